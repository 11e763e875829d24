//! Updates to rows, in sorted batches.

mod batch;
mod sorter;

pub(crate) use tertium_core::rows::*;

pub(crate) use self::batch::{Batch, Diff, Merge, Round, Seeker};
pub(crate) use self::sorter::Sorter;
