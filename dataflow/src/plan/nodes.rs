//! This module keeps the nodes that are planned so far. Each is built once and shared by all rules that need it.

use std::collections::hash_map::Entry;

use foldhash::HashMap;

use super::graph::{Loop, Node, NodeId, Placement, Source, Step};

#[derive(Default)]
pub(super) struct Nodes {
    shapes: Vec<Shape>,
    known: HashMap<Node, NodeId>,
    /// These nodes were made outside loops since the last sweep. An index comes with the node that it indexes.
    recent: Vec<(NodeId, Option<NodeId>)>,
    /// There were this many nodes at the last sweep. Of those, only the ones in `kept` still exist.
    swept: usize,
    kept: HashMap<NodeId, Kept>,
    /// The workers have yet to build these steps.
    pub steps: Vec<Step>,
    /// This loop is being planned.
    pub current_loop: Loop,
}

/// A node is kept while it holds a relation that will still be read, or is an index on a node that is kept.
#[derive(Default)]
struct Kept {
    /// The node is kept for this many of those reasons.
    uses: usize,
    indexes: Vec<NodeId>,
}

#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub width: usize,
    pub placement: Placement,
    pub in_loop: bool,
}

impl Nodes {
    pub fn shape(&self, node: NodeId) -> Shape {
        self.shapes[node.0]
    }

    /// Reserves a number for a node that the caller will define.
    pub fn reserve(&mut self, width: usize, in_loop: bool) -> NodeId {
        self.push(Shape { width, placement: Placement::Spread, in_loop }, None)
    }

    fn push(&mut self, shape: Shape, indexed: Option<NodeId>) -> NodeId {
        let id = NodeId(self.shapes.len());
        self.shapes.push(shape);
        self.recent.extend((!shape.in_loop).then_some((id, indexed)));
        id
    }

    /// Finds or adds a node. It goes into the loop that is being planned only if it reads from that loop, so whatever a
    /// loop does not change is computed before it.
    pub fn add(&mut self, node: Node) -> NodeId {
        if let Some(&id) =
            self.known.get(&node).filter(|id| id.0 >= self.swept || self.kept.contains_key(id))
        {
            return id;
        }
        let in_loop =
            node.sources.iter().flat_map(Source::reads).any(|read| self.shape(read).in_loop);
        let indexed = node.indexed();
        let id =
            self.push(Shape { width: node.width, placement: node.placement, in_loop }, indexed);
        self.known.insert(node.clone(), id);
        match in_loop {
            true => self.current_loop.body.push((id, node)),
            false => self.steps.push(Step::Node(id, node)),
        }
        id
    }

    /// Forgets the recent nodes, except `relations` and indexes on those that were kept, and lists them.
    pub fn sweep(&mut self, relations: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
        relations.into_iter().for_each(|node| self.kept.entry(node).or_default().uses += 1);
        self.swept = self.shapes.len();
        let mut dropped = Vec::new();
        for (id, indexed) in self.recent.drain(..) {
            if let Some(indexed) = indexed.and_then(|read| self.kept.get_mut(&read)) {
                indexed.indexes.push(id);
                self.kept.entry(id).or_default().uses += 1;
            } else if !self.kept.contains_key(&id) {
                dropped.push(id);
            }
        }
        dropped
    }

    /// Notes that these relations, which a sweep has kept, will not be read again. Lists the nodes that go with them.
    pub fn retire(&mut self, mut relations: Vec<NodeId>) -> Vec<NodeId> {
        let mut dropped = Vec::new();
        while let Some(node) = relations.pop() {
            if let Entry::Occupied(mut kept) = self.kept.entry(node) {
                kept.get_mut().uses -= 1;
                if kept.get().uses == 0 {
                    relations.extend(kept.remove().indexes);
                    dropped.push(node);
                }
            }
        }
        dropped
    }

    /// Lists all nodes that a sweep kept.
    pub fn kept(&self) -> impl Iterator<Item = NodeId> {
        self.kept.keys().copied()
    }
}
