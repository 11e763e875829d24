//! This module decides what happens when a table of terms fills up.
//!
//! Work is stopped at [`Terms::LIMIT`], well before the words run out, so every word that it has made is valid and
//! the state from before it can be computed again. If terms keep coming all the same, the table overflows: it gives
//! a placeholder for each new term, and fails every [`Terms::check`] from then on.

use std::sync::atomic::Ordering;

use super::{ENTRY, Terms};
use crate::budget::{Budget, StopReason};

impl Terms {
    /// Words can number this many terms.
    pub(super) const CAPACITY: usize = ENTRY as usize;

    /// An engine's budget allows this many terms, which leaves room for those that come until the work has stopped.
    pub const LIMIT: u64 = 2_000_000_000;

    /// Checks that the table is within the budget, and that all its words are valid. Nothing that was computed with
    /// new words may be trusted until this has passed.
    pub fn check(&self, budget: &Budget) -> Result<(), StopReason> {
        if self.added.load(Ordering::Relaxed) > self.room {
            return Err(StopReason::Terms(self.capacity as u64));
        }
        match budget.terms {
            Some(limit) if self.count() as u64 > limit => Err(StopReason::Terms(limit)),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::terms::{FIXED, Marks, Word};
    use crate::value::Value;

    fn add(terms: &Terms, numbers: std::ops::Range<usize>) -> Vec<Word> {
        numbers.map(|n| terms.word(&format!("name{n}").parse::<Value>().unwrap())).collect()
    }

    #[test]
    fn words_stay_valid_beyond_the_limit_of_a_budget() {
        let (terms, budget) = (Terms::default(), Budget { terms: Some(10), ..Budget::default() });
        add(&terms, 0..10 - FIXED);
        assert_eq!(terms.check(&budget), Ok(()));
        let late = add(&terms, 20..21)[0];
        assert_eq!(terms.check(&budget), Err(StopReason::Terms(10)));
        assert_eq!(terms.check(&Budget::default()), Ok(()));
        assert_eq!(terms.value(late).to_string(), "name20");
    }

    #[test]
    fn a_table_that_overflows_says_so_until_it_is_collected() {
        let (terms, unlimited) = (Terms::with_capacity(FIXED + 4), Budget::default());
        let words = add(&terms, 0..4);
        assert_eq!((add(&terms, 0..4), terms.check(&unlimited)), (words.clone(), Ok(())));
        assert_eq!(terms.word(&"f(g(new))".parse().unwrap()), Word::PADDING);
        assert_eq!(terms.check(&unlimited), Err(StopReason::Terms(FIXED as u64 + 4)));

        let mut marks = Marks::default();
        marks.add([&words[2]]);
        let (kept, _) = terms.collected(marks);
        assert!(!add(&kept, 10..13).contains(&Word::PADDING) && kept.check(&unlimited).is_ok());
        assert!(add(&kept, 13..14) == [Word::PADDING] && kept.check(&unlimited).is_err());
    }
}
