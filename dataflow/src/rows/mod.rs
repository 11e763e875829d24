//! Rows are kept in sorted batches, each row with a count and the round in which it came.

mod batch;
mod project;
mod run;
mod sorter;

use tertium_core::Word;

pub(crate) use self::batch::{Batch, Diff, Mode, Round};
pub(crate) use self::project::project;
pub(crate) use self::run::{Run, Seeker, Union};
pub(crate) use self::sorter::{Sorter, Sum};

/// Hashes a series of words.
#[inline(always)]
pub(crate) fn hash(words: impl Iterator<Item = Word>) -> u64 {
    words.fold(0x243f_6a88_85a3_08d3, |state: u64, word| {
        let product = u128::from(state ^ u64::from(word.0)) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    })
}
