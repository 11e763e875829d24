//! The trail is the partial assignment. It lists the true literals in order, each with its level and its
//! reason.

use super::lit::Lit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    /// The literal was assumed, or holds at level zero.
    None,
    /// A clause of two implied the literal, and this is its other literal.
    Binary(Lit),
    Clause(u32),
    Threshold(u32),
    /// The literal's atom is unfounded while the literals of this entry in `Unfounded` are false.
    Loop(u32),
}

/// A conflict is a reason for a literal that is already false.
#[derive(Clone, Copy, Debug)]
pub(super) struct Conflict {
    pub lit: Lit,
    pub reason: Reason,
}

#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub level: u32,
    pub position: u32,
    pub reason: Reason,
}

#[derive(Default)]
pub(super) struct Trail {
    /// Each literal has 1 if it is true, -1 if it is false, and 0 if it has no value.
    values: Vec<i8>,
    /// Each variable that has a value has its origin here.
    pub origins: Vec<Origin>,
    pub lits: Vec<Lit>,
    /// Each level above zero starts at one of these places in `lits`.
    pub starts: Vec<usize>,
}

impl Trail {
    pub fn add_variable(&mut self) {
        self.values.extend([0, 0]);
        self.origins.push(Origin { level: 0, position: 0, reason: Reason::None });
    }

    #[inline(always)]
    pub fn value(&self, lit: Lit) -> i8 {
        self.values[lit.index()]
    }

    #[inline(always)]
    pub fn is_true(&self, lit: Lit) -> bool {
        self.value(lit) > 0
    }

    #[inline(always)]
    pub fn is_false(&self, lit: Lit) -> bool {
        self.value(lit) < 0
    }

    #[inline(always)]
    pub fn level(&self) -> usize {
        self.starts.len()
    }

    #[inline(always)]
    pub fn level_of(&self, lit: Lit) -> usize {
        self.origins[lit.var()].level as usize
    }

    /// Makes a literal true. It must not have a value yet.
    #[inline(always)]
    pub fn assign(&mut self, lit: Lit, reason: Reason) {
        (self.values[lit.index()], self.values[(!lit).index()]) = (1, -1);
        self.origins[lit.var()] =
            Origin { level: self.starts.len() as u32, position: self.lits.len() as u32, reason };
        self.lits.push(lit);
    }

    /// Makes a literal true, or reports a conflict if it is false.
    #[inline(always)]
    pub fn imply(&mut self, lit: Lit, reason: Reason) -> Result<(), Conflict> {
        match self.value(lit) {
            0 => self.assign(lit, reason),
            ..0 => return Err(Conflict { lit, reason }),
            _ => {}
        }
        Ok(())
    }

    /// Undoes every level above this one, which must be below the present level.
    pub fn backtrack(&mut self, level: usize) {
        for lit in self.lits.drain(self.starts[level]..) {
            (self.values[lit.index()], self.values[(!lit).index()]) = (0, 0);
        }
        self.starts.truncate(level);
    }
}
