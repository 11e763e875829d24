//! A local fixpoint speeds up a deep and narrow loop.
//!
//! A round costs some 15 µs however little it does. When many have passed and few rows are new, this operator
//! follows those rows through the loop's joins by itself, for a thousand steps, and feeds in all it finds. That
//! is only a short cut: each row is a true consequence, and goes round the loop as any other does. So it may
//! leave out whatever is hard, such as a join of two relations of the loop.

use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::lock::locked;
use tertium_core::rows::Any;
use tertium_core::{RowMap, Rows, Word};
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;

use super::chunk::Chunk;
use super::context::Context;
use super::machine::{Blueprint, Machine};
use super::shared::Shared;
use super::time::{Clock, Iteration};
use super::trace::{HasRun, Stored};
use crate::logic::Op;
use crate::plan::{Join, Kind, Loop, NodeId, Source};
use crate::rows::{Batch, Round, Run};

/// A join by ranges is followed only if each run of its other side has at most this many rows.
const FEW_ROWS: usize = 64;

/// The local fixpoint runs from round `DEEP` on, wherever at most `NARROW` rows are new. It stops once it has found
/// `STEPS` more rows.
const DEEP: Round = 24;
const NARROW: usize = 2048;
const STEPS: usize = 1024;

/// A way describes how the rows of one node of the loop give those of another.
struct Way {
    to: NodeId,
    /// If the way joins with a node outside the loop, this holds the join and whether that node is the left one.
    join: Option<(Join, bool)>,
    blueprint: Blueprint,
}

pub(super) struct LocalFixpoint {
    shared: Arc<Shared>,
    ways: HashMap<NodeId, Vec<Way>>,
    /// The local fixpoint starts from the new rows of this variable, and adds to it.
    variable: NodeId,
    dataflow: usize,
}

impl LocalFixpoint {
    /// Makes a local fixpoint for the loop's first variable, if the run allows one. Not every cycle need pass through
    /// that variable, but most loops have just one.
    pub fn new(plan: &Loop, dataflow: usize, context: &Context) -> Option<LocalFixpoint> {
        let shared = context.shared.clone();
        let variables = plan.variables.iter().map(|variable| (variable.id, &variable.node));
        let nodes: HashMap<NodeId, _> =
            variables.chain(plan.body.iter().map(|(id, node)| (*id, node))).collect();
        let mut ways: HashMap<NodeId, Vec<Way>> = HashMap::default();
        for (&to, node) in nodes.iter().filter(|(_, node)| !matches!(node.kind, Kind::Aggregate(_)))
        {
            for source in &node.sources {
                let (from, join, logic) = match source {
                    Source::Scan(from, logic) => (*from, None, logic),
                    Source::Join(join, logic) if !nodes.contains_key(&join.right) => {
                        (join.left, Some((join.clone(), false)), logic)
                    }
                    Source::Join(join, logic) if !nodes.contains_key(&join.left) => {
                        (join.right, Some((join.clone(), true)), logic)
                    }
                    _ => continue,
                };
                if nodes.contains_key(&from) && !logic.ops.iter().any(Op::repeats) {
                    // The loop meets every fault again, and reports it then.
                    let blueprint = Blueprint {
                        faults: Rc::default(),
                        ..context.blueprint(logic, HashMap::default())
                    };
                    ways.entry(from).or_default().push(Way { to, join, blueprint });
                }
            }
        }
        // A cluster has no local fixpoint, because another process may have the row that an antijoin would find.
        (shared.forgets_rounds && !shared.is_cluster()).then(|| LocalFixpoint {
            shared,
            ways,
            variable: plan.variables[0].id,
            dataflow,
        })
    }

    /// Returns the nodes outside the loop that the local fixpoint reads. Every worker must lend its runs of them.
    pub fn outside(&self) -> foldhash::HashSet<NodeId> {
        let joins = self.ways.values().flatten().filter_map(|way| way.join.as_ref());
        joins.map(|(join, is_left)| if *is_left { join.left } else { join.right }).collect()
    }

