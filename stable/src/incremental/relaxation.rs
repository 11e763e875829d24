//! A relaxation has the definitions of the atoms in its scope, and the constraints on those atoms alone.
//!
//! The other atoms that those definitions mention are its *fringe*, and are guessed freely. Every stable model of
//! the whole program is a stable model of the relaxation, once the atoms that it does not have are left out.

use super::atom_map::AtomSet;
use super::program::Program;
use super::subprogram::Subprogram;
use crate::component::Component;
use crate::ground::{Atom, Head, Part};

pub(super) struct Relaxation {
    scope: AtomSet,
    pub components: Vec<Component>,
}

impl Relaxation {
    /// Returns the relaxation without costs whose scope is the undecided ones among `atoms`.
    pub fn new(program: &Program, atoms: &[Atom]) -> Relaxation {
        Relaxation::with(program, atoms, |_| false, |_| None)
    }

    /// Returns a relaxation that also has the costs of each atom that `counts`, and in which each atom is held to
    /// the value that `assumed` gives it, if any.
    pub fn with(
        program: &Program,
        atoms: &[Atom],
        counts: impl Fn(Atom) -> bool,
        assumed: impl Fn(Atom) -> Option<bool>,
    ) -> Relaxation {
        let scope =
            AtomSet::of(program, atoms.iter().copied().filter(|&atom| program.is_undecided(atom)));
        let mut atoms = scope.atoms();
        let is_inside = |atom: Atom| scope.contains(atom) || !program.is_undecided(atom);
        let mut ids = Vec::new();
        for &atom in &atoms {
            ids.extend(program.definition(atom).map(|(id, _)| id));
            let belongs = |part: &Part| match part {
                Part::Cost { .. } => counts(atom),
                _ => part.head().is_none() && part.atoms().all(is_inside),
            };
            ids.extend(program.readers(atom).filter(|(_, part)| belongs(part)).map(|(id, _)| id));
        }
        ids.sort_unstable();
        ids.dedup();

        let (mut subprogram, mut fringe) = (Subprogram::with_capacity(ids.len()), Vec::new());
        for part in ids.into_iter().filter_map(|id| program.part(id)) {
            if let Some(copy) = subprogram.add(program, part, |_| None) {
                fringe.extend(copy.atoms().filter(|atom| !scope.contains(*atom)));
            }
        }
        fringe.sort_unstable();
        fringe.dedup();
        fringe.iter().for_each(|&atom| subprogram.add_rule(Head::Guess(atom), []));
        atoms.extend(fringe);
        atoms.sort_unstable();
        for &atom in &atoms {
            assumed(atom).into_iter().for_each(|value| subprogram.pin(atom, value));
        }
        Relaxation { scope, components: subprogram.into_components(program, atoms) }
    }

    /// Lists the atoms of one of the components that are not in the fringe.
    pub fn scope_of(&self, component: &Component) -> Vec<Atom> {
        component.atoms.iter().copied().filter(|&atom| self.scope.contains(atom)).collect()
    }
}
