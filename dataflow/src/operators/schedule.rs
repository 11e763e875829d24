//! The dataflows of one worker, and which of them a transaction has to run.
//!
//! Each step is a dataflow of its own, whose inputs are fed by hand. A transaction goes through the
//! steps in order, and runs only those whose inputs changed. So it costs what it touches, and not a
//! round of progress messages for every operator of the program.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use differential_dataflow::trace::{Span, TraceReader};
use foldhash::HashMap;
use tertium_core::rule::Pred;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::InputHandle;
use timely::progress::frontier::AntichainRef;
use timely::worker::Worker;

use super::render::render;
use super::time::{Iteration, Moment, Tx};
use super::trace::{HasBatch, Stored, Trace, contents, finished};
use super::witnesses::Witnesses;
use super::{Chunk, Context};
use crate::budget::WorkMeter;
use crate::graph::{NodeId, Step};
use crate::pool::{Commit, Edit};
use crate::rows::Batch;
use crate::{Mode, Rows, locked};

/// A node that runs and does not change still adds an empty span to its trace, which stays until all
/// readers have seen it. So a reader is run, with nothing to do, after this many.
const MAX_UNSEEN: usize = 64;

pub(super) type Spans = Vec<Span<Tx, Stored<Tx>>>;
pub(super) type Input<C> = InputHandle<Tx, CapacityContainerBuilder<C>>;

/// What comes out of a node on this worker.
#[derive(Default)]
pub(super) struct Outlet {
    /// Its batches in the present transaction.
    pub spans: RefCell<Spans>,

    /// The last transaction that changed it on any worker. All workers must run the same steps.
    pub changed: Arc<AtomicU64>,
}

/// The ends of one step's dataflow.
#[derive(Default)]
pub(super) struct Stage {
    pub facts: Option<(Pred, Input<Chunk>)>,
    pub inputs: Vec<(NodeId, Input<Spans>)>,
    pub outputs: Vec<(NodeId, Rc<Outlet>)>,
    /// Each is complete, on all workers, for the transactions before this one.
    pub uppers: Vec<Rc<Cell<Tx>>>,
    /// For a loop that is run once: the variables, and the nodes that get their rows when it has ended.
    pub results: Vec<(NodeId, Trace<Iteration>)>,
    pub choosers: Vec<Chooser>,
    pub meters: Arc<[Arc<WorkMeter>]>,
    unseen: usize,
}

pub(super) struct Chooser {
    pub state: Rc<RefCell<Witnesses>>,
    pub repairs: Input<Chunk>,
    pub recursive: bool,
    /// The last time at which the first worker fed in a repair that may call for another.
    pub repaired: Arc<AtomicU64>,
    /// In a cluster: how it tells the other processes of such a time.
    pub signal: Option<Input<Chunk>>,
}

pub(crate) struct Schedule {
    worker: Worker,
    context: Context,
    /// The traces that later steps or queries will read.
    traces: HashMap<NodeId, Trace<Tx>>,
    stages: Vec<Stage>,
    /// The stages that read each node, and the one that takes each predicate's facts.
    readers: HashMap<NodeId, Vec<usize>>,
    takers: HashMap<Pred, usize>,
    /// The batches of the last transaction.
    recent: HashMap<NodeId, Spans>,
    /// How many transactions there have been, and the last timestamp. A choice's repairs take more of those.
    commits: u64,
    time: Tx,
}

impl Schedule {
    pub fn new(worker: Worker, context: Context) -> Schedule {
        let (traces, stages, readers, takers, recent) = Default::default();
        Schedule { worker, context, traces, stages, readers, takers, recent, commits: 0, time: 0 }
    }

    /// Builds a step, and runs it on all that came before, and on its facts among the `edits`.
    pub fn add(&mut self, step: &Step, edits: &mut Vec<Edit>) {
        let dataflow = self.worker.next_dataflow_index();
        let mut stage =
            self.worker.dataflow(|scope| render(scope, step, &mut self.traces, &self.context));
        for (node, input) in &mut stage.inputs {
            self.traces[node].map_spans(|span| {
                input.send_batch(&mut Vec::from_iter(span.has_updates().then(|| span.clone())))
            });
        }
        stage.run(0, edits, &mut self.worker, &self.context);
        stage.outputs.iter().for_each(|(_, outlet)| drop(outlet.spans.take()));
        if !stage.results.is_empty() && !self.context.shared.is_stopped() {
            let results: Vec<_> =
                stage.results.drain(..).map(|(node, trace)| (node, contents(&trace))).collect();
            // The loop's own traces go first, so that the merges can free their batches.
            self.worker.drop_dataflow(dataflow);
            self.traces.extend(
                results
                    .into_iter()
                    .map(|(node, batches)| (node, finished(Batch::settled(batches)))),
            );
            locked(&self.context.shared.lent).retain(|(step, _), _| *step != dataflow);
        }
        if self.context.shared.mode == Mode::Live {
            stage.inputs.iter().for_each(|(node, _)| {
                self.readers.entry(*node).or_default().push(self.stages.len())
            });
            self.takers.extend(stage.facts.as_ref().map(|(pred, _)| (*pred, self.stages.len())));
            self.stages.push(stage);
        }
    }

