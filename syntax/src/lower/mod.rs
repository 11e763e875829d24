//! Statements to a core [`Program`].

mod bounds;
mod pools;
mod rule;
mod variables;

use std::sync::Arc;

use foldhash::HashMap;

use self::rule::RuleLowering;
use self::variables::Place;
use crate::ast::{self, Head, Statement};
use crate::components::components;
use crate::constants::Constants;
use crate::ground::Grounder;
use crate::lexer::{Kind, Lexer};
use crate::operator::non_monotone;
use crate::parser::not_built;
use crate::program::{Constraint, Program};
use crate::rule::{Atom, Goal, Pred, Rule, Sign, Term, Var, vars_of};
use crate::value::opposite_name;
use crate::{Comparison, Problem, Sources, Span, Unary};

#[derive(Default)]
pub struct Lowering {
    program: Program,
    pub problems: Vec<Problem>,
    /// Whether a `#show` has named predicates, which hides all others.
    selective: bool,
    projections: HashMap<(Atom, Vec<Var>), Pred>,
    /// The copies that pools make of a constraint share its helper if they have the same variables.
    constraints: HashMap<(Span, Vec<Arc<str>>), Pred>,
}

impl Lowering {
    pub fn new(constants: Constants) -> Lowering {
        let mut lowering = Lowering::default();
        lowering.program.constants = constants;
        lowering
    }

    pub fn statement(&mut self, statement: Statement, sources: &Sources) -> Result<(), Problem> {
        match statement {
            Statement::Rule(ast::Rule { head: Head::Atom(atom), body, .. })
                if body.is_empty()
                    && atom.pool.iter().flatten().all(|arg| arg.first_variable().is_none()) =>
            {
                self.facts(&atom)?;
            }
            Statement::Rule(rule) => {
                for copy in pools::unpool(&rule)? {
                    self.rule(&copy, sources)?;
                }
            }
            Statement::Show(signature) => {
                self.selective = true;
                if let Some(ast::Signature { name, arity, span }) = signature {
                    let pred = self.used(&name, arity, span);
                    self.program[pred].shown = true;
                }
            }
            Statement::Defined(ast::Signature { name, arity, .. }) => {
                let pred = self.program.intern(&name, arity);
                self.program[pred].declared = true;
            }
            Statement::Constant(_) | Statement::Include(..) | Statement::Inert => {}
        }
        Ok(())
    }

    fn facts(&mut self, atom: &ast::Atom) -> Result<(), Problem> {
        for args in &atom.pool {
            let pred = self.defined(&atom.name, args.len());
            let predicate = &mut self.program.predicates[pred.0];
            let mut grounder = Grounder::new(&self.program.constants);
            grounder.rows(args, atom.span, |row| {
                predicate.facts.extend_from_slice(row);
                predicate.fact_count += 1;
            })?;
            self.problems.extend(grounder.warning);
        }
        Ok(())
    }

    fn rule(&mut self, written: &ast::Rule, sources: &Sources) -> Result<(), Problem> {
        let span = written.span;
        let (pred, args) = match &written.head {
            Head::Atom(atom) => {
                (Some(self.defined(&atom.name, atom.pool[0].len())), &atom.pool[0][..])
            }
            Head::Show(term) => (Some(self.shown_terms()), std::slice::from_ref(term)),
            Head::Constraint => (None, &[][..]),
        };
        let mut lowering = RuleLowering::new(self, span);
        let args = lowering.terms(args, Place::Head);
        let body = lowering.body(&written.body)?;
        let variables = lowering.variables;
        let head = match pred {
            Some(pred) => Atom { pred, args },
            None => {
                let (names, vars): (Vec<_>, Vec<_>) = variables.globals().into_iter().unzip();
                Atom::over(self.constraint(span, names, sources), vars)
            }
        };
        self.program.rules.push(Rule { head, body, variables: variables.count(), span });
        Ok(())
    }

    fn defined(&mut self, name: &Arc<str>, arity: usize) -> Pred {
        let pred = self.program.intern(name, arity);
        self.program[pred].defined = true;
        pred
    }

    fn used(&mut self, name: &Arc<str>, arity: usize, span: Span) -> Pred {
        let pred = self.program.intern(name, arity);
        self.program[pred].used_at.get_or_insert(span);
        pred
    }

    fn shown_terms(&mut self) -> Pred {
        let pred = self.program.shown_terms.unwrap_or_else(|| self.program.helper("#show", 1));
        *self.program.shown_terms.insert(pred)
    }

    /// The helper that holds the values of `kept` for which some atom matches `pattern`.
    fn projection(&mut self, pattern: Atom, kept: Vec<Var>, span: Span) -> Pred {
        *self.projections.entry((pattern.clone(), kept.clone())).or_insert_with(|| {
            let name = self.program[pattern.pred].name.clone();
            let pred = self.program.helper(&name, kept.len());
            let variables = vars_of(&pattern.args).len();
            let body = vec![Goal::Atom(Sign::Positive, pattern)];
            self.program.rules.push(Rule { head: Atom::over(pred, kept), body, variables, span });
            pred
        })
    }

