//! The component in which propagation runs: one circuit, grounded over the known goals alone.
//!
//! So a choice changes no instance but its own, and its consequences follow wires. What the rules may look like is
//! said at [`Predicate::is_certainty`](tertium_core::Predicate::is_certainty).

use tertium_core::rule::{Aggregate, Element, Goal, Pred, Rule, Sign, Term};
use tertium_core::{Component, PositiveLoops, Program};

use super::Planner;
use super::grounding::{Columns, Grounding, Open};
use super::negation::Envelope;
use crate::Failure;
use crate::wellfounded::{Literal, Schematic, Shape};

impl Planner<'_> {
    pub(super) fn propagation(
        &mut self,
        program: &Program,
        component: &Component,
    ) -> Result<(), Failure> {
        let is_certainty = |pred: Pred| program[pred].is_certainty;
        let (certain, founding): (Vec<&Rule>, Vec<&Rule>) =
            component.rules.iter().partition(|rule| is_certainty(rule.head.pred));
        // A loop of certainties is never true, which is all that matters of it.
        let founding: Vec<Rule> = founding.into_iter().cloned().collect();
        let envelope = Envelope::guarded(&component.preds, PositiveLoops::of(&founding));
        let mut grounding = Grounding::new(self, &component.preds, &envelope, None);
        founding.iter().for_each(|rule| grounding.rule(rule, Vec::new()));
        certain.iter().for_each(|rule| grounding.certainty(rule, program, &envelope));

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
        let mut relations = self.circuit(schematic, instances, &rules)?;
        for ((_, pred), [lower, upper]) in tables().zip(&mut relations) {
            *upper = if is_certainty(pred) { *lower } else { *upper };
        }
        self.settle(component, relations)
    }
}

impl Grounding<'_, '_> {
    fn certainty(&mut self, rule: &Rule, program: &Program, envelope: &Envelope) {
        let (known, mut columns) = (envelope.relax(rule.head.pred, &rule.body), Columns::default());
        let (head, mut body) = (self.open(&rule.head), Vec::new());
        for goal in rule.body.iter().filter(|goal| envelope.is_open(goal)) {
            match goal {
                Goal::Aggregate(sum) => return self.ladder(rule, &head, sum, known, envelope),
                // The circuit heeds the alarm with no wires.
                Goal::Atom(_, atom) if program.alarm == Some(atom.pred) => {}
                Goal::Atom(sign, atom) => {
                    let negated = *sign == Sign::Not;
                    let blocks = negated && program[atom.pred].is_certainty;
                    body.push(Literal { negated, blocks, ..columns.literal(&self.open(atom)) });
                }
                _ => {}
            }
        }
        let shape = Shape::Rule { head: columns.name(&head), body, guess: false };
        self.wiring(rule, shape, columns, known);
    }

    /// The rule is `rung(Group, Bound) :- known, #sum { Weight, ... : ... } >= Bound.`, and the only one for its head.
    /// The known goals of each element bind the group too. Elements with the same tuple stand together.
    fn ladder(
        &mut self,
        rule: &Rule,
        rung: &Open,
        sum: &Aggregate,
        known: Vec<Goal>,
        envelope: &Envelope,
    ) {
        let group = &rung.args()[..rung.args().len() - 1];
        let ladder = Open::positive(self.table(group.len(), sum), group.to_vec(), false);
        let mut columns = Columns::default();
        let shape = Shape::Rung { ladder: columns.name(&ladder), gate: columns.name(rung) };
        self.wiring(rule, shape, columns, known);

        let taps = self.table(group.len() + 1, sum);
        for ways in sum.elements.chunk_by(|a, b| a.tuple == b.tuple) {
            let Element { tuple, condition } = &ways[0];
            let (member, known): (Vec<Term>, _) =
                ([group, tuple].concat(), envelope.relax(rule.head.pred, condition));
            let input = match Vec::from_iter(condition.iter().filter(|goal| envelope.is_open(goal)))
                [..]
            {
                [Goal::Atom(_, atom)] if ways.len() == 1 => self.open(atom),
                _ => {
                    let any = Open::positive(self.table(member.len(), sum), member.clone(), false);
                    ways.iter().for_each(|way| self.helper(rule, &any, &[], &way.condition));
                    any
                }
            };
            let (tap, mut columns) =
                (Open::positive(taps, member[..=group.len()].to_vec(), false), Columns::default());
            member.iter().for_each(|term| _ = columns.of(term));
            let [ladder, tap, tuple] = [&ladder, &tap, &input].map(|atom| columns.name(atom));
            self.wiring(rule, Shape::Feed { ladder, tap, tuple }, columns, known);
        }
    }
}
