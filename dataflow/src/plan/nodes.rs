//! The nodes that are planned so far, each built once and shared by all rules that need it.

use foldhash::{HashMap, HashSet};

use super::graph::{Loop, Node, NodeId, Placement, Source, Step};

#[derive(Default)]
pub(super) struct Nodes {
    shapes: Vec<Shape>,
    known: HashMap<Node, NodeId>,
    /// The nodes outside loops that were made since the last sweep, and for an index the node it indexes.
    recent: Vec<(NodeId, Option<NodeId>)>,
    /// How many nodes there were at the last sweep, and those of them that were kept.
    swept: usize,
    kept: HashSet<NodeId>,
    /// What the workers have yet to build.
    pub steps: Vec<Step>,
    /// The loop that is being planned.
    pub open_loop: Loop,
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

    /// A number for a node that the caller will define.
    pub fn reserve(&mut self, width: usize, in_loop: bool) -> NodeId {
        self.push(Shape { width, placement: Placement::Spread, in_loop }, None)
    }

    fn push(&mut self, shape: Shape, indexed: Option<NodeId>) -> NodeId {
        let id = NodeId(self.shapes.len());
        self.shapes.push(shape);
        self.recent.extend((!shape.in_loop).then_some((id, indexed)));
        id
    }

    /// Finds or adds a node. It goes into the open loop only if it reads from that, so whatever a loop
    /// does not change is computed before it.
    pub fn add(&mut self, node: Node) -> NodeId {
        if let Some(&id) =
            self.known.get(&node).filter(|id| id.0 >= self.swept || self.kept.contains(id))
        {
            return id;
        }
        let in_loop =
            node.sources.iter().flat_map(Source::reads).any(|read| self.shape(read).in_loop);
        let indexed =
            if let [Source::Scan(read, _)] = node.sources[..] { Some(read) } else { None };
        let id =
            self.push(Shape { width: node.width, placement: node.placement, in_loop }, indexed);
        self.known.insert(node.clone(), id);
        match in_loop {
            true => self.open_loop.body.push((id, node)),
            false => self.steps.push(Step::Node(id, node)),
        }
        id
    }

    /// Forgets the recent nodes, except `relations` and indexes on those that were kept, and lists them.
    pub fn sweep(&mut self, relations: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
        self.kept.extend(relations);
        self.swept = self.shapes.len();
        let mut dropped = Vec::new();
        for (id, indexed) in self.recent.drain(..) {
            if indexed.is_some_and(|read| self.kept.contains(&read)) {
                self.kept.insert(id);
            } else if !self.kept.contains(&id) {
                dropped.push(id);
            }
        }
        dropped
    }

    /// All nodes that a sweep kept.
    pub fn kept(&self) -> impl Iterator<Item = NodeId> {
        self.kept.iter().copied()
    }
}
