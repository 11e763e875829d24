//! Wishes are literals that the search decides before all others, in their order. If some model has them all,
//! the search finds such a model.

use super::lit::Lit;
use super::trail::Trail;

/// Once a wish has proved impossible, the search holds to the others for only this many more conflicts. To
/// insist on them for ever would be a search in a fixed order, which can be far harder than a free one.
const PATIENCE: u64 = 1000;

#[derive(Default)]
pub(super) struct Wishes {
    lits: Vec<Lit>,
    /// The wishes before this place have values.
    next: usize,
    /// Each wish that was decided has an entry, with the level below the decision and the wish's place.
    decided: Vec<(usize, usize)>,
    /// The wishes are given up when the solver has had this many conflicts.
    deadline: Option<u64>,
}

impl Wishes {
    pub fn new(lits: Vec<Lit>) -> Wishes {
        Wishes { lits, ..Wishes::default() }
    }

    /// Returns the next wish that has no value, which the caller must decide.
    pub fn next(&mut self, trail: &Trail, conflicts: u64) -> Option<Lit> {
        if self.deadline.is_some_and(|deadline| conflicts > deadline) {
            *self = Wishes::default();
            return None;
        }
        while let Some(&lit) = self.lits.get(self.next) {
            self.next += 1;
            match trail.value(lit) {
                0 => {
                    self.decided.push((trail.level(), self.next - 1));
                    return Some(lit);
                }
                ..0 => _ = self.deadline.get_or_insert(conflicts + PATIENCE),
                _ => {}
            }
        }
        None
    }

    pub fn backtrack(&mut self, level: usize) {
        while let Some((_, place)) = self.decided.pop_if(|(below, _)| *below >= level) {
            self.next = place;
        }
    }
}
