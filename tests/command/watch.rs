use serde_json::{Value as Json, json};

use crate::{Dialogue, Folder, GAME, Outcome};

fn watch(program: &str, input: impl AsRef<[u8]>) -> Outcome {
    Folder::with(&[("p.lp", program)]).pipe("watch p.lp --format json -j 2", input)
}

/// Builds the JSON line of a transaction, from changes that are written as `atom from to`.
fn tx(number: u64, changes: &[&str]) -> Json {
    let change = |text: &&str| {
        let words: Vec<&str> = text.split(' ').collect();
        json!({"atom": words[0], "from": words[1], "to": words[2]})
    };
    json!({"tx": number, "changes": changes.iter().map(change).collect::<Vec<_>>()})
}

#[test]
fn transactions_and_queries() {
    let input = "+move(b, a).\n% nothing\n\n+move(b,a). -move(x,y).\r\nbegin.\n-move(a, b).\n?- wins(X).\n+move(c,\n  d).\n\
                 +move(e, f). -move(e, f).\ncommit.\nbegin. +move(g, h). rollback.\n?- move(b, _).\nbegin. commit.";
    let outcome = watch(&format!("{GAME} move(a, b). #show wins/1."), input);
    let expected = [
        tx(0, &["wins(a) false true"]),
        tx(1, &["wins(a) true undefined", "wins(b) false undefined"]),
        tx(2, &[]),
        tx(3, &[]),
        json!({"query": "wins(X)", "true": [], "undefined": ["wins(a)", "wins(b)"]}),
        tx(4, &["wins(a) undefined false", "wins(b) undefined true", "wins(c) false true"]),
        json!({"rollback": true}),
        json!({"query": "move(b, _)", "true": ["move(b,a)"], "undefined": []}),
        tx(5, &[]),
    ];
    assert_eq!((outcome.lines(), outcome.status), (expected.to_vec(), 0));
}

#[test]
fn facts_of_any_predicate_and_form() {
    let program = "#const k = 2. p(1). p(X) :- q(X). -r(0).";
    let lines = watch(program, "+q(1..k; 5).\n-p(1).\n-q(1).\n+p(9).\n+-r(1).\n--r(0).\n").lines();
    let expected = [
        tx(1, &["p(2) false true", "p(5) false true"]),
        tx(2, &[]),
        tx(3, &["p(1) true false"]),
        tx(4, &["p(9) false true"]),
        tx(5, &["-r(1) false true"]),
        tx(6, &["-r(0) true false"]),
    ];
    assert_eq!(lines[1..], expected);
}

#[test]
fn a_bad_transaction_changes_nothing_and_the_stream_goes_on() {
    let bad: [(&[u8], &str); 14] = [
        (b"+move(a b).", "<stdin>:1:9: syntax error"),
        (b"+move(a, b)", "expected `.`"),
        (b"+move(a,", "ends too early"),
        (b"move(a, b).", "expected `+fact.`"),
        (b"+move(a, X).", "this is a variable"),
        (b"+move(a, 1.5x).", "malformed number"),
        (b"+move(a, 1/0).", "undefined operation"),
        (b"+mvoe(a, b).", "did you mean `move/2`?"),
        (b"+move(\"\xc3\xa9\", \"\xff\").", "not UTF-8"),
        (b"commit.", "no transaction has begun"),
        (b"?- wins(X, Y).", "no predicate `wins/2`"),
        (b"begin.\n+move(a, b).\n+move(a).\n+move(.\ncommit.", "<stdin>:3:2"),
        (b"begin.\n+move(a, b).\nbegin.\ncommit.", "inside another"),
        (b"begin.\n+move(a, b).\n+move(4000000000, 1).\ncommit.", "p.lp:2:6: integer overflow"),
    ];
    for (input, why) in bad {
        let program = format!("{GAME} big(X * X) :- move(X, 1).");
        let outcome = watch(&program, [input, b"\n+move(b, c).\n?- move(X, Y).\n"].concat());
        let lines = outcome.lines();
        assert!(
            lines[1]["error"].as_str().is_some_and(|error| error.contains(why)),
            "{why}: {lines:?}"
        );
        assert_eq!(
            (&lines[2], &lines[3]["true"]),
            (&tx(1, &["wins(b) false true"]), &json!(["move(b,c)"])),
            "{why}"
        );
        assert_eq!((lines.len(), outcome.status), (4, 1));
    }
}

#[test]
fn input_that_ends_inside_a_transaction_is_refused() {
    let outcome = watch(GAME, "begin.\n+move(a, b).\n");
    assert!(
        outcome.lines()[1]["error"].as_str().unwrap().contains("ended inside this transaction")
    );
    assert_eq!((outcome.lines().len(), outcome.status), (2, 1));
}

#[test]
fn constraints_are_reported_as_they_break_and_mend() {
    let lines = watch("p(1). :- p(X), not q(X). #show.", "+p(2).\n+q(1).\n").lines();
    assert_eq!(lines[0]["violated"], json!([":- p(1), not q(1)."]));
    assert_eq!(lines[1], json!({"tx": 1, "changes": [], "violated": [":- p(2), not q(2)."]}));
    assert_eq!(lines[2], json!({"tx": 2, "changes": [], "restored": [":- p(1), not q(1)."]}));
}

#[test]
fn each_answer_comes_before_the_next_request() {
    let folder = Folder::with(&[("p.lp", GAME), ("move.facts", "a\tb\n")]);
    let mut engine = Dialogue::start(&folder, "watch p.lp -F . --changes-only --format json");
    assert_eq!(engine.answer(), tx(0, &[]));
    assert_eq!(engine.ask("-move(a, b)."), tx(1, &["wins(a) true false"]));
    assert_eq!(engine.end(), Some(0));
}

#[test]
fn only_what_matches_a_query_is_reported_and_a_store_keeps_all_facts() {
    let folder = Folder::with(&[("p.lp", &format!("{GAME} move(a, b). #show move/2."))]);
    let input = "+move(b, c).\n+move(x, y).\n?- wins(x).";
    let outcome = folder.pipe("watch p.lp -q wins(a) -q wins(b) --store s --format json", input);
    let expected = [
        tx(0, &["wins(a) false true"]),
        tx(1, &["wins(a) true false", "wins(b) false true"]),
        tx(2, &[]),
        json!({"query": "wins(x)", "true": ["wins(x)"], "undefined": []}),
    ];
    assert_eq!(outcome.lines(), expected);
    let stored = folder.run("run p.lp --store s --format json").json();
    assert_eq!(stored["true"], json!(["move(a,b)", "move(b,c)", "move(x,y)"]));
    folder.run("watch p.lp -q win(a)").assert_fails(1, &["no predicate `win/1`"]);
}
