use std::io::Read;

use serde_json::json;

use crate::{Folder, GAME, command, on};

const MOVES: &str = "move(a,b). move(c,d). move(d,c). move(10,9).\n";

#[test]
fn the_model_in_json_and_text() {
    let program = format!("{GAME}{MOVES} #show wins/1. :- move(X, Y), % why\n  wins(X), X < Y.");
    assert_eq!(
        on(&program, "run p.lp --format json").json(),
        json!({"true": ["wins(10)", "wins(a)"], "undefined": ["wins(c)", "wins(d)"], "violated": [":- move(a, b), wins(a), a < b."]})
    );
    let text = "true       wins(10)\ntrue       wins(a)\nundefined  wins(c)\nundefined  wins(d)\nviolated   :- move(a, b), wins(a), a < b.\n";
    assert_eq!(on(&program, "run p.lp").out, text);
}

#[test]
fn counts() {
    let program = format!("{GAME}{MOVES} none(X) :- move(X, X).");
    let count = |certain, undefined| json!({"true": certain, "undefined": undefined});
    assert_eq!(
        on(&program, "run p.lp --count --format json -j 2").json(),
        json!({"counts": {"move/2": count(4, 0), "none/1": count(0, 0), "wins/1": count(2, 2)}})
    );
    assert!(on(&program, "run p.lp --count").out.ends_with("wins/1              2           2\n"));
}

#[test]
fn queries_match_hidden_atoms_too() {
    let program = "#const k = 2. p(1,1). p(1,2). p(2,f(1)). p(3,-f(3)). -q(1). #show.";
    let ask = |query: &str| {
        on(program, &format!("run p.lp --format json -q {query}")).json()["true"].clone()
    };
    assert_eq!(ask("p(X,X)"), json!(["p(1,1)"]));
    assert_eq!(ask("p(_,k)"), json!(["p(1,2)"]));
    assert_eq!(ask("p(1+1,f(_))"), json!(["p(2,f(1))"]));
    assert_eq!(ask("p(X,-f(X))"), json!(["p(3,-f(3))"]));
    assert_eq!(ask("p(1,_) -q p(X,X) -q -q/1"), json!(["p(1,1)", "p(1,2)", "-q(1)"]));
    assert_eq!(ask("p(9,X)"), json!([]));
    on(program, "run p.lp -q p(X)").assert_fails(1, &["no predicate `p/1`", "did you mean `p/2`"]);
    on(program, "run p.lp -q p(X,X+1)").assert_fails(1, &["cannot compute"]);
}

#[test]
fn only_what_is_shown_is_computed() {
    let endless = "n(0). n(X+1) :- n(X). a. #show a/0.";
    assert_eq!(on(endless, "run p.lp").out, "true       a\n");
}

#[test]
fn constants_includes_and_standard_input() {
    let folder = Folder::with(&[
        ("lib/a.lp", "#include \"b.lp\". #include \"a.lp\". a(n)."),
        ("lib/b.lp", "#const n = m + 1. #const m = 1. b(m)."),
    ]);
    let program = "#include \"lib/a.lp\". #include \"lib/b.lp\". c(n).";
    assert_eq!(
        folder.pipe("run - --format json", program).json()["true"],
        json!(["a(2)", "b(1)", "c(2)"])
    );
    assert_eq!(
        folder.run("run lib/a.lp lib/b.lp -c m=5 --format json").json()["true"],
        json!(["a(6)", "b(5)"])
    );
    folder.run("run lib/a.lp -c m=X").assert_fails(1, &["this is a variable"]);
    folder
        .pipe("run -", "\n#include \"no.lp\".")
        .assert_fails(1, &["cannot include \"no.lp\"", "<stdin>:2:10"]);
    folder.run("run no.lp").assert_fails(1, &["cannot read no.lp"]);
}

#[test]
fn bad_usage_has_status_two() {
    for arguments in [
        "run",
        "run p.lp -j 0",
        "run p.lp -f p",
        "run p.lp --format yaml",
        "watch -",
        "run p.lp --semantics stable",
        "solve p.lp --brave --count",
        "solve p.lp --count -n 2",
        "solve p.lp --time-limit soon",
        "fly p.lp",
    ] {
        on("p.", arguments).assert_fails(2, &["error"]);
    }
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let folder = Folder::with(&[("p.lp", "n(1..100000).")]);
    let mut child = command(folder.0.path(), "run p.lp").spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}
