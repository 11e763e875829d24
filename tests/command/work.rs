//! These tests are about the work that is done: how it is planned, what it costs, and what is left undone.

use serde_json::{Value as Json, json};

use crate::{Dialogue, Folder, on};

const JOIN: &str = "both(X, Y) :- pair(X, Y), one(X).\n#show both/2.\n";

fn numbers(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|number| line(number) + "\n").collect()
}

/// Lists the goals of the last stratum's only rule, in the order in which they are joined.
fn last_steps(plan: &Json) -> Vec<&str> {
    let rule = &plan["plan"].as_array().unwrap().last().unwrap()["rules"][0];
    assert_eq!((&rule["file"], &rule["line"]), (&json!("p.lp"), &json!(1)));
    rule["steps"].as_array().unwrap().iter().map(|step| step["goal"].as_str().unwrap()).collect()
}

#[test]
fn the_plan_follows_the_sizes_of_the_tables() {
    let (many, few) = (numbers(3000, |n| format!("{n}\t{}", n % 7)), "1\t2\n");
    let program = "p(A, D) :- a(A, B), b(B, C), c(C, D).\n";
    let last_goal = |a: &str, c: &str| {
        let b = numbers(3000, |n| format!("{}\t{}", n % 50, n / 50));
        let files = [("p.lp", program), ("a.facts", a), ("b.facts", &b), ("c.facts", c)];
        let plan = Folder::with(&files).run("check p.lp -F . --plan --format json").json();
        last_steps(&plan)[2].to_owned()
    };
    assert!(last_goal(&many, few).contains("a/2"));
    assert!(last_goal(few, &numbers(3000, |n| format!("{}\t{n}", n % 7))).contains("c/2"));
}

#[test]
fn the_plan_is_printed_without_running_the_program() {
    let plan = on("n(0). n(X+1) :- n(X).", "check p.lp --plan");
    assert_eq!(plan.status, 0, "{}", plan.err);
    assert!(plan.out.contains("loop: n/1\n     p.lp:1  n(X+1) :- n(X).\n"), "{}", plan.out);
}

#[test]
fn the_profile_counts_the_rows_of_each_rule_and_leaves_the_answer_alone() {
    let pairs = numbers(500, |n| format!("{}\t{n}", n % 5));
    let folder = Folder::with(&[("p.lp", JOIN), ("pair.facts", &pairs), ("one.facts", "3\n")]);
    for (command, input, rows) in [("run", "", 100), ("watch", "+one(4).\n", 200)] {
        let plain = folder.pipe(&format!("{command} p.lp -F . --format json"), input);
        let profiled = folder.pipe(&format!("{command} p.lp -F . --format json --profile"), input);
        assert_eq!((profiled.status, &profiled.out), (0, &plain.out));
        let profile: Json = serde_json::from_str(&profiled.err).unwrap();
        let rule = &profile["profile"][0];
        assert_eq!((&rule["line"], &rule["rows"]), (&json!(1), &json!(rows)), "{command}");
        assert!(rule["seconds"].as_f64().unwrap() > 0.0 && rule["bytes"].as_u64().unwrap() > 0);
    }
    let table = folder.run("run p.lp -F . --count --profile").err;
    assert!(table.contains("p.lp:1  both(X, Y) :- pair(X, Y), one(X)."), "{table}");
}

#[test]
fn the_constants_of_a_watched_query_restrict_the_work() {
    let program =
        "e(X, X+1) :- X = 1..500. path(X, Y) :- e(X, Y). path(X, Z) :- path(X, Y), e(Y, Z).";
    let folder = Folder::with(&[("p.lp", program)]);
    let watch = "watch p.lp --changes-only --format json --max-atoms 10000";
    folder.run(watch).assert_fails(3, &["10000 atoms"]);

    let mut dialogue = Dialogue::start(&folder, &format!("{watch} -q path(499,X)"));
    dialogue.answer();
    let gained = json!([{"atom": "path(499,0)", "from": "false", "to": "true"}]);
    assert_eq!(dialogue.ask("+e(501, 0).")["changes"], gained);
    assert_eq!(dialogue.ask("-e(7, 8).")["changes"], json!([]));
    assert_eq!(dialogue.end(), Some(0));
}

#[test]
fn a_predicate_that_nothing_shown_needs_is_computed_when_it_is_asked_for() {
    let program = "item(1..300). small(A) :- item(A), A < 3. pair(A, B) :- item(A), item(B).
        twice(A, A*2) :- small(A). #show small/1.";
    let folder = Folder::with(&[("p.lp", program)]);
    let mut dialogue = Dialogue::start(&folder, "watch p.lp --format json --max-atoms 1000");
    assert_eq!(dialogue.answer()["changes"].as_array().unwrap().len(), 2);
    assert_eq!(dialogue.ask("?- twice(2, X).")["true"], json!(["twice(2,4)"]));
    // A predicate that is too large for the limits is refused, and the rest stays current.
    assert_eq!(dialogue.ask("?- pair(A, B).")["stopped"], "max-atoms");
    assert_eq!(dialogue.ask("+item(0).")["changes"][0]["atom"], "small(0)");
    assert_eq!(dialogue.ask("?- twice(0, X).")["true"], json!(["twice(0,0)"]));
    assert_eq!(dialogue.end(), Some(3));
}

#[test]
fn a_predicate_that_is_computed_late_may_have_the_atoms_of_all_transactions() {
    let program = "#defined item/1. twice(A*2) :- item(A). #show item/1.";
    let stream = numbers(30, |n| format!("+item({}..{}).", n * 10, n * 10 + 9)) + "?- twice(X).\n";
    let outcome =
        Folder::with(&[("p.lp", program)]).pipe("watch p.lp --format json --max-atoms 25", stream);
    assert_eq!(outcome.lines()[31]["true"].as_array().unwrap().len(), 300, "{}", outcome.err);
}

#[test]
fn a_predicate_that_is_computed_late_gives_its_warnings_and_errors_then() {
    let program = "n(0; 2). half(4/N) :- n(N). huge(9223372036854775807 + N) :- n(N). #show n/1.";
    let folder = Folder::with(&[("p.lp", program)]);
    assert_eq!(folder.pipe("watch p.lp", "+n(4).\n").err, "");
    let asked = folder.pipe("watch p.lp --format json", "?- half(X).\n?- huge(X).\n?- n(2).\n");
    let lines = asked.lines();
    assert_eq!(lines[1]["true"], json!(["half(2)"]));
    assert!(asked.err.contains("warning") && asked.err.contains("4/N"), "{}", asked.err);
    assert!(lines[2]["error"].as_str().unwrap().contains("overflow"), "{}", lines[2]);
    assert_eq!((&lines[3]["true"], asked.status), (&json!(["n(2)"]), 1));
}