    fn constraint(&mut self, span: Span, names: Vec<Arc<str>>, sources: &Sources) -> Pred {
        *self.constraints.entry((span, names.clone())).or_insert_with(|| {
            let pred = self.program.helper("constraint", names.len());
            self.program.constraints.push(Constraint {
                pred,
                template: template(sources.text(span), &names),
                span,
            });
            pred
        })
    }

    /// Adds what follows from the program as a whole.
    pub fn finish(mut self) -> (Program, Vec<Problem>) {
        if !self.selective {
            self.program
                .predicates
                .iter_mut()
                .for_each(|predicate| predicate.shown = predicate.defined);
        }
        self.forbid_opposites();
        self.show_as_terms();
        self.refuse_non_monotone_loops();
        if let Some(choice) = self.program.find(&"choice".into(), 2).map(|pred| &self.program[pred])
            && let (false, Some(span)) = (choice.defined, choice.used_at)
        {
            self.problems.push(not_built("choice goals (`choice/2`) are", span));
        }
        (self.program, self.problems)
    }

    /// `:- p(X), -p(X).`
    fn forbid_opposites(&mut self) {
        let negative =
            self.program.visible().filter(|(_, predicate)| predicate.name.starts_with('-'));
        let pair = |(pred, predicate): (Pred, &crate::Predicate)| {
            Some([self.program.find(&opposite_name(&predicate.name), predicate.arity)?, pred])
        };
        for pair in negative.filter_map(pair).collect::<Vec<_>>() {
            let (name, arity) = (self.program[pair[0]].name.clone(), self.program[pair[0]].arity);
            let names: Vec<Arc<str>> = (0..arity).map(|i| format!("X{i}").into()).collect();
            let atom =
                if arity == 0 { name.to_string() } else { format!("{name}({})", names.join(",")) };
            let (pred, span) = (self.program.helper("constraint", arity), Span::default());
            let template = template(&format!(":- {atom}, -{atom}."), &names);
            self.program.constraints.push(Constraint { pred, template, span });
            let body = pair.map(|pred| Goal::over(pred, 0..arity)).into();
            self.program.rules.push(Rule {
                head: Atom::over(pred, 0..arity),
                body,
                variables: arity,
                span,
            });
        }
    }

    /// An atom that is shown both as itself and as a term must appear once, with the truer of its two
    /// values. So a predicate whose atoms a shown term could spell is shown as terms too.
    fn show_as_terms(&mut self) {
        let Some(shown) = self.program.shown_terms else { return };
        let showing = self.program.rules.iter().filter(|rule| rule.head.pred == shown);
        let terms: Vec<(Term, Span)> =
            showing.map(|rule| (rule.head.args[0].clone(), rule.span)).collect();
        for pred in self.program.all() {
            let predicate = &mut self.program[pred];
            let (name, arity) = (predicate.name.clone(), predicate.arity);
            let clash =
                terms.iter().find(|(term, _)| predicate.shown && could_spell(term, &name, arity));
            let Some(&(_, span)) = clash else { continue };
            predicate.shown = false;
            let atom = Atom::over(pred, 0..arity);
            let head =
                Atom { pred: shown, args: vec![Term::Function(name, atom.args.clone(), span)] };
            self.program.rules.push(Rule {
                head,
                body: vec![Goal::Atom(Sign::Positive, atom)],
                variables: arity,
                span,
            });
        }
    }

    fn refuse_non_monotone_loops(&mut self) {
        for component in components(&self.program.rules, &self.program.all()) {
            if component.is_stratified() {
                continue;
            }
            let loops = component.positive_loops();
            for rule in &component.rules {
                for goal in rule.body.iter().filter(|goal| loops.through(rule.head.pred, goal)) {
                    let Goal::Aggregate(aggregate) = goal else { continue };
                    if aggregate.assigns {
                        self.problems.push(non_monotone(aggregate.span, "its value is assigned"));
                    } else if aggregate
                        .guards
                        .iter()
                        .any(|(comparison, _)| *comparison == Comparison::NotEqual)
                    {
                        self.problems
                            .push(non_monotone(aggregate.span, "it is compared with `!=`"));
                    }
                }
            }
        }
    }
}

fn could_spell(term: &Term, name: &str, arity: usize) -> bool {
    match term {
        Term::Var(_) | Term::Unary(Unary::Minus, ..) => true,
        Term::Value(value) => value.name() == Some(name) && value.args().len() == arity,
        Term::Function(functor, args, _) => **functor == *name && args.len() == arity,
        _ => false,
    }
}

/// Cuts a constraint's text at the variables `names`, with comments and line breaks taken out.
fn template(text: &str, names: &[Arc<str>]) -> Vec<(String, Option<usize>)> {
    let (mut pieces, mut piece, mut end) = (Vec::new(), String::new(), 0);
    let mut lexer = Lexer::new(text, 0);
    loop {
        let token = lexer.next();
        if token.kind == Kind::End {
            pieces.push((piece, None));
            return pieces;
        }
        if std::mem::replace(&mut end, token.span.end) < token.span.start {
            piece.push(' ');
        }
        match names.iter().position(|name| **name == *token.text) {
            Some(column) => pieces.push((std::mem::take(&mut piece), Some(column))),
            None => piece += token.text,
        }
    }
}
