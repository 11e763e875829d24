use std::io::{BufRead, BufReader, Read};

use serde_json::{Value as Json, json};

use crate::{Folder, command, on};

const TWO: &str = "u :- not v. v :- not u. w. :- x. #defined x/0.";
/// Models come at once, and no proof of the optimum in any time that a test could wait.
const ENDLESS: &str = "{ in(P, 1..39) } 1 :- P = 1..40. :- in(P, H), in(Q, H), P < Q. :~ P = 1..40, not in(P, _). [1, P] #show.";

fn solve(program: &str, flags: &str) -> Json {
    on(program, format!("solve p.lp --format json {flags}").trim_end()).json()
}

#[test]
fn models_and_questions_about_them() {
    let [first, second] = [json!({"true": ["u", "w"]}), json!({"true": ["v", "w"]})];
    assert_eq!(solve(TWO, ""), json!({"result": "satisfiable", "count": 1, "models": [first]}));
    assert_eq!(
        solve(TWO, "-n 0"),
        json!({"result": "satisfiable", "count": 2, "models": [first, second]})
    );
    assert_eq!(solve(TWO, "--count"), json!({"result": "satisfiable", "count": 2, "models": []}));
    assert_eq!(solve(TWO, "--brave")["models"], json!([{"true": ["u", "v", "w"]}]));
    assert_eq!(solve(TWO, "--cautious -n 0")["models"], json!([{"true": ["w"]}]));
    assert_eq!(solve(TWO, "--stats")["stats"], json!({"decisions": 1, "backtracks": 0}));
    assert_eq!(on(TWO, "solve p.lp -n 5").out, "model 1: u w\nmodel 2: v w\nsatisfiable\n");
    for flags in ["", "--count", "--brave", "--cautious"] {
        assert_eq!(
            solve("p :- not p.", flags),
            json!({"result": "unsatisfiable", "count": 0, "models": []})
        );
    }
}

#[test]
fn a_count_is_a_number_of_any_size() {
    assert!(
        on("{ a(1..70) }.", "solve p.lp --count --format json")
            .out
            .contains(r#""count":1180591620717411303424}"#)
    );
}

#[test]
fn optimisation_ends_at_a_proven_optimum() {
    let program = "{ p(1..3) }. #maximize { X@2 : p(X), X < 3 }. :~ p(X). [1@1, X]";
    let answer = solve(program, "");
    let best = answer["models"].as_array().unwrap().last().unwrap();
    assert_eq!(
        (&answer["result"], best),
        (&json!("optimum"), &json!({"true": ["p(1)", "p(2)"], "cost": [-3, 2]}))
    );
    assert_eq!(solve(program, "-n 1")["result"], "satisfiable");
    assert_eq!(solve(program, "--count")["count"], 8);
}

#[test]
fn a_trace_speaks_of_the_programs_atoms() {
    let outcome = on(
        "a :- not b. b :- not a. c :- a, not d. d :- a, not c. :- a, c. :- a, d.",
        "solve p.lp --trace",
    );
    assert_eq!(
        outcome.err,
        "level 1: assume not b\nlevel 1: clash, which rules out a; back to level 0\n"
    );
    assert_eq!(outcome.out, "model 1: b\nsatisfiable\n");
    let outcome = on("e(1..2). p(X) :- e(X), choice((), (X)). #show p/1.", "solve p.lp --trace");
    assert_eq!(outcome.err, "level 1: assume not [choice((), (X)) rules out X=1]\n");
    assert_eq!(outcome.out, "model 1: p(1)\nsatisfiable\n");
}

#[test]
fn a_time_limit_gives_the_best_so_far() {
    let outcome = on(ENDLESS, "solve p.lp --time-limit 3 --format json");
    let answer = &outcome.lines()[0];
    assert_eq!(
        (outcome.status, &answer["stopped"], &answer["proven"]),
        (3, &json!("time-limit"), &json!(false))
    );
    assert_eq!(answer["result"], if answer["count"] == 0 { "unknown" } else { "satisfiable" });

    let outcome = on("n(0). n(X+1) :- n(X).", "solve p.lp --time-limit 0.2 --format json");
    assert_eq!((outcome.status, &outcome.lines()[0]["result"]), (3, &json!("unknown")));
    assert!(outcome.err.contains("stopped at the time limit"), "{}", outcome.err);
}

#[cfg(unix)]
#[test]
fn models_are_printed_as_they_are_found_until_ctrl_c() {
    let folder = Folder::with(&[("p.lp", ENDLESS)]);
    let mut child = command(folder.0.path(), "solve p.lp").spawn().unwrap();
    let (mut out, mut text) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    out.read_line(&mut text).unwrap();
    assert!(text.starts_with("model 1, cost "), "{text}");
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    out.read_to_string(&mut text).unwrap();
    assert!(text.ends_with("not proven to be all, or the best\n"), "{text}");
    assert_eq!(child.wait().unwrap().code(), Some(3));
}

#[test]
fn watch_reports_when_there_is_no_model_and_leads_on_from_the_last() {
    let folder = Folder::with(&[(
        "p.lp",
        "1 { on(X) : crew(X) } 1. :- on(X), away(X). :~ on(X). [X] seen(X) :- away(X). #show on/1. #show seen/1.",
    )]);
    let input = "+away(9).\n+crew(1..2).\n+away(1).\n+away(2).\n?- on(X).\n-away(1).\n?- on(X).\n";
    let change = |atom: &str, to: bool| json!({"atom": atom, "from": (!to).to_string(), "to": to.to_string()});
    let none = |tx: u64| json!({"tx": tx, "result": "unsatisfiable", "changes": []});
    let best = |tx: u64, cost: i64, changes: &[Json]| json!({"tx": tx, "result": "optimum", "cost": [cost], "changes": changes});
    let expected = [
        none(0),
        none(1),
        best(2, 1, &[change("on(1)", true), change("seen(9)", true)]),
        best(3, 2, &[change("on(1)", false), change("on(2)", true), change("seen(1)", true)]),
        none(4),
        json!({"query": "on(X)", "result": "unsatisfiable", "true": [], "undefined": []}),
        best(
            5,
            1,
            &[
                change("on(1)", true),
                change("on(2)", false),
                change("seen(1)", false),
                change("seen(2)", true),
            ],
        ),
        json!({"query": "on(X)", "result": "optimum", "true": ["on(1)"], "undefined": []}),
    ];
    assert_eq!(folder.pipe("watch p.lp --semantics stable --format json", input).lines(), expected);
}

#[test]
fn any_true_instance_of_a_comparison_satisfies_a_disjunction() {
    for (value, range, model) in
        [(0, "0..1", json!([])), (1, "0..1", json!([])), (1, "1..1", json!(["p"]))]
    {
        let program = format!("p; {value} != Z : Z = {range}.");
        let answer = on(&program, "solve p.lp -n 0 --format json").json();
        assert_eq!(answer["models"], json!([{"true": model}]), "{program}");
    }
}
