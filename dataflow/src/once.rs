//! A single run: each stratum is planned, computed and measured before the next is planned.

use std::sync::Arc;

use foldhash::HashSet;
use tertium_core::rule::{Goal, Pred};
use tertium_core::{Budget, Component, Program, Rows, Terms, components};

use crate::cluster::{Reading, Wanted};
use crate::contents::Contents;
use crate::exec::{Command, Settings};
use crate::live::{Apart, Live};
use crate::logic::Faults;
use crate::outcome::{Failure, Layout, Outcome};
use crate::plan::{NodeId, Plan, Planner, Statistics};
use crate::profile::Profile;
use crate::rewrite::{Block, Catalog, Recursion, RelationId, Request, Stratum, Tally};
use crate::rows::{Batch, Mode};
use crate::setup::Setup;
use crate::spread::Spread;
use crate::workers::Workers;

/// A dataflow takes some 100 µs and 30 KB to build for each rule. A program with this many rules, and with fewer than
/// `FACTS_PER_RULE` facts for each, is mostly rules, and the tables of the incremental engine serve it better.
const MANY_RULES: usize = 4096;
const FACTS_PER_RULE: usize = 50;

/// Computes the well-founded model once, as far as the wanted predicates depend on it.
pub fn evaluate(program: &Program, mut setup: Setup) -> Result<Outcome, Failure> {
    let rules = program.rules.len();
    let is_mostly_rules = rules >= MANY_RULES
        && setup.fact_count() < FACTS_PER_RULE * rules
        && setup.cluster.is_none();
    // Earlier witnesses may have to be replaced, which only the incremental engine can do.
    if is_mostly_rules || !setup.witnesses.is_empty() {
        return Live::evaluate(program, Setup { left_spread: 0, ..setup });
    }
    let (mut catalog, request) = request(program, &setup);
    let settings = Settings {
        forgets_rounds: program.choices.is_empty(),
        is_profiled: setup.profile,
        threads: setup.workers,
        processes: setup.cluster.as_ref().map_or(1, |leader| leader.processes()),
        memory: setup.budget.memory,
    };
    let workers =
        Workers::spawn(settings, setup.terms.clone(), setup.cluster.take(), setup.observer.take())?;
    workers.begin(&setup.budget, setup.fact_count());
    let (plan, statistics, faults) = Default::default();
    let profile = setup.profile.then(Profile::default);
    let Setup { terms, facts, budget, for_search, patterns, left_spread, .. } = setup;
    let mut run = Run { program, terms, facts, budget, workers, plan, statistics, faults, profile };
    let components = components(&request.rules, &request.roots);
    for (component, unread) in components.iter().zip(last_reads(&components, &request.roots)) {
        run.block(catalog.block(program, component), &mut catalog)?;
        // The residual may read any predicate.
        if !for_search {
            let nodes =
                run.plan.retire(unread.into_iter().flat_map(|pred| catalog.relations(pred)));
            run.release(nodes);
        }
    }
    let (mut residual, mut instances) = (None, Vec::new());
    if for_search {
        let (form, holders, blocks) = catalog.residual(program);
        blocks.into_iter().try_for_each(|block| run.block(block, &mut catalog))?;
        (residual, instances) = (Some(form), holders);
    }
    let layout = Layout::new(&request.answers, residual.as_ref(), &instances, &[]);
    // A search needs the atoms that match no pattern too.
    let mut patterns = patterns.into_iter().filter(|_| !for_search);
    let wanted = |(place, &pred): (usize, &Pred)| {
        let [lower, upper] = catalog.relations(pred).map(|relation| run.plan.node(relation));
        Wanted {
            width: catalog.arity(pred),
            sides: (lower, Some(upper).filter(|&upper| upper != lower)),
            patterns: patterns.next().unwrap_or_default(),
            stays: place < left_spread,
        }
    };
    let wanted = layout.preds.iter().enumerate().map(wanted).collect();
    let (contents, counts) = run.read(wanted)?;
    let warnings = run.faults.into_problems().map_err(Failure::Refused)?;
    let mut profile = run.profile.unwrap_or_default();
    profile.absorb(run.workers.profile());
    let profile = profile.rules();
    let is_spread = left_spread > 0 && !counts.is_empty();
    let spread = is_spread.then(|| Spread::new(run.workers, counts));
    Ok(Outcome { residual, warnings, profile, spread, ..layout.outcome(contents) })
}

