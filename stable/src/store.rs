//! A ground program that changes: its atoms with their values, and the parts that use each.

use std::collections::VecDeque;

use foldhash::HashSet;

use crate::{Atom, Part};

pub type PartId = u32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// An atom of the program. It is decided until it is opened.
    #[default]
    Plain,
    /// The same, on a cycle through negation: its value is as much a guess as that of `{ a }`.
    Cyclic,
    /// It is always open, and lasts as long as parts mention it.
    Helper,
}

#[derive(Default)]
pub(crate) struct AtomState {
    pub kind: Kind,
    pub open: bool,
    pub value: bool,
    /// No model has given it its value yet.
    pub fresh: bool,
    /// How many rules guess it.
    pub guesses: u32,
    /// Its value in the deterministic model, if that is the one kept.
    pub determined: Option<bool>,
    pub alive: bool,
    pub uses: Vec<PartId>,
}

#[derive(Default)]
pub(crate) struct Store {
    pub atoms: Vec<AtomState>,
    pub parts: Vec<Option<Part>>,
}

impl Store {
    pub fn atom(&self, atom: Atom) -> &AtomState {
        &self.atoms[atom as usize]
    }

    pub fn part(&self, id: PartId) -> Option<&Part> {
        self.parts[id as usize].as_ref()
    }

    pub fn uses(&self, atom: Atom) -> impl Iterator<Item = (PartId, &Part)> {
        self.atom(atom).uses.iter().filter_map(|&id| Some((id, self.part(id)?)))
    }

    /// The open atoms nearest to the `seeds`, up to about `limit` of them, are added to `found`.
    pub fn neighbourhood(
        &self,
        seeds: impl IntoIterator<Item = Atom>,
        limit: usize,
        found: &mut HashSet<Atom>,
    ) {
        let mut queue: VecDeque<Atom> =
            seeds.into_iter().filter(|&atom| self.atom(atom).open).collect();
        let mut seen: HashSet<Atom> = queue.iter().copied().collect();
        while let Some(atom) = queue.pop_front().filter(|_| seen.len() < limit) {
            let near = self.uses(atom).flat_map(|(_, part)| part.atoms());
            queue.extend(near.filter(|&other| self.atom(other).open && seen.insert(other)));
        }
        found.extend(seen);
    }
}
