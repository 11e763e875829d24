//! A partition says which worker a row belongs to. All operators and the circuits must agree on that.

use serde::{Deserialize, Serialize};
use tertium_core::terms::scramble;
use tertium_core::{Terms, Word};

/// A partition deals values out to some workers, and knows which of those is this one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Partition {
    pub index: usize,
    pub workers: usize,
    /// Processes number their terms apart, so across processes a value is hashed by its content and not by its word.
    pub spans_processes: bool,
}

impl Partition {
    pub const ALONE: Partition = Partition { index: 0, workers: 1, spans_processes: false };

    #[inline(always)]
    pub fn owner(self, word: Word, terms: &Terms) -> usize {
        let hash = if self.spans_processes { terms.scatter(word) } else { scramble(word) };
        ((u64::from(hash) * self.workers as u64) >> 32) as usize
    }

    /// Returns how many of so many items a worker should make room for. A hash never deals them out quite evenly, and
    /// a list that is one short doubles.
    pub fn room_for_share(self, items: usize) -> usize {
        if self.workers == 1 { items } else { (items + items / 32) / self.workers }
    }

    /// Returns the worker at which a row is at home.
    #[inline(always)]
    pub fn owner_of(self, row: &[Word], home: Home, terms: &Terms) -> usize {
        match home {
            Home::Column(column) if self.workers > 1 => self.owner(row[column], terms),
            Home::Column(_) | Home::First => 0,
        }
    }
}

/// A home says where the rows of one relation are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Home {
    /// The value in this column picks the worker.
    Column(usize),
    /// The first worker has all the rows.
    First,
}

impl Home {
    /// Returns the home of rows that have to meet all others with the same values in these columns.
    pub fn by(columns: impl IntoIterator<Item = usize>) -> Home {
        columns.into_iter().next().map_or(Home::First, Home::Column)
    }
}
