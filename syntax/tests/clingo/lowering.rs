use tertium_core::{Printer, Role};

use crate::{load, try_load};

fn printed(text: &str) -> Vec<String> {
    let program = load(text);
    let mut printer = Printer::new(&program);
    program.rules.iter().map(|rule| printer.rule(rule)).collect()
}

#[track_caller]
fn assert_lowered(text: &str, expected: &[&str]) {
    assert_eq!(printed(text), expected, "{text}");
}

#[test]
fn pools_are_multiplied_out_and_intervals_become_goals() {
    assert_lowered("p(X) :- q(X; 1, X).", &["p(X) :- q(X).", "p(X) :- q(1,X)."]);
    assert_lowered("p(1..N) :- q(N).", &["p(X) :- X = 1..Y, q(Y)."]);
}

#[test]
fn arithmetic_leaves_positive_atoms_and_constants_are_folded() {
    assert_lowered("#const k = 2. p(X, k * 3) :- q(X + k).", &["p(X,6) :- Y = X+2, q(Y)."]);
}

#[test]
fn a_negated_chain_is_a_rule_for_each_link() {
    assert_lowered(
        "p :- q(X), not 1 < X < 3.",
        &["p :- q(X), not 1 < X.", "p :- q(X), not X < 3."],
    );
}

#[test]
fn a_blank_under_not_gets_one_projection() {
    assert_lowered(
        "a(X) :- n(X), not e(X, _). b(Y) :- n(Y), not e(Y, _).",
        &["e2(X) :- e(X,Y).", "a(X) :- n(X), not e2(X).", "b(X) :- n(X), not e2(X)."],
    );
}

#[test]
fn a_bounded_guess_is_a_guess_and_a_constraint() {
    assert_lowered(
        "{ p(X) : d(X) } = 1.",
        &["{ p(X) } :- d(X).", ":- not #count { X : d(X), p(X) } = 1."],
    );
}

#[test]
fn a_disjunction_is_shifted_and_keeps_only_the_rivals_on_a_loop() {
    assert_lowered("a | b :- c.", &["a :- c, not b.", "b :- c, not a."]);
    assert!(load("p(1) | q(1). p(X) :- q(X).").rivalries.is_empty());
    assert_eq!(load("p(1) | q(1). p(X) :- q(X). q(X) :- p(X).").rivalries.len(), 1);
}

#[test]
fn a_repeated_disjunct_is_guessed_only_if_its_condition_may_rest_on_it() {
    let guesses = |text: &str| load(text).rules.iter().any(|rule| rule.guess);
    assert!(!guesses("p(1) ; p(1) : q(1)."));
    assert!(guesses("p(1) ; p(1) : q(1). q(X) :- p(X)."));
}

#[test]
fn comparisons_bind_a_variable_that_they_confine() {
    assert_lowered("p(X) :- 0 < 2 * X < 7.", &["p(X) :- 0 < 2*X, 2*X < 7, X = 1..3."]);
    assert!(try_load("p(X) :- 0 < X.").is_err());
}

#[test]
fn the_variable_that_an_assignment_waits_for_is_blamed() {
    for text in [
        "y(P, N) :- N = #min { A : age(P, A) }.",
        "y(P, M) :- M = N + 1, #count { A : age(P, A) } = N.",
        "y(P, M) :- N = #min { A : age(P, A) }, M = #count { Q : age(Q, N) }.",
        "y(N) :- N = #sum { A : age(P, A) }, not old(P).",
    ] {
        assert_eq!(try_load(text).unwrap_err()[0].message(), "variable `P` is not bound", "{text}");
    }
}

#[test]
fn a_declared_choice_is_an_ordinary_predicate() {
    let rule = "served(G, D) :- offer(G, D), choice(G, D).";
    assert_eq!(load(rule).choices.len(), 1);
    for declaration in ["#defined choice/2.", "#input choice(guest, dish).", "choice(a, b)."] {
        let program = load(&format!("{rule} {declaration}"));
        assert!(program.choices.is_empty() && program.warnings.is_empty(), "{declaration}");
        assert_eq!(program[program.find(&"choice".into(), 2).unwrap()].role, Role::User);
    }
}

#[test]
fn only_the_context_of_an_open_predicate_needs_a_stand_in() {
    let stand_ins = |declaration: &str| {
        let text = format!("{declaration} #assert forall X in d: s(X) -> exists Y in d: e(X, Y).");
        load(&text).predicates.iter().filter(|predicate| predicate.role == Role::StandIn).count()
    };
    assert_eq!((stand_ins(""), stand_ins("#open s(d).")), (0, 1));
}

#[test]
fn every_bad_statement_is_reported_once() {
    let errors = try_load("p(.\nq.\nr(X).\n:~ a b. [1@2]\ns :- t u.").unwrap_err();
    let lines: Vec<usize> = errors.iter().map(|error| error.place().unwrap().1).collect();
    assert_eq!(lines, [1, 3, 4, 5]);
}
