//! This is the reader of tables in which a delimiter separates the cells: CSV, TSV, `.facts` and edge lists.
//!
//! `split` cuts text into records. `dialect` picks the delimiter from a `sample` of the first records,
//! `layout` finds the `header` and the columns there, and `body` turns the records below into rows.

mod body;
mod dialect;
pub(super) mod header;
mod layout;
mod row_lints;
mod sample;
pub(super) mod split;
mod table;

pub(super) use self::dialect::Style;
pub(super) use self::table::read;
