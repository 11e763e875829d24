//! Builds the dataflow of one step.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use differential_dataflow::operators::arrange::Arranged;
use foldhash::HashMap;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::{DistributorPact, Pipeline};
use timely::dataflow::operators::generic::source;
use timely::dataflow::operators::{Concat, Concatenate, Operator};
use timely::dataflow::{Scope, Stream};

use super::arrange::arrange;
use super::circuit::circuit;
use super::greedy::Greedy;
use super::join::{join, scan};
use super::route::{Router, copies};
use super::schedule::{Chooser, Input, Outlet, Spans, Stage, token};
use super::time::{Clock, Tx};
use super::trace::{Index, Trace, contents};
use super::witnesses::{Pick, Witnesses, witnesses};
use super::{Chunk, Context};
use crate::Mode;
use crate::graph::{Choosing, Circuit, Kind, NodeId, Placement, Source, Step};
use crate::lists::Lists;
use crate::logic::{Logic, Op};
use crate::machine::Blueprint;
use crate::rows::Rows;
use crate::shared::Mark;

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
pub(super) type ChoiceEnds<'scope, T> = (Rc<RefCell<dyn Pick>>, Stream<'scope, T, Chunk>);

pub(super) struct Renderer<'a, 'scope> {
    pub scope: Scope<'scope, Tx>,
    pub context: &'a Context,
    pub traces: &'a mut HashMap<NodeId, Trace<Tx>>,
    imported: HashMap<NodeId, Index<'scope, Tx>>,
    pub stage: Stage,
}

impl<'scope> Renderer<'_, 'scope> {
    pub fn blueprint(&self, logic: &Logic) -> Blueprint {
        let read = logic
            .ops
            .iter()
            .flat_map(|op| if let Op::Intersect { lists, .. } = op { &lists[..] } else { &[] });
        let read: HashMap<NodeId, usize> = read.map(|(node, key)| (*node, key.len())).collect();
        let lists = read
            .into_iter()
            .map(|(node, key)| (node, Lists::new(contents(&self.traces[&node]), key)));
        self.context.blueprint(logic, lists.collect())
    }

    /// Something that the stage waits for.
    pub fn upper(&mut self) -> Rc<Cell<Tx>> {
        self.stage.uppers.push(Rc::default());
        self.stage.uppers[self.stage.uppers.len() - 1].clone()
    }

    /// Has every process raise its `mark` to the time of each token. The stage waits until they have arrived.
    fn announce(&mut self, tokens: Stream<'_, Tx, Chunk>, mark: Arc<AtomicU64>) {
        let (upper, router) =
            (self.upper(), Router(Placement::Everywhere, self.context.shared.clone()));
        copies(tokens).sink(
            DistributorPact(move |_| router),
            "Signal",
            move |(input, frontier)| {
                input.for_each(|_, token| _ = mark.fetch_max(token.time.tx, Ordering::Release));
                upper.set(frontier.frontier().first().copied().unwrap_or(Tx::MAX));
            },
        );
    }

    pub fn import(&mut self, node: NodeId) -> Index<'scope, Tx> {
        let import = || {
            let mut input = Input::new();
            let stream = input.to_stream(self.scope);
            self.stage.inputs.push((node, input));
            Arranged { stream, trace: self.traces[&node].clone() }
        };
        self.imported.entry(node).or_insert_with(import).clone()
    }

    pub fn export(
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
        if self.context.shared.is_cluster() && self.context.shared.mode == Mode::Live {
            self.announce(changes(stream.clone()), outlet.changed.clone());
        }
        let upper = self.upper();
        stream.sink(Pipeline, "Outlet", move |(input, frontier)| {
            input.for_each(|capability, spans| {
                for span in spans.drain(..).filter(|span| span.has_updates()) {
                    outlet
                        .changed
                        .fetch_max(capability.least().copied().unwrap_or(0), Ordering::Release);
                    outlet.spans.borrow_mut().push(span);
                }
            });
            upper.set(frontier.frontier().first().copied().unwrap_or(Tx::MAX));
        });
    }

    fn source(&mut self, source: &Source) -> Stream<'scope, Tx, Chunk> {
        match source {
            Source::Facts(pred) => {
                self.stage.facts.insert((*pred, Input::new())).1.to_stream(self.scope)
            }
            Source::Unit(logic) => unit(self.scope, self.blueprint(logic)),
            Source::Witnesses(node, plan) => {
                let (state, repairs) = self.chooser(plan, false);
                witnesses(self.import(*node), state).concat(repairs)
            }
            Source::Scan(node, logic) => scan(self.import(*node), self.blueprint(logic), 0),
            Source::Join(plan, logic) => {
                join(self.import(plan.left), self.import(plan.right), *plan, self.blueprint(logic))
            }
        }
    }

    pub fn chooser(&mut self, plan: &Choosing, recursive: bool) -> ChoiceEnds<'scope, Tx> {
        let shared = &self.context.shared;
        let mut repairs = Input::new();
        let stream = repairs.to_stream(self.scope);
        if shared.mode == Mode::Once {
            return (Rc::new(RefCell::new(Greedy::new(plan, shared.terms()))), stream);
        }
        let mut state = Witnesses::new(plan, shared.clone());
        self.context
            .reinstated
            .borrow_mut()
            .remove(&plan.number)
            .iter()
            .for_each(|rows| state.reinstate(rows));
        let state = Rc::new(RefCell::new(state));
        let (held, repaired) = (state.clone(), shared.mark(Mark::Repair(plan.number)));
        self.context.add_root(move |marks| held.borrow().mark(marks));
        let mut signal = shared.is_cluster().then(Input::new);
        if let Some(signal) = &mut signal {
            self.announce(signal.to_stream(self.scope), repaired.clone());
        }
        self.stage.choosers.push(Chooser {
            state: state.clone(),
            repairs,
            recursive,
            repaired,
            signal,
        });
        (state, stream)
    }

    fn circuit(&mut self, plan: &Circuit) {
        let mut streams = Vec::new();
        for (tag, (&node, wiring)) in plan.inputs.iter().zip(&plan.schematic.wirings).enumerate() {
            streams.push(scan(
                self.import(node),
                self.blueprint(&Logic::identity(wiring.width)),
                tag,
            ));
        }
        let results = circuit(merge(self.scope, streams), &plan.schematic, self.context);
        for (&id, stream) in plan.outputs.iter().flatten().zip(results) {
            self.export(id, stream, Placement::Spread, &Kind::Set);
        }
    }
}

