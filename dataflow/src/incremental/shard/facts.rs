//! Brings stated facts to the tables of the processes that own them.

use tertium_core::{Rows, Word};

use crate::incremental::clause::TableId;
use crate::incremental::meter::Flow;
use crate::incremental::peers::Address;
use crate::incremental::state::State;
use crate::incremental::tables::{Change, Derivations};

use super::Shard;
use super::orders::Order;

impl Shard {
    /// States facts before anything is loaded. The lists may have a row more than once.
    pub fn state_facts(&mut self, facts: Vec<(TableId, Vec<Rows>)>) -> Flow {
        self.order(|| Order::State)?;
        for (table, lists) in facts {
            let rows: usize = lists.iter().map(Rows::len).sum();
            self.state.tables[table].reserve(rows / self.state.peers.processes());
            for mut rows in lists {
                // The rows of one first value then lie side by side, so that their list is read without cache misses.
                rows.sort();
                for (at, row) in rows.iter().enumerate() {
                    self.state.tables[table].prefetch_from(&rows, at);
                    self.edit(table, row, true);
                }
            }
        }
        self.receive_edits()?;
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
