//! `find` answers open-world queries: it looks for facts that would make a goal true.

mod aggregate;
mod attempt;
mod body;
mod candidates;
mod execution;
mod formula;
mod fragment;
mod naming;
mod query;
mod recursion;
mod relation;
mod renaming;
mod report;
mod search;
mod session;
mod slots;
mod sorts;
mod terms;
#[cfg(test)]
mod tests;
mod universe;
mod witness;
mod world;

pub use self::query::Query;
pub use self::report::{Answer, Bindings, Confirm, Fact, Incompleteness, Report};
pub use self::search::find;
