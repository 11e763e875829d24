//! The part of a ground program that has to be solved again after a change.
//!
//! Outside a region every atom keeps its value. That gives a stable model of the whole if the region
//! holds every part that changed or mentions a free atom, the whole definition of each atom that those
//! help to define, and every positive loop whole or not at all.

use foldhash::{HashMap, HashSet};

use crate::component::{Component, split};
use crate::store::{Kind, PartId, Store};
use crate::{Atom, Goal, Head, Part, Refusal};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    /// It keeps its value, and its definition is not looked at.
    Boundary,
    /// It keeps its value, and its definition must still give it that.
    Pinned,
    Free,
}

pub(crate) struct Region<'a> {
    store: &'a Store,
    /// Whether atoms on cycles through negation keep their values, as guessed atoms do.
    pins_cycles: bool,
    pub roles: HashMap<Atom, Role>,
    parts: HashSet<PartId>,
    todo: Vec<(Atom, Role)>,
}

impl<'a> Region<'a> {
    pub fn new(store: &'a Store, pins_cycles: bool) -> Region<'a> {
        Region {
            store,
            pins_cycles,
            roles: HashMap::default(),
            parts: HashSet::default(),
            todo: Vec::new(),
        }
    }

    /// Takes in a part whose truth may have changed.
    pub fn changed_part(&mut self, id: PartId) {
        let Some(part) = self.store.part(id) else { return };
        self.parts.insert(id);
        match part {
            Part::Rivals { atoms, .. } => self.todo.extend(atoms.map(|atom| (atom, Role::Pinned))),
            _ => part.head().into_iter().for_each(|head| self.changed_atom(head)),
        }
    }

    /// Takes in an atom whose definition may have changed. A derived atom follows it; a guess stays.
    pub fn changed_atom(&mut self, atom: Atom) {
        let state = self.store.atom(atom);
        let stays =
            !state.fresh && (state.guesses > 0 || (self.pins_cycles && state.kind == Kind::Cyclic));
        self.todo.push((atom, if stays { Role::Pinned } else { Role::Free }));
    }

    pub fn release(&mut self, atom: Atom) {
        self.todo.push((atom, Role::Free));
    }

    /// Completes the region, and gives its components, with the values that stay as constraints.
    pub fn components(&mut self) -> Result<Vec<Component>, Refusal> {
        self.close();
        let store = self.store;
        let mut ids: Vec<PartId> = self.parts.iter().copied().collect();
        ids.sort_unstable();
        let residual = |id: PartId| store.part(id)?.clone().residual(|atom| store.atom(atom).open);
        let mut parts: Vec<Part> = ids.into_iter().filter_map(residual).collect();
        parts
            .iter()
            .flat_map(Part::atoms)
            .for_each(|atom| _ = self.roles.entry(atom).or_insert(Role::Boundary));

        let mut atoms: Vec<Atom> = self.roles.keys().copied().collect();
        atoms.sort_unstable();
        for &atom in &atoms {
            let role = self.roles[&atom];
            let other_value = [Goal::new(atom, store.atom(atom).value, false)];
            parts.extend(
                (role != Role::Free)
                    .then(|| Part::Rule { head: Head::Constraint, body: other_value[..].into() }),
            );
            parts.extend(
                (role == Role::Boundary)
                    .then(|| Part::Rule { head: Head::Guess(atom), body: Default::default() }),
            );
        }
        let places: HashMap<Atom, Atom> = atoms.iter().copied().zip(0..).collect();
        parts.iter_mut().for_each(|part| part.renumber(|atom| places[&atom]));
        split(&atoms, parts)
    }

    fn close(&mut self) {
        let store = self.store;
        while let Some((atom, role)) = self.todo.pop() {
            let before = self.roles.get(&atom).copied();
            if !store.atom(atom).open || before >= Some(role) {
                continue;
            }
            self.roles.insert(atom, role);
            for (id, part) in store.uses(atom) {
                let looping =
                    part.goals().iter().filter(|goal| goal.is_looping()).map(|goal| goal.atom());
                if part.head() == Some(atom) {
                    self.parts.insert(id);
                    self.todo.extend(looping.map(|other| (other, Role::Pinned)));
                } else if role == Role::Free || matches!(part, Part::Rivals { .. }) {
                    self.changed_part(id);
                } else if { looping }.any(|other| other == atom) {
                    self.todo.extend(part.head().map(|head| (head, Role::Pinned)));
                }
            }
        }
    }
}
