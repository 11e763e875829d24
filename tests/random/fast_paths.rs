//! Each short cut of a single run is compared with an open engine, which takes none of them.

use std::num::NonZero;

use fastrand::Rng;
use tertium::{Engine, EngineBuilder, Limits, Program, Semantics, Transaction, Value};

use crate::case::{Case, follow, state};
use crate::generate::Style;
use crate::{MIXED, Seen, check, seeds};

/// Writes a query for the atoms that agree with this one in some arguments. At times it asks for another value.
fn query(atom: &Value, rng: &mut Rng) -> String {
    let arg = |arg: &Value| match rng.u8(..8) {
        0..4 => arg.to_string(),
        4 => rng.u8(..3).to_string(),
        _ => "_".to_owned(),
    };
    let args: Vec<String> = atom.args().iter().map(arg).collect();
    format!("{}({})", atom.name().unwrap(), args.join(","))
}

fn queries_on_demand(mut case: Case, seen: &mut Seen) -> Option<()> {
    let (engine, mut rng) =
        (case.open(Semantics::WellFounded)?, Rng::with_seed(case.log.len() as u64));
    let atoms: Vec<Value> = engine.model().unwrap().atoms().map(|(atom, _)| atom).collect();
    seen.programs += 1;
    for _ in 0..8.min(atoms.len()) {
        let queries: Vec<String> = (0..rng.usize(1..=2))
            .map(|_| query(&atoms[rng.usize(..atoms.len())], &mut rng))
            .collect();
        let expected =
            queries.iter().flat_map(|query| state(&engine.query(query).unwrap())).collect();
        let found = state(&case.start_again(|builder| builder.run_queries(&queries))?);
        assert_eq!(found, expected, "{queries:?} in {}", case.log);
        seen.changes += found.len();
    }
    Some(())
}

#[test]
fn magic_sets_in_random_programs() {
    let positive = Style { derived: &[2, 2, 2, 3, 1], negation: 0, layering: 40, ..MIXED };
    let layered =
        Style { negation: 35, aggregates: 30, layering: 92, heads: [10, 5, 0, 0], ..positive };
    for seen in [positive, layered].map(|style| check(style, queries_on_demand)) {
        assert!(seen.changes > 8 * seen.programs, "{seen:?}");
    }
}

/// The list has linear rules of every shape, rules that are nearly linear, and rules whose atoms form cycles.
const SHAPES: [&str; 22] = [
    "p(X, Z) :- p(X, Y), e(Y, Z).",
    "p(X, Z) :- e(X, Y), p(Y, Z).",
    "p(X, Z) :- f(Y, X), p(Y, Z), not b(Y), X != Y.",
    "p(X, Z) :- p(X, Y), d(Y, Z), not b(Z).",
    "p(X, Z) :- p(X, Y), p(Y, Z).",
    "p(X, Z) :- p(Y, Z), p(X, Y).",
    "p(X, Z) :- e(X, Y), p(Y, Z), b(Z).",
    "p(X, Z) :- p(X, Y), e(Y, Z), X < Z.",
    "p(X, Y) :- p(A, B), f(A, X), e(B, Y).",
    "p(X, Y) :- p(Y, X), b(X).",
    "p(X, X) :- p(Y, Y), e(Y, X).",
    "p(X, Y + 1) :- p(X, Y), Y < 70, not b(Y).",
    "p(X, Y) :- p(Z, Y), X = Z + 1, X < 70.",
    "p(1, Z) :- p(2, Z).",
    "p(X, Z) :- q(X, Y), f(Y, Z). q(X, Z) :- p(X, Y), e(Y, Z).",
    "p(X, Z) :- p(X, Y), e(Y, Z), e(Y, W), f(W, Z).",
    "p(X, W) :- e(X, Y), f(Y, Z), e(Z, W), d(X, W).",
    "p(X, Z) :- e(X, Y), d(Y, Z), f(X, Z), e(_, Z), Y < Z.",
    "p(X, N) :- b(X), N = #count { Y : d(X, Y) }.",
    "p(X, Z) :- p(X, Y), e(Y, Z), #count { W : f(Z, W) } < 2.",
    "{ d(X, Y) } :- f(Y, X), b(X).",
    "p(3, 4). d(X, Z) :- d(X, Y), f(Y, Z).",
];

fn builder(program: &Program, facts: &[(&str, Vec<i64>)], workers: usize) -> EngineBuilder {
    let mut builder = Engine::builder(program);
    facts.iter().for_each(|(name, row)| _ = builder.insert(name, row.iter().copied()).unwrap());
    builder.workers(NonZero::new(workers).unwrap());
    builder
}

