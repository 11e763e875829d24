//! Turns a stream of chunks into a node's arrangement.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use differential_dataflow::batcher::{Batcher, Extract};
use differential_dataflow::operators::arrange::arrangement::arrange_core;
use differential_dataflow::trace::TraceReader;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::DistributorPact;
use timely::progress::frontier::{Antichain, AntichainRef};

use super::aggregate::Groups;

use super::distinct::Distinct;
use super::reduce::reduce;
use super::route::{Router, copies};
use super::time::{Clock, Moment};
use super::trace::{HasBatch, Index, Trace};
use super::{Chunk, Context};
use crate::Mode;
use crate::budget::SizeMeter;
use crate::graph::{Kind, NodeId, Placement};
use crate::rows::{Batch, Sorter};
use crate::shared::Shared;

pub(super) fn arrange<'scope, T: Clock>(
    stream: Stream<'scope, T, Chunk>,
    id: NodeId,
    placement: Placement,
    kind: &Kind,
    context: &Context,
) -> Index<'scope, T> {
    let stream = if placement == Placement::Everywhere { copies(stream) } else { stream };
    let (history, size) = (Rc::new(OnceCell::new()), context.shared.budget.size_meter(id));
    let router = Router(placement, context.shared.clone());
    let batcher = Batching {
        shared: context.shared.clone(),
        size: size.clone(),
        gives_set: *kind == Kind::Set || context.shared.mode == Mode::Once,
        pending: BTreeMap::new(),
        frontier: Antichain::new(),
        history: history.clone(),
    };
    let mut index: Index<T> =
        arrange_core(stream, DistributorPact(move |_| router), "Arrange", |_, _| batcher);
    match (kind, context.shared.mode) {
        (Kind::Set, _) => {}
        // With no retractions there is nothing to count: a row is new if the trace does not have it.
        (_, Mode::Once) => {
            let mut trace = index.trace.clone();
            trace.set_physical_compaction(AntichainRef::new(&[]));
            history.get_or_init(|| trace);
        }
        (_, Mode::Live) => {
            index = reduce(index, "Distinct", Distinct::new(context.shared.budget.clone(), size))
        }
    }
    match kind {
        Kind::Aggregate(aggregation) => {
            reduce(index, "Aggregate", Groups::new(*aggregation, context.clone()))
        }
        _ => index,
    }
}

/// Holds updates until their time is complete.
struct Batching<T: Clock> {
    shared: Arc<Shared>,
    size: Arc<SizeMeter>,
    /// Whether its batches are the changes of the node, and not counts of derivations.
    gives_set: bool,
    /// All are of one transaction, so their order is that of their rounds.
    pending: BTreeMap<Moment, Sorter>,
    frontier: Antichain<T>,
    /// The arrangement's own trace, if rows that it has are to be dropped.
    history: Rc<OnceCell<Trace<T>>>,
}

impl<T: Clock> Batcher<Chunk> for Batching<T> {
    fn insert(&mut self, chunk: &mut Chunk) {
        let Chunk { time, diff, rows, .. } = chunk.receive(&self.shared);
        self.shared.derivations.fetch_add(rows.len() as u64, Ordering::Relaxed);
        if self.shared.is_stopped() {
            return;
        }
        let sorter =
            self.pending.entry(time).or_insert_with(|| Sorter::new(time.round, self.shared.mode));
        sorter.push(rows, diff);
        self.shared.budget.expect(&self.size, sorter.distinct() as i64);
    }
}

impl<T: Clock> Extract for Batching<T> {
    type Time = T;
    type Output = Batch;

    fn extract<'a>(
        &'a mut self,
        upper: AntichainRef<'_, T>,
    ) -> (Option<Batch>, AntichainRef<'a, T>) {
        let mut complete: Option<Sorter> = None;
        while let Some(first) =
            self.pending.first_entry().filter(|first| !upper.less_equal(&T::at(*first.key())))
        {
            match &mut complete {
                Some(earlier) => {
                    first.remove().finish().into_iter().for_each(|batch| earlier.add(batch))
                }
                None => complete = Some(first.remove()),
            }
        }
        let mut batch = complete.filter(|_| !self.shared.is_stopped()).and_then(Sorter::finish);
        if let (Some(batch), Some(history)) = (&mut batch, self.history.get()) {
            history.map_spans(|span| span.inner.iter().for_each(|old| batch.subtract(old.batch())));
            batch.shrink();
        }
        if let Some(batch) = &mut batch {
            batch.forgets_rounds = self.shared.forgets_rounds;
            if self.gives_set {
                self.shared.budget.grow(&self.size, batch.total());
            }
        }
        self.frontier.clear();
        self.frontier.extend(self.pending.keys().next().map(|&moment| T::at(moment)));
        (batch.filter(|batch| !batch.is_empty()), self.frontier.borrow())
    }
}
