//! The wires of a circuit: for each gate, a linked list of those that leave it.

use std::hash::{BuildHasher, Hash};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

pub(super) type GateId = u32;
pub(super) type WireId = u32;

/// The end of a list.
pub(super) const NONE: WireId = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Wire<W> {
    pub from: GateId,
    pub to: GateId,
    /// Above zero.
    pub weight: W,
    pub negated: bool,
    /// A positive wire that can be part of a loop: it supports its gate only if its source is founded.
    pub looping: bool,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Role {
    Input,
    /// While its source is true, its gate does not become true. It is no part of that gate's reason.
    Block,
    /// It leads to a tap of a ladder.
    Feed,
}

struct Link<W> {
    wire: Wire<W>,
    next: WireId,
    previous: WireId,
}

pub(super) struct Wires<W> {
    links: Vec<Link<W>>,
    free: Vec<WireId>,
    /// Finds a wire by what it connects. A circuit from which none is ever removed does without.
    index: Option<HashTable<WireId>>,
    hasher: RandomState,
}

impl<W: Copy + Eq + Hash> Wires<W> {
    pub fn new(removable: bool) -> Wires<W> {
        Wires {
            links: Vec::new(),
            free: Vec::new(),
            index: removable.then(HashTable::new),
            hasher: RandomState::default(),
        }
    }

    pub fn reserve(&mut self, wires: usize) {
        self.links.reserve(wires.saturating_sub(self.free.len()));
        if let Some(index) = &mut self.index {
            index.reserve(wires, |&id| self.hasher.hash_one(self.links[id as usize].wire));
        }
    }

    /// A wire, and the one after it in its list.
    #[inline(always)]
    pub fn get(&self, id: WireId) -> (Wire<W>, WireId) {
        let link = &self.links[id as usize];
        (link.wire, link.next)
    }

    /// Adds a wire to the list that starts at `first`.
    #[inline]
    pub fn insert(&mut self, first: &mut WireId, wire: Wire<W>) {
        let link = Link { wire, next: *first, previous: NONE };
        let id = store(&mut self.links, &mut self.free, link);
        let next = std::mem::replace(first, id);
        if let Some(index) = &mut self.index {
            let hash = |&id: &WireId| self.hasher.hash_one(self.links[id as usize].wire);
            index.insert_unique(hash(&id), id, hash);
            if next != NONE {
                self.links[next as usize].previous = id;
            }
        }
    }

    /// Removes one wire that equals this one from the list that starts at `first`.
    pub fn remove(&mut self, first: &mut WireId, wire: Wire<W>) {
        let is_it = |&id: &WireId| self.links[id as usize].wire == wire;
        let found = self
            .index
            .as_mut()
            .and_then(|index| index.find_entry(self.hasher.hash_one(wire), is_it).ok());
        let (id, _) = found.expect("only a wire that was added is removed").remove();
        let Link { next, previous, .. } = self.links[id as usize];
        *(if previous == NONE { first } else { &mut self.links[previous as usize].next }) = next;
        if next != NONE {
            self.links[next as usize].previous = previous;
        }
        self.free.push(id);
    }
}

/// Puts an item into a free place, or a new one, and gives its number.
#[inline]
pub(super) fn store<T>(items: &mut Vec<T>, free: &mut Vec<u32>, item: T) -> u32 {
    if let Some(id) = free.pop() {
        items[id as usize] = item;
        return id;
    }
    assert!(items.len() < i32::MAX as usize, "a circuit has fewer than 2^31 gates and wires");
    items.push(item);
    items.len() as u32 - 1
}
