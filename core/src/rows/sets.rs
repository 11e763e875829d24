//! This module joins and subtracts sets of rows, which are lists in order and without repeats.
//!
//! Which of two rows comes first cannot be predicted, so the inner loops compute with that and do not branch on it.

use std::hint::select_unpredictable;

use super::sort::Key;
use super::{Any, Fixed, Rows, Width, gallop, with_width};
use crate::terms::Word;

/// A union takes this many rows one by one, and a difference so many steps, before it looks for a streak again.
const UNION_STRETCH: usize = 128;
const DIFFERENCE_STRETCH: usize = 8;

/// A streak is at least this many rows of one set that all come before the next of the other. It is taken at once.
const STREAK: usize = 8;

impl Rows {
    /// Appends at most `room` rows of the union of two sets, from the rows at the places `at` on, and moves those
    /// places on. It stops at the end of either set.
    pub fn extend_with_union(&mut self, sets: [&Rows; 2], at: &mut [usize; 2], room: usize) {
        let end = self.len + room;
        while self.len < end && at[0] < sets[0].len && at[1] < sets[1].len {
            let streak = |side: usize| {
                let next = sets[1 - side].row(at[1 - side]);
                Some((side, sets[side].end_of_streak(Any(self.width), at[side], next)?))
            };
            if let Some((side, stop)) = streak(0).or_else(|| streak(1)) {
                let stop = stop.min(at[side] + end - self.len);
                self.extend_from(sets[side], std::mem::replace(&mut at[side], stop)..stop);
                continue;
            }
            let count = UNION_STRETCH.min(end - self.len);
            match self.width {
                1 => self.merge_packed::<1, u32>(sets, at, count),
                2 => self.merge_packed::<2, u64>(sets, at, count),
                3 => self.merge_packed::<3, u128>(sets, at, count),
                4 => self.merge_packed::<4, u128>(sets, at, count),
                width => self.merge(Any(width), sets, at, count),
            }
        }
    }

    /// If a streak of rows before the `next` one starts at this place, returns where it ends.
    #[inline(always)]
    fn end_of_streak(&self, width: impl Width, start: usize, next: &[Word]) -> Option<usize> {
        let is_before = |at: usize| width.compare(self.row_of(width, at), next).is_lt();
        let last = start + STREAK - 1;
        (last < self.len && is_before(last)).then(|| gallop(last, self.len, is_before))
    }

    /// Merges rows that each fit into one integer. The row after each front one is loaded ahead, so that a comparison
    /// need not wait for the load that the last one has called for.
    #[inline(never)]
    fn merge_packed<const N: usize, K: Key>(
        &mut self,
        sets: [&Rows; 2],
        at: &mut [usize; 2],
        most: usize,
    ) {
        let [a, b] = [0, 1].map(|side| &sets[side].words.as_chunks::<N>().0[at[side]..]);
        if a.len() < 2 || b.len() < 2 {
            return self.merge(Fixed::<N>, sets, at, most);
        }
        let pack = |row: &[Word; N]| {
            row[1..].iter().fold(K::from(row[0].0), |key, word| key << 32 | K::from(word.0))
        };
        let start = self.words.len();
        self.words.resize(start + most * N, Word(0));
        let (mut i, mut j, mut count) = (1, 1, 0);
        let (mut ours, mut theirs) = (pack(&a[0]), pack(&b[0]));
        for out in self.words[start..].as_chunks_mut::<N>().0 {
            let (Some(our_next), Some(their_next)) = (a.get(i), b.get(j)) else { break };
            let (is_ours, is_theirs, least) = (ours <= theirs, theirs <= ours, ours.min(theirs));
            *out = std::array::from_fn(|at| Word((least >> (32 * (N - 1 - at) as u32)).low_word()));
            ours = select_unpredictable(is_ours, pack(our_next), ours);
            theirs = select_unpredictable(is_theirs, pack(their_next), theirs);
            i += usize::from(is_ours);
            j += usize::from(is_theirs);
            count += 1;
        }
        (*at, self.len) = ([at[0] + i - 1, at[1] + j - 1], self.len + count);
        self.words.truncate(start + count * N);
    }

