//! A ground program that changes is indexed by atom.

use foldhash::HashSet;
use smallvec::SmallVec;

use super::id_set::IdSet;
use crate::ground::{Atom, Head, MAX_WEIGHT, Part};

pub type PartId = u32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// The atom belongs to the user's program. It starts out decided.
    #[default]
    Plain,
    /// The atom is a plain one on a cycle through negation, so its value is as much a guess as that of `{ a }`.
    Cyclic,
    /// The atom is always undecided, and lasts for as long as parts mention it.
    Helper,
}

#[derive(Default)]
pub(super) struct AtomEntry {
    pub kind: Kind,
    is_alive: bool,
    /// This many rules guess the atom, and `unconditional_guesses` of them have no body.
    pub guesses: u32,
    pub unconditional_guesses: u32,
    /// This many costs are paid when the atom is true.
    costs: u32,
    /// The atom is a gate that has had very many inputs, and `looping_inputs` of its inputs are looping.
    pub is_wide: bool,
    looping_inputs: u32,
    /// These parts have the atom as their head. Like `readers`, the list has removed parts until the next sweep.
    pub definition: SmallVec<[PartId; 4]>,
    /// These parts mention the atom anywhere but in their head.
    pub readers: SmallVec<[PartId; 4]>,
}

#[derive(Default)]
pub(super) struct Program {
    atoms: Vec<AtomEntry>,
    /// An undecided atom is one that the well-founded model leaves undefined.
    undecided: Vec<bool>,
    /// A gate is wide once it has more parts than this.
    width: usize,
    parts: Vec<Option<Part>>,
    /// These numbers are free to be used again.
    free_atoms: Vec<Atom>,
    free_parts: Vec<PartId>,
    /// These parts were removed since the last sweep, and these atoms may have become unused.
    removed: Vec<PartId>,
    loosened: IdSet,
    /// These constraints have no undecided atom, so nothing can satisfy them.
    violated: HashSet<PartId>,
    rivals: u32,
    heavy_inputs: u32,
    /// This is the sum of the magnitudes of all weights of inputs and costs.
    total_weight: i128,
}

impl Program {
    /// Returns an empty program, in which a gate with more parts than `width` is wide.
    pub fn new(width: usize) -> Program {
        Program { width, ..Program::default() }
    }

    /// Returns a number that is above those of all atoms.
    pub fn atom_count(&self) -> usize {
        self.atoms.len()
    }

    pub fn atom(&self, atom: Atom) -> &AtomEntry {
        &self.atoms[atom as usize]
    }

    pub fn is_undecided(&self, atom: Atom) -> bool {
        self.undecided[atom as usize]
    }

    pub fn part(&self, id: PartId) -> Option<&Part> {
        self.parts[id as usize].as_ref()
    }

    pub fn size(&self) -> usize {
        self.parts.len() - self.free_parts.len() - self.removed.len()
    }

    pub fn definition(&self, atom: Atom) -> impl Iterator<Item = (PartId, &Part)> {
        self.atom(atom).definition.iter().filter_map(|&id| Some((id, self.part(id)?)))
    }

    pub fn readers(&self, atom: Atom) -> impl Iterator<Item = (PartId, &Part)> {
        self.atom(atom).readers.iter().filter_map(|&id| Some((id, self.part(id)?)))
    }

    /// Lists the priority and the weight of each cost on the atom.
    pub fn costs(&self, atom: Atom) -> impl Iterator<Item = (i64, i64)> {
        let costs = self.readers(atom).filter_map(|(_, part)| match *part {
            Part::Cost { priority, weight, .. } => Some((priority, weight)),
            Part::Rule { .. } | Part::Need { .. } | Part::Input { .. } | Part::Rivals { .. } => {
                None
            }
        });
        costs.take(self.atom(atom).costs as usize)
    }

    pub fn has_costs(&self, atom: Atom) -> bool {
        self.atom(atom).costs > 0
    }

    /// Says whether the model's tally of this gate can stand for the inputs that do not change.
    pub fn is_tallied(&self, atom: Atom) -> bool {
        self.atom(atom).is_wide && self.atom(atom).looping_inputs == 0
    }

    /// Returns the number of parts that a restriction has to read if the atom is free, plus one.
    pub fn degree(&self, atom: Atom) -> usize {
        let definition = if self.is_tallied(atom) { 0 } else { self.atom(atom).definition.len() };
        1 + definition + self.atom(atom).readers.len()
    }

    /// Says whether a rule derives the atom from decided atoms alone.
    pub fn is_fact(&self, atom: Atom) -> bool {
        self.definition(atom).any(|(_, part)| {
            matches!(part, Part::Rule { head: Head::Derive(_), .. })
                && !part.goals().iter().any(|goal| self.is_undecided(goal.atom()))
        })
    }

