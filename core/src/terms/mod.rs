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
use crate::operator::{Comparison, Fault};
use crate::value::{Decimal, MAX_DEPTH, Value, View};
use foldhash::HashMap;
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
const FIXED: usize = 4;
const SHARDS: usize = 16;

impl Word {
    pub const INF: Word = Word(ENTRY);
    pub const SUP: Word = Word(ENTRY + 1);
    /// This word fills out the shorter tuples of an aggregate. It equals no value's word.
    pub const PADDING: Word = Word(ENTRY + 2);
    /// This is `#null`, which comes after `#sup` in the order of terms.
    pub const NULL: Word = Word(ENTRY + 3);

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
    content: Content,
    /// This hash of the value is the same in every process.
    scatter: u32,
    /// Functions nest this deep in the value.
    depth: u32,
}

#[derive(Clone)]
enum Content {
    Leaf(Value),
    /// The parts of a function are the symbol that is its name, and then its arguments. Its value takes several times
    /// as much memory, and joins have no need of it, so it is made when it is first asked for.
    Function(Box<[Word]>, OnceLock<Box<Value>>),
}

impl Entry {
    fn leaf(value: Value, scatter: u32) -> Entry {
        Entry { content: Content::Leaf(value), scatter, depth: 0 }
    }

    #[inline]
    fn as_int(&self) -> Option<i64> {
        if let Content::Leaf(value) = &self.content { value.as_int() } else { None }
    }
}

