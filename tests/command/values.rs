//! These tests take decimals, `#null` and functions through each command.

use serde_json::json;

use crate::{Folder, on};

const SHOP: &str =
    "total(S) :- S = #sum { P,I : price(I,P) }. mean(A) :- A = #avg { P,I : price(I,P) }.
    tag(@upper(I)) :- price(I,P), not P > 5. pick(P) :- price(_,P), choice((), (P)).";

#[test]
fn a_store_keeps_decimals_and_null() {
    let folder = Folder::with(&[("p.lp", SHOP)]);
    let changes = "+price(pen,9.50).\n+price(ink,#null).\n+price(f(1.5),\n 0.1).\n+price(cap,2).\n-price(f(1.50),0.10).\n";
    let first =
        folder.pipe("watch p.lp --store s --format json", format!("{changes}?- pick(P).\n"));
    let again = folder
        .pipe("watch p.lp --store s --format json", "?- pick(P).\n?- price(I,P).\n?- mean(A).\n")
        .lines();
    assert_eq!(first.lines().last().unwrap()["true"], again[1]["true"]);
    assert_eq!(again[2]["true"], json!(["price(cap,2)", "price(ink,#null)", "price(pen,9.5)"]));
    assert_eq!(again[3]["true"], json!(["mean(5.75)"]));
}

#[test]
fn a_request_with_a_decimal_may_go_on_in_the_next_line() {
    let outcome = Folder::with(&[("p.lp", SHOP)])
        .pipe("watch p.lp --format json", "+price(f(1.5,\na),\n2.5).\n?- total(S).\n");
    assert_eq!(outcome.lines()[2]["true"], json!(["total(2.5)"]));
}

#[test]
fn explanations_show_the_values() {
    let program = format!(
        "price(pen,9.5). price(ink,#null). {SHOP} dear :- #avg {{ P : price(ink,P) }} > 1."
    );
    for (atom, part) in [
        ("total(9.5)", "whose value is 9.5"),
        ("mean(9.5)", "price(pen,9.5)"),
        ("tag(\"INK\")", "not #null > 5"),
        ("dear", "which has no value"),
    ] {
        let out = on(&program, &format!("explain p.lp --atom {atom}")).out;
        assert!(out.contains(part), "{out}");
    }
}

#[test]
fn the_explanation_of_a_guessed_mean_names_its_sum_and_its_count() {
    let program = "2 { p(1;2.5) }. m(A) :- A = #avg { X : p(X) }.";
    let out = on(program, "explain p.lp --semantics stable --atom m(1.75)").out;
    assert!(out.contains("whose sum is 3.5") && out.contains("whose count is 2"), "{out}");
}

const BASKET: &str = "price(a,9.5; b,3.25; c,7; d,#null). item(I) :- price(I,_).
    :- #sum { P,I : buy(I), price(I,P) } > 12.8. #maximize { P,I : buy(I), price(I,P) }. :- buy(d). #show buy/1.";

#[test]
fn a_search_reports_decimal_costs() {
    for guess in ["{ buy(I) } :- item(I).", "#open buy(item)."] {
        let program = format!("{BASKET} {guess}");
        let answer = on(&program, "solve p.lp --format json").json();
        let best = answer["models"].as_array().unwrap().last().unwrap();
        assert_eq!(*best, json!({"true": ["buy(a)", "buy(b)"], "cost": [-12.75]}));
        let folder = Folder::with(&[("p.lp", &program)]);
        let out = folder.pipe("watch p.lp --semantics stable", "-price(b,3.25).\n").out;
        assert!(
            out.contains("tx 0: optimum, cost -12.75") && out.contains("tx 1: optimum, cost -9.5"),
            "{out}"
        );
    }
}

#[test]
fn propagation_refuses_only_the_aggregates_that_it_cannot_bound() {
    let open = "item(a;b). #open buy(item).";
    for (rules, what) in [
        ("w(a,1.5). :- #sum { W,I : buy(I), w(I,W) } > 1.", "decimals"),
        ("w(1.5). :- w(B), #count { I : buy(I) } > B.", "decimals"),
        ("w(a,2.0). :- #max { W : buy(I), w(I,W) } = 2.", "decimals"),
        ("w(a,#null). :- #count { W : buy(I), w(I,W) } > 0.", "`#null`"),
        ("w(#null). :- w(B), not #count { I : buy(I) } > B.", "`#null`"),
    ] {
        on(&format!("{open} {rules}"), "propagate p.lp")
            .assert_fails(1, &["propagation does not support", what]);
    }
    for rules in [
        "w(a,1.5; b,#null). :- buy(I), w(I,W), W > 1.",
        "w(a,2; b,#null). :- #sum { W,I : buy(I), w(I,W) } > 1.",
        "w(a,1.5; b,#null). :- #max { W : buy(I), w(I,W) } > 1.25.",
        "w(a,3; b,2). :- #avg { W : buy(I), w(I,W) } > 2.25.",
        ":- buy(I), @upper(I) = \"A\".",
    ] {
        let answer =
            on(&format!("{open} {rules}"), "propagate p.lp --complete --format json").json();
        assert_eq!(answer["false"], json!(["buy(a)"]), "{rules}");
    }
}

#[test]
fn find_refuses_what_its_unknowns_cannot_be() {
    for (rules, what) in [
        ("g :- n(X), X > 1.5.", "decimals"),
        ("k(1.5). g :- n(X), k(Y), X > Y.", "decimals"),
        ("n(2.5). g :- n(X).", "decimals"),
        ("k(#null). g :- n(X), k(X).", "`#null`"),
        ("g :- n(X), @length(X) > 1.", "`@length`"),
        ("g :- #avg { X : n(X) } > 1.", "`#avg`"),
    ] {
        on(&format!("#open n(any). {rules}"), "find p.lp --goal g")
            .assert_fails(1, &["`find` does not support", what]);
    }
}

#[test]
fn no_type_of_an_open_predicate_has_decimals_or_null() {
    let answer = on(
        "#open n(any). #open m(int). n(1;a;1.5;#null). m(1;1.0;#null).",
        "run p.lp --format json",
    );
    assert_eq!(answer.lines()[0]["violated"].as_array().unwrap().len(), 4, "{}", answer.out);
}
