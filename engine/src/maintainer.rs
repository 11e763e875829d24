//! The one interface behind which each semantics is kept current.

use std::sync::Arc;

use tertium_core::rule::Pred;
use tertium_core::{Budget, Marks, Terms, Truth, Word};
use tertium_dataflow::{Outcome, Residual};
use tertium_explain::{Contradiction, Explanation, GroundAtom};
use tertium_io::store::{Kind, Relations, Stored};
use tertium_stable::Context;

use crate::base::Base;
use crate::error::Error;
use crate::limits::Limits;
use crate::stable::Costs;
use crate::transaction::Commit;
use crate::verdict::Verdict;

/// A maintainer is made from the first well-founded model.
pub(crate) struct Start<'a> {
    pub base: &'a Base,
    /// This outcome leads from "all false" to the first well-founded model.
    pub first: &'a Outcome,
    pub stored: &'a Stored,
    pub context: Context,
    pub budget: &'a Budget,
}

impl Start<'_> {
    /// Returns the form of the ground rules that the well-founded model leaves open, for a semantics that searches.
    pub fn residual(&self) -> Residual {
        self.first.residual.clone().expect("the residual was asked for")
    }
}

/// A change of a pick names a row that has become a witness or a guess (`true`), or has ceased to be one.
pub(crate) type PickChange = (Pred, Box<[Word]>, bool);

/// A maintainer keeps the model of one semantics current, on top of the well-founded model.
///
/// For each transaction the engine calls [`follow`](Maintainer::follow), and then either
/// [`report`](Maintainer::report) or [`undo`](Maintainer::undo). The provided methods suit a semantics that needs no
/// search and always has a model.
pub(crate) trait Maintainer: Send {
    /// Says whether the maintainer starts from the shown atoms of the first outcome. If it does not, a cluster need not
    /// gather them.
    fn reads_first_model() -> bool
    where
        Self: Sized,
    {
        true
    }

    /// Takes in the changes of the well-founded model, which the `base` already has. The transaction may still be
    /// undone, whether this succeeds or fails.
    fn follow(&mut self, base: &Base, outcome: &Outcome, budget: &Budget) -> Result<(), Error>;

    /// Makes the transaction with this `outcome` final, and says what it changed. This cannot fail, because the
    /// transaction is already in the store.
    fn report(&mut self, base: &Base, outcome: &Outcome) -> Commit;

    /// Goes back to the model from before the transaction. The `outcome` holds the reverse of its changes.
    fn undo(&mut self, outcome: &Outcome) -> Result<(), Error>;

    /// Says why an atom has its truth. It is called only while there is a model.
    fn explain(
        &self,
        base: &Base,
        atom: &GroundAtom,
        limits: &Limits,
    ) -> Result<Explanation, Error>;

    /// Says whether this semantics can settle atoms that the well-founded model leaves undefined.
    fn searches(&self) -> bool {
        false
    }

    /// Returns the truth of an atom that the well-founded model leaves undefined.
    fn decide(&self, _: Pred, _: &[Word]) -> Truth {
        Truth::Undefined
    }

    /// Says whether there is a model, under a semantics that may have none.
    fn verdict(&self) -> Option<Verdict> {
        None
    }

    /// Returns what the model pays at each priority, the highest first.
    fn cost(&self) -> Costs {
        Costs::default()
    }

    /// Says why there is no model, under a semantics that works that out.
    fn contradiction(&self) -> Option<&Contradiction> {
        None
    }

    /// Marks every term that this maintainer holds, so that it is not freed.
    fn mark(&self, _: &mut Marks) {}

    /// Switches to the table of terms that remains after unused terms were freed.
    fn replace_terms(&mut self, _: &Arc<Terms>) {}

    /// Lists the *picks* of the first model: the free decisions that a store must keep for a restart to give the same
    /// model. Unless a semantics guesses, they are the witnesses of choice goals.
    fn picks(&self, base: &Base, _first: &Outcome) -> (Kind, Relations) {
        let witnesses = base.live.witnesses().iter().map(|(_, set)| set.rows());
        (Kind::Witnesses, chosen(base).zip(witnesses).collect())
    }

    /// Lists how the transaction that was just followed changed the picks.
    fn changed_picks(&self, base: &Base, outcome: &Outcome) -> (Kind, Vec<PickChange>) {
        let changes = chosen(base).zip(&outcome.witnesses).flat_map(|(pred, changes)| {
            changes.updates().map(move |(row, comes)| (pred, row.into(), comes))
        });
        (Kind::Witnesses, changes.collect())
    }
}

/// Lists the predicates that hold the witnesses of the choices that commit to any.
fn chosen(base: &Base) -> impl Iterator<Item = Pred> {
    base.running.core().choices.iter().map(|choice| choice.chosen)
}
