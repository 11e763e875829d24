//! This module lets differential dataflow's traces hold our runs.

use std::marker::PhantomData;
use std::sync::Arc;

use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::trace::implementations::spine_fueled::{Merger, Spine, SpineBatch};
use differential_dataflow::trace::wrappers::enter::BatchEnter;
use differential_dataflow::trace::{Description, Span, TraceReader};

use timely::dataflow::operators::generic::OperatorInfo;
use timely::progress::{Antichain, Stamp, frontier::AntichainRef};

use super::time::{Clock, Epoch, Iteration};

use crate::rows::{Run, Union};

pub(super) type Trace<T> = TraceAgent<Spine<Stored<T>>>;
pub(super) type Index<'scope, T> = Arranged<'scope, Trace<T>>;

/// This wraps a run for a trace whose timestamps are `T`. The run can be lent to other threads as it is.
#[derive(Clone)]
pub(super) struct Stored<T>(Arc<Run>, PhantomData<T>);

impl<T> From<Run> for Stored<T> {
    fn from(run: Run) -> Stored<T> {
        Stored(Arc::new(run), PhantomData)
    }
}

pub(super) fn contents<T: Clock>(trace: &Trace<T>) -> Vec<Arc<Run>> {
    let mut runs = Vec::new();
    trace.map_spans(|span| runs.extend(span.inner.as_ref().map(|stored| stored.run().clone())));
    runs
}

/// Makes the trace of a node whose rows will not change.
pub(super) fn finished(run: Run) -> Trace<Epoch> {
    let info = OperatorInfo::new(0, 0, [].into());
    let (trace, mut writer) = TraceAgent::new(
        differential_dataflow::trace::Trace::new(info.clone(), None, None),
        info,
        None,
    );
    let always =
        Description::new(Antichain::from_elem(0), Antichain::new(), Antichain::from_elem(0));
    let stored = (!run.is_empty()).then(|| run.into());
    writer.insert(Span::new(always, stored), Stamp::from_elem(0));
    trace
}

/// This trait gives an operator a run, whether it comes from its own scope or from outside its loop.
pub(super) trait HasRun: 'static {
    fn run(&self) -> &Arc<Run>;
}

impl<T: 'static> HasRun for Stored<T> {
    fn run(&self) -> &Arc<Run> {
        &self.0
    }
}

impl HasRun for BatchEnter<Stored<Epoch>, Iteration> {
    fn run(&self) -> &Arc<Run> {
        self.inner().run()
    }
}

pub(super) fn runs(stored: &[impl HasRun]) -> Vec<Arc<Run>> {
    stored.iter().map(|stored| stored.run().clone()).collect()
}

/// Returns the union of some runs, which stay as they are.
pub(super) fn union(runs: impl IntoIterator<Item = Arc<Run>>) -> Run {
    Run::union(runs.into_iter().map(Arc::unwrap_or_clone))
}

impl<T: Clock> SpineBatch for Stored<T> {
    type Time = T;
    type Merger = Union;

    fn len(&self) -> usize {
        self.0.len()
    }
}

impl<T: Clock> Merger<Stored<T>> for Union {
    fn new(a: &Stored<T>, b: &Stored<T>, _: AntichainRef<T>) -> Union {
        Union::new([a, b].map(|stored| Run::clone(&stored.0)), !a.0.forgets_rounds)
    }

    fn work(&mut self, _: &Stored<T>, _: &Stored<T>, fuel: &mut isize) {
        *fuel -= Union::work(self, usize::try_from(*fuel).unwrap_or(0)) as isize;
    }

    fn done(self) -> Option<Stored<T>> {
        Some(self.finish()).filter(|run| !run.is_empty()).map(Stored::from)
    }
}
