//! These tests give the command work that would not end, and input that is too large. A test that fails here may do so
//! by hanging.

use std::io::{Read, Write};

use serde_json::json;

use crate::{Dialogue, Folder, command, on};

/// Each program comes with the line of the rule that grows.
const RUNAWAYS: [(&str, usize); 6] = [
    ("n(0..5000).\nm(X) :- n(X).\nn(X + 1) :- n(X).", 3),
    ("n(0).\nn(X + 1) :- n(X), not stop(X).\nstop(X) :- n(X), X < 0.", 2),
    ("n(1..3000).\np(0, 0, 0) :- n(1).\np(X, Y, Z) :- n(X), n(Y), n(Z).", 3),
    ("n(1..3000).\np(X + Y + Z + W) :- n(X), n(Y), n(Z), n(W), X * Y = Z * W + X \\ W.", 2),
    ("a.\np(X, Y) :- X = 1..90000000, Y = 1..90000000.", 2),
    ("n(1..3000).\n{ p(X, Y, Z) } :- n(X), n(Y), n(Z).", 2),
];

#[test]
fn a_runaway_stops_and_names_its_rule() {
    for (program, line) in RUNAWAYS {
        for (flags, why) in [
            ("--time-limit 0.5 -j 2", "at the time limit"),
            ("--max-atoms 8000 -j 1", "at the limit of 8000 atoms"),
        ] {
            on(program, &format!("run p.lp {flags}"))
                .assert_fails(3, &[why, &format!("p.lp:{line}:1"), "was growing"]);
        }
    }
}

#[test]
fn every_command_keeps_the_limits() {
    let program = "n(0).\nn(X + 1) :- n(X).";
    for command in
        ["watch", "compare", "explain", "explain --atom n(1)", "run --semantics deterministic"]
    {
        on(program, &format!("{command} p.lp --max-atoms 100")).assert_fails(3, &["p.lp:2:1"]);
    }
    for program in [program, "n(1..90000000)."] {
        let outcome = on(program, "solve p.lp --max-atoms 100 --format json");
        let unknown = json!({"models": [], "result": "unknown", "count": 0, "stopped": "max-atoms", "proven": false});
        assert_eq!((outcome.status, outcome.lines()), (3, vec![unknown]));
    }
}

#[test]
fn the_limit_on_atoms_is_exact_and_leaves_out_loaded_facts() {
    let program = "n(1..10). path(X, Y) :- e(X, Y). path(X, Z) :- path(X, Y), e(Y, Z). copy(X) :- n(X). { g(1..5) }.";
    let chain: String = (1..10).map(|n| format!("{n}\t{}\n", n + 1)).collect();
    let folder = Folder::with(&[("p.lp", program), ("e.facts", &chain)]);
    for command in ["run -j 1", "run -j 2", "watch -j 2"] {
        let status =
            |limit: usize| folder.run(&format!("{command} p.lp -F . --max-atoms {limit}")).status;
        assert_eq!([status(10 + 45 + 10 + 5), status(69)], [0, 3], "{command}");
    }
}

#[test]
fn under_watch_the_transaction_that_exceeds_a_limit_is_undone() {
    let program = "n(X + 1) :- n(X), go.\npick(X) :- n(X), choice((), (X)).";
    for (flags, name) in [
        ("--max-atoms 50", "max-atoms"),
        ("--time-limit 1 -j 2", "time-limit"),
        ("--max-atoms 99 --semantics stable", "max-atoms"),
    ] {
        let folder = Folder::with(&[("p.lp", program)]);
        let mut engine =
            Dialogue::start(&folder, &format!("watch p.lp --format json --store s {flags}"));
        engine.answer();
        for n in 1..=6 {
            assert_eq!(engine.ask(&format!("+n({n}0..{n}9)."))["tx"], n);
        }
        let before = engine.ask("?- pick(X).");
        let refusal = engine.ask("begin. -n(10..19). +go. commit.");
        assert!(
            refusal["error"].as_str().unwrap().starts_with("p.lp:1:1: stopped")
                && refusal["stopped"] == name,
            "{refusal}"
        );
        assert_eq!(engine.ask("?- pick(X)."), before);
        let next = engine.ask("+n(0).");
        assert_eq!(
            json!([next["tx"], next["changes"]]),
            json!([7, [{"atom": "n(0)", "from": "false", "to": "true"}]])
        );
        assert_eq!(engine.end(), Some(3));
        assert_eq!(
            folder.run("run p.lp --store s --count --format json").json()["counts"]["n/1"]["true"],
            61
        );
    }
    let lines = Folder::with(&[("p.lp", program)])
        .pipe("watch p.lp --format json --max-atoms 50", "+n(1..90000000).\n")
        .lines();
    assert_eq!(lines[1]["stopped"], "max-atoms");
}

