//! This search lists the maximal partial stable models of one component.
//!
//! Any partial stable model is grown until no other knows more. Each one that is met is forbidden, with
//! all that know less, so memory grows with the number of models.

use tertium_core::StopReason;

use super::doubled::{doubled, is_sure_side};
use crate::component::Component;
use crate::context::Context;
use crate::encode::{Encoded, encode};
use crate::enumerate::Enumerate;
use crate::ground::Atom;
use crate::solver::{Lit, Verdict};

pub(crate) struct Maximal {
    pub encoded: Encoded,
    /// These values are the last model of the doubled program.
    pub sides: Vec<bool>,
    /// This literal implies what is asked of a model before it is grown. Whether the model is maximal must
    /// not depend on that.
    asked: Lit,
    /// This literal implies that nothing is undefined. Growing ignores constraints and mostly runs into one,
    /// so a program with constraints has its total models sought first.
    total: Option<Lit>,
}

impl Maximal {
    pub fn new(doubled: &Component, context: &Context) -> Result<Maximal, StopReason> {
        let mut encoded = encode(doubled, context)?;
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
        Ok(Maximal { encoded, sides: vec![false; doubled.atoms.len()], asked, total })
    }

    /// Returns the literal by which a side makes its atom's value known, which says "sure" or "not possible".
    pub fn knows(&self, side: usize) -> Lit {
        self.encoded.lits[side].negated_if(!is_sure_side(side))
    }

    /// Requires one of the literals if `only_if` holds, and makes the next search try them first.
    pub fn require(&mut self, lits: &[Lit], only_if: Lit) {
        self.encoded.solver.backtrack(0);
        self.encoded.solver.add_clause(lits.iter().copied().chain([!only_if]));
        lits.iter().for_each(|&lit| self.encoded.solver.prefer(lit));
    }

    fn grow(&mut self, context: &mut Context) -> Result<(), StopReason> {
        loop {
            let Encoded { solver, lits } = &self.encoded;
            self.sides = lits.iter().map(|&lit| solver.holds(lit)).collect();
            let (known, unknown): (Vec<Lit>, Vec<Lit>) = (0..lits.len() - 1)
                .map(|side| self.knows(side))
                .partition(|&lit| solver.holds(lit));
            self.require(&unknown, Lit::TRUE);
            let is_total = known.len() == unknown.len();
            if is_total || self.encoded.solver.solve(&known, None, context)? != Verdict::Model {
                return Ok(());
            }
        }
    }
}

impl Enumerate for Maximal {
    fn advance(&mut self, context: &mut Context) -> Result<bool, StopReason> {
        loop {
            self.encoded.solver.backtrack(0);
            let assumptions: Vec<Lit> = self.total.into_iter().chain([self.asked]).collect();
            if self.encoded.solver.solve(&assumptions, None, context)? != Verdict::Model {
                match self.total.take() {
                    Some(_) => continue,
                    None => return Ok(false),
                }
            }
            self.grow(context)?;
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
/// A model that shows something new may no longer do so when it is grown, so at worst all models are visited.
pub(crate) fn over_maximal_models(
    component: &Component,
    asked: &[bool],
    brave: bool,
    sides: &mut [bool],
    context: &mut Context,
) -> Result<bool, StopReason> {
    let (mut maximal, mut any) = (Maximal::new(&doubled(component), context)?, false);
    let place = |side: usize| 2 * component.atoms[side / 2] as usize + side % 2;
    let sought = |side: usize| brave || !is_sure_side(side);
    let mut unseen: Vec<usize> =
        (0..2 * component.atoms.len()).filter(|&side| asked[place(side) / 2]).collect();
    unseen.iter().for_each(|&side| sides[place(side)] = !sought(side));
    while (!any || !unseen.is_empty()) && maximal.advance(context)? {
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
