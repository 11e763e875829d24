//! What an undefined atom hangs on: a way through undefined goals to a guess, or round a cycle.

use std::collections::HashMap;
use std::ops::ControlFlow;

use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use tertium_stable::{Head, Monitor, Part, Problem, Stopped};
use tertium_syntax::Comparison;
use tertium_syntax::rule::{Aggregate, Function, Goal, Sign};

use super::instances::{Found, World};
use super::relations::Ground;
use super::{Reason, Step};
use crate::dependencies::{cycle_through, path};
use crate::stable::{stopped, truth_of};
use crate::{Error, Truth};

/// With more undefined atoms below it than this, an atom is not worth a search that nobody asked for.
const MOST_ATOMS: usize = 20_000;

/// An undefined atom in a goal of an instance.
struct Edge {
    instance: usize,
    place: usize,
    /// Whether the head is no less true for the atom's being true.
    is_positive: bool,
}

/// The undefined atoms that one depends on, as far as they are explored. It is the first node.
struct Residual<'a> {
    graph: DiGraph<Ground, Edge>,
    nodes: HashMap<Ground, NodeIndex>,
    instances: Vec<(NodeIndex, Found<'a>)>,
    explored: usize,
}

impl<'a> Residual<'a> {
    fn new(atom: &Ground) -> Residual<'a> {
        let mut graph = DiGraph::new();
        Residual {
            nodes: HashMap::from([(atom.clone(), graph.add_node(atom.clone()))]),
            graph,
            instances: Vec::new(),
            explored: 0,
        }
    }

    /// Goes on breadth first for this many atoms, and says whether that was all.
    fn explore(&mut self, world: &World<'a>, atoms: usize) -> bool {
        for _ in 0..atoms {
            let node = NodeIndex::new(self.explored);
            let Some(head) = self.graph.node_weight(node).cloned() else { return true };
            self.explored += 1;
            world.instances(&head, |found| {
                if found.truth() != Truth::False {
                    self.add(world, node, found);
                }
                ControlFlow::Continue(())
            });
        }
        false
    }

    fn add(&mut self, world: &World, head: NodeIndex, found: Found<'a>) {
        for &(place, _) in found.tried.iter().filter(|&&(_, truth)| truth == Truth::Undefined) {
            let atoms: Vec<(bool, Ground)> = match &found.rule.body[place] {
                Goal::Atom(sign, atom) => Vec::from_iter(
                    found.bindings.ground(atom).map(|atom| (*sign == Sign::Positive, atom)),
                ),
                Goal::Aggregate(aggregate) => {
                    let atoms = world
                        .tally(aggregate, &found.bindings)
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

    fn step(&self, world: &World, edge: EdgeIndex, reason: Reason) -> Step {
        let (Edge { instance, place, .. }, next) =
            (&self.graph[edge], self.graph.raw_edges()[edge.index()].target());
        let (head, found) = &self.instances[*instance];
        let instance = world.instance(found, |at| {
            if at == *place { std::slice::from_ref(&self.graph[next]) } else { &[] }
        });
        world.step(&self.graph[*head], Truth::Undefined, reason, vec![instance])
    }
}

/// Whether an aggregate is plainly monotone in an atom that has this sign in one of its conditions.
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

pub(super) fn steps(world: &World, atom: &Ground) -> Vec<Step> {
    let (mut residual, root) = (Residual::new(atom), NodeIndex::new(0));
    loop {
        let is_all = residual.explore(world, residual.explored.max(16));
        let Residual { graph, instances, .. } = &residual;
        let way = |is_end: &dyn Fn(NodeIndex) -> bool| {
            path(graph, root, is_end)
                .into_iter()
                .flatten()
                .map(|edge| residual.step(world, edge, Reason::Rule))
                .collect::<Vec<_>>()
        };
        let is_guess = |found: &Found| {
            found.rule.guess
                || (world.choice_of(found.rule.head.pred).is_some() && found.truth() == Truth::True)
        };
        if let Some((head, found)) = instances.iter().find(|(_, found)| is_guess(found)) {
            let guess = world.step(
                &graph[*head],
                Truth::Undefined,
                Reason::Guess,
                vec![world.instance(found, |_| &[])],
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
            let round =
                after.iter().chain(before).map(|&edge| residual.step(world, edge, Reason::Cycle));
            return lead
                .iter()
                .map(|&edge| residual.step(world, edge, Reason::Rule))
                .chain(round)
                .collect();
        }
    }
}

/// The atom's truth in the deterministic model, from just the instances that it depends on. Gives `None`
/// if they have undefined aggregates, choice goals or disjunctions, which only the dataflow grounds.
pub(super) fn determine(world: &World, atom: &Ground, effort: u64) -> Option<Result<Truth, Error>> {
    let mut residual = Residual::new(atom);
    if !residual.explore(world, MOST_ATOMS) {
        return Some(Err(stopped(Stopped { is_late: false })));
    }
    let mut parts = Vec::new();
    for (head, Found { rule, bindings, tried, .. }) in &residual.instances {
        if world.choice_of(rule.head.pred).is_some()
            || world.program.disjunctions.contains(&rule.span)
        {
            return None;
        }
        let goal = |&(place, _): &(usize, Truth)| {
            let Goal::Atom(sign, atom) = &rule.body[place] else { return None };
            let number = residual.nodes[&bindings.ground(atom)?].index() as u32;
            Some(tertium_stable::Goal::new(number, *sign == Sign::Not, *sign == Sign::Positive))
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
    let problem = Problem::new(&vec![true; residual.nodes.len()], parts).ok()?;
    let values = problem.deterministic(&mut Monitor { effort: Some(effort), ..Monitor::default() });
    Some(values.map(|values| truth_of(values[0])).map_err(stopped))
}
