//! Lowering turns statements into a core [`Program`].

mod average;
mod best;
mod choices;
mod expand;
mod heads;
mod open;
mod pools;
mod rule;
mod scopes;
mod sentences;
mod variables;

use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::constants::Constants;
use tertium_core::program::{Constraint, Program, Rivalry};
use tertium_core::rule::{Atom, Goal, Pred, Rule, Sign, Term, Var, vars_of};
use tertium_core::value::opposite_name;
use tertium_core::{Problem, Sources, Span, Unary};

use self::heads::SharedDisjunct;
use self::rule::RuleLowering;
use self::variables::Place;
use crate::clingo::ast::{self, Head, Statement};
use crate::clingo::ground::Grounder;
use crate::clingo::lints;
use crate::clingo::record::{self, template};
use crate::loops;

pub use self::choices::makes_choice_a_predicate;

/// The atoms of these helpers are the instances of a goal that hold. Each comes with the names of its columns.
pub type GoalHelpers = Vec<(Pred, Vec<Arc<str>>)>;

#[derive(Default)]
pub struct Lowering {
    program: Program,
    pub problems: Vec<Problem>,
    choice_is_built_in: bool,
    /// The program may state this many more facts. `excess` has the place and predicate of a fact that is too many.
    pub room: Option<u64>,
    pub excess: Option<(Span, String)>,
    /// This many names of variables and helpers have been made up.
    made_up: usize,
    projections: HashMap<(Atom, Vec<Var>), Pred>,
    /// The copies that pools make of a constraint share its helper if they have the same variables.
    constraints: HashMap<(Span, Vec<Arc<str>>), Pred>,
    shared_disjuncts: Vec<SharedDisjunct>,
}

impl Lowering {
    pub fn new(constants: Constants, choice_is_built_in: bool) -> Lowering {
        let mut lowering = Lowering { choice_is_built_in, ..Lowering::default() };
        lowering.program.constants = constants;
        lowering
    }

    pub fn statement(
        &mut self,
        statement: Statement,
        span: Span,
        sources: &Sources,
    ) -> Result<(), Problem> {
        if let Statement::Rule(rule) = &statement
            && let Some(atom) = rule.fact()
        {
            record::fact(&mut self.program, rule);
            return self.facts(atom);
        }
        record::gaps(&mut self.program, sources, span);
        match statement {
            Statement::Rule(rule) => self.stated(rule, sources)?,
            Statement::Costs(rules) => {
                rules.into_iter().try_for_each(|rule| self.stated(rule, sources))?
            }
            Statement::Show(signature) => {
                self.program.selective = true;
                if let Some(ast::Signature { name, arity, span }) = signature {
                    let pred = self.used(&name, arity, span);
                    self.program[pred].is_shown = true;
                }
            }
            Statement::Defined(ast::Signature { name, arity, .. }) => {
                let pred = self.program.intern(&name, arity);
                self.program[pred].may_be_empty = true;
            }
            Statement::Input(ast::Signature { name, arity, span: signature }, columns) => {
                let pred = self.program.intern(&name, arity);
                let predicate = &mut self.program[pred];
                if !predicate.columns.is_empty() && predicate.columns != columns {
                    let message =
                        format!("`{name}/{arity}` has two `#input` statements that differ");
                    return Err(Problem::error(message, signature).label("this is the second"));
                }
                predicate.columns = columns;
                predicate.input_at.get_or_insert(span);
            }
            Statement::Best(signature, best) => self.best(signature, best)?,
            Statement::Open(signature, domains) => self.open(signature, &domains)?,
            Statement::Assert(formula, span) => self.sentence(formula, span, sources)?,
            Statement::Constant(_) | Statement::Include(..) | Statement::Inert => {}
        }
        Ok(())
    }

    /// Lowers a goal as if it were a constraint, and then takes its helpers off the list of constraints.
    pub fn goal(
        &mut self,
        body: Vec<ast::Literal>,
        span: Span,
        sources: &Sources,
    ) -> Result<GoalHelpers, Problem> {
        record::gaps(&mut self.program, sources, span);
        let before = self.program.constraints.len();
        self.written(ast::Rule { head: Head::Constraint, body, span }, sources)?;
        self.program.constraints.truncate(before);
        let own = self.constraints.iter().filter(|((own, _), _)| *own == span);
        let mut goals = Vec::from_iter(own.map(|((_, names), &pred)| (pred, names.clone())));
        goals.sort();
        Ok(goals)
    }

