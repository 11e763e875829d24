//! The shapes that an index or a rewriting makes near linear. Each is compared with the naive evaluator under random
//! transactions, and its steps are counted on a large input.

use std::collections::BTreeSet;

use fastrand::Rng;
use tertium_core::{Budget, Value};

use super::harness::{Engine, atom, parse, seeds, setup};
use super::naive;
use crate::once::{evaluate, plan};
use crate::outcome::Failure;
use crate::setup::Setup;

/// The programs read times `t(T)`, events `v(Key,Id,T)`, blocks `b(Id,Low,High)` and edges `e(A,B)`, and show `p`.
const INPUTS: &str = "#defined t/1. #defined v/3. #defined b/3. #defined e/2. #defined h/2.";

const RANGES: &[&str] = &[
    "p(A,B) :- b(B,Lo,Hi), t(A), Lo <= A, A <= Hi.",
    "p(A,B) :- t(A), b(B,Lo,Hi), A = Lo..Hi.",
    "p(I,J) :- b(I,A,B), b(J,C,D), A < D, C < B, I < J.",
    "p(X,Y) :- t(X), t(Y), |X - Y| <= 7.",
    "p(X,Y) :- t(X), t(Y), Y > X, Y < X + 10.",
    "p(I,J) :- v(K,I,X), v(K,J,Y), D = Y - X, 0 < D, D <= 12, I != J.",
    "p(I,A) :- b(I,Lo,Hi), t(A), L = Hi - Lo, A - Lo < L, Lo + L > A, -A <= -Lo.",
    "p(I,J) :- b(I,A,B), b(J,C,D), |A - C| + |B - D| < 20.",
    "p(I,J) :- b(I,A,B), v(_,J,T), (A,0) < (T,J), (T,J) < (B,0).",
    "p(I,N) :- b(I,Lo,Hi), N = #count { J : v(K,J,T), Lo <= T, T < Hi, K != I }.",
    "p(A,0) :- t(A), not c(A). c(A) :- t(A), b(_,Lo,Hi), Lo <= A, A < Hi.",
    "p(X,0) :- v(0,_,X). p(Y,0) :- p(X,0), t(Y), X < Y, Y <= X + 5.",
    "p(X,Y) :- h(X,Y). h(X,Y) :- t(X), t(Y), @max(X,3) <= Y, Y * 2 < X * 2 + 9.",
];

const WINDOWS: &[&str] = &[
    "p(X,M) :- t(X), M = #min { Y : t(Y), Y > X }.",
    "p(I,M) :- v(K,I,X), M = #max { Y : v(K,_,Y), Y < X }.",
    "p(T,J) :- t(T), M = #max { Q : v(_,_,Q), Q <= T }, v(_,J,M).",
    "p(I,J) :- v(K,I,X), M = #min { Y : v(K,_,Y), X < Y }, v(K,J,M).",
    "p(I,0) :- v(_,I,S), #count { J : v(_,J,T), T > S } < 10.",
    "p(I,R) :- v(K,I,S), N = #count { J : v(K,J,T), T >= S, J != I }, R = N + 1, R <= 5.",
    "p(I,0) :- v(K,I,S), not 3 < #count { J : v(K,J,T), (T,J) < (S,I) }.",
    "p(I,0) :- h(I,R), R < 4. h(I,R) :- v(_,I,S), R = #count { T : v(_,_,T), T > S }.",
    "p(X,N) :- t(X), N = #count { Y : t(Y), Y <= X }.",
    "p(X,S) :- t(X), S = #sum { I,K : v(K,I,T), T <= X }.",
    "p(X,S) :- t(X), S = #sum { T,I : v(_,I,T), T <= X; -L,I : b(I,L,_), L <= X }.",
    "p(X,S) :- t(X), S = #sum+ { W,K : v(K,I,T), W = I * 2 - 40, X - 15 < T, T <= X }.",
    "p(X,S) :- t(X), S = #avg { T,I : v(_,I,T), |T - X| <= 9 }.",
    "p(X,S) :- t(X), S = #avg { I : v(_,I,T), T >= X }.",
    "p(I,S) :- b(I,Lo,Hi), S = #max { J : v(_,J,T), Lo <= T, T < Hi, not e(J,J) }.",
    "p(X,N) :- t(X), N = #count { K : v(K,_,T), X - T < 12, T < X }.",
    "p(X,Y) :- t(X), t(Y), X < Y, not h(X,Y). h(X,Y) :- t(X), t(Y), t(Z), X < Z, Z < Y.",
    "p(X,Y) :- t(X), t(Y), X < Y, not t(Z) : t(Z), X < Z, Z < Y.",
    "p(X,Y) :- t(X), t(Y), Y < X, #false : t(Z), Y < Z, Z < X.",
    "p(X,Y) :- v(K,_,X), v(K,_,Y), X < Y, #count { Z : v(K,_,Z), X < Z, Z < Y } = 0.",
    "p(X,Y) :- v(K,_,X), v(K,_,Y), X < Y, not g(K,X,Y). g(K,X,Y) :- v(K,_,X), v(K,_,Y), v(K,_,Z), X < Z, Z < Y.",
    "p(X,Y) :- h(X,Y), not g(X,Y). g(X,Y) :- h(X,Z), h(Z,Y). h(X,Y) :- t(X), t(Y), X < Y.",
    "p(T,I) :- t(T), b(I,Q,_), Q <= T, not h(T,Q). h(T,Q) :- t(T), b(_,Q,_), b(_,R,_), Q < R, R <= T.",
    "p(Y,0) :- t(Y), #count { Z : t(Z), Z < Y } = 0.",
    "p(X,0) :- t(X), not l(X). l(X) :- t(X), t(Y), Y > X.",
    "p(I,0) :- v(_,I,_), not l(I). l(I) :- v(K,I,X), v(K,_,Y), Y < X.",
];

