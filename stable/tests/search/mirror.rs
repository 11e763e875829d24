//! A mirror passes edits to an incremental solver, and keeps its own copy of the program to judge the answers by.

use tertium_stable::{Atom, Context, IncrementalSolver, Kind, Part, PartId, Problem};

use crate::definitions::Ground;

#[derive(Clone, Debug)]
pub enum Edit {
    Insert(Part),
    Remove(Part),
    /// A decided atom becomes undecided, and an undecided one becomes decided.
    Toggle(Atom),
}

impl Edit {
    pub fn inverse(self) -> Edit {
        match self {
            Edit::Insert(part) => Edit::Remove(part),
            Edit::Remove(part) => Edit::Insert(part),
            Edit::Toggle(atom) => Edit::Toggle(atom),
        }
    }
}

#[derive(Default)]
pub struct Mirror {
    pub solver: IncrementalSolver,
    pub context: Context,
    pub ground: Ground,
    /// Each part of `ground` has this number in the solver.
    ids: Vec<PartId>,
}

impl Mirror {
    pub fn with_first_limit(parts: usize) -> Mirror {
        Mirror { solver: IncrementalSolver::with_first_limit(parts), ..Mirror::default() }
    }

    /// Adds an undecided atom. A part that says nothing mentions it, so that its number is never used again.
    pub fn atom(&mut self, kind: Kind) -> Atom {
        let atom = self.solver.add_atom(kind);
        self.solver.undecide(atom, Some(false));
        self.solver.insert(Part::Cost { atom, priority: 0, weight: 0 });
        self.ground.undecided.push(true);
        atom
    }

    /// An atom that is made undecided `was` true or false, as for [`IncrementalSolver::undecide`].
    pub fn edit(&mut self, edit: Edit, was: Option<bool>) {
        match edit {
            Edit::Insert(part) => {
                self.ids.push(self.solver.insert(part.clone()));
                self.ground.parts.push(part);
            }
            Edit::Remove(part) => {
                let place = self.ground.parts.iter().rposition(|other| *other == part).unwrap();
                self.ground.parts.swap_remove(place);
                self.solver.remove(self.ids.swap_remove(place));
            }
            Edit::Toggle(atom) => {
                self.ground.undecided[atom as usize] ^= true;
                match self.ground.undecided[atom as usize] {
                    true => self.solver.undecide(atom, was),
                    false => self.solver.decide(atom),
                }
            }
        }
    }

    /// Returns the solver's last model, in which the decided atoms are false.
    pub fn values(&self) -> Vec<bool> {
        self.ground
            .undecided
            .iter()
            .zip(0..)
            .map(|(&undecided, atom)| undecided && self.solver.value(atom))
            .collect()
    }
}

/// Returns the cost of an optimal model, if there is a model, by a search from scratch.
pub fn optimum(ground: &Ground) -> Option<[i128; 2]> {
    let mut models = Problem::new(&ground.undecided, ground.parts.clone()).unwrap().improvements();
    let mut context = Context::default();
    std::iter::from_fn(|| models.advance(&mut context).unwrap().map(|model| ground.cost(model)))
        .last()
}
