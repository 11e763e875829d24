//! This module stores the wires of a circuit. Each gate has a linked list of the wires that leave it, and in a circuit
//! that changes, one of the wires that enter it. A wire that leads to another worker is kept only by its source.

use std::hash::{BuildHasher, Hash};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use serde::{Deserialize, Serialize};

pub(super) type GateId = u32;
pub(super) type WireId = u32;

/// This number ends a list.
pub(super) const NONE: WireId = u32::MAX;

/// This stands for the worker that has the wire.
pub(super) const HERE: u16 = u16::MAX;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Wire<W> {
    pub from: GateId,
    pub to: GateId,
    /// The weight is always above zero.
    pub weight: W,
    pub role: Role,
    /// This worker has the gate that the wire enters.
    pub worker: u16,
}

/// The first three roles count towards the need of the wire's gate.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Role {
    Positive,
    Negated,
    /// The wire is positive and can be part of a loop, so it supports its gate only if its source is founded.
    Looping,
    /// While the wire's source is true, its gate does not become true. The wire is no part of that gate's reason.
    Block,
    /// The wire leads to a tap of a ladder.
    Feed,
}

impl<W> Wire<W> {
    /// Returns a wire between two gates of one worker.
    #[inline(always)]
    pub fn local(from: GateId, to: GateId, weight: W, role: Role) -> Wire<W> {
        Wire { from, to, weight, role, worker: HERE }
    }
}

/// A link is a wire with its successor among the outputs of its source.
struct Link<W> {
    wire: Wire<W>,
    next: WireId,
}

/// A wire that can be removed also knows its predecessor among the outputs, and both its neighbours among the inputs.
#[derive(Clone, Copy)]
struct Neighbours {
    previous_output: WireId,
    previous_input: WireId,
    next_input: WireId,
}

pub(super) struct Wires<W> {
    links: Vec<Link<W>>,
    free: Vec<WireId>,
    /// If this is not set, `neighbours` and `index` stay empty.
    removable: bool,
    neighbours: Vec<Neighbours>,
    /// The index finds a wire by what it connects.
    index: HashTable<WireId>,
    hasher: RandomState,
}

impl<W: Copy + Eq + Hash> Wires<W> {
    pub fn new(removable: bool) -> Wires<W> {
        Wires {
            links: Vec::new(),
            free: Vec::new(),
            removable,
            neighbours: Vec::new(),
            index: HashTable::new(),
            hasher: RandomState::default(),
        }
    }

    /// Makes room for so many more wires, as far as there is memory for them.
    pub fn reserve(&mut self, wires: usize) {
        let new = wires.saturating_sub(self.free.len());
        if self.links.try_reserve(new).is_ok() && self.removable {
            let _ = self.neighbours.try_reserve(new);
            let hash = |&id: &WireId| self.hasher.hash_one(self.links[id as usize].wire);
            let _ = self.index.try_reserve(wires, hash);
        }
    }

    /// Returns a wire, and the next one that leaves the same gate.
    #[inline(always)]
    pub fn output(&self, id: WireId) -> (Wire<W>, WireId) {
        let link = &self.links[id as usize];
        (link.wire, link.next)
    }

    /// Returns a wire, and the next one that enters the same gate.
    pub fn input(&self, id: WireId) -> (Wire<W>, WireId) {
        (self.links[id as usize].wire, self.neighbours[id as usize].next_input)
    }

    /// Adds a wire. It takes the starts of its source's outputs and of its gate's inputs, and returns their new starts.
    #[inline]
    pub fn insert(&mut self, wire: Wire<W>, [outputs, inputs]: [WireId; 2]) -> [WireId; 2] {
        let id = store(&mut self.links, &mut self.free, Link { wire, next: outputs });
        if !self.removable {
            return [id, NONE];
        }
        let hash = |&id: &WireId| self.hasher.hash_one(self.links[id as usize].wire);
        self.index.insert_unique(hash(&id), id, hash);
        let own = Neighbours { previous_output: NONE, previous_input: NONE, next_input: inputs };
        match self.neighbours.get_mut(id as usize) {
            Some(reused) => *reused = own,
            None => self.neighbours.push(own),
        }
        if outputs != NONE {
            self.neighbours[outputs as usize].previous_output = id;
        }
        if inputs != NONE {
            self.neighbours[inputs as usize].previous_input = id;
        }
        [id, id]
    }

    /// Removes one wire that equals this one. It takes and returns the starts of two lists, as [`Wires::insert`] does.
    pub fn remove(&mut self, wire: Wire<W>, [mut outputs, mut inputs]: [WireId; 2]) -> [WireId; 2] {
        let is_it = |&id: &WireId| self.links[id as usize].wire == wire;
        let found = self.index.find_entry(self.hasher.hash_one(wire), is_it).ok();
        let (id, _) = found.expect("only a wire that was added is removed").remove();
        let next_output = self.links[id as usize].next;
        let Neighbours { previous_output, previous_input, next_input } =
            self.neighbours[id as usize];
        match previous_output {
            NONE => outputs = next_output,
            previous => self.links[previous as usize].next = next_output,
        }
        match previous_input {
            NONE => inputs = next_input,
            previous => self.neighbours[previous as usize].next_input = next_input,
        }
        if next_output != NONE {
            self.neighbours[next_output as usize].previous_output = previous_output;
        }
        if next_input != NONE {
            self.neighbours[next_input as usize].previous_input = previous_input;
        }
        self.free.push(id);
        [outputs, inputs]
    }
}

/// Puts an item into a free place or a new one, and returns its number.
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
