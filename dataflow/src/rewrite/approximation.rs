//! This module computes the over-approximation of a component that recurses through negation or an aggregate.
//!
//! It is what the rules derive if every such goal holds: the first upper estimate of the alternating fixpoint. That is
//! an ordinary least model. It is computed only where a positive goal reads it, so
//! `wins(X) :- move(X, Y), not wins(Y).` needs none: its instances are the moves.

use foldhash::HashMap;
use tertium_core::rule::{
    Aggregate, Atom, Element, Function, Goal, Pred, Reading, Rule, Sign, Term,
};
use tertium_core::{Comparison, Component, PositiveLoops};

use super::catalog::{Catalog, Tally};
use super::stratum::Side;

/// An approximation restates goals about a component's predicates as goals about their over-approximations.
pub(super) struct Approximation {
    pub loops: PositiveLoops,
    possible: HashMap<Pred, Pred>,
    /// These predicates hold what the rules without recursive negation derive. They are kept only where the
    /// over-approximation might need them to be finite, as with `stop(9). n(X+1) :- n(X), not stop(X).` when `stop`
    /// depends on `n`.
    certain: Option<HashMap<Pred, Pred>>,
    fit: Fit,
}

#[derive(PartialEq, Eq)]
enum Fit {
    /// Each predicate has an added one that holds its over-approximation.
    Estimated,
    /// The well-founded model of the predicates is known, so each is its own over-approximation.
    Exact,
    /// The other goals of each rule bind all its variables, so no over-approximation is needed.
    Guarded,
}

impl Catalog {
    /// Returns the over-approximation of the component, and the rules that compute it.
    pub(super) fn approximation(&mut self, component: &Component) -> (Approximation, Vec<Rule>) {
        let loops = component.positive_loops();
        let is_looping =
            |rule: &&&Rule| rule.body.iter().any(|goal| loops.through(rule.head.pred, goal));
        let can_diverge =
            component.rules.iter().filter(is_looping).any(|rule| invents_values(rule));
        let mut estimates = |side: Side| -> HashMap<Pred, Pred> {
            let estimate = |&pred: &Pred| {
                let estimate = self.fresh_pred(self.entries[pred.0].arity, Some(side));
                if self.entries[pred.0].tally == Tally::Atoms {
                    self.entries[estimate.0].tally = Tally::Estimates;
                }
                (pred, estimate)
            };
            component.preds.iter().map(estimate).collect()
        };
        let approximation = Approximation {
            possible: estimates(Side::Upper),
            certain: can_diverge.then(|| estimates(Side::Lower)),
            loops,
            fit: Fit::Estimated,
        };

        let mut rules = Vec::new();
        for &rule in &component.rules {
            let body = approximation.relax(&rule.body);
            rules.push(Rule { head: renamed(&rule.head, &approximation.possible), body, ..*rule });
            let Some(certain) = &approximation.certain else { continue };
            if rule.guess {
                continue;
            }
            let restate = |goal: &Goal| match goal {
                _ if !component.recurs_in(goal) => Some(goal.clone()),
                Goal::Atom(Sign::Positive, atom) => {
                    Some(Goal::Atom(Sign::Positive, renamed(atom, certain)))
                }
                _ => None,
            };
            let body = rule.body.iter().map(restate).collect::<Option<Vec<Goal>>>();
            rules.extend(body.map(|body| Rule {
                head: renamed(&rule.head, certain),
                body,
                ..*rule
            }));
        }
        (approximation, rules)
    }
}

impl Approximation {
    pub fn exact(preds: &[Pred], loops: PositiveLoops) -> Approximation {
        Approximation {
            loops,
            possible: preds.iter().map(|&pred| (pred, pred)).collect(),
            certain: None,
            fit: Fit::Exact,
        }
    }

    pub fn guarded(preds: &[Pred], loops: PositiveLoops) -> Approximation {
        Approximation { fit: Fit::Guarded, ..Approximation::exact(preds, loops) }
    }

    /// Says whether the goal depends on the component, so that the circuit has to decide it.
    pub fn is_undecided(&self, goal: &Goal) -> bool {
        goal.atoms().any(|(_, atom)| self.possible.contains_key(&atom.pred))
    }

    /// Returns goals that hold wherever these `goals` might, and that bind the same variables.
    pub fn relax(&self, goals: &[Goal]) -> Vec<Goal> {
        let relax = |goal: &Goal| match goal {
            _ if self.fit == Fit::Exact || !self.is_undecided(goal) => Some(goal.clone()),
            _ if self.fit == Fit::Guarded => None,
            Goal::Atom(Sign::Positive, atom) => {
                Some(Goal::Atom(Sign::Positive, renamed(atom, &self.possible)))
            }
            Goal::Atom(Sign::Not, atom) => {
                self.certain.as_ref().map(|certain| Goal::Atom(Sign::Not, renamed(atom, certain)))
            }
            Goal::Aggregate(aggregate)
                if aggregate.sign == Sign::Positive && aggregate.function != Function::All =>
            {
                let element = |Element { tuple, condition }: &Element| Element {
                    tuple: tuple.clone(),
                    condition: self.relax(condition),
                };
                Some(Goal::Aggregate(Aggregate {
                    elements: aggregate.elements.iter().map(element).collect(),
                    reading: Reading::Relaxed,
                    ..aggregate.clone()
                }))
            }
            _ => None,
        };
        goals.iter().filter_map(relax).collect()
    }
}

fn renamed(atom: &Atom, estimates: &HashMap<Pred, Pred>) -> Atom {
    Atom { pred: estimates[&atom.pred], args: atom.args.clone() }
}

/// Says whether the rule can put a value in its head that none of its atoms holds.
pub(super) fn invents_values(rule: &Rule) -> bool {
    let computes = |goal: &Goal| {
        matches!(
            goal,
            Goal::Compare(Comparison::Equal, ..) | Goal::Interval(..) | Goal::Aggregate(_)
        )
    };
    rule.head.args.iter().any(|arg| !matches!(arg, Term::Var(_) | Term::Value(_)))
        || rule.body.iter().any(computes)
}
