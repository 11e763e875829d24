//! The local attempts of one update share an allowance of work, so that together they cost only a fraction of
//! solving the whole program. Work is counted in parts, which makes it the same on every machine.

use tertium_core::StopReason;

use super::program::Program;
use crate::component::Component;
use crate::context::Context;
use crate::encode::{Encoded, encode};
use crate::ground::Atom;
use crate::solver::Verdict;

/// A conflict takes about as long as cutting out and encoding this many parts.
pub(super) const CONFLICT_WORK: usize = 25;
/// The local attempts may do the work of the whole program divided by this.
const LOCAL_SHARE: usize = 4;
/// Each neighbourhood has this many times the limit of the one before.
pub(super) const GROWTH: usize = 4;
/// Even when the allowance is spent, a search may have this many conflicts, so that an easy one ends.
pub(super) const FEWEST_CONFLICTS: u64 = 8;

/// These counters say how much work all updates have taken so far, and which way they went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Work {
    /// The searches were given this many parts.
    pub parts: u64,
    /// This many updates left an unsatisfiable core standing, and took no search.
    pub cores_kept: u64,
    /// This many cores were found in a relaxation around a change or a former core.
    pub cores_found_locally: u64,
    /// This many cores were cut down from a component that has no model.
    pub cores_shrunk: u64,
    /// This many repairs needed no more than that derived and cyclic atoms follow the change.
    pub guesses_kept: u64,
    /// A relaxation showed this many times that the guesses cannot all keep their values.
    pub guesses_refuted: u64,
    /// This many restrictions had a summary in place of a part of a positive loop.
    pub loops_summarised: u64,
    /// This many restrictions had a tally in place of some inputs of a gate.
    pub gates_tallied: u64,
    /// This many repairs changed guesses within a neighbourhood.
    pub local_repairs: u64,
    /// This many restrictions made the model cheaper.
    pub local_improvements: u64,
    /// This many lower bounds were proved in a relaxation.
    pub local_bounds: u64,
    /// This many searches for a cheaper model ended early, because they had reached the bounds that were kept.
    pub bounds_reached: u64,
    /// The allowance ran out this many times, so that whole components were solved.
    pub ceilings: u64,
    /// This many updates of the deterministic model took no search.
    pub evaluations: u64,
}

pub(super) struct Effort<'a> {
    pub context: &'a mut Context,
    pub work: &'a mut Work,
    /// Every neighbourhood has at least this limit.
    pub first_limit: usize,
    /// The local attempts may still do this much work.
    pub allowance: usize,
}

impl Effort<'_> {
    /// Grants the allowance for one round of local attempts on the program.
    pub fn renew(&mut self, program: &Program) {
        self.allowance = 16 * self.first_limit + program.size() / LOCAL_SHARE;
    }

    /// Returns a limit for the first neighbourhood of these seeds, which leaves each of them a little room.
    pub fn limit_for(&self, program: &Program, seeds: &[Atom]) -> usize {
        let room = |&seed: &Atom| program.degree(seed).min(self.first_limit / 8);
        self.first_limit + 2 * seeds.iter().map(room).sum::<usize>()
    }

    /// Says whether a neighbourhood with this limit may still be tried.
    pub fn allows(&self, limit: usize) -> bool {
        limit <= self.allowance
    }

    /// Returns the number of conflicts that a local search may have.
    pub fn conflicts(&self) -> u64 {
        FEWEST_CONFLICTS.max((self.allowance / CONFLICT_WORK) as u64)
    }

    pub fn encode(&mut self, component: &Component) -> Result<Encoded, StopReason> {
        self.work.parts += component.parts.len() as u64;
        self.allowance = self.allowance.saturating_sub(component.parts.len());
        encode(component, self.context)
    }

    /// Runs a search, and takes its conflicts from the allowance.
    pub fn charge<T>(&mut self, search: impl FnOnce(&mut Context) -> T) -> T {
        let before = self.context.backtracks;
        let outcome = search(self.context);
        let conflicts = (self.context.backtracks - before) as usize;
        self.allowance = self.allowance.saturating_sub(conflicts * CONFLICT_WORK);
        outcome
    }

    pub fn solve(
        &mut self,
        encoded: &mut Encoded,
        most_conflicts: Option<u64>,
    ) -> Result<Verdict, StopReason> {
        self.charge(|context| encoded.solver.solve(&[], most_conflicts, context))
    }
}
