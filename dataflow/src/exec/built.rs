//! A machine remembers the functions that it has built lately.
//!
//! Finding a function in the table of terms takes a lock and misses the cache. A join meets its rows in
//! order, so it builds the same few thousand functions again and again.

use tertium_core::{Fault, Terms, Word};

/// The memo has at most this many entries, which fit into the cache of one core.
const MOST_ENTRIES: usize = 1 << 14;

/// This holds a function's name and arguments, and then [`Word::PADDING`], which no function has as a part.
type Parts = [Word; Built::MOST_PARTS];

#[derive(Default)]
pub(super) struct Built {
    /// A function has one place here, by its hash, and takes it from any other. The length is a power of two, or zero.
    entries: Vec<(Parts, Word)>,
    /// This many functions were not found since the memo last grew.
    misses: usize,
}

impl Built {
    pub const MOST_PARTS: usize = 7;

    /// Does as [`Terms::function`], for a function with at most [`Built::MOST_PARTS`].
    #[inline]
    pub fn function(
        &mut self,
        words: impl ExactSizeIterator<Item = Word>,
        terms: &Terms,
    ) -> Result<Word, Fault> {
        let (mut parts, length, mut hash) = ([Word::PADDING; Built::MOST_PARTS], words.len(), 0u64);
        for (part, word) in parts.iter_mut().zip(words) {
            *part = word;
            hash = (hash.rotate_left(23) ^ u64::from(word.0)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        }
        let place = (hash >> 40) as usize & self.entries.len().wrapping_sub(1);
        match self.entries.get_mut(place) {
            Some(&mut (known, word)) if known == parts => Ok(word),
            entry => {
                let word = terms.function(&parts[..length])?;
                entry.into_iter().for_each(|entry| *entry = (parts, word));
                self.note_miss();
                Ok(word)
            }
        }
    }

    /// Lets the memo grow with its use, so that a machine that does little pays nothing for it.
    fn note_miss(&mut self) {
        self.misses += 1;
        if self.misses > self.entries.len().max(64) && self.entries.len() < MOST_ENTRIES {
            let vacant = ([Word::PADDING; Built::MOST_PARTS], Word::PADDING);
            (self.entries, self.misses) = (vec![vacant; 4 * self.entries.len().max(64)], 0);
        }
    }
}
