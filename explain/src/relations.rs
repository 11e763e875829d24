//! These traits are the view of a finished model that an explanation needs.

use tertium_core::rule::Pred;
use tertium_core::{Truth, Value};

/// A ground atom is a predicate with a value for each argument.
pub type GroundAtom = (Pred, Box<[Value]>);

/// A source of relations answers look-ups in one model of a program.
pub trait Relations {
    /// Lists the atoms that are not false and have the `given` arguments, in term order. `None` matches any value.
    fn matching(&self, pred: Pred, given: &[Option<Value>]) -> Vec<(Box<[Value]>, Truth)>;

    /// Says whether the atom is a fact, whether the program, a table or a transaction stated it.
    fn is_stated(&self, atom: &GroundAtom) -> bool;

    /// Returns the truth of the atom in the model.
    fn truth(&self, (pred, args): &GroundAtom) -> Truth {
        let given: Vec<Option<Value>> = args.iter().cloned().map(Some).collect();
        self.matching(*pred, &given).first().map_or(Truth::False, |&(_, truth)| truth)
    }
}

/// Ranks give the order in which propagation came to its conclusions.
pub trait Ranks {
    /// Says whether the atoms of this predicate have ranks.
    fn covers(&self, pred: Pred) -> bool;

    /// Returns whether the atom holds, and the rank at which that was concluded.
    fn of_atom(&self, atom: &GroundAtom) -> Option<(bool, u64)>;
}