#[test]
fn a_search_that_takes_too_long_is_undone() {
    let pigeons = "1 { in(P, H) : hole(H) } 1 :- pigeon(P). :- in(P, H), in(Q, H), P < Q. hole(1..14). pigeon(1..3).";
    let folder = Folder::with(&[("p.lp", pigeons)]);
    let lines = folder
        .pipe(
            "watch p.lp --semantics stable --time-limit 1 --format json",
            "?- in/2.\n+pigeon(4..15).\n?- in/2.\n+pigeon(4).\n",
        )
        .lines();
    assert_eq!(
        (&lines[2]["stopped"], &lines[3], &lines[4]["tx"]),
        (&json!("time-limit"), &lines[1], &json!(1))
    );
    assert_eq!(lines[4]["changes"].as_array().unwrap().len(), 2);
}

#[test]
fn the_time_limit_holds_while_input_is_awaited() {
    let folder = Folder::with(&[]);
    let mut child =
        command(folder.0.path(), "solve - --time-limit 0.1 --format json").spawn().unwrap();
    let _open = child.stdin.take();
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["result"],
        "unknown"
    );
    assert_eq!(
        (output.status.code(), &output.stderr[..]),
        (Some(3), &b"error: stopped at the time limit while reading the input\n"[..])
    );
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_a_stream_whether_it_works_or_waits() {
    let folder = Folder::with(&[("p.lp", "n(X + 1) :- n(X).")]);
    for request in ["+n(0).\n", ""] {
        let mut engine = Dialogue::start(&folder, "watch p.lp --format json");
        engine.answer();
        engine.input.write_all(request.as_bytes()).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(300));
        assert!(
            std::process::Command::new("sh")
                .args(["-c", &format!("kill -INT {}", engine.child.id())])
                .status()
                .unwrap()
                .success()
        );
        if !request.is_empty() {
            assert!(
                engine.answer()["error"]
                    .as_str()
                    .unwrap()
                    .starts_with("p.lp:1:1: stopped by Ctrl-C")
            );
        }
        assert_eq!(engine.child.wait().unwrap().code(), Some(3));
    }
}

#[test]
fn input_past_a_stated_limit_is_refused() {
    let deep =
        |open: &str, close: &str| format!("p({}a{})", open.repeat(100_000), close.repeat(100_000));
    let folder = Folder::with(&[("p.lp", "#defined p/1.")]);
    for (fact, why) in [
        (deep("f(", ")"), "nested too deep"),
        (deep("-", ""), "nested too deep"),
        (deep("(", ")"), "nested too deep"),
        ("p(1..999999999)".into(), "too large"),
        ("p((1..99999999, 1..99999999))".into(), "too many values"),
    ] {
        on(&format!("{fact}."), "run p.lp").assert_fails(1, &["p.lp:1:", why]);
        assert!(folder.pipe("watch p.lp", format!("+{fact}.\n")).err.contains(why));
    }
    assert!(folder.pipe("watch p.lp", "[".repeat(100_000)).err.contains("not JSON"));

    let line = vec![b'a'; (1 << 27) + 1];
    let lines =
        folder.pipe("watch p.lp --format json", [&line[..], b"\n+p(1).\n"].concat()).lines();
    assert_eq!(
        (&lines[1]["error"], &lines[2]["tx"]),
        (&json!("<stdin>:1:1: line is too long; the limit is 128 MiB"), &json!(1))
    );
    folder
        .pipe("run -", [b"a.\n", &line[..]].concat())
        .assert_fails(1, &["<stdin>:2:1", "too long"]);
    folder.write("p.csv.gz", crate::table_forms::gzipped(&line[..1 << 20]).repeat(1000));
    folder.run("run p.lp -F .").assert_fails(1, &["p.csv.gz:1:1", "too long"]);
}

/// While nobody reads its answers, `watch` takes no more input than the pipes hold.
#[test]
fn a_slow_reader_slows_the_stream_and_a_closed_pipe_ends_it() {
    let folder = Folder::with(&[("p.lp", "#show p/1.")]);
    let mut child = command(folder.0.path(), "watch p.lp").spawn().unwrap();
    let (mut input, mut output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let feeder = std::thread::spawn(move || {
        let request = |n: &usize| format!("+p(\"{n:1000}\").\n");
        (0..20_000).take_while(|n| input.write_all(request(n).as_bytes()).is_ok()).count()
    });
    output.read_exact(&mut [0; 10_000]).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(500));
    drop(output);
    let ended = child.wait_with_output().unwrap();
    assert_eq!((ended.status.code(), &ended.stderr[..]), (Some(0), &b""[..]));
    assert!(feeder.join().unwrap() < 3000);
}

#[test]
fn a_rule_may_have_very_many_goals() {
    let goals: Vec<String> = (0..5000).map(|n| format!("X{n} = 1..1")).collect();
    assert_eq!(on(&format!("p :- {}.", goals.join(", ")), "run p.lp").out, "true       p\n");
}
