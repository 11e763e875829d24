//! The catalog lists the predicates of a program and those that the rewriting adds, each with its relations.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use tertium_core::rule::{Aggregate, Atom, Goal, Pred, Rule, Var};
use tertium_core::{Best, Choice, Predicate, Program, Role, Span};

use super::stratum::{Choosing, RelationId, Side, Stratum};
use crate::procedure::Procedure;

pub(crate) struct Catalog {
    pub(super) entries: Vec<Entry>,
    /// The choices are listed by the predicates that hold their witnesses.
    pub(super) choices: HashMap<Pred, Choice>,
    /// The procedures are listed by the predicates that hold their results.
    pub(super) procedures: HashMap<Pred, Procedure>,
    /// These helpers list the questions that a procedure has declined, whose aggregates stay as they were written.
    pub(super) declined: HashSet<Pred>,
    /// Each predicate that the user wrote has its name here.
    names: Vec<Option<Arc<str>>>,
    /// These strata belong to the block that is being made.
    pub(super) strata: Vec<Stratum>,
    /// This is set if only stable models are asked for, so that what none of them has need not be derived.
    pub for_search: bool,
    /// This is set if the model is kept current, so that any predicate may be read or get facts later.
    pub lives_on: bool,
    seed: u64,
    pub(super) next_var: Var,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub arity: usize,
    /// An added predicate may need just this one side, and is then two-valued.
    pub only: Option<Side>,
    /// The predicate holds the stated facts of this one, and nothing else.
    pub facts_of: Option<Pred>,
    /// The lower and the upper relation are known once the predicate's component has been rewritten.
    pub relations: Option<[RelationId; 2]>,
    pub tally: Tally,
    pub best: Option<Best>,
    /// The predicate is this one of the program, or was added for it.
    pub named: Option<Pred>,
}

/// A tally says how the limit on atoms treats a relation's rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Tally {
    /// The rows are atoms, which add up over all predicates.
    Atoms,
    /// The rows are atoms that are only possible, or that are counted elsewhere too.
    Estimates,
    /// The rows are partial results, of which there may be many more than atoms.
    #[default]
    Partial,
}

impl Tally {
    /// Returns how many rows one partial result may have, where so many `atoms` may be added to so many `facts`.
    pub fn most_partial_rows(atoms: u64, facts: usize) -> u64 {
        atoms.saturating_add(facts as u64).saturating_mul(10).saturating_add(1_000_000)
    }
}

impl Catalog {
    /// The `seed` decides which witnesses the program's choices commit to.
    pub fn new(program: &Program, for_search: bool, seed: u64) -> Catalog {
        let entry = |(predicate, pred): (&Predicate, Pred)| Entry {
            arity: predicate.arity,
            facts_of: predicate.holds_facts_of(),
            tally: if predicate.is_helper() { Tally::Partial } else { Tally::Atoms },
            named: Some(pred),
            best: predicate.best,
            only: match predicate.role {
                Role::Certain => Some(Side::Lower),
                Role::Possible => Some(Side::Upper),
                _ => None,
            },
            ..Entry::default()
        };
        let rules =
            program.rules.iter().chain(program.rivalries.iter().map(|rivalry| &rivalry.rule));
        let variables = rules
            .map(|rule| rule.variables)
            .chain(program.predicates.iter().map(|it| it.arity + usize::from(it.best.is_some())))
            .chain(program.choices.iter().map(Choice::variables));
        Catalog {
            entries: program.predicates.iter().zip(program.all()).map(entry).collect(),
            choices: program.choices.iter().map(|choice| (choice.chosen, choice.clone())).collect(),
            procedures: HashMap::default(),
            declined: HashSet::default(),
            names: program
                .predicates
                .iter()
                .map(|it| (!it.is_helper()).then(|| it.name.clone()))
                .collect(),
            strata: Vec::new(),
            for_search,
            lives_on: false,
            seed,
            next_var: variables.max().unwrap_or(0),
        }
    }

    /// Returns the program's rules. A predicate that has rules and `may_have_facts` gets one more, which adds those.
    pub fn rules_with_facts(
        &mut self,
        program: &Program,
        may_have_facts: impl Fn(Pred) -> bool,
    ) -> Vec<Rule> {
        let mut rules = program.rules.clone();
        let derived: HashSet<Pred> = rules.iter().map(|rule| rule.head.pred).collect();
        let diverted: HashSet<Pred> =
            self.entries.iter().filter_map(|entry| entry.facts_of).collect();
        for (pred, predicate) in program.visible().filter(|(pred, _)| !diverted.contains(pred)) {
            if !derived.contains(&pred) && predicate.best.is_none() {
                self.entries[pred.0].facts_of = Some(pred);
            } else if may_have_facts(pred) {
                let (stated, vars) = (self.fresh_pred(predicate.arity, None), 0..predicate.arity);
                self.entries[stated.0].facts_of = Some(pred);
                self.entries[stated.0].named = Some(pred);
                let body = vec![Goal::over(stated, vars.clone())];
                rules.push(Rule::new(Atom::over(pred, vars), body, Span::default()));
            }
        }
        rules
    }

