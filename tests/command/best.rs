//! These tests run `#best` under each command, with its warnings and its refusals.

use serde_json::{Value as Json, json};

use crate::{Folder, on};

const ROUTES: &str = "leg(1,2,5). leg(2,3,3). leg(1,3,10). leg(3,1,1).
#best cost(_, min).
cost(1,0).
cost(B,D+W) :- cost(A,D), leg(A,B,W).
#show cost/2.
";

fn true_atoms(program: &str) -> Json {
    on(program, "run p.lp --format json").json()["true"].clone()
}

#[test]
fn facts_and_rules_outside_a_recursion_are_pruned_too() {
    assert_eq!(
        true_atoms("#best p(_, max). p(a,1). p(a,3). p(b,2.5). p(b,2)."),
        json!(["p(a,3)", "p(b,2.5)"])
    );
    assert_eq!(true_atoms("#best p(min). q(4;2). p(X) :- q(X). p(3). #show p/1."), json!(["p(2)"]));
    assert_eq!(
        true_atoms("#best p(min, _). p(z,1). p(y,1). p(#sup,2)."),
        json!(["p(y,1)", "p(#sup,2)"])
    );
    assert_eq!(true_atoms("#best p(min). p(2.0). p(2)."), json!(["p(2)"]));
    let folder = Folder::with(&[("p.lp", "#best p(_, min). #show p/2."), ("p.csv", "a,7\na,5\n")]);
    let outcome =
        folder.pipe("watch p.lp -F . --no-header --format json", "-p(a,5).\n?- p(K,V).\n");
    assert_eq!(outcome.lines()[2]["true"], json!(["p(a,7)"]));
}

#[test]
fn a_missing_value_is_passed_over() {
    let facts = "#best p(_, min). p(a,#null). p(a,1). p(b,#null). #show p/2.";
    assert_eq!(true_atoms(facts), json!(["p(a,1)"]));
    assert_eq!(true_atoms(&format!("{facts} p(c,V) :- p(_,V).")), json!(["p(a,1)", "p(c,1)"]));
}

#[test]
fn other_predicates_of_the_recursion_see_only_the_best_atoms() {
    let halving = "#best v(min). v(8). seen(X) :- v(X). v(X/2) :- seen(X).";
    assert_eq!(true_atoms(halving), json!(["seen(0)", "v(0)"]));
}

#[test]
fn a_query_with_constants_gets_the_best_value() {
    let answer = on(ROUTES, "run p.lp --format json -q cost(3,10) -q cost(2,D)").json();
    assert_eq!(answer["true"], json!(["cost(2,5)"]));
    assert_eq!(
        true_atoms(&format!("{ROUTES} far :- cost(3,10). #show far/0.")).as_array().unwrap().len(),
        3
    );
}

#[test]
fn a_rule_that_could_turn_a_better_value_into_a_worse_one_draws_a_warning() {
    let warning = |rule: &str| {
        let outcome = on(&format!("#best c(_, min). c(1,0). e(1,2,3).\n{rule}"), "check p.lp");
        assert_eq!(outcome.status, 0, "{}", outcome.err);
        outcome.err
    };
    for (rule, reason) in [
        ("c(B,W-D) :- c(A,D), e(A,B,W).", "gets worse"),
        ("c(B,D*W) :- c(A,D), e(A,B,W).", "may get worse"),
        ("c(B,D\\W) :- c(A,D), e(A,B,W).", "may get worse"),
        ("c(B,D+W) :- c(A,D), e(A,B,W), D > 2.", "comparisons"),
        ("c(B,W) :- c(A,0), e(A,B,W).", "matches"),
        ("c(B,D) :- c(A,D), e(A,B,D).", "matches"),
        ("c(D,W) :- c(A,D), e(A,_,W).", "does not compare"),
        ("c(B,E) :- o(B,E). o(B,-D) :- c(A,D), e(A,B,_).", "gets worse"),
    ] {
        let text = warning(rule);
        assert!(
            text.contains("better value into a worse") && text.contains(reason),
            "{rule}: {text}"
        );
        assert!(text.contains("p.lp:2:1"), "{text}");
    }
    for rule in [
        "c(B,E) :- c(A,D), e(A,B,W), E = 2*D+W, E < 100.",
        "c(B,D*W) :- c(A,D), e(A,B,W), W >= 0.",
        "c(B,@max(D,W)) :- c(A,D), e(A,B,W).",
        "c(B,-E) :- o(B,E). o(B,-D) :- c(A,D), e(A,B,_).",
        "#best r(_, min). r(B,(D+W,H+1)) :- r(A,(D,H)), e(A,B,W).",
    ] {
        assert_eq!(warning(rule), "", "{rule}");
    }
}

