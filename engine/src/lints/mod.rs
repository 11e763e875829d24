//! These lints compare a program with its data, to find rules that cannot match what their author meant.
//!
//! `flow` finds the columns that a rule's terms come from, and `meetings` lists where two terms must be equal
//! or are ordered. `spelling`, `types` and `numbers` judge those places by the `data`. `forms` follows integers and
//! decimals through what rules compute. The lints that need no data are in the front end, and those about a table by
//! itself are in its reader.

mod data;
mod flow;
mod forms;
mod meetings;
mod numbers;
mod report;
mod spelling;
mod twins;
mod types;

pub(crate) use self::data::Data;
pub(crate) use self::numbers::stored_text;
pub(crate) use self::report::{on_program, on_query};
pub(crate) use self::twins::TwinLint;
