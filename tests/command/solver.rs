//! These tests run `find` and `prove` with solvers that are missing, wrong or endless.
#![cfg(target_os = "linux")]

use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Duration;

use crate::{Folder, command};

const QUESTIONS: [&str; 2] = ["find p.lp --goal p(X),X>1", "prove p.pl"];

/// The folder's `solver` passes the first two checks, and runs the shell command `then` for each
/// later one.
fn with_solver(then: &str) -> Folder {
    let script = format!(
        "#!/bin/sh\nn=0\nwhile read -r line; do case $line in
            '(check-sat)') n=$((n + 1)); case $n in 1) echo sat;; 2) echo unsat;; *) {then};; esac;;
            '(echo '*) echo end-of-reply;;
        esac; done"
    );
    with_script(&script)
}

/// The folder has a question for each command, and the script as the program `solver`.
fn with_script(script: &str) -> Folder {
    let folder = Folder::with(&[
        ("p.lp", "#open p(int)."),
        ("p.pl", "?- X #> 1, X #< Y."),
        ("script", script),
    ]);
    // Another process makes the copy, because a file that any thread here has had open for writing
    // may be too busy to run.
    assert!(
        Command::new("cp")
            .args(["script", "solver"])
            .current_dir(folder.0.path())
            .status()
            .unwrap()
            .success()
    );
    std::fs::set_permissions(
        folder.0.path().join("solver"),
        std::fs::Permissions::from_mode(0o755),
    )
    .unwrap();
    folder
}

#[test]
fn a_missing_solver_says_how_to_get_one_and_other_commands_need_none() {
    let folder = with_solver("exit");
    for question in QUESTIONS {
        folder
            .run(&format!("{question} --solver ./none"))
            .assert_fails(1, &["cannot run the solver", "pip install z3-solver"]);
    }
    assert!(
        command(folder.0.path(), "run p.lp").env("PATH", "").output().unwrap().status.success()
    );
}

#[test]
fn a_fault_of_the_solver_is_never_an_answer() {
    let faults = [
        ("echo '(error \"line 3\")'; echo unsat", "reported `(error \"line 3\")`"),
        ("echo unsupported; echo unsat", "replied"),
        ("kill -SEGV $$", "has ended without an answer"),
        ("echo sat", "replied"),
    ];
    for ((then, message), question) in
        faults.into_iter().flat_map(|fault| QUESTIONS.map(|question| (fault, question)))
    {
        with_solver(then).run(&format!("{question} --solver ./solver")).assert_fails(1, &[message]);
    }
    for question in QUESTIONS {
        let outcome = with_solver("echo unknown")
            .run(&format!("{question} --solver ./solver --time-limit 2"));
        assert!(
            outcome.status == 3 && outcome.out.contains("unknown: "),
            "{}{}",
            outcome.out,
            outcome.err
        );
    }
}

/// Z3 reports an error if its timeout strikes in `push`, so no timeout may be set during that.
#[test]
fn the_timeout_covers_only_the_check() {
    for question in QUESTIONS {
        let folder = with_script("#!/bin/sh\ntee -a commands | z3 \"$@\"");
        assert_eq!(folder.run(&format!("{question} --solver ./solver")).status, 0);
        let commands = folder.read("commands").unwrap();
        let lines = Vec::from_iter(commands.lines());
        let lifted = "(set-option :timeout 4294967295)";
        let timed = lines.windows(3).filter(|run| run[0].contains(":timeout") && run[0] != lifted);
        let timed = Vec::from_iter(timed);
        assert!(!timed.is_empty() && timed.iter().all(|run| run[1..] == ["(check-sat)", lifted]));
    }
}

fn eventually(mut test: impl FnMut() -> bool) -> bool {
    (0..2000).any(|_| test() || (std::thread::sleep(Duration::from_millis(10)), false).1)
}

#[test]
fn nothing_that_the_solver_started_outlives_the_command() {
    for (question, signal) in QUESTIONS
        .into_iter()
        .flat_map(|question| ["", "-INT", "-KILL"].map(|signal| (question, signal)))
    {
        let folder = with_solver("sleep 600 & echo $! > pid; wait");
        let limit = if signal.is_empty() { 1 } else { 600 };
        let child =
            command(folder.0.path(), &format!("{question} --solver ./solver --time-limit {limit}"))
                .spawn()
                .unwrap();
        assert!(eventually(|| folder.read("pid").is_some_and(|pid| pid.ends_with('\n'))));
        if !signal.is_empty() {
            Command::new("sh")
                .arg("-c")
                .arg(format!("kill {signal} {}", child.id()))
                .status()
                .unwrap();
        }
        let output = child.wait_with_output().unwrap();
        assert!(
            signal == "-KILL"
                || (output.status.code() == Some(3)
                    && String::from_utf8_lossy(&output.stdout).contains("unknown"))
        );
        // A dead process may not have been reaped yet.
        let status = format!("/proc/{}/status", folder.read("pid").unwrap().trim());
        assert!(
            eventually(|| std::fs::read_to_string(&status)
                .map_or(true, |status| status.contains("zombie"))),
            "{question} {signal}"
        );
    }
}
