//! This module lets differential dataflow's traces hold our batches.

use std::marker::PhantomData;
use std::sync::Arc;

use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::trace::implementations::spine_fueled::{Merger, Spine, SpineBatch};
use differential_dataflow::trace::wrappers::enter::BatchEnter;
use differential_dataflow::trace::{Description, Span, TraceReader};

use timely::dataflow::operators::generic::OperatorInfo;
use timely::progress::{Antichain, Stamp, frontier::AntichainRef};

use super::time::{Clock, Epoch, Iteration};

use crate::rows::{Batch, Merge};

pub(super) type Trace<T> = TraceAgent<Spine<Stored<T>>>;
pub(super) type Index<'scope, T> = Arranged<'scope, Trace<T>>;

/// This wraps a batch for a trace whose timestamps are `T`. The batch can be lent to other threads as it is.
#[derive(Clone)]
pub(super) struct Stored<T>(Arc<Batch>, PhantomData<T>);

impl<T> From<Batch> for Stored<T> {
    fn from(batch: Batch) -> Stored<T> {
        Stored(Arc::new(batch), PhantomData)
    }
}

pub(super) fn contents<T: Clock>(trace: &Trace<T>) -> Vec<Arc<Batch>> {
    let mut batches = Vec::new();
    trace
        .map_spans(|span| batches.extend(span.inner.as_ref().map(|stored| stored.batch().clone())));
    batches
}

/// Makes the trace of a node whose rows will not change.
pub(super) fn finished(batch: Option<Batch>) -> Trace<Epoch> {
    let info = OperatorInfo::new(0, 0, [].into());
    let (trace, mut writer) = TraceAgent::new(
        differential_dataflow::trace::Trace::new(info.clone(), None, None),
        info,
        None,
    );
    let always =
        Description::new(Antichain::from_elem(0), Antichain::new(), Antichain::from_elem(0));
    writer.insert(Span::new(always, batch.map(Stored::from)), Stamp::from_elem(0));
    trace
}

/// This trait gives an operator a batch, whether it comes from its own scope or from outside its loop.
pub(super) trait HasBatch: 'static {
    fn batch(&self) -> &Arc<Batch>;
}

impl<T: 'static> HasBatch for Stored<T> {
    fn batch(&self) -> &Arc<Batch> {
        &self.0
    }
}

impl HasBatch for BatchEnter<Stored<Epoch>, Iteration> {
    fn batch(&self) -> &Arc<Batch> {
        self.inner().batch()
    }
}

pub(super) fn batches(stored: &[impl HasBatch]) -> Vec<Arc<Batch>> {
    stored.iter().map(|stored| stored.batch().clone()).collect()
}

impl<T: Clock> SpineBatch for Stored<T> {
    type Time = T;
    type Merger = Merge;

    fn len(&self) -> usize {
        self.0.len()
    }
}

impl<T: Clock> Merger<Stored<T>> for Merge {
    fn new(a: &Stored<T>, b: &Stored<T>, _: AntichainRef<T>) -> Merge {
        Merge::new(&a.0, &b.0, !a.0.forgets_rounds)
    }

    fn work(&mut self, a: &Stored<T>, b: &Stored<T>, fuel: &mut isize) {
        *fuel -= Merge::work(self, &a.0, &b.0, usize::try_from(*fuel).unwrap_or(0)) as isize;
    }

    fn done(self) -> Option<Stored<T>> {
        Some(self.finish()).filter(|batch| !batch.is_empty()).map(Stored::from)
    }
}
