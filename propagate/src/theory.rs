//! The rules that propagate a program's constraints, and the programs that they are part of.

use std::collections::BTreeMap;

use foldhash::HashSet;
use tertium_core::rule::{Atom, Pred, Rule};
use tertium_core::{Printer, Problem, Program, Span, components};

use crate::given::{forbid, set_apart};
use crate::goals::{fails, holds, with};
use crate::implications::Implications;
use crate::normal::Normal;

/// What a theory has to provide for.
pub struct Scope<'a> {
    /// The predicates whose values are asked for, besides the open ones.
    pub asked: &'a [Pred],
    /// Whether a predicate has facts, or may get some.
    pub has_facts: &'a dyn Fn(Pred) -> bool,
}

pub struct Theory {
    /// With its rules as they are for a search, and with all helpers.
    pub(crate) program: Program,
    /// The rules of known predicates: the program's own, and those of helpers.
    pub(crate) known: Vec<Rule>,
    pub(crate) plain: Vec<Rule>,
    wired: Vec<Rule>,
    /// By which each `-p` holds what is said of it.
    said: Vec<Rule>,
    /// For each uncertain predicate: what is certainly false of it, and what is certainly true.
    pub(crate) certainties: BTreeMap<Pred, [Pred; 2]>,
    /// For each that the user wrote: the rule that guesses its whole domain.
    domains: Vec<Rule>,
    pub alarm: Pred,
}

/// What a certainty is about.
#[derive(Clone, Copy, Debug)]
pub struct Meaning {
    pub pred: Pred,
    pub truth: bool,
}

impl Theory {
    /// The program must have no choices left, and must guess its open atoms.
    pub fn new(mut program: Program, scope: &Scope) -> Result<Theory, Problem> {
        if let Some(rivalry) = program.rivalries.first() {
            let message =
                "propagation through a disjunction that may have a head cycle is not supported";
            return Err(
                Problem::error(message, rivalry.rule.span).hint("write the guess with `{ }`")
            );
        }
        let said = set_apart(&mut program, scope.has_facts);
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
        let Implications { normal, certainties, alarm, plain, wired } = implications;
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
            wired,
            said,
            certainties,
            domains,
            alarm,
        })
    }

    /// A program whose well-founded model is what follows. `-p` has the false atoms of an open `p`.
    pub fn for_propagation(&self) -> Program {
        let mut program = self.with_rules(self.known.clone());
        program.constraints.clear();
        program.rules.extend(self.domains.iter().flat_map(|guess| self.narrowed(guess)));
        program.rules.extend(self.opposites());
        program
    }

    /// A program with the same stable models as the one that this was made of, in which no open atom is guessed
    /// whose value follows (section 7.2).
    pub fn for_search(&self) -> Program {
        let mut program = self.searched();
        program.rules.extend(self.said.iter().cloned());
        program
    }

    /// The same without costs, in which `-p` has all the false atoms of an open `p`.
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
                // What was derived up to a contradiction depends on the history, which a search must not see.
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
        rules.extend(self.wired.iter().cloned());
        let mut program = self.program.clone();
        (program.rules, program.alarm) = (rules, Some(self.alarm));
        program
    }

    /// `p(X) :- domain(X), p_ct(X).` and `{ p(X) } :- domain(X), not p_cf(X).`
    fn narrowed(&self, guess: &Rule) -> [Rule; 2] {
        let [is_false, is_true] =
            self.certainties[&guess.head.pred].map(|pred| Atom { pred, ..guess.head.clone() });
        [(holds(is_true), false), (fails(is_false), true)].map(|(goal, is_guess)| Rule {
            guess: is_guess,
            body: with(&guess.body, [goal]),
            ..guess.clone()
        })
    }

    /// `-p(X) :- domain(X), not p(X).`
    fn opposites(&self) -> impl Iterator<Item = Rule> {
        self.domains.iter().filter_map(|Rule { head, body, span, .. }| {
            let opposite = Atom { pred: self.program.opening(head.pred)?.opposite, ..head.clone() };
            Some(Rule::new(opposite, with(body, [fails(head.clone())]), *span))
        })
    }

    /// The rules in the paper's form. Each certainty that the engine derives has an instance of one as its reason.
    pub fn plain_rules(&self) -> &[Rule] {
        &self.plain
    }

    /// What is certainly false of an uncertain predicate, and what is certainly true.
    pub fn certainties_of(&self, pred: Pred) -> Option<[Pred; 2]> {
        self.certainties.get(&pred).copied()
    }

    pub fn meanings(&self) -> impl Iterator<Item = (Pred, Meaning)> {
        self.certainties.iter().flat_map(|(&pred, &[is_false, is_true])| {
            [(is_false, Meaning { pred, truth: false }), (is_true, Meaning { pred, truth: true })]
        })
    }

    /// The rules in the paper's form, as a program that lacks only its facts.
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

    /// The rules of the known predicates that the `rules` need, and declarations of those that have none.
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
        let mut inputs = Vec::from_iter(self.program.predicates.iter().filter_map(|p| p.input_at));
        inputs.sort();
        text.extend(inputs.into_iter().map(|span| self.program.quote(span) + "\n"));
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
