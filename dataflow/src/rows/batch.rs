//! Batches are the immutable, sorted runs of updates that traces are made of.
//!
//! An update is a row, the round of its loop (zero outside loops), and a signed count.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use tertium_core::rows::{Any, Width, gallop, with_width};
use tertium_core::{Rows, Word};

/// A mode says whether the rows of a batch have counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// Each row is there once, however often it was given.
    Set,
    /// Each row has a signed count, and counts that cancel out leave nothing.
    Counted,
}

pub(crate) type Round = u32;

/// A diff is a signed count. None can overflow: every join reads sets, so a count is at most the number of steps it
/// took.
pub(crate) type Diff = i64;

/// A column holds one value for each update, and stores it once while all are the same.
#[derive(Clone, Debug, Default)]
struct Column<T> {
    common: T,
    values: Vec<T>,
}

impl<T: Copy + Eq> Column<T> {
    #[inline(always)]
    fn get(&self, index: usize) -> T {
        self.values.get(index).copied().unwrap_or(self.common)
    }

    fn uniform(&self) -> Option<T> {
        self.values.is_empty().then_some(self.common)
    }

    /// Sets the value of update `index`, which is the next one.
    #[inline(always)]
    fn push(&mut self, index: usize, value: T) {
        if !self.values.is_empty() {
            self.values.push(value);
        } else if value != self.common {
            self.diverge(index, value);
        }
    }

    #[cold]
    fn diverge(&mut self, index: usize, value: T) {
        if index == 0 {
            self.common = value;
        } else {
            self.values.resize(index, self.common);
            self.values.push(value);
        }
    }
}

/// A batch holds updates in order of row and round, with no two for the same row and round, and no count zero. In
/// [`Mode::Set`] there is one update for a row, and its count is one.
#[derive(Clone, Debug)]
pub(crate) struct Batch {
    pub rows: Rows,
    rounds: Column<Round>,
    diffs: Column<Diff>,
    pub mode: Mode,
    /// If this is set, the batch's trace may drop the rounds when it merges the batch.
    pub forgets_rounds: bool,
}

impl Batch {
    pub fn new(width: usize, mode: Mode) -> Batch {
        Batch {
            rows: Rows::new(width),
            rounds: Column::default(),
            diffs: Column { common: 1, values: Vec::new() },
            mode,
            forgets_rounds: false,
        }
    }

    /// Makes the batch in which each of the rows changes by `diff`, as often as it is listed.
    pub fn of(mut rows: Rows, round: Round, diff: Diff, mode: Mode) -> Batch {
        rows.sort();
        let mut batch = Batch::new(rows.width(), mode);
        batch.rounds.common = round;
        with_width!(rows.width(), width => batch.take_distinct(width, rows, diff));
        batch
    }

