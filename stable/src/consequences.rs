//! Brave and cautious reasoning on one component, without enumerating its models.

use crate::component::Component;
use crate::encode::encode;
use crate::solver::{Lit, Verdict};
use crate::{Monitor, Stopped};

/// Finds which of the `asked` atoms have this `value` in some model, and sets them so in `values`. The
/// others get the opposite value. Says whether there is a model at all.
///
/// Each search asks for a model that shows one more atom, so there is at most one for each atom.
pub(crate) fn in_some_model(
    component: &Component,
    asked: &[bool],
    value: bool,
    values: &mut [bool],
    monitor: &mut Monitor,
) -> Result<bool, Stopped> {
    let mut encoded = encode(component, monitor);
    let atoms = component.atoms.iter().map(|&atom| atom as usize).zip(&encoded.lits);
    let mut unseen: Vec<(usize, Lit)> = atoms
        .filter(|&(atom, _)| asked[atom])
        .map(|(atom, lit)| (atom, lit.negated_if(!value)))
        .collect();
    unseen.iter().for_each(|&(atom, _)| values[atom] = !value);
    let (solver, mut any) = (&mut encoded.solver, false);
    while solver.solve(&[], None, monitor)? == Verdict::Model {
        any = true;
        unseen
            .extract_if(.., |(_, lit)| solver.holds(*lit))
            .for_each(|(atom, _)| values[atom] = value);
        if unseen.is_empty() {
            break;
        }
        solver.backtrack(0);
        solver.add_clause(unseen.iter().map(|&(_, lit)| lit));
        unseen.iter().for_each(|&(_, lit)| solver.prefer(lit));
    }
    Ok(any)
}