const HELPERS: &[&str] = &[
    "p(A,0) :- h(A,A), A < 50. h(A,B) :- t(A), t(B).",
    "p(A,B) :- h(A,B), e(A,B). h(A,B) :- t(A), t(B), A != B.",
    "p(A,B) :- e(A,B), not h(A,B). h(A,B) :- t(A), v(_,B,_).",
    "p(I,J) :- h(I,J), e(I,J). h(I,J) :- v(K,I,_), v(K,J,_).",
    "p(A,N) :- t(A), N = #count { B : h(A,B), e(A,B) }. h(A,B) :- t(A), v(_,B,_).",
    "p(A,0) :- h(f(A),A). h(f(A),B) :- t(A), t(B). h(A,A+1) :- e(A,_).",
    "p(0,Y) :- h(3,Y). h(X,Y) :- e(X,Y). h(X,Z) :- e(X,Y), h(Y,Z).",
    "p(0,Y) :- X = 4, e(Y,_), not h(X,Y). h(X,Y) :- e(X,Y). h(X,Z) :- h(X,Y), h(Y,Z).",
    "p(0,N) :- N = #count { X : h(X,5) }. h(X,Y) :- e(X,Y). h(X,Z) :- h(X,Y), e(Y,Z).",
    "p(0,0) :- h(9,12). h(A,A) :- e(A,_). h(A,B) :- e(P,A), h(P,Q), e(Q,B).",
];

const CLASSES: &[&str] = &[
    "p(0,X) :- h(1,X). h(A,B) :- e(A,B). h(B,A) :- h(A,B). h(A,C) :- h(A,B), h(B,C).",
    "p(I,J) :- v(_,I,_), J = I + 2, h(I,J). h(A,B) :- e(A,B). h(B,A) :- h(A,B). h(A,C) :- h(A,B), h(C,B), A != C.",
    "p(I,N) :- v(_,I,_), N = #count { J : h(I,J) }. h(A,B) :- e(A,B). h(B,A) :- h(A,B). h(A,C) :- h(A,B), h(B,C).",
    "p(I,0) :- v(_,I,_), not h(I,2). h(A,B) :- e(A,B). h(B,A) :- h(A,B). h(A,C) :- h(A,B), h(B,C).",
    "p(I,0) :- e(I,_), not l(I). l(I) :- h(I,J), J < I. h(A,B) :- e(A,B). h(B,A) :- h(A,B). h(A,C) :- h(A,B), h(B,C).",
    "p(K,X) :- g(3,K,X). g(A,K,B) :- e(A,B), K = 0..1, A \\ 5 != K. g(B,K,A) :- g(A,K,B). g(A,K,C) :- g(A,K,B), g(B,K,C).",
    "p(I,J) :- v(_,I,_), J = I + 2, h(I,J). h(A,B; B,A) :- e(A,B). h(A,C) :- h(A,B), h(B,C).",
    "p(I,J) :- v(_,I,_), J = I + 2, g(I,J). h(A,B; B,A) :- e(A,B). g(A,B) :- h(A,B). g(A,C) :- g(A,B), h(B,C).",
    "p(I,J) :- v(_,I,_), J = I + 2, h(I,J). e(B,A) :- e(A,B). h(A,A) :- v(_,A,_). h(A,C) :- e(A,B), h(B,C).",
];

