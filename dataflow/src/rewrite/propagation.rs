//! The component in which propagation runs becomes one circuit, which is grounded over the known goals alone.
//!
//! So a choice changes no instance but its own, and its consequences follow wires. What the rules may look like is
//! said at [`Predicate::is_certainty`](tertium_core::Predicate::is_certainty).

use tertium_core::rule::{Aggregate, Element, Goal, Pred, Rule, Sign, Term};
use tertium_core::{Component, PositiveLoops, Program};

use super::approximation::Approximation;
use super::catalog::Catalog;
use super::grounding::{Columns, GateAtom, Grounding};

use crate::wellfounded::{Literal, Schematic, Shape};

impl Catalog {
    pub(super) fn propagation(&mut self, program: &Program, component: &Component) {
        let is_certainty = |pred: Pred| program[pred].is_certainty();
        let (certain, founding): (Vec<&Rule>, Vec<&Rule>) =
            component.rules.iter().partition(|rule| is_certainty(rule.head.pred));
        // A loop of certainties is never true, which is all that matters of it.
        let founding: Vec<Rule> = founding.into_iter().cloned().collect();
        let approximation = Approximation::guarded(&component.preds, PositiveLoops::of(&founding));
        let mut grounding = Grounding::new(self, &component.preds, &approximation, None);
        founding.iter().for_each(|rule| grounding.rule(rule, Vec::new()));
        certain.iter().for_each(|rule| grounding.certainty(rule, program, &approximation));

        let Grounding { schematic, instances, rules, .. } = grounding;
        let tables = || component.preds.iter().copied().enumerate();
        let schematic = Schematic {
            alarm: tables().find(|&(_, pred)| program.alarm == Some(pred)).map(|(table, _)| table),
            certainties: tables()
                .filter(|&(_, pred)| is_certainty(pred))
                .map(|(table, _)| table)
                .collect(),
            ..schematic
        };
        self.circuit(schematic, &component.preds, instances, &rules);
        component
            .preds
            .iter()
            .filter(|&&pred| is_certainty(pred))
            .for_each(|&pred| self.make_two_valued(pred));
    }
}

impl Grounding<'_> {
    fn certainty(&mut self, rule: &Rule, program: &Program, approximation: &Approximation) {
        let (known, mut columns) = (approximation.relax(&rule.body), Columns::default());
        let (head, mut body) = (self.gate_atom(&rule.head), Vec::new());
        for goal in rule.body.iter().filter(|goal| approximation.is_undecided(goal)) {
            match goal {
                Goal::Aggregate(sum) => return self.ladder(rule, &head, sum, known, approximation),
                // The circuit heeds the alarm with no wires.
                Goal::Atom(_, atom) if program.alarm == Some(atom.pred) => {}
                Goal::Atom(sign, atom) => {
                    let negated = *sign == Sign::Not;
                    let blocks = negated && program[atom.pred].is_certainty();
                    body.push(Literal {
                        negated,
                        blocks,
                        ..columns.literal(&self.gate_atom(atom))
                    });
                }
                _ => {}
            }
        }
        let shape = Shape::Rule { head: columns.name(&head), body, guess: false };
        self.wiring(rule, shape, columns, known);
    }

    /// Wires a ladder for the rule `rung(Group, Bound) :- known, #sum { Weight, ... : ... } >= Bound.`, which must be
    /// the only one for its head. The known goals of each element bind the group too. Elements with the same tuple
    /// stand together.
    fn ladder(
        &mut self,
        rule: &Rule,
        rung: &GateAtom,
        sum: &Aggregate,
        known: Vec<Goal>,
        approximation: &Approximation,
    ) {
        let group = &rung.args()[..rung.args().len() - 1];
        let ladder = GateAtom::positive(self.table(group.len(), sum), group.to_vec(), false);
        let mut columns = Columns::default();
        let shape = Shape::Rung { ladder: columns.name(&ladder), gate: columns.name(rung) };
        self.wiring(rule, shape, columns, known);

        let taps = self.table(group.len() + 1, sum);
        for ways in sum.elements.chunk_by(|a, b| a.tuple == b.tuple) {
            let Element { tuple, condition } = &ways[0];
            let (member, known): (Vec<Term>, _) =
                ([group, tuple].concat(), approximation.relax(condition));
            let input = match Vec::from_iter(
                condition.iter().filter(|goal| approximation.is_undecided(goal)),
            )[..]
            {
                [Goal::Atom(_, atom)] if ways.len() == 1 => self.gate_atom(atom),
                _ => {
                    let any =
                        GateAtom::positive(self.table(member.len(), sum), member.clone(), false);
                    ways.iter().for_each(|way| self.helper(rule, &any, &[], &way.condition));
                    any
                }
            };
            let (tap, mut columns) = (
                GateAtom::positive(taps, member[..=group.len()].to_vec(), false),
                Columns::default(),
            );
            member.iter().for_each(|term| _ = columns.of(term));
            let [ladder, tap, tuple] = [&ladder, &tap, &input].map(|atom| columns.name(atom));
            self.wiring(rule, Shape::Feed { ladder, tap, tuple }, columns, known);
        }
    }
}
