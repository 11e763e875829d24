//! The tuples of one key lie on a line, in the order of their positions, so that any stretch of it is summed up in
//! logarithmic time.
//!
//! An aggregate counts a tuple once, though it may lie at several positions. So each entry knows the previous position
//! of its tuple, and counts only in a window that does not reach back to that.

use std::cmp::Ordering;

use tertium_core::aggregate::Sums;
use tertium_core::rule::Function;
use tertium_core::{Comparison, Marks, Terms, Word};

use super::treap::{Link, edit, refresh, walk};

/// This word stands for no value.
pub(super) const NONE: Word = Word::PADDING;

/// This orders positions by value, as `<` does, or the other way round.
#[derive(Clone, Copy)]
pub(super) struct Order<'a> {
    pub terms: &'a Terms,
    pub is_reversed: bool,
}

/// An edge is one end of a window. If it `is_strict`, what is level with it lies outside.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub at: Word,
    pub is_strict: bool,
}

/// A window ends at `high`. Either all windows of a line have a `low` edge, or none has.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub low: Option<Edge>,
    pub high: Edge,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry {
    pub position: Word,
    pub previous: Word,
    /// The entry has no weight if its tuple has no value. It then has a bit for the fault that says so.
    pub weight: Word,
    pub faults: u32,
}

pub(super) struct Total {
    pub sums: Sums,
    pub extreme: Word,
    pub faults: u32,
}

#[derive(Default)]
struct Summary {
    total: Total,
    /// These are the first and the last of the entries' previous positions. Having none comes first.
    previous: [Word; 2],
}

/// Each entry is listed with how often it is there.
#[derive(Default)]
pub(super) struct Line(Link<(Entry, i64), Summary>);

/// This adds entries up by one function.
#[derive(Clone, Copy)]
pub(super) struct Adder<'a> {
    pub order: Order<'a>,
    pub function: Function,
}

impl Order<'_> {
    #[inline]
    pub fn compare(self, a: Word, b: Word) -> Ordering {
        let order = if a == b || (a.is_small() && b.is_small()) {
            a.cmp(&b)
        } else if self.terms.holds(Comparison::Less, a, b) {
            Ordering::Less
        } else {
            self.terms.holds(Comparison::Greater, a, b).cmp(&false)
        };
        if self.is_reversed { order.reverse() } else { order }
    }

    #[inline]
    pub fn is_above(self, position: Word, low: Option<Edge>) -> bool {
        low.is_none_or(|low| self.is_inside(low.at, position, low.is_strict))
    }

    #[inline]
    pub fn is_below(self, position: Word, high: Edge) -> bool {
        self.is_inside(position, high.at, high.is_strict)
    }

    #[inline]
    fn is_inside(self, lesser: Word, greater: Word, is_strict: bool) -> bool {
        self.compare(lesser, greater) < if is_strict { Ordering::Equal } else { Ordering::Greater }
    }

    /// Orders low edges, or high ones, by where they cut the line.
    pub fn compare_edges(self, a: Edge, b: Edge, are_high: bool) -> Ordering {
        self.compare(a.at, b.at).then((a.is_strict != are_high).cmp(&(b.is_strict != are_high)))
    }

    /// This order is total, where `2` and `2.0` are only level.
    #[inline]
    pub fn compare_words(self, a: Word, b: Word) -> Ordering {
        self.compare(a, b).then(a.cmp(&b))
    }
}

impl Default for Total {
    fn default() -> Total {
        Total { sums: Sums::default(), extreme: NONE, faults: 0 }
    }
}

impl Adder<'_> {
    fn add(self, total: &mut Total, &(Entry { weight, faults, .. }, times): &(Entry, i64)) {
        total.faults |= faults;
        if self.function.is_extremum() {
            self.offer(total, weight);
        } else if weight != NONE
            && let Some(amount) = self.function.amount(Some(&self.order.terms.value(weight)))
        {
            [false, true].into_iter().for_each(|side| total.sums.add(&amount, side, times));
        }
    }

    fn absorb(self, total: &mut Total, other: &Total) {
        total.faults |= other.faults;
        match self.function.is_extremum() {
            true => self.offer(total, other.extreme),
            false => total.sums.absorb(&other.sums),
        }
    }

    fn offer(self, total: &mut Total, weight: Word) {
        let better =
            if self.function == Function::Min { Ordering::Less } else { Ordering::Greater };
        if weight != NONE
            && (total.extreme == NONE || self.order.terms.compare(weight, total.extreme) == better)
        {
            total.extreme = weight;
        }
    }

    fn summarize(self, item: &(Entry, i64), below: [Option<&Summary>; 2]) -> Summary {
        let mut summary = Summary { total: Total::default(), previous: [item.0.previous; 2] };
        self.add(&mut summary.total, item);
        let is_before =
            |a: Word, b: Word| b != NONE && (a == NONE || self.order.compare(a, b).is_lt());
        for Summary { total, previous: [first, last] } in below.into_iter().flatten() {
            self.absorb(&mut summary.total, total);
            if is_before(*first, summary.previous[0]) {
                summary.previous[0] = *first;
            }
            if is_before(summary.previous[1], *last) {
                summary.previous[1] = *last;
            }
        }
        summary
    }

    /// Adds up what a part of the line has in the window. That part is known to be `within` its low or its high edge.
    fn gather(
        self,
        link: &Link<(Entry, i64), Summary>,
        window: Window,
        within: [bool; 2],
        total: &mut Total,
    ) -> usize {
        let counts =
            |previous: Word| previous == NONE || !self.order.is_above(previous, window.low);
        let Some(node) = link.as_ref().filter(|node| counts(node.summary.previous[0])) else {
            return 0;
        };
        if within == [true; 2] && counts(node.summary.previous[1]) {
            self.absorb(total, &node.summary.total);
            return 1;
        }
        let (Entry { position, previous, .. }, mut steps) = (node.item.0, 1);
        let is_above = within[0] || self.order.is_above(position, window.low);
        let is_below = within[1] || self.order.is_below(position, window.high);
        if is_above && is_below && counts(previous) {
            self.add(total, &node.item);
        }
        if is_above {
            steps += self.gather(&node.children[0], window, [within[0], is_below], total);
        }
        if is_below {
            steps += self.gather(&node.children[1], window, [is_above, within[1]], total);
        }
        steps
    }
}

impl Line {
    /// Counts an entry that comes or goes. The line has to be refreshed before it is read.
    pub fn count(&mut self, entry: Entry, comes: bool, serial: u32, order: Order) {
        let place = |(other, _): &(Entry, i64)| {
            order.compare(entry.position, other.position).then_with(|| entry.cmp(other))
        };
        edit(&mut self.0, serial, &place, |old| {
            let times = old.map_or(0, |(_, times)| *times) + if comes { 1 } else { -1 };
            (times != 0).then_some((entry, times))
        });
    }

    pub fn refresh(&mut self, adder: Adder) {
        refresh(&mut self.0, &|item, below| adder.summarize(item, below));
    }

    /// Adds up the tuples in a window, and also returns how many nodes that has looked at.
    pub fn total(&self, window: Window, adder: Adder) -> (Total, usize) {
        let mut total = Total::default();
        let steps = adder.gather(&self.0, window, [window.low.is_none(), false], &mut total);
        (total, steps)
    }

    pub fn mark(&self, marks: &mut Marks) {
        walk(&self.0, &|_| true, &mut |(entry, _)| {
            marks.add([&entry.position, &entry.weight]);
            true
        });
    }
}