/// A token for each time at which a node changes on this worker.
fn changes(spans: Stream<'_, Tx, Spans>) -> Stream<'_, Tx, Chunk> {
    spans.unary(Pipeline, "Changes", |_, _| {
        |input, output| {
            input.for_each(|capability, spans| {
                if spans.drain(..).any(|span| span.has_updates()) {
                    output
                        .session(&capability)
                        .give_container(&mut token(capability.least().copied().unwrap_or(0)));
                }
            });
        }
    })
}

pub(super) fn merge<'scope, T: Clock>(
    scope: Scope<'scope, T>,
    mut streams: Vec<Stream<'scope, T, Chunk>>,
) -> Stream<'scope, T, Chunk> {
    if streams.len() == 1 { streams.remove(0) } else { scope.concatenate(streams) }
}

/// What the logic makes of no input, at the first time, on the first worker.
pub(super) fn unit<T: Clock>(scope: Scope<'_, T>, blueprint: Blueprint) -> Stream<'_, T, Chunk> {
    let is_first = scope.index() == 0;
    source::<_, CapacityContainerBuilder<Chunk>, _, _>(scope, "Unit", |capability, _| {
        let mut capability = Some(capability);
        move |output| {
            if let Some(capability) = capability.take().filter(|_| is_first) {
                let mut machine = blueprint.machine();
                let mut chunk = Chunk {
                    diff: 1,
                    rows: Rows::new(machine.logic().output.len()),
                    ..Chunk::default()
                };
                machine.run(1, &mut chunk.rows);
                machine.gave(chunk.rows.len(), 0);
                output.session(&capability).give_container(&mut chunk);
            }
        }
    })
}
