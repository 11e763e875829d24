//! A repair makes the old model a stable model of the changed program, and changes few values on the way.
//!
//! At first all guesses keep their values, and only derived atoms follow the change. If that is shown to be
//! impossible, growing neighbourhoods are freed, with the old values as wishes. Costs play no part here.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};

use foldhash::HashMap;
use tertium_core::StopReason;

use super::atom_map::AtomSet;
use super::cores::{refute, shrink};
use super::effort::{Effort, FEWEST_CONFLICTS, GROWTH};
use super::id_set::IdSet;
use super::model::{Assignment, Model};
use super::neighbourhood::{Purpose, UNLIMITED, around};
use super::program::{Kind, PartId, Program};
use super::proofs::{ProofId, Proofs};
use super::relaxation::Relaxation;
use super::restriction::{Restriction, Role};
use super::supports::find_supports;
use crate::component::Component;
use crate::encode::Encoded;
use crate::ground::Atom;
use crate::solver::Verdict;

/// A repair ends without a model for one of these reasons. The caller then rolls back what it changed.
pub(super) enum Halt {
    Stopped(StopReason),
    /// There is no model, and these atoms are the scope of an unsatisfiable core.
    Core(Vec<Atom>),
}

impl From<StopReason> for Halt {
    fn from(reason: StopReason) -> Halt {
        Halt::Stopped(reason)
    }
}

/// A difference in cost has an amount for each priority.
pub(super) type Excess = BTreeMap<i64, i128>;

pub(super) struct Repair<'a> {
    pub program: &'a Program,
    pub model: &'a mut Model,
    pub proofs: &'a mut Proofs,
    pub effort: Effort<'a>,
    /// These atoms have costs that the lower bounds may not account for.
    pub unproven: &'a mut IdSet,
    /// The model now pays this much more than each of these lower bounds.
    pub excesses: HashMap<ProofId, Excess>,
}

/// The model may be wrong at the definitions of these atoms, and it violates these constraints.
struct Faults {
    atoms: Vec<Atom>,
    constraints: Vec<PartId>,
}

/// An attempt has a model for each component of its restriction, unless the search found none.
struct Attempt {
    restriction: Restriction,
    models: Vec<Option<Vec<bool>>>,
    /// Some search ran out of conflicts, so its component may have a model after all.
    has_given_up: bool,
}

impl Attempt {
    fn has_succeeded(&self) -> bool {
        self.models.iter().all(Option::is_some)
    }

    fn failed_atoms(&self) -> impl Iterator<Item = Atom> {
        let components = self.restriction.components.iter().zip(&self.models);
        let failed = components.filter(|(_, model)| model.is_none());
        failed.flat_map(|(component, _)| component.atoms.iter().copied())
    }
}

/// Only guessed atoms are held to their values, or the atoms on cycles through negation are as well.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Held {
    Guesses,
    GuessesAndCycles,
}

