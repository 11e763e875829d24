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
//! | Functions of your own, as `@name(...)` | [`ProgramBuilder::function`] |
//! | Prolog queries over all integers | [`Prover`] |
//!
//! [`EngineBuilder::store`] keeps the state on disk, and [`Limits`] stop work that grows too far.
//!
//! What is documented here keeps working in later releases. Hidden items, and the crates `tertium-*`, are internal.

pub use tertium_engine::*;
