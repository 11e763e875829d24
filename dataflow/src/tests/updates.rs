//! These tests run random streams of transactions on graphs that are large enough for long cycles, rescues and the
//! ceiling.

use fastrand::Rng;
use tertium_core::{Budget, Value};

use super::harness::{Engine, atom, seeds};
use crate::incremental::Paths;
use crate::outcome::Failure;

const NODES: i64 = 40;

/// Each program reads edges `e/2` and marks `m/1`.
const RECURSIONS: [&str; 10] = [
    "t(X,Y) :- e(X,Y), m(Y). t(X,Y) :- e(X,Y), X < 12. t(V,O) :- e(V,W), t(W,P), t(P,O).",
    "r(X) :- m(X). r(Y) :- r(X), e(X,Y).",
    "p(X,Y) :- e(X,Y). p(X,Z) :- p(X,Y), e(Y,Z), not m(Y).",
    "p(X,Y) :- e(X,Y), X < 14, Y < 14. p(X,Z) :- p(X,Y), p(Y,Z). q(X) :- m(X), not p(X,X).",
    "a(X) :- m(X). b(Y) :- a(X), e(X,Y). a(Y) :- b(X), e(X,Y). a(Y) :- a(X), b(X), e(Y,X).",
    "s(X,X) :- m(X). s(X,Y) :- e(A,X), s(A,B), e(B,Y).",
    "r(f(X,0)) :- m(X). r(f(Y,(N+1)\\3)) :- r(f(X,N)), e(X,Y).",
    "r(X) :- m(X). r(Y) :- r(X), e(X,Y), #count { Z : e(Y,Z) } < 3.",
    "r(X) :- m(X). r(Y) :- e(_,Y), #count { X : e(X,Y), r(X) } >= 1.",
    "d(X,0) :- m(X). d(Y,N+1) :- d(X,N), e(X,Y), N < 6, #sum { Z : m(Z), Z > N } > 3.",
];

const OTHERS: [&str; 11] = [
    "w(X) :- e(X,Y), w(Y), not m(X). w(X) :- e(X,Y), m(X), not w(Y). v :- w(X), not v, X > 30.",
    "w(X) :- e(X,_), #count { Y : e(X,Y), not w(Y) } >= 2. w(X) :- m(X), w(Y) : e(X,Y).",
    "t(X,Y,Z) :- e(X,Y), e(Y,Z), e(Z,X). u(X) :- m(X), not t(X,_,_).",
    "p(X,W) :- e(X,Y), e(Y,Z), e(Z,W), not m(Z).",
    "p(X,Y) :- m(X), e(Y,_), Y = X*X\\40. q(X) :- e(X,Y), m(D), e(Z,_), Z = Y-D.",
    "c(T) :- e(A,B), T = A..B, not m(T). w(X) :- e(X,Y), not w(Y).",
    "n(X,N) :- m(X), N = #count { Y : e(X,Y) }. l(N) :- N = #min { Y,X : e(X,Y), m(X) }.",
    "w(X) :- e(X,Y), not w(Y). s(S) :- S = #sum { X : w(X), m(X), X < 9 }. h(M) :- M = #max { X : w(X) }.",
    "k(X) :- m(X), m(Y) : e(X,Y). any :- e(X,Y), m(Z), Z > 20.",
    "{ g(X) } :- m(X). r(X) :- g(X). r(Y) :- r(X), e(X,Y), not g(Y).",
    "q(1,X) :- e(3,X). q(2,X) :- e(4,X), not e(X,5). q(3,X) :- q(1,X), q(2,Y), not not m(X+Y).",
];

fn fact(rng: &mut Rng) -> Value {
    let from = rng.i64(0..NODES);
    // Most edges go a short way round one long cycle.
    let to = if rng.u8(..4) == 0 { rng.i64(0..NODES) } else { (from + rng.i64(1..3)) % NODES };
    atom(&if rng.u8(..12) == 0 { format!("m({from})") } else { format!("e({from},{to})") })
}

fn transaction(engine: &Engine, rng: &mut Rng) -> Vec<(Value, bool)> {
    let size = [1, 1, 1, 2, 4, 30][rng.usize(..6)];
    let edit = |_| match rng.choice(&engine.facts).filter(|_| rng.usize(..120) < engine.facts.len())
    {
        Some(present) => (present.clone(), false),
        None => (fact(rng), true),
    };
    (0..size).map(edit).collect()
}

/// Runs a stream in which every transaction is also undone once, and returns which ways were taken.
fn stream(text: &str, seed: u64, shards: usize, transactions: usize) -> Paths {
    let mut rng = Rng::with_seed(seed);
    let facts: Vec<Value> =
        (0..if seed.is_multiple_of(3) { 0 } else { 90 }).map(|_| fact(&mut rng)).collect();
    let mut log = format!("{text}\nseed {seed}, {shards} shards, {facts:?}");
    let mut engine = Engine::open(text, facts, shards);
    engine.check(&log);
    for _ in 0..transactions {
        let (edits, facts, model) =
            (transaction(&engine, &mut rng), engine.facts.clone(), engine.followed.clone());
        log += &format!("\n{edits:?}");
        engine.try_commit(&edits, &Budget::default()).unwrap();
        let (changed, outcome) = (engine.followed.clone(), engine.live.undo().unwrap());
        engine.follow(&outcome);
        engine.facts = facts;
        assert_eq!(engine.followed, model, "undoing the last of {log}");
        // A transaction that is stopped leaves nothing behind.
        if let Err(failure) = engine.try_commit(
            &edits,
            &Budget { atoms: (rng.u8(..6) == 0).then_some(2), ..Budget::default() },
        ) {
            assert!(
                matches!(failure, Failure::Stopped { .. }) && engine.model() == model,
                "{failure:?} in {log}"
            );
            engine.try_commit(&edits, &Budget::default()).unwrap();
        }
        assert_eq!(engine.followed, changed, "{log}");
        engine.check(&log);
    }
    engine.live.work().0
}

