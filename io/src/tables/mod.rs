//! This module reads tables of facts from files and pipes, and writes them.
//!
//! `sources` is the entry. It has `database` read the tables of SQLite files, and `folder` match file names
//! with predicates. `read` opens one input and hands it to the reader that `format` picks: `delimited`, `json`,
//! `matrix_market`, `parquet` or `workbook`. Every reader has `cells` give its values, and gives a `table::Table`. The
//! header of `format` says how to add another.
//!
//! One rule holds for all readers: where the input could mean two things, the reader says which it took.

mod blocks;
pub(crate) mod cells;
mod database;
mod delimited;
mod folder;
mod foreign;
mod format;
#[cfg(any(feature = "parquet", feature = "xlsx"))]
mod guard;
mod headings;
mod json;
#[cfg(not(all(feature = "parquet", feature = "xlsx")))]
mod left_out;
mod lints;
mod matrix_market;
#[cfg(feature = "parquet")]
mod parquet;
mod read;
pub mod reread;
mod sources;
mod table;
mod types_file;
#[cfg(feature = "xlsx")]
mod workbook;
mod write;

pub use self::cells::{Mark, reads_as_number};
#[cfg(not(feature = "parquet"))]
use self::left_out::parquet;
#[cfg(not(feature = "xlsx"))]
use self::left_out::workbook;
pub use self::sources::{Location, Source, read};
pub use self::table::{Loaded, Settings, Tables, Target};
pub use self::write::{InputFiles, Lists, Output, Relation, TableFormat, write};
