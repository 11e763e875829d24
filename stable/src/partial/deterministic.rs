//! The maximal deterministic model is the largest partial stable model that no other contradicts.
//!
//! It lies within every maximal partial stable model, so the work starts from one of those. Each search takes
//! away what some model contradicts, and a [`Retraction`] then takes away what rested on that. There is at
//! most one search for each atom, and there are usually very few.

use foldhash::HashMap;
use tertium_core::StopReason;

use super::doubled::{doubled, is_sure_side, value_in};
use super::maximal::Maximal;
use super::retraction::Retraction;
use crate::component::{Component, partition};
use crate::context::Context;
use crate::enumerate::Enumerate;
use crate::ground::{Atom, Part};
use crate::solver::{Lit, Verdict};

/// Components with fewer parts than this often have the same shape, and cost more to set up than to solve.
const WORTH_REMEMBERING: usize = 64;

/// Tells `settle` each atom of the components with its value, or with `None` if it is undefined.
pub(crate) fn determine(
    components: &[Component],
    context: &mut Context,
    mut settle: impl FnMut(Atom, Option<bool>),
) -> Result<(), StopReason> {
    let mut shapes: HashMap<Vec<Part>, Vec<bool>> = HashMap::default();
    let mut solve = |component: &Component| {
        let mut report = |sides: &[bool]| {
            component
                .atoms
                .iter()
                .zip(0..)
                .for_each(|(&atom, place)| settle(atom, value_in(sides, place)));
        };
        if let Some(sides) = shapes.get(&component.parts) {
            report(sides);
            return context.budget.check();
        }
        let sides = of_component(component, context)?;
        report(&sides);
        shapes.extend(
            (component.parts.len() < WORTH_REMEMBERING).then(|| (component.parts.clone(), sides)),
        );
        Ok(())
    };
    // Constraints take no part, and without them a component may fall apart.
    let defines = |part: &&Part| !part.is_constraint();
    for component in components {
        if component.parts.iter().all(|part| defines(&part)) {
            solve(component)?;
        } else {
            let parts = component.parts.iter().filter(defines).cloned().collect();
            partition(&component.atoms, parts).iter().try_for_each(&mut solve)?;
        }
    }
    Ok(())
}

fn of_component(component: &Component, context: &mut Context) -> Result<Vec<bool>, StopReason> {
    let doubled = doubled(component);
    let mut maximal = Maximal::new(&doubled, context)?;
    assert!(
        maximal.advance(context)?,
        "without constraints there is always a partial stable model"
    );
    let mut retraction = Retraction::new(&doubled, std::mem::take(&mut maximal.sides));
    let mut known: Vec<usize> = (0..2 * component.atoms.len()).collect();
    loop {
        known.retain(|&side| retraction.sides[side] == is_sure_side(side));
        let contrary: Vec<Lit> = known.iter().map(|side| maximal.knows(side ^ 1)).collect();
        maximal.require(&contrary, Lit::TRUE);
        let solver = &mut maximal.encoded.solver;
        if solver.solve(&[], None, context)? != Verdict::Model {
            return Ok(retraction.sides);
        }
        let contradicted = known.iter().zip(contrary).filter(|&(_, lit)| solver.holds(lit));
        retraction.give_up(contradicted.map(|(&side, _)| side).collect());
    }
}