/// Plans a single run without running it. The sizes of the facts are measured, and all others are estimated.
pub fn plan(program: &Program, mut setup: Setup) -> Plan {
    let (mut catalog, request) = request(program, &setup);
    let components = components(&request.rules, &request.roots);
    let mut blocks: Vec<Block> =
        components.iter().map(|component| catalog.block(program, component)).collect();
    if setup.for_search {
        blocks.extend(catalog.residual(program).2);
    }
    let (mut plan, mut statistics) = (Plan::default(), Statistics::default());
    for stratum in blocks.iter().flat_map(|block| &block.strata) {
        Planner::new(&mut plan, &catalog, &statistics, &setup.terms, setup.workers).add(stratum);
        let planned = plan.last();
        match *stratum {
            // A table that was not given is of unknown size, and not empty.
            Stratum::Facts { of, .. } if !setup.has_facts(of) => {}
            Stratum::Facts { of, .. } => {
                let batch = |rows: Rows| Arc::new(Batch::of(rows, 0, 1, Mode::Set));
                statistics.measure(
                    planned.outputs[0].node,
                    setup.facts[of.0].drain(..).map(batch).collect(),
                    None,
                );
            }
            _ => planned
                .outputs
                .iter()
                .for_each(|output| statistics.assume(output.node, output.rows)),
        }
    }
    plan
}

fn request(program: &Program, setup: &Setup) -> (Catalog, Request) {
    let mut catalog = Catalog::new(program, setup.for_search, setup.seed);
    let rules = catalog.rules_with_facts(program, |pred| setup.has_facts(pred));
    let request = catalog.request(program, rules, &setup.wanted, &setup.patterns);
    (catalog, request)
}

/// Lists for each component the predicates that no later one reads, but for the `roots`.
fn last_reads(components: &[Component], roots: &[Pred]) -> Vec<Vec<Pred>> {
    let (mut seen, mut lists) = (HashSet::from_iter(roots.iter().copied()), Vec::new());
    for component in components.iter().rev() {
        let atoms = component.rules.iter().flat_map(|rule| &rule.body).flat_map(Goal::atoms);
        lists.push(atoms.map(|(_, atom)| atom.pred).filter(|&pred| seen.insert(pred)).collect());
    }
    lists.reverse();
    lists
}

struct Run<'a> {
    program: &'a Program,
    terms: Arc<Terms>,
    /// Each predicate's facts stay here until their stratum is computed.
    facts: Vec<Vec<Rows>>,
    budget: Budget,
    workers: Workers,
    plan: Plan,
    statistics: Statistics,
    faults: Faults,
    /// If the run is profiled, this has the work on the recursions that were computed apart.
    profile: Option<Profile>,
}

