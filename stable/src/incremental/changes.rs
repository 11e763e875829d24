//! The changes to the program are noted until a model has been found that meets them.

use super::id_set::IdSet;
use super::program::PartId;
use crate::ground::Atom;

/// The old model can be wrong, or not optimal, only in the places that are listed here.
#[derive(Default)]
pub(super) struct Changes {
    /// These atoms have new definitions.
    pub atoms: IdSet,
    /// These constraints are new, or have a new meaning. A listed number may by now belong to another part.
    pub constraints: IdSet,
    /// These atoms have costs that no lower bound may account for.
    pub costs: IdSet,
    /// The changes that were met since the last commit are kept here, because an undo brings them back.
    met: Vec<(Vec<Atom>, Vec<PartId>, Vec<Atom>)>,
}

impl Changes {
    /// Notes that the model now meets all changes.
    pub fn meet(&mut self) {
        self.met.push((self.atoms.take(), self.constraints.take(), self.costs.take()));
    }

    pub fn commit(&mut self) {
        self.met.clear();
    }

    pub fn undo(&mut self) {
        for (atoms, constraints, costs) in self.met.drain(..) {
            self.atoms.extend(atoms);
            self.constraints.extend(constraints);
            self.costs.extend(costs);
        }
    }
}
