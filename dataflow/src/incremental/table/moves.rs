//! What a table does for bounds that move: it pairs its changes, and finds the rows that a bound passes.

use std::ops::RangeInclusive;

use foldhash::HashMap;
use tertium_core::{Terms, Value, Word};

use super::{IS, Table, WAS};
use crate::incremental::index::{NO_SLOT, Slot};
use crate::incremental::ordered::OrderedIndex;

/// Fewer rows with one key than this are not worth an ordered index.
pub(in crate::incremental) const MANY_ROWS: usize = 16;

/// In a move, a row that has gone gives way to one that has come.
#[derive(Clone, Copy)]
pub(in crate::incremental) struct Move {
    pub old: Slot,
    pub new: Slot,
}

impl Table {
    /// Pairs the rows that have gone with rows that have come and agree with them in the `fixed` columns.
    pub fn moves(&self, fixed: &[usize]) -> Vec<Move> {
        let key = |slot: Slot| Vec::from_iter(fixed.iter().map(|&column| self.row(slot)[column]));
        let mut gone: HashMap<Vec<Word>, Vec<Slot>> = HashMap::default();
        self.removed.iter().for_each(|&slot| gone.entry(key(slot)).or_default().push(slot));
        let paired = |&new: &Slot| Some(Move { old: gone.get_mut(&key(new))?.pop()?, new });
        self.added.iter().filter_map(paired).collect()
    }

    /// Has the moves look as if they had been made before the transaction, until they are taken back.
    pub fn make_moves(&mut self, moves: &[Move]) {
        for &Move { old, new } in moves {
            self.unset(old, WAS);
            self.set(new, WAS);
        }
        let (mut added, mut removed) =
            (std::mem::take(&mut self.added), std::mem::take(&mut self.removed));
        added.retain(|&slot| !self.has(slot, WAS));
        removed.retain(|&slot| self.has(slot, WAS));
        (self.added, self.removed) = (added, removed);
    }

    pub fn take_back_moves(&mut self, moves: &[Move]) {
        for &Move { old, new } in moves {
            self.set(old, WAS);
            self.unset(new, WAS);
            self.removed.push(old);
            self.added.push(new);
        }
    }

    /// Counts the rows of either state that have this key in these columns, unless that needs a new index.
    pub fn count_with_key(&self, columns: &[usize], key: &[Word]) -> Option<usize> {
        if columns.is_empty() {
            return Some(self.slots() as usize);
        }
        Some(self.list(self.built_index(columns)?, |at| key[at]).len as usize)
    }

    fn built_index(&self, columns: &[usize]) -> Option<usize> {
        self.indexes.iter().position(|index| index.is_built && *index.columns == *columns)
    }

    /// Lists the slots that [`count_with_key`](Table::count_with_key) counts.
    fn slots_with_key(&self, columns: &[usize], key: &[Word]) -> Vec<Slot> {
        let Some(index) = self.built_index(columns) else { return (0..self.slots()).collect() };
        let linked = |slot: Slot| (slot != NO_SLOT).then_some(slot);
        let first = linked(self.list(index, |at| key[at]).first);
        std::iter::successors(first, |&slot| linked(self.indexes[index].next(slot))).collect()
    }

    /// Lists the rows of the old state that have this key in these columns, and a value in one of the ranges in that
    /// range's column. It builds the ordered indexes that this needs.
    pub fn old_rows_within(
        &mut self,
        columns: &[usize],
        key: &[Word],
        ranges: Vec<(usize, RangeInclusive<Value>)>,
        terms: &Terms,
    ) -> Vec<Slot> {
        if self.count_with_key(columns, key).is_some_and(|count| count < MANY_ROWS) {
            let is_within = |row: &[Word]| {
                ranges.iter().any(|(column, range)| range.contains(&terms.value(row[*column])))
            };
            let mut slots = self.slots_with_key(columns, key);
            slots.retain(|&slot| self.has(slot, WAS) && is_within(self.row(slot)));
            return slots;
        }
        let mut slots = Vec::new();
        for (column, range) in ranges {
            let index = self.ordered_index(columns, column, terms);
            slots.extend(self.ordered[index].within(key, range));
        }
        slots.retain(|&slot| columns.iter().map(|&column| &self.row(slot)[column]).eq(key));
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    fn ordered_index(&mut self, key: &[usize], column: usize, terms: &Terms) -> usize {
        let is_wanted = |index: &OrderedIndex| *index.key == *key && index.column == column;
        self.ordered.iter().position(is_wanted).unwrap_or_else(|| {
            let old = (0..self.slots()).filter(|&slot| self.has(slot, WAS));
            let index =
                OrderedIndex::of(key, column, old.map(|slot| (slot, self.row(slot))), terms);
            self.ordered.push(index);
            self.ordered.len() - 1
        })
    }

    /// Brings the ordered indexes from the old state to the new one.
    pub(super) fn update_ordered_indexes(&mut self, terms: &Terms) {
        let mut ordered = std::mem::take(&mut self.ordered);
        for index in &mut ordered {
            for &slot in &self.touched {
                match self.flags(slot) & (IS | WAS) {
                    IS => index.insert(slot, self.row(slot), terms),
                    WAS => index.remove(slot, self.row(slot), terms),
                    _ => {}
                }
            }
        }
        self.ordered = ordered;
    }
}