    /// Builds the operator, which reads the variable's new batches and gives more of its rows.
    pub fn attach<'scope>(
        self,
        new: Stream<
            'scope,
            Iteration,
            Vec<differential_dataflow::trace::Span<Iteration, Stored<Iteration>>>,
        >,
    ) -> Stream<'scope, Iteration, Chunk> {
        new.unary(Pipeline, "LocalFixpoint", move |_, _| {
            move |input, output| {
                input.for_each(|capability, spans| {
                    let Some(time) = capability.stamp().iter().map(Clock::moment).min() else {
                        return;
                    };
                    for stored in spans.drain(..).filter_map(|span| span.inner) {
                        if time.round >= DEEP
                            && stored.run().len() <= NARROW
                            && let Some(new) = Run::clone(stored.run()).into_batch()
                        {
                            let rows = self.run(&new);
                            output.session(&capability).give_container(&mut Chunk {
                                time,

                                rows,
                                ..Chunk::default()
                            });
                        }
                    }
                });
            }
        })
    }

    fn run(&self, new: &Batch) -> Rows {
        let lent =
            |node| Some((node, locked(&self.shared.lent).get(&(self.dataflow, node))?.clone()));
        let Some(lent) = self.outside().into_iter().map(lent).collect() else {
            return Rows::default();
        };
        let mut machines: HashMap<(NodeId, usize), Machine> = HashMap::default();
        let mut seen: HashMap<NodeId, RowMap> =
            [(self.variable, RowMap::of(&new.rows))].into_iter().collect();
        let mut todo: VecDeque<(NodeId, u32)> =
            (0..new.len() as u32).map(|slot| (self.variable, slot)).collect();
        let (mut found, mut row, mut steps, mut matches) =
            (Rows::new(new.rows.width()), Vec::new(), 0, 0);
        while let Some((from, slot)) =
            todo.pop_front().filter(|_| found.len() < STEPS && steps < 8 * (NARROW + STEPS))
        {
            seen[&from].row(slot).clone_into(&mut row);
            for (number, way) in self.ways.get(&from).into_iter().flatten().enumerate() {
                let machine =
                    machines.entry((from, number)).or_insert_with(|| way.blueprint.machine());
                let mut out = Rows::new(way.blueprint.logic.output.len());
                let _timer = way.blueprint.meter.timer();
                follow(way, &row, machine, &lent, &mut matches, &mut out);
                machine.gave(out.len(), 0);
                let known = seen.entry(way.to).or_insert_with(|| RowMap::new(out.width()));
                for result in out.iter() {
                    known.get_or_insert(result, |slot| {
                        todo.push_back((way.to, slot));
                        (way.to == self.variable).then(|| found.push(result.iter().copied()));
                        slot
                    });
                }
            }
            steps += 1 + std::mem::take(&mut matches);
        }
        found
    }
}

/// Adds what one row gives, and counts its `matches`.
fn follow(
    way: &Way,
    row: &[Word],
    machine: &mut Machine,
    lent: &HashMap<NodeId, Vec<Arc<Run>>>,
    matches: &mut usize,
    out: &mut Rows,
) {
    let Some((ref join, is_left)) = way.join else {
        machine.load(0, row);
        return machine.run(out);
    };
    let (other, mut is_matched) = (if is_left { join.left } else { join.right }, false);
    machine.load(if is_left { way.blueprint.logic.inputs - row.len() } else { 0 }, row);
    let runs = lent.get(&other).into_iter().flatten();
    // Without its tree, a join by ranges alone tries every row for each step.
    if join.key == 0 && join.ranges.is_some() && runs.clone().any(|run| run.len() > FEW_ROWS) {
        return;
    }
    for batch in runs.flat_map(|run| run.pages_between(join.key, [row, row]).iter().take(2)) {
        let range = batch.find(Any(join.key), &row[..join.key], 0);
        is_matched |= !range.is_empty();
        for index in range.take(if join.anti { 0 } else { STEPS }) {
            machine.load(if is_left { 0 } else { row.len() }, batch.rows.row(index));
            machine.run(out);
            *matches += 1;
        }
    }
    if join.anti && !is_matched {
        machine.run(out);
    }
}
