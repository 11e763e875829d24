//! These tests run `tertium propagate`, and the other commands on programs with open predicates.

use serde_json::json;

use crate::{Folder, on};

const COURSES: &str = include_str!("../../examples/courses/courses.lp");

#[test]
fn three_lists_cover_the_open_atoms() {
    let expected = json!({"result": "consistent", "true": ["selected(c1)", "selected(c3)", "selected(m1)"],
        "false": ["selected(c2)", "selected(m2)"], "undefined": ["selected(c4)"]});
    assert_eq!(on(COURSES, "propagate p.lp --format json").json(), expected);
    assert_eq!(on(COURSES, "propagate p.lp --complete --format json").json(), expected);
    let clash = on(&format!("{COURSES}selected(c2)."), "propagate p.lp --format json").json();
    assert_eq!((&clash["result"], &clash["true"]), (&json!("inconsistent"), &json!([])));
    assert_eq!(clash["contradiction"]["choices"], json!(["selected(c1)", "selected(c2)"]));
    assert_eq!(clash["contradiction"]["sentences"][0]["line"], 15);
}

#[test]
fn a_query_has_certain_and_possible_answers() {
    let answer = on(
        &format!("{COURSES}taken(C) :- course(C), selected(C)."),
        "propagate p.lp -q taken(C) --format json",
    )
    .json();
    assert_eq!(answer["certain"], json!(["taken(c1)", "taken(c3)"]));
    assert_eq!(answer["possible"], json!(["taken(c1)", "taken(c3)", "taken(c4)"]));
}

#[test]
fn what_it_prints_runs() {
    let folder = Folder::with(&[
        ("p.lp", "#open on(d). #assert forall X, Y in d: e(X, Y) and on(X) -> on(Y)."),
        ("t/d.facts", "1\n2\n3\n"),
        ("t/e.facts", "1\t2\n2\t3\n"),
        ("t/on.facts", "1\n"),
    ]);
    folder.write("rules.lp", folder.run("propagate p.lp -F t --emit-rules").out);
    let run = folder.run("run rules.lp --format json");
    assert_eq!(
        (&run.json()["true"], &*run.err),
        (&json!(["on_ct(1)", "on_ct(2)", "on_ct(3)"]), "")
    );
    folder.write("queries.lp", folder.run("propagate p.lp --symbolic 1").out);
    assert_eq!(
        folder.run("run queries.lp -F t --format json").json()["true"],
        json!(["on_ct(1)", "on_ct(2)"])
    );
    assert_eq!(
        folder.run("propagate p.lp --symbolic 0 --format json").json()["queries"][0]["true"],
        json!(["on_ct(X) :- on(X)."])
    );
}

#[test]
fn a_contradiction_goes_with_its_choice() {
    for flags in ["", " --complete"] {
        let stream = "+-selected(c4).\n+selected(c2).\n?- selected(X).\n+selected(c4).\n--selected(c4).\n-selected(c1).\n";
        let lines = Folder::with(&[("p.lp", COURSES)])
            .pipe(&format!("watch p.lp --semantics propagation --format json{flags}"), stream)
            .lines();
        assert_eq!(
            lines[1],
            json!({"tx": 1, "result": "consistent", "changes": [{"atom": "selected(c4)", "from": "undefined", "to": "false"}]})
        );
        assert_eq!(
            (&lines[2]["result"], &lines[2]["changes"]),
            (&json!("inconsistent"), &json!([]))
        );
        assert_eq!(lines[2]["contradiction"]["choices"], json!(["selected(c1)", "selected(c2)"]));
        assert_eq!((&lines[3]["result"], &lines[3]["true"]), (&json!("inconsistent"), &json!([])));
        assert_eq!(lines[6]["result"], "consistent");
        assert!(
            lines[6]["changes"]
                .as_array()
                .unwrap()
                .contains(&json!({"atom": "selected(c4)", "from": "false", "to": "true"}))
        );
    }
}

#[test]
fn explain_propagates_where_predicates_are_open() {
    let why = on(COURSES, "explain p.lp --atom selected(c2) --format json").json();
    assert_eq!((&why["truth"], &why["steps"][0]["reason"]), (&json!("false"), &json!("forced")));
    let text =
        "#open p. #open q. #open r.\n#assert p or q.\n#assert p or q -> r.\n#assert p or not p.";
    assert!(on(text, "explain p.lp --atom r").out.starts_with("r is undefined"));
    let why = on(text, "explain p.lp --atom r --complete --format json").json();
    assert_eq!(
        (&why["steps"][0]["reason"], why["steps"][0]["instances"].as_array().unwrap().len()),
        (&json!("entailed"), 2)
    );
    let clash = on(&format!("{text} -r."), "explain p.lp --format json").json();
    assert_eq!(
        (&clash["clash"]["facts"], clash["clash"]["constraints"].as_array().unwrap().len()),
        (&json!(["-r"]), 2)
    );
}

#[test]
fn other_commands_complete_open_predicates_or_say_that_they_do_not() {
    assert_eq!(on(COURSES, "solve p.lp --count --format json").json()["count"], 2);
    assert_eq!(
        on(COURSES, "solve p.lp --stats --format json").json()["stats"],
        json!({"decisions": 1, "backtracks": 0})
    );
    let lines = Folder::with(&[("p.lp", COURSES)])
        .pipe("watch p.lp --semantics stable --format json", "+selected(c2).")
        .lines();
    assert_eq!([&lines[0]["result"], &lines[1]["result"]], ["satisfiable", "unsatisfiable"]);
    assert!(on(COURSES, "run p.lp").err.contains("not given are taken as false"));
    on(COURSES, "run p.lp --semantics propagation").assert_fails(2, &["`propagate`"]);
    on(COURSES, "watch p.lp --complete").assert_fails(2, &["--semantics propagation"]);
    on("#open p(string).", "solve p.lp").assert_fails(1, &["p.lp:1:9", "tertium find"]);
}
