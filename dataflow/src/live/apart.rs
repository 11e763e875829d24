//! A single run computes a scheduled recursion apart, in a shard that has just that stratum and its inputs.

use std::sync::Arc;

use tertium_core::rule::Pred;
use tertium_core::{Budget, Rows, Terms};

use super::failure;
use crate::incremental::{Lowering, Observer, Peers, Shard, Stated};
use crate::logic::Faults;
use crate::outcome::Failure;
use crate::profile::Profile;
use crate::rewrite::{Block, Catalog, Recursion, RelationId, Stratum};

/// This is what a single run lends to the shard.
pub(crate) struct Apart<'a> {
    pub catalog: &'a Catalog,
    pub terms: &'a Arc<Terms>,
    pub budget: &'a Budget,
    pub topic: &'a str,
    pub observer: &'a mut Option<Observer>,
    /// This is present if the run is profiled.
    pub profile: Option<&'a mut Profile>,
}

impl Apart<'_> {
    /// Returns the rows of each of the recursion's results, and the faults that were met.
    pub fn compute(
        self,
        recursion: &Recursion,
        inputs: Vec<(RelationId, Vec<Rows>)>,
    ) -> Result<(Vec<Rows>, Faults), Failure> {
        // The inputs take the place of stated facts, and are known by their places in the list.
        let facts = inputs
            .iter()
            .zip(0..)
            .map(|((relation, _), at)| Stratum::Facts { relation: *relation, of: Pred(at) });
        let strata = facts.chain([Stratum::Scheduled(recursion.clone())]).collect();
        let mut lowering = Lowering::default();
        lowering.add(
            Block { topic: self.topic.to_owned(), rule: None, strata, results: Vec::new() },
            self.catalog,
        );
        let stated = inputs.iter().zip(0..).map(|((relation, lists), at)| Stated {
            pred: Pred(at),
            table: lowering.table(*relation),
            rows: lists.iter().map(Rows::len).sum(),
        });
        let stated = Vec::from_iter(stated);
        let results =
            Vec::from_iter(recursion.results.iter().map(|&(relation, _)| lowering.table(relation)));

        let program = lowering.finish(std::iter::empty());
        let mut shard =
            Shard::lead(program, self.terms.clone(), Peers::default()).map_err(failure)?;
        shard.lives_on = false;
        shard.observe(self.observer.take(), self.profile.is_some());
        let facts = (0..).map(Pred).zip(inputs.into_iter().map(|(_, lists)| lists)).collect();
        let faults =
            shard.state_facts(stated, facts).and_then(|()| shard.load(&results, self.budget));
        *self.observer = shard.take_observer();
        self.profile.into_iter().for_each(|profile| profile.absorb(shard.profile().rules()));
        let faults = faults.map_err(failure)?;
        let rows = results.into_iter().map(|table| shard.gather(table).map_err(failure));
        Ok((rows.collect::<Result<_, _>>()?, faults))
    }
}
