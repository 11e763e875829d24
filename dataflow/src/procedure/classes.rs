//! Keeps the connected classes of an undirected graph while its edges come and go.
//!
//! A class has a number that means nothing, and that no user sees. So when two classes join, or one splits, only the
//! smaller part gets a new number. After an edge has gone, a search from each of its ends runs in step with the other,
//! until they meet or one has seen all of its part (Even and Shiloach, 1981).

use tertium_core::{Marks, RowMap, Rows, Terms, Word};

use super::{Running, Sink};

/// This ends a list of arcs, and is the class of a node that has none.
const NONE: u32 = u32::MAX;

pub(super) struct Classes {
    key: usize,
    /// A node is a key and a value. Its place in `nodes` is its slot here.
    names: RowMap,
    nodes: Vec<Node>,
    /// The edge in slot `n` has the arcs `2n` and `2n + 1`, one in each direction.
    edges: RowMap,
    arcs: Vec<Arc>,
    /// Each class has this many nodes. The numbers of the empty ones are `unused`.
    sizes: Vec<u32>,
    unused: Vec<u32>,
    /// These edges have come but join no classes yet, and these are about to go.
    gained: Vec<u32>,
    lost: Vec<u32>,
    /// These nodes may no longer be in the class that was given for them.
    changed: Vec<u32>,
    /// Each search marks the nodes that it has seen with a number of its own.
    searches: u64,
    steps: usize,
    row: Vec<Word>,
}

#[derive(Clone, Copy)]
struct Node {
    first: u32,
    class: u32,
    given: u32,
    has_changed: bool,
    seen_by: u64,
}

/// The arcs that leave one node form a doubly linked list.
#[derive(Clone, Copy, Default)]
struct Arc {
    to: u32,
    previous: u32,
    next: u32,
}

/// A breadth-first search, which follows one arc at a time.
struct Search {
    number: u64,
    seen: Vec<u32>,
    /// The search is at the node with this place in `seen`, and follows this arc next.
    at: usize,
    arc: u32,
}

impl Node {
    const NEW: Node =
        Node { first: NONE, class: NONE, given: NONE, has_changed: false, seen_by: 0 };
}

impl Classes {
    pub fn new(key: usize) -> Classes {
        let (nodes, arcs, sizes, unused, gained, lost, changed, row) = Default::default();
        let (names, edges) = (RowMap::new(key + 1), RowMap::new(key + 2));
        let (searches, steps) = (0, 0);
        Classes {
            key,
            names,
            nodes,
            edges,
            arcs,
            sizes,
            unused,
            gained,
            lost,
            changed,
            searches,
            steps,
            row,
        }
    }

    /// Returns the node at one end of an edge. A new node is a class of its own.
    fn node(&mut self, edge: &[Word], end: usize) -> u32 {
        self.row.clear();
        self.row.extend(edge[..self.key].iter().chain([&edge[self.key + end]]));
        let node = self.names.get_or_insert(&self.row, |slot| slot);
        self.nodes.resize(self.nodes.len().max(node as usize + 1), Node::NEW);
        if self.nodes[node as usize].class == NONE {
            let class = self.new_class();
            self.put(node, class);
        }
        node
    }

    fn new_class(&mut self) -> u32 {
        self.unused.pop().unwrap_or_else(|| {
            self.sizes.push(0);
            self.sizes.len() as u32 - 1
        })
    }

    /// Moves a node to another class, or out of all.
    fn put(&mut self, id: u32, class: u32) {
        let node = &mut self.nodes[id as usize];
        let old = std::mem::replace(&mut node.class, class);
        self.changed.extend((!std::mem::replace(&mut node.has_changed, true)).then_some(id));
        if class != NONE {
            self.sizes[class as usize] += 1;
        }
        if old != NONE {
            self.sizes[old as usize] -= 1;
            self.unused.extend((self.sizes[old as usize] == 0).then_some(old));
        }
    }

    fn ends(&self, edge: u32) -> [u32; 2] {
        [1, 0].map(|side| self.arcs[2 * edge as usize + side].to)
    }

    fn link(&mut self, arc: u32, [from, to]: [u32; 2]) {
        let next = std::mem::replace(&mut self.nodes[from as usize].first, arc);
        self.arcs[arc as usize] = Arc { to, previous: NONE, next };
        if next != NONE {
            self.arcs[next as usize].previous = arc;
        }
    }

    /// Takes an edge out of the graph, and returns its ends.
    fn unlink(&mut self, edge: u32) -> [u32; 2] {
        let ends = self.ends(edge);
        for (arc, from) in (2 * edge..).zip(ends) {
            let Arc { previous, next, .. } = self.arcs[arc as usize];
            match previous {
                NONE => self.nodes[from as usize].first = next,
                _ => self.arcs[previous as usize].next = next,
            }
            if next != NONE {
                self.arcs[next as usize].previous = previous;
            }
        }
        self.edges.remove_slot(edge);
        ends
    }

