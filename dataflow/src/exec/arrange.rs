//! This operator turns a stream of chunks into a node's arrangement.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use differential_dataflow::batcher::{Batcher, Extract};
use differential_dataflow::operators::arrange::arrangement::arrange_core;
use differential_dataflow::trace::TraceReader;
use tertium_core::Span;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::DistributorPact;
use timely::progress::frontier::{Antichain, AntichainRef};

use super::aggregate::aggregate;
use super::budget::{SizeMeter, WorkMeter};
use super::chunk::Chunk;
use super::context::Context;
use super::procedure::procedure;
use super::route::{Router, copies};
use super::shared::Shared;
use super::time::{Clock, Moment};
use super::trace::{Index, Trace, contents};
use crate::plan::{Kind, Node, NodeId, Placement};
use crate::rows::{Run, Sorter};

/// A target is the node that a stream is arranged into.
pub(super) struct Target<'a> {
    pub id: NodeId,
    pub placement: Placement,
    pub kind: &'a Kind,
    /// A profile charges the node's sorting and memory to this rule.
    pub rule: Option<Span>,
}

impl Target<'_> {
    pub fn of(id: NodeId, node: &Node) -> Target<'_> {
        Target { id, placement: node.placement, kind: &node.kind, rule: node.rule() }
    }
}

pub(super) fn arrange<'scope, T: Clock>(
    stream: Stream<'scope, T, Chunk>,
    target: Target,
    context: &Context,
) -> Index<'scope, T> {
    let Target { id, placement, kind, rule } = target;
    let stream = if placement == Placement::Everywhere { copies(stream) } else { stream };
    let (history, router) = (Rc::new(OnceCell::new()), Router(placement, context.shared.clone()));
    let batcher = Batching {
        shared: context.shared.clone(),
        size: context.shared.budget.size_meter(id),
        work: context.meter(rule),
        pending: BTreeMap::new(),
        frontier: Antichain::new(),
        history: history.clone(),
    };
    let index: Index<T> =
        arrange_core(stream, DistributorPact(move |_| router), "Arrange", |_, _| batcher);
    // With no retractions there is nothing to count: a row is new if the trace does not have it.
    if *kind != Kind::Set {
        let mut trace = index.trace.clone();
        trace.set_physical_compaction(AntichainRef::new(&[]));
        history.get_or_init(|| trace);
    }
    match kind {
        Kind::Aggregate(aggregation) => aggregate(index, *aggregation, context),
        Kind::Procedure(form) => procedure(index, form, rule, context),
        Kind::Set | Kind::Distinct => index,
    }
}

/// This holds rows until their round is complete.
struct Batching<T: Clock> {
    shared: Arc<Shared>,
    size: Arc<SizeMeter>,
    work: Arc<WorkMeter>,
    pending: BTreeMap<Moment, Sorter>,
    frontier: Antichain<T>,
    /// This is the arrangement's own trace, if rows that it has are to be dropped.
    history: Rc<OnceCell<Trace<T>>>,
}

impl<T: Clock> Batcher<Chunk> for Batching<T> {
    fn insert(&mut self, chunk: &mut Chunk) {
        let (_timer, Chunk { time, rows, .. }) = (self.work.timer(), chunk.receive(&self.shared));
        self.shared.derivations.fetch_add(rows.len() as u64, Ordering::Relaxed);
        if self.shared.is_stopped() {
            return;
        }
        let sorter = self.pending.entry(time).or_insert_with(|| Sorter::new(time.round));
        sorter.push(rows);
        self.shared.budget.expect(&self.size, sorter.distinct() as i64);
    }
}

impl<T: Clock> Extract for Batching<T> {
    type Time = T;
    type Output = Run;

    fn extract<'a>(&'a mut self, upper: AntichainRef<'_, T>) -> (Option<Run>, AntichainRef<'a, T>) {
        let (_timer, mut complete) = (self.work.timer(), None::<Sorter>);
        while let Some(first) =
            self.pending.first_entry().filter(|first| !upper.less_equal(&T::at(*first.key())))
        {
            match &mut complete {
                Some(earlier) => earlier.add(first.remove().finish()),
                None => complete = Some(first.remove()),
            }
        }
        let mut run = complete.filter(|_| !self.shared.is_stopped()).map(Sorter::finish);
        if let Some(run) = &mut run {
            self.history.get().into_iter().for_each(|history| run.subtract(&contents(history)));
            run.forgets_rounds = self.shared.forgets_rounds;
            self.shared.budget.grow(&self.size, run.len() as i64);
            self.work.stored(run.bytes());
        }
        self.frontier.clear();
        self.frontier.extend(self.pending.keys().next().map(|&moment| T::at(moment)));
        (run.filter(|run| !run.is_empty()), self.frontier.borrow())
    }
}
