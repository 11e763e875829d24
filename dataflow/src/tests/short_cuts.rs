//! A change that alters little takes few steps. Steps are counted, and nothing is timed.

use tertium_core::{Budget, Value};

use super::harness::{Engine, atom};
use crate::outcome::Failure;

/// The programs have this many facts or more, and a change that is local takes fewer than `FEW` steps.
const MANY: i64 = 3000;
const FEW: u64 = 200;

const REACH: &str = "r(X) :- root(X). r(Y) :- r(X), e(X,Y). #show r/1.";

fn each(fact: impl Fn(i64) -> String) -> impl Iterator<Item = Value> {
    (1..=MANY).map(move |n| atom(&fact(n)))
}

fn listed(facts: &str) -> impl Iterator<Item = Value> {
    facts.split_whitespace().map(atom)
}

fn chain() -> impl Iterator<Item = Value> {
    each(|n| format!("e({n},{})", n + 1)).chain(listed("root(1)"))
}

#[track_caller]
fn assert_local(engine: &mut Engine, changes: &[&str]) {
    for change in changes {
        let (steps, paths) = engine.commit(change);
        assert!(steps < FEW, "{change} took {steps} steps, by {paths:?}");
        engine.check(change);
    }
}

#[test]
fn a_row_that_keeps_a_support_is_not_touched() {
    let mut engine = Engine::open(REACH, chain(), 1);
    for change in ["+e(1,3)", "-e(2,3)", "+e(2,3)", "-e(1,3)"] {
        assert_eq!(engine.commit(change).1.deleted, 0);
    }
    engine.check("the short cut");
}

#[test]
fn a_detour_rescues_the_rest_of_a_chain_again_and_again() {
    let mut engine = Engine::open(REACH, chain().chain(listed("e(1,a) e(a,b) e(b,2)")), 1);
    assert_eq!(engine.commit("-e(1,2)").1.rescued, 1);
    let swaps = [
        "+e(1,2)",
        "-e(1,a)",
        "-e(1,2) +e(1,a)",
        "-e(a,b) +e(a,c) +e(c,d) +e(d,b)",
        "-e(1,a) +e(1,2)",
    ];
    assert_local(&mut engine, &swaps);
}

#[test]
fn a_cycle_goes_with_its_last_support_from_outside() {
    let mut engine = Engine::open(REACH, chain().chain(listed(&format!("e({},2)", MANY + 1))), 1);
    let (_, paths) = engine.commit("-e(1,2)");
    assert_eq!((paths.rescued, paths.recomputed, engine.model().len()), (0, 1, 2));
    assert!(paths.deleted < MANY as u64 / 2, "{paths:?}");
}

#[test]
fn a_query_goes_the_way_with_the_fewest_matches() {
    let hub =
        each(|n| format!("e(0,{n})")).chain(each(|n| format!("e({n},0)"))).chain(listed("e(1,2)"));
    let mut engine = Engine::open("t(X,Y,Z) :- e(X,Y), e(Y,Z), e(Z,X). #show t/3.", hub, 1);
    assert!(engine.live.work().1 < 20 * MANY as u64);
    assert_local(&mut engine, &["+e(0,-1)", "+e(-1,1)", "-e(0,-1)", "-e(1,2)"]);
}

#[test]
fn the_order_of_a_join_follows_sizes_that_come_later() {
    let mut engine = Engine::open("co(X,Y) :- dept(X,D), dept(Y,D), mail(X,Y). #show co/2.", [], 1);
    let facts = each(|n| format!("dept({n},d)")).chain(each(|n| format!("mail({},{n})", n - 1)));
    engine.try_commit(&Vec::from_iter(facts.map(|fact| (fact, true))), &Budget::default()).unwrap();
    assert!(engine.live.work().1 < 20 * MANY as u64);
    // The first changes may have to build an index.
    engine.commit("+dept(0,d)");
    assert_local(&mut engine, &["-dept(0,d)", "+dept(0,d)", "+mail(5,9)"]);
}

