//! Computes strata from scratch, when they are first needed.

use tertium_core::Budget;

use crate::incremental::choice::Chooser;
use crate::incremental::clause::TableId;
use crate::incremental::meter::Flow;
use crate::incremental::peers::Address;
use crate::incremental::state::State;
use crate::incremental::tables::Change;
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
        if self.strata[number].has_choice {
            self.reinstate(number)?;
        }
        let stratum = &mut self.strata[number];
        if let Some(schedule) = stratum.schedule.as_mut().filter(|_| !self.lives_on) {
            schedule.expect_no_changes(&mut self.state);
        }
        let mut upkeep = Upkeep::new(&self.code, &mut self.state, stratum, &mut self.scratch);
        upkeep.load()?;
        if self.lives_on {
            upkeep.prepare();
        }
        for table in self.count_atoms(faults)? {
            self.state.tables[table].commit(&self.state.terms);
        }
        self.state.check()?;
        self.strata[number].is_loaded = true;
        Ok(self.state.peers.least(i64::from(!faults.has_error()), &self.state.terms)? == 1)
    }

    /// Brings the earlier witnesses of a stratum's choices to the processes that have their keys.
    fn reinstate(&mut self, number: usize) -> Flow {
        let State { peers, terms, .. } = &mut self.state;
        let (operators, mut lists) = (&mut self.strata[number].operators, Vec::new());
        for (place, operator) in operators.iter_mut().enumerate() {
            let Some(Chooser { choosing, .. }) = operator.chooser() else { continue };
            for (_, rows) in self.witnesses.extract_if(.., |(choice, _)| *choice == choosing.number)
            {
                let address = Address::Operator(place, 0, Change::Gain);
                let form = (choosing.home(), rows.width());
                lists.push((address, peers.send_home(rows.iter(), form, address, terms)));
            }
        }
        let parcels = peers.meet(0, terms)?.parcels;
        lists.extend(parcels.into_iter().map(|parcel| (parcel.address, parcel.rows)));
        for (address, rows) in lists {
            if let Address::Operator(place, ..) = address {
                operators[place].chooser().into_iter().for_each(|it| it.reinstate(&rows, terms));
            }
        }
        Ok(())
    }

    /// Drops all that the stratum has derived.
    pub(super) fn unload(&mut self, number: usize) {
        let stratum = &mut self.strata[number];
        stratum.changed_inputs.clear();
        (stratum.is_loaded, stratum.must_recompute, stratum.clock) = (false, false, 0);
        stratum.operators.iter_mut().for_each(|operator| operator.clear(stratum.is_recursive));
        stratum.schedule.iter_mut().for_each(|schedule| schedule.clear());
        stratum
            .tables
            .iter()
            .filter(|_| !stratum.is_stated())
            .for_each(|&table| self.state.tables[table].clear());
    }
}
