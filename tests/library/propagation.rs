//! These tests cover the examples of Wittocx, Denecker and Bruynooghe, and the corner cases of
//! sentences.

use tertium::{Consequences, Engine, Program, Reason, Semantics, Transaction, Truth, Verdict};

use crate::{assert_model, builder};

const COURSES: &str = include_str!("../../examples/courses/courses.lp");

/// The result lists the true atoms, then the false ones with a leading `-`, and then the undefined
/// ones with a trailing `?`.
fn spelled(follows: &Consequences) -> String {
    if follows.verdict() == Verdict::Inconsistent {
        return "inconsistent".to_owned();
    }
    let atoms = (follows.true_atoms().map(|atom| atom.to_string()))
        .chain(follows.false_atoms().map(|atom| format!("-{atom}")))
        .chain(follows.undefined_atoms().map(|atom| format!("{atom}?")));
    Vec::from_iter(atoms).join(" ")
}

fn propagated(text: &str) -> String {
    spelled(&builder(text, 1).propagate().unwrap())
}

fn complete(text: &str) -> String {
    spelled(&builder(text, 1).semantics(Semantics::CompletePropagation).propagate().unwrap())
}

fn refusal(text: &str) -> String {
    Program::parse(text)
        .and_then(|program| Engine::builder(&program).propagate())
        .err()
        .unwrap()
        .to_string()
}

#[test]
fn examples_3_12_and_4_18() {
    let expected =
        "selected(c1) selected(c3) selected(m1) -selected(c2) -selected(m2) selected(c4)?";
    assert_eq!([complete(COURSES), propagated(COURSES)], [expected; 2]);
    let why = builder(COURSES, 1)
        .semantics(Semantics::Propagation)
        .open()
        .unwrap()
        .explain("selected(c3)")
        .unwrap();
    let order = Vec::from_iter(why.steps.iter().rev().map(|step| &*step.atom));
    assert_eq!(order, ["c1", "c2", "m2", "m1", "c3"].map(|item| format!("selected({item})")));
}

#[test]
fn example_3_15() {
    let text = "#open p. #open q. #assert p <-> q. #assert p <-> not q.";
    assert_eq!([propagated(text), complete(text)], ["p? q?", "inconsistent"]);
}

#[test]
fn example_4_19() {
    let text = "action(0..6). time(1..9). prec(N, N + 1) :- N = 0..5. #open do(action, time).
        #assert forall A in action, B in action, T in time:
            prec(A, B) and do(B, T) -> exists S in time: S < T and do(A, S).";
    let follows = builder(text, 2).propagate().unwrap();
    let early = (0..=6).flat_map(|n| (1..=n).map(move |time| format!("do({n},{time})")));
    assert!(follows.false_atoms().map(|atom| atom.to_string()).eq(early));
}

#[test]
fn example_4_21() {
    let open = "#open p. #open q. #open r.";
    let text = format!("{open} #assert p or q. #assert p or q -> r.");
    assert_eq!([propagated(&text), complete(&text)], ["p? q? r?", "r p? q?"]);
    assert_eq!(
        propagated(&format!("{open} #open a. #assert a <-> p or q. #assert a. #assert a -> r.")),
        "a r p? q?"
    );
}

#[test]
fn example_5_12() {
    let after = |rounds| {
        let queries = Program::parse(COURSES).unwrap().propagate_symbolically(rounds).unwrap();
        let data = "module(m1; m2). course(c1; c2; c3; c4). in(c1, m1; c3, m1; c2, m2). mutex(c1, c2). selected(c1).";
        (crate::spelled(&builder(&format!("{queries}{data}"), 1).run().unwrap()), queries)
    };
    assert_eq!(after(1).0, "selected_cf(c2) selected_ct(c1)");
    assert_eq!(after(2).0, "selected_cf(c2) selected_cf(m2) selected_ct(c1)");
    assert!(
        after(1).1.queries[0]
            .certainly_false
            .contains(&"selected_cf(X) :- item(Y), item(X), mutex(Y,X), selected(Y).".to_owned())
    );
    assert_eq!(
        after(4).0,
        "selected_cf(c2) selected_cf(m2) selected_ct(c1) selected_ct(c3) selected_ct(m1)"
    );
    assert!(after(60).1.to_string().len() < 40 * after(6).1.to_string().len());

    let exclusion = Program::parse(
        "#open on(item). #assert forall X, Y in item: mutex(X, Y) -> not (on(X) and on(Y)).",
    )
    .unwrap();
    assert_eq!(
        exclusion.propagate_symbolically(1).unwrap(),
        exclusion.propagate_symbolically(9).unwrap()
    );
}

