//! These tests use the Rust API as a program that embeds the engine does.

mod builder;
mod errors;
mod queries;
mod values;

use serde_json::json;
use tertium::{Commit, Engine, Model, Program, Transaction, Value, View};

use crate::{GAME, builder, spelled};

#[test]
fn values_are_built_read_and_printed() {
    let value =
        Value::function("f", [1.into(), "a".into(), "A b".into(), Value::string("a")]).unwrap();
    assert_eq!(value.to_string(), r#"f(1,a,"A b","a")"#);
    assert_eq!(value.to_string().parse(), Ok(value.clone()));
    assert_eq!(
        value.args().iter().map(Value::view).collect::<Vec<_>>(),
        [View::Int(1), View::Symbol("a"), View::String("A b"), View::String("a")]
    );
    assert_eq!(
        (value.name(), Value::function("", [Value::SUP]).unwrap().to_string()),
        (Some("f"), "(#sup,)".into())
    );
    assert_eq!(Value::function("F", []), None);
    assert!((0..1001).try_fold(Value::INF, |inner, _| Value::function("f", [inner])).is_none());
    assert!(["X", "1..2", "1/0", "a b", ""].iter().all(|text| text.parse::<Value>().is_err()));
}

#[test]
fn transactions_and_commits_survive_serde() {
    let mut transaction = Transaction::new();
    transaction.insert("move", [Value::from(-1), Value::string("x")]).remove("move", ["a", "b"]);
    let transaction: Transaction = serde_json::from_value(json!(transaction)).unwrap();
    let commit = builder(GAME, 1).open().unwrap().commit(&transaction).unwrap();
    let line = json!({"tx": 1, "changes": [{"atom": "wins(-1)", "from": "false", "to": "true"}]});
    assert_eq!(json!(commit), line);
    assert_eq!(serde_json::from_value::<Commit>(line).unwrap(), commit);
}

#[test]
fn a_model_is_a_snapshot() {
    let mut engine = builder(GAME, 2).insert("move", ["a", "b"]).unwrap().open().unwrap();
    let before = engine.model().unwrap();
    engine.commit(Transaction::new().insert("move", ["b", "a"])).unwrap();
    let after = engine.model().unwrap();
    drop(engine);
    assert_eq!((&*spelled(&before), &*spelled(&after)), ("wins(a)", "wins(a)? wins(b)?"));
    assert_eq!(after.counts()["wins/1"].undefined_atoms, 2);
}

#[test]
fn a_refused_transaction_is_undone_in_every_kind_of_step() {
    let text = "r(Y) :- r(X), move(X, Y). r(0). wins(X) :- r(X), move(X, Y), not wins(Y). total(S) :- S = #sum { X : r(X) }.";
    let mut engine = builder(text, 2).insert("move", [0, 1]).unwrap().open().unwrap();
    let before = spelled(&engine.model().unwrap());
    let mut bad = Transaction::new();
    bad.insert("move", [0, 1]).insert("move", [1, i64::MAX]).remove("r", [0]).insert("r", [0]);
    let error = engine.commit(&bad).unwrap_err();
    assert_eq!(
        (error.diagnostics()[0].message(), error.diagnostics()[0].place()),
        ("integer overflow", Some(("<program>", 1, 87)))
    );
    assert!(engine.commit(Transaction::new().remove("r", [0]).insert("mover", [1, 2])).is_err());
    assert_eq!(spelled(&engine.model().unwrap()), before);

    assert_eq!(engine.commit(Transaction::new().insert("move", [1, 2])).unwrap().tx, 1);
    assert_eq!(spelled(&engine.model().unwrap()), "r(0) r(1) r(2) total(3) wins(1)");
}

#[test]
fn an_overflow_that_the_transaction_itself_removes_is_none() {
    let mut engine =
        builder("p(X * Y) :- a(X), b(Y). a(4000000000). #show p/1.", 1).open().unwrap();
    engine
        .commit(
            Transaction::new()
                .insert("b", [4_000_000_000i64])
                .remove("a", [4_000_000_000i64])
                .insert("a", [2]),
        )
        .unwrap();
    assert_eq!(spelled(&engine.model().unwrap()), "p(8000000000)");
}

#[test]
fn an_undefined_operation_is_reported_with_its_first_commit() {
    let mut engine = builder("p(X + 1) :- n(X).", 1).open().unwrap();
    let warnings = ["a", "b"]
        .map(|name| engine.commit(Transaction::new().insert("n", [name])).unwrap().warnings.len());
    assert_eq!(warnings, [1, 0]);
}

#[test]
fn an_engine_moves_between_threads() {
    fn shareable<T: Send + Sync>() {}
    shareable::<(Program, Model, Commit, tertium::Error)>();
    let mut engine: Engine = builder(GAME, 2).open().unwrap();
    let thread = std::thread::spawn(move || {
        engine.commit(Transaction::new().insert("move", [1, 2])).unwrap()
    });
    assert_eq!(thread.join().unwrap().changes.len(), 1);
}

#[test]
fn a_store_can_be_handed_to_another_thread_and_has_one_writer() {
    fn shared<T: Send + Sync>(value: T) -> T {
        value
    }
    let (program, folder) = (Program::parse(crate::GAME).unwrap(), tempfile::tempdir().unwrap());
    let (path, mut builder) = (folder.path().join("store"), shared(Engine::builder(&program)));
    let mut engine =
        builder.store(&path).unwrap().insert("move", ["a", "b"]).unwrap().open().unwrap();
    assert!(
        Engine::builder(&program)
            .store(&path)
            .err()
            .unwrap()
            .to_string()
            .contains("another writer")
    );
    let commit = move || engine.commit(Transaction::new().insert("move", ["b", "c"])).unwrap().tx;
    assert_eq!(std::thread::spawn(commit).join().unwrap(), 1);
    let model = shared(Engine::builder(&program).load_store(&path).unwrap().run().unwrap());
    assert_eq!(crate::spelled(&model), "wins(b)");
}
