//! Rows are kept in sorted batches, each row with a count and the round in which it came.

mod batch;
mod project;
mod run;
mod sorter;

pub(crate) use self::batch::{Batch, Diff, Mode, Round};
pub(crate) use self::project::project;
pub(crate) use self::run::{Run, Seeker, Union};
pub(crate) use self::sorter::{Sorter, Sum};
