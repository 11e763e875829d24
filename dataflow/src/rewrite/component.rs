//! This module rewrites one component of the predicate graph into its strata.

use tertium_choice::unblocked;
use tertium_core::rule::{Pred, Rule};
use tertium_core::{Component, Predicate, Program, components};

use super::catalog::{Catalog, Entry};
use super::stratum::{Block, RelationId, Side, Stratum, written};

impl Catalog {
    /// Rewrites a component, all of whose dependencies have been rewritten.
    pub fn block(&mut self, program: &Program, component: &Component) -> Block {
        if program.alarm.is_some_and(|alarm| component.contains(alarm)) && component.is_recursive()
        {
            self.propagation(program, component);
        } else {
            self.component(component);
        }
        let named = self
            .named(component.preds[0])
            .map(|pred| &program[pred])
            .filter(|named| !named.is_helper());
        // A helper has no name that a user knows, so it goes by the file that it comes from.
        let place = || {
            let file = |rule: &&Rule| &program.sources.0[rule.span.file as usize].name;
            component
                .rules
                .first()
                .map_or_else(String::new, |rule| format!("a rule of {}", file(rule)))
        };
        Block {
            topic: named.map_or_else(place, Predicate::signature),
            rule: component.rules.iter().find_map(|rule| written(rule)),
            strata: std::mem::take(&mut self.strata),
            results: component.preds.clone(),
        }
    }

    /// Adds the strata of added rules, as far as the `wanted` predicates need them.
    pub(super) fn define(&mut self, rules: &[Rule], wanted: &[Pred]) {
        for component in components(rules, wanted) {
            if !self.is_defined(component.preds[0]) {
                self.component(&component);
            }
        }
    }

    fn component(&mut self, component: &Component) {
        let first = component.preds[0];
        let Entry { only, facts_of, .. } = self.entries[first.0];
        let is_two_valued =
            |rule: &&Rule| !rule.guess && rule.body.iter().all(|goal| self.is_two_valued(goal));
        if let Some(of) = facts_of {
            self.give_relations(&component.preds, [Side::Upper; 2]);
            self.strata.push(Stratum::Facts { relation: RelationId(first, Side::Upper), of });
        } else if self.is_scheduled(component) {
            self.scheduled(component);
        } else if !component.is_stratified() {
            self.through_negation(component);
        } else if only.is_some() || component.rules.iter().all(is_two_valued) {
            let side = only.unwrap_or(Side::Upper);
            self.give_relations(&component.preds, [side; 2]);
            self.least_model(component, side);
        } else {
            self.give_relations(&component.preds, [Side::Lower, Side::Upper]);
            self.least_model(component, Side::Lower);
            let rules = self.given_witnesses(component);
            let upper = Component { preds: component.preds.clone(), rules: rules.iter().collect() };
            self.least_model(&upper, Side::Upper);
        }
    }

    pub(super) fn give_relations(&mut self, preds: &[Pred], sides: [Side; 2]) {
        for &pred in preds {
            self.entries[pred.0].relations = Some(sides.map(|side| RelationId(pred, side)));
        }
    }

    /// Adds the stratum for one side of a component that does not recurse through negation.
    pub(super) fn least_model(&mut self, component: &Component, side: Side) {
        // A guess makes its head possible, and never true.
        let rules = component.rules.iter().filter(|rule| !rule.guess || side == Side::Upper);
        let rules = rules.map(|rule| self.in_order(rule, component)).collect();
        self.strata.push(Stratum::Rules {
            preds: component.preds.clone(),
            rules,
            side,
            is_recursive: component.is_recursive(),
        });
    }

    /// Returns the component's rules for its upper side.
    ///
    /// Witnesses are picked among the true candidates, on the lower side. An undefined candidate is false if one of
    /// them rules it out, and else stays undefined. Whatever a stable model makes of the undefined ones, the witnesses
    /// can be extended to a choice model of it.
    fn given_witnesses(&mut self, component: &Component) -> Vec<Rule> {
        let others =
            component.rules.iter().filter(|rule| !self.choices.contains_key(&rule.head.pred));
        let mut rules: Vec<Rule> = others.map(|&rule| rule.clone()).collect();
        for pred in &component.preds {
            if let Some(choice) = self.choices.get(pred).cloned() {
                let witnesses = self.fresh_pred(choice.names.len(), None);
                self.entries[witnesses.0].relations = Some([RelationId(*pred, Side::Lower); 2]);
                rules.push(unblocked(&choice, witnesses));
            }
        }
        rules
    }
}