    fn facts(&mut self, atom: &ast::Atom) -> Result<(), Problem> {
        for args in &atom.pool {
            let pred = self.defined(&atom.name, args.len());
            let predicate = &mut self.program.predicates[pred.0];
            let mut grounder = Grounder::new(&self.program.constants);
            if let Some(room) = &mut self.room {
                let Some(left) = room.checked_sub(grounder.row_count(args, atom.span)?) else {
                    self.excess = Some((atom.span, predicate.signature()));
                    return Ok(());
                };
                *room = left;
            }
            grounder.rows(args, atom.span, |row| {
                predicate.facts.extend_from_slice(row);
                predicate.fact_count += 1;
            })?;
            self.problems.extend(grounder.warning);
        }
        Ok(())
    }

    /// Lowers a rule of the program's text, with its lints and with what later stages need to know of it.
    fn stated(&mut self, rule: ast::Rule, sources: &Sources) -> Result<(), Problem> {
        self.written(rule.clone(), sources)?;
        self.problems.extend(lints::function_against_number(&rule));
        record::mentions(&mut self.program, &rule);
        record::singletons(&mut self.program, &rule);
        Ok(())
    }

    fn written(&mut self, rule: ast::Rule, sources: &Sources) -> Result<(), Problem> {
        let rule = self.choose(rule, sources)?;
        self.expanded(rule, sources)
    }

    fn expanded(&mut self, rule: ast::Rule, sources: &Sources) -> Result<(), Problem> {
        for plain in self.expand(rule, sources)? {
            self.plain(&plain, sources)?;
        }
        Ok(())
    }

    /// Lowers a rule that is expanded, but may have pools. If a copy is unsafe, none is added.
    fn plain(&mut self, rule: &ast::Rule, sources: &Sources) -> Result<(), Problem> {
        let copies = pools::unpool(rule)?;
        for (rule, second) in
            copies.iter().map(|copy| self.rule(copy, sources)).collect::<Result<Vec<_>, _>>()?
        {
            match second {
                Some(second) => self.program.rivalries.push(Rivalry { rule, second }),
                None => self.program.rules.push(rule),
            }
        }
        Ok(())
    }

    /// Lowers a rule without pools. For a pair of rivals, it also gives the second atom.
    fn rule(
        &mut self,
        written: &ast::Rule,
        sources: &Sources,
    ) -> Result<(Rule, Option<Atom>), Problem> {
        let (span, guess) = (written.span, matches!(written.head, Head::Guess(_)));
        let atoms = match &written.head {
            Head::Atom(atom) | Head::Guess(atom) => std::slice::from_ref(atom),
            Head::Rivals(atoms) => atoms,
            _ => &[],
        };
        let mut heads: Vec<_> = atoms
            .iter()
            .map(|atom| (self.program.intern(&atom.name, atom.pool[0].len()), &atom.pool[0][..]))
            .collect();
        if let [(pred, _)] = heads[..] {
            self.program[pred].is_defined = true;
        }
        if let Head::Show(term) = &written.head {
            heads.push((self.shown_terms(), std::slice::from_ref(term)));
        }
        let mut lowering = RuleLowering::new(self, span);
        let heads: Vec<Atom> = heads
            .into_iter()
            .map(|(pred, args)| Atom { pred, args: lowering.terms(args, Place::Head) })
            .collect();
        let body = lowering.body(&written.body)?;
        let (variables, mut heads) = (lowering.variables, heads.into_iter());
        let head = heads.next().unwrap_or_else(|| {
            let (names, vars): (Vec<_>, Vec<_>) = variables.globals().into_iter().unzip();
            Atom::over(self.constraint(span, names, sources), vars)
        });
        Ok((Rule { head, guess, body, variables: variables.count(), span }, heads.next()))
    }

