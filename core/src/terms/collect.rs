//! A collection frees the terms that nothing holds any more.
//!
//! A table is read without a lock, and models share it, so it is never changed in place. A collection makes a
//! new one, in which the live terms keep their words and the other places are free.

use std::sync::atomic::Ordering;
use std::sync::{Mutex, OnceLock};

use super::{ENTRY, FIXED, Terms, Word, locked};

/// Below this many new terms, a collection frees too little.
const LEAST_GROWTH: usize = 1 << 13;

/// Marks record the words that are in use.
#[derive(Clone, Default)]
pub struct Marks {
    bits: Vec<u64>,
    /// This many words were looked at, which is what a collection costs.
    seen: usize,
}

impl Marks {
    pub fn add<'a>(&mut self, words: impl IntoIterator<Item = &'a Word>) {
        for word in words {
            self.seen += 1;
            if let Some(index) = word.0.checked_sub(ENTRY) {
                self.set(index as usize);
            }
        }
    }

    pub fn absorb(&mut self, other: Marks) {
        self.bits.resize(self.bits.len().max(other.bits.len()), 0);
        self.bits.iter_mut().zip(other.bits).for_each(|(ours, theirs)| *ours |= theirs);
        self.seen += other.seen;
    }

    #[inline]
    fn set(&mut self, index: usize) {
        if index / 64 >= self.bits.len() {
            self.bits.resize(index / 64 + 1, 0);
        }
        self.bits[index / 64] |= 1 << (index % 64);
    }

    fn has(&self, index: usize) -> bool {
        self.bits.get(index / 64).is_some_and(|bits| bits >> (index % 64) & 1 == 1)
    }
}

impl Terms {
    /// Returns how many terms the table holds.
    pub fn count(&self) -> usize {
        self.entries.count() - self.holes.len().saturating_sub(self.added.load(Ordering::Relaxed))
    }

    /// Returns the [`count`](Terms::count) at which the next collection pays for itself, if it has so many `words` to
    /// look at.
    pub fn threshold(&self, words: usize) -> usize {
        self.count() + LEAST_GROWTH.max(self.count() / 2).max(words / 32)
    }

    /// Returns a new table of the marked terms and their parts, and its [`threshold`](Terms::threshold).
    pub fn collected(&self, mut marks: Marks) -> (Terms, usize) {
        let mut todo: Vec<usize> =
            (0..64 * marks.bits.len()).filter(|&index| marks.has(index)).collect();
        while let Some(index) = todo.pop() {
            for part in self
                .parts(Word(ENTRY + index as u32))
                .iter()
                .filter_map(|part| part.0.checked_sub(ENTRY))
            {
                todo.extend((!marks.has(part as usize)).then_some(part as usize));
                marks.set(part as usize);
            }
        }
        (0..FIXED).for_each(|index| marks.set(index));
        let end =
            (0..64 * marks.bits.len()).rfind(|&index| marks.has(index)).map_or(0, |last| last + 1);
        let entry = |index: usize| {
            if marks.has(index) { self.entries[index].clone() } else { OnceLock::new() }
        };
        let shards = self.shards.each_ref().map(|shard| {
            let (shard, mut kept) = (locked(shard), hashbrown::HashTable::new());
            for &item in shard.iter().filter(|(_, word)| marks.has((word.0 - ENTRY) as usize)) {
                kept.insert_unique(super::spread(item.0), item, |&(half, _)| super::spread(half));
            }
            kept.into()
        });
        let short = self.short.each_ref().map(|shard| {
            let is_kept = |(_, word): &(_, &Word)| marks.has((word.0 - ENTRY) as usize);
            let kept = |(&parts, &word)| (parts, word);
            Mutex::new(locked(shard).iter().filter(is_kept).map(kept).collect())
        });
        let holes: Vec<u32> =
            (0..end).filter(|&index| !marks.has(index)).map(|index| index as u32).collect();
        let terms = Terms {
            entries: (0..end).map(entry).collect(),
            room: self.capacity - end + holes.len(),
            capacity: self.capacity,
            holes,
            added: 0.into(),
            hasher: self.hasher.clone(),
            shards,
            short,
        };
        let threshold = terms.threshold(marks.seen);
        (terms, threshold)
    }
}

#[cfg(test)]
mod tests {
    use crate::value::Value;

    use super::*;

    #[test]
    fn marked_terms_keep_their_words_and_the_places_of_the_others_are_used_again() {
        let (terms, value) = (Terms::default(), |text: &str| text.parse::<Value>().unwrap());
        let words = ["gone(1)", "f(g(\"x\"),a)", "lost", "b"].map(|text| terms.word(&value(text)));
        let mut marks = Marks::default();
        marks.add([&words[1], &words[3]]);
        let (kept, _) = terms.collected(marks);
        assert_eq!(
            (kept.count(), kept.word(&value("f(g(\"x\"),a)"))),
            (terms.count() - 3, words[1])
        );
        let new = ["c", "d", "e"].map(|text| kept.word(&value(text)));
        assert!(new.contains(&words[0]) && new.contains(&words[2]));
        assert_eq!((terms.value(words[2]), kept.value(words[3])), (value("lost"), value("b")));
    }
}
