//! This module represents values as machine words.
//!
//! A word is a small integer, or the number of an entry in one engine's table of terms. Equal values
//! have equal words, so joins never look at the table. Entry numbers depend on the order in which
//! threads met the terms: whatever a user can see must go by [`Terms::compare`], never by the word.

mod bulk;
mod capacity;
mod collect;
mod export;

use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::sync::atomic::{self, AtomicUsize};
use std::sync::{Mutex, OnceLock};

use crate::columns::Scalar;
use crate::operator::Fault;
use crate::value::{Value, View};
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use serde::{Deserialize, Serialize};

pub use self::bulk::Interner;
pub use self::collect::Marks;
use crate::lock::locked;

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Word(pub u32);

/// Words from here on number entries. Those below are integers plus `BIAS`, and so are in order.
const ENTRY: u32 = 1 << 31;
const BIAS: i64 = 1 << 30;
/// Every table starts with this many entries.
const FIXED: usize = 3;
const SHARDS: usize = 16;

impl Word {
    pub const INF: Word = Word(ENTRY);
    pub const SUP: Word = Word(ENTRY + 1);
    /// This word fills out the shorter tuples of an aggregate. It equals no value's word.
    pub const PADDING: Word = Word(ENTRY + 2);

    #[inline]
    pub fn small(n: i64) -> Option<Word> {
        (-BIAS..BIAS).contains(&n).then(|| Word((n + BIAS) as u32))
    }

    #[inline]
    pub fn is_small(self) -> bool {
        self.0 < ENTRY
    }
}

/// Mixes a word's bits. The high bits of the result are the good ones.
#[inline(always)]
pub fn scramble(word: Word) -> u32 {
    let mixed = word.0.wrapping_mul(0x9e37_79b1);
    (mixed ^ (mixed >> 15)).wrapping_mul(0x85eb_ca6b)
}

#[derive(Clone)]
struct Entry {
    value: Value,
    /// The parts of a function are the symbol that is its name, and then its arguments. Other terms have none.
    parts: Box<[Word]>,
    /// This hash of the value is the same in every process.
    scatter: u32,
}

