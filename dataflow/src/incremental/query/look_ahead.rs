//! Fetches the matches of a batch of rows before their queries run.
//!
//! The rows of a contest enter in the order of their values, so each leads to another part of a large table. Walking their
//! lists side by side lets those cache misses overlap.

use std::hint::black_box;

use super::Query;
use crate::incremental::index::{NO_SLOT, Slot};
use crate::incremental::stage::{Seed, Source};

/// This many lists are walked side by side, each for this many rows. Fewer than `LEAST_LISTS` are not worth it.
const LISTS: usize = 64;
const STEPS: usize = 8;
const LEAST_LISTS: usize = 4;

impl Query<'_> {
    /// In a loop over the rows that start a query, fetches for the next batch if one starts at this place.
    #[inline]
    pub(super) fn look_ahead(&mut self, seed: &Seed, slots: &[Slot], at: usize) {
        if at.is_multiple_of(LISTS)
            && slots.len() - at >= LEAST_LISTS
            && self.state.tables[seed.atom.table].is_contested()
        {
            self.fetch(seed, &slots[at..slots.len().min(at + LISTS)]);
        }
    }

    fn fetch(&mut self, seed: &Seed, slots: &[Slot]) {
        let [way] = &self.code.stages[seed.next as usize].ways[..] else { return };
        let Source::Rows { atom, index: Some(index), key, .. } = &way.source else { return };
        let table = &self.state.tables[atom.table];
        if table.is_cached() || !table.indexes[*index].is_built {
            return;
        }
        let mut places = [NO_SLOT; LISTS];
        for (place, &slot) in places.iter_mut().zip(slots) {
            if self.matches(&seed.atom, slot) {
                let words = &self.state.registers.words;
                *place = self.state.tables[atom.table].list(*index, |at| words[key[at]]).first;
            }
        }
        let (table, mut seen) = (&self.state.tables[atom.table], 0);
        for _ in 0..STEPS {
            for place in places[..slots.len()].iter_mut().filter(|place| **place != NO_SLOT) {
                seen ^= table.flags(*place);
                *place = table.indexes[*index].next(*place);
            }
        }
        black_box(seen);
    }
}
