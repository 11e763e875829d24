//! Rows are kept in sorted batches, each row with a count and the round in which it came.

mod batch;
mod project;
mod sorter;

pub(crate) use self::batch::{Batch, Diff, Merge, Mode, Round, Seeker};
pub(crate) use self::project::project;
pub(crate) use self::sorter::Sorter;