    #[inline(always)]
    fn merge(&mut self, width: impl Width, [a, b]: [&Rows; 2], at: &mut [usize; 2], most: usize) {
        let ([mut i, mut j], start, mut count) = (*at, self.words.len(), 0);
        self.words.resize(start + most * width.get(), Word(0));
        let out = &mut self.words[start..];
        while count < most && i < a.len && j < b.len {
            let (ours, theirs) = (a.row_of(width, i), b.row_of(width, j));
            let (is_ours, is_theirs) = width.at_most_and_at_least(ours, theirs);
            out[count * width.get()..][..width.get()]
                .copy_from_slice(&select_unpredictable(is_ours, ours, theirs)[..width.get()]);
            i += usize::from(is_ours);
            j += usize::from(is_theirs);
            count += 1;
        }
        (*at, self.len) = ([i, j], self.len + count);
        self.words.truncate(start + count * width.get());
    }

    /// Removes from this set the rows of another, which comes in consecutive parts.
    pub fn subtract<'a>(&mut self, parts: impl Iterator<Item = &'a Rows>) {
        let (mut index, mut kept) = (0, 0);
        for part in parts {
            with_width!(self.width, width => self.subtract_of(width, part, [&mut index, &mut kept]));
        }
        self.words.copy_within(index * self.width.., kept * self.width);
        self.truncate(kept + self.len - index);
    }

    /// Goes on from the row at `index`, and moves those that stay down behind the ones that are `kept`.
    #[inline(always)]
    fn subtract_of(&mut self, width: impl Width, other: &Rows, places: [&mut usize; 2]) {
        let (mut index, mut kept, w) = (*places[0], *places[1], width.get());
        let mut at = 0;
        while index < self.len && at < other.len {
            if let Some(stop) = other.end_of_streak(width, at, self.row_of(width, index)) {
                at = stop;
            } else if let Some(stop) = self.end_of_streak(width, index, other.row_of(width, at)) {
                self.words.copy_within(index * w..stop * w, kept * w);
                (kept, index) = (kept + stop - index, stop);
            } else {
                for _ in 0..DIFFERENCE_STRETCH.min(self.len - index).min(other.len - at) {
                    let (ours, theirs) = (self.row_of(width, index), other.row_of(width, at));
                    let (is_done, is_passed) = width.at_most_and_at_least(ours, theirs);
                    // A row that is not done yet is written again, to the same place.
                    self.words.copy_within(index * w..(index + 1) * w, kept * w);
                    kept += usize::from(!is_passed);
                    index += usize::from(is_done);
                    at += usize::from(is_passed);
                }
            }
        }
        (*places[0], *places[1]) = (index, kept);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn unions_and_differences_are_those_of_sets() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..400 {
            let (width, values) = (rng.usize(0..5), 1 << rng.u32(0..8));
            let sets = [(); 2].map(|()| {
                let count = rng.usize(..4000) >> rng.usize(..12);
                let row = |_| Vec::from_iter((0..width).map(|_| Word(rng.u32(..values))));
                BTreeSet::from_iter((0..count).map(row))
            });
            let [mut a, b] = sets.each_ref().map(|set| {
                Rows::of_words(width, set.len(), set.iter().flatten().copied().collect())
            });
            let (mut union, mut at) = (Rows::new(width), [0, 0]);
            while at[0] < a.len() && at[1] < b.len() {
                union.extend_with_union([&a, &b], &mut at, rng.usize(1..2000));
            }
            [&a, &b].iter().zip(at).for_each(|(rest, at)| union.extend_from(rest, at..rest.len()));
            assert!(union.iter().eq(sets[0].union(&sets[1]).map(Vec::as_slice)));
            let (cut, mut parts) = (rng.usize(..=b.len()), [Rows::new(width), Rows::new(width)]);
            parts[0].extend_from(&b, 0..cut);
            parts[1].extend_from(&b, cut..b.len());
            a.subtract(parts.iter());
            assert!(a.iter().eq(sets[0].difference(&sets[1]).map(Vec::as_slice)));
        }
    }
}
