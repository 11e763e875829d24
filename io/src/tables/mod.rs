//! This module reads tables of facts from files and pipes, and writes them.
//!
//! `sources` is the entry. It has `database` read the tables of SQLite files, and `folder` match file names
//! with predicates. `read` opens one input and hands it to the reader that `format` picks: `delimited`, `json`
//! or `matrix_market`. Every reader gives a `table::Table`. The header of `format` says how to add another.
//!
//! One rule holds for all readers: where the input could mean two things, the reader says which it took.

mod blocks;
mod database;
mod delimited;
mod folder;
mod foreign;
mod format;
mod json;
mod lints;
mod matrix_market;
mod read;
mod sources;
mod table;
mod types_file;
mod write;

pub use self::sources::{Location, Source, read};
pub use self::table::{Loaded, Settings, Tables, Target};
pub use self::write::{InputFiles, Lists, Relation, write};
