//! These tests find stable models from scratch. The expected models and costs are clingo 5.8's.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tertium::{Search, Value};

use crate::{assert_model, builder};

fn search(text: &str) -> Search {
    builder(text, 1).solve().unwrap()
}

fn joined(atoms: &[Value]) -> String {
    atoms.iter().map(Value::to_string).collect::<Vec<_>>().join(" ")
}

/// Checks the stable models, which `expected` lists each in braces, in the order of their spellings.
#[track_caller]
fn assert_models(text: &str, expected: &str) {
    let mut models: Vec<String> = search(text)
        .models()
        .map(|model| format!("{{{}}}", joined(&model.unwrap().atoms)))
        .collect();
    models.sort();
    assert_eq!(models.concat(), expected, "{text}");
}

#[track_caller]
fn assert_optimum(text: &str, atoms: &str, cost: &[i128]) {
    let best = search(text).improving_models().last().unwrap().unwrap();
    assert_eq!((&*joined(&best.atoms), &best.cost[..]), (atoms, cost), "{text}");
}

#[test]
fn the_papers_programs() {
    assert_models("u :- not v. v :- not u.", "{u}{v}");
    assert_models("a :- not a. b :- not c, d. c :- d. d :- b.", "");
    assert_models("a. p :- not q, a. q :- not p, a. r :- p. r :- q.", "{a p r}{a q r}");
    assert_models("a :- not b. b :- not a. a :- not c. c :- not a, not b.", "{a}");
}

#[test]
fn guesses_are_undefined_in_the_well_founded_model() {
    assert_model("{ a; b } 1. b. c :- a. d :- not b. e | f. g :- e : a.", "a? b c? e? f? g?");
}

#[test]
fn sets_and_bounds() {
    assert_models("1 { p(1..2); p(2) } 1.", "{p(1)}{p(2)}");
    assert_models("{ a; not b } = 1. { b }.", "{a b}{}");
    assert_models("1 { }.", "");
    assert_models("{ a } = (0; 1).", "");
    assert_models("1/0 { a }.", "{}");
    assert_models("{ p(1) }. { -p(1) }.", "{-p(1)}{p(1)}{}");
    assert_models(
        "{ a }. { q(X) : X = 1..2; r : not a } :- #count { X : a, X = 5 } = 1. :- not q(1).",
        "{a q(1) q(2)}{a q(1)}",
    );
    assert_models(
        "p(1,1..2). a(N) :- N = { p(_,_) }. b(N) :- N = { not p(_,3); not p(_,4) }. c(N) :- N = { 1<2; 1<2; X<3 : p(_,X) }. d(N) :- N = { p(1,1); not not p(1,1) }.",
        "{a(2) b(2) c(4) d(2) p(1,1) p(1,2)}",
    );
}

#[test]
fn aggregates_over_guesses() {
    assert_models("#sum { -1 : a; 1 : b; 1 : c } = 0.", "{a b c}{a b}{a c}{}");
    assert_models("#sum { x : a; 1 : b } >= 0.", "{b}{}");
    assert_models("{ a; b }. :- #min { 1 : a; 2 : b } != 2.", "{b}");
    assert_models("{ a }. m(M) :- M = #max { f(1) : a }.", "{a m(f(1))}{m(#inf)}");
    assert_models(
        "{ a; b }. s(S) :- S = #sum { 1000000000 : a; -7 : b }. #show s/1.",
        "{s(-7)}{s(0)}{s(1000000000)}{s(999999993)}",
    );
    assert_models("{ a }. p :- #count { 1 : q; 2 : a } >= 1. q :- p.", "{a p q}{}");
    assert_models("p :- #sum { 1 : not p } < 1.", "{p}{}");
}

#[test]
fn conditional_literals() {
    assert_models("n(1..3). least(X) :- n(X), Y >= X : n(Y). #show least/1.", "{least(1)}");
    assert_models(
        "{ e(1,2); e(2,1) }. n(1..2). p(X) :- n(X), p(Y) : e(X,Y). :- not e(1,2). #show p/1.",
        "{p(1) p(2)}{}",
    );
    assert_models("a(a). h :- p(1+A) : a(A). g :- not p(1+A) : a(A).", "{a(a)}");
    assert_models(
        "p(1). h :- p(1..2) : #true. g :- p(3;1) : #true. k :- p(X) : #true. m :- p(2..3) : #true.",
        "{g h k p(1)}",
    );
}

#[test]
fn disjunctions() {
    assert_models("a | b. a | c.", "{a}{b c}");
    assert_models("e(1,1; 1,2). p(X) | p(Y) :- e(X,Y). #show p/1.", "{p(1)}");
    assert_models("p(1..2) | q.", "{p(1) p(2)}{q}");
    assert_models("{ c }. p(X) : X = 1..2, c.", "{c p(1)}{c p(2)}");
    assert_models("a ; not a. b | 1 < 2. c | #false.", "{a c}{c}");
    assert_models("p(1) | p(2). p(3) :- p(1). p(3) :- p(2).", "{p(1) p(3)}{p(2) p(3)}");
}

