//! The model that is kept has a value for each atom, and a journal by which it can be rolled back.

use std::collections::BTreeMap;

use foldhash::HashSet;
use smallvec::SmallVec;

use super::program::Program;
use crate::ground::{Atom, Literal, Part};

/// A true atom rests on the looping goals of one rule that derives it, or on enough looping inputs of its gate.
/// No atom rests on itself, however indirectly, which shows that the model is founded.
pub(super) type RestsOn = SmallVec<[Atom; 4]>;

#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Assignment {
    pub holds: bool,
    /// A search has given the atom this value. Until then the atom is *fresh*, and its value is only a wish.
    pub is_settled: bool,
    pub rests_on: RestsOn,
}

#[derive(Default)]
pub(super) struct Model {
    atoms: Vec<Assignment>,
    /// Each priority has the number of its costs, and the sum of those that the model pays.
    costs: BTreeMap<i64, (usize, i128)>,
    /// Each assignment that was overwritten since the last commit is here, the oldest first.
    journal: Vec<(Atom, Assignment)>,
    /// The values are worth keeping, because there has been a model or the caller has assumed some.
    pub is_meaningful: bool,
}

impl Model {
    pub fn atom(&self, atom: Atom) -> &Assignment {
        &self.atoms[atom as usize]
    }

    pub fn holds(&self, atom: Atom) -> bool {
        self.atom(atom).holds
    }

    /// Says whether the goal holds. A goal on a decided atom always does.
    pub fn satisfies(&self, program: &Program, goal: Literal) -> bool {
        !program.is_undecided(goal.atom()) || self.holds(goal.atom()) != goal.is_negated()
    }

    /// Says whether the atom's other value would spare the model some cost.
    pub fn pays(&self, program: &Program, atom: Atom) -> bool {
        let is_paid = |(_, weight): (i64, i64)| weight != 0 && (weight > 0) == self.holds(atom);
        program.is_undecided(atom) && program.costs(atom).any(is_paid)
    }

    pub fn costs(&self) -> impl Iterator<Item = (i64, i128)> {
        self.costs.iter().map(|(&priority, &(_, paid))| (priority, paid))
    }

    /// Makes a new atom false and fresh.
    pub fn add_atom(&mut self, atom: Atom) {
        self.atoms.resize_with(self.atoms.len().max(atom as usize + 1), Assignment::default);
        self.atoms[atom as usize] = Assignment::default();
    }

    /// Counts a part that has come, if `sign` is 1, or gone, if it is -1.
    pub fn count(&mut self, part: &Part, sign: i8) {
        let Part::Cost { atom, priority, weight } = *part else { return };
        let weight = if self.holds(atom) { weight } else { 0 };
        let (count, paid) = self.costs.entry(priority).or_default();
        *count = count.wrapping_add_signed(sign.into());
        *paid += i128::from(sign) * i128::from(weight);
        if *count == 0 {
            self.costs.remove(&priority);
        }
    }

    pub fn assign(&mut self, program: &Program, atom: Atom, assignment: Assignment) {
        if *self.atom(atom) != assignment {
            let old = self.replace(program, atom, assignment);
            self.journal.push((atom, old));
        }
    }

    /// Returns a point to which the model can be rolled back. The last commit is at point zero.
    pub fn savepoint(&self) -> usize {
        self.journal.len()
    }

    pub fn roll_back(&mut self, program: &Program, savepoint: usize) {
        for (atom, old) in self.journal.split_off(savepoint).into_iter().rev() {
            self.replace(program, atom, old);
        }
    }

    /// Lists the atoms whose values differ from those at the savepoint.
    pub fn flipped_since(&self, savepoint: usize) -> Vec<Atom> {
        let mut seen = HashSet::default();
        let oldest = self.journal[savepoint..].iter().filter(|(atom, _)| seen.insert(*atom));
        oldest.filter(|(atom, old)| old.holds != self.holds(*atom)).map(|(atom, _)| *atom).collect()
    }

    pub fn commit(&mut self) {
        self.journal = Vec::new();
    }

    fn replace(&mut self, program: &Program, atom: Atom, new: Assignment) -> Assignment {
        if new.holds != self.holds(atom) {
            for (priority, weight) in program.costs(atom) {
                self.costs.entry(priority).or_default().1 +=
                    i128::from(weight) * if new.holds { 1 } else { -1 };
            }
        }
        std::mem::replace(&mut self.atoms[atom as usize], new)
    }
}