/// A key tells an entry from all others, in a form that needs no allocation to look up.
#[derive(PartialEq, Hash)]
enum Key<'a> {
    Int(i64),
    Symbol(&'a str),
    String(&'a str),
    Function(&'a [Word]),
}

impl<'a> From<Scalar<'a>> for Key<'a> {
    fn from(scalar: Scalar<'a>) -> Key<'a> {
        match scalar {
            Scalar::Int(n) => Key::Int(n),
            Scalar::Symbol(name) => Key::Symbol(name),
            Scalar::String(text) => Key::String(text),
        }
    }
}

/// This table holds the terms of one engine. Its workers share it: they read without a lock, and add under one.
pub struct Terms {
    entries: boxcar::Vec<OnceLock<Entry>>,
    /// A collection left these places empty. New terms take them first.
    holes: Vec<u32>,
    /// So many new terms have asked for a place since the table was made, and there was `room` for so many.
    added: AtomicUsize,
    room: usize,
    /// The table never has more entries than this.
    capacity: usize,
    /// Each shard holds words with half of their hash, so that growing and most mismatches touch no entry.
    shards: [Mutex<HashTable<(u32, Word)>>; SHARDS],
    hasher: RandomState,
}

impl Default for Terms {
    fn default() -> Terms {
        Terms::with_capacity(Terms::CAPACITY)
    }
}

impl Terms {
    fn with_capacity(capacity: usize) -> Terms {
        let fixed = [Value::INF, Value::SUP, Value::SUP]
            .map(|value| OnceLock::from(Entry { value, parts: Box::default(), scatter: 0 }));
        Terms {
            entries: fixed.into_iter().collect(),
            holes: Vec::new(),
            added: AtomicUsize::new(0),
            room: capacity - FIXED,
            capacity,
            shards: Default::default(),
            hasher: RandomState::default(),
        }
    }

    #[inline]
    pub fn int(&self, n: i64) -> Word {
        Word::small(n).unwrap_or_else(|| self.leaf(Key::Int(n), || Value::from(n)))
    }

    #[inline]
    pub fn scalar(&self, scalar: Scalar) -> Word {
        match scalar {
            Scalar::Int(n) => self.int(n),
            _ => self.leaf(scalar.into(), || scalar.value()),
        }
    }

    /// Returns the scalar's word, unless it has none yet. No row can hold a value that has no word.
    pub fn find(&self, scalar: Scalar) -> Option<Word> {
        let small = if let Scalar::Int(n) = scalar { Word::small(n) } else { None };
        small.or_else(|| self.intern(scalar.into(), || None))
    }

    pub fn word(&self, value: &Value) -> Word {
        match (value.view(), value.shared_name()) {
            (View::Int(n), _) => self.int(n),
            (View::Symbol(name), _) => self.leaf(Key::Symbol(name), || value.clone()),
            (View::String(text), _) => self.leaf(Key::String(text), || value.clone()),
            (View::Function(_, args), Some(name)) => {
                let name = self.word(&Value::named(name.clone()));
                let parts: Vec<Word> =
                    [name].into_iter().chain(args.iter().map(|arg| self.word(arg))).collect();
                self.leaf(Key::Function(&parts), || value.clone())
            }
            (View::Inf, _) => Word::INF,
            (View::Sup, _) => Word::SUP,
            (View::Function(..), None) => unreachable!("a function has a name"),
        }
    }

    /// Returns the word of the function whose name and arguments are `parts`.
    pub fn function(&self, parts: &[Word]) -> Result<Word, Fault> {
        let build = || {
            let name = self.entry(parts[0]).value.shared_name()?.clone();
            Value::compound(name, parts[1..].iter().map(|&arg| self.value(arg)).collect())
        };
        self.intern(Key::Function(parts), build).ok_or(Fault::TooDeep)
    }

    #[inline]
    pub fn value(&self, word: Word) -> Value {
        if word.is_small() {
            Value::from(i64::from(word.0) - BIAS)
        } else {
            self.entry(word).value.clone()
        }
    }

    pub fn values(&self, row: &[Word]) -> Box<[Value]> {
        row.iter().map(|&word| self.value(word)).collect()
    }

    #[inline]
    pub fn as_int(&self, word: Word) -> Option<i64> {
        if word.is_small() {
            Some(i64::from(word.0) - BIAS)
        } else {
            self.entry(word).value.as_int()
        }
    }

    /// Returns the name and arguments of a function. Other terms have no parts.
    #[inline]
    pub fn parts(&self, word: Word) -> &[Word] {
        if word.is_small() { &[] } else { &self.entry(word).parts }
    }

    /// Compares the values of two words in term order.
    #[inline]
    pub fn compare(&self, a: Word, b: Word) -> Ordering {
        match (a.is_small(), b.is_small()) {
            (true, true) => a.cmp(&b),
            (false, false) => self.entry(a).value.cmp(&self.entry(b).value),
            (true, false) => self.value(a).cmp(&self.entry(b).value),
            (false, true) => self.entry(a).value.cmp(&self.value(b)),
        }
    }

    /// Returns a hash of the value that is the same in every process. Its high bits are the good ones.
    #[inline]
    pub fn scatter(&self, word: Word) -> u32 {
        if word.is_small() { scramble(word) } else { self.entry(word).scatter }
    }

    #[inline]
    fn entry(&self, word: Word) -> &Entry {
        self.entries[(word.0 - ENTRY) as usize].get().expect("a word that is held is never freed")
    }

    #[inline]
    fn key(&self, word: Word) -> Key<'_> {
        let entry = self.entry(word);
        match entry.value.view() {
            View::Int(n) => Key::Int(n),
            View::Symbol(name) => Key::Symbol(name),
            View::String(text) => Key::String(text),
            _ => Key::Function(&entry.parts),
        }
    }

    fn leaf(&self, key: Key, value: impl FnOnce() -> Value) -> Word {
        self.intern(key, || Some(value())).expect("the value was given")
    }

    fn intern(&self, key: Key, value: impl FnOnce() -> Option<Value>) -> Option<Word> {
        let (shard, half) = place_of(self.hasher.hash_one(&key));
        let mut shard = locked(&self.shards[shard]);
        if let Some(&(_, word)) =
            shard.find(spread(half), |&(other, word)| other == half && self.key(word) == key)
        {
            return Some(word);
        }
        let mix = |state: u32, part: u32| scramble(Word(state.rotate_left(5) ^ part));
        let (parts, scatter) = match key {
            Key::Int(n) => (Box::default(), mix(scramble(Word(n as u32)), (n >> 32) as u32)),
            Key::Symbol(text) | Key::String(text) => {
                (Box::default(), text.bytes().map(u32::from).fold(1, mix))
            }
            Key::Function(parts) => {
                (parts.into(), parts.iter().map(|&part| self.scatter(part)).fold(2, mix))
            }
        };
        let entry = Entry { value: value()?, parts, scatter };
        let turn = self.added.fetch_add(1, atomic::Ordering::Relaxed);
        if turn >= self.room {
            // The table has overflowed, which `Terms::check` reports.
            return Some(Word::PADDING);
        }
        let index = match self.holes.get(turn) {
            Some(&hole) => {
                self.entries[hole as usize].get_or_init(|| entry);
                hole as usize
            }
            None => self.entries.push(entry.into()),
        };
        let word = Word(ENTRY + index as u32);
        shard.insert_unique(spread(half), (half, word), |&(half, _)| spread(half));
        Some(word)
    }
}

/// Returns the shard of a hash, and the half of the hash that is kept there.
#[inline]
fn place_of(hash: u64) -> (usize, u32) {
    ((hash >> 32) as usize % SHARDS, hash as u32)
}

#[inline]
fn spread(half: u32) -> u64 {
    u64::from(half) << 32 | u64::from(half)
}
