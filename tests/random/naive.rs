//! This module computes the well-founded model straight from the definitions.
//!
//! Every rule is instantiated over the whole universe. Then two steps alternate until nothing changes:
//! an atom is true if one of its bodies is, and false if it is not in the least set that the bodies
//! which are not false can derive. A goal under `not` always reads the model so far.

use std::collections::{BTreeMap, BTreeSet};

use tertium::Truth;

use crate::ground::{Effect, Ground, GroundAggregate, Literal, compare};
use crate::rules::{Fact, Val, spell};

fn negate(nots: usize, truth: Truth) -> Truth {
    match (nots % 2, truth) {
        (1, Truth::True) => Truth::False,
        (1, Truth::False) => Truth::True,
        _ => truth,
    }
}

impl Ground {
    /// Returns the atoms that are not false.
    pub fn model(&mut self, facts: &BTreeSet<Fact>) -> BTreeMap<String, Truth> {
        let model = self.truths(facts);
        let atoms =
            self.numbers.iter().map(|((name, row), &number)| (spell(name, row), model[number]));
        atoms.filter(|&(_, truth)| truth != Truth::False).collect()
    }

    /// Returns the truth of each atom, by its number.
    pub fn truths(&mut self, facts: &BTreeSet<Fact>) -> Vec<Truth> {
        let stated: Vec<usize> = facts.iter().map(|fact| self.number(fact.clone())).collect();
        let mut model = vec![Truth::Undefined; self.numbers.len()];
        stated.iter().for_each(|&fact| model[fact] = Truth::True);
        loop {
            let mut next: Vec<Truth> = model
                .iter()
                .map(|&truth| if truth == Truth::True { truth } else { Truth::False })
                .collect();
            while self.derive(&mut next, &model) {}
            for (effect, body) in &self.rules {
                if let (Some(head), Effect::Some(_)) = (effect.head(), effect)
                    && conjunction(body, &model, &model) == Truth::True
                {
                    next[head] = Truth::True;
                }
            }
            if next == model {
                return model;
            }
            model = next;
        }
    }

    /// Takes one step towards the least set of possible atoms.
    fn derive(&self, possible: &mut [Truth], model: &[Truth]) -> bool {
        let mut grew = false;
        for (head, body) in
            self.rules.iter().filter_map(|(effect, body)| Some((effect.head()?, body)))
        {
            if possible[head] == Truth::False && conjunction(body, possible, model) != Truth::False
            {
                (possible[head], grew) = (Truth::Undefined, true);
            }
        }
        grew
    }
}

impl Effect {
    /// Returns the one head atom, if any. The well-founded model is compared only for programs without disjunctions.
    pub fn head(&self) -> Option<usize> {
        match self {
            Effect::Some(atoms) => atoms.first().copied(),
            Effect::Guess(atom) => Some(*atom),
            Effect::Cost(..) => None,
        }
    }
}

pub fn conjunction(body: &[Literal], positive: &[Truth], negative: &[Truth]) -> Truth {
    let (mut all, reading) =
        (Truth::True, |nots: usize| if nots == 0 { positive } else { negative });
    for literal in body {
        all = all.min(match literal {
            Literal::Atoms(nots, atoms) => {
                negate(*nots, atoms.iter().map(|&atom| reading(*nots)[atom]).max().unwrap())
            }
            Literal::Aggregate(nots, aggregate) => {
                negate(*nots, aggregate.truth(reading(*nots), negative))
            }
            Literal::Implies(instances) => {
                let met = |(condition, conclusion): &(Vec<Literal>, Option<Vec<Literal>>)| {
                    let follows = conclusion
                        .as_ref()
                        .map_or(Truth::False, |goals| conjunction(goals, positive, negative));
                    negate(1, conjunction(condition, negative, negative)).max(follows)
                };
                instances.iter().map(met).min().unwrap_or(Truth::True)
            }
        });
        if all == Truth::False {
            break;
        }
    }
    all
}

impl GroundAggregate {
    fn truth(&self, positive: &[Truth], negative: &[Truth]) -> Truth {
        self.given(|condition| conjunction(condition, positive, negative))
    }

    /// Returns the truth of the aggregate, given that of each condition.
    pub fn given(&self, truth: impl Fn(&[Literal]) -> Truth) -> Truth {
        let member = |(tuple, conditions): (&Vec<Val>, &Vec<Vec<Literal>>)| {
            (tuple[0], conditions.iter().map(|c| truth(c)).max().unwrap())
        };
        let members: Vec<(Val, Truth)> = self.tuples.iter().map(member).collect();
        let weights = |least: Truth| {
            members.iter().filter(move |member| member.1 >= least).map(|member| member.0)
        };
        let amount = |weight: Val| match (self.function, weight) {
            ("#count", _) => 1,
            ("#sum", Val::Int(n)) => n,
            ("#sum+", Val::Int(n)) => n.max(0),
            _ => 0,
        };
        let sum = |pick: fn(i64, i64) -> i64| {
            let share = |&(weight, truth): &(Val, Truth)| match truth {
                Truth::True => amount(weight),
                Truth::Undefined => pick(amount(weight), 0),
                Truth::False => 0,
            };
            Val::Int(members.iter().map(share).sum())
        };
        let [low, high] = match self.function {
            "#min" => [Truth::Undefined, Truth::True]
                .map(|least| weights(least).min().unwrap_or(Val::Sup)),
            "#max" => [Truth::True, Truth::Undefined]
                .map(|least| weights(least).max().unwrap_or(Val::Inf)),
            _ => [sum(i64::min), sum(i64::max)],
        };
        let guard = |&(op, bound): &(&str, Val)| {
            // The bound, if it is inside the range, and the two ends stand for all of it.
            let samples =
                [low, high, bound.clamp(low, high)].map(|value| compare(value, op, bound));
            match (samples.contains(&true), samples.contains(&false)) {
                (true, true) => Truth::Undefined,
                (true, false) => Truth::True,
                (false, _) => Truth::False,
            }
        };
        let is_extreme = matches!(self.function, "#min" | "#max");
        if self.assigns
            && is_extreme
            && !weights(Truth::Undefined).any(|weight| weight == self.guards[0].1)
        {
            return Truth::False;
        }
        self.guards.iter().map(guard).min().unwrap_or(Truth::True)
    }
}
