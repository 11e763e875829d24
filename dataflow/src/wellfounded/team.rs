//! A team is the workers that share one circuit.
//!
//! Each worker has the gates of the atoms that it owns, and follows consequences among those by itself. What crosses to
//! another worker waits in parcels until all *meet*, which is to say that each sends one message to each other.
//!
//! A meeting costs as much as following thousands of wires. In a deep and narrow game there is one for nearly every
//! move, so a team counts its meetings, and gives up once one worker alone would be faster.

use serde::{Deserialize, Serialize};
use tertium_core::memory::{self, MemoryLimit};
use tertium_core::{Rows, Terms, Word};

use super::crossing::Crossing;
use super::gate::Signal;
use crate::partition::{Home, Partition};

/// A worker handles this many rows between two meetings, which bounds the memory that parcels take.
pub(super) const SLICE: usize = 1 << 16;

/// Finding a model may always take this many meetings, and one more for so many instances.
const FREE_MEETINGS: u64 = 64;
const INSTANCES_PER_MEETING: u64 = 2000;

/// A circuit that one worker has alone takes at most about this many bytes for each instance.
const BYTES_PER_INSTANCE: u64 = 160;

#[derive(Serialize, Deserialize)]
pub(crate) enum Parcel {
    /// These rows belong to the list with this number.
    Rows(usize, Rows),
    Wires(Crossing),
    /// Each number is twice that of a gate in a tight circuit, and one more if an input of it has become true and
    /// not false.
    Decisions(Vec<u32>),
    Signals(Vec<Signal>),
}

/// A letter is what one worker sends to another at a meeting.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Letter {
    pub parcels: Vec<Parcel>,
    /// All letters of one sender have the same number.
    pub number: u64,
}

impl Letter {
    /// Lists the words that have to be translated on the way to another process.
    pub fn words(&mut self) -> impl Iterator<Item = &mut Word> {
        self.parcels.iter_mut().flat_map(|parcel| match parcel {
            Parcel::Rows(_, rows) | Parcel::Wires(Crossing { sources: rows, .. }) => {
                rows.words_mut()
            }
            Parcel::Decisions(_) | Parcel::Signals(_) => &mut [],
        })
    }
}

/// An interruption ends the work on a circuit, which must not be used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Interruption {
    /// The link has said that the work is to stop, and knows why.
    Stopped,
    /// The first worker should compute the model alone. All workers come to this at the same meeting.
    TooDeep,
}

/// A link carries the letters of one worker.
pub(crate) trait Link {
    /// Sends each worker the letter at its place, and returns one from each. The worker's own letter comes back.
    fn exchange(&mut self, letters: Vec<Letter>) -> Result<Vec<Letter>, Interruption>;

    /// Checks that the work may go on.
    fn check(&mut self) -> Result<(), Interruption>;

    fn memory_limit(&self) -> Option<MemoryLimit>;
}

/// This counts the meetings that a circuit has taken beyond the free ones. Shallow transactions pay that debt off.
#[derive(Clone, Copy, Default)]
pub(super) struct Depth {
    /// All workers together have this many instances.
    instances: u64,
    debt: u64,
}

pub(crate) struct Team<'a> {
    pub(super) partition: Partition,
    pub(super) terms: &'a Terms,
    link: &'a mut dyn Link,
    outboxes: Vec<Vec<Parcel>>,
}

