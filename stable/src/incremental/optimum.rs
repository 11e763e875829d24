//! A stable model is made optimal by bringing its cost and the lower bounds together.
//!
//! A *suspect* is an atom whose cost the model pays although no lower bound accounts for that. Around the
//! suspects, a restriction looks for a cheaper model and a relaxation tries to prove that there is none. The
//! model is optimal when no suspect is left.

use std::collections::BTreeSet;

use tertium_core::StopReason;

use super::effort::{CONFLICT_WORK, GROWTH};
use super::neighbourhood::{Purpose, UNLIMITED, around};
use super::proofs::{Claim, Proof, ProofId};
use super::relaxation::Relaxation;
use super::repair::{Excess, Repair, add_flip};
use super::restriction::Restriction;
use crate::component::Component;
use crate::ground::{Atom, Part};
use crate::optimize::{Optimizer, Progress};
use crate::solver::{Lit, Verdict};

impl Repair<'_> {
    /// Makes the model optimal. It must be stable.
    pub fn restore_optimality(&mut self) -> Result<(), StopReason> {
        self.effort.renew(self.program);
        let mut suspects = self.suspects();
        let mut limit = self.effort.limit_for(self.program, &suspects);
        while !suspects.is_empty() {
            if limit != UNLIMITED && !self.effort.allows(limit) {
                self.effort.work.ceilings += 1;
                limit = UNLIMITED;
            }
            let free = around(self.program, &suspects, limit, Purpose::Restriction);
            let restriction = Restriction::new(self.program, self.model, &free, &[], &[]);
            for component in restriction.components.iter().filter(|component| component.has_costs())
            {
                self.improve(&restriction, component)?;
            }
            suspects = self.suspects();
            if self.effort.allows(limit) {
                self.prove(&suspects, limit)?;
                suspects = self.suspects();
            }
            limit = limit.saturating_mul(GROWTH);
        }
        Ok(())
    }

    fn suspects(&mut self) -> Vec<Atom> {
        let mut suspects = self.unproven.take();
        suspects.retain(|&atom| self.is_suspect(atom));
        self.unproven.extend(suspects.iter().copied());
        suspects
    }

    fn is_suspect(&self, atom: Atom) -> bool {
        self.model.pays(self.program, atom)
            && self.proofs.owner(atom).is_none_or(|owner| self.is_exceeded(owner))
    }

    fn is_exceeded(&self, bound: ProofId) -> bool {
        self.excesses.get(&bound).is_some_and(|excess| excess.values().any(|&amount| amount != 0))
    }

    /// Moves to the cheapest model of a component of a restriction that the allowance finds. An exact component
    /// is searched to the end, which proves a lower bound.
    fn improve(
        &mut self,
        restriction: &Restriction,
        component: &Component,
    ) -> Result<(), StopReason> {
        let costly = costly_atoms(component);
        if !costly.iter().any(|&place| self.is_suspect(component.atoms[place])) {
            return Ok(());
        }
        let is_exact = restriction.is_exact(component);
        let (allowance, start) = (self.effort.allowance, self.effort.context.backtracks);
        let most_conflicts = (!is_exact).then(|| self.effort.conflicts() / 2);
        let mut encoded = self.encode_with_wishes(restriction, component)?;
        if self.effort.solve(&mut encoded, most_conflicts)? != Verdict::Model {
            return Ok(());
        }
        let mut values = encoded.values();
        let mut optimizer = Optimizer::new(component, encoded);
        if !is_exact {
            optimizer = optimizer.expecting_optimum();
        }
        let (mut progress, mut has_improved) = (Progress::Improved, false);
        while progress == Progress::Improved && !self.meets_bounds(component, &costly, &values) {
            let left =
                most_conflicts.map(|most| most.saturating_sub(optimizer.encoded.solver.conflicts));
            progress = self.effort.charge(|context| optimizer.improve(left, context))?;
            if progress == Progress::Improved {
                (values, has_improved) = (optimizer.encoded.values(), true);
            }
        }
        drop(optimizer);
        self.effort.work.bounds_reached += u64::from(progress == Progress::Improved);
        self.effort.work.local_improvements += u64::from(has_improved && !is_exact);
        self.adopt(restriction, component, &values);
        if is_exact && progress == Progress::Optimal {
            let conflicts = (self.effort.context.backtracks - start) as usize;
            self.effort.allowance = component.parts.len() / 2 + conflicts * CONFLICT_WORK;
            self.record_optimum(component, &costly)?;
            // An exact component needs its search in any case, so that is no local attempt.
            self.effort.allowance = allowance;
        }
        Ok(())
    }

    /// Says whether these values of the component would leave none of its atoms a suspect.
    fn meets_bounds(&self, component: &Component, costly: &[usize], values: &[bool]) -> bool {
        let (mut excess, mut owners) = (Excess::new(), BTreeSet::new());
        for &place in costly {
            let (atom, holds) = (component.atoms[place], values[place]);
            let Some(owner) = self.proofs.owner(atom) else {
                if self.program.costs(atom).any(|(_, weight)| weight != 0 && (weight > 0) == holds)
                {
                    return false;
                }
                continue;
            };
            owners.insert(owner);
            if holds != self.model.holds(atom) {
                add_flip(&mut excess, self.program, atom, holds);
            }
        }
        for (&priority, amount) in
            owners.iter().filter_map(|owner| self.excesses.get(owner)).flatten()
        {
            *excess.entry(priority).or_default() += amount;
        }
        excess.values().all(|&amount| amount == 0)
    }

    /// Records that the model is optimal on an exact component. Small lower bounds survive more changes, so the
    /// component becomes one large bound only if the allowance does not find small ones for all that is paid.
    fn record_optimum(
        &mut self,
        component: &Component,
        costly: &[usize],
    ) -> Result<(), StopReason> {
        let owned: Vec<Atom> = costly.iter().map(|&place| component.atoms[place]).collect();
        let mut suspects: Vec<Atom> = owned.clone();
        self.discard_owners(&owned);
        suspects.retain(|&atom| self.is_suspect(atom));
        let mut limit = self.effort.limit_for(self.program, &suspects);
        while !suspects.is_empty()
            && limit <= component.parts.len() / 2
            && self.effort.allows(limit)
        {
            self.prove(&suspects, limit)?;
            suspects = owned.iter().copied().filter(|&atom| self.is_suspect(atom)).collect();
            limit *= GROWTH;
        }
        if !suspects.is_empty() {
            self.add_bound(component.atoms.clone(), owned);
        }
        Ok(())
    }

    /// Tries to prove lower bounds that account for the suspects, in a relaxation around them.
    ///
    /// The relaxation takes over each bound that the model exceeds, and the small bounds that it meets on its
    /// way. It leaves out the costs that any other bound owns, as no cost may be counted twice.
    fn prove(&mut self, suspects: &[Atom], limit: usize) -> Result<(), StopReason> {
        let mut scope = around(self.program, suspects, limit, Purpose::Relaxation);
        let owners = scope.iter().filter_map(|&atom| self.proofs.owner(atom));
        let mut absorbed: BTreeSet<ProofId> = owners.collect();
        absorbed.retain(|&bound| {
            let size = self.proofs.scope(bound).len();
            size <= limit / 16 || (self.is_exceeded(bound) && size <= limit)
        });
        scope.extend(absorbed.iter().flat_map(|&bound| self.proofs.scope(bound)));
        let counts = |atom| self.proofs.owner(atom).is_none_or(|owner| absorbed.contains(&owner));
        let relaxation = Relaxation::with(self.program, &scope, counts, |_| None);
        for component in &relaxation.components {
            let costly = costly_atoms(component);
            let owned: Vec<Atom> = costly.iter().map(|&place| component.atoms[place]).collect();
            if owned.iter().any(|&atom| self.is_suspect(atom))
                && self.is_cheapest(component, &costly)?
            {
                self.effort.work.local_bounds += 1;
                self.add_bound(relaxation.scope_of(component), owned);
            }
        }
        Ok(())
    }

    /// Says whether the allowance proves that no model of the component pays less than the model that is kept.
    fn is_cheapest(&mut self, component: &Component, costly: &[usize]) -> Result<bool, StopReason> {
        let mut encoded = self.effort.encode(component)?;
        let old = |(&atom, lit): (&Atom, &Lit)| lit.negated_if(!self.model.holds(atom));
        let wishes: Vec<_> = component.atoms.iter().zip(&encoded.lits).map(old).collect();
        encoded.solver.wish(wishes.clone());
        if self.effort.solve(&mut encoded, Some(self.effort.conflicts()))? != Verdict::Model
            || !costly.iter().all(|&place| encoded.solver.holds(wishes[place]))
        {
            return Ok(false);
        }
        let mut optimizer = Optimizer::new(component, encoded).expecting_optimum();
        let most_conflicts = Some(self.effort.conflicts());
        Ok(self.effort.charge(|context| optimizer.improve(most_conflicts, context))?
            == Progress::Optimal)
    }

    fn add_bound(&mut self, scope: Vec<Atom>, owned: Vec<Atom>) {
        self.discard_owners(&owned);
        self.proofs.add(Proof { scope, claim: Claim::LowerBound(owned) });
    }

    fn discard_owners(&mut self, atoms: &[Atom]) {
        for &atom in atoms {
            if let Some(owner) = self.proofs.owner(atom) {
                self.proofs.discard(owner, self.unproven);
            }
        }
    }
}

/// Lists the place of each atom of the component that has costs.
fn costly_atoms(component: &Component) -> Vec<usize> {
    let costs = component.parts.iter().filter(|part| matches!(part, Part::Cost { .. }));
    let mut places: Vec<usize> = costs.flat_map(Part::atoms).map(|atom| atom as usize).collect();
    places.sort_unstable();
    places.dedup();
    places
}
