//! Conflict analysis keeps its working memory from one conflict to the next, so that it seldom allocates.

use super::lit::Lit;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Mark {
    #[default]
    None,
    /// The variable is in the clause, or its value follows from those that are.
    Seen,
    NotImplied,
}

#[derive(Default)]
pub(super) struct Analysis {
    /// The learned clause starts with the literal that it asserts, followed by one of the highest other
    /// level.
    pub clause: Vec<Lit>,
    pub marks: Vec<Mark>,
    pub marked: Vec<usize>,
    /// This stack holds the literals of the reasons that are being read.
    pub pending: Vec<Lit>,
    /// Each level has the stamp of the last call of `glue` that met it.
    pub stamps: Vec<u64>,
    pub stamp: u64,
}

impl Analysis {
    pub fn mark(&mut self, var: usize, mark: Mark) {
        self.marks[var] = mark;
        self.marked.push(var);
    }

    /// Counts the distinct levels, and leaves the present stamp on each of them.
    pub fn glue(&mut self, levels: impl Iterator<Item = usize>) -> u32 {
        self.stamp += 1;
        levels
            .filter(|&level| std::mem::replace(&mut self.stamps[level], self.stamp) != self.stamp)
            .count() as u32
    }
}