#[test]
fn a_negative_cycle_is_an_error_that_loses_nothing() {
    on(&format!("{ROUTES} leg(3,2,-4)."), "run p.lp")
        .assert_fails(1, &["no best value", "improves on itself", "p.lp:2:1"]);
    let stream = "+leg(3,2,-4).\n+leg(3,2,-3).\n-leg(1,2,5).\n?- cost(T,D).\n";
    let outcome = Folder::with(&[("p.lp", ROUTES)]).pipe("watch p.lp --format json", stream);
    let lines = outcome.lines();
    assert!(lines[1]["error"].to_string().contains("no best value"), "{}", outcome.out);
    assert_eq!(lines[4]["true"], json!(["cost(1,0)", "cost(2,7)", "cost(3,10)"]));
}

#[test]
fn a_hub_falls_back_on_its_next_best_offer_again_and_again() {
    let program =
        "#best c(_, min). c(s,0). c(B,D+W) :- c(A,D), e(A,B,W). e(s,hub,1..300). #show c/2.";
    let removals = (1..=200).map(|weight| format!("-e(s,hub,{weight}).\n"));
    let stream = String::from_iter(removals) + "+e(s,hub,150).\n+e(s,hub,160).\n-e(s,hub,150).\n";
    let lines = Folder::with(&[("p.lp", program)]).pipe("watch p.lp --format json", stream).lines();
    let came = |line: &Json| {
        line["changes"]
            .as_array()
            .unwrap()
            .iter()
            .find(|it| it["to"] == "true")
            .map(|it| it["atom"].clone())
    };
    let expected = (2..=201).chain([150, 160]).map(|weight| json!(format!("c(hub,{weight})")));
    assert_eq!(Vec::from_iter(lines[1..].iter().filter_map(came)), Vec::from_iter(expected));
}

#[test]
fn an_explanation_gives_the_best_way_or_the_better_atom() {
    let explain = |program: &str, atom: &str| on(program, &format!("explain p.lp --atom {atom}"));
    let way = explain(ROUTES, "cost(3,8)").out;
    assert!(
        way.contains("cost(2,5)") && way.contains("leg(2,3,3)") && !way.contains("leg(1,3,10)"),
        "{way}"
    );
    let beaten = on(ROUTES, "explain p.lp --atom cost(3,10) --format json").json();
    assert_eq!(beaten["steps"][0]["reason"], "beaten");
    assert_eq!(beaten["steps"][0]["instances"][0]["goals"][0]["goal"], "not cost(3,8)");
    let guessed = explain(&format!("{ROUTES} {{ leg(2,3,1) }}."), "cost(2,5)");
    assert!(
        guessed.out.contains("[candidate cost(2,5)]") && !guessed.out.contains("eligible"),
        "{}{}",
        guessed.out,
        guessed.err
    );
}

#[test]
fn a_search_ranges_over_the_guesses_that_the_best_values_rest_on() {
    let program = format!("{ROUTES} {{ leg(1,2,1); leg(2,3,1) }}. :- cost(3,D), D > 4.");
    let models = on(&program, "solve p.lp -n 0 --format json").out;
    assert_eq!(models.matches("cost(3,").count(), 2, "{models}");
    assert!(models.contains("cost(3,2)") && models.contains("cost(3,4)"), "{models}");
}

#[test]
fn a_store_keeps_the_facts_that_were_not_the_best() {
    let folder = Folder::with(&[("p.lp", ROUTES)]);
    folder.pipe("watch p.lp --store s", "+cost(3,2).\n+cost(3,4).\n");
    let lines =
        folder.pipe("watch p.lp --store s --format json", "-cost(3,2).\n?- cost(3,D).\n").lines();
    assert_eq!(lines[2]["true"], json!(["cost(3,4)"]));
}

#[test]
fn find_and_propagate_take_a_best_value_that_is_known_and_refuse_one_that_is_not() {
    let known = format!(
        "{ROUTES} town(1..3). #open visit(town). :- visit(T), cost(T,D), D > 5. #show visit/1."
    );
    let forced = on(&known, "propagate p.lp").out;
    assert!(forced.contains("false") && forced.contains("visit(3)"), "{forced}");
    let unknown = format!("{known} leg(1,T,1) :- visit(T).");
    on(&unknown, "propagate p.lp")
        .assert_fails(1, &["propagation cannot follow `#best`", "p.lp:2:1"]);
    on(&unknown, "find p.lp --goal visit(2)").assert_fails(1, &["`find` cannot follow `#best`"]);
}

#[test]
fn a_statement_that_makes_no_sense_is_refused_at_its_place() {
    for (program, message) in [
        ("#best p(_, _).", "needs one argument"),
        ("#best p(min, max).", "only one argument"),
        ("#best p(X, min).", "`_`, `min` or `max`"),
        ("#best p.", "arguments"),
        ("#best p(min). #best p(max).", "two `#best` statements"),
        ("d(1). #open p(d). #best p(min).", "open predicate"),
        (
            "#best p(_, min). p(1,0). p(B,D) :- p(A,D), e(A,B), choice((A),(B)). e(1,2).",
            "choice goal",
        ),
    ] {
        on(program, "run p.lp").assert_fails(1, &[message, "p.lp:1:"]);
    }
}
