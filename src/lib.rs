//! An incremental Datalog engine for rules with unrestricted negation.
//!
//! Load a [`Program`], open an [`Engine`] on it, and commit [`Transaction`]s. Each [`Commit`] lists the
//! atoms whose [`Truth`] in the well-founded model changed.
//!
//! ```
//! use tertium::{Engine, Program, Transaction, Truth};
//!
//! let program = Program::parse("wins(X) :- move(X, Y), not wins(Y).")?;
//! let mut engine = Engine::builder(&program).open()?;
//!
//! // Two positions that lead only to each other are drawn.
//! engine.commit(Transaction::new().insert("move", ["a", "b"]).insert("move", ["b", "a"]))?;
//! assert_eq!(engine.query("wins(X)")?.undefined_atoms().count(), 2);
//!
//! // A way out, to a position with no move, wins for `b`.
//! let commit = engine.commit(Transaction::new().insert("move", ["b", "c"]))?;
//! let changes: Vec<_> = commit.changes.iter().map(|c| (c.atom.to_string(), c.to)).collect();
//! assert_eq!(changes, [("wins(a)".into(), Truth::False), ("wins(b)".into(), Truth::True)]);
//! # Ok::<(), tertium::Error>(())
//! ```
//!
//! | Question | Start at |
//! | --- | --- |
//! | One model of facts that will not change | [`EngineBuilder::run`], which is faster than an engine |
//! | A stable or the deterministic model, kept current | [`Semantics`] |
//! | All stable models, or the best | [`EngineBuilder::solve`] |
//! | Why an atom has its truth | [`Engine::explain`] |
//! | What first-order constraints force | [`EngineBuilder::propagate`] |
//! | Which facts would make a goal true | [`Goal`] |
//! | Prolog queries over all integers | [`Prover`] |
//!
//! [`EngineBuilder::store`] keeps the state on disk, and [`Limits`] stop work that grows too far.
//!
//! What is documented here keeps working in later releases. Hidden items, and the crates `tertium-*`, are internal.

#![warn(missing_docs)]

mod builder;
mod cluster;
mod dependencies;
mod engine;
mod error;
mod explain;
mod facts;
mod limits;
mod model;
mod program;
mod propagation;
mod spellings;
mod sqlite;
mod stable;
mod store;
#[allow(missing_docs, reason = "it is internal")]
mod stream;
mod symbolic;
mod tables;
mod transaction;

pub use tertium_syntax::{Class, Diagnostic, Value, View};

pub use crate::builder::{EngineBuilder, Progress};
pub use crate::cluster::Cluster;
pub use crate::dependencies::{Dependency, Use};
pub use crate::engine::{Engine, Semantics};
pub use crate::error::Error;
pub use crate::explain::{Citation, Clash, Explanation, Instance, Premise, Reason, Step};
pub use crate::limits::{Limit, Limits};
pub use crate::model::{Count, Model};
pub use crate::program::{Program, ProgramBuilder};
pub use crate::propagation::{Consequences, Contradiction, SymbolicAnswer, SymbolicQueries};
pub use crate::stable::{
    Compared, Comparison, ModelCount, PartialModel, PartialSearch, Search, StableModel, Statistics,
    Verdict,
};
pub use crate::symbolic::{Finding, Findings, Goal, Proof, Prover};
pub use crate::transaction::{Change, Commit, Transaction, Truth};

/// What the command needs beyond the API. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use tertium_syntax::text::{Decoded, Lines};

    pub use crate::stream::{Answer, SOURCE, Session};
}
