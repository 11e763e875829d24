//! The stable models of the doubled program are the partial stable models of the original.
//!
//! Each atom has two sides: that it is *sure*, and that it is *possible*. `h :- b, not c.` becomes
//!
//! ```text
//! sure(h) :- sure(b), not possible(c).        possible(h) :- possible(b), not sure(c).
//! ```
//!
//! Guesses and gates are doubled likewise. A constraint derives one more atom, the last, if its body is sure.
//!
//! Models that leave an atom undefined with no odd loop below it are ruled out. None of those is maximal.

use crate::component::Component;
use crate::ground::{Atom, Head, Literal, Part};

const SURE: Atom = 0;
const POSSIBLE: Atom = 1;

/// Returns an atom's value, or `None` if it is undefined. `sides` has a place for each side of each atom.
pub fn value_in(sides: &[bool], atom: Atom) -> Option<bool> {
    let [sure, possible] = [SURE, POSSIBLE].map(|side| sides[(2 * atom + side) as usize]);
    (sure == possible).then_some(sure)
}

pub(crate) fn is_sure_side(side: usize) -> bool {
    side % 2 == SURE as usize
}

pub(crate) fn doubled(component: &Component) -> Component {
    let violated = 2 * component.atoms.len() as Atom;
    let mut parts = Vec::with_capacity(2 * component.parts.len() + component.atoms.len());
    for part in &component.parts {
        for side in [SURE, POSSIBLE] {
            let own = |atom: Atom| 2 * atom + side;
            let read = |goal: &Literal| {
                let is_opposite = goal.is_negated() && !goal.is_exception();
                Literal::new(
                    own(goal.atom()) ^ Atom::from(is_opposite),
                    goal.is_negated(),
                    goal.is_looping(),
                )
            };
            parts.push(match part {
                Part::Rule { head, body } => {
                    let head = match *head {
                        Head::Derive(atom) => Head::Derive(own(atom)),
                        Head::Guess(atom) => Head::Guess(own(atom)),
                        Head::Constraint if side == SURE => Head::Derive(violated),
                        Head::Constraint => continue,
                    };
                    Part::Rule { head, body: body.iter().map(read).collect() }
                }
                &Part::Need { gate, need } => Part::Need { gate: own(gate), need },
                &Part::Input { gate, goal, weight, required } => {
                    Part::Input { gate: own(gate), goal: read(&goal), weight, required }
                }
                Part::Cost { .. } | Part::Rivals { .. } => continue,
            });
        }
    }
    let implies = |one: Atom, other: Atom| {
        let body = [Literal::new(one, false, false), Literal::new(other, true, false)];
        Part::Rule { head: Head::Constraint, body: body[..].into() }
    };
    for (sure, may_be_undefined) in (0..violated).step_by(2).zip(component.above_odd_loops()) {
        parts.push(implies(sure, sure + POSSIBLE));
        parts.extend((!may_be_undefined).then(|| implies(sure + POSSIBLE, sure)));
    }
    Component { atoms: (0..=violated).collect(), parts }
}
