//! This module finds stable models by trying every subset: a model is stable if no smaller set satisfies its reduct.
//!
//! The reduct is Ferraris's, which is clingo's: whatever the model makes false is replaced by false. It
//! gives disjunctions, aggregates and conditional literals their meaning with no translation.

use std::collections::{BTreeMap, BTreeSet};

use tertium::Truth;

use crate::ground::{Effect, Ground, Literal};
use crate::rules::{Fact, spell};

/// With more atoms than this that could go either way, there are too many subsets.
const MOST_OPEN: usize = 10;

/// This maps the atoms of each stable model to what it pays at each priority at which it pays anything.
pub type Models = BTreeMap<BTreeSet<String>, BTreeMap<i64, i64>>;

/// Says whether `smaller` satisfies the reduct of the body by `model`.
fn holds(body: &[Literal], smaller: &[bool], model: &[bool]) -> bool {
    let aggregate_holds = |aggregate: &crate::ground::GroundAggregate, set: &[bool]| {
        aggregate.given(
            |condition| if holds(condition, set, model) { Truth::True } else { Truth::False },
        ) == Truth::True
    };
    body.iter().all(|literal| match literal {
        Literal::Atoms(0, atoms) => atoms.iter().any(|&atom| smaller[atom]),
        Literal::Atoms(nots, atoms) => atoms.iter().any(|&atom| model[atom]) == (*nots == 2),
        Literal::Aggregate(0, aggregate) => {
            aggregate_holds(aggregate, model) && aggregate_holds(aggregate, smaller)
        }
        Literal::Aggregate(nots, aggregate) => aggregate_holds(aggregate, model) == (*nots == 2),
        Literal::Implies(instances) => instances.iter().all(|(condition, conclusion)| {
            let met = |set: &[bool]| {
                !holds(condition, set, model)
                    || conclusion.as_ref().is_some_and(|goals| holds(goals, set, model))
            };
            met(model) && met(smaller)
        }),
    })
}

fn satisfies(rules: &[&(Effect, Vec<Literal>)], smaller: &[bool], model: &[bool]) -> bool {
    rules.iter().all(|(effect, body)| {
        let is_met = match effect {
            Effect::Some(atoms) => atoms.iter().any(|&atom| smaller[atom]),
            Effect::Guess(atom) => smaller[*atom] || !model[*atom],
            Effect::Cost(..) => true,
        };
        is_met || !holds(body, smaller, model)
    })
}

impl Ground {
    /// Gives `None` if there are too many subsets to try.
    pub fn stable_models(&mut self, facts: &BTreeSet<Fact>) -> Option<Models> {
        let stated: Vec<usize> = facts.iter().map(|fact| self.number(fact.clone())).collect();
        let mut certain = vec![false; self.numbers.len()];
        stated.into_iter().for_each(|fact| certain[fact] = true);
        // No stable model has an atom that the rules cannot reach even with only their positive atoms.
        let (mut possible, mut rules) = (certain.clone(), Vec::new());
        loop {
            let can_hold = |literal: &Literal| !matches!(literal, Literal::Atoms(0, atoms) if atoms.iter().all(|&atom| !possible[atom]));
            let reached: Vec<_> =
                self.rules.iter().filter(|(_, body)| body.iter().all(can_hold)).collect();
            if reached.len() == rules.len() {
                break;
            }
            rules = reached;
            for (effect, _) in &rules {
                match effect {
                    Effect::Some(atoms) => atoms.iter().for_each(|&atom| possible[atom] = true),
                    Effect::Guess(atom) => possible[*atom] = true,
                    Effect::Cost(..) => {}
                }
            }
        }
        let open: Vec<usize> =
            (0..possible.len()).filter(|&atom| possible[atom] && !certain[atom]).collect();
        let subset = |bits: usize| {
            let mut set = certain.clone();
            open.iter().enumerate().for_each(|(bit, &atom)| set[atom] = bits >> bit & 1 == 1);
            set
        };
        let is_stable = |&bits: &usize| {
            let (model, mut below) =
                (subset(bits), (0..bits).rev().filter(|smaller| smaller & !bits == 0));
            satisfies(&rules, &model, &model)
                && !below.any(|smaller| satisfies(&rules, &subset(smaller), &model))
        };
        (open.len() <= MOST_OPEN).then(|| {
            (0..1 << open.len())
                .filter(is_stable)
                .map(|bits| self.describe(&subset(bits)))
                .collect()
        })
    }

    fn describe(&self, model: &[bool]) -> (BTreeSet<String>, BTreeMap<i64, i64>) {
        let atoms = self
            .numbers
            .iter()
            .filter(|&(_, &number)| model[number])
            .map(|((name, row), _)| spell(name, row));
        let paid = self.rules.iter().filter_map(|(effect, body)| match *effect {
            Effect::Cost(priority, weight, term) if holds(body, model, model) => {
                Some((priority, weight, term))
            }
            _ => None,
        });
        let mut costs = BTreeMap::new();
        paid.collect::<BTreeSet<_>>()
            .into_iter()
            .for_each(|(priority, weight, _)| *costs.entry(priority).or_default() += weight);
        (atoms.collect(), costs)
    }
}
