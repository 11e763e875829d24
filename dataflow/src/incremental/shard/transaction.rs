//! Runs a transaction through the strata that it touches, or takes it back.

use std::cmp::Reverse;

use tertium_core::{Budget, Rows, Word};

use crate::incremental::clause::TableId;
use crate::incremental::meter::Flow;
use crate::incremental::table::Table;
use crate::incremental::upkeep::Upkeep;
use crate::logic::Faults;

use super::Shard;
use super::orders::{Limits, Order};

/// These facts are stated (`true`) or withdrawn, in order.
pub(crate) type Edits<'a, 'b> = &'a mut dyn Iterator<Item = (TableId, &'b [Word], bool)>;

/// A report lists the rows that have come (`true`) or gone in the watched tables, and the faults that were met.
#[derive(Default)]
pub(crate) struct Report {
    pub changes: Vec<(TableId, bool, Rows)>,
    pub faults: Faults,
}

impl Shard {
    /// Applies a transaction. If it is stopped, the stated facts are as they were, and nothing else is loaded.
    pub fn commit(&mut self, edits: Edits, budget: &Budget) -> Flow<Report> {
        self.order(|| Order::Commit(Limits::of(budget)))?;
        edits.for_each(|(table, row, is_stated)| self.edit(table, row, is_stated));
        self.receive_edits()?;
        self.run(budget, false)
    }

    /// Takes back the last transaction, and its witnesses with it.
    pub fn undo(&mut self) -> Flow<Report> {
        self.order(|| Order::Undo)?;
        for (table, came, rows) in std::mem::take(&mut self.last) {
            rows.iter().for_each(|row| self.edit(table, row, !came));
        }
        self.run(&Budget::default(), true)
    }

    fn run(&mut self, budget: &Budget, undoes: bool) -> Flow<Report> {
        self.state.meter.begin(budget.clone());
        self.transactions += 1;
        self.last.clear();
        let mut edited = std::mem::take(&mut self.state.tables.touched);
        edited.sort_unstable();
        edited.dedup();
        for &id in &edited {
            self.state.tables[id].follow_counts();
            self.publish(id);
            self.last.extend(changes(id, &self.state.tables[id]));
            self.state.meter.facts = (self.state.meter.facts + self.state.tables[id].added.len())
                .saturating_sub(self.state.tables[id].removed.len());
        }
        let report = self.update_strata(undoes).and_then(|faults| self.report(faults));
        let report = report.map_err(|halt| self.state.peers.agree_on(halt, &self.state.terms));
        if report.is_err() {
            self.abandon();
            self.last.clear();
            (0..self.strata.len()).for_each(|number| self.unload(number));
            edited.iter().for_each(|&table| self.state.tables[table].revert());
            self.snapshots.clear();
            self.collect_at = Some(0);
        }
        for &id in &self.touched {
            if let Some(snapshot) = self.snapshots.get_mut(&id)
                && !changes(id, &self.state.tables[id])
                    .all(|(_, came, rows)| snapshot.note(came, &rows))
            {
                self.snapshots.remove(&id);
            }
        }
        self.touched.drain(..).for_each(|table| self.state.tables[table].commit(&self.state.terms));
        report
    }

    /// Runs the strata whose inputs have changed, in order. The others cost nothing.
    fn update_strata(&mut self, undoes: bool) -> Flow<Faults> {
        let mut faults = Faults::default();
        loop {
            let own = self.due.peek().map_or(i64::MAX, |&Reverse(number)| number as i64);
            let number = self.state.peers.least(own, &self.state.terms)? as usize;
            let Some(stratum) = self.strata.get_mut(number) else { return Ok(faults) };
            if own as usize == number {
                self.due.pop();
            }
            Upkeep::new(&self.code, &mut self.state, stratum, &mut self.scratch)
                .update(self.transactions, undoes)?;
            self.count_atoms(&mut faults)?.into_iter().for_each(|table| self.publish(table));
        }
    }

    /// Lists the table's net changes, and makes the strata that read it due if there are any.
    fn publish(&mut self, table: TableId) {
        self.touched.push(table);
        if self.state.tables[table].list_changes() {
            for &reader in self.readers[table].iter() {
                let stratum = &mut self.strata[reader];
                if stratum.is_loaded {
                    self.due.extend(stratum.changed_inputs.is_empty().then_some(Reverse(reader)));
                    stratum.changed_inputs.push(table);
                }
            }
        }
    }

    /// Brings the changes of the watched tables to the first process.
    fn report(&mut self, faults: Faults) -> Flow<Report> {
        // No result may be used from a table of terms that has overflowed.
        self.state
            .terms
            .check(&self.state.meter.budget)
            .map_err(|reason| self.state.meter.stop(reason))?;
        self.state.meter.budget.check().map_err(|reason| self.state.meter.stop(reason))?;
        let watched =
            self.touched.iter().filter(|&&table| self.state.tables[table].form.is_watched);
        let own = watched.flat_map(|&table| changes(table, &self.state.tables[table])).collect();
        Ok(Report { changes: self.send_to_first(own)?, faults: self.share_faults(faults)? })
    }
}

/// Lists the rows that have come to the table (`true`) and those that have gone, once its stratum is done.
fn changes(id: TableId, table: &Table) -> impl Iterator<Item = (TableId, bool, Rows)> {
    let lists = [(false, &table.removed), (true, &table.added)]
        .into_iter()
        .filter(|(_, slots)| !slots.is_empty());
    lists.map(move |(came, slots)| (id, came, table.rows(slots.iter().copied(), slots.len())))
}
