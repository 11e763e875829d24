//! The work that waits for its turn in a scheduled recursion.
//!
//! Lower levels come first. Within a level the groups of aggregates come first, and then the candidates of `#best`, the
//! best values first, as in Dijkstra's algorithm. That order can take exponential time once a rule gives a value that is
//! better than its premise. So from then on a key takes one value in each *pass*, which bounds the work as in the
//! algorithm of Bellman and Ford (Dinitz and Itzhak, 2017).

use std::cmp::Reverse;
use std::collections::BTreeMap;

use smallvec::SmallVec;
use tertium_core::best::Direction;
use tertium_core::{Value, Word};

use super::precedence::Level;

/// A merit orders values so that the better one is the lesser.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Merit {
    Low(Value),
    High(Reverse<Value>),
}

impl Merit {
    #[inline]
    pub fn new(value: Value, direction: Direction) -> Merit {
        match direction {
            Direction::Min => Merit::Low(value),
            Direction::Max => Merit::High(Reverse(value)),
        }
    }

    pub fn value(&self) -> &Value {
        let (Merit::Low(value) | Merit::High(Reverse(value))) = self;
        value
    }
}

/// A group has no merit, and so comes before the candidates of its level.
type Priority = (Level, Option<Merit>);

/// A candidate is a value for one key of one contest.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Candidate {
    pub contest: u32,
    pub key: u32,
    pub value: Word,
}

#[derive(Clone, Copy)]
pub(super) enum Item {
    /// The aggregate at this place among the operators has a group whose tuples have changed.
    Group {
        operator: u32,
        group: u32,
    },
    Candidate(Candidate),
}

#[derive(Default)]
pub(super) struct Agenda {
    buckets: BTreeMap<Priority, SmallVec<[Item; 1]>>,
    /// These candidates of the present level wait for the next pass.
    deferred: Vec<(Priority, Item)>,
    /// This is the priority of the first bucket that the last round took.
    present: Option<Priority>,
    /// This numbers the passes of all levels and transactions. It may wrap round, which at worst defers a candidate.
    pub pass: u32,
    /// The present level has begun this many passes after its first.
    pub repeats: u32,
    /// This is set once the present level has seen a candidate that is better than the rows it followed from.
    is_regressing: bool,
}

impl Agenda {
    pub fn add_group(&mut self, level: Level, item: Item) {
        self.buckets.entry((level, None)).or_default().push(item);
    }

    /// Adds a candidate, whose key may have taken a value in the present pass already.
    #[inline]
    pub fn add_candidate(&mut self, level: Level, merit: Merit, item: Item, has_had_turn: bool) {
        // Going back to a lower level would hide a cycle whose edges the levels ignore.
        let level = self.present.as_ref().map_or(level, |present| level.max(present.0));
        let priority = (level, Some(merit));
        if let Some(present) = self.present.as_ref().filter(|present| present.0 == level) {
            self.is_regressing |= priority < *present;
            if self.is_regressing && has_had_turn {
                return self.deferred.push((priority, item));
            }
        }
        self.buckets.entry(priority).or_default().push(item);
    }

    /// Says whether the present pass has work left at its own level or below.
    #[inline]
    pub fn is_pass_open(&self) -> bool {
        let next = self.buckets.first_key_value().zip(self.present.as_ref());
        next.is_some_and(|((next, _), present)| next.0 <= present.0)
    }

    /// Begins another pass of the present level if candidates wait for one, and says whether any did.
    pub fn repeat(&mut self) -> bool {
        if self.deferred.is_empty() {
            return false;
        }
        for (priority, item) in self.deferred.drain(..) {
            self.buckets.entry(priority).or_default().push(item);
        }
        (self.pass, self.repeats) = (self.pass.wrapping_add(1), self.repeats + 1);
        true
    }

    pub fn is_empty(&self) -> bool {
        self.buckets.is_empty() && self.deferred.is_empty()
    }

    /// Takes the first bucket. If that has candidates, it goes on to later buckets of its level until it has taken
    /// `width` items. Of a bucket with more than `most`, it takes only so many.
    pub fn take(&mut self, width: usize, most: usize, items: &mut Vec<Item>) {
        let Some((first, mut bucket)) = self.buckets.pop_first() else { return };
        items.extend(bucket.drain(bucket.len().saturating_sub(most)..));
        if !bucket.is_empty() {
            self.buckets.insert(first.clone(), bucket);
        }
        while items.len() < width
            && first.1.is_some()
            && let Some(next) = self.buckets.first_entry().filter(|next| next.key().0 == first.0)
        {
            items.extend(next.remove());
        }
        if self.present.as_ref().is_none_or(|present| present.0 != first.0) {
            (self.pass, self.repeats, self.is_regressing) = (self.pass.wrapping_add(1), 0, false);
        }
        self.present = Some(first);
    }

    /// Drops all work, so that the next item starts a new pass.
    pub fn clear(&mut self) {
        *self = Agenda { pass: self.pass, ..Agenda::default() };
    }
}
