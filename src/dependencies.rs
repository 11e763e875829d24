//! How a program's predicates depend on each other.

use std::collections::{BTreeSet, HashMap};

use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use serde::{Deserialize, Serialize};
use tertium_syntax::rule::{Goal, Pred, Rule, Sign};

use crate::Program;

/// That a rule for one predicate has a goal on another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dependency {
    /// The rule's predicate, as `name/arity`.
    pub head: String,
    /// The goal's.
    pub goal: String,
    /// How the goal uses it.
    pub through: Use,
}

/// How a goal uses a predicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Use {
    /// As a plain atom.
    Atom,
    /// In an aggregate or a conditional literal.
    Aggregate,
    /// Under `not`.
    Negation,
}

impl Program {
    /// The edges of its dependency graph, in order.
    pub fn dependencies(&self) -> Vec<Dependency> {
        let mut all: Vec<Dependency> =
            self.edges().into_iter().map(|edge| self.dependency(edge)).collect();
        all.sort();
        all
    }

    /// A cycle through negation or an aggregate, which keeps it from being stratified. Empty if there is none.
    pub fn unstratified_cycle(&self) -> Vec<Dependency> {
        let edges = Vec::from_iter(self.edges());
        let graph = DiGraph::<(), Use>::from_edges(
            edges.iter().map(|&(head, goal, how)| (head.0 as u32, goal.0 as u32, how)),
        );
        let cycle = [Use::Negation, Use::Aggregate]
            .iter()
            .find_map(|how| cycle_through(&graph, |edge| edge == how));
        cycle.into_iter().flatten().map(|edge| self.dependency(edges[edge.index()])).collect()
    }

    fn dependency(&self, (head, goal, through): (Pred, Pred, Use)) -> Dependency {
        Dependency {
            head: self.core()[head].signature(),
            goal: self.core()[goal].signature(),
            through,
        }
    }

    /// Helpers are looked through.
    fn edges(&self) -> BTreeSet<(Pred, Pred, Use)> {
        let (core, mut rules_of) = (self.core(), HashMap::<Pred, Vec<&Rule>>::new());
        core.rules.iter().for_each(|rule| rules_of.entry(rule.head.pred).or_default().push(rule));
        let mut edges = BTreeSet::new();
        for (head, _) in core.visible() {
            let mut todo = vec![(head, Use::Atom)];
            while let Some((pred, so_far)) = todo.pop() {
                for goal in rules_of.get(&pred).into_iter().flatten().flat_map(|rule| &rule.body) {
                    let how = so_far.max(match goal {
                        Goal::Atom(Sign::Positive, _) => Use::Atom,
                        Goal::Atom(..) => Use::Negation,
                        _ => Use::Aggregate,
                    });
                    let new = goal
                        .atoms()
                        .map(|(_, atom)| atom.pred)
                        .filter(|&used| edges.insert((head, used, how)));
                    todo.extend(new.filter(|&used| core[used].helper).map(|helper| (helper, how)));
                }
            }
        }
        edges.retain(|&(_, goal, _)| !core[goal].helper);
        edges
    }
}

/// A shortest cycle that starts with the first edge on any cycle that `is_wanted`.
pub(crate) fn cycle_through<N, E>(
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

/// For each node, the number of its strongly connected component.
pub(crate) fn groups<N, E>(graph: &DiGraph<N, E>) -> Vec<usize> {
    let mut groups = vec![0; graph.node_count()];
    for (number, members) in kosaraju_scc(graph).into_iter().enumerate() {
        members.into_iter().for_each(|member| groups[member.index()] = number);
    }
    groups
}

/// A shortest path to a node that `is_end`.
pub(crate) fn path<N, E>(
    graph: &DiGraph<N, E>,
    from: NodeIndex,
    is_end: impl FnMut(NodeIndex) -> bool,
) -> Option<Vec<EdgeIndex>> {
    let (_, nodes) = astar(graph, from, is_end, |_| 1u32, |_| 0)?;
    nodes.windows(2).map(|pair| graph.find_edge(pair[0], pair[1])).collect()
}
