//! A literal is a variable of the solver, or its negation.

use std::ops::Not;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Lit(pub(super) u32);

impl Lit {
    /// Variable zero is true from the start.
    pub const TRUE: Lit = Lit(0);

    pub(super) fn positive(var: usize) -> Lit {
        Lit(u32::try_from(2 * var).expect("a component has fewer than 2^31 variables"))
    }

    #[inline(always)]
    pub(super) fn var(self) -> usize {
        self.index() / 2
    }

    /// Returns the literal's number. The two literals of variable `v` are `2v` and `2v + 1`.
    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub(super) fn is_negative(self) -> bool {
        self.0 & 1 != 0
    }

    #[inline(always)]
    pub fn negated_if(self, negated: bool) -> Lit {
        Lit(self.0 ^ u32::from(negated))
    }
}

impl Not for Lit {
    type Output = Lit;

    #[inline(always)]
    fn not(self) -> Lit {
        self.negated_if(true)
    }
}