    fn take_distinct(&mut self, width: impl Width, mut rows: Rows, diff: Diff) {
        let (mut start, mut kept, w) = (0, 0, width.get());
        for end in 1..=rows.len() {
            if end == rows.len()
                || width.compare(rows.row_of(width, start), rows.row_of(width, end)).is_ne()
            {
                let words = rows.words_mut();
                (0..w).for_each(|column| words[kept * w + column] = words[start * w + column]);
                if self.mode == Mode::Counted {
                    self.diffs.push(kept, diff * (end - start) as Diff);
                }
                (start, kept) = (end, kept + 1);
            }
        }
        rows.truncate(kept);
        self.rows = rows;
        self.shrink();
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    #[inline(always)]
    pub fn round(&self, index: usize) -> Round {
        self.rounds.get(index)
    }

    #[inline(always)]
    pub fn diff(&self, index: usize) -> Diff {
        self.diffs.get(index)
    }

    /// Returns the round of all updates, if they have the same.
    pub fn uniform_round(&self) -> Option<Round> {
        self.rounds.uniform()
    }

    /// Returns the sum of the counts.
    pub fn total(&self) -> Diff {
        self.diffs
            .uniform()
            .map_or_else(|| self.diffs.values.iter().sum(), |diff| diff * self.len() as Diff)
    }

    /// Appends an update, which must sort after all others.
    #[inline(always)]
    pub fn push(&mut self, width: impl Width, row: &[Word], round: Round, diff: Diff) {
        self.rounds.push(self.len(), round);
        self.diffs.push(self.len(), diff);
        self.rows.push_of(width, row);
    }

    /// Returns the range of the updates whose rows start with `prefix`, searching from the index `from` on.
    #[inline(always)]
    pub fn find(&self, key: impl Width, prefix: &[Word], from: usize) -> Range<usize> {
        let order =
            |index: usize| key.compare(&self.rows.words()[index * self.rows.width()..], prefix);
        let start = gallop(from, self.len(), |index| order(index).is_lt());
        start..gallop(start, self.len(), |index| order(index).is_le())
    }

    /// Returns a range of the updates, without their rounds and with their counts multiplied by `factor`.
    pub fn scaled(&self, range: Range<usize>, factor: Diff) -> Batch {
        let mut batch = Batch::new(self.rows.width(), Mode::Counted);
        batch.rows.extend_from(&self.rows, range.clone());
        let values = self
            .diffs
            .values
            .get(range)
            .unwrap_or_default()
            .iter()
            .map(|diff| diff * factor)
            .collect();
        batch.diffs = Column { common: self.diffs.common * factor, values };
        batch
    }

    /// Drops the rows that `other` has. The batch must be in [`Mode::Set`].
    pub fn subtract(&mut self, other: &Batch) {
        with_width!(self.rows.width(), width => self.subtract_of(width, other));
    }

    fn subtract_of(&mut self, width: impl Width, other: &Batch) {
        let (mut at, mut kept, w) = (0, 0, width.get());
        for index in 0..self.len() {
            let row = self.rows.row_of(width, index);
            at = gallop(at, other.len(), |i| {
                width.compare(other.rows.row_of(width, i), row).is_lt()
            });
            let is_new =
                at == other.len() || width.compare(other.rows.row_of(width, at), row).is_ne();
            let words = self.rows.words_mut();
            (0..w).for_each(|column| words[kept * w + column] = words[index * w + column]);
            if !self.rounds.values.is_empty() {
                self.rounds.values[kept] = self.rounds.values[index];
            }
            kept += usize::from(is_new);
        }
        self.rows.truncate(kept);
        self.rounds.values.truncate(kept);
    }

    /// Gives back memory, if much of it is unused.
    pub fn shrink(&mut self) {
        self.rows.shrink();
    }

    /// Merges the batches of a finished loop into one without rounds. They must be in [`Mode::Set`].
    pub fn settled(mut batches: Vec<Arc<Batch>>) -> Option<Batch> {
        batches.sort_by_key(|batch| batch.len());
        let merged = |all: Arc<Batch>, batch: Arc<Batch>| {
            let mut merge = Merge::new(&all, &batch, false);
            merge.work(&all, &batch, usize::MAX);
            Arc::new(merge.finish())
        };
        let all = Arc::unwrap_or_clone(batches.into_iter().reduce(merged)?);
        Some(Batch { rounds: Column::default(), ..all })
    }

    pub fn merged(&self, other: &Batch) -> Batch {
        let mut merge = Merge::new(self, other, true);
        merge.work(self, other, usize::MAX);
        merge.finish()
    }
}

/// This merges two batches a part at a time, so that no single step pays for all of the merge.
pub(crate) struct Merge {
    at: [usize; 2],
    keep_rounds: bool,
    result: Batch,
}

impl Merge {
    pub fn new(a: &Batch, b: &Batch, keep_rounds: bool) -> Merge {
        let mut result =
            Batch { forgets_rounds: a.forgets_rounds, ..Batch::new(a.rows.width(), a.mode) };
        result.rows.reserve(a.len() + b.len());
        Merge { at: [0, 0], keep_rounds, result }
    }

    /// Takes up to `budget` steps, and says how many it took: fewer only if it is done.
    pub fn work(&mut self, a: &Batch, b: &Batch, budget: usize) -> usize {
        with_width!(a.rows.width(), width => self.work_of(width, a, b, budget))
    }

    fn work_of(&mut self, width: impl Width, a: &Batch, b: &Batch, budget: usize) -> usize {
        let ([mut i, mut j], mut steps) = (self.at, 0);
        let is_set = self.result.mode == Mode::Set;
        while steps < budget && (i < a.len() || j < b.len()) {
            let order = match (i < a.len(), j < b.len()) {
                (true, true) => {
                    match width.compare(a.rows.row_of(width, i), b.rows.row_of(width, j)) {
                        Ordering::Equal if !is_set => a.round(i).cmp(&b.round(j)),
                        order => order,
                    }
                }
                (true, false) => Ordering::Less,
                _ => Ordering::Greater,
            };
            let (source, index) = std::hint::select_unpredictable(order.is_le(), (a, i), (b, j));
            let (round, diff) = match order {
                Ordering::Equal if is_set => (a.round(i).min(b.round(j)), 1),
                Ordering::Equal => (a.round(i), a.diff(i) + b.diff(j)),
                _ => (source.round(index), source.diff(index)),
            };
            if diff != 0 {
                self.result.push(
                    width,
                    source.rows.row_of(width, index),
                    if self.keep_rounds { round } else { 0 },
                    diff,
                );
            }
            i += usize::from(order.is_le());
            j += usize::from(order.is_ge());
            steps += 1;
        }
        self.at = [i, j];
        steps
    }

    pub fn finish(mut self) -> Batch {
        self.result.shrink();
        self.result
    }
}

/// A seeker looks up an ascending series of keys in several batches.
pub(crate) struct Seeker<B> {
    batches: Vec<(B, usize)>,
}

impl<B: std::ops::Deref<Target = Batch>> Seeker<B> {
    pub fn new(batches: impl IntoIterator<Item = B>) -> Seeker<B> {
        Seeker { batches: batches.into_iter().map(|batch| (batch, 0)).collect() }
    }

    /// Says whether any row starts with `prefix`.
    #[inline]
    pub fn has(&mut self, prefix: &[Word]) -> bool {
        self.batches.iter_mut().any(|(batch, at)| {
            let found = batch.find(Any(prefix.len()), prefix, *at);
            *at = found.start;
            !found.is_empty()
        })
    }
}
