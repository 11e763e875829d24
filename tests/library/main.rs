//! These tests cover the Rust API, the language through it, and inputs that are large enough to find other faults.

mod api;
mod choice;
mod language;
mod partial;
mod propagation;
mod robustness;
mod scale;
mod stable;
mod stable_updates;
mod tables;
mod values;

use std::num::NonZero;

use tertium::{Engine, EngineBuilder, Model, Program, Truth};

fn builder(text: &str, workers: usize) -> EngineBuilder {
    let mut builder = Engine::builder(&Program::parse(text).unwrap());
    builder.workers(NonZero::new(workers).unwrap());
    builder
}

/// Spells the atoms in order, with `?` after an undefined one.
fn spelled(model: &Model) -> String {
    let spell =
        |(atom, truth)| format!("{atom}{}", if truth == Truth::Undefined { "?" } else { "" });
    model.atoms().map(spell).collect::<Vec<_>>().join(" ")
}

/// Checks that a single run and an open engine both give the expected model.
#[track_caller]
fn assert_model(text: &str, expected: &str) {
    assert_eq!(spelled(&builder(text, 1).run().unwrap()), expected, "{text}");
    assert_eq!(spelled(&builder(text, 2).open().unwrap().model().unwrap()), expected, "{text}");
}

const GAME: &str = "wins(X) :- move(X, Y), not wins(Y).";
