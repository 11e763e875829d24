//! A theory holds the rules that propagate a program's constraints, and builds the programs that
//! use them.

use std::collections::BTreeMap;

use foldhash::HashSet;
use tertium_core::rule::{Atom, Pred, Rule};
use tertium_core::{Printer, Problem, Program, Span, components};

use crate::given::{forbid, set_apart};
use crate::goals::{fails, holds, with};
use crate::implications::Implications;
use crate::normal::Normal;

/// A scope says which questions and facts a theory has to provide for.
pub struct Scope<'a> {
    /// The values of these predicates are asked for, besides those of the open ones.
    pub asked: &'a [Pred],
    /// This tells whether a predicate has facts, or may get some.
    pub has_facts: &'a dyn Fn(Pred) -> bool,
}

pub struct Theory {
    /// This program has the rules as a search needs them, and declares all helpers.
    pub(crate) program: Program,
    /// These rules define the known predicates, both the program's own and the helpers.
    pub(crate) known: Vec<Rule>,
    pub(crate) plain: Vec<Rule>,
    linear: Vec<Rule>,
    /// These rules define each `-p` from what is stated about it.
    opposite_rules: Vec<Rule>,
    /// This maps each uncertain predicate to the predicates of its certainly false and its
    /// certainly true atoms.
    pub(crate) certainties: BTreeMap<Pred, [Pred; 2]>,
    /// Each uncertain predicate that the user wrote has a rule here that guesses its whole domain.
    domains: Vec<Rule>,
    /// This atom is derived when propagation finds a conflict.
    pub alarm: Pred,
}

/// A meaning says which predicate a certainty is about, and which truth value it stands for.
#[derive(Clone, Copy, Debug)]
pub struct Meaning {
    pub pred: Pred,
    pub truth: bool,
}

impl Theory {
    /// The program must have no choice goals left, and must guess its open atoms.
    pub fn new(mut program: Program, scope: &Scope) -> Result<Theory, Problem> {
        if let Some(rivalry) = program.rivalries.first() {
            let message =
                "propagation through a disjunction that may have a head cycle is not supported";
            return Err(
                Problem::error(message, rivalry.rule.span).hint("write the guess with `{ }`")
            );
        }
        program.expect_no_uncertain_schedule("propagation")?;
        let opposite_rules = set_apart(&mut program, scope.has_facts);
        let is_uncertain = program.uncertain();
        let constraints: HashSet<Pred> =
            program.constraints.iter().map(|constraint| constraint.pred).collect();
        let all = components(&program.rules, &program.all());
        let looping: Vec<Pred> =
            all.into_iter().filter(|c| !c.is_stratified()).flat_map(|c| c.preds).collect();
        let asked: Vec<Pred> =
            program.open.iter().map(|open| open.pred).chain(scope.asked.iter().copied()).collect();
        let roots: Vec<Pred> = constraints.iter().chain(&looping).chain(&asked).copied().collect();
        let mut uncertain: Vec<Pred> =
            components(&program.rules, &roots).into_iter().flat_map(|c| c.preds).collect();
        uncertain.retain(|pred| is_uncertain[pred.0] && !constraints.contains(pred));
        uncertain.sort();

        let is_constraint = |rule: &&Rule| constraints.contains(&rule.head.pred);
        let is_needed =
            |rule: &&Rule| is_constraint(rule) || uncertain.binary_search(&rule.head.pred).is_ok();
        let rules: Vec<Rule> = program.rules.iter().filter(is_needed).cloned().collect();
        let is_known = |rule: &&Rule| !is_constraint(rule) && !is_uncertain[rule.head.pred.0];
        let mut known: Vec<Rule> = program.rules.iter().filter(is_known).cloned().collect();

        let mut implications =
            Implications::new(Normal::new(program, &uncertain, &rules), &asked, &looping);
        implications.finish();
        let Implications { normal, certainties, alarm, plain, linear } = implications;
        let domain = |&pred: &Pred| {
            let atom = Atom::over(pred, 0..normal.program[pred].arity);
            Rule { guess: true, ..Rule::new(atom.clone(), normal.domain(&atom), Span::default()) }
        };
        let domains = certainties
            .keys()
            .filter(|&&pred| !normal.program[pred].is_helper())
            .map(domain)
            .collect();
        known.extend(normal.known);
        Ok(Theory {
            program: normal.program,
            known,
            plain,
            linear,
            opposite_rules,
            certainties,
            domains,
            alarm,
        })
    }

    /// The result is a program whose well-founded model is what propagation derives. In it, `-p`
    /// has the false atoms of an open `p`.
    pub fn for_propagation(&self) -> Program {
        let mut program = self.with_rules(self.known.clone());
        program.constraints.clear();
        program.rules.extend(self.domains.iter().flat_map(|guess| self.narrowed(guess)));
        program.rules.extend(self.opposites());
        program
    }

    /// The result has the same stable models as the original program, but guesses no open atom
    /// whose value propagation derives (section 7.2).
    pub fn for_search(&self) -> Program {
        let mut program = self.searched();
        program.rules.extend(self.opposite_rules.iter().cloned());
        program
    }

    /// The result is the program for a search without its costs. In it, `-p` has all false atoms of
    /// an open `p`.
    pub fn for_consequences(&self) -> Program {
        let (mut program, costs) = (self.searched(), self.program.costs());
        program.rules.retain(|rule| Some(rule.head.pred) != costs);
        program.rules.extend(self.opposites());
        program
    }

