//! These tests cover the models of choice goals, and the witnesses that an engine commits to.

use std::collections::{BTreeMap, BTreeSet};

use tertium::{Engine, Transaction, Value};

use crate::{assert_model, builder, spelled};

const TREE: &str =
    "tree(0, 0). tree(X, Y) :- tree(_, X), edge(X, Y), Y != 0, choice((Y), (X)). #show tree/2.";

fn count(text: &str) -> usize {
    builder(text, 1).solve().unwrap().models().count()
}

fn edges(transaction: &mut Transaction, insert: bool, edge: (i64, i64)) -> &Transaction {
    let row = [edge.0, edge.1].map(Value::from);
    if insert { transaction.insert("edge", row) } else { transaction.remove("edge", row) }
}

/// The result has the two integer arguments of each shown atom.
fn pairs(engine: &Engine) -> BTreeSet<(i64, i64)> {
    let pair = |atom: Value| {
        let text = atom.to_string();
        let parts: Vec<&str> = text.split(['(', ',', ')']).collect();
        (parts[1].parse().unwrap(), parts[2].parse().unwrap())
    };
    engine.model().unwrap().true_atoms().map(pair).collect()
}

fn reached(edges: &BTreeSet<(i64, i64)>) -> BTreeSet<i64> {
    let (mut seen, mut stack) = (BTreeSet::from([0]), vec![0]);
    while let Some(node) = stack.pop() {
        stack.extend(
            edges
                .range((node, 0)..(node + 1, 0))
                .map(|edge| edge.1)
                .filter(|&next| seen.insert(next)),
        );
    }
    seen
}

#[test]
fn the_papers_examples_have_four_and_six_models() {
    assert_eq!(
        count("t(1, x). t(2, y). t(3, x). t(3, y). a(S, C) :- t(S, C), choice((C), (S))."),
        4
    );
    assert_eq!(
        count("c(1..3). g(a; b). p(G, C) :- c(C), g(G), choice((C), (G)), choice((G), (C))."),
        6
    );
}

#[test]
fn values_differ_as_tuples_and_every_goal_holds() {
    assert_eq!(count("e(k,1,1). e(k,1,2). p(K,A,B) :- e(K,A,B), choice((K), (A,B))."), 2);
    assert_eq!(
        count(
            "e(k,1,a,x). e(k,2,b,y). p(K,A,B,C) :- e(K,A,B,C), choice((K), (A)), choice((B), (C))."
        ),
        2
    );
    assert_eq!(count("n(1..5). p(X) :- n(X), choice((), (X))."), 5);
}

#[test]
fn an_arbitrary_order_has_a_model_for_each_permutation() {
    let order = "n(1..4). next(0, 0). next(X, Y) :- next(_, X), n(Y), choice((X), (Y)), choice((Y), (X)). #show next/2.";
    assert_eq!(count(order), 24);
    let chain = pairs(&builder(order, 2).open().unwrap());
    assert_eq!((chain.len(), reached(&chain).len()), (5, 5));
}

#[test]
fn a_program_may_have_its_own_choice_predicate() {
    assert_model("choice(1, 2). p(X) :- choice(X, _). #show p/1.", "p(1)");
}

#[test]
fn undefined_candidates_stay_open_unless_a_witness_rules_them_out() {
    let text = "e(a, 1). { e(a, 2); e(b, 1) }. p(K, V) :- e(K, V), choice((K), (V)). #show p/2.";
    assert_model(text, "p(a,1) p(b,1)?");
    assert_eq!(count(text), 6);
    assert_eq!(count(&format!("{text} :- not p(a, 2).")), 2);
}

#[test]
fn seeds_pick_evenly() {
    let mut picks = BTreeMap::new();
    for seed in 0..200 {
        let model = builder("n(1..4). p(X) :- n(X), choice((), (X)). #show p/1.", 1)
            .seed(seed)
            .run()
            .unwrap();
        *picks.entry(spelled(&model)).or_insert(0) += 1;
    }
    assert!(picks.len() == 4 && picks.values().all(|&times| times > 25), "{picks:?}");
}

