//! These tests move bounds: clocks, thresholds, the values of aggregates and the ends of intervals.

use fastrand::Rng;
use tertium_core::{Budget, Value};

use super::harness::{Engine, atom, seeds};
use crate::outcome::Failure;

/// Each program reads subjects `v/3`, marks `m/1`, and bounds `a/1`, `b/1` and `g/2`.
const PROGRAMS: [&str; 18] = [
    "p(X) :- m(X), a(A), b(B), A > B. q(X) :- v(G,X,_), g(G,A), v(G,0,B), A > B.",
    "p(X) :- v(G,X,_), A = #count { Y : m(Y), Y < 9 }, B = #min { N : g(G,N) }, A > B.",
    "p(X) :- v(_,X,T), a(N), T < N.",
    "p(X) :- a(N), v(G,X,T), N <= T, not m(X). p(X) :- m(X), b(N), X != N.",
    "p(X) :- v(G,X,T), a(A), b(B), A <= T, T <= B.",
    "p(G,X) :- v(G,X,T), g(G,N), T >= N, m(X).",
    "p(X) :- v(G,X,T), g(A,B), A < X, T < B.",
    "p(X) :- v(G,X,T), a(N), N - T > 3, N > 5.",
    "p(X) :- v(G,X,T), g(G,N), -(T + 2) < G - N.",
    "p(X) :- v(0,X,X), g(1,N), X > N. q(X) :- v(X,X,T), g(X,N), T > N.",
    "p(X) :- v(G,X,T), #count { Y : m(Y) } > T.",
    "p(X) :- v(G,X,T), not X <= #sum { Y : m(Y), Y < 9; N : g(G,N) } <= T + 9.",
    "w(X) :- m(X), not w(X+1), not w(X-1). p(X) :- v(G,X,T), #count { Y : w(Y) } >= T.",
    "p(T) :- a(A), b(B), T = A..B.",
    "p(G,T*2) :- g(G,N), T = G..N+G, not m(T).",
    "p(T) :- a(N), T = 0..30, T < N. q(T) :- a(N), T = 1..N, m(T). s(T) :- b(N), T = 1..N, m(Y), Y = T+1.",
    "p(X) :- m(X). p(X) :- p(G), v(G,X,T), a(N), T > N.",
    "p(X,Y) :- v(0,X,S), g(Y,N), S < N. q(X) :- m(X), m(Y), X < Y. s :- m(X), a(N), X < N.",
];

/// Most values are small integers. The others make arithmetic fail, or come close to making it overflow.
fn value(rng: &mut Rng) -> String {
    let odd = ["k", "\"s\"", "f(1)", "#inf", "#sup", "-9223372036854775790", "9223372036854775790"];
    match rng.usize(..60) {
        number if number < odd.len() => odd[number].into(),
        _ => rng.i64(-2..30).to_string(),
    }
}

fn fact(name: &str, rng: &mut Rng) -> Value {
    let (group, item, value) = (rng.i64(0..3), rng.i64(0..30), value(rng));
    atom(&match name {
        "v" => format!("v({group},{item},{value})"),
        "g" => format!("g({group},{value})"),
        "m" => format!("m({item})"),
        _ => format!("{name}({value})"),
    })
}

/// Most edits put a new fact in the place of one of the same predicate.
fn transaction(engine: &Engine, names: &[&str], rng: &mut Rng) -> Vec<(Value, bool)> {
    let mut edits = Vec::new();
    for _ in 0..[1, 1, 2, 3, 6][rng.usize(..5)] {
        let name = names[rng.usize(..names.len())];
        let present = Vec::from_iter(engine.facts.iter().filter(|fact| fact.name() == Some(name)));
        let (removes, adds) = (rng.u8(..8) > 0, rng.u8(..8) > 0);
        edits.extend(rng.choice(present).filter(|_| removes).map(|fact| (fact.clone(), false)));
        edits.extend(adds.then(|| (fact(name, rng), true)));
    }
    edits
}