    /// Runs a transaction. Every worker must be told of every edited predicate, if only with no rows.
    pub fn commit(&mut self, mut edits: Vec<Edit>, commit: Commit) {
        (self.commits, self.time) = (self.commits + 1, self.time + 1);
        if self.commits == 1 {
            // No more joins will be built, which would need the traces' batches as they are.
            self.traces
                .values_mut()
                .for_each(|trace| trace.set_physical_compaction(AntichainRef::new(&[])));
        }
        self.recent.clear();
        let mut due: std::collections::BTreeSet<usize> =
            edits.iter().map(|(pred, ..)| self.takers[pred]).collect();
        if commit == Commit::Settling {
            due.extend(
                (0..self.stages.len()).filter(|&index| !self.stages[index].choosers.is_empty()),
            );
        }
        while let Some(index) = due.pop_first().filter(|_| !self.context.shared.is_stopped()) {
            let (stage, start) = (&mut self.stages[index], self.time);
            for (node, input) in &mut stage.inputs {
                input.advance_to(start);
                input.send_batch(&mut self.recent.get(node).cloned().unwrap_or_default());
            }
            for Chooser { state, repairs, .. } in &mut stage.choosers {
                repairs.advance_to(start);
                if commit != Commit::Settling {
                    let changes =
                        state.borrow_mut().begin(self.commits, commit == Commit::Undoing, start);
                    changes.for_each(|mut chunk| repairs.send_batch(&mut chunk));
                }
            }
            stage.run(start, &mut edits, &mut self.worker, &self.context);
            // Later steps see a choice only when it is repaired, so that their own witnesses do not flicker.
            let mut is_repaired = stage.choosers.is_empty();
            while !is_repaired && !self.context.shared.is_stopped() {
                self.time += 1;
                is_repaired = stage.repair(self.time, &mut self.worker, &self.context);
            }
            for (node, outlet) in stage.outputs.clone() {
                let changed = outlet.changed.load(Ordering::Acquire) >= start;
                self.recent.extend(changed.then(|| (node, outlet.spans.take())));
                for &reader in self.readers.get(&node).into_iter().flatten() {
                    self.stages[reader].unseen += 1;
                    due.extend(
                        (changed || self.stages[reader].unseen >= MAX_UNSEEN).then_some(reader),
                    );
                }
            }
        }
    }

    /// Lets go of a node's trace. It lives on only if a join still needs it.
    pub fn release(&mut self, node: NodeId) {
        self.traces.remove(&node);
    }

    pub fn contents(&self, node: NodeId) -> Vec<Arc<Batch>> {
        contents(&self.traces[&node])
    }

    /// How the last transaction changed a node.
    pub fn changes(&self, node: NodeId) -> Vec<Arc<Batch>> {
        let stored = self.recent.get(&node).into_iter().flatten().flat_map(|span| &span.inner);
        stored.map(|stored| stored.batch().clone()).collect()
    }
}

/// A chunk that says only that something happened at this time.
pub(super) fn token(tx: Tx) -> Chunk {
    Chunk {
        time: Moment { tx, round: 0 },
        diff: 1,
        rows: Rows::of_words(0, 1, Vec::new()),
        ..Chunk::default()
    }
}

impl Stage {
    /// Runs once more, with replacements for lost witnesses, and says whether that was the last time.
    fn repair(&mut self, tx: Tx, worker: &mut Worker, context: &Context) -> bool {
        for Chooser { state, repairs, recursive, repaired, signal } in &mut self.choosers {
            for mut chunk in state.borrow_mut().repair(*recursive, tx) {
                repaired.fetch_max(if *recursive { tx } else { 0 }, Ordering::Release);
                repairs.send_batch(&mut chunk);
                signal
                    .iter_mut()
                    .filter(|_| *recursive)
                    .for_each(|signal| signal.send_batch(&mut token(tx)));
            }
        }
        self.run(tx, &mut Vec::new(), worker, context);
        self.choosers.iter().all(|chooser| chooser.repaired.load(Ordering::Acquire) < tx)
    }

    /// Takes its facts from the `edits`, ends the transaction on its inputs, and works until all workers
    /// have completed it.
    fn run(&mut self, tx: Tx, edits: &mut Vec<Edit>, worker: &mut Worker, context: &Context) {
        context.shared.budget.enter(worker.index(), &self.meters);
        if let Some((pred, input)) = &mut self.facts {
            input.advance_to(tx);
            for (_, diff, rows) in edits.extract_if(.., |(edited, ..)| edited == pred) {
                input.send_batch(&mut Chunk {
                    time: Moment { tx, round: 0 },
                    diff,
                    rows,
                    ..Chunk::default()
                });
            }
            input.advance_to(tx + 1);
        }
        self.inputs.iter_mut().for_each(|(_, input)| input.advance_to(tx + 1));
        for Chooser { repairs, signal, .. } in &mut self.choosers {
            [repairs].into_iter().chain(signal).for_each(|input| input.advance_to(tx + 1));
        }
        if context.shared.mode == Mode::Once {
            (self.facts, self.inputs) = Default::default();
        }
        while self.uppers.iter().any(|upper| upper.get() <= tx) && !context.shared.is_stopped() {
            worker.step_or_park(None);
        }
        self.unseen = 0;
    }
}
