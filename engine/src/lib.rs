//! The API of Tertium, and the semantics that an engine keeps current.
//!
//! **Internal.** Depend on `tertium`, which exports everything that is public here.

#![warn(missing_docs)]

mod base;
mod builder;
mod changes;
mod cluster;
mod consequences;
mod dependencies;
mod digest;
mod engine;
mod error;
mod export;
mod facts;
mod find;
mod headings;
mod inputs;
mod limits;
mod lints;
mod maintainer;
mod model;
mod plan;
mod profile;
mod program;
mod prove;
mod query;
mod row;
mod selection;
mod semantics;
mod settings;
mod smt;
mod snapshot;
mod stable;
mod store;
#[allow(missing_docs, reason = "it is internal")]
mod stream;
mod tables;
mod transaction;
mod typed;
mod usage;
mod verdict;

pub use tertium_core::{Class, Decimal, Diagnostic, ParseDecimalError, Value, View};
pub use tertium_explain::{
    Citation, Clash, Contradiction, Explanation, Instance, Premise, Reason, Step, Truth,
};
pub use tertium_io::tables::TableFormat;

pub use crate::builder::EngineBuilder;
pub use crate::cluster::{Cluster, ClusterBuilder};
pub use crate::consequences::{Consequences, SymbolicAnswer, SymbolicQueries};
pub use crate::dependencies::{Dependency, Use};
pub use crate::engine::Engine;
pub use crate::error::{Error, ErrorKind};
pub use crate::find::{Finding, Findings, Goal};
pub use crate::limits::{Limit, Limits};
pub use crate::model::{Count, Model};
pub use crate::profile::RuleProfile;
pub use crate::program::{Program, ProgramBuilder};
pub use crate::prove::{Proof, Prover};
pub use crate::query::{AsQuery, Query};
pub use crate::row::IntoRow;
pub use crate::settings::{Progress, Semantics};
pub use crate::stable::{
    Compared, Comparison, ModelCount, PartialModel, PartialSearch, Search, StableModel, Statistics,
};
pub use crate::transaction::{Change, Commit, Transaction};
pub use crate::typed::from_atom;
pub use crate::verdict::Verdict;

/// The command needs these items beyond the API. They may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use tertium_core::memory::{format_size, used as memory_used};
    pub use tertium_io::tables::Location;
    pub use tertium_io::text::{Decoded, Lines};

    pub use crate::builder::{answer_only_once, digest, load_tables, plan, share_warnings};
    pub use crate::digest::Digest;
    pub use crate::engine::violations;
    pub use crate::plan::{PlannedRule, PlannedStep, PlannedStratum};
    pub use crate::stable::serialize_costs;
    pub use crate::stream::{Answer, SOURCE, Session};
}
