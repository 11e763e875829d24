//! A restriction frees some atoms, and holds every other atom to its value in the model.
//!
//! It has the definitions of the free atoms, and the constraints that mention them or are new. An atom whose
//! definition is new or mentions a free atom is *pinned*, which means that the definition must still give it its
//! value. A goal on an atom that is not free becomes a constant, unless it is a true looping goal. That one has
//! to be founded, so its atom is *summarised* by a rule that says which atoms of the restriction it rests on.

use std::collections::BTreeMap;

use super::atom_map::{AtomMap, AtomSet};
use super::model::{Model, Tally};
use super::program::{PartId, Program};
use super::subprogram::Subprogram;
use super::supports::Ancestry;
use crate::component::Component;
use crate::ground::{Atom, Head, Literal, Part};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// The atom may change. It has this place in the list of free atoms.
    Free(u32),
    Pinned,
    Summarised,
}

pub(super) struct Restriction {
    roles: AtomMap<Role>,
    /// Some part of each of these atoms has lost a goal to a constant.
    simplified: AtomSet,
    /// Some summarised atom rests on the restriction. It might have other supports that the summary leaves out.
    pub has_summaries: bool,
    /// A tally stands for some inputs of a gate.
    pub has_tallies: bool,
    pub components: Vec<Component>,
}

impl Restriction {
    /// The model must be stable except perhaps at the `changed` atoms' definitions and at these `constraints`.
    pub fn new(
        program: &Program,
        model: &Model,
        free: &[Atom],
        changed: &[Atom],
        constraints: &[PartId],
    ) -> Restriction {
        let mut roles = AtomMap::new(program);
        free.iter().zip(0..).for_each(|(&atom, place)| _ = roles.add(atom, Role::Free(place)));
        let mut builder = Builder {
            program,
            model,
            roles,
            ancestry: Ancestry::default(),
            tallies: BTreeMap::new(),
        };
        let mut ids = builder.collect_parts(free, changed);
        ids.extend(constraints);
        ids.sort_unstable();
        ids.dedup();
        builder.build(&ids)
    }

    pub fn role(&self, atom: Atom) -> Role {
        self.roles.get(atom).expect("every atom of a restriction has a role")
    }

    /// Says whether the component owes nothing to the values of the model. Then it is also a relaxation, whose
    /// scope is its atoms, and so whatever a search shows about it holds for the whole program.
    pub fn is_exact(&self, component: &Component) -> bool {
        let is_exact = |atom: &Atom| {
            matches!(self.role(*atom), Role::Free(_)) && !self.simplified.contains(*atom)
        };
        !component.atoms.is_empty() && component.atoms.iter().all(is_exact)
    }
}

struct Builder<'a> {
    program: &'a Program,
    model: &'a Model,
    /// Until the last step, only the free and the pinned atoms have roles.
    roles: AtomMap<Role>,
    ancestry: Ancestry,
    /// Each tallied gate has the tally of its needs and of the inputs on atoms that are not free.
    tallies: BTreeMap<Atom, Tally>,
}