    pub fn relation(&self, pred: Pred, side: Side) -> RelationId {
        self.relations(pred)[side as usize]
    }

    /// Returns the lower and the upper relation.
    pub fn relations(&self, pred: Pred) -> [RelationId; 2] {
        self.entries[pred.0]
            .relations
            .expect("components are rewritten in the order of their dependencies")
    }

    /// Lists all predicates, the added ones included.
    pub fn preds(&self) -> impl Iterator<Item = Pred> + use<> {
        (0..self.entries.len()).map(Pred)
    }

    pub fn is_defined(&self, pred: Pred) -> bool {
        self.entries[pred.0].relations.is_some()
    }

    pub fn arity(&self, pred: Pred) -> usize {
        self.entries[pred.0].arity
    }

    /// Returns the predicate of the program that this one is, or was added for.
    pub fn named(&self, pred: Pred) -> Option<Pred> {
        self.entries[pred.0].named
    }

    /// Returns the name of the user's predicate that this one is, or was added for.
    pub fn name(&self, pred: Pred) -> Option<Arc<str>> {
        self.names[self.named(pred)?.0].clone()
    }

    pub fn best(&self, pred: Pred) -> Option<Best> {
        self.entries[pred.0].best
    }

    /// The atoms of a predicate are counted on its upper side, and stated facts are not counted.
    pub fn tally(&self, relation: RelationId) -> Tally {
        let entry = &self.entries[relation.0.0];
        match entry.tally {
            _ if entry.facts_of.is_some() => Tally::Partial,
            Tally::Atoms if self.relation(relation.0, Side::Upper) != relation => Tally::Estimates,
            tally => tally,
        }
    }

    /// Notes that the predicate has no undefined atoms and never will, so later components read one relation.
    pub fn make_two_valued(&mut self, pred: Pred) {
        self.entries[pred.0].relations = Some([self.relation(pred, Side::Lower); 2]);
    }

    /// Says whether none of the goal's atoms that are defined so far can be undefined.
    pub fn is_two_valued(&self, goal: &Goal) -> bool {
        let mut relations =
            goal.atoms().filter_map(|(_, atom)| self.entries[atom.pred.0].relations);
        relations.all(|[lower, upper]| lower == upper)
    }

    /// Says whether the aggregate always has a single value, and not a range.
    pub fn is_settled(&self, aggregate: &Aggregate) -> bool {
        let mut goals = aggregate.elements.iter().flat_map(|element| &element.condition);
        aggregate.reading.is_exact() && goals.all(|goal| self.is_two_valued(goal))
    }

    /// If this is a choice's rule `chosen(Z) :- candidate(Z).`, returns the candidates and how to pick among them.
    pub fn choosing(&self, rule: &Rule) -> Option<(Pred, Choosing)> {
        let choice = self.choices.get(&rule.head.pred).filter(|_| rule.body.len() == 1)?;
        let choosing = Choosing {
            dependencies: choice.dependencies.clone(),
            width: choice.names.len(),
            seed: self.seed,
            number: choice.number,
        };
        Some((choice.candidate, choosing))
    }

    /// If the rule stands for a procedure, returns that and its input.
    pub fn procedure(&self, rule: &Rule) -> Option<(Pred, &Procedure)> {
        let procedure = self.procedures.get(&rule.head.pred)?;
        Some((rule.body.first()?.atoms().next()?.1.pred, procedure))
    }

    /// Makes the rule that stands for a procedure, whose `result` has no other rule. The rule only says what depends on
    /// what, and is never evaluated as a rule.
    pub(super) fn compute(
        &mut self,
        result: Pred,
        procedure: Procedure,
        input: Pred,
        span: Span,
    ) -> Rule {
        self.procedures.insert(result, procedure);
        let (read, width) = (self.arity(input), self.arity(result));
        Rule::new(Atom::over(result, read..read + width), vec![Goal::over(input, 0..read)], span)
    }

    /// No rule has this variable or a greater one.
    pub fn first_unused_var(&self) -> Var {
        self.next_var
    }

    pub(super) fn fresh_pred(&mut self, arity: usize, only: Option<Side>) -> Pred {
        self.entries.push(Entry { arity, only, ..Entry::default() });
        Pred(self.entries.len() - 1)
    }

    pub(super) fn fresh_var(&mut self) -> Var {
        self.next_var += 1;
        self.next_var - 1
    }
}
