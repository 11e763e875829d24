//! Ranks give the order in which propagation came to its conclusions. An explanation follows that order, and so is
//! never circular.

use tertium_core::Word;
use tertium_core::lock::locked;
use tertium_core::rule::Pred;

use super::model::SharedModel;

pub struct Ranks {
    model: SharedModel,
    /// The circuit's tables hold the atoms of these predicates, in this order.
    preds: Vec<Pred>,
}

impl Ranks {
    /// Takes the circuit that propagates, and the predicates of the alarm's component in ascending order.
    pub(crate) fn new(model: SharedModel, preds: Vec<Pred>) -> Ranks {
        Ranks { model, preds }
    }

    /// Returns whether an atom is true, and its rank, if it is in the alarm's component and is true or false. Its
    /// reason has lower ranks, except that the members of an unfounded set all have the same.
    pub fn of_atom(&self, pred: Pred, row: &[Word]) -> Option<(bool, u64)> {
        locked(&self.model).rank(self.preds.binary_search(&pred).ok()?, row)
    }

    /// Says whether a predicate is in the alarm's component.
    pub fn covers(&self, pred: Pred) -> bool {
        self.preds.binary_search(&pred).is_ok()
    }
}
