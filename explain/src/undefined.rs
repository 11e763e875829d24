//! This module explains an undefined atom by a path through undefined goals, which ends at a guess or goes round a
//! cycle.

use std::collections::HashMap;
use std::ops::ControlFlow;

use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use tertium_core::rule::{Aggregate, Function, Goal, Sign};
use tertium_core::{Comparison, Truth};
use tertium_stable::{Context, Head, Part, Problem};

use crate::explanation::{Reason, Step};
use crate::graph::{cycle_through, path};
use crate::instances::{Grounder, RuleInstance};
use crate::relations::GroundAtom;

/// With more undefined atoms below it than this, an atom is not worth a search that nobody asked for.
const MOST_ATOMS: usize = 20_000;

/// An edge leads from the head of an instance to an undefined atom in one of its goals.
struct Edge {
    instance: usize,
    place: usize,
    /// This is true if making the atom true cannot make the head less true.
    is_positive: bool,
}

/// The residual graph holds the undefined atoms that its first node depends on, as far as they are explored.
struct Residual<'a> {
    graph: DiGraph<GroundAtom, Edge>,
    nodes: HashMap<GroundAtom, NodeIndex>,
    instances: Vec<(NodeIndex, RuleInstance<'a>)>,
    explored: usize,
}

impl<'a> Residual<'a> {
    fn new(atom: &GroundAtom) -> Residual<'a> {
        let mut graph = DiGraph::new();
        Residual {
            nodes: HashMap::from([(atom.clone(), graph.add_node(atom.clone()))]),
            graph,
            instances: Vec::new(),
            explored: 0,
        }
    }

    /// Explores this many more atoms, breadth first, and says whether none are left.
    fn explore(&mut self, grounder: &Grounder<'a>, atoms: usize) -> bool {
        for _ in 0..atoms {
            let node = NodeIndex::new(self.explored);
            let Some(head) = self.graph.node_weight(node).cloned() else { return true };
            self.explored += 1;
            grounder.instances(&head, |found| {
                if found.truth() != Truth::False {
                    self.add(grounder, node, found);
                }
                ControlFlow::Continue(())
            });
        }
        false
    }

    fn add(&mut self, grounder: &Grounder, head: NodeIndex, found: RuleInstance<'a>) {
        for &(place, _) in found.tried.iter().filter(|&&(_, truth)| truth == Truth::Undefined) {
            let atoms: Vec<(bool, GroundAtom)> = match &found.rule.body[place] {
                Goal::Atom(sign, atom) => Vec::from_iter(
                    found.bindings.ground(atom).map(|atom| (*sign == Sign::Positive, atom)),
                ),
                Goal::Aggregate(aggregate) => {
                    let atoms = grounder
                        .ground_aggregate(aggregate, &found.bindings)
                        .members
                        .into_iter()
                        .flat_map(|member| member.undefined);
                    atoms.map(|(sign, atom)| (is_monotone(aggregate, sign), atom)).collect()
                }
                _ => Vec::new(),
            };
            for (is_positive, atom) in atoms {
                let next = *self
                    .nodes
                    .entry(atom)
                    .or_insert_with_key(|atom| self.graph.add_node(atom.clone()));
                self.graph.add_edge(
                    head,
                    next,
                    Edge { instance: self.instances.len(), place, is_positive },
                );
            }
        }
        self.instances.push((head, found));
    }

    fn step(&self, grounder: &Grounder, edge: EdgeIndex, reason: Reason) -> Step {
        let (Edge { instance, place, .. }, next) =
            (&self.graph[edge], self.graph.raw_edges()[edge.index()].target());
        let (head, found) = &self.instances[*instance];
        let instance = grounder.instance(found, |at| {
            if at == *place { std::slice::from_ref(&self.graph[next]) } else { &[] }
        });
        grounder.step(&self.graph[*head], Truth::Undefined, reason, vec![instance])
    }
}

/// Says whether an aggregate is plainly monotone in an atom that has this sign in one of its conditions.
fn is_monotone(aggregate: &Aggregate, sign: Sign) -> bool {
    let (rising, falling) = (
        [Comparison::Greater, Comparison::GreaterOrEqual],
        [Comparison::Less, Comparison::LessOrEqual],
    );
    let (guards, supporting) = match aggregate.function {
        Function::All => (falling, Sign::Not),
        Function::Min => (falling, Sign::Positive),
        _ => (rising, Sign::Positive),
    };
    aggregate.sign == Sign::Positive
        && sign == supporting
        && aggregate.guards.iter().all(|guard| guards.contains(&guard.0))
}

