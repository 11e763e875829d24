//! These tests keep one stable model under transactions, on programs too large for the search to see whole each time.

use std::collections::{BTreeMap, BTreeSet};

use tertium::{Engine, Semantics, Transaction, Verdict};

use crate::{builder, spelled};

const COLOURING: &str = "1 { colour(N, 1..3) } 1 :- node(N). node(X; Y) :- edge(X, Y). :- edge(X, Y), colour(X, C), colour(Y, C). #show colour/2.";
const BY_NEGATION: &str = "colour(N, C) :- node(N), C = 1..3, not other(N, C). other(N, C) :- colour(N, D), C = 1..3, C != D.
    node(X; Y) :- edge(X, Y). :- edge(X, Y), colour(X, C), colour(Y, C). #show colour/2.";

fn open(text: &str) -> Engine {
    builder(text, 1).semantics(Semantics::Stable).open().unwrap()
}

fn pairs(engine: &Engine) -> Vec<(i64, i64)> {
    engine
        .model()
        .unwrap()
        .true_atoms()
        .map(|atom| (atom.args()[0].as_int().unwrap(), atom.args()[1].as_int().unwrap()))
        .collect()
}

fn from_scratch(text: &str, edges: &BTreeSet<[i64; 2]>) -> Option<Vec<i128>> {
    let mut builder = builder(text, 1);
    edges.iter().for_each(|&edge| _ = builder.insert("edge", edge).unwrap());
    builder.solve().unwrap().improving_models().last().map(|model| model.unwrap().cost)
}

/// Adds random edges, and takes one away whenever there is no model or there are `most`.
fn churn(
    text: &str,
    nodes: i64,
    most: usize,
    steps: usize,
    mut check: impl FnMut(&Engine, &BTreeSet<[i64; 2]>),
) -> usize {
    let (mut engine, mut edges, mut rng, mut failures) =
        (open(text), BTreeSet::new(), fastrand::Rng::with_seed(3), 0);
    for _ in 0..steps {
        let mut transaction = Transaction::new();
        let old = rng
            .choice(&edges)
            .copied()
            .filter(|_| engine.verdict() == Some(Verdict::Unsatisfiable) || edges.len() >= most);
        let (from, step) = (rng.i64(0..nodes), rng.i64(1..nodes));
        let edge = old.unwrap_or([from, (from + step) % nodes]);
        if old.is_some() {
            transaction.remove("edge", edge)
        } else {
            transaction.insert("edge", edge)
        };
        _ = if old.is_some() { edges.remove(&edge) } else { edges.insert(edge) };
        let commit = engine.commit(&transaction).unwrap();
        let best = (commit.result != Some(Verdict::Unsatisfiable)).then_some(commit.cost);
        if best.as_ref().is_none_or(|cost| !cost.is_empty()) {
            assert_eq!(best, from_scratch(text, &edges));
        }
        if best.is_some() { check(&engine, &edges) } else { failures += 1 }
    }
    failures
}

#[test]
fn a_colouring_stays_for_as_long_as_it_fits() {
    for text in [COLOURING, BY_NEGATION] {
        let mut before: BTreeMap<i64, i64> = BTreeMap::new();
        let failures = churn(text, 80, 400, 450, |engine, edges| {
            let colours: BTreeMap<i64, i64> = pairs(engine).into_iter().collect();
            assert!(
                pairs(engine).len() == colours.len()
                    && colours.keys().eq(edges.iter().flatten().collect::<BTreeSet<_>>())
            );
            assert!(edges.iter().all(|[a, b]| colours[a] != colours[b]));
            if edges.iter().all(|[a, b]| {
                before.contains_key(a) && before.contains_key(b) && before[a] != before[b]
            }) {
                assert!(colours.iter().all(|(node, colour)| before[node] == *colour));
            }
            before = colours;
        });
        assert!(failures > 10, "{failures}");
    }
}

#[test]
fn a_tree_stays_founded() {
    let text = "{ link(X, Y) } :- edge(X, Y). :- edge(_, Y), 2 { link(_, Y) }. in(0). in(Y) :- in(X), link(X, Y).
        near(0). near(Y) :- near(X), edge(X, Y). :- near(X), not in(X). :- link(X, _), not in(X). :- link(_, 0). #show link/2.";
    let mut largest = 0;
    churn(text, 60, 130, 500, |engine, edges| {
        let parents: BTreeMap<i64, i64> =
            pairs(engine).into_iter().map(|(from, to)| (to, from)).collect();
        let reaches_root = |node: i64| {
            std::iter::successors(Some(node), |at| parents.get(at).copied()).take(61).last()
                == Some(0)
        };
        assert!(parents.iter().all(|(&to, &from)| edges.contains(&[from, to]) && reaches_root(to)));
        assert!(edges.iter().all(|&[from, to]| !reaches_root(from) || reaches_root(to)));
        largest = largest.max(parents.len());
    });
    assert!(largest > 30);
}

#[test]
fn a_cover_stays_optimal() {
    let text = "{ in(X, 0); in(Y, 0) } :- edge(X, Y). :- edge(X, Y), not in(X, 0), not in(Y, 0). :~ in(X, 0). [1 + X \\ 3, X] #show in/2.";
    churn(text, 40, 35, 150, |engine, _| {
        let paid: i64 = pairs(engine).iter().map(|(node, _)| 1 + node % 3).sum();
        assert_eq!((engine.verdict(), engine.cost()), (Some(Verdict::Optimum), vec![paid.into()]));
    });
}

#[test]
fn a_transaction_that_makes_a_head_cycle_is_undone() {
    let mut engine = open(
        "p(1) | p(2). p(Y) :- p(X), edge(X, Y). edge(1, 2). { q } :- not edge(2, 1). :- not q, edge(9, 9). #show p/1. #show q/0.",
    );
    engine.commit(Transaction::new().insert("edge", [9, 9])).unwrap();
    engine.commit(Transaction::new().remove("edge", [9, 9])).unwrap();
    let error = engine.commit(Transaction::new().insert("edge", [2, 1])).unwrap_err();
    assert!(error.to_string().contains("head cycles"), "{error}");
    assert_eq!(spelled(&engine.model().unwrap()), "q p(2)");
    let commit = engine.commit(&Transaction::new()).unwrap();
    assert_eq!((commit.tx, commit.changes), (3, Vec::new()));
}

#[test]
fn a_witness_that_had_no_rival_stays_when_it_gets_some() {
    for first in 1..=4 {
        let text = format!("c({first}). pick(X) :- c(X), choice((), (X)). #show pick/1.");
        let mut engine =
            crate::builder(&text, 1).semantics(tertium::Semantics::Stable).open().unwrap();
        let mut rivals = Transaction::new();
        (1..=4).for_each(|n| _ = rivals.insert("c", [n]));
        assert_eq!(engine.commit(&rivals).unwrap().changes, []);
    }
}