/// Runs a stream, in which some transactions are undone, and returns how many moves were followed as such.
fn stream(rules: &str, seed: u64) -> u64 {
    let mut rng = Rng::with_seed(seed);
    let text =
        format!("{rules} #defined v/3. #defined m/1. #defined a/1. #defined b/1. #defined g/2.");
    let (mut engine, mut log) = (Engine::open(&text, [], 1), format!("{rules}\nseed {seed}"));
    let first = [("m", 25), ("v", 100), ("g", 4), ("a", 1), ("b", 1)];
    let mut filling = first.iter().flat_map(|&(name, count)| std::iter::repeat_n(name, count));
    for _ in 0..200 {
        let edits = match filling.next() {
            Some(name) => vec![(fact(name, &mut rng), true)],
            None => transaction(&engine, &["a", "a", "b", "g", "g", "m", "v"], &mut rng),
        };
        log += &format!("\n{edits:?}");
        let (facts, model) = (engine.facts.clone(), engine.followed.clone());
        let mut after = facts.clone();
        for (fact, is_stated) in &edits {
            _ = if *is_stated { after.insert(fact.clone()) } else { after.remove(fact) };
        }
        let expected = engine.model_of(&after);
        match engine.try_commit(&edits, &Budget::default()) {
            // An interval is too large only if it is listed, and a delta query may get by with testing it.
            Ok(()) if format!("{expected:?}").contains("interval is too large") => {}
            Ok(()) => assert_eq!(expected.ok().as_ref(), Some(&engine.followed), "{log}"),
            Err(failure) => {
                assert!(matches!(failure, Failure::Refused(_)) && expected.is_err(), "{log}");
                assert_eq!(engine.model(), model, "{log}");
                continue;
            }
        }
        if rng.u8(..8) == 0 {
            let outcome = engine.live.undo().unwrap();
            engine.follow(&outcome);
            engine.facts = facts;
            assert_eq!(engine.followed, model, "undoing the last of {log}");
        }
    }
    engine.live.work().0.moved
}

#[test]
fn bounds_that_move_give_what_a_single_run_gives() {
    for rules in PROGRAMS {
        let moves: u64 = seeds().map(|seed| stream(rules, seed)).sum();
        assert!(moves > 0, "no move was followed in {rules}");
    }
}

#[test]
fn a_bound_that_moves_a_little_takes_few_steps() {
    let items = || (0..3000).map(|n| atom(&format!("v({},{n},{n})", n % 2)));
    let cases = [
        ("p(X) :- v(_,X,T), a(N), T + 7 < N.", "a(1500)", "-a(1500) +a(1503)"),
        ("p(X) :- v(G,X,T), g(G,N), T < N.", "g(1,1500)", "-g(1,1500) +g(1,1490)"),
        ("p(X) :- v(_,X,T), #sum { Y : m(Y) } > T.", "m(1500)", "+m(2)"),
        ("p(X) :- v(_,X,_), A = #sum { Y : m(Y) }, B = #count { 1 }, A > B.", "m(5)", "+m(2)"),
        ("p(T) :- g(A,B), T = A..B. #defined v/3.", "g(0,3000)", "-g(0,3000) +g(2,3002)"),
        ("p(X) :- p(G), v(G,X,T), a(N), T < N.", "a(1500)", "-a(1500) +a(1503)"),
    ];
    for (rules, bound, change) in cases {
        let mut engine = Engine::open(rules, items().chain([atom(bound), atom("p(0)")]), 1);
        // The first change may build an index.
        let back = change.replace('+', "?").replace('-', "+").replace('?', "-");
        [change, &back].iter().for_each(|change| _ = engine.commit(change));
        let (steps, paths) = engine.commit(change);
        assert!(steps < 200 && paths.moved == 1, "{rules} took {steps} steps, by {paths:?}");
        engine.check(rules);
    }
}
