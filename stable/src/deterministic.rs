//! The maximal deterministic model: the largest partial stable model that no other contradicts.
//!
//! It lies within any maximal one. From that, each search takes away what some model contradicts, and a
//! [`Retreat`] what rested on that. So there is at most one search for each atom, and usually very few.

use foldhash::HashMap;

use crate::component::{Component, partition};
use crate::double::{doubled, is_sure_side, value_in};
use crate::enumerate::Enumerate;
use crate::maximal::Maximal;
use crate::retreat::Retreat;
use crate::solver::{Lit, Verdict};
use crate::{Atom, Head, Monitor, Part, Stopped};

/// Components with fewer parts than this often have the same shape, and cost more to set up than to solve.
const WORTH_REMEMBERING: usize = 64;

/// Tells `settle` each atom of the components with its value, or with `None` if it is undefined.
pub(crate) fn determine(
    components: &[Component],
    monitor: &mut Monitor,
    mut settle: impl FnMut(Atom, Option<bool>),
) -> Result<(), Stopped> {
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
            return monitor.check();
        }
        let sides = of_component(component, monitor)?;
        report(&sides);
        shapes.extend(
            (component.parts.len() < WORTH_REMEMBERING).then(|| (component.parts.clone(), sides)),
        );
        Ok(())
    };
    // Constraints take no part, and without them a component may fall apart.
    let defines = |part: &&Part| !matches!(part, Part::Rule { head: Head::Constraint, .. });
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

fn of_component(component: &Component, monitor: &mut Monitor) -> Result<Vec<bool>, Stopped> {
    let doubled = doubled(component);
    let mut maximal = Maximal::new(&doubled, monitor);
    assert!(
        maximal.advance(monitor)?,
        "without constraints there is always a partial stable model"
    );
    let mut retreat = Retreat::new(&doubled, std::mem::take(&mut maximal.sides));
    let mut known: Vec<usize> = (0..2 * component.atoms.len()).collect();
    loop {
        known.retain(|&side| retreat.sides[side] == is_sure_side(side));
        let contrary: Vec<Lit> = known.iter().map(|side| maximal.knows(side ^ 1)).collect();
        maximal.require(&contrary, Lit::TRUE);
        let solver = &mut maximal.encoded.solver;
        if solver.solve(&[], None, monitor)? != Verdict::Model {
            return Ok(retreat.sides);
        }
        let contradicted = known.iter().zip(contrary).filter(|&(_, lit)| solver.holds(lit));
        retreat.give_up(contradicted.map(|(&side, _)| side).collect());
    }
}
