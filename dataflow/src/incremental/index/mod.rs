//! An index of a table: for each key, a doubly linked list of the slots whose rows have it.
//!
//! A row joins or leaves its list in constant time however long that is, and a list knows its length, by which a delta
//! query picks its next goal. An index also holds the [range indexes](ranged) that order the rows within its lists.

mod ranged;

use std::hint::black_box;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use tertium_core::Word;

pub(super) use self::ranged::RangeIndex;
use crate::ranges::Axes;
pub(super) use crate::rows::hash;

pub(super) type Slot = u32;

/// This ends a list.
pub(super) const NO_SLOT: Slot = Slot::MAX;

/// An index with fewer lists than this stays in the cache.
const CACHED_LISTS: usize = 1 << 14;

/// The rows of a table lie one after another, each `stride` words after the last.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a> {
    pub words: &'a [Word],
    pub stride: usize,
}

impl<'a> Cells<'a> {
    #[inline(always)]
    fn from(self, slot: Slot) -> &'a [Word] {
        &self.words[slot as usize * self.stride..]
    }
}

#[derive(Clone, Copy)]
pub(super) struct List {
    /// A key of one word is its own tag, and a longer one has its hash here.
    tag: u32,
    pub first: Slot,
    pub len: u32,
}

impl List {
    pub const EMPTY: List = List { tag: 0, first: NO_SLOT, len: 0 };
}

pub(super) struct Index {
    pub columns: Box<[usize]>,
    /// An index is only a wish until it is built, and costs nothing.
    pub is_built: bool,
    /// Queries have done this much work that the index might have spared them.
    pub regret: u64,
    pub ranged: Vec<RangeIndex>,
    lists: HashTable<List>,
    /// Each slot has its predecessor and its successor here.
    links: Vec<[Slot; 2]>,
}

#[inline(always)]
fn tag(length: usize, key: &impl Fn(usize) -> Word) -> u32 {
    if length == 1 { key(0).0 } else { hash((0..length).map(key)) as u32 }
}

#[inline(always)]
fn spread(tag: u32) -> u64 {
    hash([Word(tag)].into_iter())
}

#[inline(always)]
fn has_key(
    list: &List,
    tag: u32,
    columns: &[usize],
    key: &impl Fn(usize) -> Word,
    cells: Cells,
) -> bool {
    list.tag == tag
        && (columns.len() == 1
            || columns
                .iter()
                .enumerate()
                .all(|(at, &column)| cells.from(list.first)[column] == key(at)))
}

impl Index {
    pub fn new(columns: &[usize]) -> Index {
        Index {
            columns: columns.into(),
            is_built: false,
            regret: 0,
            ranged: Vec::new(),
            lists: HashTable::new(),
            links: Vec::new(),
        }
    }

    /// Returns the list for the key whose words `key` gives by their places.
    #[inline(always)]
    pub fn find(&self, key: impl Fn(usize) -> Word, cells: Cells) -> List {
        let tag = tag(self.columns.len(), &key);
        self.lists
            .find(spread(tag), |list| has_key(list, tag, &self.columns, &key, cells))
            .copied()
            .unwrap_or(List::EMPTY)
    }

    #[inline(always)]
    pub fn next(&self, slot: Slot) -> Slot {
        self.links[slot as usize][1]
    }

    /// Brings the links of these slots, and then those of their neighbours, into the cache.
    pub fn prefetch(&self, slots: &[Slot]) {
        let links = |slot: &Slot| self.links.get(*slot as usize);
        black_box(slots.iter().filter_map(links).fold(0, |all, own| all ^ own[0]));
        let neighbours = slots.iter().filter_map(links).flatten().filter_map(links);
        black_box(neighbours.fold(0, |all, theirs| all ^ theirs[0]));
    }

    /// Brings the lists that these slots are about to join into the cache.
    pub fn prefetch_lists(&self, slots: &[Slot], cells: Cells) {
        if self.lists.len() >= CACHED_LISTS {
            let list = |&slot: &Slot| {
                let tag = tag(self.columns.len(), &|at| cells.from(slot)[self.columns[at]]);
                self.lists.find(spread(tag), |_| true)
            };
            let firsts: Vec<&List> = slots.iter().filter_map(list).collect();
            let firsts: Vec<Slot> = firsts.into_iter().map(|list| list.first).collect();
            black_box(firsts.iter().fold(0, |all, &first| all ^ self.links[first as usize][0]));
        }
    }

    /// Returns the number of the range index with these axes, which may not be built yet.
    pub fn ranged_on(&mut self, axes: &Axes) -> usize {
        self.ranged.iter().position(|ranged| ranged.axes == *axes).unwrap_or_else(|| {
            self.ranged.push(RangeIndex::new(&self.columns, axes));
            self.ranged.len() - 1
        })
    }

    /// Lists the slots of all lists.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        let next = |&slot: &Slot| Some(self.next(slot)).filter(|&next| next != NO_SLOT);
        self.lists.iter().flat_map(move |list| std::iter::successors(Some(list.first), next))
    }

    /// Returns how many keys have a list.
    pub fn keys(&self) -> usize {
        self.lists.len()
    }

    #[inline]
    pub fn link(&mut self, slot: Slot, cells: Cells) {
        let key = |at: usize| cells.from(slot)[self.columns[at]];
        let tag = tag(self.columns.len(), &key);
        let found = |list: &List| has_key(list, tag, &self.columns, &key, cells);
        let list = self
            .lists
            .entry(spread(tag), found, |list| spread(list.tag))
            .or_insert(List { tag, ..List::EMPTY })
            .into_mut();
        if self.links.len() <= slot as usize {
            self.links.resize(slot as usize + 1, [NO_SLOT; 2]);
        }
        self.links[slot as usize] = [NO_SLOT, list.first];
        if list.first != NO_SLOT {
            self.links[list.first as usize][0] = slot;
        }
        (list.first, list.len) = (slot, list.len + 1);
        self.ranged.iter_mut().for_each(|ranged| ranged.link(slot));
    }

    pub fn unlink(&mut self, slot: Slot, cells: Cells) {
        let key = |at: usize| cells.from(slot)[self.columns[at]];
        let tag = tag(self.columns.len(), &key);
        let found = |list: &List| has_key(list, tag, &self.columns, &key, cells);
        let Entry::Occupied(mut entry) =
            self.lists.entry(spread(tag), found, |list| spread(list.tag))
        else {
            unreachable!("a linked row is in the list of its key")
        };
        let ([previous, next], list) = (self.links[slot as usize], entry.get_mut());
        match previous {
            NO_SLOT => list.first = next,
            _ => self.links[previous as usize][1] = next,
        }
        if next != NO_SLOT {
            self.links[next as usize][0] = previous;
        }
        list.len -= 1;
        if list.len == 0 {
            entry.remove();
        }
        self.ranged.iter_mut().for_each(|ranged| ranged.unlink(slot));
    }

    /// Forgets all rows, and gives their memory back.
    pub fn clear(&mut self) {
        (self.lists, self.links) = Default::default();
        self.ranged.iter_mut().for_each(RangeIndex::clear);
    }

    pub fn bytes(&self) -> usize {
        self.lists.allocation_size()
            + size_of_val(&self.links[..])
            + self.ranged.iter().map(RangeIndex::bytes).sum::<usize>()
    }
}
