//! Builds the dataflow of each step on one worker, and holds the traces that outlive it.

use std::sync::Arc;

use differential_dataflow::AsCollection;
use differential_dataflow::operators::arrange::Arranged;
use differential_dataflow::operators::iterate::Variable;
use differential_dataflow::trace::TraceReader;
use differential_dataflow::trace::wrappers::enter::TraceEnter;
use foldhash::HashMap;
use tertium_syntax::rule::Pred;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::operators::generic::source;
use timely::dataflow::operators::{Concatenate, Probe};
use timely::dataflow::{InputHandle, ProbeHandle, Scope, Stream};
use timely::order::Product;
use timely::progress::frontier::AntichainRef;
use timely::worker::Worker;

use super::arrange::arrange;
use super::circuit::circuit;
use super::join::{join, scan};
use super::time::{Clock, Iteration, Tx};
use super::trace::{HasBatch, Index, Trace};
use super::{Chunk, Context};
use crate::graph::{Circuit, Kind, Loop, Node, NodeId, Placement, Source, Step};
use crate::logic::Logic;
use crate::rows::{Batch, Rows};

type Input = InputHandle<Tx, CapacityContainerBuilder<Chunk>>;

pub(crate) struct Renderer {
    context: Context,
    traces: HashMap<NodeId, Trace<Tx>>,
    pub inputs: HashMap<Pred, Input>,
    /// Tells when every node is up to date, on all workers.
    pub probe: ProbeHandle<Tx>,
}

impl Renderer {
    pub fn new(context: Context) -> Renderer {
        Renderer {
            context,
            traces: HashMap::default(),
            inputs: HashMap::default(),
            probe: ProbeHandle::new(),
        }
    }

    pub fn build(&mut self, worker: &mut Worker, step: &Step) {
        worker.dataflow(|scope| match step {
            Step::Node(id, node) => {
                let streams: Vec<_> =
                    node.sources.iter().map(|source| self.source(scope, source)).collect();
                self.export(*id, merge(scope, streams), node.placement, &node.kind);
            }
            Step::Loop(plan) => self.fixpoint(scope, plan),
            Step::Circuit(plan) => self.circuit(scope, plan),
        });
    }

    /// Lets go of a node's trace. It lives on only if a join still needs it.
    pub fn release(&mut self, node: NodeId) {
        self.traces.remove(&node);
    }

    /// The batches of a node that hold the updates of transaction `since` and later ones.
    pub fn read(&self, node: NodeId, since: Tx) -> Vec<Arc<Batch>> {
        let mut batches = Vec::new();
        self.traces[&node].map_spans(|span| {
            let recent = span.inner.as_ref().filter(|_| !span.upper().less_equal(&since));
            batches.extend(recent.map(|stored| stored.batch().clone()));
        });
        batches
    }

    /// Lets the traces merge all that came before this transaction.
    pub fn compact(&mut self, tx: Tx) {
        self.traces
            .values_mut()
            .for_each(|trace| trace.set_physical_compaction(AntichainRef::new(&[tx])));
    }

