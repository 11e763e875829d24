//! The rewriting turns a program's rules into strata, with no regard to data or to how they are run.
//!
//! Each component of the predicate graph becomes a [`Block`] of strata over two-valued relations. A predicate has a
//! *lower* relation, its true atoms, and an *upper* one, its atoms that are not false. For a two-valued predicate they
//! are one relation. Both executors start from these strata.

mod approximation;
mod catalog;
mod component;
mod counting;
mod demand;
mod editing;
mod equivalence;
mod factor;
mod gaps;
mod grounding;
mod mixed_sums;
mod negation;
mod ordered;
mod propagation;
mod request;
mod residual;
mod scheduled;
mod skeleton;
mod split;
mod stratum;
mod survey;
mod unfold;
mod windows;

pub(crate) use self::catalog::{Catalog, Tally};
pub(crate) use self::editing::{substitute, unplaced};
pub(crate) use self::request::Request;
pub use self::residual::Residual;
pub(crate) use self::skeleton::NodeKind;
pub(crate) use self::stratum::{
    Block, Choosing, Contested, Recursion, RelationId, Side, Stratum, written,
};
