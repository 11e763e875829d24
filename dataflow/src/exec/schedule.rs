//! A schedule runs the steps of a plan on one worker. Each is a dataflow of its own, which runs to its end before the
//! next is built.

use std::sync::Arc;

use differential_dataflow::trace::TraceReader;
use foldhash::HashMap;
use tertium_core::Rows;
use tertium_core::lock::locked;
use tertium_core::rule::Pred;
use timely::worker::Worker;

use super::chunk::Chunk;
use super::context::Context;
use super::render::{Stage, render};
use super::time::Epoch;
use super::trace::{Trace, contents, finished};
use crate::plan::{NodeId, Step};
use crate::rows::Batch;

pub(super) struct Schedule {
    worker: Worker,
    context: Context,
    /// Later steps or the caller will read these traces.
    traces: HashMap<NodeId, Trace<Epoch>>,
}

impl Schedule {
    pub fn new(worker: Worker, context: Context) -> Schedule {
        Schedule { worker, context, traces: HashMap::default() }
    }

    /// Builds a step, and runs it on all that came before and on its own among the `facts`.
    pub fn run(&mut self, step: &Step, facts: &mut Vec<(Pred, Rows)>) {
        let (dataflow, shared) = (self.worker.next_dataflow_index(), &self.context.shared);
        let stage =
            self.worker.dataflow(|scope| render(scope, step, &mut self.traces, &self.context));
        let Stage { facts: fact_input, inputs, ends, results } = stage;
        let meters: Arc<[_]> = self.context.meters.take().into();
        shared.budget.enter(self.worker.index(), &meters);
        // Each input is dropped once it is fed, which tells the dataflow that nothing follows.
        for (node, mut input) in inputs {
            self.traces[&node].map_spans(|span| {
                input.send_batch(&mut Vec::from_iter(span.has_updates().then(|| span.clone())))
            });
        }
        if let Some((pred, mut input)) = fact_input {
            for (_, rows) in facts.extract_if(.., |(stated, _)| *stated == pred) {
                input.send_batch(&mut Chunk { rows, ..Chunk::default() });
            }
        }
        while !ends.iter().all(|has_ended| has_ended.get()) && !shared.is_stopped() {
            self.worker.step_or_park(None);
        }
        if !results.is_empty() && !shared.is_stopped() {
            let results: Vec<_> =
                results.into_iter().map(|(node, trace)| (node, contents(&trace))).collect();
            // The loop's own traces go first, so that the merges can free their batches.
            self.worker.drop_dataflow(dataflow);
            self.traces.extend(
                results
                    .into_iter()
                    .map(|(node, batches)| (node, finished(Batch::settled(batches)))),
            );
            locked(&shared.lent).retain(|(step, _), _| *step != dataflow);
        }
        if shared.is_profiled {
            meters.iter().for_each(|meter| meter.add_to(&mut locked(&shared.profile)));
        }
    }

    /// Lets go of a node's trace.
    pub fn release(&mut self, node: NodeId) {
        self.traces.remove(&node);
    }

    pub fn contents(&self, node: NodeId) -> Vec<Arc<Batch>> {
        contents(&self.traces[&node])
    }
}
