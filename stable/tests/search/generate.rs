//! Random ground programs have their atoms on a ring, and each part mentions atoms that lie close together.

use fastrand::Rng;
use tertium_stable::{Atom, Head, Kind, Literal, Part};

use crate::definitions::Ground;

#[derive(Clone, Copy)]
pub struct Style {
    pub atoms: u32,
    /// The atoms of a part lie within this distance, except that atom 0 is a hub that any part may read.
    pub reach: u32,
    /// These are the shares, in percent, of constraints and of costs among the parts.
    pub constraints: u32,
    pub costs: u32,
}

impl Style {
    /// Half of the atoms are guessed or negate freely. The others are derived, or are gates, and their cycles
    /// through negation all pass through the first half.
    pub fn kind(atom: Atom) -> Kind {
        if atom.is_multiple_of(2) { Kind::Cyclic } else { Kind::Plain }
    }

    pub fn part(&self, rng: &mut Rng) -> Part {
        let (head, roll) = (rng.u32(..self.atoms), rng.u32(..100));
        let is_constraint = roll < self.constraints;
        let goal = |rng: &mut Rng| {
            let near = (head + self.atoms + rng.u32(..=2 * self.reach) - self.reach) % self.atoms;
            let atom = if rng.u32(..40) == 0 { 0 } else { near };
            let may_negate =
                is_constraint || [head, atom].iter().any(|&atom| Style::kind(atom) == Kind::Cyclic);
            let is_by_value = is_constraint || (may_negate && head % 6 == 5 && rng.bool());
            Literal::new(atom, may_negate && rng.u32(..5) < 2, !is_by_value)
        };
        let body = |rng: &mut Rng, length: u32| (0..length).map(|_| goal(rng)).collect();
        // Every other gate has weights so heavy that the search treats facts among its inputs specially.
        let (length, unit) = (rng.u32(1..=2), if head % 12 == 5 { 1 << 40 } else { 1 });
        if is_constraint {
            Part::Rule { head: Head::Constraint, body: body(rng, length + 1) }
        } else if roll < self.constraints + self.costs {
            Part::Cost { atom: head, priority: rng.i64(0..2), weight: rng.i64(-2..4) }
        } else if head % 6 == 5 && rng.u32(..3) == 0 {
            Part::Need { gate: head, need: rng.i128(0..3) * unit }
        } else if head % 6 == 5 {
            let (weight, required) = (rng.i128(1..4) * unit, rng.u32(..3) == 0);
            Part::Input { gate: head, goal: goal(rng), weight, required }
        } else if Style::kind(head) == Kind::Cyclic && rng.u32(..3) > 0 {
            let length = u32::from(rng.u32(..3) == 0);
            Part::Rule { head: Head::Guess(head), body: body(rng, length) }
        } else {
            let length = if rng.u32(..10) == 0 { 0 } else { length };
            Part::Rule { head: Head::Derive(head), body: body(rng, length) }
        }
    }

    pub fn ground(&self, rng: &mut Rng) -> Ground {
        let parts = (0..rng.u32(self.atoms..3 * self.atoms)).map(|_| self.part(rng)).collect();
        Ground { undecided: (0..self.atoms).map(|_| rng.u32(..12) > 0).collect(), parts }
    }
}
