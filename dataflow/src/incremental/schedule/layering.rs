//! Computes the levels of a ground dependency graph afresh, or finds a cycle that rules them out.

use std::collections::VecDeque;

use foldhash::HashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use super::precedence::Level;

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub dependent: u32,
    pub dependency: u32,
    /// The dependent node has to be on a higher level, and not just on no lower one.
    pub is_strict: bool,
}

/// Each node of a cycle depends on the next, and the last on the first. The first of its edges is strict.
pub(super) struct Cycle(pub Vec<u32>);

/// Returns the least levels that meet all edges. If it `separates`, an edge that lies on no cycle counts as strict.
pub(super) fn layer(nodes: usize, edges: &[Edge], separates: bool) -> Result<Vec<Level>, Cycle> {
    let mut graph = DiGraph::<(), bool>::with_capacity(nodes, edges.len());
    (0..nodes).for_each(|_| _ = graph.add_node(()));
    for edge in edges {
        graph.add_edge(edge.dependent.into(), edge.dependency.into(), edge.is_strict);
    }
    // A component comes after those that it depends on, so an edge to a node without a level stays inside it.
    let mut levels: Vec<Option<Level>> = vec![None; nodes];
    for component in kosaraju_scc(&graph) {
        let mut level = 0;
        for edge in component.iter().flat_map(|&node| graph.edges(node)) {
            match (levels[edge.target().index()], *edge.weight()) {
                (Some(below), is_strict) => {
                    level = level.max(below + Level::from(is_strict || separates))
                }
                (None, true) => return Err(shortest_cycle(&graph, edge.source(), edge.target())),
                (None, false) => {}
            }
        }
        component.iter().for_each(|node| levels[node.index()] = Some(level));
    }
    Ok(levels.into_iter().flatten().collect())
}

/// Finds a shortest cycle that starts with the edge from `first` to `second`. There must be one.
fn shortest_cycle(graph: &DiGraph<(), bool>, first: NodeIndex, second: NodeIndex) -> Cycle {
    let (mut before, mut frontier) = (HashMap::default(), VecDeque::from([second]));
    before.insert(second, first);
    while let Some(node) = frontier.pop_front().filter(|_| !before.contains_key(&first)) {
        for next in graph.neighbors(node) {
            before.entry(next).or_insert_with(|| {
                frontier.push_back(next);
                node
            });
        }
    }
    let backwards =
        std::iter::successors(Some(before[&first]), |node| (*node != first).then(|| before[node]));
    let mut nodes: Vec<u32> = backwards.map(|node| node.index() as u32).collect();
    nodes.reverse();
    Cycle(nodes)
}
