//! Choices that commit to witnesses.
//!
//! Witnesses are picked among the true candidates. An undefined candidate is false if one of them rules it
//! out, and else stays undefined. Whatever a stable model makes of the undefined ones, the witnesses can
//! be extended to a choice model of it.

use tertium_choice::unblocked;
use tertium_core::Component;
use tertium_core::rule::Rule;

use super::partial::{Partial, Stream};
use super::{Planner, Side};
use crate::graph::{Choosing, NodeId, Placement, Source};

impl Planner<'_> {
    /// The witnesses, if the rule is a choice's `chosen(Z) :- candidate(Z).`
    pub(super) fn witnesses(&mut self, rule: &Rule, side: Side) -> Option<Stream> {
        let choice = self.choices.get(&rule.head.pred).filter(|_| rule.body.len() == 1)?;
        let (width, args) = (choice.names.len(), &rule.head.args);
        let plan = Choosing {
            dependencies: choice.dependencies.clone(),
            width,
            seed: self.seed,
            number: choice.number,
        };
        let candidates =
            Partial::scan(self.terms, self.node_of(choice.candidate, side), args).finish(args);
        Some(Stream {
            source: Source::Witnesses(
                self.arrange(vec![candidates], width, Placement::First),
                plan,
            ),
            is_set: true,
        })
    }

    /// The component's rules for its upper side, where `lower` has the nodes of its lower one.
    pub(super) fn given_witnesses(&mut self, component: &Component, lower: &[NodeId]) -> Vec<Rule> {
        let mut rules: Vec<Rule> = component
            .rules
            .iter()
            .copied()
            .filter(|rule| !self.choices.contains_key(&rule.head.pred))
            .cloned()
            .collect();
        for (pred, &node) in component.preds.iter().zip(lower) {
            if let Some(choice) = self.choices.get(pred).cloned() {
                let witnesses = self.fresh_pred(choice.names.len(), None);
                self.entries[witnesses.0].relation = Some([node; 2]);
                rules.push(unblocked(&choice, witnesses));
            }
        }
        rules
    }
}
