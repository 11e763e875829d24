//! This module decides which rules have to be evaluated for what the caller asks.

use tertium_core::Program;
use tertium_core::rule::{Pred, Rule, Term};

use super::catalog::Catalog;
use super::residual::with_searched;

/// A request holds the rules to evaluate, and says where the answers will be.
pub(crate) struct Request {
    pub rules: Vec<Rule>,
    /// Each of the wanted predicates has its answer in one of these.
    pub answers: Vec<Pred>,
    /// These predicates have to be computed, with all that they depend on.
    pub roots: Vec<Pred>,
    /// If the `rules` derive only what is demanded, these are the rules from before that rewriting.
    whole: Option<Vec<Rule>>,
}

impl Request {
    /// Returns rules for all of every predicate.
    pub fn whole(&self) -> &[Rule] {
        self.whole.as_ref().unwrap_or(&self.rules)
    }
}

impl Catalog {
    /// The first of the `wanted` predicates may have `patterns`. Atoms that match none of those need not be derived.
    pub fn request(
        &mut self,
        program: &Program,
        rules: Vec<Rule>,
        wanted: &[Pred],
        patterns: &[Vec<Vec<Term>>],
    ) -> Request {
        if self.for_search {
            return Request {
                rules,
                answers: wanted.to_vec(),
                roots: with_searched(program, wanted),
                whole: None,
            };
        }
        if patterns.iter().all(Vec::is_empty) {
            return Request {
                rules,
                answers: wanted.to_vec(),
                roots: wanted.to_vec(),
                whole: None,
            };
        }
        let patterns = patterns.iter().cloned().chain(std::iter::repeat(Vec::new()));
        let asked: Vec<_> = wanted.iter().copied().zip(patterns).collect();
        let (demanded, answers) = self.on_demand(&rules, &asked);
        Request { rules: demanded, roots: answers.clone(), answers, whole: Some(rules) }
    }
}