    /// Lists the gates that have a heavy input on the atom.
    pub fn heavy_gates(&self, atom: Atom) -> impl Iterator<Item = Atom> {
        let readers = self.readers(atom).take_while(|_| self.heavy_inputs > 0);
        readers.filter_map(|(_, part)| part.heavy_goal().and(part.head()))
    }

    pub fn has_violated_constraint(&self) -> bool {
        !self.violated.is_empty()
    }

    pub fn has_rivals(&self) -> bool {
        self.rivals > 0
    }

    pub fn may_have_huge_weights(&self) -> bool {
        self.total_weight >= i128::from(MAX_WEIGHT)
    }

    pub fn add_atom(&mut self, kind: Kind) -> Atom {
        let entry = AtomEntry { kind, is_alive: true, ..AtomEntry::default() };
        let atom = place(&mut self.atoms, &mut self.free_atoms, entry);
        self.undecided.resize(self.atoms.len(), false);
        self.undecided[atom as usize] = kind == Kind::Helper;
        atom
    }

    pub fn set_undecided(&mut self, atom: Atom, is_undecided: bool) {
        self.undecided[atom as usize] = is_undecided;
        self.loosened.extend((!is_undecided).then_some(atom));
        for id in self.atom(atom).readers.clone() {
            match self.part(id).is_some_and(|part| self.is_violated(part)) {
                true => self.violated.insert(id),
                false => self.violated.remove(&id),
            };
        }
    }

    pub fn insert(&mut self, part: Part) -> PartId {
        let id = place(&mut self.parts, &mut self.free_parts, None);
        self.count(&part, 1);
        if let Some(head) = part.head() {
            let entry = &mut self.atoms[head as usize];
            entry.definition.push(id);
            entry.is_wide |=
                matches!(part, Part::Input { .. }) && entry.definition.len() > self.width;
        }
        for atom in part.atoms().skip(usize::from(part.head().is_some())) {
            let readers = &mut self.atoms[atom as usize].readers;
            if readers.last() != Some(&id) {
                readers.push(id);
            }
        }
        if self.is_violated(&part) {
            self.violated.insert(id);
        }
        self.parts[id as usize] = Some(part);
        id
    }

    pub fn remove(&mut self, id: PartId) -> Option<Part> {
        let part = self.parts[id as usize].take()?;
        self.count(&part, -1);
        self.violated.remove(&id);
        self.loosened.extend(part.atoms());
        self.removed.push(id);
        Some(part)
    }

    /// Forgets the removed parts and the atoms that nothing needs. Returns those atoms, whose numbers will be
    /// used again.
    pub fn sweep(&mut self) -> Vec<Atom> {
        let mut dropped = Vec::new();
        for atom in self.loosened.take() {
            let entry = &mut self.atoms[atom as usize];
            entry.definition.retain(|id| self.parts[*id as usize].is_some());
            entry.readers.retain(|id| self.parts[*id as usize].is_some());
            let is_unused = entry.definition.is_empty() && entry.readers.is_empty();
            if entry.is_alive
                && is_unused
                && (!self.undecided[atom as usize] || entry.kind == Kind::Helper)
            {
                (*entry, self.undecided[atom as usize]) = Default::default();
                dropped.push(atom);
            }
        }
        dropped.sort_unstable();
        self.free_atoms.extend(&dropped);
        self.free_parts.append(&mut self.removed);
        dropped
    }

    fn is_violated(&self, part: &Part) -> bool {
        part.is_constraint() && !part.atoms().any(|atom| self.is_undecided(atom))
    }

    fn count(&mut self, part: &Part, sign: i32) {
        let add = |count: &mut u32| *count = count.wrapping_add_signed(sign);
        match *part {
            Part::Rule { head: Head::Guess(atom), ref body } => {
                add(&mut self.atoms[atom as usize].guesses);
                if body.is_empty() {
                    add(&mut self.atoms[atom as usize].unconditional_guesses);
                }
            }
            Part::Cost { atom, weight, .. } => {
                add(&mut self.atoms[atom as usize].costs);
                self.total_weight += i128::from(sign) * i128::from(weight).abs();
            }
            Part::Input { gate, goal, weight, .. } => {
                if goal.is_looping() {
                    add(&mut self.atoms[gate as usize].looping_inputs);
                }
                self.total_weight += i128::from(sign) * weight;
                if part.heavy_goal().is_some() {
                    add(&mut self.heavy_inputs);
                }
            }
            Part::Rivals { .. } => add(&mut self.rivals),
            Part::Rule { .. } | Part::Need { .. } => {}
        }
    }
}

/// Stores the item at a free place, or else at the end, and returns that place.
fn place<T>(items: &mut Vec<T>, free: &mut Vec<u32>, item: T) -> u32 {
    match free.pop() {
        Some(index) => {
            items[index as usize] = item;
            index
        }
        None => {
            items.push(item);
            u32::try_from(items.len() - 1).expect("a ground program has fewer than 2^32 parts")
        }
    }
}
