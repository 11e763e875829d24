//! The maximal partial stable models of one component.
//!
//! Any partial stable model is grown until no other knows more. Each one that is met is forbidden, with
//! all that know less, so memory grows with the number of models.

use crate::component::Component;
use crate::double::{doubled, is_sure_side};
use crate::encode::{Encoded, encode};
use crate::enumerate::Enumerate;
use crate::solver::{Lit, Verdict};
use crate::{Atom, Monitor, Stopped};

pub(crate) struct Maximal {
    pub encoded: Encoded,
    /// The last model of the doubled program.
    pub sides: Vec<bool>,
    /// Implies what is asked of a model before it is grown. Whether it is maximal must not depend on that.
    asked: Lit,
    /// Implies that nothing is undefined. Growing heeds no constraints, and mostly runs into one, so where
    /// there are any, the total models are sought first.
    total: Option<Lit>,
}

impl Maximal {
    pub fn new(doubled: &Component, monitor: &Monitor) -> Maximal {
        let mut encoded = encode(doubled, monitor);
        // To apply rules on the possible side would lead straight to the model that knows nothing.
        encoded.solver.applicable.retire();
        let asked = encoded.solver.new_variable();
        let violated = doubled.atoms.len() - 1;
        encoded.solver.add_clause([!asked, !encoded.lits[violated]]);
        let has_constraints =
            doubled.parts.iter().any(|part| part.head() == Some(violated as Atom));
        let total = has_constraints.then(|| encoded.solver.new_variable());
        for (total, sides) in total.iter().cycle().zip(encoded.lits.chunks_exact(2)) {
            encoded.solver.add_clause([!*total, sides[0], !sides[1]]);
        }
        Maximal { encoded, sides: vec![false; doubled.atoms.len()], asked, total }
    }

    /// The literal by which a side makes its atom's value known: sure, or not possible.
    pub fn knows(&self, side: usize) -> Lit {
        self.encoded.lits[side].negated_if(!is_sure_side(side))
    }

    /// Has the next search try these first, and requires one of them.
    pub fn require(&mut self, lits: &[Lit], only_if: Lit) {
        self.encoded.solver.backtrack(0);
        self.encoded.solver.add_clause(lits.iter().copied().chain([!only_if]));
        lits.iter().for_each(|&lit| self.encoded.solver.prefer(lit));
    }

    fn grow(&mut self, monitor: &mut Monitor) -> Result<(), Stopped> {
        loop {
            let Encoded { solver, lits } = &self.encoded;
            self.sides = lits.iter().map(|&lit| solver.holds(lit)).collect();
            let (known, unknown): (Vec<Lit>, Vec<Lit>) = (0..lits.len() - 1)
                .map(|side| self.knows(side))
                .partition(|&lit| solver.holds(lit));
            self.require(&unknown, Lit::TRUE);
            let is_total = known.len() == unknown.len();
            if is_total || self.encoded.solver.solve(&known, None, monitor)? != Verdict::Model {
                return Ok(());
            }
        }
    }
}

impl Enumerate for Maximal {
    fn advance(&mut self, monitor: &mut Monitor) -> Result<bool, Stopped> {
        loop {
            self.encoded.solver.backtrack(0);
            let assumptions: Vec<Lit> = self.total.into_iter().chain([self.asked]).collect();
            if self.encoded.solver.solve(&assumptions, None, monitor)? != Verdict::Model {
                match self.total.take() {
                    Some(_) => continue,
                    None => return Ok(false),
                }
            }
            self.grow(monitor)?;
            let is_violated = self.sides[self.sides.len() - 1];
            if !is_violated {
                return Ok(true);
            }
        }
    }

    fn read(&self, component: &Component, values: &mut [bool]) {
        for (&atom, sides) in component.atoms.iter().zip(self.sides.chunks(2)) {
            values[2 * atom as usize..][..2].copy_from_slice(sides);
        }
    }
}

/// Gives each of the `asked` atoms, in `sides`, the truest value that it has in a maximal model if `brave`,
/// and else the value that they all agree on. Says whether there is a model at all.
///
/// A model that shows something new may no longer do so when it is grown. So at worst all are visited.
pub(crate) fn over_maximal_models(
    component: &Component,
    asked: &[bool],
    brave: bool,
    sides: &mut [bool],
    monitor: &mut Monitor,
) -> Result<bool, Stopped> {
    let (mut maximal, mut any) = (Maximal::new(&doubled(component), monitor), false);
    let place = |side: usize| 2 * component.atoms[side / 2] as usize + side % 2;
    let sought = |side: usize| brave || !is_sure_side(side);
    let mut unseen: Vec<usize> =
        (0..2 * component.atoms.len()).filter(|&side| asked[place(side) / 2]).collect();
    unseen.iter().for_each(|&side| sides[place(side)] = !sought(side));
    while (!any || !unseen.is_empty()) && maximal.advance(monitor)? {
        any = true;
        let seen = unseen.extract_if(.., |&mut side| maximal.sides[side] == sought(side));
        seen.for_each(|side| sides[place(side)] = sought(side));
        let lits: Vec<Lit> = unseen
            .iter()
            .map(|&side| maximal.encoded.lits[side].negated_if(!sought(side)))
            .collect();
        maximal.require(&lits, maximal.asked);
    }
    Ok(any)
}