impl Repair<'_> {
    /// Makes the model stable, given that only the definitions of these `atoms` and these `constraints` changed.
    pub fn restore_stability(
        &mut self,
        atoms: &[Atom],
        constraints: &[PartId],
    ) -> Result<(), Halt> {
        let atoms = atoms.iter().copied().filter(|&atom| self.program.is_undecided(atom)).collect();
        let mut faults = Faults { atoms, constraints: constraints.to_vec() };
        faults.constraints.retain(|&id| self.is_violated(id));

        let mut seeds = match self.hold_guesses(&faults)? {
            Some(attempt) => self.adopt_successes(&attempt, &mut faults),
            None => {
                // The components are now solved whole, where the wishes keep the guesses if any model does.
                self.effort.allowance = 0;
                self.seeds(&faults)
            }
        };
        self.effort.work.guesses_kept += u64::from(seeds.is_empty());
        let mut limit = self.effort.limit_for(self.program, &seeds);
        while !seeds.is_empty() {
            if !self.effort.allows(limit) {
                self.effort.work.ceilings += 1;
                limit = UNLIMITED;
            }
            let mut free = around(self.program, &seeds, limit, Purpose::Restriction);
            let near = AtomSet::of(self.program, free.iter().copied());
            free.extend(
                faults.atoms.iter().filter(|&&atom| self.is_fresh(atom) && !near.contains(atom)),
            );
            let attempt = self.attempt(&free, &faults)?;
            if attempt.has_succeeded() {
                self.effort.work.local_repairs += u64::from(limit != UNLIMITED);
            } else if self.effort.allows(limit) {
                let scope = around(self.program, &seeds, limit, Purpose::Relaxation);
                if let Some(core) =
                    refute(&Relaxation::new(self.program, &scope), &mut self.effort)?
                {
                    self.effort.work.cores_found_locally += 1;
                    return Err(Halt::Core(core));
                }
            }
            seeds = self.adopt_successes(&attempt, &mut faults);
            limit = limit.saturating_mul(GROWTH);
        }
        Ok(())
    }

    /// Tries to keep all guesses. Returns an attempt that does, or one that shows where some guess has to change.
    /// Returns `None` if the allowance ends before either is found.
    ///
    /// The derived atoms that could follow the change are freed a few at a time, because most of them do not.
    fn hold_guesses(&mut self, faults: &Faults) -> Result<Option<Attempt>, Halt> {
        let first_limit = self.effort.limit_for(self.program, &faults.atoms);
        let mut limit = first_limit;
        self.effort.renew(self.program);
        let attempt = loop {
            let (free, is_closed) = self.followers(&faults.atoms, limit, Held::GuessesAndCycles);
            let attempt = self.attempt(&free, faults)?;
            if attempt.has_succeeded() || attempt.has_given_up {
                return Ok(attempt.has_succeeded().then_some(attempt));
            }
            // The first attempt is as large as the change, so it does not count against the allowance.
            if limit == first_limit {
                self.effort.renew(self.program);
            }
            if (is_closed && !attempt.restriction.has_summaries)
                || self.refutes_guesses(&attempt, faults, limit)?
            {
                break attempt;
            }
            limit *= GROWTH;
            if !self.effort.allows(limit) {
                return Ok(None);
            }
        };

        // Atoms on cycles through negation are often derived in effect, so they get a chance to follow.
        let is_cyclic = |atom: Atom| self.program.atom(atom).kind == Kind::Cyclic;
        if attempt.failed_atoms().any(is_cyclic) && self.effort.allows(limit) {
            let (free, _) = self.followers(&faults.atoms, limit, Held::Guesses);
            return self.attempt(&free, faults).map(Some);
        }
        Ok(Some(attempt))
    }

    /// Lists the fresh atoms, and the derived atoms that depend on the `changed` ones through no held atom. Says
    /// also whether the limit had room for all of those.
    fn followers(&self, changed: &[Atom], limit: usize, held: Held) -> (Vec<Atom>, bool) {
        let mut seen = AtomSet::of(self.program, changed.iter().copied());
        let mut queue: VecDeque<Atom> = changed.iter().copied().collect();
        let (mut free, mut room, mut is_closed) = (Vec::new(), limit, true);
        while let Some(atom) = queue.pop_front() {
            if self.is_held(atom, held) {
                continue;
            }
            if !self.is_fresh(atom) {
                let Some(rest) = room.checked_sub(self.program.degree(atom)) else {
                    is_closed = false;
                    continue;
                };
                room = rest;
            }
            free.push(atom);
            let heads = self.program.readers(atom).filter_map(|(_, part)| part.head());
            queue
                .extend(heads.filter(|&head| self.program.is_undecided(head) && seen.insert(head)));
        }
        (free, is_closed)
    }

    /// Says whether a relaxation around the failure shows that no model has all the old guesses.
    fn refutes_guesses(
        &mut self,
        attempt: &Attempt,
        faults: &Faults,
        limit: usize,
    ) -> Result<bool, StopReason> {
        let seeds: Vec<Atom> = self.violated_atoms(faults).chain(attempt.failed_atoms()).collect();
        let limit = limit.max(self.effort.limit_for(self.program, &seeds));
        if !self.effort.allows(limit) {
            return Ok(false);
        }
        let scope = around(self.program, &seeds, limit, Purpose::Relaxation);
        let assumed =
            |atom| self.is_held(atom, Held::GuessesAndCycles).then(|| self.model.holds(atom));
        let relaxation = Relaxation::with(self.program, &scope, |_| false, assumed);
        let is_refuted = refute(&relaxation, &mut self.effort)?.is_some();
        self.effort.work.guesses_refuted += u64::from(is_refuted);
        Ok(is_refuted)
    }

    /// Searches each component of the restriction in which these atoms are free.
    fn attempt(&mut self, free: &[Atom], faults: &Faults) -> Result<Attempt, Halt> {
        let restriction =
            Restriction::new(self.program, self.model, free, &faults.atoms, &faults.constraints);
        self.effort.work.gates_tallied += u64::from(restriction.has_tallies);
        self.effort.work.loops_summarised += u64::from(restriction.has_summaries);
        let (mut models, mut has_given_up) = (Vec::new(), false);
        let mut conflicts_left = self.effort.conflicts() / 2;
        for component in &restriction.components {
            let is_exact = restriction.is_exact(component);
            let most = (!is_exact).then(|| conflicts_left.max(FEWEST_CONFLICTS));
            let mut encoded = self.encode_with_wishes(&restriction, component)?;
            let verdict = self.effort.solve(&mut encoded, most)?;
            if is_exact && verdict != Verdict::Model {
                return Err(Halt::Core(shrink(
                    self.program,
                    component,
                    &encoded,
                    &mut self.effort,
                )?));
            }
            conflicts_left = conflicts_left.saturating_sub(encoded.solver.conflicts);
            has_given_up |= verdict == Verdict::GaveUp;
            models.push((verdict == Verdict::Model).then(|| encoded.values()));
        }
        Ok(Attempt { restriction, models, has_given_up })
    }

    /// Adopts the models that the attempt found, and takes what they mend out of the faults. Returns the atoms
    /// at which the model is still wrong.
    fn adopt_successes(&mut self, attempt: &Attempt, faults: &mut Faults) -> Vec<Atom> {
        for (component, values) in attempt.restriction.components.iter().zip(&attempt.models) {
            if let Some(values) = values {
                self.adopt(&attempt.restriction, component, values);
            }
        }
        let failed = AtomSet::of(self.program, attempt.failed_atoms());
        faults.atoms.retain(|&atom| failed.contains(atom));
        faults.constraints.retain(|&id| self.is_violated(id));
        self.seeds(faults)
    }

    fn seeds(&self, faults: &Faults) -> Vec<Atom> {
        self.violated_atoms(faults).chain(faults.atoms.iter().copied()).collect()
    }

    /// Encodes a component of a restriction, so that the search prefers the values of the model.
    pub fn encode_with_wishes(
        &mut self,
        restriction: &Restriction,
        component: &Component,
    ) -> Result<Encoded, StopReason> {
        let mut encoded = self.effort.encode(component)?;
        if !self.model.is_meaningful {
            return Ok(encoded);
        }
        let (mut wishes, mut is_worth_insisting) = (Vec::new(), false);
        for (&atom, lit) in component.atoms.iter().zip(&encoded.lits) {
            let (entry, old) = (self.program.atom(atom), self.model.atom(atom));
            let wish = lit.negated_if(!old.holds);
            encoded.solver.prefer(wish);
            let Role::Free(place) = restriction.role(atom) else { continue };
            if entry.guesses > 0 || entry.kind == Kind::Cyclic {
                // Settled atoms come first, and then fresh ones that were true. The others may be false only
                // because they did not exist. Atoms far from the change come before near ones, so that the
                // values that have to give way are near it.
                let rank = (!old.is_settled, !old.is_settled && !old.holds, entry.guesses == 0);
                wishes.push((rank, Reverse(if old.is_settled { place } else { 0 }), wish));
                is_worth_insisting |= old.is_settled || old.holds;
            }
        }
        wishes.sort_by_key(|&(rank, distance, _)| (rank, distance));
        let wishes = wishes.into_iter().map(|(.., wish)| wish).collect();
        match is_worth_insisting {
            true => encoded.solver.wish(wishes),
            false => encoded.solver.wish_all_or_none(wishes),
        }
        Ok(encoded)
    }

    /// Gives the atoms of a component of a restriction their values in one of its models.
    pub fn adopt(&mut self, restriction: &Restriction, component: &Component, values: &[bool]) {
        let mut supports = find_supports(component, values).into_iter();
        for (&atom, &holds) in component.atoms.iter().zip(values) {
            let rests_on = supports.next().unwrap_or_default();
            if restriction.role(atom) == Role::Summarised {
                continue;
            }
            if holds != self.model.holds(atom) && self.program.has_costs(atom) {
                self.unproven.insert(atom);
                if let Some(owner) = self.proofs.owner(atom) {
                    add_flip(self.excesses.entry(owner).or_default(), self.program, atom, holds);
                }
            }
            self.model.assign(self.program, atom, Assignment { holds, is_settled: true, rests_on });
        }
    }

    fn is_fresh(&self, atom: Atom) -> bool {
        !self.model.atom(atom).is_settled
    }

    fn is_held(&self, atom: Atom, held: Held) -> bool {
        let entry = self.program.atom(atom);
        let is_held_cycle = held == Held::GuessesAndCycles && entry.kind == Kind::Cyclic;
        !self.is_fresh(atom) && (entry.guesses > 0 || is_held_cycle)
    }

    fn is_violated(&self, id: PartId) -> bool {
        self.program.part(id).is_some_and(|part| {
            part.is_constraint()
                && part.goals().iter().all(|&goal| self.model.satisfies(self.program, goal))
        })
    }

    fn violated_atoms(&self, faults: &Faults) -> impl Iterator<Item = Atom> {
        faults
            .constraints
            .iter()
            .filter_map(|&id| self.program.part(id))
            .flat_map(|part| part.atoms())
    }
}

/// Adds to the excess what it costs that the atom changes to this value.
pub(super) fn add_flip(excess: &mut Excess, program: &Program, atom: Atom, holds: bool) {
    for (priority, weight) in program.costs(atom) {
        *excess.entry(priority).or_default() += i128::from(weight) * if holds { 1 } else { -1 };
    }
}
