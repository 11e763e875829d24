//! A row map is a hash map from rows to numbers, which can also find a row again by its slot.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::Rows;
use crate::terms::{Marks, Word};

/// The `key` of a row of at most two words is the row itself, so finding it touches one cache line.
#[derive(Clone, Copy)]
struct Item {
    key: u64,
    slot: u32,
    value: u32,
}

pub struct RowMap {
    items: HashTable<Item>,
    rows: Rows,
    free: Vec<u32>,
    hasher: RandomState,
}

impl RowMap {
    pub fn new(width: usize) -> RowMap {
        RowMap {
            items: HashTable::new(),
            rows: Rows::new(width),
            free: Vec::new(),
            hasher: RandomState::default(),
        }
    }

    pub fn of(rows: &Rows) -> RowMap {
        let mut set = RowMap::new(rows.width());
        set.reserve(rows.len());
        rows.iter().for_each(|row| _ = set.insert(row));
        set
    }

    pub fn reserve(&mut self, rows: usize) {
        self.items.reserve(rows, |item| self.hasher.hash_one(item.key));
        self.rows.words.reserve(rows.saturating_sub(self.free.len()) * self.rows.width());
    }

    pub fn mark(&self, marks: &mut Marks) {
        let mut is_free = vec![false; self.rows.len()];
        self.free.iter().for_each(|&slot| is_free[slot as usize] = true);
        marks.add(
            self.rows.iter().zip(is_free).filter(|&(_, is_free)| !is_free).flat_map(|(row, _)| row),
        );
    }

    /// Returns the map's rows, in no order.
    pub fn rows(&self) -> Rows {
        let mut rows = Rows::with_capacity(self.rows.width(), self.items.len());
        self.items.iter().for_each(|item| rows.push(self.row(item.slot).iter().copied()));
        rows
    }

    #[inline]
    pub fn row(&self, slot: u32) -> &[Word] {
        self.rows.row(slot as usize)
    }

    #[inline]
    fn key(&self, row: &[Word]) -> u64 {
        match row {
            [a] => u64::from(a.0),
            [a, b] => u64::from(a.0) << 32 | u64::from(b.0),
            _ => self.hasher.hash_one(row),
        }
    }

    /// Brings what finding these rows will read into the cache. In a loop of their own, the misses overlap.
    pub fn prefetch(&self, rows: &Rows) {
        let item = |row| self.items.find(self.hasher.hash_one(self.key(row)), |_| true);
        let items: Vec<&Item> = rows.iter().filter_map(item).collect();
        std::hint::black_box(items.iter().fold(0, |all, item| all ^ item.slot));
    }

    /// Returns the row's value. A new row gets the one that `value` makes from its slot.
    #[inline]
    pub fn get_or_insert(&mut self, row: &[Word], value: impl FnOnce(u32) -> u32) -> u32 {
        let (key, rows, hasher) = (self.key(row), &mut self.rows, &self.hasher);
        match self
            .items
            .entry(hasher.hash_one(key), same(key, row, rows), |item| hasher.hash_one(item.key))
        {
            Entry::Occupied(found) => found.get().value,
            Entry::Vacant(vacant) => {
                let slot = match self.free.pop() {
                    Some(slot) => {
                        rows.words[slot as usize * row.len()..][..row.len()].copy_from_slice(row);
                        slot
                    }
                    None => {
                        rows.push(row.iter().copied());
                        u32::try_from(rows.len() - 1).expect("a table holds fewer than 2^32 rows")
                    }
                };
                vacant.insert(Item { key, slot, value: value(slot) }).get().value
            }
        }
    }

    #[inline]
    pub fn get(&self, row: &[Word]) -> Option<u32> {
        let key = self.key(row);
        self.items
            .find(self.hasher.hash_one(key), same(key, row, &self.rows))
            .map(|item| item.value)
    }

    /// Adds the row, and says whether it is new.
    #[inline]
    pub fn insert(&mut self, row: &[Word]) -> bool {
        let before = self.items.len();
        self.get_or_insert(row, |_| 0);
        self.items.len() > before
    }

    /// Removes the row in this slot.
    pub fn remove_slot(&mut self, slot: u32) {
        let hash = self.hasher.hash_one(self.key(self.row(slot)));
        if let Ok(entry) = self.items.find_entry(hash, |item| item.slot == slot) {
            entry.remove();
            self.free.push(slot);
        }
    }

    /// Removes the row, and gives its value if it was there.
    #[inline]
    pub fn remove(&mut self, row: &[Word]) -> Option<u32> {
        let key = self.key(row);
        let (item, _) = self
            .items
            .find_entry(self.hasher.hash_one(key), same(key, row, &self.rows))
            .ok()?
            .remove();
        self.free.push(item.slot);
        Some(item.value)
    }
}

#[inline]
fn same(key: u64, row: &[Word], rows: &Rows) -> impl Fn(&Item) -> bool {
    move |item| item.key == key && (row.len() <= 2 || rows.row(item.slot as usize) == row)
}
