//! A program's class says how much of negation it uses, and its strata give the order in which predicates are
//! computed.

use serde::{Deserialize, Serialize};

use crate::components::{Component, components};
use crate::program::Program;
use crate::rule::{Goal, Sign};

/// This is the narrowest class that a program is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Class {
    /// The program has no `not` and no aggregate.
    Positive,
    /// No recursion goes through `not` or an aggregate, so no atom is undefined.
    Stratified,
    /// The program has choice goals, and is otherwise stratified. It has stable models unless a constraint forbids
    /// them.
    Choice,
    /// The program is in none of the other classes.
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

    /// Lists the signatures of each component. A component comes after those that it needs.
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
