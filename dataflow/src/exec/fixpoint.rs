//! This module builds the dataflow of a loop.
//!
//! Timely works out a path summary from every operator of a scope to each of its outputs. So a loop has one
//! output, however many variables it has.

use differential_dataflow::AsCollection;
use differential_dataflow::operators::arrange::Arranged;
use differential_dataflow::operators::iterate::Variable;
use differential_dataflow::trace::TraceReader;
use differential_dataflow::trace::wrappers::enter::TraceEnter;
use foldhash::HashMap;
use tertium_core::lock::locked;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::{Concatenate, Operator};
use timely::dataflow::{Scope, Stream};
use timely::order::Product;
use timely::progress::frontier::AntichainRef;

use super::arrange::{Target, arrange};
use super::chunk::Chunk;
use super::greedy::witnesses;
use super::join::{join, scan};
use super::local_fixpoint::LocalFixpoint;
use super::render::{Renderer, merge, unit};
use super::time::{Epoch, Iteration};
use super::trace::{Index, Trace, contents};
use crate::plan::{Loop, Node, NodeId, Source};

impl Renderer<'_, '_> {
    pub fn fixpoint(&mut self, plan: &Loop) {
        let outer = self.scope;
        let dataflow = outer.addr()[0];
        let mut local = LocalFixpoint::new(plan, dataflow, self.context);
        for node in local.iter().flat_map(LocalFixpoint::outside) {
            locked(&self.context.shared.lent)
                .entry((dataflow, node))
                .or_default()
                .extend(contents(&self.traces[&node]));
        }
        let results = outer.iterative(|scope| {
            let mut body = Body { renderer: self, scope, nodes: HashMap::default() };
            let feedbacks = plan.variables.iter().map(|variable| {
                let (feedback, collection) = Variable::new(scope, Product::new(0, 1));
                (feedback, body.define(variable.id, &variable.node, collection.inner))
            });
            let (feedbacks, indexes): (Vec<Variable<Iteration, Chunk>>, Vec<_>) = feedbacks.unzip();
            for (id, node) in &plan.body {
                let stream = body.stream(node);
                body.define(*id, node, stream);
            }
            for ((variable, feedback), index) in plan.variables.iter().zip(feedbacks).zip(&indexes)
            {
                let found = local.take().map(|local| local.attach(index.stream.clone()));
                feedback.set(
                    merge(scope, [body.stream(&variable.node)].into_iter().chain(found).collect())
                        .as_collection(),
                );
            }
            body.hand_over(plan, indexes).as_collection().leave(outer).inner
        });
        self.wait_for(results);
    }
}

/// The operators of a loop read a node either of their own or from outside the loop.
#[derive(Clone)]
enum Inside<'scope> {
    Own(Index<'scope, Iteration>),
    Entered(Arranged<'scope, TraceEnter<Trace<Epoch>, Iteration>>),
}

struct Body<'r, 'a, 'outer, 'scope> {
    renderer: &'r mut Renderer<'a, 'outer>,
    scope: Scope<'scope, Iteration>,
    nodes: HashMap<NodeId, Inside<'scope>>,
}

impl<'scope> Body<'_, '_, '_, 'scope> {
    fn define(
        &mut self,
        id: NodeId,
        node: &Node,
        stream: Stream<'scope, Iteration, Chunk>,
    ) -> Index<'scope, Iteration> {
        let index = arrange(stream, Target::of(id, node), self.renderer.context);
        self.nodes.insert(id, Inside::Own(index.clone()));
        index
    }

    fn node(&mut self, id: NodeId) -> Inside<'scope> {
        self.nodes
            .entry(id)
            .or_insert_with(|| Inside::Entered(self.renderer.import(id).enter(self.scope)))
            .clone()
    }

    fn stream(&mut self, node: &Node) -> Stream<'scope, Iteration, Chunk> {
        merge(self.scope, node.sources.iter().map(|source| self.source(source)).collect())
    }

    fn source(&mut self, source: &Source) -> Stream<'scope, Iteration, Chunk> {
        use Inside::{Entered, Own};
        match source {
            Source::Facts(_) => unreachable!("facts have nodes of their own"),
            Source::Unit(logic) => unit(self.scope, self.renderer.blueprint(logic)),
            Source::Witnesses(node, plan) => {
                let Own(candidates) = self.node(*node) else {
                    unreachable!("they recurse with their witnesses")
                };
                witnesses(candidates, plan, self.renderer.context)
            }
            Source::Scan(node, logic) => match self.node(*node) {
                Own(index) => scan(index, self.renderer.blueprint(logic)),
                Entered(index) => scan(index, self.renderer.blueprint(logic)),
            },
            Source::Join(plan, logic) => {
                let blueprint = self.renderer.blueprint(logic);
                match (self.node(plan.left), self.node(plan.right)) {
                    (Own(left), Own(right)) => join(left, right, plan.clone(), blueprint),
                    (Own(left), Entered(right)) => join(left, right, plan.clone(), blueprint),
                    (Entered(left), Own(right)) => join(left, right, plan.clone(), blueprint),
                    (Entered(left), Entered(right)) => join(left, right, plan.clone(), blueprint),
                }
            }
        }
    }

    /// Makes the variables' traces the results of the stage, so that they need not be sorted again. The returned stream
    /// has nothing in it, and ends when the loop does.
    fn hand_over(
        &mut self,
        plan: &Loop,
        indexes: Vec<Index<'scope, Iteration>>,
    ) -> Stream<'scope, Iteration, Chunk> {
        let mut streams = Vec::new();
        for (variable, Arranged { stream, mut trace }) in plan.variables.iter().zip(indexes) {
            trace.set_physical_compaction(AntichainRef::new(&[]));
            self.renderer.stage.results.push((variable.result, trace));
            streams.push(stream);
        }
        let all = self.scope.concatenate(streams);
        all.unary::<CapacityContainerBuilder<Chunk>, _, _, _>(Pipeline, "Rounds", |_, _| {
            |input, _| input.for_each(|_, spans| spans.clear())
        })
    }
}
