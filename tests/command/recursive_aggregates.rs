//! These tests run aggregates that are not monotone inside a recursion, on data with and without a cycle.

use serde_json::json;

use crate::{Folder, on};

const PARTS: &str = "needs(bike,wheel,2). needs(wheel,spoke,32). needs(bike,frame,1). price(spoke,1). price(frame,100).
price(P,S) :- needs(P,_,_), S = #sum { Q*C,U : needs(P,U,Q), price(U,C) }.
#show price/2.
";

#[test]
fn a_cycle_is_named_and_its_transaction_is_refused() {
    let cycle = "price(bike,_) -> price(wheel,_) -> price(spoke,_) -> price(bike,_)";
    on(&format!("{PARTS} needs(spoke,bike,1)."), "run p.lp").assert_fails(1, &[cycle, "p.lp:2:"]);
    let stream = "begin. +needs(spoke,bike,1). -price(frame,100). commit.\n+price(bell,3).\n+needs(bike,bell,1).\n?- price(bike,S).\n";
    let lines = Folder::with(&[("p.lp", PARTS)]).pipe("watch p.lp --format json", stream).lines();
    assert!(lines[1]["error"].to_string().contains(cycle), "{}", lines[1]);
    assert_eq!(lines[4]["true"], json!(["price(bike,167)"]));
}

#[test]
fn a_long_cycle_is_abridged() {
    let program =
        "e(I,(I+1)\\50) :- I = 0..49. n(X,N) :- e(X,_), N = #count { M : e(X,Y), n(Y,M) }.";
    on(program, "run p.lp").assert_fails(1, &["n(0,_) -> n(1,_)", "n(6,_) -> 43 more -> n(0,_)"]);
}

#[test]
fn a_cycle_through_a_minimum_points_to_best() {
    let program = "leg(1,2,5). leg(2,1,3). offer(1,0). offer(B,D+W) :- best(A,D), leg(A,B,W).
        best(T,M) :- leg(T,_,_), M = #min { D : offer(T,D) }, M < #sup.";
    on(program, "run p.lp").assert_fails(1, &["form a cycle", "`#best`"]);
    let tested = on(&program.replace("leg(T,_,_), M =", "offer(T,M), M ="), "check p.lp").err;
    assert!(tested.contains("may not end") && tested.contains("`#best`"), "{tested}");
    let acyclic = program.replace("leg(2,1,3)", "leg(2,3,3)");
    assert_eq!(
        on(&acyclic, "run p.lp --format json -q best(T,M)").json()["true"],
        json!(["best(1,0)", "best(2,5)"])
    );
}

#[test]
fn a_cycle_of_plain_rules_beside_the_aggregate_is_allowed() {
    let program = "e(1,2;2,1;2,3). step(1..2). at(0,1). at(T,Y) :- at(T,X), e(X,Y).
        seen(T,N) :- step(T), N = #count { X : at(T-1,X) }. at(T,3) :- seen(T,3).";
    assert_eq!(
        on(program, "run p.lp --format json -q seen(T,N)").json()["true"],
        json!(["seen(1,3)", "seen(2,1)"])
    );
}

#[test]
fn a_mean_may_be_taken_level_by_level() {
    let program = "in(a,b;a,c;c,d;c,e). v(b,1;d,2;e,3). v(P,M) :- in(P,_), M = #avg { V,Q : in(P,Q), v(Q,V) }.";
    assert_eq!(
        on(program, "run p.lp --format json -q v(a,M)").json()["true"],
        json!(["v(a,1.75)"])
    );
}

#[test]
fn weights_of_both_signs_are_refused_only_on_a_cycle() {
    let program = "owns(a,b,60). owns(b,a,60). up(a). up(Y) :- owns(_,Y,_), #sum { W,X : up(X), owns(X,Y,W) } > 50. #show up/1.";
    let stream = "+owns(c,b,-20).\n+up(c).\n-owns(b,a,60).\n+up(c).\n?- up(X).\n";
    let lines = Folder::with(&[("p.lp", program)]).pipe("watch p.lp --format json", stream).lines();
    assert!(lines[2]["error"].to_string().contains("up(a) -> up(b) -> up(a)"), "{}", lines[2]);
    assert_eq!(lines[5]["true"], json!(["up(a)", "up(c)"]));
}

#[test]
fn a_search_counts_what_was_guessed_at_the_step_before() {
    let program = "step(1..2). { level(0,7..8) }. level(T,N) :- step(T), N = #count { X : level(T-1,X), X > 1 }. #show level/2.";
    let models = on(program, "solve p.lp -n 0 --format json").out;
    assert_eq!(
        [models.matches("level(2,0)").count(), models.matches("level(2,1)").count()],
        [3, 1],
        "{models}"
    );
    let conditional = "m(a,needed). m(b,needed). { m(X,done) } :- m(X,needed). m(ready,state) :- m(X,done) : m(X,needed).";
    let models = on(conditional, "solve p.lp -n 0 --format json").out;
    assert_eq!(
        [models.matches("m(a,needed)").count(), models.matches("m(ready,state)").count()],
        [4, 1],
        "{models}"
    );
}

#[test]
fn an_explanation_goes_down_the_tree() {
    let text = on(PARTS, "explain p.lp --atom price(bike,164)").out;
    assert!(
        ["price(wheel,32)", "price(spoke,1)", "price(frame,100)"]
            .iter()
            .all(|atom| text.contains(atom)),
        "{text}"
    );
}

#[test]
fn a_recursion_without_a_cycle_is_no_reason_for_having_no_model() {
    let text = on(&format!("{PARTS} :- price(bike,164)."), "explain p.lp").out;
    assert!(text.contains(":- price(bike,164).") && !text.contains("odd loop"), "{text}");
}

#[test]
fn find_and_propagate_take_what_is_known_and_refuse_what_is_not() {
    let known =
        format!("{PARTS} part(bike;wheel). #open buy(part). :- buy(P), price(P,S), S > 99.");
    let forced = on(&known, "propagate p.lp").out;
    assert!(forced.contains("false") && forced.contains("buy(bike)"), "{forced}");
    let unknown = format!("{known} price(spoke,2) :- buy(wheel).");
    on(&unknown, "propagate p.lp")
        .assert_fails(1, &["propagation cannot follow a recursion through a non-monotone"]);
    on(&unknown, "find p.lp --goal buy(wheel)")
        .assert_fails(1, &["`find` cannot follow a recursion"]);
}
