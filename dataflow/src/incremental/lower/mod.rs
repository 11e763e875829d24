//! From strata to flat clauses.
//!
//! Delta queries keep nothing between transactions, so whatever makes a small change cheap has to be a table. The
//! lowering adds *helper* tables for that: for the parts of function terms, for aggregates, for projections, and for
//! computed keys. Each is no larger than one relation that the rule reads, but for those of aggregates.

mod aggregate;
mod binding;
mod clauses;
mod decompose;
mod program;

pub(crate) use self::program::Lowering;
