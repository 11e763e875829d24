//! Our batches in differential dataflow's traces.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::sync::{Arc, Weak};

use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::trace::implementations::spine_fueled::{Merger, Spine, SpineBatch};
use differential_dataflow::trace::wrappers::enter::BatchEnter;
use differential_dataflow::trace::{Description, ExertionLogic, Span, TraceReader};
use timely::WorkerConfig;
use timely::dataflow::operators::generic::OperatorInfo;
use timely::progress::{Antichain, Stamp, frontier::AntichainRef};

use super::time::{Clock, Iteration, Tx};
use crate::Marks;
use crate::rows::{Batch, Merge};

pub(super) type Trace<T> = TraceAgent<Spine<Stored<T>>>;
pub(super) type Index<'scope, T> = Arranged<'scope, Trace<T>>;

/// A batch in a trace whose timestamps are `T`. It can be lent to other threads as it is.
#[derive(Clone)]
pub(super) struct Stored<T>(Arc<Batch>, PhantomData<T>);

impl<T> From<Batch> for Stored<T> {
    fn from(batch: Batch) -> Stored<T> {
        let batch = Arc::new(batch);
        BATCHES.with_borrow_mut(|all| {
            if all.len() == all.capacity() {
                all.retain(|batch| batch.strong_count() > 0);
                all.reserve(all.len());
            }
            all.push(Arc::downgrade(&batch));
        });
        Stored(batch, PhantomData)
    }
}

thread_local! {
    /// Every batch that this worker has made. Traces merge on their own, and only operators hold some of them.
    static BATCHES: RefCell<Vec<Weak<Batch>>> = const { RefCell::new(Vec::new()) };
}

/// Rows that cancel out count too: until they are merged away, a join runs its logic on them.
pub(super) fn mark_batches(marks: &mut Marks) {
    BATCHES.with_borrow(|all| {
        all.iter().filter_map(Weak::upgrade).for_each(|batch| marks.add(batch.rows.words()))
    });
}

/// Has the traces of a worker merge early, so that their small batches never add up to much of their largest. Left to
/// themselves they would hold rows that have cancelled out, and the names in those, at several times their own size.
pub(crate) fn compact_early(config: &mut WorkerConfig) {
    // The small ones may be a quarter of the largest. Each time an operator runs, it merges so many rows more.
    const SHARE: usize = 4;
    const FUEL: usize = 4096;
    let logic: ExertionLogic = Arc::new(move |layers| {
        let &(_, merging, largest) = layers.iter().find(|&&(.., length)| length > 0)?;
        let all: usize = layers.iter().map(|&(.., length)| length).sum();
        (all > FUEL && (merging > 1 || SHARE * (all - largest) > largest)).then_some(FUEL)
    });
    config.set("differential/default_exert_logic".to_owned(), logic);
}

pub(super) fn contents<T: Clock>(trace: &Trace<T>) -> Vec<Arc<Batch>> {
    let mut batches = Vec::new();
    trace
        .map_spans(|span| batches.extend(span.inner.as_ref().map(|stored| stored.batch().clone())));
    batches
}

/// The trace of a node that has these rows for good.
pub(super) fn finished(batch: Option<Batch>) -> Trace<Tx> {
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

/// A batch as an operator gets it: from its own scope, or from outside its loop.
pub(super) trait HasBatch: 'static {
    fn batch(&self) -> &Arc<Batch>;
}

impl<T: 'static> HasBatch for Stored<T> {
    fn batch(&self) -> &Arc<Batch> {
        &self.0
    }
}

impl HasBatch for BatchEnter<Stored<Tx>, Iteration> {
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
