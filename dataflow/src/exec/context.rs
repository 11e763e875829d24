//! A context holds what the operators of one worker have in common.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::Span;

use super::budget::WorkMeter;
use super::lists::Lists;
use super::machine::Blueprint;
use super::shared::Shared;
use crate::logic::{Faults, Logic};
use crate::plan::NodeId;

#[derive(Clone)]
pub(super) struct Context {
    pub shared: Arc<Shared>,
    pub faults: Rc<RefCell<Faults>>,
    /// These meters belong to the step that is being built.
    pub meters: Rc<RefCell<Vec<Arc<WorkMeter>>>>,
}

impl Context {
    pub fn new(shared: Arc<Shared>) -> Context {
        Context { shared, faults: Rc::default(), meters: Rc::default() }
    }

    /// Returns a new meter for an operator that works for this rule.
    pub fn meter(&self, rule: Option<Span>) -> Arc<WorkMeter> {
        let meter = Arc::new(WorkMeter::new(rule, self.shared.is_profiled));
        self.meters.borrow_mut().push(meter.clone());
        meter
    }

    pub fn blueprint(&self, logic: &Logic, lists: HashMap<NodeId, Lists>) -> Blueprint {
        Blueprint {
            logic: Rc::new(logic.clone()),
            lists: Rc::new(lists),
            shared: self.shared.clone(),
            faults: self.faults.clone(),
            meter: self.meter(logic.origin.0),
        }
    }
}
