//! Narrows a way down to the rows that the clause's comparisons let through, and decides when that is worth an index.

use tertium_core::Terms;

use crate::incremental::index::{Slot, hash};
use crate::incremental::stage::{Narrowing, Source, Way};
use crate::incremental::state::State;
use crate::incremental::table::Table;

/// This many rows are looked at one by one.
pub(super) const FEW_ROWS: u64 = 24;
/// A search that is limited from one side only may well find most rows. It gets an index once queries have gone through
/// the table this many times. A closed one gets it on their second time.
const SCANS_FOR_OPEN: u64 = 8;

impl State {
    /// Lists the rows that a way's search finds, in either state, and stops once it has the `most`. Without the search,
    /// the query would look at so many `rows`. Returns `None` if the way has no search, or if its index is not due yet.
    pub(super) fn search(&mut self, way: &Way, rows: u64, most: u64) -> Option<Vec<Slot>> {
        let Source::Rows { atom, key, narrowing: Some(narrowing), .. } = &way.source else {
            return None;
        };
        let (&Narrowing { ref search, index, ranged }, table) =
            (&**narrowing, &mut self.tables[atom.table]);
        let cost = u64::from(table.slots()) * if search.is_closed { 1 } else { SCANS_FOR_OPEN };
        let wish = &mut table.indexes[index].ranged[ranged];
        wish.regret = wish.regret.saturating_add(rows);
        if wish.regret <= cost && !wish.is_built() {
            return None;
        }
        make_ready(table, narrowing, &self.terms);
        let (index, words) = (&table.indexes[index].ranged[ranged], &self.registers.words);
        let (key, mut values, mut slots) =
            (key.iter().map(|&reg| words[reg]), Vec::new(), Vec::new());
        if let Some(region) = search.region(words, &self.terms, &mut values) {
            let steps = index.each(hash(key.clone()), &region, |slot| {
                let has_key =
                    index.key.iter().map(|&column| table.row(slot)[column]).eq(key.clone());
                slots.extend(has_key.then_some(slot));
                (slots.len() as u64) < most
            });
            // A branch is far cheaper to look at than a row of a table.
            self.meter.steps += steps as u64 / 4;
        }
        Some(slots)
    }

    /// Returns the place of the way whose search finds the fewest rows, if those are fewer than so many.
    pub(super) fn narrowest(&mut self, ways: &[Way], rows: u64) -> Option<usize> {
        let (processes, mut best) = (self.peers.processes() as u64, (rows, None));
        for (at, way) in ways.iter().enumerate() {
            if let Some(found) = self.search(way, rows, best.0) {
                best = best.min((found.len() as u64 * processes, Some(at)));
            }
        }
        best.1
    }

    /// Builds the index for a way's closed search, if the way would otherwise go through many rows.
    pub(super) fn prepare_search(&mut self, way: &Way) {
        let Source::Rows { atom, index, narrowing: Some(narrowing), .. } = &way.source else {
            return;
        };
        let table = &mut self.tables[atom.table];
        let keys = index.map_or(1, |index| table.indexes[index].keys());
        if narrowing.search.is_closed && table.len as u64 > 8 * FEW_ROWS * keys as u64 {
            make_ready(table, narrowing, &self.terms);
        }
    }
}

/// Builds a range index if that has not been done, and brings its trees up to date.
fn make_ready(table: &mut Table, &Narrowing { index, ranged, .. }: &Narrowing, terms: &Terms) {
    if !table.indexes[index].is_built {
        table.build(index);
    }
    let mut all = std::mem::take(&mut table.indexes[index].ranged);
    if !all[ranged].is_built() {
        all[ranged].build(table.indexes[index].slots());
    }
    all[ranged].tidy(|slot| table.row(slot), terms);
    table.indexes[index].ranged = all;
}