/// A key tells an entry from all others, in a form that needs no allocation to look up.
#[derive(Clone, Copy, PartialEq, Hash)]
enum Key<'a> {
    Int(i64),
    Decimal(Decimal),
    Null,
    Symbol(&'a str),
    String(&'a str),
    Function(&'a [Word]),
}

impl<'a> From<Scalar<'a>> for Key<'a> {
    fn from(scalar: Scalar<'a>) -> Key<'a> {
        match scalar {
            Scalar::Int(n) => Key::Int(n),
            Scalar::Decimal(n) => Key::Decimal(n),
            Scalar::Null => Key::Null,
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
    /// Short functions are found here, by their parts alone, and not in the `shards`. Rules build these by the million.
    short: [Mutex<HashMap<ShortParts, Word>>; SHARDS],
    hasher: RandomState,
}

/// This holds the name and the arguments of a short function, and then [`Word::PADDING`].
type ShortParts = [Word; 4];

impl Default for Terms {
    fn default() -> Terms {
        Terms::with_capacity(Terms::CAPACITY)
    }
}

impl Terms {
    fn with_capacity(capacity: usize) -> Terms {
        let fixed = [Value::INF, Value::SUP, Value::SUP, Value::NULL]
            .map(|value| OnceLock::from(Entry::leaf(value, 0)));
        Terms {
            entries: fixed.into_iter().collect(),
            holes: Vec::new(),
            added: AtomicUsize::new(0),
            room: capacity - FIXED,
            capacity,
            shards: Default::default(),
            short: Default::default(),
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
            Scalar::Null => Word::NULL,
            _ => self.leaf(scalar.into(), || scalar.value()),
        }
    }

    /// Returns the scalar's word, unless it has none yet. No row can hold a value that has no word.
    pub fn find(&self, scalar: Scalar) -> Option<Word> {
        let fixed = match scalar {
            Scalar::Int(n) => Word::small(n),
            Scalar::Null => Some(Word::NULL),
            _ => None,
        };
        fixed.or_else(|| self.intern(scalar.into(), || None))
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
                let word = self.intern(Key::Function(&parts), || Some(self.compound(&parts)));
                word.expect("the entry was given")
            }
            (View::Inf, _) => Word::INF,
            (View::Sup, _) => Word::SUP,
            (View::Null, _) => Word::NULL,
            (View::Decimal(n), _) => self.leaf(Key::Decimal(n), || value.clone()),
            (View::Function(..), None) => unreachable!("a function has a name"),
        }
    }

    /// Returns the word of the function whose name and arguments are `parts`.
    pub fn function(&self, parts: &[Word]) -> Result<Word, Fault> {
        let entry = || Some(self.compound(parts)).filter(|it| it.depth as usize <= MAX_DEPTH);
        self.intern(Key::Function(parts), entry).ok_or(Fault::TooDeep)
    }

    #[inline]
    pub fn value(&self, word: Word) -> Value {
        if word.is_small() {
            Value::from(i64::from(word.0) - BIAS)
        } else {
            self.entry_value(word).clone()
        }
    }

    pub fn values(&self, row: &[Word]) -> Box<[Value]> {
        row.iter().map(|&word| self.value(word)).collect()
    }

    #[inline]
    pub fn as_int(&self, word: Word) -> Option<i64> {
        if word.is_small() { Some(i64::from(word.0) - BIAS) } else { self.entry(word).as_int() }
    }

    #[inline]
    pub fn as_decimal(&self, word: Word) -> Option<Decimal> {
        match (!word.is_small()).then(|| &self.entry(word).content) {
            Some(Content::Leaf(value)) => value.as_decimal(),
            Some(Content::Function(..)) | None => None,
        }
    }

    /// Returns the name and arguments of a function. Other terms have no parts.
    #[inline]
    pub fn parts(&self, word: Word) -> &[Word] {
        match (!word.is_small()).then(|| &self.entry(word).content) {
            Some(Content::Function(parts, _)) => parts,
            Some(Content::Leaf(_)) | None => &[],
        }
    }

    /// Compares the values of two words in term order, which is total. It is not quite the order that `<` tests: see
    /// [`Value::by_value`].
    #[inline]
    pub fn compare(&self, a: Word, b: Word) -> Ordering {
        if a.is_small() && b.is_small() { a.cmp(&b) } else { self.with_values(a, b, Value::cmp) }
    }

    /// Says whether a comparison holds between the values of two words. See [`Comparison::between`].
    #[inline(always)]
    pub fn holds(&self, comparison: Comparison, a: Word, b: Word) -> bool {
        match comparison {
            Comparison::Equal => a == b,
            Comparison::NotEqual => a != b,
            _ if a.is_small() && b.is_small() => comparison.holds(a.cmp(&b)),
            _ => self.with_values(a, b, |a, b| comparison.between(a, b)),
        }
    }

    #[inline]
    fn with_values<T>(&self, a: Word, b: Word, judge: impl FnOnce(&Value, &Value) -> T) -> T {
        match (a.is_small(), b.is_small()) {
            (false, false) => judge(self.entry_value(a), self.entry_value(b)),
            (true, false) => judge(&self.value(a), self.entry_value(b)),
            (false, true) => judge(self.entry_value(a), &self.value(b)),
            (true, true) => judge(&self.value(a), &self.value(b)),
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
    fn entry_value(&self, word: Word) -> &Value {
        match &self.entry(word).content {
            Content::Leaf(value) => value,
            Content::Function(parts, value) => value.get_or_init(|| self.spell(parts)),
        }
    }

    #[cold]
    fn spell(&self, parts: &[Word]) -> Box<Value> {
        // Only in a table that has overflowed can the first part be no name.
        let name = self.entry_value(parts[0]).shared_name().cloned().unwrap_or_default();
        Box::new(crate::with_stack(|| Value::atom(name, self.values(&parts[1..]))))
    }

    #[inline]
    fn key(&self, word: Word) -> Key<'_> {
        match &self.entry(word).content {
            Content::Function(parts, _) => Key::Function(parts),
            Content::Leaf(value) => match value.view() {
                View::Int(n) => Key::Int(n),
                View::Decimal(n) => Key::Decimal(n),
                View::Null => Key::Null,
                View::Symbol(name) => Key::Symbol(name),
                View::String(text) => Key::String(text),
                View::Inf | View::Sup | View::Function(..) => Key::Function(&[]),
            },
        }
    }

    /// Returns the word of a number, a symbol or a string.
    fn leaf(&self, key: Key, value: impl FnOnce() -> Value) -> Word {
        let scatter = || match key {
            Key::Int(n) => mix(scramble(Word(n as u32)), (n >> 32) as u32),
            Key::Symbol(text) | Key::String(text) => text.bytes().map(u32::from).fold(1, mix),
            Key::Decimal(n) => {
                n.mantissa().to_le_bytes().into_iter().map(u32::from).fold(n.scale(), mix)
            }
            Key::Null | Key::Function(_) => unreachable!("these get their words in other ways"),
        };
        self.intern(key, || Some(Entry::leaf(value(), scatter()))).expect("the entry was given")
    }

    /// Makes the entry for a function.
    fn compound(&self, parts: &[Word]) -> Entry {
        let inner =
            parts.iter().filter(|part| !part.is_small()).map(|&part| self.entry(part).depth);
        Entry {
            content: Content::Function(parts.into(), OnceLock::new()),
            scatter: parts.iter().map(|&part| self.scatter(part)).fold(2, mix),
            depth: 1 + inner.max().unwrap_or(0),
        }
    }

    /// Returns the word with this key. If there is none yet, it adds the `entry`, unless that is `None`.
    fn intern(&self, key: Key, entry: impl FnOnce() -> Option<Entry>) -> Option<Word> {
        if let Key::Function(parts @ ([_, _] | [_, _, _] | [_, _, _, _])) = key {
            let short = std::array::from_fn(|at| parts.get(at).copied().unwrap_or(Word::PADDING));
            let shard = parts.iter().fold(0, |state, part| mix(state, part.0)) >> 24;
            let mut shard = locked(&self.short[shard as usize % SHARDS]);
            return match shard.get(&short) {
                Some(&word) => Some(word),
                None => self.add(entry()?, |word| _ = shard.insert(short, word)).into(),
            };
        }
        let (shard, half) = place_of(self.hasher.hash_one(key));
        let mut shard = locked(&self.shards[shard]);
        if let Some(&(_, word)) =
            shard.find(spread(half), |&(other, word)| other == half && self.key(word) == key)
        {
            return Some(word);
        }
        let list = |word| _ = shard.insert_unique(spread(half), (half, word), |it| spread(it.0));
        Some(self.add(entry()?, list))
    }

    /// Gives a new entry its word, and has the caller `list` that where it will be looked for.
    fn add(&self, entry: Entry, list: impl FnOnce(Word)) -> Word {
        let turn = self.added.fetch_add(1, atomic::Ordering::Relaxed);
        if turn >= self.room {
            // The table has overflowed, which `Terms::check` reports.
            return Word::PADDING;
        }
        let index = match self.holes.get(turn) {
            Some(&hole) => {
                self.entries[hole as usize].get_or_init(|| entry);
                hole as usize
            }
            None => self.entries.push(entry.into()),
        };
        let word = Word(ENTRY + index as u32);
        list(word);
        word
    }
}

fn mix(state: u32, part: u32) -> u32 {
    scramble(Word(state.rotate_left(5) ^ part))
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