#[test]
fn recursions_stay_what_a_single_run_gives() {
    let paths: Vec<Paths> =
        seeds().flat_map(|seed| RECURSIONS.map(|text| stream(text, seed, 1, 30))).collect();
    for way in [
        |paths: &Paths| paths.rescued,
        |paths: &Paths| paths.deleted,
        |paths: &Paths| paths.recomputed,
    ] {
        assert!(
            paths.iter().filter(|paths| way(paths) > 0).count() >= seeds().count(),
            "{paths:?}"
        );
    }
}

#[test]
fn joins_aggregates_and_negation_stay_what_a_single_run_gives() {
    seeds().for_each(|seed| OTHERS.iter().for_each(|text| _ = stream(text, seed, 1, 25)));
}

#[test]
fn several_shards_give_what_one_does() {
    for (text, seed) in RECURSIONS.iter().chain(&OTHERS).zip(seeds().start..) {
        stream(text, seed, 2 + seed as usize % 3, 6);
    }
}

#[test]
fn witnesses_are_the_same_on_any_number_of_shards_and_come_back_when_undone() {
    let text = "j(X) :- m(X). j(Y) :- t(Y,_). t(Y,X) :- j(X), e(X,Y), choice((Y),(X)).
        k(X) :- m(X). k(Z) :- s(_,_,Z). s(X,Y,Z) :- k(X), e(X,Y), e(Y,Z), choice((Z),(X)).
        l(X,Y) :- e(X,Y), choice((Y),(X)).
        o(X,Y) :- e(X,Y), choice((X),(Y)), choice((Y),(X)). r(X) :- m(X). r(Y) :- r(X), e(X,Y).";
    for seed in seeds() {
        let mut rng = Rng::with_seed(seed);
        let facts: Vec<Value> = (0..90).map(|_| fact(&mut rng)).collect();
        let mut engines =
            [1, 2 + seed as usize % 3].map(|shards| Engine::open(text, facts.clone(), shards));
        engines[0].check("the start");
        for _ in 0..15 {
            let edits = transaction(&engines[0], &mut rng);
            for engine in &mut engines {
                let before = engine.followed.clone();
                engine.try_commit(&edits, &Budget::default()).unwrap();
                let outcome = engine.live.undo().unwrap();
                engine.follow(&outcome);
                assert_eq!(engine.followed, before, "seed {seed}");
                engine.try_commit(&edits, &Budget::default()).unwrap();
            }
            assert_eq!(engines[0].followed, engines[1].model(), "seed {seed}");
            let args = |name| {
                Vec::from_iter(
                    engines[0]
                        .followed
                        .iter()
                        .filter(|(atom, _)| atom.name() == Some(name))
                        .map(|(atom, _)| atom.args()),
                )
            };
            assert_eq!(
                args("j"),
                args("r"),
                "the tree spans all that is reached, with seed {seed}"
            );
        }
    }
}

#[test]
fn a_tree_that_loses_its_root_is_computed_afresh_and_alike_on_any_number_of_shards() {
    let text = "j(X) :- m(X). j(Y) :- t(Y,_). t(Y,X) :- j(X), e(X,Y), choice((Y),(X)).";
    let neighbours = (0..900).flat_map(|n| [(n, n + 1), (n + 1, n), (n, n + 30), (n + 30, n)]);
    let edges = neighbours.map(|(from, to)| format!("e({from},{to})"));
    let facts = Vec::from_iter(edges.chain(["m(0)".into()]).map(|fact| atom(&fact)));
    let mut engines = [1, 2, 3].map(|shards| Engine::open(text, facts.clone(), shards));
    for change in ["-m(0) +m(899)", "-m(899) +m(450)", "-m(450) +m(0)"] {
        for engine in &mut engines {
            let before = engine.followed.clone();
            assert_eq!(engine.commit(change).1.recomputed, 1, "{change}");
            let outcome = engine.live.undo().unwrap();
            engine.follow(&outcome);
            assert_eq!(engine.followed, before, "undoing {change}");
            engine.commit(change);
        }
        assert!(engines.iter().all(|engine| engine.model() == engines[0].followed), "{change}");
        let count =
            |name| engines[0].followed.iter().filter(move |(atom, _)| atom.name() == Some(name));
        // Each true atom is listed twice, and each of the 930 nodes has one parent.
        assert_eq!(["j", "t"].map(|name| count(name).count()), [2 * 930; 2], "{change}");
    }
}