    fn defined(&mut self, name: &Arc<str>, arity: usize) -> Pred {
        let pred = self.program.intern(name, arity);
        self.program[pred].is_defined = true;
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

    /// Gives the helper that holds the values of `kept` for which some atom matches `pattern`.
    fn projection(&mut self, pattern: Atom, kept: Vec<Var>, span: Span) -> Pred {
        *self.projections.entry((pattern.clone(), kept.clone())).or_insert_with(|| {
            let name = self.program[pattern.pred].name.clone();
            let pred = self.program.helper(&name, kept.len());
            let variables = vars_of(&pattern.args).len();
            let body = vec![Goal::Atom(Sign::Positive, pattern)];
            self.program.rules.push(Rule {
                guess: false,
                head: Atom::over(pred, kept),
                body,
                variables,
                span,
            });
            pred
        })
    }

    fn constraint(&mut self, span: Span, names: Vec<Arc<str>>, sources: &Sources) -> Pred {
        *self.constraints.entry((span, names.clone())).or_insert_with(|| {
            let pred = self.program.helper("constraint", names.len());
            let text = sources.text(span);
            let template = match self.program.sentences.last() == Some(&span) {
                true => with_values(text, &names),
                false => template(text, &names),
            };
            self.program.constraints.push(Constraint { pred, template, span });
            pred
        })
    }

    /// Adds what follows from the program as a whole.
    pub fn finish(mut self) -> (Program, Vec<Problem>) {
        if !self.program.selective {
            self.program.predicates.iter_mut().for_each(|predicate| {
                predicate.is_shown = predicate.is_defined && !predicate.is_helper()
            });
        }
        self.settle_stand_ins();
        self.confine_open_predicates();
        self.forbid_opposites();
        self.show_as_terms();
        self.problems.extend(crate::best::settle(&mut self.program));
        average::restate_uncertain_means(&mut self.program);
        self.problems.extend(loops::check(&mut self.program));
        self.guess_shared_disjuncts();
        let choice = self.program.find(&"choice".into(), 2).filter(|_| self.choice_is_built_in);
        self.problems
            .extend(choice.and_then(|pred| self.program[pred].used_at).map(choices::misplaced));
        (self.program, self.problems)
    }

    /// Adds `:- p(X), -p(X).` for each predicate that is used with both signs.
    fn forbid_opposites(&mut self) {
        let negative =
            self.program.visible().filter(|(_, predicate)| predicate.name.starts_with('-'));
        let pair = |(pred, predicate): (Pred, &tertium_core::Predicate)| {
            Some([self.program.find(&opposite_name(&predicate.name), predicate.arity)?, pred])
        };
        for pair in negative.filter_map(pair).collect::<Vec<_>>() {
            let ((names, atom), arity) = (self.generic_atom(pair[0]), self.program[pair[0]].arity);
            let (pred, span) = (self.program.helper("constraint", arity), Span::default());
            let template = template(&format!(":- {atom}, -{atom}."), &names);
            self.program.constraints.push(Constraint { pred, template, span });
            let body = pair.map(|pred| Goal::over(pred, 0..arity)).into();
            self.program.rules.push(Rule {
                guess: false,
                head: Atom::over(pred, 0..arity),
                body,
                variables: arity,
                span,
            });
        }
    }

    /// Makes up variables for the arguments of a predicate, and spells its atom over them.
    fn generic_atom(&self, pred: Pred) -> (Vec<Arc<str>>, String) {
        let tertium_core::Predicate { name, arity, .. } = &self.program[pred];
        let names: Vec<Arc<str>> = (0..*arity).map(|i| format!("X{i}").into()).collect();
        let atom =
            if *arity == 0 { name.to_string() } else { format!("{name}({})", names.join(",")) };
        (names, atom)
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
            let repeating = terms
                .iter()
                .find(|(term, _)| predicate.is_shown && could_spell(term, &name, arity));
            let Some(&(_, span)) = repeating else { continue };
            predicate.is_shown = false;
            let atom = Atom::over(pred, 0..arity);
            let head =
                Atom { pred: shown, args: vec![Term::Function(name, atom.args.clone(), span)] };
            self.program.rules.push(Rule {
                guess: false,
                head,
                body: vec![Goal::Atom(Sign::Positive, atom)],
                variables: arity,
                span,
            });
        }
    }
}

fn could_spell(term: &Term, name: &str, arity: usize) -> bool {
    match term {
        Term::Var(_) | Term::Unary(Unary::Minus, ..) | Term::Call(..) => true,
        Term::Value(value) => value.name() == Some(name) && value.args().len() == arity,
        Term::Function(functor, args, _) => **functor == *name && args.len() == arity,
        _ => false,
    }
}

/// Makes the template of a sentence. The values of its variables follow the text, as they would make no sense inside
/// its quantifiers.
fn with_values(text: &str, names: &[Arc<str>]) -> Vec<(String, Option<usize>)> {
    let value = |(column, name): (usize, &Arc<str>)| {
        (format!("{} {name} = ", if column == 0 { " % for" } else { "," }), Some(column))
    };
    template(text, &[]).into_iter().chain(names.iter().enumerate().map(value)).collect()
}