#[test]
fn a_guard_or_a_projection_that_stays_true_stops_a_change() {
    let text = "a(X) :- item(X), #count { Y : vote(Y) } > 1. b(X) :- item(X), vote(_).
        c(X) :- item(X), N = #sum { Y : vote(Y) }, N * 2 > 3. #show a/1. #show b/1. #show c/1.";
    let mut engine =
        Engine::open(text, each(|n| format!("item({n})")).chain(listed("vote(1) vote(2)")), 1);
    assert_local(&mut engine, &["+vote(3)", "-vote(1)"]);
}

#[test]
fn computed_keys_and_parts_of_terms_are_indexed() {
    let text =
        "a(X) :- n(X), m(Y), Y = X * X. b(X) :- t(f(X,Y)), m(Y). c(X) :- n(X), step(D), m(X - D).
        #show a/1. #show b/1. #show c/1.";
    let facts = each(|n| format!("n({n})"))
        .chain(each(|n| format!("t(f({n},{n}))")))
        .chain(listed("step(1) step(2)"));
    let mut engine = Engine::open(text, facts.chain(each(|n| format!("m({})", -n))), 1);
    assert_local(&mut engine, &["+m(49)", "-m(49)"]);
}

#[test]
fn the_old_and_the_new_state_are_never_joined() {
    let mut engine = Engine::open(
        "day(T) :- from(A), to(B), T = A..B. #show day/1.",
        listed("from(0) to(10)"),
        1,
    );
    assert_local(&mut engine, &["-from(0) -to(10) +from(20000000) +to(20000010)"]);
}

#[test]
fn rules_whose_constants_do_not_match_are_not_woken() {
    let rules: String = (0..500).map(|n| format!("p({},X) :- p({n},X), ok(X).\n", n + 1)).collect();
    let mut engine = Engine::open(&rules, listed("p(0,a) ok(a) ok(b)"), 1);
    assert_local(&mut engine, &["+p(498,b)", "-p(498,b)"]);
}

#[test]
fn a_predicate_is_computed_when_it_is_first_read() {
    let text = "few(A) :- item(A), A < 3. pair(A,B) :- item(A), few(B). #show few/1.";
    let mut engine = Engine::open(text, each(|n| format!("item({n})")), 1);
    assert_local(&mut engine, &["+item(0)"]);
    let pair = engine.program.find(&"pair".into(), 2).unwrap();
    let count = |engine: &Engine, atoms| {
        engine
            .live
            .read(&[pair], &[], &Budget { atoms, ..Budget::default() })
            .map(|read| read[0].count()[0])
    };
    assert!(matches!(count(&engine, Some(10)), Err(Failure::Stopped { .. })));
    assert_eq!(count(&engine, None).unwrap(), 3 * (MANY as u64 + 1));
    assert!(engine.commit("-item(0)").0 > MANY as u64);
    assert_eq!(count(&engine, None).unwrap(), 2 * MANY as u64);
}

#[test]
fn arithmetic_is_an_error_only_where_the_other_goals_hold() {
    let mut engine =
        Engine::open("p(X) :- n(X), ok(X,_), q(X * X). #show p/1.", listed("n(3) ok(3,a) q(9)"), 1);
    engine.commit("+n(5000000000)");
    let refusal = engine.try_commit(&[(atom("ok(5000000000,a)"), true)], &Budget::default());
    assert!(matches!(refusal, Err(Failure::Refused(_))), "{refusal:?}");
    engine.commit("-n(5000000000) +n(2) +ok(2,b) +q(4)");
    engine.check("the refusal");
}

#[test]
fn a_count_that_is_too_large_to_keep_is_recomputed() {
    let layers: String = (0..9).map(|n| format!("e(X{n},X{}), ", n + 1)).collect();
    let complete = (0..20 * 20).map(|n| atom(&format!("e({},{})", n / 20, n % 20)));
    let text = format!("p(X0,X9) :- s(X0), {layers} t(X9). #show p/2.");
    let mut engine = Engine::open(&text, complete.chain(listed("s(0) t(1)")), 1);
    assert_eq!(engine.commit("-t(1)").1.recomputed, 1);
    assert!(engine.model().is_empty());
}
