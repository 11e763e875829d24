//! Each error has the kind that says what was at fault, and the public types can be inspected.

use std::fmt::Debug;
use std::num::NonZero;

use tertium::{
    Cluster, Consequences, Diagnostic, Engine, EngineBuilder, Error, ErrorKind, Goal, Limits,
    Model, Program, Query, Transaction,
};

use crate::{GAME, builder};

#[track_caller]
fn assert_kind<T>(result: Result<T, Error>, kind: ErrorKind) {
    let error = result.err().expect("the call fails");
    assert_eq!(error.kind(), kind, "{error}");
}

#[test]
fn faults_of_programs_facts_and_queries_are_told_apart() {
    assert_kind(Program::parse("p(X)."), ErrorKind::Program);
    assert_kind(builder("a; b.", 1).solve_partial(), ErrorKind::Program);
    assert_kind(builder("{ a }.", 1).find(&Goal::new("a")), ErrorKind::Program);

    let mut typed = builder("#input n(value: int). m(X * X) :- n(X).", 1);
    assert_kind(typed.insert("k", [1]), ErrorKind::Fact);
    assert_kind(typed.insert("n", ["a"]), ErrorKind::Fact);
    assert_kind(typed.run_queries(&["m("]), ErrorKind::Query);
    let mut engine = typed.open().unwrap();
    assert_kind(engine.commit(Transaction::new().insert("n", [1, 2])), ErrorKind::Fact);
    assert_kind(engine.commit(Transaction::new().insert("n", ["a"])), ErrorKind::Fact);
    assert_kind(engine.commit(Transaction::new().insert("n", [i64::MAX])), ErrorKind::Evaluation);
    assert_kind(engine.query("k(X)"), ErrorKind::Query);
    assert_kind(engine.select(&Query::new("m")), ErrorKind::Query);
    assert_kind(engine.explain("m(X)"), ErrorKind::Query);
}

#[test]
fn faults_of_files_are_told_apart() {
    let folder = tempfile::tempdir().unwrap();
    let [missing, ragged] = ["missing", "move.csv"].map(|name| folder.path().join(name));
    std::fs::write(&ragged, "1,2\n3\n4,5\n").unwrap();
    let mut game = builder(GAME, 1);
    assert_kind(Program::load(&missing), ErrorKind::Io);
    assert_kind(game.load_table("move", &missing), ErrorKind::Table);
    assert_kind(game.load_table("move", &ragged), ErrorKind::Table);
    assert_kind(game.load_folder(&missing), ErrorKind::Table);
    assert_kind(game.run().unwrap().write_tables(&ragged), ErrorKind::Table);
    assert_kind(game.load_store(&ragged), ErrorKind::Store);
    let mut goal = Goal::new("p(X), X > 1");
    assert_kind(builder("#open p(int).", 1).find(goal.solver(&missing)), ErrorKind::Solver);
}

#[test]
fn limits_and_misuse_are_told_apart() {
    let endless = "n(0). n(X + 1) :- n(X).";
    assert_kind(builder(endless, 1).limits(Limits::new().atoms(10)).run(), ErrorKind::Stopped);
    assert_kind(Program::builder().text("", "n(1..9).").max_facts(3).build(), ErrorKind::Stopped);
    assert_kind(builder(GAME, 1).workers(NonZero::<usize>::MAX).run(), ErrorKind::Usage);
    assert_kind(builder(GAME, 1).open().unwrap().consequences(), ErrorKind::Usage);
    assert_eq!(Error::from(Diagnostic::error("mine")).kind(), ErrorKind::Other);
}

#[test]
fn answers_and_builders_can_be_cloned_and_printed() {
    fn is_plain<T: Clone + Debug + Send + Sync>() {}
    is_plain::<(EngineBuilder, Model, Consequences, Cluster, Query)>();

    let mut game = builder(GAME, 1);
    let engine: Engine = game.insert("move", [1, 2]).unwrap().open().unwrap();
    let model = engine.model().unwrap().clone();
    assert_eq!(format!("{model:?}"), "Model { true: [wins(1)], undefined: [], violated: [], .. }");
    assert!(format!("{engine:?}").starts_with("Engine { tx: 0"));
    assert!(format!("{game:?}").contains("WellFounded"));
}
