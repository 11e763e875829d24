//! Keeps the strata of a program current while facts come and go.
//!
//! Each relation is a hash [`table`] that counts the derivations of each row. A change runs *delta queries*: for each
//! goal that it touches, the rest of that rule is joined to the changed rows alone. These queries keep no intermediate
//! result, and choose their next goal for each binding by counting its matches, so they are worst-case optimal and
//! there is no plan that could go stale. In a recursion each row also has a rank, which orders it after a derivation
//! that supports it. A row that keeps such a support costs nothing.
//!
//! `lower` turns strata into flat clauses, `stage` compiles those, `query` runs them, `upkeep` brings one stratum up to
//! date, and `shard` runs whole transactions. In a cluster each process has one shard, and all of them make the same
//! calls in the same order.

mod aggregate;
mod bounds;
mod choice;
mod circuit;
mod clause;
mod index;
mod lower;
mod meter;
mod operator;
mod ordered;
mod pass;
mod peers;
mod procedure;
mod query;
mod rescue;
mod schedule;
mod shard;
mod stage;
mod state;
mod stratum;
mod table;
mod tables;
mod triggers;
mod upkeep;

pub(crate) use self::clause::TableId;
pub(crate) use self::lower::Lowering;
pub(crate) use self::meter::Halt;
pub use self::meter::Observer;
pub(crate) use self::peers::{Mailbox, Peers};
pub(crate) use self::shard::{Report, Shard, Stated};
#[cfg(test)]
pub(crate) use self::upkeep::Paths;
