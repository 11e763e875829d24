//! A setup holds what the caller gives besides the program.

use std::sync::Arc;

use tertium_core::rule::{Pred, Term};
use tertium_core::{Budget, Rows, Terms};

use crate::cluster::{Leader, Sizes};
use crate::incremental::Observer;

#[derive(Default)]
pub struct Setup {
    pub terms: Arc<Terms>,
    /// Each predicate of the program has its first facts here, in any number of lists. They may repeat.
    pub facts: Vec<Vec<Rows>>,
    /// The other processes of the cluster have read this many more.
    pub shares: Sizes,
    pub wanted: Vec<Pred>,
    /// In a cluster, the atoms of so many of the first `wanted` predicates are not gathered. After a single run their
    /// contents have only the atoms of this process, and those in the first outcome of an engine have none.
    pub left_spread: usize,
    /// The first of the `wanted` predicates may have patterns. Atoms that match none need not be derived.
    pub patterns: Vec<Vec<Vec<Term>>>,
    /// If this is set, the residual is computed, with the constraints in it and not as predicates.
    pub for_search: bool,
    /// The seed decides which witnesses the program's choices commit to.
    pub seed: u64,
    /// Some choices, given by their numbers, have earlier witnesses. Those stay if they are still candidates.
    pub witnesses: Vec<(usize, Rows)>,
    /// A single run has this many threads in each process.
    pub workers: usize,
    pub cluster: Option<Leader>,
    pub observer: Option<Observer>,
    /// If this is set, the time of each rule is measured.
    pub profile: bool,
    /// The first evaluation has this budget.
    pub budget: Budget,
}

impl Setup {
    pub fn fact_count(&self) -> usize {
        let elsewhere = self.shares.iter().map(|&(_, rows)| rows);
        self.facts.iter().flatten().map(Rows::len).chain(elsewhere).sum()
    }

    pub(crate) fn has_facts(&self, pred: Pred) -> bool {
        self.facts[pred.0].iter().any(|rows| !rows.is_empty())
            || self.shares.iter().any(|&(other, rows)| other == pred && rows > 0)
    }
}
