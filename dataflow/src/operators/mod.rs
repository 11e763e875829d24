//! The plan as differential dataflow.
//!
//! Differential dataflow supplies the arrangements, their shared traces, and the drivers of `join` and
//! `reduce`, which deal with frontiers and capabilities. The kernels that they drive are ours, and work
//! on flat rows of any width.

mod aggregate;
mod arrange;
mod chunk;
mod circuit;
mod distinct;
mod greedy;
mod join;
mod reduce;
mod render;
mod schedule;
mod time;
mod trace;
mod witnesses;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;

use self::chunk::Chunk;
pub(crate) use self::schedule::Schedule;
use crate::faults::Faults;
use crate::governor::Meter;
use crate::logic::{Logic, Machine};
use crate::rows::Rows;
use crate::workers::Shared;

/// What the operators of one worker have in common.
#[derive(Clone)]
pub(crate) struct Context {
    pub shared: Arc<Shared>,
    pub faults: Rc<RefCell<Faults>>,
    /// Earlier witnesses of the choices that are yet to be built, by their numbers.
    pub reinstated: Rc<RefCell<HashMap<usize, Rows>>>,
    /// Those of the step that is being built.
    meters: Rc<RefCell<Vec<Arc<Meter>>>>,
}

impl Context {
    pub fn new(shared: Arc<Shared>) -> Context {
        let (faults, reinstated, meters) = Default::default();
        Context { shared, faults, reinstated, meters }
    }

    fn machine(&self, logic: &Logic) -> Machine {
        let meter = Arc::new(Meter::new(logic.origin.0));
        self.meters.borrow_mut().push(meter.clone());
        Machine::new(logic, self.shared.terms.clone(), self.faults.clone())
            .governed(self.shared.governor.clone(), meter)
    }
}
