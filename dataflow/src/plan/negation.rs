//! A component that recurses through negation or an aggregate.
//!
//! Its *envelope* is what its rules derive if every such goal holds: the first upper estimate of the
//! alternating fixpoint. That is an ordinary least model. Over it the rules are grounded, and a circuit
//! takes the alternation from there. An envelope is computed only where a positive goal reads it, so
//! `wins(X) :- move(X, Y), not wins(Y).` needs none: its instances are the moves.

use foldhash::HashMap;
use tertium_core::rule::{
    Aggregate, Atom, Element, Function, Goal, Pred, Reading, Rule, Sign, Term,
};
use tertium_core::{Comparison, Component, PositiveLoops};

use super::grounding::Grounding;
use super::{Planner, Relation, Side, Tally};
use crate::Failure;
use crate::graph::{Circuit, Step};
use crate::wellfounded::{Schematic, Shape, Wiring};

/// Restates goals about a component's predicates as goals about their envelopes.
pub(super) struct Envelope {
    pub loops: PositiveLoops,
    possible: HashMap<Pred, Pred>,
    /// What the rules without recursive negation derive. It is kept only where the envelope might need it
    /// to be finite, as with `stop(9). n(X+1) :- n(X), not stop(X).` when `stop` depends on `n`.
    certain: Option<HashMap<Pred, Pred>>,
    fit: Fit,
}

#[derive(PartialEq, Eq)]
enum Fit {
    /// There are twins of the predicates.
    Estimated,
    /// Their well-founded model is known, so that they are their own envelope.
    Exact,
    /// The other goals of each rule bind all its variables, so that none is needed.
    Guarded,
}

impl Planner<'_> {
    pub(super) fn through_negation(
        &mut self,
        written: &Component,
    ) -> Result<Vec<Relation>, Failure> {
        let mut preds = written.preds.clone();
        let split: Vec<Rule> =
            written.rules.iter().flat_map(|rule| self.split(rule, &mut preds)).collect();
        let component = Component { preds, rules: split.iter().collect() };
        let (envelope, mut rules) = self.envelope(&component);

        let mut grounding = Grounding::new(self, &component.preds, &envelope, None);
        component.rules.iter().for_each(|rule| grounding.rule(rule, Vec::new()));
        let Grounding { schematic, instances, rules: more, .. } = grounding;
        rules.extend(more);
        self.circuit(Schematic { results: written.preds.len(), ..schematic }, instances, &rules)
    }

    /// Plans the `instances` of the schematic's wirings by their `rules`, and then its circuit.
    pub(super) fn circuit(
        &mut self,
        mut schematic: Schematic,
        instances: Vec<Pred>,
        rules: &[Rule],
    ) -> Result<Vec<Relation>, Failure> {
        self.define(rules, &instances)?;
        let mut inputs = Vec::new();
        for (wiring, pred) in std::mem::take(&mut schematic.wirings).into_iter().zip(instances) {
            let [lower, upper] = [Side::Lower, Side::Upper].map(|side| self.node_of(pred, side));
            // An instance that rests on something undefined from below can make its head no more than that.
            if let (true, Shape::Rule { head, body, .. }) = (lower != upper, wiring.shape.clone()) {
                inputs.push(upper);
                schematic.wirings.push(Wiring {
                    width: wiring.width,
                    shape: Shape::Rule { head, body, guess: true },
                });
            }
            inputs.push(lower);
            schematic.wirings.push(wiring);
        }
        let widths = schematic.tables[..schematic.results].iter();
        let outputs: Vec<Relation> =
            widths.map(|&width| [(); 2].map(|()| self.nodes.reserve(width, false))).collect();
        self.nodes.steps.push(Step::Circuit(Circuit {
            schematic,
            inputs,
            outputs: outputs.clone(),
        }));
        Ok(outputs)
    }

    fn envelope(&mut self, component: &Component) -> (Envelope, Vec<Rule>) {
        let loops = component.positive_loops();
        let is_looping =
            |rule: &&&Rule| rule.body.iter().any(|goal| loops.through(rule.head.pred, goal));
        let can_diverge =
            component.rules.iter().filter(is_looping).any(|rule| invents_values(rule));
        let mut twins = |side: Side| -> HashMap<Pred, Pred> {
            let twin = |&pred: &Pred| {
                let twin = self.fresh_pred(self.entries[pred.0].arity, Some(side));
                if self.entries[pred.0].tally == Tally::Atoms {
                    self.entries[twin.0].tally = Tally::Estimates;
                }
                (pred, twin)
            };
            component.preds.iter().map(twin).collect()
        };
        let envelope = Envelope {
            possible: twins(Side::Upper),
            certain: can_diverge.then(|| twins(Side::Lower)),
            loops,
            fit: Fit::Estimated,
        };

        let mut rules = Vec::new();
        for &rule in &component.rules {
            let body = envelope.relax(rule.head.pred, &rule.body);
            rules.push(Rule { head: renamed(&rule.head, &envelope.possible), body, ..*rule });
            let Some(certain) = &envelope.certain else { continue };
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
        (envelope, rules)
    }
}

impl Envelope {
    pub fn exact(preds: &[Pred], loops: PositiveLoops) -> Envelope {
        Envelope {
            loops,
            possible: preds.iter().map(|&pred| (pred, pred)).collect(),
            certain: None,
            fit: Fit::Exact,
        }
    }

    pub fn guarded(preds: &[Pred], loops: PositiveLoops) -> Envelope {
        Envelope { fit: Fit::Guarded, ..Envelope::exact(preds, loops) }
    }

    /// Whether the goal depends on the component, so that the circuit has to decide it.
    pub fn is_open(&self, goal: &Goal) -> bool {
        goal.atoms().any(|(_, atom)| self.possible.contains_key(&atom.pred))
    }

    /// Goals that hold wherever these, in a rule for `head`, might, and that bind the same variables.
    pub fn relax(&self, head: Pred, goals: &[Goal]) -> Vec<Goal> {
        let relax = |goal: &Goal| match goal {
            _ if self.fit == Fit::Exact || !self.is_open(goal) => Some(goal.clone()),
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
                    condition: self.relax(head, condition),
                };
                Some(Goal::Aggregate(Aggregate {
                    elements: aggregate.elements.iter().map(element).collect(),
                    reading: if self.loops.through(head, goal) {
                        Reading::Looping
                    } else {
                        Reading::Relaxed
                    },
                    ..aggregate.clone()
                }))
            }
            _ => None,
        };
        goals.iter().filter_map(relax).collect()
    }
}

fn renamed(atom: &Atom, twins: &HashMap<Pred, Pred>) -> Atom {
    Atom { pred: twins[&atom.pred], args: atom.args.clone() }
}

/// Whether the rule can put a value in its head that none of its atoms holds.
fn invents_values(rule: &Rule) -> bool {
    let computes = |goal: &Goal| {
        matches!(
            goal,
            Goal::Compare(Comparison::Equal, ..) | Goal::Interval(..) | Goal::Aggregate(_)
        )
    };
    rule.head.args.iter().any(|arg| !matches!(arg, Term::Var(_) | Term::Value(_)))
        || rule.body.iter().any(computes)
}
