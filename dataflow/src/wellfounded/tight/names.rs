//! This module numbers the atoms of one table in a tight circuit.
//!
//! Atoms are never removed, so a flat table with linear probing will do. Looking an atom up then misses the cache once,
//! at a place that is known in advance, and the misses of many look-ups can overlap. Most atoms of a game have one
//! argument, and the words for those lie close together, so an array in a *window* of words serves them in less memory.

use std::hash::BuildHasher;
use std::hint::black_box;
use std::ops::RangeInclusive;

use foldhash::fast::RandomState;
use tertium_core::{Rows, Word};

use crate::wellfounded::wires::GateId;

/// A table takes the numbers of its gates in blocks of this many, so that a small list maps its slots to them.
pub(super) const BLOCK: usize = 64;

/// A window may have this many words for each atom that is expected in it. It then takes no more memory than the
/// entries for those would.
const WORDS_PER_ATOM: usize = 3;

#[derive(Clone, Copy)]
struct Entry {
    /// This is the atom's one argument, or else a hash of all.
    key: u32,
    slot: u32,
}

const VACANT: Entry = Entry { key: 0, slot: u32::MAX };

pub(super) struct Names {
    /// The atom whose one argument is the word `first_word + n` has the slot at place `n` here.
    window: Vec<u32>,
    first_word: u32,
    /// These are for all other atoms, which are so many that they take at most four in five.
    entries: Vec<Entry>,
    hashed: usize,
    rows: Rows,
    /// Each block of slots has gates with consecutive numbers, of which this is the first.
    blocks: Vec<GateId>,
    hasher: RandomState,
}

impl Names {
    /// Makes a table for atoms of this width, with room for somewhat more than are `expected`. The arguments of those
    /// lie among these `words`.
    pub fn new(width: usize, expected: usize, words: RangeInclusive<u32>) -> Names {
        let span = words.clone().count();
        let is_dense = width == 1 && span <= WORDS_PER_ATOM * expected;
        Names {
            window: vec![VACANT.slot; if is_dense { span } else { 0 }],
            first_word: *words.start(),
            entries: vec![VACANT; 8 + if is_dense { 0 } else { expected + expected / 2 }],
            hashed: 0,
            rows: Rows::with_capacity(width, expected + expected / 5),
            blocks: Vec::new(),
            hasher: RandomState::default(),
        }
    }

    #[inline(always)]
    fn key(&self, row: &[Word]) -> u32 {
        if let [word] = row { word.0 } else { self.hasher.hash_one(row) as u32 }
    }

    #[inline(always)]
    fn place(&self, key: u32) -> usize {
        ((u128::from(self.hasher.hash_one(key)) * self.entries.len() as u128) >> 64) as usize
    }

    /// Brings the entries of these atoms into the cache.
    #[inline]
    pub fn fetch<'a>(&self, rows: impl Iterator<Item = &'a [Word]>) {
        let slot = |row| {
            let key = self.key(row);
            let in_window = self.window.get(key.wrapping_sub(self.first_word) as usize);
            in_window.copied().unwrap_or_else(|| self.entries[self.place(key)].slot)
        };
        black_box(rows.fold(0, |all, row| all ^ slot(row)));
    }

    /// Returns the atom's gate. If the table needs more gates, `new_block` makes them and returns the first.
    #[inline(always)]
    pub fn gate(&mut self, row: &[Word], new_block: impl FnOnce() -> GateId) -> GateId {
        let key = self.key(row);
        if let Some(slot) = self.window.get_mut(key.wrapping_sub(self.first_word) as usize) {
            if *slot == VACANT.slot {
                *slot = self.rows.len() as u32;
                return self.add(row, new_block);
            }
            let slot = *slot as usize;
            return self.gate_of(slot);
        }
        let mut place = self.place(key);
        loop {
            let entry = self.entries[place];
            if entry.slot == VACANT.slot {
                self.entries[place] = Entry { key, slot: self.rows.len() as u32 };
                self.hashed += 1;
                if 5 * self.hashed > 4 * self.entries.len() {
                    self.grow();
                }
                return self.add(row, new_block);
            }
            if entry.key == key && (row.len() == 1 || self.rows.row(entry.slot as usize) == row) {
                return self.gate_of(entry.slot as usize);
            }
            place = self.after(place);
        }
    }

    #[inline(always)]
    fn after(&self, place: usize) -> usize {
        if place + 1 == self.entries.len() { 0 } else { place + 1 }
    }

    #[inline(always)]
    fn gate_of(&self, slot: usize) -> GateId {
        self.blocks[slot / BLOCK] + (slot % BLOCK) as GateId
    }

    #[inline]
    fn add(&mut self, row: &[Word], new_block: impl FnOnce() -> GateId) -> GateId {
        let slot = self.rows.len();
        if slot.is_multiple_of(BLOCK) {
            self.blocks.push(new_block());
        }
        self.rows.push(row.iter().copied());
        self.gate_of(slot)
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![VACANT; 2 * self.entries.len()];
        for entry in std::mem::replace(&mut self.entries, larger) {
            if entry.slot != VACANT.slot {
                let mut place = self.place(entry.key);
                while self.entries[place].slot != VACANT.slot {
                    place = self.after(place);
                }
                self.entries[place] = entry;
            }
        }
    }

    /// Frees what only look-ups need. None may follow.
    pub fn close(&mut self) {
        (self.window, self.entries) = (Vec::new(), Vec::new());
    }

    pub fn width(&self) -> usize {
        self.rows.width()
    }

    /// Lists each atom with its gate.
    pub fn iter(&self) -> impl Iterator<Item = (&[Word], GateId)> + Clone {
        (0..self.rows.len()).map(|slot| (self.rows.row(slot), self.gate_of(slot)))
    }
}
