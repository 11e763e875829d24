//! A finished relation can be held as sorted lists of its last column, one for each value of the others.
//!
//! Intersecting such lists binds a variable of a cyclic rule in time that follows the shortest list. Joining
//! two of its atoms first could give far more rows than the rule has results. The lists of a small relation also
//! serve a negated goal, for which the rows of a join then need not be sorted.

use std::ops::Range;

use tertium_core::rows::gallop;
use tertium_core::{RowMap, Word};

use crate::rows::Run;

pub(crate) struct Lists {
    /// This maps a key to the number of its list.
    keys: RowMap,
    starts: Vec<usize>,
    values: Vec<Word>,
}

impl Lists {
    /// Makes the lists from rows that have `key` columns of key and one column of values.
    pub fn new(run: &Run, key: usize) -> Lists {
        let (keys, values) = (RowMap::new(key), Vec::with_capacity(run.len()));
        let (mut lists, mut last) = (Lists { keys, starts: Vec::new(), values }, None);
        for row in run.pages().iter().flat_map(|page| page.rows.iter()) {
            if last.replace(&row[..key]) != Some(&row[..key]) {
                lists.keys.get_or_insert(&row[..key], |number| number);
                lists.starts.push(lists.values.len());
            }
            lists.values.push(row[key]);
        }
        lists.starts.push(lists.values.len());
        lists
    }

    pub fn of(&self, key: &[Word]) -> &[Word] {
        let range = |number: u32| -> Range<usize> {
            self.starts[number as usize]..self.starts[number as usize + 1]
        };
        self.keys.get(key).map_or(&[], |number| &self.values[range(number)])
    }
}

/// Keeps those of the sorted `values` that the sorted `list` has.
pub(crate) fn keep_common(values: &mut Vec<Word>, list: &[Word]) {
    let (mut kept, mut at) = (0, 0);
    if list.len() > 16 * values.len() {
        return values.retain(|value| {
            at = gallop(at, list.len(), |index| list[index] < *value);
            list.get(at) == Some(value)
        });
    }
    let mut index = 0;
    while index < values.len() && at < list.len() {
        let (ours, theirs) = (values[index], list[at]);
        values[kept] = ours;
        kept += usize::from(ours == theirs);
        index += usize::from(ours <= theirs);
        at += usize::from(theirs <= ours);
    }
    values.truncate(kept);
}