fn program(rules: &str) -> String {
    format!("{rules} {INPUTS} #show p/2.")
}

/// Values are of one kind for a whole stream, or else mostly integers with some of every other kind.
fn value(number: i64, kind: u64, rng: &mut Rng) -> String {
    let odd = ["#null", "#null", "k", "\"s\"", "f(1)", "#inf", "#sup"];
    match (kind % 4, rng.usize(..80)) {
        (1, dice) if dice < odd.len() => odd[dice].into(),
        (1 | 2, dice) if dice >= 50 => format!("{number}.{}", [0, 0, 5, 25][dice % 4]),
        (3, _) => format!("\"2024-01-15T10:{:03}\"", number + 50),
        _ => number.to_string(),
    }
}

fn fact(name: &str, size: i64, kind: u64, rng: &mut Rng) -> Value {
    let (id, other, at) = (rng.i64(0..size), rng.i64(0..size), rng.i64(-20..2 * size));
    let (time, end) = (value(at, kind, rng), value(at + rng.i64(-1..15), kind, rng));
    atom(&match name {
        "t" => format!("t({time})"),
        "v" => format!("v({},{id},{time})", other % 2),
        "b" => format!("b({id},{time},{end})"),
        _ => format!("{name}({id},{other})"),
    })
}

/// Runs a stream of transactions, some of which are large or are undone, on about so many facts of each predicate.
fn stream(rules: &str, size: i64, seed: u64, kind: u64) {
    let mut rng = Rng::with_seed(seed * 4 + kind);
    let names = Vec::from_iter(
        ["t", "v", "b", "e"].into_iter().filter(|name| rules.contains(&format!("{name}("))),
    );
    let first = names.iter().flat_map(|&name| {
        std::iter::repeat_n(name, if name == "e" { size * 3 / 5 } else { size } as usize)
    });
    let first = Vec::from_iter(first.map(|name| fact(name, size, kind, &mut rng)));
    let mut engine = Engine::open(&program(rules), first, 1 + usize::from((seed + kind) % 3 == 2));
    for step in 0..14 {
        let log = format!("step {step} of seed {seed}, kind {kind}, in {rules}");
        assert_eq!(engine.followed, naive::model(&engine.program, &engine.facts), "{log}");
        engine.check(&log);
        let mut edits = Vec::new();
        for _ in 0..[1, 1, 2, 3, 8, size / 2][rng.usize(..6)] {
            // Facts may be stated of a helper too.
            let name =
                if step > 6 && rng.u8(..6) == 0 { "h" } else { names[rng.usize(..names.len())] };
            let present =
                Vec::from_iter(engine.facts.iter().filter(|fact| fact.name() == Some(name)));
            edits.extend(
                rng.choice(present).filter(|_| rng.u8(..4) > 0).map(|fact| (fact.clone(), false)),
            );
            edits.extend((rng.u8(..4) > 0).then(|| (fact(name, size, kind, &mut rng), true)));
        }
        let before = engine.facts.clone();
        engine.try_commit(&edits, &Budget::default()).unwrap();
        if rng.u8(..8) == 0 {
            let outcome = engine.live.undo().unwrap();
            engine.follow(&outcome);
            engine.facts = before;
        }
    }
}

