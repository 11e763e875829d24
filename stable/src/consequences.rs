//! Brave and cautious reasoning finds what the models of one component have, without enumerating them.

use tertium_core::StopReason;

use crate::component::Component;
use crate::context::Context;
use crate::encode::{Encoded, encode};
use crate::ground::Atom;
use crate::solver::{Lit, Verdict};

/// Finds which of the `asked` atoms have this `value` in some model, and sets them so in `values`. The
/// others get the opposite value. Says whether there is a model at all.
pub(crate) fn in_some_model(
    component: &Component,
    asked: &[bool],
    value: bool,
    values: &mut [bool],
    context: &mut Context,
) -> Result<bool, StopReason> {
    let atoms = || component.atoms.iter().copied().filter(|&atom| asked[atom as usize]);
    atoms().for_each(|atom| values[atom as usize] = !value);
    let is_wanted = |atom: Atom, wanted: bool| asked[atom as usize] && wanted == value;
    let mut encoded = encode(component, context)?;
    witness(component, &mut encoded, is_wanted, |atom, _| values[atom as usize] = value, context)
}

/// Calls `found` with each wanted pair of an atom and a value that some model has. Says whether there is a model.
///
/// Each search asks for a model that shows a new pair, so there is at most one search for each pair.
pub(crate) fn witness(
    component: &Component,
    encoded: &mut Encoded,
    is_wanted: impl Fn(Atom, bool) -> bool,
    mut found: impl FnMut(Atom, bool),
    context: &mut Context,
) -> Result<bool, StopReason> {
    let atoms = component.atoms.iter().zip(&encoded.lits);
    let mut unseen: Vec<(Atom, bool, Lit)> = atoms
        .flat_map(|(&atom, lit)| [true, false].map(|value| (atom, value, lit.negated_if(!value))))
        .filter(|&(atom, value, _)| is_wanted(atom, value))
        .collect();
    let (solver, mut any) = (&mut encoded.solver, false);
    while solver.solve(&[], None, context)? == Verdict::Model {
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
