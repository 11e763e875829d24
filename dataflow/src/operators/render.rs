//! Builds the dataflow of one step.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::Ordering;

use differential_dataflow::AsCollection;
use differential_dataflow::operators::arrange::Arranged;
use differential_dataflow::operators::iterate::Variable;
use differential_dataflow::trace::wrappers::enter::TraceEnter;
use foldhash::HashMap;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::generic::source;
use timely::dataflow::operators::{Concat, Concatenate, Enter, Operator};
use timely::dataflow::{Scope, Stream};
use timely::order::Product;

use super::arrange::arrange;
use super::circuit::circuit;
use super::greedy::Greedy;
use super::join::{join, scan};
use super::schedule::{Chooser, Input, Outlet, Stage};
use super::time::{Clock, Iteration, Tx};
use super::trace::{Index, Trace};
use super::witnesses::{Pick, Witnesses, witnesses};
use super::{Chunk, Context};
use crate::Mode;
use crate::graph::{Choosing, Circuit, Kind, Loop, Node, NodeId, Placement, Source, Step};
use crate::logic::Logic;
use crate::rows::Rows;
use crate::workers::Mark;

/// Builds a step over the `traces` of earlier ones, and adds its own to those.
pub(super) fn render(
    scope: Scope<'_, Tx>,
    step: &Step,
    traces: &mut HashMap<NodeId, Trace<Tx>>,
    context: &Context,
) -> Stage {
    let mut renderer =
        Renderer { scope, context, traces, imported: HashMap::default(), stage: Stage::default() };
    match step {
        Step::Node(id, node) => {
            let streams = node.sources.iter().map(|source| renderer.source(source)).collect();
            renderer.export(*id, merge(scope, streams), node.placement, &node.kind);
        }
        Step::Loop(plan) => renderer.fixpoint(plan),
        Step::Circuit(plan) => renderer.circuit(plan),
    }
    renderer.stage.meters = context.meters.take().into();
    renderer.stage
}

/// The state of a choice, and the stream by which the schedule feeds in its repairs.
type ChoiceEnds<'scope, T> = (Rc<RefCell<dyn Pick>>, Stream<'scope, T, Chunk>);

struct Renderer<'a, 'scope> {
    scope: Scope<'scope, Tx>,
    context: &'a Context,
    traces: &'a mut HashMap<NodeId, Trace<Tx>>,
    imported: HashMap<NodeId, Index<'scope, Tx>>,
    stage: Stage,
}