fn agree_with_the_naive_evaluator(programs: &[&str], size: i64) {
    for (rules, number) in programs.iter().zip(0..) {
        // The naive evaluator tries all triples for a gap.
        let size = if rules.contains('Z') || rules.contains("Q < R") { size.min(32) } else { size };
        for seed in seeds() {
            stream(rules, size, seed, if seed == 0 { 1 } else { (seed + number) % 4 });
        }
    }
}

#[test]
fn ranges_agree_with_the_naive_evaluator() {
    agree_with_the_naive_evaluator(RANGES, 130);
}

#[test]
fn windows_agree_with_the_naive_evaluator() {
    agree_with_the_naive_evaluator(WINDOWS, 40);
}

#[test]
fn helpers_and_demands_agree_with_the_naive_evaluator() {
    agree_with_the_naive_evaluator(HELPERS, 30);
}

#[test]
fn classes_agree_with_the_naive_evaluator() {
    agree_with_the_naive_evaluator(CLASSES, 24);
}

/// All pairs of so many rows would take far more steps than any test allows.
const MANY: i64 = 1500;

/// The times are scattered, and the edges form one chain.
fn many_facts() -> BTreeSet<Value> {
    let facts = (0..MANY).flat_map(|n| {
        let at = n * 1237 % MANY * 8;
        [
            format!("t({at})"),
            format!("v({},{n},{})", n % 2, at + 1),
            format!("b({n},{},{})", at + 2, at + 13),
            format!("e({n},{})", n + 1),
        ]
    });
    facts.map(|fact| atom(&fact)).collect()
}

fn all_shapes() -> impl Iterator<Item = &'static str> {
    [RANGES, WINDOWS, HELPERS, CLASSES].concat().into_iter()
}

#[test]
fn a_single_run_takes_few_steps_for_each_row() {
    let (facts, mut slow) = (many_facts(), Vec::new());
    for rules in all_shapes() {
        let program = parse(&program(rules));
        let setup = Setup { profile: true, workers: 2, ..setup(&program, &facts) };
        let steps: u64 =
            evaluate(&program, setup).unwrap().profile.iter().map(|rule| rule.steps).sum();
        slow.extend((steps > 100 * MANY as u64).then_some((steps, rules)));
    }
    assert!(slow.is_empty(), "{slow:#?}");
}

#[test]
fn loading_takes_few_steps_for_each_row_and_a_change_for_each_atom_that_it_changes() {
    let (facts, mut slow) = (many_facts(), Vec::new());
    let changes = ["t(8003)", "v(0,1001,8003)", "b(7000,8003,8020)", "e(1000,1002)", "e(7000,3)"];
    for rules in all_shapes() {
        let mut engine = Engine::open(&program(rules), facts.clone(), 1);
        let steps = engine.live.work().1;
        if steps > 150 * MANY as u64 {
            slow.push((steps, "loading".to_owned(), rules));
            continue;
        }
        // The first passes may build indexes.
        for pass in 0..6 {
            for change in
                changes.iter().flat_map(|fact| ['+', '-'].map(|sign| format!("{sign}{fact}")))
            {
                let before = (pass == 5).then(|| engine.followed.clone());
                let (steps, _) = engine.commit(&change);
                let Some(before) = before else { continue };
                let changed = before.symmetric_difference(&engine.followed).count() as u64;
                slow.extend((steps > 500 + 40 * changed).then_some((steps, change, rules)));
            }
        }
        engine.check(rules);
    }
    assert!(slow.is_empty(), "{slow:#?}");
}

/// Returns what a single run and an engine say about these facts and those of 100 times, which have to be the same.
fn faults(rules: &str, facts: &str) -> Vec<String> {
    let (text, times) = (program(rules), (0..100).map(|n| atom(&format!("t({n})"))));
    let edits = Vec::from_iter(facts.split_whitespace().map(|fact| (atom(fact), true)));
    let mut engine = Engine::open(&text, times, 1);
    let all =
        Vec::from_iter(engine.facts.iter().chain(edits.iter().map(|(fact, _)| fact)).cloned());
    let messages = |result| match result {
        Ok(problems) | Err(Failure::Refused(problems)) => BTreeSet::from_iter(
            problems
                .into_iter()
                .map(|problem: tertium_core::Problem| problem.diagnostic.message().to_owned()),
        ),
        Err(failure) => panic!("{failure:?}"),
    };
    let once = messages(
        evaluate(&engine.program, setup(&engine.program, &all)).map(|outcome| outcome.warnings),
    );
    let rows = Vec::from_iter(
        edits
            .iter()
            .map(|(fact, _)| Vec::from_iter(fact.args().iter().map(|arg| engine.terms.word(arg)))),
    );
    let pred =
        |fact: &Value| engine.program.find(fact.shared_name().unwrap(), fact.args().len()).unwrap();
    let facts = edits.iter().zip(&rows).map(|((fact, _), row)| (pred(fact), &row[..], true));
    let live =
        messages(engine.live.commit(facts, &Budget::default()).map(|outcome| outcome.warnings));
    assert_eq!(once, live, "{rules}");
    Vec::from_iter(once)
}

