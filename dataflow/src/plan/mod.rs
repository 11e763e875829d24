//! From core rules to a graph of nodes, one component at a time.
//!
//! Planning and the first evaluation go together: each component is computed before the next is planned.
//! A predicate gets a *lower* relation, its true atoms, and an *upper* one, those that are not false.
//! For a two-valued predicate they are one node.

mod aggregate;
mod body;
mod choice;
mod cyclic;
mod demand;
mod factor;
mod grounding;
mod negation;
mod nodes;
mod order;
mod partial;
mod residual;
mod split;
mod statistics;

use foldhash::HashMap;
use tertium_syntax::rule::{Atom, Goal, Pred, Rule, Term, Var, vars_of};
use tertium_syntax::{Choice, Component, Predicate, Program, Span, components};

use self::body::Start;
use self::nodes::Nodes;
pub(crate) use self::partial::Partial;
use self::partial::Stream;
pub(crate) use self::statistics::Summary;
use self::statistics::{Measured, Size};
use crate::faults::Faults;
use crate::graph::{Kind, Node, NodeId, Placement, Source, Step, Variable};

use crate::pool::{Command, Edit};
use crate::workers::Workers;
use crate::{Bounds, Failure, Mode, Residual, Rows, Terms};

/// How many values a column is assumed to have, at least, where nothing is known of it.
const UNKNOWN_VALUES: f64 = 1000.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Lower,
    Upper,
}

impl Side {
    fn opposite(self) -> Side {
        if self == Side::Lower { Side::Upper } else { Side::Lower }
    }
}

/// The lower and the upper relation of a predicate.
pub(crate) type Relation = [NodeId; 2];

/// A predicate of the program, or one that the planner adds.
struct Entry {
    arity: usize,
    /// The planner's own predicates may need just one side, and are then two-valued.
    only: Option<Side>,
    /// Whose stated facts it holds, if that is all it holds.
    facts_of: Option<Pred>,
    relation: Option<Relation>,
    tally: Tally,
    /// The predicate of the program that it is, or that it is made for.
    named: Option<Pred>,
}

/// What a predicate's rows are to the limit on atoms.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Tally {
    /// Atoms, which add up over all predicates.
    Atoms,
    /// Atoms that may be, or that are counted elsewhere too.
    Estimates,
    Partial,
}

pub(crate) struct Planner<'p> {
    terms: &'p Terms,
    workers: &'p Workers,
    bounds: &'p Bounds,
    /// Whether only stable models are asked for, so that what none of them has need not be derived.
    for_search: bool,
    /// By their `chosen` predicates.
    choices: HashMap<Pred, Choice>,
    seed: u64,
    entries: Vec<Entry>,
    /// The first facts of each predicate, until its node is built.
    facts: Vec<Vec<Rows>>,
    edits: Vec<Edit>,
    nodes: Nodes,
    /// The contents of the relations after the first evaluation.
    measured: HashMap<NodeId, Measured>,
    /// The rows of the largest relation that the present component reads.
    largest: usize,
    next_var: Var,
    /// What the observer is told that the work is about.
    topic: String,
    /// The rule that is being planned.
    origin: Option<Span>,
    /// For the result of each loop, the variable in which its rows first appear.
    variables: HashMap<NodeId, NodeId>,
    faults: Faults,
}

/// A program that is planned and evaluated.
pub(crate) struct Planned {
    /// By predicate, those of the planner included. Those that nothing needs have none.
    pub relations: Vec<Option<Relation>>,
    pub widths: Vec<usize>,
    /// The residual, and the predicates that hold the instances of its wirings.
    pub residual: Option<(Residual, Vec<Pred>)>,
    pub faults: Faults,
}

pub(crate) struct Request {
    /// These are as in a [`Setup`](crate::Setup).
    pub facts: Vec<Vec<Rows>>,
    pub wanted: Vec<Pred>,
    pub patterns: Vec<Vec<Vec<Term>>>,
    pub for_search: bool,
    pub seed: u64,
}

