//! This module loads the clauses, queries and directives of Prolog texts into a program.

use num_traits::ToPrimitive;
use tertium_core::{Diagnostic, Problem, Source, Sources};

use super::body::{ClauseBuilder, is_built_in};
use super::modes::{Analysis, Effect, has_conditions};
use super::program::{Clause, Program, Subgoal};
use super::reader::{Form, Written, read};
use super::refusals::unsupported;
use super::scope::Scope;
use super::sorts::Sorts;

const LIBRARY: &str = include_str!("library.pl");

impl Program {
    pub fn load(mut texts: Vec<Source>) -> Result<Program, Vec<Diagnostic>> {
        if let Some(large) = texts.iter().find(|source| u32::try_from(source.text.len()).is_err()) {
            return Err(vec![Diagnostic::error(format!("{} is larger than 4 GiB", large.name))]);
        }
        let mut scope = Scope { in_library: true, ..Scope::default() };
        let library = scope.read(LIBRARY, texts.len() as u32);
        scope.statements(&library);
        let own = Vec::from_iter(
            texts.iter().zip(0..).flat_map(|(source, file)| scope.read(&source.text, file)),
        );
        let heads = own.iter().filter_map(|statement| statement.head_and_body().0.compound());
        (scope.in_library, scope.defined) =
            (false, heads.map(|(name, args)| (name.to_owned(), args.len())).collect());
        scope.statements(&own);
        let is_sound = scope.problems.iter().all(|problem| !problem.diagnostic.is_error());
        if is_sound && own.iter().any(has_conditions) {
            scope.find_hazards(&library, &own);
        }

        texts.push(Source { name: "<library>".into(), text: LIBRARY.into() });
        let (sources, Scope { program, problems, .. }) = (Sources(texts), scope);
        let (errors, warnings): (Vec<_>, Vec<_>) =
            problems.into_iter().partition(|problem| problem.diagnostic.is_error());
        if errors.is_empty() {
            Ok(Program { warnings: sources.locate_all(warnings), sources, ..program })
        } else {
            Err(sources.locate_all(errors))
        }
    }

    /// The result has an error for each predicate that is called, but has no clauses, no
    /// declaration and no table.
    pub fn undefined(&self) -> Vec<Diagnostic> {
        let empty = self
            .predicates
            .iter()
            .filter(|(_, predicate)| predicate.clauses.is_empty() && !predicate.is_declared);
        let problems = empty.filter_map(|((name, arity, _), predicate)| {
            let other = self
                .predicates
                .iter()
                .find(|(key, other)| key.0 == *name && !other.clauses.is_empty());
            let hint = match other {
                Some(((_, other, _), _)) => format!("did you mean `{name}/{other}`?"),
                None => format!("write `:- dynamic {name}/{arity}.` if it is to have no clauses"),
            };
            Some(
                Problem::error(format!("unknown predicate `{name}/{arity}`"), predicate.used_at?)
                    .hint(hint),
            )
        });
        self.sources.locate_all(problems.collect())
    }
}

impl Scope {
    fn read(&mut self, text: &str, file: u32) -> Vec<Written> {
        let statements = read(text, file);
        statements
            .filter_map(|read| read.map_err(|problem| self.problems.push(problem)).ok())
            .collect()
    }

    fn statements(&mut self, statements: &[Written]) {
        for statement in statements {
            let outcome = self.statement(statement);
            self.problems.extend(outcome.err());
        }
    }

    /// A hazard that can only add answers is kept until a derivation passes through it. The others
    /// are reported at once.
    fn find_hazards(&mut self, library: &[Written], own: &[Written]) {
        let program = &mut self.program;
        let passes_expressions = program
            .queries
            .iter()
            .any(|query| Sorts::infer(&program.clauses_for(query)).passes_expressions());
        for (query, hazards) in Analysis::new(library, own, !passes_expressions).hazards() {
            for hazard in hazards {
                match hazard.effect {
                    Effect::MoreAnswers => program.hazards.entry(query).or_default().push(hazard),
                    Effect::Constraint | Effect::OtherAnswers => self.problems.push(hazard.problem),
                }
            }
        }
    }

    fn statement(&mut self, statement: &Written) -> Result<(), Problem> {
        match statement.compound() {
            Some(("?-", [goal])) => {
                let mut body = ClauseBuilder::new(self);
                let (goal, span) = (body.goal(goal)?, goal.span);
                let names = body.names;
                self.program.queries.push(Clause { head: None, body: goal, names, span });
            }
            Some((":-", [directive])) => self.directive(directive)?,
            Some(("-->", [_, _])) => {
                return Err(unsupported("a grammar rule (`-->`) is", statement.span));
            }
            Some(("=>", [_, _])) => {
                return Err(unsupported("a rule that commits (`=>`) is", statement.span));
            }
            _ => self.clause(statement)?,
        }
        Ok(())
    }

    fn clause(&mut self, clause: &Written) -> Result<(), Problem> {
        let (head, goal) = clause.head_and_body();
        let (name, args) = head
            .compound()
            .ok_or_else(|| Problem::error("this cannot be the head of a clause", head.span))?;
        if is_built_in(name, args.len()) {
            return Err(Problem::error(
                format!("`{name}/{}` is built in, and cannot be defined", args.len()),
                head.span,
            ));
        }
        let pred = self.intern(name, args.len(), self.in_library);
        let mut body = ClauseBuilder::new(self);
        let head = Some((pred, args.iter().map(|arg| body.term(arg)).collect()));
        let goal = goal.map_or(Ok(Subgoal::TRUE), |goal| body.goal(goal))?;
        let clause = Clause { head, body: goal, names: body.names, span: clause.span };
        self.program.predicates[pred].clauses.push(clause);
        Ok(())
    }

    fn directive(&mut self, directive: &Written) -> Result<(), Problem> {
        let is_library = |file: &Written| matches!(file.compound(), Some(("library", [_])));
        match directive.compound() {
            Some((",", parts @ [_, _])) => parts.iter().try_for_each(|part| self.directive(part)),
            Some(("use_module" | "ensure_loaded", [file, ..])) if is_library(file) => Ok(()),
            Some(("use_module" | "ensure_loaded" | "consult" | "include", [file, ..])) => {
                Err(unsupported("loading another file is", file.span)
                    .hint("name all files on the command line"))
            }
            Some(("module", [_, _]) | ("style_check", [_])) => Ok(()),
            Some(("dynamic" | "discontiguous" | "multifile" | "table", [signatures])) => {
                self.declare(signatures)
            }
            other => {
                let name =
                    other.map_or(String::new(), |(name, args)| format!(" `{name}/{}`", args.len()));
                Err(unsupported(&format!("the directive{name} is"), directive.span)
                    .hint("a query starts with `?-`"))
            }
        }
    }

    fn declare(&mut self, signatures: &Written) -> Result<(), Problem> {
        match (&signatures.form, signatures.compound()) {
            (Form::List(parts, None), _) => parts.iter().try_for_each(|part| self.declare(part)),
            (_, Some((",", parts))) => parts.iter().try_for_each(|part| self.declare(part)),
            (_, Some(("/", [name, Written { form: Form::Int(arity), .. }])))
                if let (Some((name, [])), Some(arity)) = (name.compound(), arity.to_u16()) =>
            {
                let pred = self.intern(name, arity.into(), false);
                self.program.predicates[pred].is_declared = true;
                self.defined.insert((name.to_owned(), arity.into()));
                Ok(())
            }
            _ => Err(unsupported("a declaration other than `name/arity` is", signatures.span)),
        }
    }
}
