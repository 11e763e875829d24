//! All tables of one shard, and what a derivation that comes or goes does to its row.
//!
//! Outside a recursion a row is there while it has a derivation. Inside one, rows can derive each other in a cycle, so
//! a row also counts its *supports*: the derivations all of whose premises have lower ranks. Those cannot rest on the
//! row itself.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};
use tertium_core::Word;

use super::clause::TableId;
use super::index::Slot;
use super::table::{COUNTLESS, DELTA, IS, QUEUED, Rank, Table, UNSUPPORTED};

/// This stands for some derivations of one row, or for the starts of some.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Derivations {
    pub count: u32,
    /// This is the highest rank among their premises in the same recursion, and zero if there is none.
    pub rank: Rank,
}

impl Derivations {
    pub const ONE: Derivations = Derivations { count: 1, rank: 0 };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Change {
    Loss,
    Gain,
}

#[derive(Default)]
pub(super) struct Tables {
    pub all: Vec<Table>,
    /// These tables of the present stratum have been given derivations or lost some. Some may be listed twice.
    pub touched: Vec<TableId>,
    /// These tables have queued rows.
    pub waiting: Vec<TableId>,
    /// These rows have the flag [`UNSUPPORTED`].
    pub unsupported: Vec<(TableId, Slot)>,
    /// This is set once a count has lost its exactness, so that the present stratum has to be computed afresh.
    pub is_inexact: bool,
}

impl Tables {
    /// Notes that the table is about to change.
    #[inline]
    pub fn open(&mut self, id: TableId) {
        if !self.all[id].is_touched() && self.touched.last() != Some(&id) {
            self.touched.push(id);
        }
    }

    /// Counts derivations of a row in a table that has been [opened](Tables::open).
    #[inline]
    pub fn count(&mut self, id: TableId, row: &[Word], change: Change, derivations: Derivations) {
        match change {
            Change::Gain => self.gain(id, row, derivations),
            Change::Loss => self.lose(id, row, derivations),
        }
    }

    #[inline]
    fn gain(&mut self, id: TableId, row: &[Word], Derivations { count, rank }: Derivations) {
        let table = &mut self.all[id];
        if let Some(offers) = &mut table.offers {
            // A rule that reads sorted rows often gives the same one many times running.
            if offers.is_empty() || offers.row(offers.len() - 1) != row {
                offers.push(row.iter().copied());
            }
            return;
        }
        let slot = table.find_or_add(row);
        table.set_count(slot, table.count(slot).saturating_add(count));
        if !table.is_ranked() {
            return;
        }
        if !table.has(slot, IS) {
            self.queue(id, slot);
        } else if rank < table.rank(slot) {
            table.set_supports(slot, table.supports(slot).saturating_add(count));
        }
    }

    #[inline]
    fn lose(&mut self, id: TableId, row: &[Word], Derivations { count, rank }: Derivations) {
        let table = &mut self.all[id];
        let is_counted = |&slot: &Slot| (count..COUNTLESS).contains(&table.count(slot));
        let Some(slot) = table.find(|column| row[column]).filter(is_counted) else {
            self.is_inexact = true;
            return;
        };
        table.set_count(slot, table.count(slot) - count);
        if table.is_ranked() && table.has(slot, IS) && rank < table.rank(slot) {
            table.set_supports(slot, table.supports(slot).saturating_sub(count));
            if table.supports(slot) == 0 && !table.has(slot, UNSUPPORTED | DELTA) {
                table.set(slot, UNSUPPORTED);
                self.unsupported.push((id, slot));
            }
        }
    }

    /// Has a row, which is not in its relation, wait for the next round in which rows come.
    #[inline]
    pub fn queue(&mut self, id: TableId, slot: Slot) {
        let table = &mut self.all[id];
        if !table.has(slot, QUEUED) {
            table.set(slot, QUEUED);
            // The queue of a contest is emptied by its schedule, and not by a round.
            self.waiting.extend((table.queued.is_empty() && !table.is_contested()).then_some(id));
            table.queued.push(slot);
        }
    }

    /// Forgets the work in progress on the present stratum.
    pub fn abandon(&mut self) {
        self.touched.clear();
        self.waiting.clear();
        self.unsupported.clear();
        self.is_inexact = false;
    }
}

impl Index<TableId> for Tables {
    type Output = Table;

    #[inline(always)]
    fn index(&self, id: TableId) -> &Table {
        &self.all[id]
    }
}

impl IndexMut<TableId> for Tables {
    #[inline(always)]
    fn index_mut(&mut self, id: TableId) -> &mut Table {
        &mut self.all[id]
    }
}
