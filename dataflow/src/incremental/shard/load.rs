//! Computes strata from scratch, when they are first needed.

use tertium_core::Budget;

use crate::incremental::clause::TableId;
use crate::incremental::meter::Flow;
use crate::incremental::upkeep::Upkeep;
use crate::logic::Faults;

use super::Shard;
use super::orders::{Limits, Order};

impl Shard {
    /// Computes these tables and all that they depend on, as far as that has not been done, and keeps them current
    /// from now on. The work counts as having added so many `atoms` already. A stratum that is stopped or has an error
    /// stays unloaded, and so do those after it.
    pub fn load_counting(
        &mut self,
        tables: &[TableId],
        budget: &Budget,
        atoms: usize,
    ) -> Flow<Faults> {
        self.order(|| Order::Load(tables.to_vec(), Limits::of(budget)))?;
        self.state.meter.begin(budget.clone());
        self.state.meter.atoms = atoms as i64;
        let (mut needed, mut pending) = (std::collections::BTreeSet::new(), tables.to_vec());
        while let Some(table) = pending.pop() {
            let number = self.code.stratum_of[table];
            if !self.strata[number].is_loaded && needed.insert(number) {
                pending.extend(&self.strata[number].inputs);
            }
        }
        let mut faults = Faults::default();
        for number in needed {
            let loaded = self
                .load_stratum(number, &mut faults)
                .map_err(|halt| self.state.peers.agree_on(halt, &self.state.terms));
            if !matches!(loaded, Ok(true)) {
                self.abandon();
                self.unload(number);
                loaded?;
                break;
            }
        }
        self.share_faults(faults)
    }

    pub fn load(&mut self, tables: &[TableId], budget: &Budget) -> Flow<Faults> {
        self.load_counting(tables, budget, 0)
    }

    /// Adds the stratum's faults to the others, and says whether no process has met an error.
    fn load_stratum(&mut self, number: usize, faults: &mut Faults) -> Flow<bool> {
        let stratum = &mut self.strata[number];
        for chooser in stratum.operators.iter_mut().filter_map(|operator| operator.chooser()) {
            let earlier = self
                .witnesses
                .extract_if(.., |(choice, _)| *choice == chooser.choosing.number)
                .next();
            earlier.iter().for_each(|(_, rows)| chooser.reinstate(rows, &self.state.terms));
        }
        let mut upkeep = Upkeep::new(&self.code, &mut self.state, stratum, &mut self.scratch);
        upkeep.load()?;
        upkeep.prepare();
        for table in self.count_atoms(faults)? {
            self.state.tables[table].commit(&self.state.terms);
        }
        self.state.check()?;
        self.strata[number].is_loaded = true;
        Ok(self.state.peers.least(i64::from(!faults.has_error()), &self.state.terms)? == 1)
    }

    /// Drops all that the stratum has derived.
    pub(super) fn unload(&mut self, number: usize) {
        let stratum = &mut self.strata[number];
        stratum.changed_inputs.clear();
        (stratum.is_loaded, stratum.must_recompute, stratum.clock) = (false, false, 0);
        stratum.operators.iter_mut().for_each(|operator| operator.clear(stratum.is_recursive));
        stratum
            .tables
            .iter()
            .filter(|_| !stratum.is_stated())
            .for_each(|&table| self.state.tables[table].clear());
    }
}
