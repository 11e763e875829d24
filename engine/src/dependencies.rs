//! The graph of how a program's predicates depend on each other.

use std::collections::{BTreeSet, HashMap};

use petgraph::graph::DiGraph;
use serde::{Deserialize, Serialize};
use tertium_core::rule::{Goal, Pred, Rule, Sign};
use tertium_explain::graph::cycle_through;

use crate::program::Program;

/// A dependency says that a rule for one predicate has a goal on another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dependency {
    /// The rule is for this predicate, given as `name/arity`.
    pub head: String,
    /// The goal is on this predicate, given as `name/arity`.
    pub goal: String,
    /// The goal uses its predicate in this way.
    pub through: Use,
}

/// A goal uses a predicate in one of these ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Use {
    /// The goal is a plain atom.
    Atom,
    /// The predicate stands in an aggregate or a conditional literal.
    Aggregate,
    /// The predicate stands under `not`.
    Negation,
}

impl Program {
    /// Lists the edges of the dependency graph, in order.
    pub fn dependencies(&self) -> Vec<Dependency> {
        let mut all: Vec<Dependency> =
            self.edges().into_iter().map(|edge| self.dependency(edge)).collect();
        all.sort();
        all
    }

    /// Finds a cycle through negation or an aggregate, which keeps the program from being stratified. The list is
    /// empty if there is none.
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

    /// Lists the edges between the user's predicates. A path through helper predicates counts as one edge.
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
                    todo.extend(
                        new.filter(|&used| core[used].is_helper()).map(|helper| (helper, how)),
                    );
                }
            }
        }
        edges.retain(|&(_, goal, _)| !core[goal].is_helper());
        edges
    }
}