/// The graphs are long and thin, so that loops are deep enough for a local fixpoint.
#[test]
fn factoring_intersections_and_running_ahead() {
    for seed in seeds().flat_map(|seed| 3 * seed..3 * seed + 3) {
        let mut rng = Rng::with_seed(seed);
        let rules: Vec<&str> = [SHAPES[seed as usize % SHAPES.len()]]
            .into_iter()
            .chain(rng.choose_multiple(SHAPES, seed as usize % 3))
            .collect();
        let exit =
            ["p(X, Y) :- e(X, Y).", "p(X, X) :- b(X).", "p(0, Y) :- f(Y, _)."][rng.usize(..3)];
        let text = format!(
            "{} {exit} d(X, Y) :- e(X, Y). d(X, Y) :- f(X, Y). r(Y) :- e(Y, _), not p(2, Y). s(Z) :- p(1, Y), p(Y, Z). #defined b/1. #show p/2.",
            rules.join(" ")
        );
        let mut facts: Vec<(&str, Vec<i64>)> =
            (0..70).map(|node| ("e", vec![node, node + 1])).collect();
        for name in ["e", "f", "f", "f", "f", "b"].into_iter().cycle().take(rng.usize(6..90)) {
            let from = rng.i64(0..70);
            facts.push((
                name,
                [from, from + rng.i64(-2..4)][..if name == "b" { 1 } else { 2 }].to_vec(),
            ));
        }
        let (program, log) = (Program::parse(&text).unwrap(), format!("seed {seed}: {text}"));
        let (engine, workers) =
            (builder(&program, &facts, 1).open().unwrap(), 1 + seed as usize % 2);
        assert_eq!(
            state(&builder(&program, &facts, workers).run().unwrap()),
            state(&engine.model().unwrap()),
            "{log}"
        );
        let (near, far) = (rng.i64(0..5), rng.i64(30..70));
        for queries in [
            &[format!("p({near}, X)")][..],
            &[format!("p(X, {far})")],
            &[format!("p({near}, {far})")],
            &[format!("r({far})"), format!("s({far})")],
        ] {
            let expected =
                queries.iter().flat_map(|query| state(&engine.query(query).unwrap())).collect();
            assert_eq!(
                state(&builder(&program, &facts, workers).run_queries(queries).unwrap()),
                expected,
                "{queries:?}, {log}"
            );
        }
    }
}

/// The closure has eight million pairs, and each answer at most 4,000.
#[test]
fn the_work_of_a_query_follows_its_answer() {
    for (rule, query) in SHAPES[..2]
        .iter()
        .chain(&SHAPES[4..5])
        .flat_map(|rule| ["p(1, X)", "p(X, 3999)", "p(1, 3999)"].map(|query| (rule, query)))
    {
        let program =
            Program::parse(&format!("e(X, X + 1) :- X = 1..3999. p(X, Y) :- e(X, Y). {rule}"))
                .unwrap();
        let model = Engine::builder(&program)
            .limits(Limits::new().atoms(5000))
            .run_queries(&[query])
            .unwrap();
        assert_eq!(
            model.atoms().count(),
            [1, 3999, 3998][usize::from(query.contains('X')) + usize::from(query.contains("(X"))],
            "{rule} {query}"
        );
    }
    // A value that the rule never meets cannot make it overflow.
    let program =
        Program::parse("e(2, 3). f(3, 4). p(X, Z) :- e(X, Y), f(Y, Z), X * X > 1.").unwrap();
    assert_eq!(
        Engine::builder(&program).run_queries(&["p(9000000000, Z)"]).unwrap().atoms().count(),
        0
    );
}

/// Freed words are used again for other terms, so one that is freed too early shows as a wrong answer.
#[test]
fn a_window_of_ever_new_names() {
    let rules = r#"wins(X) :- e(X, Y), not wins(Y). wrap(w(X, "s")) :- e(X, _). far(X, Z) :- wrap(w(X, _)), e(X, Y), e(Y, Z).
        r(X) :- e(X, X). r(Y) :- r(X), e(X, Y). top(M) :- M = #max { f(X) : e(_, X) }. big(S * 10000000000) :- S = #count { X : wrap(X) }.
        stays(kept("for good")). pick(X, Y) :- far(X, Y), choice((X), (Y))."#;
    let program = Program::parse(rules).unwrap();
    let edges = |round: u64| {
        let (mut rng, name) = (Rng::with_seed(round), move |n: u64| {
            Value::function("n", [Value::from(&*format!("a{round}_{n}"))]).unwrap()
        });
        (0..400).map(move |_| [name(rng.u64(..400)), name(rng.u64(..400))])
    };
    for (semantics, workers) in [(Semantics::WellFounded, 2), (Semantics::Deterministic, 1)] {
        let open = |rounds: std::ops::Range<u64>| {
            let mut builder = builder(&program, &[], workers);
            rounds.flat_map(edges).for_each(|edge| _ = builder.insert("e", edge).unwrap());
            builder.semantics(semantics).open_choices(workers == 1).open().unwrap()
        };
        let mut engine = open(0..2);
        let (first, mut known) = (engine.model().unwrap(), state(&engine.model().unwrap()));
        let at_first = known.clone();
        for round in 2..45 {
            let mut transaction = Transaction::new();
            edges(round).for_each(|edge| _ = transaction.insert("e", edge));
            edges(round - 2).for_each(|edge| _ = transaction.remove("e", edge));
            follow(&mut known, &engine.commit(&transaction).unwrap(), "the window");
            if round % 7 == 2 {
                assert_eq!(
                    known,
                    state(&open(round - 1..round + 1).model().unwrap()),
                    "round {round}"
                );
            }
        }
        assert_eq!((state(&engine.model().unwrap()), state(&first)), (known, at_first));
    }
}
