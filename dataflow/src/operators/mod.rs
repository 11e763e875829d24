//! The plan as differential dataflow.
//!
//! Differential dataflow supplies the arrangements, their shared traces, and the drivers of `join` and
//! `reduce`, which deal with frontiers and capabilities. The kernels that they drive are ours, and work
//! on flat rows of any width.

mod aggregate;
mod ahead;
mod arrange;
mod chunk;
mod circuit;
mod distinct;
mod fixpoint;
mod greedy;
mod join;
mod reduce;
mod render;
mod route;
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
pub(crate) use self::trace::compact_early;
use crate::budget::WorkMeter;
use crate::faults::Faults;
use crate::graph::NodeId;
use crate::lists::Lists;
use crate::logic::Logic;
use crate::machine::Blueprint;
use crate::rows::Rows;
use crate::shared::Shared;
use crate::{Marks, Mode};

/// What the operators of one worker have in common.
#[derive(Clone)]
pub(crate) struct Context {
    pub shared: Arc<Shared>,
    pub faults: Rc<RefCell<Faults>>,
    /// Earlier witnesses of the choices that are yet to be built, by their numbers.
    pub reinstated: Rc<RefCell<HashMap<usize, Rows>>>,
    /// Those of the step that is being built.
    meters: Rc<RefCell<Vec<Arc<WorkMeter>>>>,
    /// Each marks words that an operator holds outside any batch.
    roots: Rc<RefCell<Vec<Root>>>,
}

type Root = Box<dyn Fn(&mut Marks)>;

impl Context {
    pub fn new(shared: Arc<Shared>) -> Context {
        let (faults, reinstated, meters, roots) = Default::default();
        Context { shared, faults, reinstated, meters, roots }
    }

    /// All the words that this worker holds.
    pub fn marks(&self) -> Marks {
        let mut marks = Marks::default();
        self.roots.borrow().iter().for_each(|root| root(&mut marks));
        trace::mark_batches(&mut marks);
        marks
    }

    /// Terms are freed only between transactions, so a single run has no roots.
    fn add_root(&self, root: impl Fn(&mut Marks) + 'static) {
        if self.shared.mode == Mode::Live {
            self.roots.borrow_mut().push(Box::new(root));
        }
    }

    fn blueprint(&self, logic: &Logic, lists: HashMap<NodeId, Lists>) -> Blueprint {
        let (logic, meter) = (Rc::new(logic.clone()), Arc::new(WorkMeter::new(logic.origin.0)));
        self.meters.borrow_mut().push(meter.clone());
        let constants = logic.clone();
        self.add_root(move |marks| marks.add(&constants.registers));
        Blueprint {
            logic,
            lists: Rc::new(lists),
            shared: self.shared.clone(),
            faults: self.faults.clone(),
            meter,
        }
    }
}
