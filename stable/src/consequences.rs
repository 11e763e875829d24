//! Brave and cautious reasoning on one component, without enumerating its models.

use crate::component::Component;
use crate::encode::encode;
use crate::solver::{Lit, Verdict};
use crate::{Atom, Monitor, Stopped};

/// Finds which of the `asked` atoms have this `value` in some model, and sets them so in `values`. The
/// others get the opposite value. Says whether there is a model at all.
pub(crate) fn in_some_model(
    component: &Component,
    asked: &[bool],
    value: bool,
    values: &mut [bool],
    monitor: &mut Monitor,
) -> Result<bool, Stopped> {
    let atoms = || component.atoms.iter().copied().filter(|&atom| asked[atom as usize]);
    atoms().for_each(|atom| values[atom as usize] = !value);
    let is_wanted = |atom: Atom, wanted: bool| asked[atom as usize] && wanted == value;
    witness(component, is_wanted, |atom, _| values[atom as usize] = value, monitor)
}

/// Calls `found` with each wanted pair of an atom and a value that some model has. Says whether there is a model.
///
/// Each search asks for a model that shows one more pair, so there is at most one for each.
pub(crate) fn witness(
    component: &Component,
    is_wanted: impl Fn(Atom, bool) -> bool,
    mut found: impl FnMut(Atom, bool),
    monitor: &mut Monitor,
) -> Result<bool, Stopped> {
    let mut encoded = encode(component, monitor);
    let atoms = component.atoms.iter().zip(&encoded.lits);
    let mut unseen: Vec<(Atom, bool, Lit)> = atoms
        .flat_map(|(&atom, lit)| [true, false].map(|value| (atom, value, lit.negated_if(!value))))
        .filter(|&(atom, value, _)| is_wanted(atom, value))
        .collect();
    let (solver, mut any) = (&mut encoded.solver, false);
    while solver.solve(&[], None, monitor)? == Verdict::Model {
        any = true;
        unseen
            .extract_if(.., |(.., lit)| solver.holds(*lit))
            .for_each(|(atom, value, _)| found(atom, value));
        if unseen.is_empty() {
            break;
        }
        solver.backtrack(0);
        solver.add_clause(unseen.iter().map(|&(.., lit)| lit));
        unseen.iter().for_each(|&(.., lit)| solver.prefer(lit));
    }
    Ok(any)
}