    fn searched(&self) -> Program {
        let defined: HashSet<Pred> = self.program.rules.iter().map(|rule| rule.head.pred).collect();
        let mut rules: Vec<Rule> =
            self.known.iter().filter(|rule| !defined.contains(&rule.head.pred)).cloned().collect();
        for rule in &self.program.rules {
            match self.program.opening(rule.head.pred) {
                // What was derived up to a conflict depends on the history of updates, which a
                // search must not see.
                Some(_) => {
                    let body = with(&rule.body, [fails(Atom::over(self.alarm, []))]);
                    rules.extend(self.narrowed(&Rule { body, ..rule.clone() }))
                }
                None => rules.push(rule.clone()),
            }
        }
        let mut program = self.with_rules(rules);
        forbid(&mut program, vec![holds(Atom::over(self.alarm, []))], Span::default());
        program
    }

    fn with_rules(&self, mut rules: Vec<Rule>) -> Program {
        rules.extend(self.linear.iter().cloned());
        let mut program = self.program.clone();
        (program.rules, program.alarm) = (rules, Some(self.alarm));
        program
    }

    /// A guess becomes the two rules `p(X) :- domain(X), p_ct(X).` and `{ p(X) } :- domain(X), not
    /// p_cf(X).`
    fn narrowed(&self, guess: &Rule) -> [Rule; 2] {
        let [is_false, is_true] =
            self.certainties[&guess.head.pred].map(|pred| Atom { pred, ..guess.head.clone() });
        [(holds(is_true), false), (fails(is_false), true)].map(|(goal, is_guess)| Rule {
            guess: is_guess,
            body: with(&guess.body, [goal]),
            ..guess.clone()
        })
    }

    /// Each open predicate gets the rule `-p(X) :- domain(X), not p(X).`
    fn opposites(&self) -> impl Iterator<Item = Rule> {
        self.domains.iter().filter_map(|Rule { head, body, span, .. }| {
            let opposite = Atom { pred: self.program.opening(head.pred)?.opposite, ..head.clone() };
            Some(Rule::new(opposite, with(body, [fails(head.clone())]), *span))
        })
    }

    /// The result has the rules in the paper's form. Each certainty that the engine derives has an
    /// instance of one of them as its reason.
    pub fn plain_rules(&self) -> &[Rule] {
        &self.plain
    }

    /// The result has the predicates of the certainly false and the certainly true atoms of an
    /// uncertain predicate.
    pub fn certainties_of(&self, pred: Pred) -> Option<[Pred; 2]> {
        self.certainties.get(&pred).copied()
    }

    pub fn meanings(&self) -> impl Iterator<Item = (Pred, Meaning)> {
        self.certainties.iter().flat_map(|(&pred, &[is_false, is_true])| {
            [(is_false, Meaning { pred, truth: false }), (is_true, Meaning { pred, truth: true })]
        })
    }

    /// The result is the text of the rules in the paper's form, as a program that lacks only its
    /// facts.
    pub fn text(&self) -> String {
        let mut printer = Printer::new(&self.program);
        let visible =
            self.meanings().filter(|(_, meaning)| !self.program[meaning.pred].is_helper());
        let shown: Vec<Pred> = visible.map(|(pred, _)| pred).chain([self.alarm]).collect();
        let mut text = String::from(
            "% p_ct holds the atoms of p that are certainly true, and p_cf those that are certainly false.\n\
             % An atom of these that is undefined has not been derived.\n",
        );
        text.extend(shown.iter().map(|&pred| format!("#show {}.\n", printer.signature(pred))));
        let mut by_statement: Vec<&Rule> = self.plain.iter().collect();
        by_statement.sort_by_key(|rule| (rule.span == Span::default(), rule.span));
        for rules in by_statement.chunk_by(|a, b| a.span == b.span) {
            text += &match Some(rules[0].span).filter(|&span| span != Span::default()) {
                Some(span) => format!("\n% {}\n", self.program.quote(span)),
                None => "\n% What holds of any program.\n".to_owned(),
            };
            text.extend(rules.iter().map(|rule| printer.rule(rule) + "\n"));
        }
        text + &self.known_text(&self.plain, &shown, &mut printer)
    }

    /// The result is the text of the known rules that `rules` need, with declarations for the
    /// needed predicates that have no rules.
    pub(crate) fn known_text(
        &self,
        rules: &[Rule],
        shown: &[Pred],
        printer: &mut Printer,
    ) -> String {
        let all = [rules, &self.known].concat();
        let heads: Vec<Pred> =
            rules.iter().map(|rule| rule.head.pred).chain(shown.iter().copied()).collect();
        let needed: HashSet<Pred> =
            components(&all, &heads).into_iter().flat_map(|c| c.preds).collect();
        let mut text = String::from("\n% What is known.\n");
        let known = self.known.iter().filter(|rule| needed.contains(&rule.head.pred));
        text.extend(known.map(|rule| printer.rule(rule) + "\n"));
        let mut declarations =
            Vec::from_iter(self.program.predicates.iter().filter_map(|p| p.input_at));
        declarations.extend(self.program.predicates.iter().filter_map(|p| Some(p.best?.span)));
        declarations.sort();
        text.extend(declarations.into_iter().map(|span| self.program.quote(span) + "\n"));
        let defined: HashSet<Pred> = all.iter().map(|rule| rule.head.pred).collect();
        let bare = self
            .program
            .all()
            .into_iter()
            .filter(|pred| needed.contains(pred) && !defined.contains(pred));
        text.extend(bare.map(|pred| format!("#defined {}.\n", printer.signature(pred))));
        text
    }
}