/// The paper leaves `2 >= CARD` unknown. By its own definition that is true, because the greatest
/// count is 2.
#[test]
fn example_a_1() {
    let value = |comparison: &str| {
        let text = format!(
            "d(a; b; c). #open p(d). p(a). -p(b). #open h. #assert h <-> {comparison} #count {{ X : p(X) }}."
        );
        spelled(&builder(&text, 1).propagate_queries(&["h"]).unwrap())
    };
    assert_eq!(["1 <=", "2 <=", "2 >", "2 >=", "1 >"].map(value), ["h", "h?", "h?", "h", "-h"]);
}

#[test]
fn reachability_goes_down_and_up() {
    let graph = "node(1..5). link(1, 2; 2, 3; 3, 4; 4, 3; 1, 5). #open up(node).
        reach(1). reach(Y) :- reach(X), link(X, Y), up(Y).";
    assert_eq!(
        propagated(&format!("{graph} #assert reach(4).")),
        "up(4) up(1)? up(2)? up(3)? up(5)?"
    );
    // The loop through 3 and 4 cannot support itself.
    assert_eq!(
        propagated(&format!("{graph} -up(2). #assert reach(4) or reach(5).")),
        "up(5) -up(2) up(1)? up(3)? up(4)?"
    );
    let engine =
        builder(&format!("{graph} -up(2)."), 1).semantics(Semantics::Propagation).open().unwrap();
    let why = engine.explain("reach(4)").unwrap();
    assert_eq!((why.truth, why.steps[0].reason), (Truth::False, Reason::Unfounded));
    assert_eq!(why.steps.last().unwrap().atom, "up(2)");
}

#[test]
fn connectives_bind_as_documented() {
    for (sentence, expected) in [
        ("not a and b", "b -a c?"),
        ("a or b and #false", "a b? c?"),
        ("not (a -> b -> c)", "a b -c"),
        ("a and b -> c <-> #false", "a b -c"),
        ("not exists X in d: a or X = 3 or b", "-a -b c?"),
        ("forall X in d:-a", "-a b? c?"),
        ("(1 + 1) * 2 = 4 and (a)", "a b? c?"),
        ("#count { 1 : a and b } = 1 and 1 { c } 1", "a b c"),
        ("forall X in d: exists X in d: X = 2 and a", "a b? c?"),
        ("forall N in int: N = #count { X : d(X) } -> N = 2 and c", "c a? b?"),
    ] {
        assert_eq!(
            propagated(&format!("d(1; 2). #open a. #open b. #open c. #assert {sentence}.")),
            expected,
            "{sentence}"
        );
    }
}

#[test]
fn rules_for_open_atoms_and_their_opposites() {
    let open = "d(1..3). #open p(d).";
    assert_eq!(propagated(&format!("{open} p(X - 1) :- p(X), X > 1. -p(1).")), "-p(1) -p(2) -p(3)");
    assert_eq!(propagated(&format!("{open} p(X + 1) :- p(X).")), "-p(1) -p(2) -p(3)");
    assert_eq!(propagated(&format!("{open} -p(2) :- p(1). p(2). :- -p(3).")), "p(2) p(3) -p(1)");
    assert_eq!(
        propagated(&format!("{open} #open q(p). q(2). -p(1).")),
        "p(2) q(2) -p(1) -q(1) p(3)? q(3)?"
    );
    assert_eq!(
        spelled(
            &builder(&format!("{open} p(1). -p(2)."), 1).propagate_queries(&["-p(X)"]).unwrap()
        ),
        "-p(2) -p(3)?"
    );
}