    /// Joins the classes of two nodes, by moving the nodes of the smaller one.
    fn join(&mut self, mut ends: [u32; 2]) {
        ends.sort_by_key(|&end| self.sizes[self.nodes[end as usize].class as usize]);
        let [from, to] = ends.map(|end| self.nodes[end as usize].class);
        if from == to {
            return;
        }
        self.put(ends[0], to);
        let mut pending = Vec::new();
        let mut node = Some(ends[0]).filter(|_| self.sizes[from as usize] > 0);
        while let Some(present) = node {
            let mut arc = self.nodes[present as usize].first;
            while let Some(&Arc { to: neighbour, next, .. }) = self.arcs.get(arc as usize) {
                if self.nodes[neighbour as usize].class == from {
                    self.put(neighbour, to);
                    pending.push(neighbour);
                }
                (arc, self.steps) = (next, self.steps + 1);
            }
            node = pending.pop();
        }
    }

    fn search_from(&mut self, node: u32) -> Search {
        self.searches += 1;
        self.nodes[node as usize].seen_by = self.searches;
        let arc = self.nodes[node as usize].first;
        Search { number: self.searches, seen: vec![node], at: 0, arc }
    }

    /// Follows one more arc, if there is one, and returns the search that had last seen its far end.
    fn advance(&mut self, search: &mut Search) -> Option<u64> {
        while search.arc == NONE {
            search.at += 1;
            search.arc = self.nodes[*search.seen.get(search.at)? as usize].first;
        }
        let Arc { to, next, .. } = self.arcs[search.arc as usize];
        (search.arc, self.steps) = (next, self.steps + 1);
        let before = std::mem::replace(&mut self.nodes[to as usize].seen_by, search.number);
        search.seen.extend((before != search.number).then_some(to));
        Some(before)
    }

    /// Splits the class of two nodes, if nothing connects them any more.
    fn split(&mut self, ends: [u32; 2]) {
        let [mut one, mut other] = ends.map(|end| self.search_from(end));
        while let Some(seen_by) = self.advance(&mut one) {
            if seen_by == other.number {
                return;
            }
            std::mem::swap(&mut one, &mut other);
        }
        let class = self.new_class();
        one.seen.into_iter().for_each(|node| self.put(node, class));
    }

    /// Splits the classes of these nodes into their connected parts, in one pass. The first part of each class keeps
    /// its number.
    fn split_all(&mut self, nodes: &[u32]) {
        let (earlier, mut kept) = (self.searches, foldhash::HashSet::default());
        for &node in nodes {
            if self.nodes[node as usize].seen_by <= earlier {
                let mut search = self.search_from(node);
                while self.advance(&mut search).is_some() {}
                if !kept.insert(self.nodes[node as usize].class) {
                    let class = self.new_class();
                    search.seen.into_iter().for_each(|node| self.put(node, class));
                }
            }
        }
    }

    /// Takes the lost edges out. Once the searches have cost as much as a pass over the graph, that is made instead.
    fn lose_edges(&mut self) {
        let (ceiling, mut ends, mut searched) = (self.steps + self.arcs.len(), Vec::new(), 0);
        for edge in std::mem::take(&mut self.lost) {
            let [one, other] = self.unlink(edge);
            ends.extend([one, other]);
            if self.steps < ceiling {
                searched = ends.len();
                if one != other {
                    self.split([one, other]);
                }
            }
        }
        self.split_all(&ends[searched..]);
        for end in ends {
            if self.nodes[end as usize].first == NONE {
                self.put(end, NONE);
            }
        }
    }
}

impl Running for Classes {
    fn follow(&mut self, row: &[Word], comes: bool, _: &Terms) {
        if !comes {
            return self.lost.extend(self.edges.get(row));
        }
        let edge = self.edges.get_or_insert(row, |slot| slot);
        let [one, other] = [0, 1].map(|end| self.node(row, end));
        self.arcs.resize(self.arcs.len().max(2 * edge as usize + 2), Arc::default());
        self.link(2 * edge, [one, other]);
        self.link(2 * edge + 1, [other, one]);
        self.gained.push(edge);
    }

    fn give(&mut self, terms: &Terms, sink: &mut dyn Sink) {
        // The new edges come first, since they may keep a class together.
        for edge in std::mem::take(&mut self.gained) {
            self.join(self.ends(edge));
            if !sink.work(std::mem::take(&mut self.steps) + 1) {
                return;
            }
        }
        self.lose_edges();
        let mut rows = Rows::new(self.key + 2);
        for id in std::mem::take(&mut self.changed) {
            let node = &mut self.nodes[id as usize];
            let (old, new) = (std::mem::replace(&mut node.given, node.class), node.class);
            node.has_changed = false;
            for (class, comes) in [(old, false), (new, true)] {
                if class != NONE && old != new {
                    rows.truncate(0);
                    rows.push(self.names.row(id).iter().copied().chain([terms.int(class.into())]));
                    sink.row(rows.row(0), comes);
                }
            }
            if new == NONE {
                self.names.remove_slot(id);
            }
            if !sink.work(std::mem::take(&mut self.steps) + 1) {
                return;
            }
        }
        sink.work(std::mem::take(&mut self.steps));
    }

    fn mark(&self, marks: &mut Marks) {
        self.names.mark(marks);
    }
}