pub(crate) fn steps(grounder: &Grounder, atom: &GroundAtom) -> Vec<Step> {
    let (mut residual, root) = (Residual::new(atom), NodeIndex::new(0));
    loop {
        let is_all = residual.explore(grounder, residual.explored.max(16));
        let Residual { graph, instances, .. } = &residual;
        let way = |is_end: &dyn Fn(NodeIndex) -> bool| {
            path(graph, root, is_end)
                .into_iter()
                .flatten()
                .map(|edge| residual.step(grounder, edge, Reason::Rule))
                .collect::<Vec<_>>()
        };
        let is_guess = |found: &RuleInstance| {
            found.rule.guess
                || (grounder.choice_of(found.rule.head.pred).is_some()
                    && found.truth() == Truth::True)
        };
        if let Some((head, found)) = instances.iter().find(|(_, found)| is_guess(found)) {
            let guess = grounder.step(
                &graph[*head],
                Truth::Undefined,
                Reason::Guess,
                vec![grounder.instance(found, |_| &[])],
            );
            return [way(&|node| node == *head), vec![guess]].concat();
        }
        let any = || is_all.then(|| cycle_through(graph, |_| true).unwrap_or_default());
        if let Some(cycle) = cycle_through(graph, |edge| !edge.is_positive).or_else(any) {
            let places: HashMap<NodeIndex, usize> = cycle
                .iter()
                .map(|edge| graph.raw_edges()[edge.index()].source())
                .zip(0..)
                .collect();
            let lead = path(graph, root, |node| places.contains_key(&node)).unwrap_or_default();
            let entry = lead.last().map_or(root, |edge| graph.raw_edges()[edge.index()].target());
            let (before, after) = cycle.split_at(places.get(&entry).copied().unwrap_or(0));
            let round = after
                .iter()
                .chain(before)
                .map(|&edge| residual.step(grounder, edge, Reason::Cycle));
            return lead
                .iter()
                .map(|&edge| residual.step(grounder, edge, Reason::Rule))
                .chain(round)
                .collect();
        }
    }
}

/// A bounded search for an atom's truth in the deterministic model ends in one of these ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deterministic {
    /// The atom has this truth in the deterministic model.
    Found(Truth),
    /// The search was too large or too hard.
    GivenUp,
    /// The atom depends on undefined aggregates, choice goals or disjunctions, which only the dataflow grounds.
    NeedsGrounding,
}

/// Searches for the atom's truth in the deterministic model, from just the instances that it depends on.
pub(crate) fn determine(grounder: &Grounder, atom: &GroundAtom, effort: u64) -> Deterministic {
    let mut residual = Residual::new(atom);
    if !residual.explore(grounder, MOST_ATOMS) {
        return Deterministic::GivenUp;
    }
    let Some(problem) = ground_program(grounder, &residual) else {
        return Deterministic::NeedsGrounding;
    };
    let mut context = Context { effort: Some(effort), ..Context::default() };
    problem.deterministic(&mut context).map_or(Deterministic::GivenUp, |values| {
        Deterministic::Found(
            values[0]
                .map_or(Truth::Undefined, |holds| if holds { Truth::True } else { Truth::False }),
        )
    })
}

/// Writes the explored instances as a ground program, if they are all normal rules or guesses.
fn ground_program(grounder: &Grounder, residual: &Residual) -> Option<Problem> {
    let mut parts = Vec::new();
    for (head, RuleInstance { rule, bindings, tried, .. }) in &residual.instances {
        if grounder.choice_of(rule.head.pred).is_some()
            || grounder.program.disjunctions.contains(&rule.span)
        {
            return None;
        }
        let goal = |&(place, _): &(usize, Truth)| {
            let Goal::Atom(sign, atom) = &rule.body[place] else { return None };
            let number = residual.nodes[&bindings.ground(atom)?].index() as u32;
            Some(tertium_stable::Literal::new(number, *sign == Sign::Not, *sign == Sign::Positive))
        };
        let body = tried
            .iter()
            .filter(|&&(_, truth)| truth == Truth::Undefined)
            .map(goal)
            .collect::<Option<_>>()?;
        parts.push(Part::Rule {
            head: if rule.guess { Head::Guess } else { Head::Derive }(head.index() as u32),
            body,
        });
    }
    Problem::new(&vec![true; residual.nodes.len()], parts).ok()
}