impl Builder<'_> {
    fn is_free(&self, atom: Atom) -> bool {
        matches!(self.roles.get(atom), Some(Role::Free(_)))
    }

    /// Pins the atoms that have to be, and lists the parts of the free and the pinned atoms.
    fn collect_parts(&mut self, free: &[Atom], changed: &[Atom]) -> Vec<PartId> {
        let program = self.program;
        let (mut ids, mut pinned) = (Vec::new(), Vec::new());
        let mut pin = |roles: &mut AtomMap<Role>, atom: Atom| {
            pinned.extend(
                (program.is_undecided(atom) && roles.add(atom, Role::Pinned)).then_some(atom),
            );
        };
        changed.iter().for_each(|&atom| pin(&mut self.roles, atom));
        for &atom in free {
            self.collect_definition(atom, &mut ids);
            for (id, part) in program.readers(atom) {
                match part.head() {
                    Some(head) => pin(&mut self.roles, head),
                    None if matches!(part, Part::Rivals { .. }) => {}
                    None => ids.push(id),
                }
                let holds = |goal: &Literal| self.model.satisfies(program, *goal);
                if matches!(part, Part::Input { gate, .. } if program.is_undecided(*gate) && program.is_tallied(*gate))
                    && let Some((gate, need)) = part.as_need(part.goals().iter().all(holds))
                {
                    let tally = self.tally(gate);
                    (tally.surplus, tally.inputs) = (tally.surplus + need, tally.inputs - 1);
                    ids.push(id);
                }
            }
        }
        for atom in pinned {
            match self.firm_rule(atom) {
                Some(id) => ids.push(id),
                None => self.collect_definition(atom, &mut ids),
            }
        }
        ids
    }

    fn collect_definition(&mut self, atom: Atom, ids: &mut Vec<PartId>) {
        if self.program.is_tallied(atom) {
            self.tally(atom);
        } else {
            ids.extend(&self.program.atom(atom).definition);
        }
    }

    fn tally(&mut self, gate: Atom) -> &mut Tally {
        self.tallies.entry(gate).or_insert_with(|| self.model.tally(gate))
    }

    /// Finds a rule that supports a true atom whatever the free atoms do. Its other rules then do not matter.
    fn firm_rule(&mut self, atom: Atom) -> Option<PartId> {
        let (program, model) = (self.program, self.model);
        let rules =
            program.definition(atom).take_while(|(_, part)| matches!(part, Part::Rule { .. }));
        for (id, rule) in rules.take_while(|_| model.holds(atom)) {
            let undecided = || rule.goals().iter().filter(|goal| program.is_undecided(goal.atom()));
            if undecided().all(|&goal| model.satisfies(program, goal) && !self.is_free(goal.atom()))
                && undecided().all(|goal| !goal.is_looping() || self.proxy(goal.atom()).is_none())
            {
                return Some(id);
            }
        }
        None
    }

    fn proxy(&mut self, atom: Atom) -> Option<Atom> {
        self.ancestry.proxy(self.model, atom, |atom| self.roles.contains(atom))
    }

    fn build(mut self, ids: &[PartId]) -> Restriction {
        let (program, model) = (self.program, self.model);
        let mut subprogram = Subprogram::with_capacity(ids.len());
        let mut simplified = AtomSet::new(program);
        for (&gate, tally) in
            self.tallies.iter().filter(|(_, tally)| tally.needs + tally.inputs > 0)
        {
            subprogram.add_need(gate, -tally.surplus);
            if tally.inputs > 0 {
                simplified.insert(gate);
            }
        }
        let mut outside = Vec::new();
        for part in ids.iter().filter_map(|&id| program.part(id)) {
            let needs_support =
                part.head().is_some_and(|head| self.is_free(head) || model.holds(head));
            let is_simplified = std::cell::Cell::new(false);
            let constant = |goal: Literal| {
                if self.is_free(goal.atom()) {
                    return None;
                }
                let holds = model.satisfies(program, goal);
                let stays = needs_support && goal.is_looping() && holds;
                is_simplified.set(is_simplified.get() || !stays);
                (!stays).then_some(holds)
            };
            let copy = subprogram.add(program, part, constant);
            // A relaxation may lack any constraint, so one that has gone altogether does no harm.
            if is_simplified.get()
                && let Some(atom) = part.head().or_else(|| copy?.atoms().next())
            {
                simplified.insert(atom);
            }
            let looping = copy.into_iter().flat_map(Part::goals).filter(|goal| goal.is_looping());
            outside
                .extend(looping.map(|goal| goal.atom()).filter(|atom| !self.roles.contains(*atom)));
        }

        outside.sort_unstable();
        outside.dedup();
        let mut summaries = Vec::new();
        for atom in outside {
            let proxy = self.proxy(atom);
            summaries.extend((proxy != Some(atom)).then(|| (atom, proxy.into_iter().collect())));
        }
        summaries.append(&mut self.ancestry.junctions);
        let has_summaries = summaries.iter().any(|(_, proxies)| !proxies.is_empty());
        for (atom, proxies) in summaries {
            let body = proxies.into_iter().map(|proxy| Literal::new(proxy, false, true));
            subprogram.add_rule(Head::Derive(atom), body);
            self.roles.add(atom, Role::Summarised);
        }

        let atoms = self.roles.atoms();
        for &atom in atoms.iter().filter(|&&atom| !self.is_free(atom)) {
            subprogram.pin(atom, model.holds(atom));
        }
        let components = subprogram.into_components(program, atoms);
        let has_tallies = self.tallies.values().any(|tally| tally.inputs > 0);
        Restriction { roles: self.roles, simplified, has_summaries, has_tallies, components }
    }
}
