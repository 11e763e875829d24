use std::collections::{BTreeMap, BTreeSet};

use tertium::{Transaction, Truth};

use crate::{GAME, assert_model, builder, spelled};

type Edges = BTreeSet<[i64; 2]>;

#[test]
fn a_chain_of_100_000_moves() {
    let text = format!("{GAME} move(X, X+1) :- X = 0..99999. #show wins/1.");
    let odd: Vec<String> = (1..100_000).step_by(2).map(|n| format!("wins({n})")).collect();
    assert_model(&text, &odd.join(" "));

    let mut engine = builder(&text, 2).open().unwrap();
    let flipped =
        engine.commit(Transaction::new().insert("move", [100_000, 100_001])).unwrap().changes;
    assert_eq!(flipped.len(), 100_001);
    assert!(flipped.iter().zip(0..).all(|(change, n)| (change.to == Truth::True) == (n % 2 == 0)));
    engine.commit(Transaction::new().insert("move", [100_001, 0])).unwrap();
    assert_eq!(engine.model().unwrap().counts()["wins/1"].undefined_atoms, 100_002);
}

#[test]
fn more_rounds_than_sixteen_bits_count() {
    let model = builder("n(0). n(X+1) :- n(X), X < 70000.", 1).run().unwrap();
    assert_eq!(model.counts()["n/1"].true_atoms, 70_001);
}

/// With 2^32 or 2^64 derivations, a count that wraps around would be exactly zero.
#[test]
fn more_derivations_than_a_machine_word_counts() {
    assert_model(
        "n(1..65536). a :- n(X), n(Y). b :- n(W), n(X), n(Y), n(Z). #show a/0. #show b/0.",
        "a b",
    );
    let paths = "e(1..16, 1..16). far :- e(A,B), e(B,C), e(C,D), e(D,E), e(E,F), e(F,G), e(G,H), e(H,I). #show far/0.";
    assert_model(paths, "far");
    assert_model(&format!("{paths} e(0, 0) :- not far."), "far");

    let mut engine =
        builder("n(1..65536). a :- n(X), n(Y), k(Z). k(1). #show a/0.", 2).open().unwrap();
    assert_eq!(
        engine.commit(Transaction::new().insert("k", [2]).remove("n", [1])).unwrap().changes,
        []
    );
    assert_eq!(
        engine.commit(Transaction::new().remove("k", [1]).remove("k", [2])).unwrap().changes[0].to,
        Truth::False
    );
}

#[test]
fn wide_rows_and_long_rules() {
    let list = |item: fn(usize) -> String| (0..60).map(item).collect::<Vec<_>>().join(",");
    let (vars, steps) = (list(|i| format!("X{i}")), list(|i| format!("e(X{i},X{})", i + 1)));
    let text = format!(
        "e(I*1000003,(I+1)*1000003) :- I = 0..61. walk({vars}) :- {steps}. first(X0) :- walk({vars}), not e(X0,0). #show first/1."
    );
    assert_model(&text, "first(0) first(1000003) first(2000006)");
}

/// Finds the won and the drawn positions by retrograde analysis.
fn play(moves: &Edges) -> BTreeMap<i64, Truth> {
    let mut outcome: BTreeMap<i64, Truth> =
        moves.iter().map(|&[from, _]| (from, Truth::Undefined)).collect();
    loop {
        let before = outcome.clone();
        for (&from, truth) in &mut outcome {
            let replies = moves
                .range([from, 0]..[from + 1, 0])
                .map(|[_, to]| *before.get(to).unwrap_or(&Truth::False));
            *truth = [Truth::True, Truth::Undefined, Truth::False][replies.min().unwrap() as usize];
        }
        if outcome == before {
            return outcome.into_iter().filter(|&(_, truth)| truth != Truth::False).collect();
        }
    }
}

/// Finds the nodes that node 0 reaches.
fn reach(moves: &Edges) -> BTreeMap<i64, Truth> {
    let (mut seen, mut todo) = (BTreeMap::new(), vec![0]);
    while let Some(from) = todo.pop() {
        if seen.insert(from, Truth::True).is_none() {
            todo.extend(moves.range([from, 0]..[from + 1, 0]).map(|[_, to]| to));
        }
    }
    seen
}

/// Compares an engine with `expected` over a stream of updates that is long enough for traces to merge, gates to
/// be reused, and idle steps to be woken.
fn follows(text: &str, degree: f64, expected: fn(&Edges) -> BTreeMap<i64, Truth>) {
    for workers in [1, 2] {
        let (mut rng, mut moves, nodes) =
            (fastrand::Rng::with_seed(workers as u64), Edges::new(), 120);
        let mut engine = builder(text, workers).open().unwrap();
        for _ in 0..600 {
            let mut transaction = Transaction::new();
            for _ in 0..rng.usize(1..6) {
                let edge = [rng.i64(0..nodes), rng.i64(0..nodes)];
                moves.insert(edge);
                transaction.insert("move", edge);
                if let Some(&old) =
                    rng.choice(&moves).filter(|_| moves.len() as f64 > degree * nodes as f64)
                {
                    moves.remove(&old);
                    transaction.remove("move", old);
                }
            }
            engine.commit(&transaction).unwrap();
            let model = engine.model().unwrap();
            let found: BTreeMap<i64, Truth> = model
                .atoms()
                .map(|(atom, truth)| (atom.args()[0].as_int().unwrap(), truth))
                .collect();
            assert_eq!(found, expected(&moves), "{}", spelled(&model));
        }
    }
}

#[test]
fn a_long_stream_of_moves() {
    follows(GAME, 2.7, play);
}

#[test]
fn a_long_stream_of_edges() {
    let rules = "r(0). r(Y) :- r(X), move(X, Y). #show r/1.";
    follows(rules, 1.8, reach);
    // Here the loop of reachability lies in a component with negation, so unfounded sets have to be found.
    follows(
        "r(0). r(Y) :- r(X), move(X, Y), not shut(X). shut(X) :- r(X), X < 0. #show r/1.",
        1.8,
        reach,
    );
    follows(
        "r(0). r(Y) :- move(_, Y), #count { X : r(X), move(X, Y) } > 0. #show r/1.",
        1.8,
        reach,
    );
}
