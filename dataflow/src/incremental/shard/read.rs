//! Reads the tables between transactions. Each process keeps sorted copies of its own rows, and searches those.

use std::sync::Arc;

use tertium_core::rule::Term;
use tertium_core::{Rows, Word};

use super::Shard;
use super::orders::Order;
use crate::contents::Contents;
use crate::incremental::clause::TableId;
use crate::incremental::meter::Flow;
use crate::incremental::table::IS;
use crate::rows::{Batch, Mode};
use crate::snapshot::Snapshot;

/// A table with fewer rows than this is sorted anew whenever it is read.
const FEW_ROWS: usize = 256;

impl Shard {
    /// Returns rows of a loaded table, from all processes: at least those that match one of the `patterns`, and all
    /// if there are none.
    pub fn read(&mut self, id: TableId, patterns: &[Vec<Term>]) -> Flow<Vec<Arc<Batch>>> {
        self.order(|| Order::Read(id, patterns.to_vec()))?;
        if self.state.peers.is_alone() {
            return Ok(self.sorted(id));
        }
        let own = match patterns {
            [] => self.own_rows(id),
            _ => {
                let all = Contents::new(self.state.tables[id].form.width, self.sorted(id), None);
                let [matches, _] = all.select(patterns, &self.state.terms);
                matches
            }
        };
        let all = self.gather_rows(id, own)?;
        Ok(vec![Arc::new(Batch::of(all, 0, 1, Mode::Counted))])
    }

    /// Returns the rows of a loaded table, from all processes and in no order.
    pub fn gather(&mut self, id: TableId) -> Flow<Rows> {
        self.order(|| Order::Gather(id))?;
        self.gather_rows(id, self.own_rows(id))
    }

    pub fn contains(&mut self, id: TableId, row: &[Word]) -> Flow<bool> {
        let terms = self.state.terms.clone();
        self.order(|| Order::Contains(id, terms.values(row).into()))?;
        let table = &self.state.tables[id];
        let is_here = table.find(|column| row[column]).is_some_and(|slot| table.has(slot, IS));
        Ok(self.state.peers.least(i64::from(!is_here), &terms)? == 0)
    }

    fn own_rows(&self, id: TableId) -> Rows {
        let table = &self.state.tables[id];
        table.rows(table.present(), table.len)
    }

    /// Brings some rows of a table from each process to the first.
    fn gather_rows(&mut self, id: TableId, own: Rows) -> Flow<Rows> {
        let mut all = Rows::new(own.width());
        self.send_to_first(vec![(id, true, own)])?
            .into_iter()
            .for_each(|(.., rows)| all.append(rows));
        Ok(all)
    }

    /// Returns this process's rows of a table in sorted batches, which are kept for the next time if they are many.
    fn sorted(&mut self, id: TableId) -> Vec<Arc<Batch>> {
        if let Some(snapshot) = self.snapshots.get_mut(&id) {
            return snapshot.read();
        }
        let rows = self.own_rows(id);
        if rows.is_empty() {
            return Vec::new();
        }
        let (is_large, mut snapshot) = (rows.len() >= FEW_ROWS, Snapshot::of(rows));
        let batches = snapshot.read();
        if is_large {
            self.snapshots.insert(id, snapshot);
        }
        batches
    }
}
