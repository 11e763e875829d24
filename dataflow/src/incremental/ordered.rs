//! An index that keeps a table's rows in the order of one column's values, within each key of some other columns.
//!
//! Words are not in the order of their values, so this index holds the values themselves.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use tertium_core::{Rows, Terms, Value, Word};

use super::index::{Slot, hash};

pub(super) struct OrderedIndex {
    pub key: Box<[usize]>,
    pub column: usize,
    /// An entry has the hash of a row's key, its value in the column, and its slot.
    entries: BTreeSet<(u32, Value, Slot)>,
}

impl OrderedIndex {
    pub fn of<'a>(
        key: &[usize],
        column: usize,
        rows: impl Iterator<Item = (Slot, &'a [Word])>,
        terms: &Terms,
    ) -> OrderedIndex {
        let mut index = OrderedIndex { key: key.into(), column, entries: BTreeSet::new() };
        let mut all = Rows::new(3);
        rows.for_each(|(slot, row)| all.push([Word(index.hash_of(row)), row[column], Word(slot)]));
        // The words of small integers are in order, so this fast sort mostly leaves nothing for the set to sort.
        all.sort();
        index.entries = all.iter().map(|row| (row[0].0, terms.value(row[1]), row[2].0)).collect();
        index
    }

    fn entry(&self, slot: Slot, row: &[Word], terms: &Terms) -> (u32, Value, Slot) {
        (self.hash_of(row), terms.value(row[self.column]), slot)
    }

    fn hash_of(&self, row: &[Word]) -> u32 {
        hash(self.key.iter().map(|&column| row[column])) as u32
    }

    pub fn insert(&mut self, slot: Slot, row: &[Word], terms: &Terms) {
        self.entries.insert(self.entry(slot, row, terms));
    }

    pub fn remove(&mut self, slot: Slot, row: &[Word], terms: &Terms) {
        self.entries.remove(&self.entry(slot, row, terms));
    }

    /// Lists the rows whose value is in the range, and whose key has the same hash as this one.
    pub fn within(
        &self,
        key: &[Word],
        range: RangeInclusive<Value>,
    ) -> impl Iterator<Item = Slot> + use<'_> {
        let (key, (low, high)) = (hash(key.iter().copied()) as u32, range.into_inner());
        self.entries.range((key, low, 0)..=(key, high, Slot::MAX)).map(|&(.., slot)| slot)
    }

    pub fn bytes(&self) -> usize {
        self.entries.len() * size_of::<(u32, Value, Slot)>()
    }
}
