//! Literals over the solver's variables.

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

    /// Numbers the literals from zero.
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

/// For each of some numbers a list, all in one allocation.
#[derive(Default)]
pub(crate) struct Lists {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    /// From pairs of a number and an item. Each list keeps the order of its items.
    pub fn new(pairs: &[(u32, u32)]) -> Lists {
        let mut starts = vec![0; pairs.iter().map(|pair| pair.0 as usize + 2).max().unwrap_or(0)];
        pairs.iter().for_each(|&(key, _)| starts[key as usize] += 1);
        (1..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
        let mut items = vec![0; pairs.len()];
        for &(key, item) in pairs.iter().rev() {
            starts[key as usize] -= 1;
            items[starts[key as usize] as usize] = item;
        }
        Lists { starts, items }
    }

    #[inline(always)]
    pub fn get(&self, key: usize) -> &[u32] {
        match self.starts.get(key..key + 2) {
            Some(&[start, end]) => &self.items[start as usize..end as usize],
            _ => &[],
        }
    }
}