#[test]
fn what_shifting_would_get_wrong_is_refused() {
    for text in
        ["p(1) | p(2). p(1) :- p(2). p(2) :- p(1).", "d(1..2). p(L) : d(L); p(L) : p(L); q."]
    {
        let error = builder(text, 1).solve().err().unwrap();
        assert!(
            error.to_string().contains("head cycles") && error.diagnostics()[0].place().is_some(),
            "{error}"
        );
    }
    let huge = builder("{ a; b }. :- #sum { 2305843009213693952 : a; 1 : b } > 5.", 1)
        .solve()
        .err()
        .unwrap();
    assert_eq!(huge.diagnostics()[0].message(), "integer overflow");
}

#[test]
fn costs() {
    assert_optimum("1 { a; b }. :~ a. [1@2] :~ b. [5@1]", "b", &[0, 5]);
    assert_optimum("{ a; b }. #maximize { 2 : a; 2 : b; -3,x : b }.", "a", &[-2]);
    assert_optimum(
        "2 { a; b; c }. #minimize { 1 : a; 1 : b; 1,c : c; 7@-1; z : a }.",
        "a b",
        &[1, 7],
    );
    let many = search("1 { p(I, 1..3) } 1 :- I = 1..500. #minimize { 4-X,I : p(I,X) }.")
        .improving_models()
        .collect::<Vec<_>>();
    assert!(many.len() < 50 && many.last().unwrap().as_ref().unwrap().cost == [500]);
}

#[test]
fn independent_guesses_multiply() {
    let mut search = search("a(I) :- I = 1..200, not b(I). b(I) :- I = 1..200, not a(I).");
    let count = search.count().unwrap();
    assert_eq!(
        (count.to_string(), count.to_u64()),
        ("1606938044258990275541962092341162602522202993782792835301376".into(), None)
    );
    assert_eq!(
        search
            .models()
            .take(100)
            .map(|model| model.unwrap().atoms)
            .collect::<std::collections::HashSet<_>>()
            .len(),
        100
    );
    assert_eq!(
        (search.brave().unwrap().unwrap().len(), search.cautious().unwrap()),
        (400, Some(Vec::new()))
    );
}

/// These programs take thousands of conflicts, so restarts and deletions happen during enumeration too.
#[test]
fn known_counts() {
    let count = |text: &str| search(text).count().unwrap().to_u64().unwrap();
    assert_eq!(
        count(&include_str!("../../examples/queens/queens.lp").replace("n = 8", "n = 10")),
        724
    );
    let cycles = "n(1..8). 1 { s(X,Y) : n(Y), X != Y } 1 :- n(X). :- n(Y), 2 { s(_,Y) }. r(Y) :- s(1,Y). r(Y) :- r(X), s(X,Y). :- n(X), not r(X).";
    assert_eq!(count(cycles), 5040);
    assert_eq!(count("1 { in(P,1..7) } :- P = 1..8. :- in(P,H), in(Q,H), P < Q."), 0);
}

#[test]
fn the_stable_version_of_a_choice_program_never_backtracks() {
    let matching = "e(1..9, 1..7). m(X,Y) :- e(X,Y), not d(X,Y). d(X,Y) :- e(X,Y), m(X,Z), Y != Z. d(X,Y) :- e(X,Y), m(Z,Y), X != Z. #show m/2.";
    let tree = "e(X,Y) :- X = 1..8, Y = 2..8. t(0,1). t(X,Y) :- t(_,X), e(X,Y), not d(X,Y). d(X,Y) :- e(X,Y), t(Z,Y), Z != X. #show t/2.";
    for (text, size) in [(matching, 7), (tree, 8)] {
        let mut search = search(text);
        assert_eq!(search.models().next().unwrap().unwrap().atoms.len(), size);
        assert!(
            search.statistics().decisions > 0 && search.statistics().backtracks == 0,
            "{:?}",
            search.statistics()
        );
    }
}

#[test]
fn a_stopped_search_ends_with_an_error() {
    let flag = Arc::new(AtomicBool::new(false));
    let mut search = builder("1 { p(1..30) }.", 1)
        .limits(tertium::Limits::new().interrupt(flag.clone()))
        .solve()
        .unwrap();
    let mut models = search.models();
    assert!(models.next().unwrap().is_ok());
    flag.store(true, Ordering::Relaxed);
    assert!(models.next().unwrap().unwrap_err().is_stopped() && models.next().is_none());
    assert!(
        builder("n(0). n(X+1) :- n(X).", 2)
            .limits(tertium::Limits::new().interrupt(flag))
            .solve()
            .err()
            .unwrap()
            .is_stopped()
    );
}
