//! From core rules to a graph of nodes, one component at a time.
//!
//! Planning and the first evaluation go together: each component is computed before the next is planned.
//! A predicate gets a *lower* relation, its true atoms, and an *upper* one, those that are not false.
//! For a two-valued predicate they are one node.

mod aggregate;
mod body;
mod choice;
mod component;
mod cyclic;
mod demand;
mod factor;
mod grounding;
mod negation;
mod nodes;
mod order;
mod partial;
mod propagation;
mod residual;
mod split;
mod statistics;

use foldhash::HashMap;
use tertium_core::rule::{Atom, Goal, Pred, Rule, Term, Var};
use tertium_core::{Choice, Component, Predicate, Program, Span, components};

use self::nodes::Nodes;
pub(crate) use self::partial::Partial;
use self::partial::Stream;
pub(crate) use self::statistics::Summary;
use self::statistics::{Measured, Size};
use crate::faults::Faults;
use crate::graph::{Kind, Node, NodeId, Placement, Source};

use crate::pool::Edit;
use crate::workers::Workers;
use crate::{Budget, Failure, Mode, Residual, Rows, Terms};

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
    budget: &'p Budget,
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
    budget: &Budget,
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
        budget,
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
        match program.alarm.filter(|&alarm| component.contains(alarm) && component.is_recursive()) {
            Some(_) => planner.propagation(program, &component)?,
            None => planner.component(&component)?,
        }
        if planner.entries[first.0].facts_of == Some(first) {
            let stated = planner.measured[&planner.node_of(first, Side::Upper)]
                .rows()
                .min(program[first].fact_count);
            workers.budget().add_atoms(stated as i64);
        }
        if let Some(reason) = workers.budget().reason().or(budget.check().err()) {
            let rule = component.rules.first().and_then(|rule| written(rule));
            return Err(Failure::Stopped { reason, task: planner.topic, rule });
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
        let mut diverted = foldhash::HashSet::default();
        for (entry, predicate) in self.entries.iter_mut().zip(&program.predicates) {
            entry.facts_of = predicate.holds_facts_of;
            diverted.extend(predicate.holds_facts_of);
        }
        for (pred, predicate) in program.visible().filter(|(pred, _)| !diverted.contains(pred)) {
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
