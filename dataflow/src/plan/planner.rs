//! The planner adds one stratum to a plan.

use foldhash::HashMap;
use tertium_core::rule::{Goal, Pred, Rule, Term, Var, vars_of};
use tertium_core::{Span, Terms};

use super::body::Start;
use super::graph::{Circuit, Kind, Node, NodeId, Placement, Source, Step, Variable};
use super::partial::{Partial, Stream};
use super::statistics::{Size, Statistics};
use super::value::{Joined, Method, Output, Plan, PlannedStratum, RuleOrder};
use crate::procedure::Procedure;
use crate::rewrite::{Catalog, RelationId, Side, Stratum, written};

/// A column of which nothing is known is assumed to have at least this many values.
const UNKNOWN_VALUES: f64 = 1000.0;

pub(crate) struct Planner<'p> {
    pub(super) plan: &'p mut Plan,
    pub(super) catalog: &'p Catalog,
    pub(super) terms: &'p Terms,
    statistics: &'p Statistics,
    workers: usize,
    /// The largest relation that the present loop reads has this many rows.
    largest: usize,
    next_var: Var,
    /// This rule is being planned.
    origin: Option<Span>,
    /// The goals of the present rule have been joined in this order so far.
    pub(super) joined: Vec<(Joined, f64)>,
    orders: Vec<RuleOrder>,
}

