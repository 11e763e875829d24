//! The model that is kept has a value for each atom, and a journal by which it can be rolled back.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::atom_map::AtomSet;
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

/// A tally sums up the parts of a wide gate at the values of the model, so that a repair need not read them all.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    /// The weight of the true inputs exceeds the need by this much.
    pub surplus: i128,
    /// The gate has this many needs, and this many inputs on undecided atoms.
    pub needs: usize,
    pub inputs: usize,
}

#[derive(Default)]
pub(super) struct Model {
    tallies: HashMap<Atom, Tally>,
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
        self.tallies.remove(&atom);
    }

    /// Counts a part that has come, if `sign` is 1, or gone, if it is -1.
    pub fn count(&mut self, program: &Program, part: &Part, sign: i8) {
        self.count_in_tally(program, part, sign);
        let Part::Cost { atom, priority, weight } = *part else { return };
        let weight = if self.holds(atom) { weight } else { 0 };
        let (count, paid) = self.costs.entry(priority).or_default();
        *count = count.wrapping_add_signed(sign.into());
        *paid += i128::from(sign) * i128::from(weight);
        if *count == 0 {
            self.costs.remove(&priority);
        }
    }

    pub fn tally(&self, gate: Atom) -> Tally {
        self.tallies[&gate]
    }

    /// Starts the tally of a wide gate, unless it has one.
    pub fn start_tally(&mut self, program: &Program, gate: Atom) {
        if let Entry::Vacant(entry) = self.tallies.entry(gate) {
            entry.insert(Tally::default());
            program.definition(gate).for_each(|(_, part)| self.count_in_tally(program, part, 1));
        }
    }

    /// Takes the inputs on an atom out of the tallies before the atom changes, if `sign` is -1, or puts them back
    /// afterwards, if it is 1.
    pub fn count_inputs_on(&mut self, program: &Program, atom: Atom, sign: i8) {
        if !self.tallies.is_empty() {
            program.readers(atom).for_each(|(_, part)| self.count_in_tally(program, part, sign));
        }
    }

    fn count_in_tally(&mut self, program: &Program, part: &Part, sign: i8) {
        let (gate, need, is_input) = match *part {
            Part::Need { gate, need } => (gate, need, false),
            Part::Input { goal, .. } if program.is_undecided(goal.atom()) => {
                let Some((gate, need)) = part.as_need(self.satisfies(program, goal)) else {
                    return;
                };
                (gate, need, true)
            }
            Part::Input { .. } | Part::Rule { .. } | Part::Cost { .. } | Part::Rivals { .. } => {
                return;
            }
        };
        if let Some(tally) = self.tallies.get_mut(&gate) {
            tally.surplus -= i128::from(sign) * need;
            let count = if is_input { &mut tally.inputs } else { &mut tally.needs };
            *count = count.wrapping_add_signed(sign.into());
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
    pub fn flipped_since(&self, program: &Program, savepoint: usize) -> Vec<Atom> {
        let mut seen = AtomSet::new(program);
        let oldest = self.journal[savepoint..].iter().filter(|(atom, _)| seen.insert(*atom));
        oldest.filter(|(atom, old)| old.holds != self.holds(*atom)).map(|(atom, _)| *atom).collect()
    }

    pub fn commit(&mut self) {
        self.journal = Vec::new();
    }

    fn replace(&mut self, program: &Program, atom: Atom, new: Assignment) -> Assignment {
        if new.holds == self.holds(atom) {
            return std::mem::replace(&mut self.atoms[atom as usize], new);
        }
        for (priority, weight) in program.costs(atom) {
            self.costs.entry(priority).or_default().1 +=
                i128::from(weight) * if new.holds { 1 } else { -1 };
        }
        self.count_inputs_on(program, atom, -1);
        let old = std::mem::replace(&mut self.atoms[atom as usize], new);
        self.count_inputs_on(program, atom, 1);
        old
    }
}
