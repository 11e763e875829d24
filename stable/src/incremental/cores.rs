//! An unsatisfiable core is the scope of a relaxation that has no model. The smaller it is, the fewer changes
//! touch it.

use tertium_core::StopReason;

use super::effort::{CONFLICT_WORK, Effort, GROWTH};
use super::neighbourhood::{Purpose, around};
use super::program::Program;
use super::relaxation::Relaxation;
use crate::component::Component;
use crate::encode::Encoded;
use crate::ground::Atom;
use crate::solver::Verdict;

/// Returns the scope of a component of the relaxation that has no model, if the allowance finds one.
pub(super) fn refute(
    relaxation: &Relaxation,
    effort: &mut Effort,
) -> Result<Option<Vec<Atom>>, StopReason> {
    for component in &relaxation.components {
        let mut encoded = effort.encode(component)?;
        if effort.solve(&mut encoded, Some(effort.conflicts()))? == Verdict::Contradictory {
            return Ok(Some(relaxation.scope_of(component)));
        }
    }
    Ok(None)
}

/// Looks for a core near the atoms that were `touched` and in the `former` core, before any search for a model.
pub(super) fn recall(
    program: &Program,
    former: &[Atom],
    touched: &[Atom],
    effort: &mut Effort,
) -> Result<Option<Vec<Atom>>, StopReason> {
    let limit = effort.limit_for(program, touched);
    let touched = if effort.allows(limit) { touched } else { &[] };
    let mut scope = around(program, touched, limit, Purpose::Relaxation);
    let mut core = refute(&Relaxation::new(program, &scope), effort)?;
    if core.is_none() && effort.allows(former.len()) {
        scope.extend(former);
        core = refute(&Relaxation::new(program, &scope), effort)?;
    }
    effort.work.cores_found_locally += u64::from(core.is_some());
    Ok(core)
}

/// Returns a core within a component that the solver has just `refuted`.
///
/// The atoms of the solver's conflicts hint at where a small core lies, and a search of the relaxation around
/// them confirms it. That may take about as long as the refutation did. If it fails, the core is the component.
pub(super) fn shrink(
    program: &Program,
    component: &Component,
    refuted: &Encoded,
    effort: &mut Effort,
) -> Result<Vec<Atom>, StopReason> {
    let size = component.parts.len();
    effort.allowance = size + refuted.solver.conflicts as usize * CONFLICT_WORK * 3 / 2;
    let places = refuted.solver.rank_by_conflicts(&refuted.lits);
    let hints: Vec<Atom> = places.into_iter().map(|place| component.atoms[place]).collect();
    let mut limit = effort.first_limit;
    while limit <= size && effort.allows(limit) {
        let seeds = &hints[..hints.len().min(limit.div_ceil(32))];
        let scope = around(program, seeds, limit, Purpose::Relaxation);
        if let Some(core) = refute(&Relaxation::new(program, &scope), effort)? {
            effort.work.cores_shrunk += 1;
            return Ok(core);
        }
        limit *= GROWTH;
    }
    Ok(component.atoms.clone())
}
