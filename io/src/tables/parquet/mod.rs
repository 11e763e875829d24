//! This module reads and writes Parquet files, through the column readers and writers of the `parquet` crate.
//!
//! `read` matches a file's columns with a predicate, and has `decode` give the cells of those that it needs. `write`
//! picks a type for each column, and keeps in the file's `origin` what the types alone cannot say.

mod decode;
mod origin;
mod read;
mod write;

pub(super) use self::read::{read_bytes, read_file};
pub(super) use self::write::write;
