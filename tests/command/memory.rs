//! These tests run programs that would take all the memory there is. Each runs under `ulimit`, so that a failure aborts
//! it and does not starve the machine.

use std::process::Command;

use serde_json::json;

use crate::{Dialogue, Folder, Outcome, on};

/// Each program comes with the line of the rule that grows.
const RUNAWAYS: [(&str, usize); 6] = [
    ("n(1..3000).\np(X, Y, Z) :- n(X), n(Y), n(Z).", 2),
    ("a.\np(X, Y) :- X = 1..90000000, Y = 1..90000000.", 2),
    ("n(0..9999).\nm(0).\nn(X + 10000000000) :- n(X).", 3),
    ("l(1..9).\nt(a).\nt(f(X, Y)) :- t(X), l(Y).", 3),
    ("n(1..3000).\nw(X, Y) :- n(X), n(Y), n(Z), not w(Y, Z).", 2),
    ("n(1..3000).\n{ p(X, Y, Z) } :- n(X), n(Y), n(Z).", 2),
];

/// This `ulimit` only guards the machine. It is far above every limit that a test gives.
const GUARD: &str = "-v 4000000";

fn under(ulimit: &str, folder: &Folder, arguments: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("ulimit {ulimit} && exec \"$0\" {arguments}")]);
    command.arg(env!("CARGO_BIN_EXE_tertium")).current_dir(folder.0.path());
    command
}

fn outcome(mut command: Command) -> Outcome {
    let (output, text) = (command.output().unwrap(), |bytes| String::from_utf8(bytes).unwrap());
    Outcome {
        status: output.status.code().unwrap_or(-1),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

fn run_under(ulimit: &str, program: &str, arguments: &str) -> Outcome {
    outcome(under(ulimit, &Folder::with(&[("p.lp", program)]), arguments))
}

#[test]
fn a_runaway_stops_at_the_limit_and_names_its_rule() {
    for (program, line) in RUNAWAYS {
        run_under(GUARD, program, "run p.lp --max-memory 48M -j 2").assert_fails(
            3,
            &["at the memory limit of 48 MiB", &format!("p.lp:{line}:1"), "was growing"],
        );
    }
}

#[test]
fn the_default_follows_the_limits_on_address_space_and_data() {
    for ulimit in ["-v 600000", "-d 400000"] {
        for (program, line) in &RUNAWAYS[..4] {
            run_under(ulimit, program, "run p.lp")
                .assert_fails(3, &["at the memory limit", &format!("p.lp:{line}:1")]);
        }
        assert_eq!(run_under(ulimit, "n(1..50000).", "run p.lp --count").status, 0);
    }
}

#[test]
fn every_command_keeps_the_limit() {
    let program = format!("{}\n#defined q/1.", RUNAWAYS[0].0);
    for command in [
        "watch",
        "solve",
        "compare",
        "explain",
        "explain --atom 'p(1,1,1)'",
        "run --semantics deterministic",
        "propagate -q 'p(X,Y,Z)'",
    ] {
        let outcome = run_under(GUARD, &program, &format!("{command} p.lp --max-memory 40M"));
        assert_eq!(outcome.status, 3, "{command}: {}", outcome.err);
        assert!(outcome.err.contains("40 MiB") && outcome.err.contains("p.lp:2:1"), "{command}");
    }
    let answer = run_under(GUARD, &program, "solve p.lp --max-memory 40M --format json").lines();
    assert_eq!(
        json!([answer[0]["result"], answer[0]["stopped"]]),
        json!(["unknown", "max-memory"])
    );
}

#[test]
fn facts_that_would_not_fit_are_stopped_as_they_are_read() {
    run_under("-v 600000", "a.\nn(1..90000000).", "run p.lp")
        .assert_fails(3, &["at the memory limit", "p.lp:2:1"]);
    let folder = Folder::with(&[("p.lp", "#defined e/1.")]);
    folder.write("e.facts", (0..1_500_000).map(|n| format!("name{n}\n")).collect::<String>());
    outcome(under(GUARD, &folder, "run p.lp -F . --max-memory 40M"))
        .assert_fails(3, &["at the memory limit of 40 MiB"]);
}

#[test]
fn under_watch_the_transaction_is_undone_and_the_engine_goes_on() {
    for runaway in [
        "p(X, Y, Z) :- go, n(X), n(Y), n(Z). n(1..3000).",
        "p(f(X, Y), a, b) :- p(X, _, _), n(Y). p(a, a, b) :- go. n(1..9).",
    ] {
        let folder = Folder::with(&[("p.lp", &format!("{runaway} #show p/3. #show r/1."))]);
        let mut engine =
            Dialogue::of(under(GUARD, &folder, "watch p.lp --format json --max-memory 64M"));
        engine.answer();
        for tx in 1..=3 {
            let refusal = engine.ask("begin. +r(0). +go. commit.");
            assert_eq!(refusal["stopped"], "max-memory", "{refusal}");
            assert!(
                refusal["error"].as_str().unwrap().starts_with("p.lp:1:1: stopped"),
                "{refusal}"
            );
            let change = json!({"atom": format!("r({tx})"), "from": "false", "to": "true"});
            assert_eq!(engine.ask(&format!("+r({tx}).")), json!({"tx": tx, "changes": [change]}));
        }
        assert_eq!(engine.ask("+r(1..90000000).")["stopped"], "max-memory");
        assert_eq!(engine.ask("?- p(X, Y, Z).")["true"], json!([]));
        assert_eq!(engine.end(), Some(3));
    }
}

#[test]
fn an_explanation_that_would_not_fit_is_refused() {
    let program =
        "n(1..500). p(X, Y) :- n(X), n(Y). c(N) :- N = #count { X, Y : p(X, Y) }. #show c/1.";
    let folder = Folder::with(&[("p.lp", program)]);
    outcome(under(GUARD, &folder, "explain p.lp --atom 'c(250000)' --max-memory 70M"))
        .assert_fails(3, &["at the memory limit of 70 MiB while working on the explanation"]);
    let mut engine =
        Dialogue::of(under(GUARD, &folder, "watch p.lp --format json --max-memory 70M"));
    engine.answer();
    assert_eq!(engine.ask("why c(250000).")["stopped"], "max-memory");
    assert_eq!(engine.ask("why p(1, 2).")["truth"], "true");
    assert_eq!(engine.end(), Some(3));
}

#[test]
fn a_transaction_that_never_ends_is_dropped() {
    let folder = Folder::with(&[("p.lp", "#show r/1.")]);
    let mut engine =
        Dialogue::of(under(GUARD, &folder, "watch p.lp --format json --max-memory 40M"));
    engine.answer();
    let endless = format!("begin.\n{}rollback.", "+r(1..50000).\n".repeat(30));
    assert_eq!(engine.ask(&endless)["stopped"], "max-memory");
    assert_eq!(engine.ask("+r(1).")["tx"], 1);
}

#[test]
fn a_size_may_have_a_unit() {
    for size in ["1G", "1.5g", "900MB", "2GiB", "1T", "800000K", "4000000000"] {
        assert_eq!(on("a.", &format!("run p.lp --max-memory {size}")).out, "true       a\n");
    }
    for size in ["0", "much", "1X", "G", "1e9", "NaN", "-1G"] {
        on("a.", &format!("run p.lp --max-memory={size}")).assert_fails(2, &["no size"]);
    }
    on("a.", "run p.lp --max-memory 1.5K").assert_fails(3, &["memory limit of 1.5 KiB"]);
}
