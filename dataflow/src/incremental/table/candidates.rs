//! The table of a `#best` predicate in a recursion also keeps the rows that have a derivation and are not in the
//! relation, so that one of them can take over when the best row of its key goes.

use tertium_core::Word;

use super::{LINKED, TOUCHED, Table, USED, WAS};
use crate::incremental::index::{Cells, Index, NO_SLOT, Slot};

impl Table {
    /// Has the table keep its candidates, whose keys are in these columns. None enters unless a contest lets it.
    pub fn hold_contest(&mut self, key: &[usize]) {
        self.by_key = Some(Box::new(Index::new(key)));
    }

    #[inline(always)]
    pub fn is_contested(&self) -> bool {
        self.by_key.is_some()
    }

    /// Builds the index of all rows by their keys, unless that has been done.
    pub fn index_candidates(&mut self) {
        if let Some(mut index) = self.by_key.take_if(|index| !index.is_built) {
            self.link_all(&mut index, USED);
            self.by_key = Some(index);
        }
    }

    /// Lists the rows of a key that have a derivation. They must have been [indexed](Table::index_candidates).
    pub fn candidates(&self, key: &[Word]) -> impl Iterator<Item = Slot> + use<'_> {
        let index = self.by_key.as_ref().expect("the table holds a contest");
        let first =
            index.find(|at| key[at], Cells { words: &self.cells, stride: self.stride }).first;
        let listed = |slot: Slot| (slot != NO_SLOT).then_some(slot);
        std::iter::successors(listed(first), move |&slot| listed(index.next(slot)))
            .filter(|&slot| self.count(slot) > 0)
    }

    /// Returns a bound on the number of those, which also counts the ones that the transaction has lost.
    pub fn candidate_count(&self, key: &[Word]) -> usize {
        let cells = Cells { words: &self.cells, stride: self.stride };
        self.by_key.as_ref().map_or(0, |index| index.find(|at| key[at], cells).len as usize)
    }

    /// Says whether the slot has a candidate that stays in the table without being in the relation.
    #[inline]
    pub(super) fn has_candidate(&self, slot: Slot) -> bool {
        self.is_contested() && self.has(slot, USED) && self.count(slot) > 0
    }

    /// Ends the transaction for such a candidate.
    #[inline]
    pub(super) fn shelve(&mut self, slot: Slot) {
        self.unlink(slot);
        self.unset(slot, WAS | TOUCHED | LINKED);
    }
}
