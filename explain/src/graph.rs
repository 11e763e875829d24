//! This module finds cycles and paths in a graph of dependencies, between atoms or between predicates.

use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};

/// Finds the first wanted edge that lies on a cycle, and returns a shortest cycle that starts with it.
pub fn cycle_through<N, E>(
    graph: &DiGraph<N, E>,
    is_wanted: impl Fn(&E) -> bool,
) -> Option<Vec<EdgeIndex>> {
    let groups = groups(graph);
    graph.edge_indices().filter(|&edge| is_wanted(&graph[edge])).find_map(|edge| {
        let (from, to) = graph
            .edge_endpoints(edge)
            .filter(|(from, to)| groups[from.index()] == groups[to.index()])?;
        Some([vec![edge], path(graph, to, |node| node == from)?].concat())
    })
}

/// Returns, for each node, the number of its strongly connected component.
pub(crate) fn groups<N, E>(graph: &DiGraph<N, E>) -> Vec<usize> {
    let mut groups = vec![0; graph.node_count()];
    for (number, members) in kosaraju_scc(graph).into_iter().enumerate() {
        members.into_iter().for_each(|member| groups[member.index()] = number);
    }
    groups
}

/// Returns a shortest path to a node for which `is_end` holds.
pub(crate) fn path<N, E>(
    graph: &DiGraph<N, E>,
    from: NodeIndex,
    is_end: impl FnMut(NodeIndex) -> bool,
) -> Option<Vec<EdgeIndex>> {
    let (_, nodes) = astar(graph, from, is_end, |_| 1u32, |_| 0)?;
    nodes.windows(2).map(|pair| graph.find_edge(pair[0], pair[1])).collect()
}

#[cfg(test)]
mod tests {
    use petgraph::graph::DiGraph;

    use super::cycle_through;

    #[test]
    fn a_cycle_is_the_shortest_through_a_wanted_edge() {
        let edges = [(4, 0, '-'), (0, 1, '-'), (1, 2, '+'), (2, 3, '+'), (3, 0, '+'), (2, 0, '+')];
        let graph = DiGraph::<(), char>::from_edges(edges);
        let cycle = cycle_through(&graph, |&sign| sign == '-').unwrap();
        assert_eq!(Vec::from_iter(cycle.iter().map(|edge| edge.index())), [1, 2, 5]);
        let acyclic = DiGraph::<(), char>::from_edges(&edges[..4]);
        assert_eq!(cycle_through(&acyclic, |_| true), None);
    }
}
