//! This module rewrites a component that recurses through negation or an aggregate.
//!
//! Its rules are grounded over an over-approximation of its atoms, and a circuit takes the alternating fixpoint from
//! there.

use tertium_core::Component;
use tertium_core::rule::{Pred, Rule};

use super::catalog::Catalog;
use super::grounding::Grounding;
use super::stratum::{Side, Stratum, written};
use crate::wellfounded::{Schematic, Shape, Wiring};

impl Catalog {
    pub(super) fn through_negation(&mut self, original: &Component) {
        let mut preds = original.preds.clone();
        let split: Vec<Rule> =
            original.rules.iter().flat_map(|rule| self.split(rule, &mut preds)).collect();
        let component = Component { preds, rules: split.iter().collect() };
        let (approximation, mut rules) = self.approximation(&component);

        let passed = Vec::from_iter(self.check_mixed_sums(original, &approximation, &rules));
        let mut grounding = Grounding::new(self, &component.preds, &approximation, None);
        component.rules.iter().for_each(|rule| grounding.rule(rule, passed.clone()));
        let Grounding { schematic, instances, rules: more, .. } = grounding;
        rules.extend(more);
        self.circuit(
            Schematic { results: original.preds.len(), ..schematic },
            &original.preds,
            instances,
            &rules,
        );
    }

    /// Adds the strata that list the `instances` of the schematic's wirings by their `rules`, and then the circuit that
    /// decides the `results`.
    pub(super) fn circuit(
        &mut self,
        mut schematic: Schematic,
        results: &[Pred],
        instances: Vec<Pred>,
        rules: &[Rule],
    ) {
        self.define(rules, &instances);
        let mut inputs = Vec::new();
        for (wiring, pred) in std::mem::take(&mut schematic.wirings).into_iter().zip(instances) {
            let [lower, upper] = self.relations(pred);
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
        self.give_relations(results, [Side::Lower, Side::Upper]);
        let outputs = results.iter().map(|&pred| self.relations(pred)).collect();
        self.strata.push(Stratum::Circuit {
            schematic,
            inputs,
            outputs,
            rule: rules.iter().find_map(written),
        });
    }
}
