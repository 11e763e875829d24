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

use self::chunk::Chunk;
pub(crate) use self::schedule::Schedule;
use crate::faults::Faults;
use crate::logic::{Logic, Machine};
use crate::workers::Shared;

/// What the operators of one worker have in common.
#[derive(Clone)]
pub(crate) struct Context {
    pub shared: Arc<Shared>,
    pub faults: Rc<RefCell<Faults>>,
}

impl Context {
    fn machine(&self, logic: &Logic) -> Machine {
        Machine::new(logic, self.shared.terms.clone(), self.faults.clone())
    }
}
