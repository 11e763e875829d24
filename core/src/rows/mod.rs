//! Rows of words are stored flat, and their width is known only at run time.
//!
//! One type serves every arity, so the dataflow's operators are compiled once. The few loops where the
//! width matters are specialised through [`Width`].

mod map;
mod sets;
mod sort;

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

pub use self::map::RowMap;
use crate::terms::Word;

/// This is a list of rows of one width, which may be zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rows {
    width: usize,
    len: usize,
    words: Vec<Word>,
}

impl Rows {
    #[inline]
    pub fn new(width: usize) -> Rows {
        Rows::with_capacity(width, 0)
    }

    #[inline]
    pub fn with_capacity(width: usize, rows: usize) -> Rows {
        Rows { width, len: 0, words: Vec::with_capacity(width * rows) }
    }

    pub fn of_words(width: usize, len: usize, words: Vec<Word>) -> Rows {
        assert_eq!(words.len(), width * len);
        Rows { width, len, words }
    }

    #[inline]
    pub fn words(&self) -> &[Word] {
        &self.words
    }

    #[inline]
    pub fn words_mut(&mut self) -> &mut [Word] {
        &mut self.words
    }

    #[inline]
    pub fn reserve(&mut self, rows: usize) {
        self.words.reserve_exact(rows * self.width);
    }

    /// Keeps only the first `len` rows.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
        self.words.truncate(self.len * self.width);
    }

    pub fn into_words(self) -> Vec<Word> {
        self.words
    }

    /// Gives back memory, if much of it is unused.
    pub fn shrink(&mut self) {
        if self.words.len() < self.words.capacity() / 4 * 3 {
            self.words.shrink_to_fit();
        }
    }

    /// Returns how much memory the rows take.
    pub fn bytes(&self) -> usize {
        self.words.capacity() * size_of::<Word>()
    }

    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[Word] {
        self.row_of(Any(self.width), index)
    }

    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[Word]> {
        (0..self.len).map(|index| self.row(index))
    }

    #[inline]
    pub fn push(&mut self, row: impl IntoIterator<Item = Word>) {
        self.words.extend(row);
        self.len += 1;
        debug_assert_eq!(self.words.len(), self.len * self.width);
    }

    pub fn append(&mut self, other: Rows) {
        debug_assert_eq!(self.width, other.width);
        if self.is_empty() {
            *self = other;
        } else {
            self.extend_from(&other, 0..other.len);
        }
    }

    #[inline]
    pub fn extend_from(&mut self, other: &Rows, range: std::ops::Range<usize>) {
        self.words
            .extend_from_slice(&other.words[range.start * self.width..range.end * self.width]);
        self.len += range.len();
    }

    #[inline(always)]
    pub fn row_of(&self, width: impl Width, index: usize) -> &[Word] {
        &self.words[index * width.get()..][..width.get()]
    }

    #[inline(always)]
    pub fn push_of(&mut self, width: impl Width, row: &[Word]) {
        self.words.extend_from_slice(&row[..width.get()]);
        self.len += 1;
    }
}

/// A width is a number of columns, which the compiler knows if it is small.
pub trait Width: Copy {
    fn get(self) -> usize;

    /// Compares that many leading columns, by their words.
    #[inline(always)]
    fn compare(self, a: &[Word], b: &[Word]) -> Ordering {
        match self.get() {
            1 => a[0].cmp(&b[0]),
            2 => pair(a).cmp(&pair(b)),
            3 => triple(a).cmp(&triple(b)),
            n => a[..n].cmp(&b[..n]),
        }
    }

    /// Says whether the leading columns of `a` are at most those of `b`, and whether they are at least those.
    #[inline(always)]
    fn at_most_and_at_least(self, a: &[Word], b: &[Word]) -> (bool, bool) {
        match self.get() {
            1 => (a[0] <= b[0], a[0] >= b[0]),
            2 => (pair(a) <= pair(b), pair(a) >= pair(b)),
            3 => (triple(a) <= triple(b), triple(a) >= triple(b)),
            _ => {
                let order = self.compare(a, b);
                (order.is_le(), order.is_ge())
            }
        }
    }
}

#[inline(always)]
fn pair(row: &[Word]) -> u64 {
    u64::from(row[0].0) << 32 | u64::from(row[1].0)
}

#[inline(always)]
fn triple(row: &[Word]) -> u128 {
    u128::from(pair(row)) << 32 | u128::from(row[2].0)
}

#[derive(Clone, Copy)]
pub struct Fixed<const N: usize>;

#[derive(Clone, Copy)]
pub struct Any(pub usize);

impl<const N: usize> Width for Fixed<N> {
    #[inline(always)]
    fn get(self) -> usize {
        N
    }
}

impl Width for Any {
    #[inline(always)]
    fn get(self) -> usize {
        self.0
    }
}

/// Evaluates `$body` with `$name` bound to the [`Width`] of `$columns`.
#[macro_export]
macro_rules! with_width {
    ($columns:expr, $name:ident => $body:expr) => {
        match $columns {
            1 => {
                let $name = $crate::rows::Fixed::<1>;
                $body
            }
            2 => {
                let $name = $crate::rows::Fixed::<2>;
                $body
            }
            3 => {
                let $name = $crate::rows::Fixed::<3>;
                $body
            }
            n => {
                let $name = $crate::rows::Any(n);
                $body
            }
        }
    };
}
pub use with_width;

/// Returns the first index in `from..to` of which `before` does not hold, given that it holds of a prefix. It takes
/// time logarithmic in the distance moved, so a sorted series of searches is one cheap pass.
#[inline(always)]
pub fn gallop(mut from: usize, to: usize, before: impl Fn(usize) -> bool) -> usize {
    if from >= to || !before(from) {
        return from;
    }
    let mut step = 1;
    while from + step < to && before(from + step) {
        from += step;
        step *= 2;
    }
    while step > 1 {
        step /= 2;
        if from + step < to && before(from + step) {
            from += step;
        }
    }
    from + 1
}
