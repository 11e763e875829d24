//! This module finds the words for many cells at once.
//!
//! Looking a name up misses the cache three times: in the hash table, at its entry, and at its text. Doing each
//! of these for a thousand names in a loop of its own lets the misses overlap, which is several times faster.

use std::hash::BuildHasher;
use std::hint::black_box;

use crate::columns::Scalar;

use super::{Entry, Key, SHARDS, Terms, Word, locked, place_of, spread};

const BULK: usize = 1024;

/// An interner gathers rows cell by cell.
pub struct Interner<'a> {
    terms: &'a Terms,
    words: Vec<Word>,
    /// These cells have no words yet, and each comes with its place. `hashes` lists the same places by shard, each with
    /// half of the cell's hash.
    pending: Vec<(usize, Scalar<'a>)>,
    hashes: [Vec<(usize, u32)>; SHARDS],
}

impl<'a> Interner<'a> {
    pub fn new(terms: &'a Terms) -> Interner<'a> {
        Interner { terms, words: Vec::new(), pending: Vec::new(), hashes: Default::default() }
    }

    #[inline]
    pub fn push_word(&mut self, word: Word) {
        self.words.push(word);
    }

    #[inline]
    pub fn push(&mut self, cell: Scalar<'a>) {
        match cell {
            Scalar::Int(n) if let Some(word) = Word::small(n) => self.words.push(word),
            Scalar::Null => self.words.push(Word::NULL),
            _ => self.defer(cell),
        }
    }

    fn defer(&mut self, cell: Scalar<'a>) {
        let (shard, half) = place_of(self.terms.hasher.hash_one(Key::from(cell)));
        self.hashes[shard].push((self.words.len(), half));
        self.pending.push((self.words.len(), cell));
        self.words.push(Word::PADDING);
        if self.pending.len() == BULK {
            self.resolve();
        }
    }

    fn resolve(&mut self) {
        let (terms, words) = (self.terms, &mut self.words);
        for (shard, hashes) in terms.shards.iter().zip(&mut self.hashes) {
            let shard = locked(shard);
            for (place, half) in hashes.drain(..) {
                words[place] = shard
                    .find(spread(half), |&(other, _)| other == half)
                    .map_or(Word::PADDING, |found| found.1);
            }
        }
        // An entry and a text may each lie across two cache lines.
        let ends = |entry: &Entry| entry.scatter ^ u32::from(entry.as_int().is_some());
        black_box(
            self.pending.iter().fold(0, |all, &(place, _)| all ^ ends(terms.entry(words[place]))),
        );
        let keys: Vec<Key> =
            self.pending.iter().map(|&(place, _)| terms.key(words[place])).collect();
        let end_bytes = |key: &Key| {
            if let Key::Symbol(text) | Key::String(text) = key {
                Some(text.bytes().next()? ^ text.bytes().next_back()?)
            } else {
                None
            }
        };
        black_box(keys.iter().filter_map(end_bytes).fold(0, |all, byte| all ^ byte));
        for ((place, cell), key) in self.pending.drain(..).zip(keys) {
            if key != cell.into() {
                words[place] = terms.scalar(cell);
            }
        }
    }

    /// Returns the word of each cell, in order.
    pub fn finish(mut self) -> Vec<Word> {
        self.resolve();
        self.words.shrink_to_fit();
        self.words
    }
}
