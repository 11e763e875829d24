//! This module builds the dataflow of one step.

use std::cell::Cell;
use std::rc::Rc;

use differential_dataflow::operators::arrange::Arranged;
use differential_dataflow::trace::Span as TraceSpan;
use foldhash::HashMap;
use tertium_core::Rows;
use tertium_core::rule::Pred;
use timely::Container;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::generic::source;
use timely::dataflow::operators::{Concatenate, Operator};
use timely::dataflow::{InputHandle, Scope, Stream};

use super::arrange::{Target, arrange};
use super::chunk::Chunk;
use super::context::Context;
use super::greedy::witnesses;
use super::join::{join, scan};
use super::lists::Lists;
use super::machine::Blueprint;
use super::time::{Clock, Epoch, Iteration};
use super::trace::{Index, Stored, Trace, contents, union};
use crate::logic::{Logic, Op};
use crate::plan::{NodeId, Source, Step};

type Input<C> = InputHandle<Epoch, CapacityContainerBuilder<C>>;
type Spans = Vec<TraceSpan<Epoch, Stored<Epoch>>>;

/// A stage holds the ends of one step's dataflow.
#[derive(Default)]
pub(super) struct Stage {
    pub facts: Option<(Pred, Input<Chunk>)>,
    /// Each input is to be fed the batches of an earlier node.
    pub inputs: Vec<(NodeId, Input<Spans>)>,
    /// The step is done, on all workers, once all of these are set.
    pub ends: Vec<Rc<Cell<bool>>>,
    /// These are a loop's variables, each with the node that gets its rows when the loop has ended.
    pub results: Vec<(NodeId, Trace<Iteration>)>,
}

/// Builds a step over the `traces` of earlier ones, and adds its own to those.
pub(super) fn render(
    scope: Scope<'_, Epoch>,
    step: &Step,
    traces: &mut HashMap<NodeId, Trace<Epoch>>,
    context: &Context,
) -> Stage {
    let mut renderer =
        Renderer { scope, context, traces, imported: HashMap::default(), stage: Stage::default() };
    match step {
        Step::Node(id, node) => {
            let streams = node.sources.iter().map(|source| renderer.source(source)).collect();
            renderer.export(merge(scope, streams), Target::of(*id, node));
        }
        Step::Loop(plan) => renderer.fixpoint(plan),
        Step::Circuit(_) => unreachable!("a circuit is no dataflow"),
    }
    renderer.stage
}

pub(super) struct Renderer<'a, 'scope> {
    pub scope: Scope<'scope, Epoch>,
    pub context: &'a Context,
    pub traces: &'a mut HashMap<NodeId, Trace<Epoch>>,
    imported: HashMap<NodeId, Index<'scope, Epoch>>,
    pub stage: Stage,
}

impl<'scope> Renderer<'_, 'scope> {
    pub fn blueprint(&self, logic: &Logic) -> Blueprint {
        let read = logic.ops.iter().flat_map(Op::lists);
        let read: HashMap<NodeId, usize> =
            read.map(|(node, key)| (NodeId(*node), key.len())).collect();
        let lists = read
            .into_iter()
            .map(|(node, key)| (node, Lists::new(&union(contents(&self.traces[&node])), key)));
        self.context.blueprint(logic, lists.collect())
    }

    /// Has the stage wait until this stream has ended.
    pub fn wait_for<C: Container>(&mut self, stream: Stream<'_, Epoch, C>) {
        let has_ended = Rc::new(Cell::new(false));
        self.stage.ends.push(has_ended.clone());
        stream.sink(Pipeline, "End", move |(input, frontier)| {
            input.for_each(|_, records| drop(std::mem::take(records)));
            has_ended.set(frontier.frontier().is_empty());
        });
    }

    pub fn import(&mut self, node: NodeId) -> Index<'scope, Epoch> {
        let import = || {
            let mut input = Input::new();
            let stream = input.to_stream(self.scope);
            self.stage.inputs.push((node, input));
            Arranged { stream, trace: self.traces[&node].clone() }
        };
        self.imported.entry(node).or_insert_with(import).clone()
    }

    fn export(&mut self, stream: Stream<'_, Epoch, Chunk>, target: Target) {
        let id = target.id;
        let Arranged { stream, trace } = arrange(stream, target, self.context);
        self.traces.insert(id, trace);
        self.wait_for(stream);
    }

    fn source(&mut self, source: &Source) -> Stream<'scope, Epoch, Chunk> {
        match source {
            Source::Facts(pred) => {
                self.stage.facts.insert((*pred, Input::new())).1.to_stream(self.scope)
            }
            Source::Unit(logic) => unit(self.scope, self.blueprint(logic)),
            Source::Witnesses(node, choosing) => {
                witnesses(self.import(*node), choosing, self.context)
            }
            Source::Scan(node, logic) => scan(self.import(*node), self.blueprint(logic)),
            Source::Join(plan, logic) => join(
                self.import(plan.left),
                self.import(plan.right),
                plan.clone(),
                self.blueprint(logic),
            ),
        }
    }
}

pub(super) fn merge<'scope, T: Clock>(
    scope: Scope<'scope, T>,
    mut streams: Vec<Stream<'scope, T, Chunk>>,
) -> Stream<'scope, T, Chunk> {
    if streams.len() == 1 { streams.remove(0) } else { scope.concatenate(streams) }
}

/// Gives what the logic makes of no input, at the first time, on the first worker.
pub(super) fn unit<T: Clock>(scope: Scope<'_, T>, blueprint: Blueprint) -> Stream<'_, T, Chunk> {
    let is_first = scope.index() == 0;
    source::<_, CapacityContainerBuilder<Chunk>, _, _>(scope, "Unit", |capability, _| {
        let mut capability = Some(capability);
        move |output| {
            if let Some(capability) = capability.take().filter(|_| is_first) {
                let (_timer, mut machine) = (blueprint.meter.timer(), blueprint.machine());
                let mut chunk =
                    Chunk { rows: Rows::new(machine.logic().output.len()), ..Chunk::default() };
                machine.run(&mut chunk.rows);
                machine.gave(chunk.rows.len(), 0);
                output.session(&capability).give_container(&mut chunk);
            }
        }
    })
}
