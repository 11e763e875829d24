//! Batches are the immutable, sorted lists of updates that answers and the pages of traces are made of.
//!
//! An update is a row, the round of its loop (zero outside loops), and a signed count.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use tertium_core::rows::{Width, gallop, with_width};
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

    /// Sets the values from update `start` on, which is the next one, to a range of another column's.
    fn extend_from(&mut self, start: usize, other: &Column<T>, range: Range<usize>) {
        match other.uniform() {
            _ if range.is_empty() => {}
            Some(value) if start == 0 || self.uniform() == Some(value) => self.common = value,
            _ => range.zip(start..).for_each(|(from, to)| self.push(to, other.get(from))),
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
}

impl Batch {
    pub fn new(width: usize, mode: Mode) -> Batch {
        Batch {
            rows: Rows::new(width),
            rounds: Column::default(),
            diffs: Column { common: 1, values: Vec::new() },
            mode,
        }
    }

    /// Makes the batch in which each of the rows changes by `diff`, as often as it is listed.
    pub fn of(mut rows: Rows, round: Round, diff: Diff, mode: Mode) -> Batch {
        let mut batch = Batch::new(rows.width(), mode);
        batch.rounds.common = round;
        match mode {
            Mode::Set => {
                rows.sort_distinct();
                batch.rows = rows;
            }
            Mode::Counted => {
                rows.sort();
                with_width!(rows.width(), width => batch.count_repeats(width, rows, diff));
            }
        }
        batch.shrink();
        batch
    }

    fn count_repeats(&mut self, width: impl Width, mut rows: Rows, diff: Diff) {
        let (mut start, mut kept, w) = (0, 0, width.get());
        for end in 1..=rows.len() {
            if end == rows.len()
                || width.compare(rows.row_of(width, start), rows.row_of(width, end)).is_ne()
            {
                let words = rows.words_mut();
                (0..w).for_each(|column| words[kept * w + column] = words[start * w + column]);
                self.diffs.push(kept, diff * (end - start) as Diff);
                (start, kept) = (end, kept + 1);
            }
        }
        rows.truncate(kept);
        self.rows = rows;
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

    /// Appends a range of the updates of another batch, which must sort after all others.
    pub fn extend_from(&mut self, other: &Batch, range: Range<usize>, keeps_rounds: bool) {
        let (start, no_rounds) = (self.len(), Column::default());
        let rounds = if keeps_rounds { &other.rounds } else { &no_rounds };
        self.rounds.extend_from(start, rounds, range.clone());
        self.diffs.extend_from(start, &other.diffs, range.clone());
        self.rows.extend_from(&other.rows, range);
    }

    /// Appends at most `room` updates of the sum of two batches, from those at the places `at` on, and moves these
    /// places on. It stops at the end of either batch. In [`Mode::Set`] a row keeps the earlier of its rounds.
    pub fn extend_with_union(
        &mut self,
        [a, b]: [&Batch; 2],
        at: &mut [usize; 2],
        room: usize,
        keeps_rounds: bool,
    ) {
        let round = match keeps_rounds {
            true => a.uniform_round().filter(|&round| b.uniform_round() == Some(round)),
            false => Some(0),
        };
        match round.filter(|&round| self.is_empty() || self.uniform_round() == Some(round)) {
            Some(round) if self.mode == Mode::Set => {
                self.rounds.common = round;
                self.rows.extend_with_union([&a.rows, &b.rows], at, room);
            }
            _ => with_width!(a.rows.width(), width => self.merge(width, [a, b], at, room)),
        }
    }

    fn merge(&mut self, width: impl Width, [a, b]: [&Batch; 2], at: &mut [usize; 2], room: usize) {
        let ([mut i, mut j], end, is_set) = (*at, self.len() + room, self.mode == Mode::Set);
        while self.len() < end && i < a.len() && j < b.len() {
            let order = match width.compare(a.rows.row_of(width, i), b.rows.row_of(width, j)) {
                Ordering::Equal if !is_set => a.round(i).cmp(&b.round(j)),
                order => order,
            };
            let (source, index) = std::hint::select_unpredictable(order.is_le(), (a, i), (b, j));
            let (round, diff) = match order {
                Ordering::Equal if is_set => (a.round(i).min(b.round(j)), 1),
                Ordering::Equal => (a.round(i), a.diff(i) + b.diff(j)),
                _ => (source.round(index), source.diff(index)),
            };
            if diff != 0 {
                self.push(width, source.rows.row_of(width, index), round, diff);
            }
            i += usize::from(order.is_le());
            j += usize::from(order.is_ge());
        }
        *at = [i, j];
    }

    /// Returns the sum of two batches.
    pub fn merged(&self, other: &Batch) -> Batch {
        let (mut sum, mut at) = (Batch::new(self.rows.width(), self.mode), [0, 0]);
        sum.rows.reserve(self.len() + other.len());
        sum.extend_with_union([self, other], &mut at, self.len() + other.len(), true);
        for (rest, at) in [self, other].into_iter().zip(at) {
            sum.extend_from(rest, at..rest.len(), true);
        }
        sum.shrink();
        sum
    }

    /// Drops the rows that some consecutive pages of a run have. The batch must be in [`Mode::Set`].
    pub fn subtract(&mut self, pages: &[Arc<Batch>]) {
        let before = self.uniform_round().is_none().then(|| self.rows.clone());
        self.rows.subtract(pages.iter().map(|page| &page.rows));
        if let Some(before) = before {
            let (mut old, mut kept) = (before.iter(), self.rows.iter().peekable());
            self.rounds
                .values
                .retain(|_| old.next().is_some_and(|row| kept.next_if_eq(&row).is_some()));
        }
    }

    pub fn without_rounds(self) -> Batch {
        Batch { rounds: Column::default(), ..self }
    }

    /// Gives back memory, if much of it is unused.
    pub fn shrink(&mut self) {
        self.rows.shrink();
    }
}
