//! Passes the changes of a stratum's rows to its aggregates, choices and circuits.

use crate::incremental::clause::TableId;
use crate::incremental::index::Slot;
use crate::incremental::meter::Flow;
use crate::incremental::operator::Machine;
use crate::incremental::pass::Pass;
use crate::incremental::peers::Address;
use crate::incremental::table::Rank;
use crate::incremental::tables::Change;

use super::Upkeep;

impl Upkeep<'_> {
    /// Has the operators take these rows of earlier strata, and give what follows.
    pub(super) fn feed_operators(&mut self, changes: Vec<(TableId, Change, Vec<Slot>)>) -> Flow {
        let is_central = self.stratum.operators.iter().any(|operator| operator.is_central());
        let mut lists = Vec::new();
        for (id, change, slots) in changes.into_iter().filter(|(.., slots)| !slots.is_empty()) {
            let table = &self.state.tables[id];
            if is_central && self.state.peers.process != 0 {
                slots.iter().for_each(|&slot| {
                    self.state.peers.post(
                        0,
                        Address::Table(id, change),
                        table.row(slot).iter().copied(),
                        None,
                    )
                });
            } else {
                lists.push((id, change, table.rows(slots.iter().copied(), slots.len())));
            }
        }
        for parcel in self.state.peers.meet(0, &self.state.terms)?.parcels {
            if let Address::Table(id, change) = parcel.address {
                lists.push((id, change, parcel.rows));
            }
        }
        lists.sort_by_key(|&(id, change, _)| (change == Change::Gain, id));
        for (id, change, mut rows) in lists {
            let followers = &self.stratum.followers[&id];
            for (at, &(place, input)) in followers.iter().enumerate() {
                let rows = if at + 1 == followers.len() {
                    std::mem::take(&mut rows)
                } else {
                    rows.clone()
                };
                self.stratum.operators[place].follow(input, rows, change, &[], self.state)?;
            }
        }
        self.stratum.operators.iter_mut().try_for_each(|operator| operator.give(0, self.state))
    }

    /// Has the operators in a recursion follow the rows of one round.
    pub(super) fn tell_operators(&mut self, id: TableId, slots: &[Slot], change: Change) -> Flow {
        for &(place, input) in self.stratum.followers.get(&id).into_iter().flatten() {
            let (table, operator) = (&self.state.tables[id], &mut self.stratum.operators[place]);
            let ranks: Vec<Rank> = slots.iter().map(|&slot| table.rank(slot)).collect();
            let was_idle = matches!(&operator.machine, Machine::Aggregate(aggregator) if !aggregator.has_changed());
            operator.follow(
                input,
                table.rows(slots.iter().copied(), slots.len()),
                change,
                &ranks,
                self.state,
            )?;
            match &operator.machine {
                Machine::Aggregate(aggregator) => self
                    .scratch
                    .changed_aggregates
                    .extend((was_idle && aggregator.has_changed()).then_some(place)),
                _ => operator.give(self.stratum.clock, self.state)?,
            }
        }
        Ok(())
    }

    /// Replaces lost witnesses, and says whether there are new ones.
    pub(super) fn repair(&mut self) -> Flow<bool> {
        if !self.stratum.has_choice {
            return Ok(false);
        }
        let mut has_picked = false;
        for chooser in self.stratum.operators.iter_mut().filter_map(|operator| operator.chooser()) {
            has_picked |= chooser.repair(self.stratum.is_recursive, self.state);
        }
        self.state.exchange(self.code, Pass::of_round(Change::Gain, self.lower))?;
        Ok(self.state.peers.least(i64::from(!has_picked), &self.state.terms)? == 0)
    }
}