/// Plans and evaluates all that the wanted predicates depend on, and for a search the residual too.
pub(crate) fn plan(
    program: &Program,
    request: Request,
    workers: &Workers,
    bounds: &Bounds,
) -> Result<Planned, Failure> {
    let (Request { facts, wanted, patterns, for_search, seed }, terms) =
        (request, workers.pool.shared.terms());
    let entry = |(predicate, pred): (&Predicate, Pred)| Entry {
        named: Some(pred),
        arity: predicate.arity,
        only: None,
        facts_of: None,
        relation: None,
        tally: if predicate.helper { Tally::Partial } else { Tally::Atoms },
    };
    let rules = program.rules.iter().chain(program.rivalries.iter().map(|rivalry| &rivalry.rule));
    let variables = rules
        .map(|rule| rule.variables)
        .chain(program.predicates.iter().map(|predicate| predicate.arity));
    let mut planner = Planner {
        terms: &terms,
        workers,
        bounds,
        for_search,
        choices: program.choices.iter().map(|choice| (choice.chosen, choice.clone())).collect(),
        seed,
        entries: program.predicates.iter().zip(program.all()).map(entry).collect(),
        facts,
        edits: Vec::new(),
        nodes: Nodes::default(),
        measured: HashMap::default(),
        next_var: variables.chain(program.choices.iter().map(Choice::variables)).max().unwrap_or(0),
        largest: 0,
        topic: String::new(),
        origin: None,
        variables: HashMap::default(),
        faults: Faults::default(),
    };
    let mut rules = planner.with_facts(program);
    let mut results =
        if for_search { residual::with_searched(program, &wanted) } else { wanted.clone() };
    if !for_search && patterns.iter().any(|patterns| !patterns.is_empty()) {
        let asked =
            wanted.iter().copied().zip(patterns.into_iter().chain(std::iter::repeat(Vec::new())));
        (rules, results) = planner.on_demand(&rules, &asked.collect::<Vec<_>>());
    }
    for component in components(&rules, &results) {
        let first = component.preds[0];
        let named =
            planner.entries[first.0].named.map(|pred| &program[pred]).filter(|named| !named.helper);
        planner.topic = named.map_or_else(|| place_of(program, &component), Predicate::signature);
        planner.component(&component)?;
        if planner.entries[first.0].facts_of == Some(first) {
            let stated = planner.measured[&planner.node_of(first, Side::Upper)]
                .rows()
                .min(program[first].fact_count);
            workers.governor().add_atoms(stated as i64);
        }
        if let Some(cause) = workers.governor().cause().or(bounds.cause()) {
            let rule = component.rules.first().and_then(|rule| written(rule));
            return Err(Failure::Stopped { cause, task: planner.topic, rule });
        }
        planner.keep(&component.preds);
    }
    for (pred, result) in wanted.iter().zip(results).filter(|_| !for_search) {
        planner.entries[pred.0].relation = planner.entries[result.0].relation;
    }
    let residual = for_search.then(|| planner.residual(program)).transpose()?;
    Ok(planner.finish(program.predicates.len(), residual))
}

/// Where the rule stands, if anybody wrote it.
fn written(rule: &Rule) -> Option<Span> {
    Some(rule.span).filter(|&span| span != Span::default())
}

/// A helper has no name that a user knows, so it goes by where it comes from.
fn place_of(program: &Program, component: &Component) -> String {
    let file =
        |rule: &&Rule| format!("a rule of {}", program.sources.0[rule.span.file as usize].name);
    component.rules.first().map_or_else(String::new, file)
}

