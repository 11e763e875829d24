//! The scratch tables of an update must be cheap both for a few atoms and for nearly all.

use foldhash::HashMap;

use super::program::Program;
use crate::ground::Atom;

/// A map becomes a vector once it has one atom in this many, which is when filling the vector costs less than the
/// hashing has.
const DENSITY: usize = 64;

/// This map from atoms starts as a hash map, and turns into a vector with a place for every atom when it grows.
pub(super) struct AtomMap<T> {
    sparse: HashMap<Atom, T>,
    dense: Vec<Option<T>>,
    atoms: usize,
}

pub(super) type AtomSet = AtomMap<()>;

impl<T: Copy> AtomMap<T> {
    pub fn new(program: &Program) -> AtomMap<T> {
        AtomMap { sparse: HashMap::default(), dense: Vec::new(), atoms: program.atom_count() }
    }

    #[inline]
    pub fn get(&self, atom: Atom) -> Option<T> {
        match self.dense.get(atom as usize) {
            Some(value) => *value,
            None => self.sparse.get(&atom).copied(),
        }
    }

    #[inline]
    pub fn contains(&self, atom: Atom) -> bool {
        self.get(atom).is_some()
    }

    /// Gives the atom this value unless it has one, and says whether it had none.
    #[inline]
    pub fn add(&mut self, atom: Atom, value: T) -> bool {
        if self.contains(atom) {
            return false;
        }
        match self.dense.get_mut(atom as usize) {
            Some(place) => *place = Some(value),
            None => self.add_sparse(atom, value),
        }
        true
    }

    /// Lists the atoms that have values, in ascending order.
    pub fn atoms(&self) -> Vec<Atom> {
        let mut atoms: Vec<Atom> = self.sparse.keys().copied().collect();
        atoms.sort_unstable();
        atoms.extend(self.dense.iter().zip(0..).filter_map(|(value, atom)| value.and(Some(atom))));
        atoms
    }

    fn add_sparse(&mut self, atom: Atom, value: T) {
        self.sparse.insert(atom, value);
        if self.sparse.len() > self.atoms / DENSITY {
            self.dense = vec![None; self.atoms];
            for (atom, value) in std::mem::take(&mut self.sparse) {
                self.dense[atom as usize] = Some(value);
            }
        }
    }
}

impl AtomSet {
    pub fn of(program: &Program, atoms: impl IntoIterator<Item = Atom>) -> AtomSet {
        let mut set = AtomSet::new(program);
        atoms.into_iter().for_each(|atom| _ = set.insert(atom));
        set
    }

    /// Adds the atom, and says whether it is new.
    #[inline]
    pub fn insert(&mut self, atom: Atom) -> bool {
        self.add(atom, ())
    }
}
