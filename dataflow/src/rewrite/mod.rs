//! The rewriting turns a program's rules into strata, with no regard to data or to how they are run.
//!
//! Each component of the predicate graph becomes a [`Block`] of strata over two-valued relations. A predicate has a
//! *lower* relation, its true atoms, and an *upper* one, its atoms that are not false. For a two-valued predicate they
//! are one relation. Both executors start from these strata.

mod approximation;
mod catalog;
mod component;
mod demand;
mod editing;
mod equivalence;
mod factor;
mod gaps;
mod grounding;
mod negation;
mod ordered;
mod propagation;
mod request;
mod residual;
mod split;
mod stratum;
mod survey;
mod unfold;
mod windows;

pub(crate) use self::catalog::{Catalog, Tally};
pub(crate) use self::editing::{substitute, unplaced};
pub(crate) use self::request::Request;
pub use self::residual::Residual;
pub(crate) use self::stratum::{Block, Choosing, RelationId, Side, Stratum, written};