impl<'scope> Renderer<'_, 'scope> {
    fn import(&mut self, node: NodeId) -> Index<'scope, Tx> {
        let import = || {
            let mut input = Input::new();
            let stream = input.to_stream(self.scope);
            self.stage.inputs.push((node, input));
            Arranged { stream, trace: self.traces[&node].clone() }
        };
        self.imported.entry(node).or_insert_with(import).clone()
    }

    fn export(
        &mut self,
        id: NodeId,
        stream: Stream<'_, Tx, Chunk>,
        placement: Placement,
        kind: &Kind,
    ) {
        let Arranged { stream, trace } = arrange(stream, id, placement, kind, self.context);
        let outlet = Rc::new(Outlet {
            changed: self.context.shared.mark(Mark::Change(id)),
            ..Outlet::default()
        });
        self.traces.insert(id, trace);
        self.stage.outputs.push((id, outlet.clone()));
        stream.sink(Pipeline, "Outlet", move |(input, frontier)| {
            input.for_each(|capability, spans| {
                for span in spans.drain(..).filter(|span| span.has_updates()) {
                    outlet
                        .changed
                        .fetch_max(capability.least().copied().unwrap_or(0), Ordering::Release);
                    outlet.spans.borrow_mut().push(span);
                }
            });
            outlet.upper.set(frontier.frontier().first().copied().unwrap_or(Tx::MAX));
        });
    }

    fn source(&mut self, source: &Source) -> Stream<'scope, Tx, Chunk> {
        match source {
            Source::Facts(pred) => {
                self.stage.facts.insert((*pred, Input::new())).1.to_stream(self.scope)
            }
            Source::Unit(logic) => unit(self.scope, logic, self.context),
            Source::Witnesses(node, plan) => {
                let (state, repairs) = self.chooser(plan, false);
                witnesses(self.import(*node), state).concat(repairs)
            }
            Source::Scan(node, logic) => scan(self.import(*node), self.context.machine(logic), 0),
            Source::Join(plan, logic) => join(
                self.import(plan.left),
                self.import(plan.right),
                *plan,
                self.context.machine(logic),
            ),
        }
    }

    fn chooser(&mut self, plan: &Choosing, recursive: bool) -> ChoiceEnds<'scope, Tx> {
        let shared = &self.context.shared;
        let mut repairs = Input::new();
        let stream = repairs.to_stream(self.scope);
        if shared.mode == Mode::Once {
            return (Rc::new(RefCell::new(Greedy::new(plan, shared.terms.clone()))), stream);
        }
        let mut state = Witnesses::new(plan, shared.terms.clone());
        self.context
            .reinstated
            .borrow_mut()
            .remove(&plan.number)
            .iter()
            .for_each(|rows| state.reinstate(rows));
        let state = Rc::new(RefCell::new(state));
        self.stage.choosers.push(Chooser {
            state: state.clone(),
            repairs,
            recursive,
            repaired: shared.mark(Mark::Repair(plan.number)),
        });
        (state, stream)
    }

    fn fixpoint(&mut self, plan: &Loop) {
        let outer = self.scope;
        let results = outer.iterative(|inner| {
            let mut body = LoopBody {
                scope: inner,
                context: self.context.clone(),
                nodes: HashMap::default(),
                choosers: HashMap::default(),
            };
            let mut variables = Vec::new();
            for variable in &plan.variables {
                let (feedback, collection) = Variable::new(inner, Product::new(0, 1));
                body.define(variable.id, &variable.node, collection.inner);
                variables.push((variable, feedback));
            }
            let mut sources = |body: &mut LoopBody<'_>, node: &Node| {
                for source in &node.sources {
                    if let Source::Witnesses(_, plan) = source {
                        let (state, repairs) = self.chooser(plan, true);
                        body.choosers.insert(plan.number, (state, repairs.enter(body.scope)));
                    }
                }
                for id in node.sources.iter().flat_map(Source::reads) {
                    let scope = body.scope;
                    body.nodes
                        .entry(id)
                        .or_insert_with(|| Inside::Entered(self.import(id).enter(scope)));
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

    fn circuit(&mut self, plan: &Circuit) {
        let mut streams = Vec::new();
        for (tag, (&node, wiring)) in plan.inputs.iter().zip(&plan.schematic.wirings).enumerate() {
            streams.push(scan(
                self.import(node),
                self.context.machine(&Logic::identity(wiring.width)),
                tag,
            ));
        }
        let results = circuit(merge(self.scope, streams), &plan.schematic, self.context);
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
    choosers: HashMap<usize, ChoiceEnds<'scope, Iteration>>,
}

impl<'scope> LoopBody<'scope> {
    fn define(&mut self, id: NodeId, node: &Node, stream: Stream<'scope, Iteration, Chunk>) {
        self.nodes.insert(
            id,
            Inside::Own(arrange(stream, id, node.placement, &node.kind, &self.context)),
        );
    }

    fn stream(&self, node: &Node) -> Stream<'scope, Iteration, Chunk> {
        merge(self.scope, node.sources.iter().map(|source| self.source(source)).collect())
    }

    fn source(&self, source: &Source) -> Stream<'scope, Iteration, Chunk> {
        use Inside::{Entered, Own};
        match source {
            Source::Facts(_) => unreachable!("facts have nodes of their own"),
            Source::Unit(logic) => unit(self.scope, logic, &self.context),
            Source::Witnesses(node, plan) => {
                let (state, repairs) = self.choosers[&plan.number].clone();
                let Own(candidates) = self.nodes[node].clone() else {
                    unreachable!("they recurse with their witnesses")
                };
                witnesses(candidates, state).concat(repairs)
            }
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
    let mut machine = (scope.index() == 0).then(|| context.machine(logic));
    let mut chunk = Chunk { diff: 1, rows: Rows::new(logic.output.len()), ..Chunk::default() };
    source::<_, CapacityContainerBuilder<Chunk>, _, _>(scope, "Unit", |capability, _| {
        let mut capability = Some(capability);
        move |output| {
            if let (Some(capability), Some(machine)) = (capability.take(), &mut machine) {
                machine.run(1, &mut chunk.rows);
                machine.gave(chunk.rows.len(), 0);
                output.session(&capability).give_container(&mut chunk);
            }
        }
    })
}
