//! These tests cover `compare`, `explain`, and the graphs of `--format dot`.

use serde_json::json;

use crate::{Folder, GAME, on};

const EXAMPLE_10: &str = "a :- not b.\nb :- not a.\na :- not c.\nc :- not a, not b.\n";

#[test]
fn compare_puts_the_differences_first() {
    let expected = json!({
        "well_founded": {"true": [], "undefined": ["a", "b", "c"]},
        "deterministic": {"true": ["a"], "undefined": []},
        "stable": {"exists": true, "in_all": ["a"], "in_some": ["a"]},
    });
    assert_eq!(on(EXAMPLE_10, "compare p.lp --format json").json(), expected);
    let table = on("a. p :- not q. q :- not p. r :- p. r :- q.", "compare p.lp").out;
    assert_eq!(
        table.lines().nth(1),
        Some("* r     undefined     undefined      yes            yes")
    );
    assert!(on("p :- not p.", "compare p.lp").out.contains("no stable model"));
}

#[test]
fn partial_models_exist_where_no_answer_set_does() {
    let program = "a :- not b. b :- not a. p :- not p. :- b.";
    let expected = json!({"result": "satisfiable", "count": 1, "models": [{"true": ["a"], "undefined": ["p"]}]});
    for flag in ["-n 0", "--brave", "--cautious"] {
        assert_eq!(
            on(program, &format!("solve p.lp --partial {flag} --format json")).json(),
            expected
        );
    }
    assert_eq!(
        on(program, "solve p.lp --partial").out,
        "model 1: a\n  undefined: p\nsatisfiable\n"
    );
    assert_eq!(
        on("{ p(1..70) }.", "solve p.lp --partial --count").out,
        "satisfiable: 1180591620717411303424 models\n"
    );
}

#[test]
fn the_deterministic_model_reports_violations() {
    let folder = Folder::with(&[("p.lp", &format!("{EXAMPLE_10}:- a."))]);
    let model = folder.run("run p.lp --semantics deterministic --format json").json();
    assert_eq!(model, json!({"true": ["a"], "undefined": [], "violated": [":- a."]}));
    let lines =
        folder.pipe("watch p.lp --semantics deterministic --format json", "+c.\nwhy a.\n").lines();
    assert_eq!(lines[1]["restored"], json!([":- a."]));
    assert_eq!(
        (&lines[2]["truth"], &lines[2]["steps"][0]["reason"]),
        (&json!("undefined"), &json!("cycle"))
    );
}

#[test]
fn reasons_cite_the_rules() {
    let game = format!("{GAME}move(a, b).");
    let expected = "\
wins(a) is true: derived
  p.lp:1  wins(X) :- move(X, Y), not wins(Y).
    move(a,b);  not wins(b)
move(a,b) is true: a fact
";
    assert_eq!(on(&game, "explain p.lp --atom wins(a)").out, expected);
    assert!(on(&game, "explain p.lp --atom wins(b)").out.ends_with("move(b,_) <- false\n"));
    assert!(
        on("p :- q. q :- p.", "explain p.lp --atom p").out.starts_with("p is false: on a loop")
    );
    assert!(
        on(EXAMPLE_10, "explain p.lp --atom a")
            .out
            .contains("Only the deterministic model settles a: there it is true")
    );
    on(&game, "explain p.lp --atom wins(X)").assert_fails(1, &["one atom", "has variables"]);
    on(&game, "explain p.lp --atom win(a)").assert_fails(1, &["win/1"]);
}

#[test]
fn a_clash_is_cut_down_to_the_odd_cycle() {
    let game = format!("{GAME}move(a, b; b, c; c, a; d, a; d, e).");
    let answer = on(&game, "explain p.lp --format json").json();
    let rule = json!({"file": "p.lp", "line": 1, "text": GAME.trim_end()});
    let facts = ["move(a,b)", "move(b,c)", "move(c,a)"];
    assert_eq!(
        answer,
        json!({"result": "unsatisfiable", "clash": {"constraints": [], "loops": [rule], "facts": facts}})
    );
    assert_eq!(on(GAME, "explain p.lp --format json").json(), json!({"result": "satisfiable"}));
}

#[test]
fn explain_drops_no_warning_and_ignores_no_flag() {
    let outcome = on("n(0..1). p(1/X) :- n(X), not q.", "explain p.lp --atom p(1)");
    assert!(
        outcome.err.contains("undefined operation") && outcome.err.contains("`q/0`"),
        "{}",
        outcome.err
    );
    for flag in ["--seed 1", "--open-choices", "--semantics deterministic"] {
        on("p.", &format!("explain p.lp {flag}")).assert_fails(2, &["need `--atom`"]);
    }
}

#[test]
fn graphs_keep_text_as_text() {
    let graph = on(r#"q("a\"&lt;\\"). p :- q(_)."#, "explain p.lp --atom p --format dot").out;
    assert!(
        graph.contains(r#""p" -> "q(\"a\\\"&amp;lt;\\\\\")" [label="p.lp:1", style=solid];"#),
        "{graph}"
    );
    let graph = on(GAME, "check p.lp --format dot").out;
    assert!(graph.contains(r#""wins/1" -> "wins/1" [label="not", style=dashed];"#), "{graph}");
    on(GAME, "run p.lp --format dot").assert_fails(2, &["only `check` and `explain`"]);
}

#[test]
fn check_names_the_cycle() {
    let program = "p(X) :- n(X), not q(X, _). q(X, X) :- r(X). r(X) :- p(X). n(1).";
    assert!(
        on(program, "check p.lp").out.contains("not stratified: p/1 -> not q/2 -> r/1 -> p/1\n")
    );
}
