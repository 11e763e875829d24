//! These tests run clusters of real processes on the loopback interface.

mod scheduled;
mod secret;
mod shares;
mod values;
mod well_founded;

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Child;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU16, Ordering};

use serde_json::json;

use crate::{Dialogue, Folder, GAME, Outcome, command};

/// These rules put names, strings, large integers and compound terms through every kind of step.
const RULES: &str = r#"wins(X) :- move(X, Y), not wins(Y).
    path(X, Y) :- move(X, Y), small(X). path(X, Z) :- path(X, Y), move(Y, Z), Z < "Node 2".
    small(X) :- size(X, N), N < 4. pair(f(X, g(Y, 5000000000 * N))) :- move(X, Y), size(Y, N).
    back(Y, X) :- pair(f(X, g(Y, _))), not wins(X), X < Y.
    ring(X, Y, Z) :- move(X, Y), move(Y, Z), move(Z, X).
    load(X, S, M) :- small(X), S = #sum { N, Y : move(X, Y), size(Y, N) }, M = #max { Y : path(X, Y) }.
    both(X, Y) :- small(X), small(Y), X != Y. pick(X, P) :- pair(P), P = f(X, _), choice((X), (P)).
    root(X) :- small(X), choice((), (X)). joined(X) :- root(X). joined(Y) :- tree(Y, _).
    tree(Y, X) :- joined(X), move(X, Y), not root(Y), choice((Y), (X)). :- move(X, X)."#;

fn node(number: usize) -> String {
    if number.is_multiple_of(2) { format!("n{number}") } else { format!("\"Node {number}\"") }
}

/// Makes a folder with a program and a file of free addresses. Their ports lie below those that the system hands out.
fn folder(program: &str, processes: usize) -> Folder {
    static TRIED: AtomicU16 = AtomicU16::new(0);
    let port =
        || 10_000 + (std::process::id() % 200) as u16 * 100 + TRIED.fetch_add(1, Ordering::Relaxed);
    let free = std::iter::repeat_with(|| format!("127.0.0.1:{}", port()))
        .filter(|address| TcpListener::bind(address).is_ok());
    Folder::with(&[
        ("p.lp", program),
        ("hosts", &free.take(processes).collect::<Vec<_>>().join("\n")),
    ])
}

fn with_facts(processes: usize) -> Folder {
    let (folder, mut rng) = (folder(RULES, processes), fastrand::Rng::with_seed(1));
    let moves: String = (0..400)
        .map(|_| format!("{},{}\n", node(rng.usize(..150)), node(rng.usize(..150))))
        .collect();
    folder.write("move.csv", moves);
    folder.write(
        "size.csv",
        (0..150).map(|number| format!("{},{}\n", node(number), rng.u8(..40))).collect::<String>(),
    );
    folder
}

fn member(folder: &Folder, arguments: &str, process: usize) -> Child {
    command(folder.0.path(), &format!("{arguments} --hosts hosts --process {process}"))
        .spawn()
        .unwrap()
}

fn members(folder: &Folder, arguments: &str) -> Vec<Child> {
    (1..folder.read("hosts").unwrap().lines().count())
        .map(|process| member(folder, arguments, process))
        .collect()
}