impl Run<'_> {
    fn block(&mut self, block: Block, catalog: &mut Catalog) -> Result<(), Failure> {
        let blamed = |failure| match failure {
            Failure::Stopped { reason, task, rule } => {
                Failure::Stopped { reason, task, rule: rule.or(block.rule) }
            }
            failure => failure,
        };
        for (stratum, number) in block.strata.iter().zip(1..) {
            let is_last = number == block.strata.len();
            self.stratum(stratum, is_last, &block.topic, catalog).map_err(blamed)?;
        }
        if let Some(reason) = self.workers.budget().reason().or(self.budget.check().err()) {
            return Err(Failure::Stopped { reason, task: block.topic, rule: block.rule });
        }
        // The facts are final, so a predicate without undefined atoms will never have any.
        for &pred in &block.results {
            let [lower, upper] = catalog
                .relations(pred)
                .map(|relation| self.statistics.rows(self.plan.node(relation)));
            if lower == upper {
                catalog.make_two_valued(pred);
            }
        }
        let unread =
            self.plan.sweep(block.results.iter().flat_map(|&pred| catalog.relations(pred)));
        self.release(unread);
        Ok(())
    }

    fn stratum(
        &mut self,
        stratum: &Stratum,
        is_last_of_block: bool,
        topic: &str,
        catalog: &Catalog,
    ) -> Result<(), Failure> {
        let facts = match stratum {
            Stratum::Facts { of, .. } => {
                self.facts[of.0].drain(..).map(|rows| (*of, rows)).collect()
            }
            Stratum::Scheduled(recursion) => self.compute_apart(recursion, topic, catalog)?,
            _ => Vec::new(),
        };
        Planner::new(&mut self.plan, catalog, &self.statistics, &self.terms, self.workers.count())
            .add(stratum);
        let planned = self.plan.last();
        for output in &planned.outputs {
            let tally = catalog.tally(output.relation);
            if tally != Tally::Partial {
                self.workers.holds_atoms(output.growing, tally == Tally::Atoms);
            }
        }
        let unmeasured = planned
            .outputs
            .iter()
            .map(|output| output.node)
            .filter(|&node| self.statistics.rows(node).is_none());
        let read: Arc<[NodeId]> = unmeasured.collect();
        if read.is_empty() && planned.steps.is_empty() {
            return Ok(());
        }
        let last_reads = if is_last_of_block { planned.last_reads() } else { Arc::default() };
        let command =
            Command { steps: planned.steps.clone(), last_reads, facts, read: read.clone() };
        let reply = self.workers.run(command, Reading::Summaries, topic, &self.budget)?;
        let mut summaries = reply.summaries.into_iter();
        read.iter()
            .zip(reply.batches)
            .for_each(|(&node, batches)| self.statistics.measure(node, batches, summaries.next()));
        // Facts from the program's text count as atoms, and those that were loaded do not.
        if let Stratum::Facts { relation, of } = *stratum
            && relation.0 == of
        {
            let rows = self.statistics.rows(self.plan.node(relation)).unwrap_or(0);
            self.workers.budget().add_atoms(rows.min(self.program[of].fact_count) as i64);
        }
        self.note(reply.faults)
    }

    /// Brings the inputs of a scheduled recursion to this thread, computes it there, and returns its results as facts.
    fn compute_apart(
        &mut self,
        recursion: &Recursion,
        topic: &str,
        catalog: &Catalog,
    ) -> Result<Vec<(Pred, Rows)>, Failure> {
        let relations = recursion.inputs(catalog);
        let whole = |relation: &RelationId| Wanted {
            width: catalog.arity(relation.0),
            sides: (self.plan.node(*relation), None),
            patterns: Vec::new(),
            stays: false,
        };
        let wanted = Vec::from_iter(relations.iter().map(whole));
        let command =
            Command { read: wanted.iter().flat_map(Wanted::nodes).collect(), ..Command::default() };
        let reply = self.workers.run(command, Reading::Atoms(wanted), topic, &self.budget)?;
        let copied =
            |batches: Vec<Arc<Batch>>| batches.iter().map(|batch| batch.rows.clone()).collect();
        let inputs = relations.into_iter().zip(reply.batches.into_iter().map(copied)).collect();
        let (terms, budget, profile) = (&self.terms, &self.budget, self.profile.as_mut());
        let apart =
            Apart { catalog, terms, budget, topic, observer: &mut self.workers.observer, profile };
        let (results, faults) = apart.compute(recursion, inputs)?;
        self.note(faults)?;
        Ok(recursion.results.iter().map(|&(_, carrier)| carrier).zip(results).collect())
    }

    /// Keeps the warnings, and fails if there is an error.
    fn note(&mut self, faults: Faults) -> Result<(), Failure> {
        self.faults.absorb(faults);
        if self.faults.has_error() {
            std::mem::take(&mut self.faults).into_problems().map_err(Failure::Refused)?;
        }
        Ok(())
    }

    fn release(&mut self, nodes: Vec<NodeId>) {
        nodes.iter().for_each(|&node| self.statistics.forget(node));
        self.workers.release(nodes);
    }

    /// Returns the contents of some predicates, and the counts of the atoms that stay in other processes. It lets go of
    /// all else.
    fn read(&mut self, wanted: Vec<Wanted>) -> Result<(Vec<Contents>, Vec<[u64; 2]>), Failure> {
        let read: Arc<[NodeId]> = wanted.iter().flat_map(Wanted::nodes).collect();
        let is_read: HashSet<NodeId> = read.iter().copied().collect();
        self.release(self.plan.kept().filter(|node| !is_read.contains(node)).collect());
        let (command, reading) =
            (Command { read, ..Command::default() }, Reading::Atoms(wanted.clone()));
        let reply = self.workers.run(command, reading, "the answer", &self.budget)?;
        let mut batches = reply.batches.into_iter();
        Ok((wanted.iter().map(|wanted| wanted.contents(&mut batches)).collect(), reply.counts))
    }
}
