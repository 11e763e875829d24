//! The order in which propagation came to its conclusions. An explanation goes by it, and so is never circular.

use tertium_core::rule::Pred;
use tertium_core::{Program, components};

use super::model::SharedModel;
use crate::workers::Workers;
use crate::{Word, locked};

pub struct Ranks {
    model: SharedModel,
    /// Those of its tables.
    preds: Vec<Pred>,
}

impl Ranks {
    pub(crate) fn of(program: &Program, workers: &Workers) -> Option<Ranks> {
        let model = locked(&workers.pool.shared.propagator).clone()?;
        Some(Ranks { model, preds: components(&program.rules, &[program.alarm?]).pop()?.preds })
    }

    /// For an atom of the alarm's component that is true (`true`) or false: when it became so. Its reason has
    /// lower ranks, except that the members of an unfounded set have the same.
    pub fn of_atom(&self, pred: Pred, row: &[Word]) -> Option<(bool, u64)> {
        locked(&self.model).rank(self.preds.binary_search(&pred).ok()?, row)
    }

    pub fn covers(&self, pred: Pred) -> bool {
        self.preds.binary_search(&pred).is_ok()
    }
}
