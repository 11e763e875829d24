//! An engine that is opened for queries reports just the atoms that match them.

use std::collections::BTreeMap;

use tertium::{Engine, ErrorKind, Semantics, Transaction, Truth, Value};

use crate::{builder, spelled};

const RULES: &str = "#defined edge/2.
    path(X, Y) :- edge(X, Y).  path(X, Z) :- path(X, Y), edge(Y, Z).
    wins(X) :- edge(X, Y), not wins(Y).
    far(pair(X, Y)) :- path(X, Y), not edge(X, Y).
    #show edge/2.  #show loop(X) : edge(X, X).";

const QUERIES: [&str; 5] = ["path(1, X)", "path(X, X)", "wins(2)", "wins(3)", "far(pair(_, 4))"];

/// Collects the atoms that the queries give when they are put to the engine one by one.
fn answers(engine: &Engine) -> BTreeMap<Value, Truth> {
    QUERIES.iter().flat_map(|query| Vec::from_iter(engine.query(query).unwrap().atoms())).collect()
}

#[test]
fn the_changes_add_up_to_the_answers_under_every_semantics_of_one_model() {
    for semantics in [Semantics::WellFounded, Semantics::Deterministic, Semantics::Stable] {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut builder = builder(RULES, 1);
        builder.semantics(semantics).insert("edge", [1, 2]).unwrap();
        let mut whole = builder.open().unwrap();
        let mut narrow = builder.open_queries(&QUERIES).unwrap();
        let mut known: BTreeMap<Value, Truth> = narrow.model().unwrap().atoms().collect();
        let mut changes = 0;
        for step in 0..40 {
            let mut transaction = Transaction::new();
            let edge = [rng.i64(1..6), rng.i64(1..6)];
            if rng.u8(..5) < 2 {
                transaction.insert("edge", edge)
            } else {
                transaction.remove("edge", edge)
            };
            let commit = narrow.commit(&transaction).unwrap();
            assert_eq!(commit.result, whole.commit(&transaction).unwrap().result);
            changes += commit.changes.len();
            for change in commit.changes {
                assert_eq!(
                    known.insert(change.atom, change.to).unwrap_or(Truth::False),
                    change.from
                );
            }
            known.retain(|_, truth| *truth != Truth::False);
            if commit.result == Some(tertium::Verdict::Unsatisfiable) {
                continue;
            }
            assert_eq!(known, narrow.model().unwrap().atoms().collect(), "{semantics:?} {step}");
            // Two engines may keep different stable models, but `path` is the same in all.
            let reference = if semantics == Semantics::Stable { &narrow } else { &whole };
            assert_eq!(known, answers(reference), "{semantics:?} {step}");
            if step > 30 {
                let paths =
                    [&narrow, &whole].map(|engine| spelled(&engine.query("path/2").unwrap()));
                assert_eq!(paths[0], paths[1]);
            }
        }
        assert!(changes > 5, "{semantics:?}");
    }
}

#[test]
fn constraints_and_explanations_are_not_narrowed() {
    let mut engine =
        builder(&format!("{RULES} :- path(X, X)."), 1).open_queries(&["path(1, X)"]).unwrap();
    let commit = engine.commit(Transaction::new().insert("edge", [2, 2])).unwrap();
    assert_eq!((commit.changes.len(), commit.violated), (0, vec![":- path(2, 2).".to_owned()]));
    assert_eq!(engine.model().unwrap().violated().len(), 1);
    assert_eq!(engine.explain("path(2, 2)").unwrap().truth, Truth::True);
}

#[test]
fn propagation_reports_queries_on_open_predicates_and_refuses_others() {
    let mut builder = builder("n(1..3). #open a(n). #open b(n). c :- a(1). :- a(X), b(Y).", 1);
    builder.semantics(Semantics::Propagation);
    let mut engine = builder.open_queries(&["b(2)"]).unwrap();
    assert_eq!(spelled(&engine.model().unwrap()), "b(2)?");
    let changes = engine.commit(Transaction::new().insert("a", [1])).unwrap().changes;
    assert_eq!(
        Vec::from_iter(changes.iter().map(|change| format!("{} {}", change.atom, change.to))),
        ["b(2) false"]
    );
    assert_eq!(builder.open_queries(&["c"]).unwrap_err().kind(), ErrorKind::Query);
}
