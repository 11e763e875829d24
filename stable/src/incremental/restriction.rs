//! A restriction frees some atoms, and holds every other atom to its value in the model.
//!
//! It has the definitions of the free atoms, and the constraints that mention them or are new. An atom whose
//! definition is new or mentions a free atom is *pinned*, which means that the definition must still give it its
//! value. A goal on an atom that is not free becomes a constant, unless it is a true looping goal. That one has
//! to be founded, so its atom is *summarised* by a rule that says which atoms of the restriction it rests on.

use foldhash::{HashMap, HashSet};

use super::model::Model;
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
    roles: HashMap<Atom, Role>,
    /// Some part of each of these atoms has lost a goal to a constant.
    simplified: HashSet<Atom>,
    /// Some summarised atom rests on the restriction. It might have other supports that the summary leaves out.
    pub has_summaries: bool,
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
        let mut builder = Builder {
            program,
            model,
            roles: free.iter().copied().zip((0..).map(Role::Free)).collect(),
            ancestry: Ancestry::default(),
        };
        let mut ids = builder.collect_parts(free, changed);
        ids.extend(constraints);
        ids.sort_unstable();
        ids.dedup();
        builder.build(&ids)
    }

    pub fn role(&self, atom: Atom) -> Role {
        self.roles[&atom]
    }

    /// Says whether the component owes nothing to the values of the model. Then it is also a relaxation, whose
    /// scope is its atoms, and so whatever a search shows about it holds for the whole program.
    pub fn is_exact(&self, component: &Component) -> bool {
        let is_exact = |atom: &Atom| {
            matches!(self.role(*atom), Role::Free(_)) && !self.simplified.contains(atom)
        };
        !component.atoms.is_empty() && component.atoms.iter().all(is_exact)
    }
}

struct Builder<'a> {
    program: &'a Program,
    model: &'a Model,
    /// Until the last step, only the free and the pinned atoms have roles.
    roles: HashMap<Atom, Role>,
    ancestry: Ancestry,
}

impl Builder<'_> {
    fn is_free(&self, atom: Atom) -> bool {
        matches!(self.roles.get(&atom), Some(Role::Free(_)))
    }

    /// Pins the atoms that have to be, and lists the parts of the free and the pinned atoms.
    fn collect_parts(&mut self, free: &[Atom], changed: &[Atom]) -> Vec<PartId> {
        let program = self.program;
        let (mut ids, mut pinned) = (Vec::new(), Vec::new());
        let mut pin = |atom: Atom| {
            if program.is_undecided(atom) {
                self.roles.entry(atom).or_insert_with(|| {
                    pinned.push(atom);
                    Role::Pinned
                });
            }
        };
        changed.iter().copied().for_each(&mut pin);
        for &atom in free {
            ids.extend(&program.atom(atom).definition);
            for (id, part) in program.readers(atom) {
                match part.head() {
                    Some(head) => pin(head),
                    None if matches!(part, Part::Rivals { .. }) => {}
                    None => ids.push(id),
                }
            }
        }
        for atom in pinned {
            match self.firm_rule(atom) {
                Some(id) => ids.push(id),
                None => ids.extend(&program.atom(atom).definition),
            }
        }
        ids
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
        self.ancestry.proxy(self.model, atom, |atom| self.roles.contains_key(&atom))
    }

    fn build(mut self, ids: &[PartId]) -> Restriction {
        let (program, model) = (self.program, self.model);
        let (mut subprogram, mut simplified) = (Subprogram::default(), HashSet::default());
        let mut outside = Vec::new();
        for part in ids.iter().filter_map(|&id| program.part(id)) {
            let needs_support =
                part.head().is_some_and(|head| model.holds(head) || self.is_free(head));
            let is_simplified = std::cell::Cell::new(false);
            let constant = |goal: Literal| {
                let holds = model.satisfies(program, goal);
                let stays =
                    (needs_support && goal.is_looping() && holds) || self.is_free(goal.atom());
                is_simplified.set(is_simplified.get() || !stays);
                (!stays).then_some(holds)
            };
            let copy = subprogram.add(program, part, constant);
            // A relaxation may lack any constraint, so one that has gone altogether does no harm.
            if is_simplified.get() {
                simplified.extend(part.head().or_else(|| copy?.atoms().next()));
            }
            let looping = copy.into_iter().flat_map(Part::goals).filter(|goal| goal.is_looping());
            outside.extend(
                looping.map(|goal| goal.atom()).filter(|atom| !self.roles.contains_key(atom)),
            );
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
            self.roles.insert(atom, Role::Summarised);
        }

        let mut atoms: Vec<Atom> = self.roles.keys().copied().collect();
        atoms.sort_unstable();
        for &atom in atoms.iter().filter(|&&atom| !self.is_free(atom)) {
            subprogram.pin(atom, model.holds(atom));
        }
        let components = subprogram.into_components(atoms);
        Restriction { roles: self.roles, simplified, has_summaries, components }
    }
}