fn ended(child: Child) -> Outcome {
    let (output, text) =
        (child.wait_with_output().unwrap(), |bytes| String::from_utf8(bytes).unwrap());
    Outcome {
        status: output.status.code().unwrap(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// Checks that the cluster says what one process does, and that the other processes say nothing.
#[track_caller]
fn assert_same(folder: &Folder, arguments: &str, input: &str) -> Outcome {
    let (alone, others) = (folder.pipe(arguments, input), members(folder, arguments));
    let together = folder.pipe(&format!("{arguments} --hosts hosts --process 0"), input);
    assert_eq!((together.status, &together.err), (alone.status, &alone.err), "{arguments}");
    assert!(together.out == alone.out, "{arguments}:\n{}\nand alone\n{}", together.out, alone.out);
    for other in others.into_iter().map(ended) {
        assert_eq!((other.status, &*other.out, &*other.err), (0, "", ""), "{arguments}");
    }
    together
}

#[test]
fn the_answers_and_witnesses_are_those_of_one_process() {
    for (processes, workers) in [(1, 2), (2, 1), (3, 2)] {
        let folder = with_facts(processes);
        let flags = format!("p.lp -F . --no-header -j {workers}");
        let model = assert_same(&folder, &format!("run {flags} --seed 3"), "").out;
        for part in ["undefined  wins(", "ring(", "tree(", "pick(", "back(", "load(", "violated"] {
            assert!(model.contains(part), "no {part}");
        }
        assert_same(&folder, &format!("run {flags} -q back(n4,X) -q path(X,n8)"), "");
        assert_same(&folder, &format!("explain {flags} --atom wins(n2)"), "");
        let mut rng = fastrand::Rng::with_seed(2);
        let old = folder.read("move.csv").unwrap();
        let change = |old: &str| {
            format!(
                "-move({old}).\n+move({}, {}).\n",
                node(rng.usize(..160)),
                node(rng.usize(..160))
            )
        };
        let input = old.lines().take(60).map(change).collect::<String>()
            + "+size(n2, 9000000000).\n+size(n2, x).\n?- tree(X, Y).\n";
        assert!(
            assert_same(&folder, &format!("watch {flags} --format json"), &input)
                .out
                .contains("overflow")
        );
    }
}

#[test]
fn a_search_is_grounded_on_the_cluster() {
    let folder = folder(
        "n(a; b; \"c\"; f(1); 2). 1 { in(X, Y) : n(Y) } 1 :- n(X). :- in(X, Y), in(Z, Y), X < Z.",
        2,
    );
    assert_eq!(assert_same(&folder, "solve p.lp --count --format json", "").json()["count"], 120);
    assert_same(&folder, "compare p.lp", "");
    assert_same(
        &folder,
        "watch p.lp --semantics deterministic",
        "+n(g(\"x\")).\n-n(a; b; 2; f(1); \"c\").\n",
    );
}

#[test]
fn every_process_frees_names_without_mixing_them_up() {
    let folder = folder(
        "seen(g(X)) :- item(X, _). size(N) :- N = #count { X : seen(X) }. least(M) :- M = #min { X : seen(X) }. #show size/1. #show least/1.",
        2,
    );
    let window = |n: usize| {
        format!(
            "begin. +item(f({n}00..{n}99, 1..9), a). -item(f({0}00..{0}99, 1..9), a). commit.\n",
            n - 1
        )
    };
    assert!(
        assert_same(&folder, "watch p.lp", &(2..50).map(window).collect::<String>())
            .out
            .contains("least(g(f(4900,1))): false -> true")
    );
}

#[test]
fn limits_hold_for_the_cluster_as_a_whole() {
    let folder = folder("n(X + 1) :- n(X), go. m(X) :- n(X). pick(X) :- n(X), choice((), (X)).", 3);
    let input = "+n(1..20).\n+go.\n?- pick(X).\n+n(21..60).\n+n(0).\n";
    let lines = assert_same(
        &folder,
        "watch p.lp --max-atoms 50 --format json",
        &input.replace("+n(21..60).\n", ""),
    )
    .lines();
    assert_eq!((&lines[2]["stopped"], &lines[4]["tx"]), (&json!("max-atoms"), &json!(2)));
    let others = members(&folder, "watch p.lp");
    let lines = folder
        .pipe("watch p.lp --max-atoms 50 --format json --hosts hosts --process 0", input)
        .lines();
    assert_eq!((&lines[4]["stopped"], &lines[5]["tx"]), (&json!("max-atoms"), &json!(2)));
    others.into_iter().for_each(|other| assert_eq!(ended(other).status, 0));
}

#[cfg(target_os = "linux")]
#[test]
fn a_cluster_goes_on_after_a_transaction_that_took_too_much_memory() {
    let folder = folder("p(X, Y, Z) :- go, n(X), n(Y), n(Z). n(1..300). #show r/1. #show p/3.", 2);
    let others = members(&folder, "watch p.lp");
    let watch = "watch p.lp --max-memory 64M --format json --hosts hosts --process 0";
    let lines = folder.pipe(watch, "+go.\n+r(1).\n+go.\n+r(2).\n").lines();
    for (refusal, next, tx) in [(&lines[1], &lines[2], 1), (&lines[3], &lines[4], 2)] {
        assert_eq!(
            (&refusal["stopped"], &next["tx"]),
            (&json!("max-memory"), &json!(tx)),
            "{next}"
        );
        assert!(refusal["error"].as_str().unwrap().starts_with("p.lp:1:1: stopped"), "{refusal}");
    }
    others.into_iter().for_each(|other| assert_eq!(ended(other).status, 0));
}

#[test]
fn a_process_that_does_not_belong_is_refused_at_the_start() {
    let folder = folder("#const k = 1. p(k).", 3);
    folder.write("other.lp", "#const k = 1. q(k).");
    for odd in ["run other.lp", "run p.lp -c k=2"] {
        let all = [
            member(&folder, "run p.lp", 0),
            member(&folder, "run p.lp", 1),
            member(&folder, odd, 2),
        ];
        all.map(ended)
            .iter()
            .for_each(|outcome| outcome.assert_fails(1, &["process 2 has another program"]));
    }

    let (leader, hosts) = (member(&folder, "run p.lp", 0), folder.read("hosts").unwrap());
    let call = || {
        std::iter::repeat_with(|| TcpStream::connect(hosts.lines().next().unwrap()))
            .find_map(Result::ok)
            .unwrap()
    };
    call().write_all(b"something else that happens to connect").unwrap();
    let hello = "tertium 0.0.1 1 3 1 0";
    call().write_all(&[&(hello.len() as u64).to_le_bytes(), hello.as_bytes()].concat()).unwrap();
    ended(leader).assert_fails(1, &["process 1 has version 0.0.1"]);

    folder
        .run("run p.lp --hosts hosts --process 3")
        .assert_fails(1, &["no process 3 among 3 hosts"]);
    folder.run("run p.lp --hosts p.lp --process 0").assert_fails(1, &["no process 0"]);
    folder.write("bad", "127.0.0.1\n");
    folder
        .run("run p.lp --hosts bad --process 0")
        .assert_fails(1, &["bad:1:1", "expected `host:port`"]);
    folder.run("run p.lp --hosts hosts").assert_fails(2, &["--process"]);
}

#[test]
fn if_one_dies_during_a_run_the_others_end_with_no_answer() {
    for victim in [0, 2] {
        let folder = folder("n(0). n(X + 1) :- n(X).", 3);
        let mut all: Vec<Child> =
            (0..3).map(|process| member(&folder, "run p.lp", process)).collect();
        std::thread::sleep(std::time::Duration::from_secs(2));
        let mut dead = all.remove(victim);
        dead.kill().and_then(|()| dead.wait()).unwrap();
        for outcome in all.into_iter().map(ended) {
            outcome.assert_fails(1, &["the cluster cannot go on", "has ended"]);
            assert_eq!(outcome.err.lines().count(), 1, "{}", outcome.err);
        }
    }
}

#[test]
fn after_a_death_a_restart_from_the_store_loses_nothing() {
    let (folder, watch) = (
        folder(&format!("{GAME} pick(X) :- wins(X), choice((), (X))."), 3),
        "watch p.lp --store s --format json",
    );
    let start = || {
        (
            members(&folder, watch),
            Dialogue::start(&folder, &format!("{watch} --hosts hosts --process 0")),
        )
    };
    let (mut others, mut engine) = start();
    engine.answer();
    (1..=9).for_each(|number| {
        assert_eq!(engine.ask(&format!("+move({}, end).", node(number)))["tx"], number)
    });
    let witness = engine.ask("?- pick(X).");
    let mut dead = others.remove(0);
    dead.kill().and_then(|()| dead.wait()).unwrap();
    // The leader notices the death although its input is still open and it has nothing to do.
    assert_eq!(engine.child.wait().unwrap().code(), Some(1));
    assert!(engine.lines.next().is_none());
    ended(others.remove(0)).assert_fails(1, &["process 1", "has ended"]);

    let (others, mut engine) = start();
    let first = engine.answer();
    assert_eq!((&first["tx"], first["changes"].as_array().unwrap().len()), (&json!(9), 10));
    assert_eq!((engine.ask("?- pick(X)."), engine.end()), (witness, Some(0)));
    others.into_iter().for_each(|other| assert_eq!(ended(other).status, 0));
}

/// Stands between a member and its leader, and returns its own address. While one of the `silent` flags is set, it
/// drops what the data links carry towards the leader or towards the member. The control link is the first connection,
/// and always gets through.
fn proxy(leader: String, silent: [Arc<AtomicBool>; 2]) -> String {
    fn forward(mut from: TcpStream, mut to: TcpStream, silent: Arc<AtomicBool>) {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            if !silent.load(Ordering::Relaxed) {
                let _ = to.write_all(&buffer[..length]);
            }
        }
        if !silent.load(Ordering::Relaxed) {
            let _ = to.shutdown(std::net::Shutdown::Write);
        }
    }
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for (number, member) in listener.incoming().flatten().enumerate() {
            let mut calls = std::iter::repeat_with(|| TcpStream::connect(&leader));
            let leader = calls.find_map(Result::ok).unwrap();
            for ([from, to], silent) in [[&member, &leader], [&leader, &member]].iter().zip(&silent)
            {
                let (from, to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                let silent = if number == 0 { Arc::default() } else { silent.clone() };
                std::thread::spawn(move || forward(from, to, silent));
            }
        }
    });
    address
}

/// Starts a member that reaches its leader through a [`proxy`], and returns it with the proxy's flags.
fn member_behind_proxy(folder: &Folder, arguments: &str) -> (Child, [Arc<AtomicBool>; 2]) {
    let (hosts, silent) = (folder.read("hosts").unwrap(), <[Arc<AtomicBool>; 2]>::default());
    let (leader, own) = hosts.split_once('\n').unwrap();
    folder.write("proxied", format!("{}\n{own}", proxy(leader.to_owned(), silent.clone())));
    let arguments = format!("{arguments} --hosts proxied --process 1");
    (command(folder.0.path(), &arguments).spawn().unwrap(), silent)
}

/// All the clusters run at once, because each has to wait out the 15 s after which a link counts as lost.
#[test]
fn a_silent_data_link_ends_the_cluster_and_an_idle_one_does_not() {
    let watch = || {
        let folder = folder(GAME, 2);
        let (member, silent) = member_behind_proxy(&folder, "watch p.lp");
        let mut engine =
            Dialogue::start(&folder, "watch p.lp --format json --hosts hosts --process 0");
        engine.answer();
        assert_eq!(engine.ask("+move(1..100, end).")["tx"], 1);
        (folder, engine, member, silent)
    };
    let (_folder, mut idle, idle_member, _) = watch();
    std::thread::scope(|scope| {
        for direction in [0, 1] {
            scope.spawn(move || {
                let (_folder, mut engine, member, silent) = watch();
                silent[direction].store(true, Ordering::Relaxed);
                writeln!(engine.input, "+move(end, 1..100).").unwrap();
                assert_eq!(engine.child.wait().unwrap().code(), Some(1));
                assert!(engine.lines.next().is_none());
                ended(member)
                    .assert_fails(1, &["the cluster cannot go on", "has stopped answering"]);
            });
            scope.spawn(move || {
                let folder = folder("n(1..100). p(X, Y) :- n(X), n(Y), X < Y.", 2);
                let (other, silent) = member_behind_proxy(&folder, "run p.lp");
                silent[direction].store(true, Ordering::Relaxed);
                let outcomes = [member(&folder, "run p.lp", 0), other].map(ended);
                outcomes.iter().for_each(|outcome| outcome.assert_fails(1, &["cannot go on"]));
            });
        }
    });
    assert_eq!(idle.ask("-move(1, end).")["tx"], 2);
    assert_eq!((idle.end(), ended(idle_member).status), (Some(0), 0));
}
