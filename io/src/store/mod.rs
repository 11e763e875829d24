//! A store keeps the durable state of an engine in a SQLite file. docs/store.md describes the format.
//!
//! A store holds what the program's text does not say: the facts that tables and transactions added, which
//! facts of the program and the tables were removed, and what the model chose. So the program can be edited,
//! and its facts too.

mod checksum;
mod edits;
mod fault;
mod format;
mod lock;
mod read;
mod row;
mod stored;
#[cfg(test)]
mod tests;
mod write;

pub use self::edits::{FirstFacts, Relations, Update};
pub use self::format::Kind;
pub use self::stored::{Names, Stored};
pub use self::write::Store;
