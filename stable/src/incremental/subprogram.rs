//! A subprogram is made of copies of some parts, in which some goals are replaced by their values.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::atom_map::AtomMap;
use super::program::Program;
use crate::component::{Component, partition};
use crate::ground::{Atom, Head, Literal, Part};

#[derive(Default)]
pub(super) struct Subprogram {
    parts: Vec<Part>,
    /// The inputs that were replaced by their values change the need of each of these gates by so much.
    needs: BTreeMap<Atom, i128>,
}

impl Subprogram {
    pub fn with_capacity(parts: usize) -> Subprogram {
        Subprogram { parts: Vec::with_capacity(parts), needs: BTreeMap::new() }
    }

    /// Adds a part without its decided atoms, and without the goals whose values `constant` gives. Returns the
    /// copy, unless nothing is left of the part.
    pub fn add(
        &mut self,
        program: &Program,
        part: &Part,
        constant: impl Fn(Literal) -> Option<bool>,
    ) -> Option<&Part> {
        let copy = match *part {
            Part::Rule { head, ref body } => {
                if part.head().is_some_and(|head| !program.is_undecided(head)) {
                    return None;
                }
                let mut rest = SmallVec::new();
                for &goal in body.iter().filter(|goal| program.is_undecided(goal.atom())) {
                    match constant(goal) {
                        Some(false) => return None,
                        Some(true) => {}
                        None => rest.push(goal),
                    }
                }
                Part::Rule { head, body: rest }
            }
            _ if !part.atoms().all(|atom| program.is_undecided(atom)) => return None,
            Part::Input { goal, .. } => {
                let is_fixed = part.heavy_goal().is_some() && program.is_fact(goal.atom());
                let value = if is_fixed { Some(!goal.is_negated()) } else { constant(goal) };
                if let Some((gate, need)) = value.and_then(|holds| part.as_need(holds)) {
                    self.add_need(gate, need);
                    return None;
                }
                part.clone()
            }
            Part::Need { .. } | Part::Cost { .. } | Part::Rivals { .. } => part.clone(),
        };
        self.parts.push(copy);
        self.parts.last()
    }

    pub fn add_need(&mut self, gate: Atom, need: i128) {
        *self.needs.entry(gate).or_default() += need;
    }

    pub fn add_rule(&mut self, head: Head, body: impl IntoIterator<Item = Literal>) {
        self.parts.push(Part::Rule { head, body: body.into_iter().collect() });
    }

    /// Adds the constraint that the atom has this value.
    pub fn pin(&mut self, atom: Atom, value: bool) {
        self.add_rule(Head::Constraint, [Literal::new(atom, value, false)]);
    }

    /// Splits the subprogram into its connected components. The smallest come first, as they are the quickest to
    /// refute. `atoms` must list each atom of the subprogram once.
    pub fn into_components(mut self, program: &Program, mut atoms: Vec<Atom>) -> Vec<Component> {
        let needs = self.needs.into_iter();
        self.parts.extend(needs.map(|(gate, need)| Part::Need { gate, need }));
        atoms.sort_unstable();
        let mut places = AtomMap::new(program);
        atoms.iter().zip(0..).for_each(|(&atom, place)| _ = places.add(atom, place));
        let place = |atom: Atom| places.get(atom).expect("every atom is listed");
        self.parts.iter_mut().for_each(|part| part.renumber(place));
        let mut components = partition(&atoms, self.parts);
        components.sort_by_key(|component| component.parts.len());
        components
    }
}