#[test]
fn no_short_cut_hides_a_fault_or_makes_one_up() {
    let (undefined, overflow) = ("undefined operation", "integer overflow");
    let cases: [(&str, &str, &[&str]); 11] = [
        ("p(X,Y) :- t(X), t(Y), |X - Y| < 3.", "t(k)", &[undefined]),
        ("p(X,Y) :- t(X), t(Y), |X - Y| < 3.", "t(#null)", &[]),
        ("p(X,Y) :- t(X), t(Y), |X - Y| < 3.", "t(-9223372036854775800)", &[overflow]),
        ("p(X,Y) :- t(X), t(Y), X < Y, Y < X + 3.", "t(9223372036854775807)", &[]),
        (
            "p(X,N) :- t(X), N = #count { Y : t(Y), X < Y, Y < X + 3 }.",
            "t(9223372036854775807)",
            &[],
        ),
        (
            "p(X,N) :- t(X), N = #count { Y : t(Y), Y < X + 3 }.",
            "t(9223372036854775807)",
            &[overflow],
        ),
        ("p(X,N) :- t(X), N = #count { Y : t(Y), Y - X < 3 }.", "t(k)", &[undefined]),
        ("p(X,N) :- e(X,_), N = #sum { 2 ** Y : t(Y), Y < X }.", "e(10,0)", &[]),
        ("p(X,N) :- e(X,_), N = #sum { 2 ** Y : t(Y), Y < X }.", "e(70,0)", &[overflow]),
        (
            "p(X,N) :- t(X), N = #sum { W : e(Y,W), Y < X }.",
            "e(5,k)",
            &["tuple ignored in an aggregate"],
        ),
        (
            "p(A,B) :- h(A,B), 2 ** A > 5. h(A,B) :- t(A), v(A,C,_), e(C,B).",
            "v(99,1,1) v(3,2,2) e(2,2)",
            &[],
        ),
    ];
    for (rules, facts, expected) in cases {
        assert_eq!(faults(rules, facts), expected, "{rules} with {facts}");
    }
}

#[test]
fn a_plan_shows_each_short_cut() {
    let cases = [
        (RANGES[0], "search"),
        (WINDOWS[0], "aggregate in order"),
        (CLASSES[0], "find the connected classes"),
    ];
    for (rules, wanted) in cases {
        let program = parse(&program(rules));
        let strata = plan(&program, setup(&program, &many_facts())).describe(&program);
        let mut steps =
            strata.iter().flat_map(|stratum| &stratum.rules).flat_map(|rule| &rule.steps);
        assert!(steps.any(|step| step.goal.starts_with(wanted)), "{strata:#?}");
    }
}

#[test]
fn a_helper_that_takes_work_to_find_is_looked_up_by_a_larger_rule() {
    let near = "h(A,B) :- t(A), t(B), |A / 8 - B / 8| <= 1.";
    let is_computed = |rule: &str| {
        let program = parse(&program(&format!("{near} {rule}")));
        let strata = plan(&program, setup(&program, &many_facts())).describe(&program);
        strata.iter().any(|stratum| stratum.kind == "joins" && stratum.predicates == ["h/2"])
    };
    assert!(is_computed("p(I,B) :- v(_,I,A), h(A,B)."));
    assert!(is_computed("p(A,B) :- e(A,B), not h(A,B)."));
    assert!(!is_computed("p(A,B) :- e(A,B), h(A,B)."));
}
