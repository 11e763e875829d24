//! This module propagates upwards through the well-founded model of a definition (section 6.2.2).
//!
//! The completion lets a loop support itself. So each predicate on a positive loop gets a helper
//! for the atoms that can still be derived, and its other atoms are false:
//!
//! ```text
//! reach_possible(Y) :- link(X, Y), reach_possible(X), not reach_cf(X), not edge_cf(X, Y).
//! reach_cf(X) :- reach_domain(X), not reach_possible(X).
//! ```
//!
//! These rules recurse through two negations. The true atoms of their well-founded model are the
//! least fixpoint that is wanted.

use std::collections::BTreeMap;

use tertium_core::rule::{Atom, Function, Goal, Pred, Rule};
use tertium_core::{Binary, Comparison, PositiveLoops, Span};

use crate::goals::{aggregate, arithmetic, fails, holds, terms, with};
use crate::implications::{Implications, Needs};
use crate::normal::{Case, Node};
use crate::tally::Tally;

impl Implications {
    pub fn unfounded(&mut self, needs: &BTreeMap<Pred, Needs>) {
        let supports = |(&pred, node): (&Pred, &Node)| {
            let supports = node.literals().filter(|literal| literal.supports);
            Rule::new(
                Atom::over(pred, []),
                supports.map(|literal| Goal::over(literal.atom.pred, [])).collect(),
                Span::default(),
            )
        };
        let supports: Vec<Rule> = self.normal.nodes.iter().map(supports).collect();
        let loops = PositiveLoops::of(&supports);
        let looping = supports.iter().filter(|rule| {
            needs.get(&rule.head.pred).is_some_and(|needs| needs.necessary)
                && rule.body.iter().any(|goal| loops.through(rule.head.pred, goal))
        });
        let possible = |rule: &Rule| {
            let pred = rule.head.pred;
            (pred, self.normal.helper_of(pred, "possible", self.normal.program[pred].arity))
        };
        let possible: BTreeMap<Pred, Pred> = looping.map(possible).collect();

        for (&pred, &own) in &possible {
            let might_hold = |this: &Implications, case: &Case| {
                let mut goals = Vec::new();
                for literal in &case.literals {
                    let founded = possible
                        .get(&literal.atom.pred)
                        .filter(|_| literal.supports && loops.joins(pred, literal.atom.pred));
                    goals.extend(founded.map(|&pred| holds(Atom { pred, ..literal.atom.clone() })));
                    goals.push(fails(this.certain(literal, false)));
                }
                goals
            };
            let Node { cases, sum, .. } = self.normal.nodes[&pred].clone();
            for case in &cases {
                self.imply(
                    Atom { pred: own, args: terms(&case.head) },
                    case,
                    might_hold(self, case),
                );
            }
            let span = sum.as_ref().map_or_else(|| cases[0].span, |sum| sum.span);
            let (head, all) = self.generic(pred, span);
            let atom = Atom { pred: own, args: terms(&all.head) };
            self.imply(self.certain(&head, false), &all, vec![fails(atom.clone())]);
            let Some(sum) = sum else { continue };
            let (group, guard, [need, low, _]) = self.with_range(&sum, &all);
            let elements = self.elements(
                &Tally::new(&sum.members, true, group, span),
                true,
                |this, _, member| {
                    vec![with(member.case.condition(), might_hold(this, &member.case))]
                },
            );
            let bound = (Comparison::GreaterOrEqual, arithmetic(need, Binary::Subtract, low, span));
            let reaches = Goal::Aggregate(aggregate(Function::Sum, elements, bound, span));
            self.imply(atom, &Case { instances: guard.clone(), guard, ..all }, vec![reaches]);
        }
    }
}
