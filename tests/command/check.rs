use serde_json::json;

use crate::{GAME, on};

#[test]
fn classes() {
    let cases = [
        ("p(X) :- q(X), X != 1. q(1). :- p(2).", "positive"),
        ("p :- not q(_). q(1).", "stratified"),
        ("p(N) :- N = #count { X : q(X) }. q(1).", "stratified"),
        ("p(X) :- q(X), not r(X), choice((), (X)). q(1). r(2).", "choice"),
        ("p(X) :- q(X), not p(1), choice((), (X)). q(1).", "general"),
        (GAME, "general"),
        ("{ p }.", "general"),
        ("p :- not not p.", "general"),
        ("p(1) :- #count { X : p(X) } > 0.", "general"),
    ];
    for (program, class) in cases {
        assert_eq!(on(program, "check p.lp --format json").json()["class"], class, "{program}");
    }
}

#[test]
fn strata_come_bottom_up_without_helpers() {
    let program = "top(X) :- odd(X), not edge(X, _). odd(Y) :- even(X), edge(X, Y). even(Y) :- odd(X), edge(X, Y). edge(0, 1). :- top(0).";
    assert_eq!(
        on(program, "check p.lp --format json").json(),
        json!({"class": "stratified", "strata": [["edge/2"], ["even/1", "odd/1"], ["top/1"]]})
    );
    assert_eq!(
        on(program, "check p.lp").out,
        "class: stratified\nstrata, from the bottom up:\n  1  edge/2\n  2  even/1 odd/1\n  3  top/1\n"
    );
}