#[test]
fn witnesses_do_not_depend_on_the_order_in_which_names_were_seen() {
    let facts: Vec<String> = (0..300).map(|n| format!("e(k{}, f(\"v{n}\")).", n % 20)).collect();
    let run = |facts: Vec<String>, workers| {
        spelled(
            &builder(
                &(facts.concat() + "p(K, V) :- e(K, V), choice((K), (V)). #show p/2."),
                workers,
            )
            .run()
            .unwrap(),
        )
    };
    assert_eq!(run(facts.clone(), 1), run(facts.into_iter().rev().collect(), 3));
}

#[test]
fn one_key_may_have_very_many_candidates() {
    let text = "edge(0, 1..100000). p(K, V) :- edge(K, V), choice((K), (V)). #show p/2.";
    let mut engine = builder(text, 2).open().unwrap();
    for _ in 0..200 {
        let witness = pairs(&engine).pop_first().unwrap();
        assert_eq!(
            engine.commit(edges(&mut Transaction::new(), false, witness)).unwrap().changes.len(),
            2
        );
    }
    let mut search = builder(text, 1).solve().unwrap();
    assert_eq!(search.models().next().unwrap().unwrap().atoms.len(), 1);
    assert_eq!(search.statistics().backtracks, 0);
}

#[test]
fn a_refused_transaction_leaves_the_witnesses_as_they_were() {
    let bomb = "big(N * N) :- n(N). #show big/1. edge(0..5, 0..5).";
    for rules in [TREE, "p(X, Y) :- edge(X, Y), choice((X), (Y)), choice((Y), (X)). #show p/2."] {
        let mut engine = builder(&format!("{rules} {bomb}"), 2).open().unwrap();
        let before = pairs(&engine);
        for &witness in &before {
            let mut transaction = Transaction::new();
            transaction.insert("n", [Value::from(i64::MAX)]);
            assert!(engine.commit(edges(&mut transaction, false, witness)).is_err());
            assert_eq!(pairs(&engine), before);
        }
    }
}

#[test]
fn a_cycle_does_not_hold_itself_up() {
    let mut engine = builder(&format!("{TREE} edge(0, 1). edge(1, 2). edge(2, 3). edge(3, 1)."), 1)
        .open()
        .unwrap();
    engine.commit(edges(&mut Transaction::new(), false, (0, 1))).unwrap();
    assert_eq!(pairs(&engine), BTreeSet::from([(0, 0)]));
}

#[test]
fn a_spanning_tree_stays_one_and_changes_little() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut graph: BTreeSet<(i64, i64)> =
        (0..1600).map(|_| (rng.i64(0..400), rng.i64(0..400))).collect();
    let facts: String = graph.iter().map(|(a, b)| format!("edge({a},{b}).")).collect();
    let (mut engine, mut moved) = (builder(&format!("{TREE}{facts}"), 2).open().unwrap(), 0);
    let mut tree = pairs(&engine);
    for _ in 0..300 {
        let (cut, added) = (*rng.choice(&tree).unwrap(), (rng.i64(0..400), rng.i64(0..400)));
        let mut transaction = Transaction::new();
        edges(&mut transaction, false, cut);
        engine.commit(edges(&mut transaction, true, added)).unwrap();
        graph.remove(&cut);
        graph.insert(added);
        let before = std::mem::replace(&mut tree, pairs(&engine));
        assert_eq!(reached(&tree), reached(&graph));
        assert_eq!(
            (tree.len(), tree.difference(&graph).filter(|&&edge| edge != (0, 0)).count()),
            (reached(&graph).len(), 0)
        );
        moved += tree.difference(&before).count();
    }
    assert!(moved < 2 * 300, "{moved}");
}
