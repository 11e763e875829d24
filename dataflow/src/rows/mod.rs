//! Rows in sorted batches, each with the round in which it came and a count.

mod batch;
mod project;
mod sorter;

pub(crate) use self::batch::{Batch, Diff, Merge, Mode, Round, Seeker};
pub(crate) use self::project::project;
pub(crate) use self::sorter::Sorter;