    fn import<'scope>(&mut self, scope: Scope<'scope, Tx>, node: NodeId) -> Index<'scope, Tx> {
        self.traces.get_mut(&node).expect("a step reads only nodes that are built").import(scope)
    }

    fn export(
        &mut self,
        id: NodeId,
        stream: Stream<'_, Tx, Chunk>,
        placement: Placement,
        kind: &Kind,
    ) {
        let index = arrange(stream, placement, kind, &self.context);
        index.stream.probe_with(&self.probe);
        self.traces.insert(id, index.trace);
    }

    fn source<'scope>(
        &mut self,
        scope: Scope<'scope, Tx>,
        source: &Source,
    ) -> Stream<'scope, Tx, Chunk> {
        match source {
            Source::Facts(pred) => self.inputs.entry(*pred).or_default().to_stream(scope),
            Source::Unit(logic) => unit(scope, logic, &self.context),
            Source::Scan(node, logic) => {
                scan(self.import(scope, *node), self.context.machine(logic), 0)
            }
            Source::Join(plan, logic) => join(
                self.import(scope, plan.left),
                self.import(scope, plan.right),
                *plan,
                self.context.machine(logic),
            ),
        }
    }

    fn fixpoint(&mut self, outer: Scope<'_, Tx>, plan: &Loop) {
        let results = outer.iterative(|inner| {
            let mut body =
                LoopBody { scope: inner, context: self.context.clone(), nodes: HashMap::default() };
            let mut variables = Vec::new();
            for variable in &plan.variables {
                let (feedback, collection) = Variable::new(inner, Product::new(0, 1));
                body.define(variable.id, &variable.node, collection.inner);
                variables.push((variable, feedback));
            }
            let mut sources = |body: &mut LoopBody<'_>, node: &Node| {
                for id in node.sources.iter().flat_map(Source::reads) {
                    let scope = body.scope;
                    body.nodes
                        .entry(id)
                        .or_insert_with(|| Inside::Entered(self.import(outer, id).enter(scope)));
                }
            };
            for (id, node) in &plan.body {
                sources(&mut body, node);
                body.define(*id, node, body.stream(node));
            }
            let close = |(variable, feedback): (
                &crate::graph::Variable,
                Variable<'_, Iteration, Chunk>,
            )| {
                sources(&mut body, &variable.node);
                feedback.set(body.stream(&variable.node).as_collection());
                let rows =
                    body.source(&Source::Scan(variable.id, Logic::identity(variable.node.width)));
                rows.as_collection().leave(outer).inner
            };
            variables.into_iter().map(close).collect::<Vec<_>>()
        });
        for (variable, stream) in plan.variables.iter().zip(results) {
            self.export(variable.result, stream, Placement::Spread, &Kind::Set);
        }
    }

    fn circuit(&mut self, scope: Scope<'_, Tx>, plan: &Circuit) {
        let mut streams = Vec::new();
        for (tag, (&node, wiring)) in plan.inputs.iter().zip(&plan.schematic.wirings).enumerate() {
            streams.push(scan(
                self.import(scope, node),
                self.context.machine(&Logic::identity(wiring.width)),
                tag,
            ));
        }
        let results = circuit(merge(scope, streams), &plan.schematic, &self.context);
        for (&id, stream) in plan.outputs.iter().flatten().zip(results) {
            self.export(id, stream, Placement::Spread, &Kind::Set);
        }
    }
}

/// A node as the operators of a loop see it.
#[derive(Clone)]
enum Inside<'scope> {
    Own(Index<'scope, Iteration>),
    Entered(Arranged<'scope, TraceEnter<Trace<Tx>, Iteration>>),
}

struct LoopBody<'scope> {
    scope: Scope<'scope, Iteration>,
    context: Context,
    nodes: HashMap<NodeId, Inside<'scope>>,
}

impl<'scope> LoopBody<'scope> {
    fn define(&mut self, id: NodeId, node: &Node, stream: Stream<'scope, Iteration, Chunk>) {
        self.nodes
            .insert(id, Inside::Own(arrange(stream, node.placement, &node.kind, &self.context)));
    }

    fn stream(&self, node: &Node) -> Stream<'scope, Iteration, Chunk> {
        merge(self.scope, node.sources.iter().map(|source| self.source(source)).collect())
    }

    fn source(&self, source: &Source) -> Stream<'scope, Iteration, Chunk> {
        use Inside::{Entered, Own};
        match source {
            Source::Facts(_) => unreachable!("facts have nodes of their own"),
            Source::Unit(logic) => unit(self.scope, logic, &self.context),
            Source::Scan(node, logic) => match self.nodes[node].clone() {
                Own(index) => scan(index, self.context.machine(logic), 0),
                Entered(index) => scan(index, self.context.machine(logic), 0),
            },
            Source::Join(plan, logic) => {
                let machine = self.context.machine(logic);
                match (self.nodes[&plan.left].clone(), self.nodes[&plan.right].clone()) {
                    (Own(left), Own(right)) => join(left, right, *plan, machine),
                    (Own(left), Entered(right)) => join(left, right, *plan, machine),
                    (Entered(left), Own(right)) => join(left, right, *plan, machine),
                    (Entered(left), Entered(right)) => join(left, right, *plan, machine),
                }
            }
        }
    }
}

fn merge<'scope, T: Clock>(
    scope: Scope<'scope, T>,
    mut streams: Vec<Stream<'scope, T, Chunk>>,
) -> Stream<'scope, T, Chunk> {
    if streams.len() == 1 { streams.remove(0) } else { scope.concatenate(streams) }
}

/// What the logic makes of no input, at the first time, on the first worker.
fn unit<'scope, T: Clock>(
    scope: Scope<'scope, T>,
    logic: &Logic,
    context: &Context,
) -> Stream<'scope, T, Chunk> {
    let mut chunk = Chunk { diff: 1, rows: Rows::new(logic.output.len()), ..Chunk::default() };
    if scope.index() == 0 {
        context.machine(logic).run(1, &mut chunk.rows);
    }
    source::<_, CapacityContainerBuilder<Chunk>, _, _>(scope, "Unit", |capability, _| {
        let mut capability = Some(capability);
        move |output| {
            if let Some(capability) = capability.take() {
                output.session(&capability).give_container(&mut chunk);
            }
        }
    })
}
