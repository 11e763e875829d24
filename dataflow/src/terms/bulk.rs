//! Words for many cells at once.
//!
//! Looking a name up misses the cache three times: in the hash table, at its entry, and at its text. Doing each
//! of these for a thousand names in a loop of its own lets the misses overlap, which is several times faster.

use std::hash::BuildHasher;

use tertium_syntax::Scalar;

use super::{Key, SHARDS, Terms, Word, locked, place_of, spread};
use crate::Rows;

const BULK: usize = 1024;

/// Gathers rows cell by cell.
pub struct Interner<'a> {
    terms: &'a Terms,
    words: Vec<Word>,
    /// By shard: the cells that have no words yet, each with its place and half of its hash.
    pending: [Vec<(usize, u32, Scalar<'a>)>; SHARDS],
    count: usize,
}

impl<'a> Interner<'a> {
    pub fn new(terms: &'a Terms) -> Interner<'a> {
        Interner { terms, words: Vec::new(), pending: Default::default(), count: 0 }
    }

    #[inline]
    pub fn push_word(&mut self, word: Word) {
        self.words.push(word);
    }

    #[inline]
    pub fn push(&mut self, cell: Scalar<'a>) {
        match cell {
            Scalar::Int(n) if let Some(word) = Word::small(n) => self.words.push(word),
            _ => self.defer(cell),
        }
    }

    fn defer(&mut self, cell: Scalar<'a>) {
        let (shard, half) = place_of(self.terms.hasher.hash_one(Key::from(cell)));
        self.pending[shard].push((self.words.len(), half, cell));
        self.words.push(Word::PADDING);
        self.count += 1;
        if self.count == BULK {
            self.resolve();
        }
    }

    fn resolve(&mut self) {
        let (terms, mut keys) = (self.terms, Vec::with_capacity(std::mem::take(&mut self.count)));
        for (shard, pending) in terms.shards.iter().zip(&self.pending) {
            let shard = locked(shard);
            for &(place, half, _) in pending {
                self.words[place] = shard
                    .find(spread(half), |&(other, _)| other == half)
                    .map_or(Word::PADDING, |found| found.1);
            }
        }
        keys.extend(self.pending.iter().flatten().map(|&(place, ..)| terms.key(self.words[place])));
        let mut misses = Vec::new();
        for (&(place, _, cell), key) in self.pending.iter().flatten().zip(keys) {
            if key != cell.into() {
                misses.push((place, cell));
            }
        }
        // In the order of the file, names that stand together get words that lie together.
        misses.sort_unstable_by_key(|&(place, _)| place);
        misses.into_iter().for_each(|(place, cell)| self.words[place] = terms.scalar(cell));
        self.pending.iter_mut().for_each(Vec::clear);
    }

    /// The cells as so many rows.
    pub fn finish(mut self, width: usize, rows: usize) -> Rows {
        self.resolve();
        Rows::of_words(width, rows, self.words)
    }
}
