//! Brings stated facts to the tables of the processes that own them.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use tertium_core::rule::Pred;
use tertium_core::{Rows, Word};

use crate::incremental::clause::TableId;
use crate::incremental::meter::Flow;
use crate::incremental::peers::Address;
use crate::incremental::state::State;
use crate::incremental::tables::{Change, Derivations};

use super::Shard;
use super::orders::Order;

/// A process deals out about this many of its first facts before all meet, so that few are on their way at any time.
const FACTS_PER_MEETING: usize = 1 << 16;

/// The facts of a predicate go to a table, and all processes together have read about so many.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Stated {
    pub pred: Pred,
    pub table: TableId,
    pub rows: usize,
}

impl Shard {
    /// States the facts of this process before anything is loaded, while the others state theirs. The lists may have a
    /// row more than once.
    pub fn state_facts(&mut self, stated: Vec<Stated>, facts: Vec<(Pred, Vec<Rows>)>) -> Flow {
        self.order(|| Order::State(stated.clone()))?;
        let tables: HashMap<Pred, TableId> = stated.iter().map(|it| (it.pred, it.table)).collect();
        for Stated { table, rows, .. } in stated {
            self.state.tables[table].reserve(self.state.peers.partition().room_for_share(rows));
        }
        for (pred, lists) in facts {
            let Some(&table) = tables.get(&pred) else { continue };
            for mut rows in lists {
                // The rows of one first value then lie side by side, so that their list is read without cache misses.
                rows.sort();
                if !self.state.peers.is_alone() {
                    let State { tables, peers, terms, .. } = &mut self.state;
                    let (form, address) = (tables[table].form, Address::Table(table, Change::Gain));
                    rows = peers.send_home(rows.iter(), (form.home, form.width), address, terms);
                }
                self.state_here(table, &rows);
                if self.state.peers.posted() >= FACTS_PER_MEETING {
                    self.receive_facts(true)?;
                }
            }
        }
        while self.receive_facts(false)? {}
        for table in std::mem::take(&mut self.state.tables.touched) {
            let table = &mut self.state.tables[table];
            table.follow_counts();
            table.commit(&self.state.terms);
        }
        let stated = self
            .strata
            .iter()
            .filter(|stratum| stratum.is_stated())
            .flat_map(|stratum| &stratum.tables);
        self.state.meter.facts = stated.map(|&table| self.state.tables[table].len).sum::<usize>()
            * self.state.peers.processes();
        Ok(())
    }

    fn state_here(&mut self, table: TableId, rows: &Rows) {
        for (at, row) in rows.iter().enumerate() {
            self.state.tables[table].prefetch_from(rows, at);
            self.edit(table, row, true);
        }
    }

    /// Meets the others, and states the facts that they have sent. Says whether any process `has_more`.
    fn receive_facts(&mut self, has_more: bool) -> Flow<bool> {
        let meeting = self.state.peers.meet(has_more.into(), &self.state.terms)?;
        for parcel in meeting.parcels {
            if let Address::Table(table, _) = parcel.address {
                self.state_here(table, &parcel.rows);
            }
        }
        Ok(meeting.sum > 0)
    }

    #[inline]
    pub(super) fn edit(&mut self, id: TableId, row: &[Word], is_stated: bool) {
        let State { tables, peers, terms, .. } = &mut self.state;
        if let Some(owner) = peers.elsewhere(row, tables[id].form.home, terms) {
            // One address keeps the edits of a table in their order.
            let count = Derivations { count: is_stated.into(), rank: 0 };
            return peers.post(
                owner,
                Address::Table(id, Change::Gain),
                row.iter().copied(),
                Some(count),
            );
        }
        tables.open(id);
        let table = &mut tables[id];
        if let Some(slot) =
            if is_stated { Some(table.find_or_add(row)) } else { table.find(|column| row[column]) }
        {
            table.set_count(slot, is_stated.into());
        }
    }

    pub(super) fn receive_edits(&mut self) -> Flow {
        for parcel in self.state.peers.meet(0, &self.state.terms)?.parcels {
            if let Address::Table(table, _) = parcel.address {
                parcel
                    .rows
                    .iter()
                    .zip(parcel.derivations)
                    .for_each(|(row, stated)| self.edit(table, row, stated.count > 0));
            }
        }
        Ok(())
    }
}