#[test]
fn a_choice_outside_the_domain_contradicts_the_declaration() {
    let follows = builder("d(1).\n#open p(d).\np(7). -p(8).", 1).propagate().unwrap();
    let why = follows.contradiction().unwrap();
    assert_eq!(
        (&*why.sentences[0].text, why.choices.clone()),
        ("#open p(d).", vec!["p(7)".parse().unwrap()])
    );
}

#[test]
fn a_run_takes_the_facts_as_all_there_are() {
    assert_model("d(1; 2). #open p(d). p(1). q(X) :- -p(X). #show p/1. #show q/1.", "p(1) q(2)");
    let text =
        "d(1; 2; 3). #open p(d). p(1). -p(3). #assert forall X in d: X < 3 -> p(X). #show p/1.";
    assert_eq!(
        builder(text, 1).run().unwrap().violated(),
        ["#assert forall X in d: X < 3 -> p(X). % for X = 2"]
    );
    assert_eq!(crate::spelled(&builder(text, 1).open_choices(true).run().unwrap()), "p(1) p(2)?");
}

#[test]
fn guards_keep_the_work_linear() {
    let text = "item(1..20000). mutex(X, X + 1) :- item(X). #open on(item). #open off(item). on(1).
        both(X, Y) :- mutex(X, Y), on(X).
        #assert forall X in item, Y in item: mutex(X, Y) -> (on(X) -> off(Y) and not on(Y)) and (off(X) -> on(Y)).
        #assert forall X, Y in item: both(X, Y) -> exists Z in item: mutex(Y, Z) and (on(Z) or off(Y)) or Y >= 20000.
        #assert #sum { X : on(X) } <= 1000000000.
        :- on(20000).";
    let follows =
        builder(text, 2).limits(tertium::Limits::new().atoms(500_000)).propagate().unwrap();
    assert_eq!(follows.true_atoms().count(), 20_000);
}

#[test]
fn a_store_keeps_the_choices() {
    let folder = tempfile::tempdir().unwrap();
    let open = || {
        builder(COURSES, 1)
            .semantics(Semantics::Propagation)
            .store(folder.path().join("store"))
            .unwrap()
            .open()
            .unwrap()
    };
    open().commit(Transaction::new().insert("-selected", ["c3"])).unwrap();
    let mut engine = open();
    assert_eq!(
        (engine.verdict(), engine.contradiction().unwrap().choices.len()),
        (Some(Verdict::Inconsistent), 2)
    );
    let commit = engine.commit(Transaction::new().remove("selected", ["c1"])).unwrap();
    assert!(
        commit.changes.iter().all(|change| change.from == Truth::False)
            && commit.changes.len() == 3
    );
    assert_eq!(
        spelled(&engine.consequences().unwrap()),
        "selected(c2) selected(m2) -selected(c1) -selected(c3) -selected(m1) selected(c4)?"
    );
}

#[test]
fn refusals_have_their_places() {
    for (text, message, place) in [
        ("#open p(int).", "`tertium find`", ":1:9"),
        ("d(1). #open p(d, any).", "infinitely many values", ":1:18"),
        ("#open p/1.", "`#open selected(item).`", ":1:8"),
        ("#open p(a). #open p(b).", "two `#open` statements", ":1:13"),
        ("#assert p(X).", "`X` is not bound", ":1:11"),
        ("#assert forall X: p(X).", "expected `in`", ":1:17"),
        ("#assert forall X in int: p(X).", "`X` is not bound", ":1:"),
        ("#assert p, q.", "joins its parts with `and`", ":1:10"),
        ("#assert (p or q.", "or `)`", ":1:16"),
        ("#assert p(1..2).", "pools and intervals", ":1:9"),
        ("#open p(int). q :- -p(1).", "write `not p`", ":1:20"),
        ("d(1). a(X) | b(X) :- d(X). a(X) :- b(X). b(X) :- a(X).", "head cycle", ":1:7"),
        (&format!("#assert {}p.", "not ".repeat(5000)), "nested too deep", ":1:"),
        (&format!("#assert {}p.", "(".repeat(5000)), "nested too deep", ":1:"),
    ] {
        let error = refusal(text);
        assert!(error.contains(message) && error.contains(place), "{error}");
    }
}
