//! The partial assignment: its literals in order, each with its level and its reason.

use super::Lit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    /// It was assumed, or holds at level zero.
    None,
    /// The other literal of a clause of two.
    Binary(Lit),
    Clause(u32),
    Threshold(u32),
    /// It is unfounded while the literals of this entry in `Unfounded` are false.
    Loop(u32),
}

/// A reason for a literal that is false already.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clash {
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
    /// By literal: 1 if true, -1 if false.
    values: Vec<i8>,
    /// By variable.
    pub origins: Vec<Origin>,
    pub lits: Vec<Lit>,
    /// Where each level above zero starts.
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

    /// Makes a literal true that has no value.
    #[inline(always)]
    pub fn assign(&mut self, lit: Lit, reason: Reason) {
        (self.values[lit.index()], self.values[(!lit).index()]) = (1, -1);
        self.origins[lit.var()] =
            Origin { level: self.starts.len() as u32, position: self.lits.len() as u32, reason };
        self.lits.push(lit);
    }

    /// Makes a literal true, whatever value it has.
    #[inline(always)]
    pub fn imply(&mut self, lit: Lit, reason: Reason) -> Result<(), Clash> {
        match self.value(lit) {
            0 => self.assign(lit, reason),
            ..0 => return Err(Clash { lit, reason }),
            _ => {}
        }
        Ok(())
    }

    /// Undoes all above this level, which is below the present one.
    pub fn backtrack(&mut self, level: usize) {
        for lit in self.lits.drain(self.starts[level]..) {
            (self.values[lit.index()], self.values[(!lit).index()]) = (0, 0);
        }
        self.starts.truncate(level);
    }
}