impl<'a> Team<'a> {
    pub fn new(partition: Partition, terms: &'a Terms, link: &'a mut dyn Link) -> Team<'a> {
        let outboxes = (0..partition.workers).map(|_| Vec::new()).collect();
        Team { partition, terms, link, outboxes }
    }

    /// Returns a team of just this worker, which is stopped when this one would be.
    pub(super) fn alone(&mut self) -> Team<'_> {
        Team::new(Partition::ALONE, self.terms, self.link)
    }

    #[inline]
    pub(super) fn is_alone(&self) -> bool {
        self.partition.workers == 1
    }

    pub(super) fn check(&mut self) -> Result<(), Interruption> {
        self.link.check()
    }

    pub(super) fn post(&mut self, worker: usize, parcel: Parcel) {
        self.outboxes[worker].push(parcel);
    }

    /// Sends the parcels that were posted, and a number to all. Returns a letter from each worker, in their order.
    pub(super) fn meet(&mut self, number: u64) -> Result<Vec<Letter>, Interruption> {
        self.check()?;
        let letter =
            |parcels: &mut Vec<Parcel>| Letter { parcels: std::mem::take(parcels), number };
        let letters = self.outboxes.iter_mut().map(letter).collect();
        if self.is_alone() { Ok(letters) } else { self.link.exchange(letters) }
    }

    /// Meets the others, and has `take` handle each parcel with its sender. Says whether any worker `is_busy`.
    pub(super) fn deliver(
        &mut self,
        is_busy: bool,
        mut take: impl FnMut(usize, Parcel),
    ) -> Result<bool, Interruption> {
        let letters = self.meet(is_busy.into())?;
        let is_any_busy = letters.iter().any(|letter| letter.number > 0);
        for (sender, letter) in letters.into_iter().enumerate() {
            letter.parcels.into_iter().for_each(|parcel| take(sender, parcel));
        }
        Ok(is_any_busy)
    }

    /// Brings the rows of each list to their home. Returns those that have come here, with the numbers of their lists.
    pub(super) fn send_home(
        &mut self,
        lists: &[(usize, &Rows, Home)],
    ) -> Result<Vec<(usize, Rows)>, Interruption> {
        let (mut slices, mut arrived) = (Slices::of(lists.iter().map(|list| list.1)), Vec::new());
        loop {
            for (place, range) in slices.next_slice() {
                let (number, rows, home) = lists[place];
                let mut shares = vec![Rows::new(rows.width()); self.partition.workers];
                for row in range.map(|index| rows.row(index)) {
                    shares[self.partition.owner_of(row, home, self.terms)]
                        .push(row.iter().copied());
                }
                for (worker, share) in shares.into_iter().enumerate() {
                    if !share.is_empty() {
                        self.post(worker, Parcel::Rows(number, share));
                    }
                }
            }
            let keep = |_, parcel| {
                if let Parcel::Rows(number, rows) = parcel {
                    arrived.push((number, rows));
                }
            };
            if !self.deliver(slices.has_more(), keep)? {
                return Ok(arrived);
            }
        }
    }

    /// Starts to count the meetings of one settling, for which this worker has added and removed so many instances.
    pub(super) fn begin(
        &mut self,
        depth: &mut Depth,
        [added, removed]: [usize; 2],
    ) -> Result<(), Interruption> {
        if !self.is_alone() {
            let letters = self.meet((added as u64).wrapping_sub(removed as u64))?;
            let total = |total: u64, letter: &Letter| total.wrapping_add(letter.number);
            depth.instances = letters.iter().fold(depth.instances, total);
            depth.debt = depth.debt.saturating_sub(FREE_MEETINGS);
        }
        Ok(())
    }

    /// Counts a meeting that followed consequences. It gives up once those have cost about as much as building the
    /// circuit on the first worker would, provided that this has the memory for it.
    pub(super) fn descend(&mut self, depth: &mut Depth) -> Result<(), Interruption> {
        depth.debt += 1;
        if depth.debt <= FREE_MEETINGS + depth.instances / INSTANCES_PER_MEETING {
            return Ok(());
        }
        let needed = memory::used() + depth.instances * BYTES_PER_INSTANCE;
        let has_room = self.link.memory_limit().is_none_or(|limit| needed <= limit.bytes());
        depth.debt = 0;
        if self.meet(has_room.into())?[0].number > 0 { Err(Interruption::TooDeep) } else { Ok(()) }
    }
}

/// This cuts some lists of rows into slices.
pub(super) struct Slices {
    lengths: Vec<usize>,
    /// The next slice starts at this row of this list.
    list: usize,
    row: usize,
}

impl Slices {
    pub fn of<'a>(lists: impl Iterator<Item = &'a Rows>) -> Slices {
        Slices { lengths: lists.map(Rows::len).collect(), list: 0, row: 0 }
    }

    pub fn has_more(&self) -> bool {
        self.list < self.lengths.len()
    }

    /// Returns the ranges that make up the next slice, each with the place of its list.
    pub fn next_slice(&mut self) -> Vec<(usize, std::ops::Range<usize>)> {
        let (mut room, mut ranges) = (SLICE, Vec::new());
        while room > 0 && self.has_more() {
            let end = self.lengths[self.list].min(self.row + room);
            ranges.push((self.list, self.row..end));
            room -= end - self.row;
            let is_done = end == self.lengths[self.list];
            (self.list, self.row) = if is_done { (self.list + 1, 0) } else { (self.list, end) };
        }
        ranges
    }
}