impl Planner<'_> {
    /// The program's rules, and for a predicate with both rules and facts, one that adds the facts.
    fn with_facts(&mut self, program: &Program) -> Vec<Rule> {
        let mut rules = program.rules.clone();
        let derived: foldhash::HashSet<Pred> = rules.iter().map(|rule| rule.head.pred).collect();
        for (pred, predicate) in program.visible() {
            if !derived.contains(&pred) {
                self.entries[pred.0].facts_of = Some(pred);
            } else if !self.is_once() || self.facts[pred.0].iter().any(|rows| !rows.is_empty()) {
                let (stated, vars) = (self.fresh_pred(predicate.arity, None), 0..predicate.arity);
                (self.entries[stated.0].facts_of, self.entries[stated.0].named) =
                    (Some(pred), Some(pred));
                let body = vec![Goal::over(stated, vars.clone())];
                rules.push(Rule {
                    head: Atom::over(pred, vars),
                    guess: false,
                    body,
                    variables: predicate.arity,
                    span: Span::default(),
                });
            }
        }
        rules
    }

    /// Releases the nodes that were made for these predicates, but for their relations and shared indexes.
    fn keep(&mut self, preds: &[Pred]) {
        let release = self
            .nodes
            .sweep(preds.iter().filter_map(|pred| self.entries[pred.0].relation).flatten());
        release.iter().for_each(|node| drop(self.measured.remove(node)));
        self.workers.release(release);
    }

    /// Releases all but the relations of the program's `own` predicates and of the residual.
    fn finish(self, own: usize, residual: Option<(Residual, Vec<Pred>)>) -> Planned {
        let mut relations = vec![None; self.entries.len()];
        for pred in
            (0..own).map(Pred).chain(residual.iter().flat_map(|(_, instances)| instances).copied())
        {
            relations[pred.0] = self.entries[pred.0].relation;
        }
        let read: foldhash::HashSet<NodeId> =
            relations.iter().flatten().flatten().copied().collect();
        self.workers.release(self.nodes.kept().filter(|node| !read.contains(node)).collect());
        let widths = self.entries.iter().map(|entry| entry.arity).collect();
        Planned { relations, widths, residual, faults: self.faults }
    }

    fn fresh_pred(&mut self, arity: usize, only: Option<Side>) -> Pred {
        self.entries.push(Entry {
            arity,
            only,
            facts_of: None,
            relation: None,
            tally: Tally::Partial,
            named: None,
        });
        Pred(self.entries.len() - 1)
    }

    /// A variable that no rule has.
    fn fresh_var(&mut self) -> Var {
        self.next_var += 1;
        self.next_var - 1
    }

    /// Plans and evaluates the planner's own rules, as far as `wanted` needs them.
    fn define(&mut self, rules: &[Rule], wanted: &[Pred]) -> Result<(), Failure> {
        for component in components(rules, wanted) {
            if self.entries[component.preds[0].0].relation.is_none() {
                self.component(&component)?;
            }
        }
        Ok(())
    }

    fn component(&mut self, component: &Component) -> Result<(), Failure> {
        let Entry { arity, only, facts_of, .. } = self.entries[component.preds[0].0];
        let relations: Vec<Relation> = if let Some(pred) = facts_of {
            self.edits.extend(
                std::mem::take(&mut self.facts[pred.0]).into_iter().map(|rows| (pred, 1, rows)),
            );
            vec![
                [self.arrange(
                    vec![Stream { source: Source::Facts(pred), is_set: true }],
                    arity,
                    Placement::Spread,
                ); 2],
            ]
        } else if !component.is_stratified() {
            self.through_negation(component)?
        } else if only.is_some()
            || component
                .rules
                .iter()
                .all(|rule| !rule.guess && rule.body.iter().all(|goal| self.is_two_valued(goal)))
        {
            self.least_model(component, only.unwrap_or(Side::Upper))
                .into_iter()
                .map(|node| [node; 2])
                .collect()
        } else {
            let lower = self.least_model(component, Side::Lower);
            let rules = self.given_witnesses(component, &lower);
            let upper = self.least_model(
                &Component { preds: component.preds.clone(), rules: rules.iter().collect() },
                Side::Upper,
            );
            lower.into_iter().zip(upper).map(<[NodeId; 2]>::from).collect()
        };
        for (pred, relation) in
            component.preds.iter().zip(&relations).filter(|_| facts_of.is_none())
        {
            let tally = self.entries[pred.0].tally;
            for (side, node) in relation.iter().enumerate().filter(|_| tally != Tally::Partial) {
                let counted = tally == Tally::Atoms && side == Side::Upper as usize;
                self.workers.holds_atoms(*self.variables.get(node).unwrap_or(node), counted);
            }
        }
        self.evaluate(relations.concat()).map_err(|failure| match failure {
            Failure::Stopped { cause, task, rule: None } => Failure::Stopped {
                cause,
                task,
                rule: component.rules.iter().find_map(|rule| written(rule)),
            },
            failure => failure,
        })?;
        for (pred, [lower, upper]) in component.preds.iter().zip(relations) {
            let stays_two_valued =
                self.is_once() && self.measured[&lower].rows() == self.measured[&upper].rows();
            self.entries[pred.0].relation =
                Some([lower, if stays_two_valued { lower } else { upper }]);
        }
        Ok(())
    }

    /// Has the workers build and run what is planned, and measures `nodes`.
    fn evaluate(&mut self, mut nodes: Vec<NodeId>) -> Result<(), Failure> {
        nodes.dedup();
        nodes.retain(|node| !self.measured.contains_key(node));
        if nodes.is_empty() && self.nodes.steps.is_empty() {
            return Ok(());
        }
        let (steps, edits) =
            (std::mem::take(&mut self.nodes.steps).into(), std::mem::take(&mut self.edits));
        let command = Command { steps, edits, read: nodes[..].into(), commit: None };
        let (reply, summaries) = self.workers.measure(command, &self.topic, self.bounds)?;
        let mut summaries = summaries.into_iter();
        self.measured.extend(
            nodes
                .into_iter()
                .zip(reply.batches)
                .map(|(node, batches)| (node, Measured::new(batches, summaries.next()))),
        );
        self.faults.absorb(reply.faults);
        if self.faults.has_error() {
            std::mem::take(&mut self.faults).into_problems().map_err(Failure::Refused)?;
        }
        Ok(())
    }

    /// One side of a component that does not recurse through negation: a node for each predicate.
    fn least_model(&mut self, component: &Component, side: Side) -> Vec<NodeId> {
        let widths: Vec<usize> =
            component.preds.iter().map(|pred| self.entries[pred.0].arity).collect();
        if !component.is_recursive() {
            let streams = component.rules.iter().filter_map(|rule| self.rule(rule, side)).collect();
            return vec![self.arrange(streams, widths[0], Placement::Spread)];
        }
        let below = component
            .goals()
            .flat_map(Goal::atoms)
            .filter_map(|(_, atom)| self.entries[atom.pred.0].relation);
        self.largest = below
            .filter_map(|[_, upper]| self.measured.get(&upper))
            .map(Measured::rows)
            .max()
            .unwrap_or(0);
        let ids: Vec<NodeId> =
            widths.iter().map(|&width| self.nodes.reserve(width, true)).collect();
        for (pred, &id) in component.preds.iter().zip(&ids) {
            self.entries[pred.0].relation = Some([id; 2]);
        }
        let mut sources: HashMap<Pred, Vec<Source>> = HashMap::default();
        for rule in &component.rules {
            sources
                .entry(rule.head.pred)
                .or_default()
                .extend(self.rule(rule, side).map(|stream| stream.source));
        }
        let mut plan = std::mem::take(&mut self.nodes.open_loop);
        for ((pred, id), width) in component.preds.iter().zip(ids).zip(widths) {
            let sources = sources.remove(pred).unwrap_or_default();
            let node = Node { sources, width, placement: Placement::Spread, kind: Kind::Distinct };
            plan.variables.push(Variable { id, node, result: self.nodes.reserve(width, false) });
        }
        self.variables.extend(plan.variables.iter().map(|variable| (variable.result, variable.id)));
        let results = plan.variables.iter().map(|variable| variable.result).collect();
        self.nodes.steps.push(Step::Loop(plan));
        results
    }

    fn rule(&mut self, rule: &Rule, side: Side) -> Option<Stream> {
        if rule.guess && side == Side::Lower {
            return None;
        }
        if let Some(witnesses) = self.witnesses(rule, side) {
            return Some(witnesses);
        }
        let first_fresh = self.next_var;
        self.origin = written(rule);
        let start = Start { partial: Partial::unit(self.terms), given: &[], rows: 1.0 };
        let partial = self.conjunction(start, &rule.body, &vars_of(&rule.head.args), side);
        self.next_var = first_fresh;
        let mut stream = partial?.finish(&rule.head.args);
        stream.source.belongs_to(self.origin.take());
        Some(stream)
    }

    /// The node that holds the streams' rows. That is the stream's own input if it would be a copy.
    fn arrange(&mut self, streams: Vec<Stream>, width: usize, placement: Placement) -> NodeId {
        if let [Stream { source: Source::Scan(node, logic), .. }] = &streams[..]
            && logic.is_identity()
            && (self.workers.count() == 1 || self.nodes.shape(*node).placement == placement)
        {
            return *node;
        }
        let kind = if let [] | [Stream { is_set: true, .. }] = streams[..] {
            Kind::Set
        } else {
            Kind::Distinct
        };
        self.node(Node {
            sources: streams.into_iter().map(|stream| stream.source).collect(),
            width,
            placement,
            kind,
        })
    }

    fn node(&mut self, mut node: Node) -> NodeId {
        node.sources.iter_mut().for_each(|source| source.belongs_to(self.origin));
        let placement = if self.workers.count() == 1 { Placement::Spread } else { node.placement };
        self.nodes.add(Node { placement, ..node })
    }

    fn node_of(&self, pred: Pred, side: Side) -> NodeId {
        self.entries[pred.0].relation.expect("components are planned in order")[side as usize]
    }

    /// Whether the goal has no undefined atoms from below.
    fn is_two_valued(&self, goal: &Goal) -> bool {
        let mut relations = goal.atoms().filter_map(|(_, atom)| self.entries[atom.pred.0].relation);
        relations.all(|[lower, upper]| lower == upper)
    }

    fn is_once(&self) -> bool {
        self.workers.mode() == Mode::Once
    }

    fn stays_empty(&self, node: NodeId) -> bool {
        self.is_once() && self.measured.get(&node).is_some_and(|measured| measured.rows() == 0)
    }

    fn size(&self, node: NodeId, detailed: bool) -> Size {
        let width = self.nodes.shape(node).width;
        match self.measured.get(&node) {
            Some(measured) if measured.rows() > 0 => measured.size(width, detailed, self.terms),
            Some(_) => Size::guess(width, UNKNOWN_VALUES),
            None => Size::guess(width, UNKNOWN_VALUES.max(self.largest as f64)),
        }
    }
}
