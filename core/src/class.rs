//! How much of negation a program uses, and the order in which its predicates are computed.

use serde::{Deserialize, Serialize};

use crate::components::{Component, components};
use crate::program::Program;
use crate::rule::{Goal, Sign};

/// The narrowest class that a program is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Class {
    /// It has no `not` and no aggregate.
    Positive,
    /// No recursion goes through `not` or an aggregate, so no atom is undefined.
    Stratified,
    /// It has choice goals, and is otherwise stratified. It has stable models unless a constraint forbids them.
    Choice,
    /// Any other program.
    General,
}

impl std::fmt::Display for Class {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl Program {
    pub fn class(&self) -> Class {
        let is_positive = |goal: &Goal| {
            !matches!(goal, Goal::Atom(Sign::Not | Sign::NotNot, _) | Goal::Aggregate(_))
        };
        let is_stratified =
            components(&self.rules, &self.all()).iter().all(Component::is_stratified);
        if !is_stratified || self.rules.iter().any(|rule| rule.guess) {
            Class::General
        } else if !self.choices.is_empty() {
            Class::Choice
        } else if self.rules.iter().flat_map(|rule| &rule.body).all(is_positive) {
            Class::Positive
        } else {
            Class::Stratified
        }
    }

    /// The signatures of each component, after those of the components that it needs.
    pub fn strata(&self) -> Vec<Vec<String>> {
        let signatures = |component: Component| {
            let visible = component
                .preds
                .iter()
                .map(|&pred| &self[pred])
                .filter(|predicate| !predicate.is_helper());
            let mut signatures: Vec<String> =
                visible.map(|predicate| predicate.signature()).collect();
            signatures.sort();
            signatures
        };
        components(&self.rules, &self.all())
            .into_iter()
            .map(signatures)
            .filter(|stratum| !stratum.is_empty())
            .collect()
    }
}