impl<'p> Planner<'p> {
    /// Returns a planner that adds to a plan for so many `workers`.
    pub fn new(
        plan: &'p mut Plan,
        catalog: &'p Catalog,
        statistics: &'p Statistics,
        terms: &'p Terms,
        workers: usize,
    ) -> Planner<'p> {
        let next_var = catalog.first_unused_var();
        let (joined, orders) = Default::default();
        Planner {
            plan,
            catalog,
            terms,
            statistics,
            workers,
            largest: 0,
            next_var,
            origin: None,
            joined,
            orders,
        }
    }

    /// Adds a stratum to the plan, which has all that it reads.
    pub fn add(mut self, stratum: &Stratum) {
        let (method, outputs) = match stratum {
            &Stratum::Facts { relation, of } => {
                let facts = Stream { source: Source::Facts(of), is_set: true };
                let node =
                    self.arrange(vec![facts], self.catalog.arity(relation.0), Placement::Spread);
                (Method::Facts, vec![self.output(relation, node, 0.0)])
            }
            Stratum::Rules { preds, rules, side, is_recursive: false } => {
                let streams = rules.iter().filter_map(|rule| self.rule(rule, *side)).collect();
                let node = self.arrange(streams, self.catalog.arity(preds[0]), Placement::Spread);
                (
                    Method::Joins,
                    vec![self.output(RelationId(preds[0], *side), node, self.expected_rows())],
                )
            }
            Stratum::Rules { preds, rules, side, is_recursive: true } => {
                (Method::Loop, self.fixpoint(preds, rules, *side))
            }
            // The run computes such a stratum apart, and states its results as facts.
            Stratum::Scheduled(recursion) => {
                let inputs =
                    recursion.inputs(self.catalog).into_iter().map(|input| self.plan.node(input));
                let rows = inputs.map(|input| self.size(input, false).rows).fold(1.0, f64::max);
                let output = |&(relation, carrier): &(RelationId, Pred)| {
                    let facts = Stream { source: Source::Facts(carrier), is_set: true };
                    let node =
                        self.arrange(vec![facts], self.catalog.arity(carrier), Placement::Spread);
                    self.output(relation, node, rows)
                };
                (Method::Schedule, recursion.results.iter().map(output).collect())
            }
            Stratum::Circuit { schematic, inputs, outputs, rule } => {
                let inputs: Vec<NodeId> =
                    inputs.iter().map(|&input| self.plan.node(input)).collect();
                let rows = inputs.iter().map(|&input| self.size(input, false).rows).sum();
                let mut reserve = |relation: RelationId| {
                    self.plan.nodes.reserve(self.catalog.arity(relation.0), false)
                };
                let nodes: Vec<[NodeId; 2]> =
                    outputs.iter().map(|sides| sides.map(&mut reserve)).collect();
                let pairs = outputs.iter().flatten().zip(nodes.iter().flatten());
                let outputs =
                    pairs.map(|(&relation, &node)| self.output(relation, node, rows)).collect();
                let circuit =
                    Circuit { schematic: schematic.clone(), inputs, outputs: nodes, rule: *rule };
                self.plan.nodes.steps.push(Step::Circuit(circuit));
                (Method::Circuit, outputs)
            }
        };
        let Planner { plan, orders, .. } = self;
        plan.holders.extend(outputs.iter().map(|output: &Output| (output.relation, output.node)));
        let steps = std::mem::take(&mut plan.nodes.steps).into();
        plan.strata.push(PlannedStratum { method, outputs, steps, rules: orders });
    }

    fn output(&self, relation: RelationId, node: NodeId, rows: f64) -> Output {
        Output { relation, named: self.catalog.named(relation.0), node, growing: node, rows }
    }

    /// Returns how many rows the rules of this stratum are expected to give together.
    fn expected_rows(&self) -> f64 {
        self.orders.iter().map(|order| order.goals.last().map_or(1.0, |(_, rows)| *rows)).sum()
    }

    /// Plans a loop with one variable for each predicate.
    fn fixpoint(&mut self, preds: &[Pred], rules: &[Rule], side: Side) -> Vec<Output> {
        let atoms = rules.iter().flat_map(|rule| &rule.body).flat_map(Goal::atoms);
        let below = atoms.filter_map(|(_, atom)| {
            self.plan.holders.get(&self.catalog.relation(atom.pred, Side::Upper))
        });
        self.largest = below.filter_map(|&node| self.statistics.rows(node)).max().unwrap_or(0);
        for &pred in preds {
            let variable = self.plan.nodes.reserve(self.catalog.arity(pred), true);
            self.plan.holders.insert(RelationId(pred, side), variable);
        }
        let mut sources: HashMap<Pred, Vec<Source>> = HashMap::default();
        for rule in rules {
            sources
                .entry(rule.head.pred)
                .or_default()
                .extend(self.rule(rule, side).map(|stream| stream.source));
        }
        let (mut current_loop, mut outputs) =
            (std::mem::take(&mut self.plan.nodes.current_loop), Vec::new());
        let rows = self.expected_rows() / preds.len() as f64;
        for &pred in preds {
            let (relation, width) = (RelationId(pred, side), self.catalog.arity(pred));
            let sources = sources.remove(&pred).unwrap_or_default();
            let node = Node { sources, width, placement: Placement::Spread, kind: Kind::Distinct };
            let (id, result) = (self.plan.node(relation), self.plan.nodes.reserve(width, false));
            current_loop.variables.push(Variable { id, node, result });
            outputs.push(Output { growing: id, ..self.output(relation, result, rows) });
        }
        self.plan.nodes.steps.push(Step::Loop(current_loop));
        outputs
    }

    /// Returns the rule's results, unless it can have none.
    fn rule(&mut self, rule: &Rule, side: Side) -> Option<Stream> {
        let args = &rule.head.args;
        if let Some((candidate, choosing)) = self.catalog.choosing(rule) {
            let candidates =
                Partial::scan(self.terms, self.node_of(candidate, side), args).finish(args);
            let placement = Placement::at(choosing.home());
            let candidates = self.arrange(vec![candidates], choosing.width, placement);
            return Some(Stream { source: Source::Witnesses(candidates, choosing), is_set: true });
        }
        (self.origin, self.next_var) = (written(rule), self.catalog.first_unused_var());
        if let Some((input, procedure)) = self.catalog.procedure(rule) {
            return self.procedure(rule, self.node_of(input, side), procedure);
        }
        let start = Start { partial: Partial::unit(self.terms), given: &[], rows: 1.0 };
        let partial = self.conjunction(start, &rule.body, &vars_of(args), side);
        let (origin, goals) = (self.origin.take(), std::mem::take(&mut self.joined));
        let mut stream = partial?.finish(args);
        stream.source.belongs_to(origin);
        self.orders.push(RuleOrder { rule: origin, goals });
        Some(stream)
    }

    /// Returns the result of the procedure that a rule stands for, unless its input is empty.
    fn procedure(&mut self, rule: &Rule, input: NodeId, procedure: &Procedure) -> Option<Stream> {
        let all = |node: NodeId, width: usize| {
            let columns = Vec::from_iter((0..width).map(Term::Var));
            Partial::scan(self.terms, node, &columns).finish(&columns)
        };
        if self.stays_empty(input) {
            self.origin = None;
            return None;
        }
        let width = rule.head.args.len();
        let node = self.node(Node {
            sources: vec![all(input, self.plan.nodes.shape(input).width).source],
            width,
            placement: Placement::at(procedure.home()),
            kind: Kind::Procedure(procedure.clone()),
        });
        let goals = vec![(Joined::Procedure(procedure.describe()), self.size(input, false).rows)];
        self.orders.push(RuleOrder { rule: self.origin.take(), goals });
        Some(all(node, width))
    }

    /// Returns a variable that the present rule does not have.
    pub(super) fn fresh_var(&mut self) -> Var {
        self.next_var += 1;
        self.next_var - 1
    }

    /// Returns the node that holds the streams' rows. That is the stream's own input if it would only be a copy.
    pub(super) fn arrange(
        &mut self,
        streams: Vec<Stream>,
        width: usize,
        placement: Placement,
    ) -> NodeId {
        if let [Stream { source: Source::Scan(node, logic), .. }] = &streams[..]
            && logic.is_identity()
            && (self.workers == 1 || self.plan.nodes.shape(*node).placement == placement)
        {
            return *node;
        }
        let kind = if let [] | [Stream { is_set: true, .. }] = streams[..] {
            Kind::Set
        } else {
            Kind::Distinct
        };
        let sources = streams.into_iter().map(|stream| stream.source).collect();
        self.node(Node { sources, width, placement, kind })
    }

    pub(super) fn node(&mut self, mut node: Node) -> NodeId {
        node.sources.iter_mut().for_each(|source| source.belongs_to(self.origin));
        let placement = if self.workers == 1 { Placement::Spread } else { node.placement };
        self.plan.nodes.add(Node { placement, ..node })
    }

    pub(super) fn node_of(&self, pred: Pred, side: Side) -> NodeId {
        self.plan.node(self.catalog.relation(pred, side))
    }

    /// Returns how many rows a node has, if it is finished.
    pub(super) fn known_rows(&self, node: NodeId) -> Option<usize> {
        self.statistics.rows(node)
    }

    pub(super) fn stays_empty(&self, node: NodeId) -> bool {
        self.known_rows(node) == Some(0)
    }

    /// Estimates a node's size. Counting the values of each column takes a pass over the rows, which is made only if
    /// `detailed`.
    pub(super) fn size(&self, node: NodeId, detailed: bool) -> Size {
        let width = self.plan.nodes.shape(node).width;
        let guess = || Size::guess(width, UNKNOWN_VALUES.max(self.largest as f64));
        self.statistics.size(node, width, detailed, self.terms).unwrap_or_else(guess)
    }
}
