//! A schedule runs the steps of a plan on one worker. Each is a dataflow of its own, which runs to its end before the
//! next is built, or else a circuit.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use differential_dataflow::trace::TraceReader;
use foldhash::HashMap;
use tertium_core::Rows;
use tertium_core::lock::locked;
use timely::worker::Worker;

use super::budget::WorkMeter;
use super::channel::{Channel, TimelyLink};
use super::chunk::Chunk;
use super::circuit;
use super::context::Context;
use super::pool::Lent;
use super::render::{Stage, render};
use super::time::Epoch;
use super::trace::{Trace, contents, finished};
use crate::plan::{Circuit, NodeId, Step};
use crate::rows::{Batch, Run};

pub(super) struct Schedule {
    worker: Worker,
    context: Context,
    /// Later steps or the caller will read these traces.
    traces: HashMap<NodeId, Trace<Epoch>>,
    channel: Channel,
}

impl Schedule {
    pub fn new(mut worker: Worker, context: Context) -> Schedule {
        Schedule {
            channel: Channel::open(&mut worker),
            worker,
            context,
            traces: HashMap::default(),
        }
    }

    /// Builds a step, and runs it on all that came before and on its own among the `facts`. It is the last to read
    /// the nodes in `last_reads`.
    pub fn run(&mut self, step: &Step, last_reads: &[NodeId], facts: &mut Vec<Lent>) {
        let meters = match step {
            Step::Circuit(plan) => self.circuit(plan),
            Step::Node(..) | Step::Loop(_) => self.dataflow(step, last_reads, facts),
        };
        let shared = &self.context.shared;
        if shared.is_profiled {
            meters.iter().for_each(|meter| meter.add_to(&mut locked(&shared.profile)));
        }
    }

    /// Returns the meters of the step that has been built, and tells the budget that this worker starts on it.
    fn enter(&self) -> Arc<[Arc<WorkMeter>]> {
        let meters: Arc<[_]> = self.context.meters.take().into();
        self.context.shared.budget.enter(self.worker.index(), &meters);
        meters
    }

    fn circuit(&mut self, plan: &Circuit) -> Arc<[Arc<WorkMeter>]> {
        let inputs = Vec::from_iter(plan.inputs.iter().map(|&node| self.contents(node)));
        let (meter, meters) = (self.context.meter(plan.rule), self.enter());
        let (_timer, shared) = (meter.timer(), &self.context.shared);
        let link = &mut TimelyLink { worker: &mut self.worker, channel: &mut self.channel, shared };
        let outputs = circuit::run(plan, &inputs, link);
        for (node, run) in outputs.into_iter().flatten() {
            shared.derivations.fetch_add(run.len() as u64, Ordering::Relaxed);
            shared.budget.grow(&shared.budget.size_meter(node), run.len() as i64);
            meter.stored(run.bytes());
            self.traces.insert(node, finished(run));
        }
        meters
    }

    fn dataflow(
        &mut self,
        step: &Step,
        last_reads: &[NodeId],
        facts: &mut Vec<Lent>,
    ) -> Arc<[Arc<WorkMeter>]> {
        let (dataflow, shared) = (self.worker.next_dataflow_index(), &self.context.shared);
        let stage =
            self.worker.dataflow(|scope| render(scope, step, &mut self.traces, &self.context));
        let Stage { facts: fact_input, inputs, ends, results } = stage;
        let meters = self.enter();
        // Each input is dropped once it is fed, which tells the dataflow that nothing follows.
        for (node, mut input) in inputs {
            self.traces[&node].map_spans(|span| {
                input.send_batch(&mut Vec::from_iter(span.has_updates().then(|| span.clone())))
            });
        }
        // The operators hold on to the rows of these nodes for as long as they need them.
        last_reads.iter().for_each(|node| _ = self.traces.remove(node));
        if let Some((pred, mut input)) = fact_input {
            let mut link =
                TimelyLink { worker: &mut self.worker, channel: &mut self.channel, shared };
            let mut lists = facts.extract_if(.., |lent| lent.pred == pred).peekable();
            // Each list is sorted before the next is dealt out, so that no copy of all facts waits in channels. In a
            // cluster the sender has to wait for the others to that end.
            loop {
                if let Some(lent) = lists.next() {
                    let mut rows = Rows::new(lent.rows.width());
                    rows.extend_from(&lent.rows, lent.range);
                    input.send_batch(&mut Chunk { rows, ..Chunk::default() });
                    link.worker.step();
                }
                let has_more = lists.peek().is_some();
                if !(if shared.is_cluster() { link.is_any_busy(has_more) } else { has_more }) {
                    break;
                }
            }
        }
        while !ends.iter().all(|has_ended| has_ended.get()) && !shared.is_stopped() {
            self.worker.step_or_park(None);
        }
        if !results.is_empty() && !shared.is_stopped() {
            let results: Vec<_> =
                results.into_iter().map(|(node, trace)| (node, contents(&trace))).collect();
            // The loop's own traces go first, so that the merges can free their pages.
            self.worker.drop_dataflow(dataflow);
            self.traces.extend(
                results.into_iter().map(|(node, runs)| (node, finished(Run::settled(runs)))),
            );
            locked(&shared.lent).retain(|(step, _), _| *step != dataflow);
        }
        meters
    }

    /// Lets go of a node's trace.
    pub fn release(&mut self, node: NodeId) {
        self.traces.remove(&node);
    }

    pub fn contents(&self, node: NodeId) -> Vec<Arc<Batch>> {
        contents(&self.traces[&node]).iter().flat_map(|run| run.pages()).cloned().collect()
    }
}
