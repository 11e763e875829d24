//! These tests keep state in a store with `--store`, and let its disk, its files and its writer fail.

use std::collections::BTreeSet;
use std::io::Write;

use serde_json::{Value as Json, json};

use crate::{Dialogue, Folder, GAME};

const WATCH: &str = "watch p.lp --store s --format json";
const FORMAT_1: &[u8] = include_bytes!("../fixtures/format-1.store");

/// Gives the transaction number and the atoms of the first line of `watch`.
fn state(line: &Json) -> (u64, BTreeSet<String>) {
    let atoms = line["changes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|change| change["atom"].as_str().unwrap().to_owned());
    (line["tx"].as_u64().unwrap(), atoms.collect())
}

fn set<const N: usize>(atoms: [&str; N]) -> BTreeSet<String> {
    atoms.map(str::to_owned).into()
}

fn sql(folder: &Folder, name: &str) -> rusqlite::Connection {
    rusqlite::Connection::open(folder.0.path().join(name)).unwrap()
}

#[test]
fn removed_facts_stay_removed() {
    let folder = Folder::with(&[("p.lp", "p(1). p(2). #show p/1."), ("p.facts", "3\n4\n")]);
    folder.pipe(&format!("{WATCH} -F ."), "-p(1).\n+p(5).\n+p(6). -p(6).\n+p(.\n");
    assert_eq!(
        state(&folder.pipe(WATCH, "-p(3).\n").lines()[0]),
        (4, set(["p(2)", "p(3)", "p(4)", "p(5)"]))
    );
    let lines = folder.pipe(&format!("{WATCH} -F ."), "+p(1).\n").lines();
    assert_eq!(
        (state(&lines[0]), &lines[1]["tx"]),
        ((5, set(["p(2)", "p(4)", "p(5)"])), &json!(6))
    );
    assert_eq!(state(&folder.run(WATCH).json()), (6, set(["p(1)", "p(2)", "p(4)", "p(5)"])));
    assert_eq!(folder.names(), ["p.facts", "p.lp", "s"]);
}

#[test]
fn other_commands_and_other_rules_read_it() {
    let folder =
        Folder::with(&[("p.lp", &format!("{GAME} move(x, y). limit(5). #defined note/1."))]);
    let mut writer = Dialogue::start(&folder, WATCH);
    writer.answer();
    writer.ask("begin. +move(a, b). +move(b, a). -move(x, y). +note(1). commit.");
    folder.write("q.lp", format!("{GAME} move(x, y). limit(10). #show wins/1. #show limit/1."));
    let run = folder.run("run q.lp --store s --format json");
    assert_eq!(
        run.json(),
        json!({"true": ["limit(10)"], "undefined": ["wins(a)", "wins(b)"], "violated": []})
    );
    assert!(run.err.contains("`note/1`, which the program does not mention"), "{}", run.err);
    assert_eq!(folder.run("solve q.lp --store s --count --format json").json()["count"], 2);
    assert_eq!(
        folder.run("compare q.lp --store s --format json").json()["stable"]["in_all"],
        json!(["limit(10)"])
    );
    assert_eq!(
        folder.run("explain q.lp --store s --atom wins(a) --format json").json()["truth"],
        "undefined"
    );
    let version = folder.run("check q.lp --store s --stable-version").out;
    assert!(
        version.contains("move(a,b).")
            && version.contains("limit(10).")
            && !version.contains("move(x"),
        "{version}"
    );
    assert_eq!(writer.end(), Some(0));

    folder.pipe("watch q.lp --store s", "-move(b, a).\n");
    assert_eq!(folder.pipe(WATCH, "?- note(X).\n").lines()[1]["true"], json!(["note(1)"]));
}

#[test]
fn what_is_no_store_or_not_ours_to_write_is_left_alone() {
    let folder = Folder::with(&[("p.lp", GAME), ("byte", "x"), ("text", &"a,b\n".repeat(500))]);
    folder.pipe(WATCH, "+move(a, b).\n");
    for copy in ["newer", "damaged"] {
        folder.write(copy, folder.bytes("s"));
    }
    folder.write("cut", &folder.bytes("s")[..5000]);
    sql(&folder, "newer").pragma_update(None, "user_version", 3).unwrap();
    sql(&folder, "damaged").execute_batch("UPDATE rows SET args = 'a,('").unwrap();
    sql(&folder, "other").execute_batch("CREATE TABLE t (a)").unwrap();
    let names = folder.names();
    let refusals = [
        ("byte", "not a Tertium store"),
        ("text", "not a Tertium store"),
        ("other", "not a Tertium store"),
        ("newer", "has format 3"),
        ("damaged", "damaged"),
        ("cut", "malformed"),
    ];
    for ((name, why), command) in
        refusals.into_iter().flat_map(|refusal| [(refusal, "watch"), (refusal, "run")])
    {
        let before = folder.bytes(name);
        folder
            .pipe(&format!("{command} p.lp --store {name}"), "+move(c, d).\n")
            .assert_fails(1, &[name, why]);
        assert!(folder.bytes(name) == before, "{command} changed {name}");
    }
    folder.run("run p.lp --store none").assert_fails(1, &["cannot read the store none"]);
    folder.run("watch p.lp --store none -f move=none.csv").assert_fails(1, &["none.csv"]);
    folder.run("watch p.lp --store no/folder").assert_fails(1, &["cannot open the store"]);
    folder.run("run p.lp -f move=s").assert_fails(1, &["read it with `--store`"]);
    assert_eq!(folder.names(), names);

    let mut first = Dialogue::start(&folder, WATCH);
    first.answer();
    folder.pipe(WATCH, "+move(c, d).\n").assert_fails(1, &["in use by another writer"]);
    assert_eq!(first.ask("+move(b, c).")["tx"], 2);
}

#[cfg(unix)]
#[test]
fn a_transaction_that_finds_no_room_is_refused() {
    let program = "pick(K, V) :- c(K, V), choice((K), (V)). #show pick/2.";
    for semantics in ["well-founded", "stable", "deterministic"] {
        let folder = Folder::with(&[("p.lp", program)]);
        let watch = format!("{WATCH} --semantics {semantics}");
        let mut limited = std::process::Command::new("sh");
        limited.current_dir(folder.0.path()).args([
            "-c",
            &format!("ulimit -f 256; exec \"$0\" {watch}"),
            env!("CARGO_BIN_EXE_tertium"),
        ]);
        let mut engine = Dialogue::of(limited);
        engine.answer();
        engine.ask("+c(0, 1..9).");
        let before = engine.ask("?- pick(K, V).");
        let refusal = engine.ask("begin. -c(0, 1..9). +c(0, 10). +c(1..30000, 1). commit.");
        assert!(refusal["error"].as_str().unwrap().contains("cannot write the store"), "{refusal}");
        assert_eq!(engine.ask("?- pick(K, V)."), before, "{semantics}");
        let next = engine.ask("+c(-1, 1).");
        assert_eq!(
            json!([next["tx"], next["changes"]]),
            json!([2, [{"atom": "pick(-1,1)", "from": "false", "to": "true"}]])
        );
        let last = engine.ask("?- pick(K, V).");
        assert_eq!(engine.end(), Some(1));
        assert_eq!(folder.pipe(&watch, "?- pick(K, V).").lines()[1], last, "{semantics}");
    }
}

#[test]
fn a_store_does_not_grow_with_its_history() {
    let folder = Folder::with(&[("p.lp", "pick(X) :- p(X), choice((), (X)).")]);
    let window =
        |n: i32| format!("begin. +p(name({n})). -p(name({})). -p(never({n})). commit.\n", n - 3);
    assert_eq!(folder.pipe(WATCH, (0..60).map(window).collect::<String>()).status, 0);
    let rows: i64 =
        sql(&folder, "s").query_row("SELECT count(*) FROM rows", [], |row| row.get(0)).unwrap();
    assert_eq!(rows, 3 + 1);
}

/// Each transaction follows from its number, so an engine that is never killed says what each state must be.
#[test]
fn a_kill_loses_no_acknowledged_transaction_and_leaves_no_half_of_one() {
    let program =
        "pick(K, V) :- left(K, V), choice((K), (V)). #show pick/2. #show left/2. #show right/1.";
    let transaction = |n: u64| {
        let old = n.saturating_sub(12);
        format!("begin. +left({}, {n}). +right({n}00..{n}19). -left({}, {old}). -right({old}00..{old}19). commit.\n", n % 3, old % 3).replace("(000..019)", "(0)")
    };
    let folder = Folder::with(&[("p.lp", program)]);
    let mut states = vec![BTreeSet::new()];
    for line in &folder
        .pipe("watch p.lp --format json", (1..=1500).map(transaction).collect::<String>())
        .lines()[1..]
    {
        states.push(&states[states.len() - 1] ^ &state(line).1);
    }
    let (mut rng, mut acknowledged) = (fastrand::Rng::with_seed(3), 0);
    for round in 0..30 {
        let mut engine = Dialogue::start(&folder, WATCH);
        // Some writers are killed while they open the store, and the first ones while they make it.
        if round >= 4 && round % 5 != 0 {
            let (tx, atoms) = state(&engine.answer());
            assert!((acknowledged..=acknowledged + 1).contains(&tx), "{tx} after {acknowledged}");
            assert_eq!(atoms, states[tx as usize], "at {tx}");
            engine
                .input
                .write_all((tx + 1..tx + 60).map(transaction).collect::<String>().as_bytes())
                .unwrap();
            acknowledged = engine.answer()["tx"].as_u64().unwrap();
        }
        std::thread::sleep(std::time::Duration::from_micros(rng.u64(..12_000)));
        engine.child.kill().unwrap();
        let lines = engine.lines.map_while(|line| serde_json::from_str::<Json>(&line.ok()?).ok());
        acknowledged = lines.last().map_or(acknowledged, |line| line["tx"].as_u64().unwrap());
        engine.child.wait().unwrap();
    }
    assert!(acknowledged >= 20, "{acknowledged}");
}

/// `format-1.txt` has the transactions that made the fixture. The fixture itself must never be made again.
#[test]
fn a_store_of_format_1_opens_whole() {
    let folder = Folder::with(&[("p.lp", include_str!("../fixtures/format-1.lp"))]);
    folder.write("s", FORMAT_1);
    let values = [
        "#inf",
        "-9223372036854775808",
        "-a",
        "()",
        r#""a""#,
        r#""b, \"c\"\\\né""#,
        "(1,)",
        "f(g(1),\"x\")",
    ];
    let mut expected = set([
        "on",
        "hue(red)",
        "takes(ann,logic)",
        "takes(bob,logic)",
        "takes(cy,logic)",
        "takes(dee,logic)",
        "speaker(bob,logic)",
    ]);
    expected.extend(values.map(|value| format!("value({value})")));
    let run = folder.run("run p.lp --store s --format json").json();
    assert_eq!(serde_json::from_value::<BTreeSet<String>>(run["true"].clone()).unwrap(), expected);
    assert!(folder.bytes("s") == FORMAT_1, "a reader has changed it");
    expected.insert("side(left)".into());
    let lines = folder.pipe(&format!("{WATCH} --semantics stable"), "-on.\n").lines();
    assert_eq!((state(&lines[0]), &lines[1]["tx"]), ((8, expected), &json!(9)));
}

/// `format-2.txt` has the transactions that made the fixture. The fixture itself must never be made again.
#[test]
fn a_store_of_format_2_opens_whole() {
    let folder = Folder::with(&[("p.lp", include_str!("../fixtures/format-2.lp"))]);
    folder.write("s", include_bytes!("../fixtures/format-2.store"));
    folder.write("size.facts", "1\n2\n3\n");
    let values = [
        "#inf",
        "-9223372036854775808",
        "-a",
        "()",
        r#""a""#,
        r#""b, \"c\"\\\né""#,
        "(1,)",
        "-f(g(1),\"x\")",
    ];
    let mut expected = set(["on", "hue(red)", "size(1)", "size(3)", "speaker(bob,logic)"]);
    expected.extend(values.map(|value| format!("value({value})")));
    expected.extend(["ann", "bob", "cy", "dee"].map(|name| format!("takes({name},logic)")));
    assert_eq!(true_atoms(&folder, "run p.lp --store s -F ."), expected);
    expected.insert("side(left)".into());
    let lines = folder.pipe(&format!("{WATCH} --semantics stable"), "-on.\n").lines();
    assert_eq!((state(&lines[0]), &lines[1]["tx"]), ((7, expected), &json!(8)));
}

fn true_atoms(folder: &Folder, run: &str) -> BTreeSet<String> {
    serde_json::from_value(folder.run(&format!("{run} --format json")).json()["true"].take())
        .unwrap()
}

fn format_of(folder: &Folder) -> i32 {
    sql(folder, "s").pragma_query_value(None, "user_version", |row| row.get(0)).unwrap()
}

/// The program of the migration knows none of the stored predicates, so no row passes through an engine.
#[test]
fn migration_keeps_every_record_and_protects_it() {
    let folder = Folder::with(&[("p.lp", include_str!("../fixtures/format-1.lp")), ("q.lp", "q.")]);
    folder.write("s", FORMAT_1);
    let records = || -> String {
        let query = "SELECT group_concat(concat_ws('|', kind, name, arity, args, present, given, tx)
            ORDER BY id, args) FROM (SELECT tx FROM state), relations LEFT JOIN rows ON relation = id";
        sql(&folder, "s").query_row(query, [], |row| row.get(0)).unwrap()
    };
    let before = (records(), true_atoms(&folder, "run p.lp --store s"));
    folder.run("watch q.lp --store s -f q=none.csv").assert_fails(1, &["none.csv"]);
    assert!(folder.bytes("s") == FORMAT_1, "a start that failed has changed it");

    assert!(folder.run("watch q.lp --store s").err.contains("from format 1 to format 2"));
    assert_eq!(format_of(&folder), 2);
    assert_eq!((records(), true_atoms(&folder, "run p.lp --store s")), before);
    assert!(!folder.run("watch q.lp --store s").err.contains("format"));
    sql(&folder, "s").execute_batch("DELETE FROM rows WHERE args = 'blue'").unwrap();
    folder.run("run p.lp --store s").assert_fails(1, &["damaged", "checksum"]);
}

#[test]
fn a_newer_table_warns_of_the_rows_that_it_lacks_or_replaces_them() {
    let program = "p(8). p(9). #show p/1. #show q/1.";
    let folder =
        Folder::with(&[("p.lp", program), ("p.facts", "1\n2\n3\n4\n"), ("none.facts", "")]);
    folder.pipe(&format!("{WATCH} -F ."), "begin. -p(4). -p(8). +p(7). +q(1). commit.\n");
    assert_eq!(folder.run(&format!("{WATCH} -F .")).err, "");

    folder.write("p.facts", "3\n4\n5\n");
    let replaced = set(["p(3)", "p(4)", "p(5)", "p(9)", "q(1)"]);
    let bytes = folder.bytes("s");
    assert_eq!(true_atoms(&folder, "run p.lp --store s -F . --replace"), replaced);
    assert!(folder.bytes("s") == bytes, "a reader has changed it");
    for command in ["run", "solve", "watch"] {
        let warning = folder.run(&format!("{command} p.lp --store s -F .")).err;
        assert!(
            warning.contains("`p(1)` and 1 more") && warning.contains("--replace"),
            "{warning}"
        );
    }
    let added = set(["p(1)", "p(2)", "p(3)", "p(5)", "p(7)", "p(9)", "q(1)"]);
    assert_eq!(true_atoms(&folder, "run p.lp --store s"), added);

    let watch = folder.run(&format!("{WATCH} -F . --replace"));
    assert_eq!((state(&watch.json()), &*watch.err), ((1, replaced.clone()), ""));
    assert_eq!(true_atoms(&folder, "run p.lp --store s"), replaced);
    folder.run(&format!("{WATCH} -f p=none.facts --replace"));
    assert_eq!(true_atoms(&folder, "run p.lp --store s"), set(["p(9)", "q(1)"]));
    folder.run("run p.lp -F . --replace").assert_fails(2, &["--store"]);
}

#[test]
fn a_replaced_table_keeps_the_witnesses_that_it_still_has() {
    let folder =
        Folder::with(&[("p.lp", "pick(K, V) :- c(K, V), choice((K), (V)). #show pick/2.")]);
    folder.pipe(WATCH, "+c(1..2, 0).\n");
    folder.write("c.csv", (0..20).map(|v| format!("1,{v}\n")).collect::<String>() + "2,5\n");
    let expected = set(["pick(1,0)", "pick(2,5)"]);
    assert_eq!(state(&folder.run(&format!("{WATCH} -F . --replace")).json()).1, expected);
    assert_eq!(true_atoms(&folder, "run p.lp --store s"), expected);
}

#[test]
fn the_deepest_witnesses_and_guesses_are_read_again() {
    let program = "t(0, a). t(N + 1, -f(X)) :- t(N, X), N < 1000.
        w(X) :- t(N, X), N > 998, choice((), (X)). depth(N) :- w(X), t(N, X). #show depth/1.";
    for semantics in ["well-founded", "stable"] {
        let (folder, watch) =
            (Folder::with(&[("p.lp", program)]), format!("{WATCH} --semantics {semantics}"));
        let first = folder.run(&watch).json();
        assert_eq!(state(&first).1.len(), 1);
        assert_eq!(folder.run(&watch).json(), first);
    }
}

#[test]
fn a_fact_that_could_not_be_read_again_is_refused() {
    let program =
        tertium::Program::parse("t(0, a). t(N + 1, f(X)) :- t(N, X), N < 1000. #show p/1.")
            .unwrap();
    let folder = Folder::with(&[]);
    let open = || tertium::Engine::builder(&program).store(folder.0.path().join("s"))?.open();
    let mut engine = open().unwrap();
    // An atom may be one level deeper than a term, and the API lets it be used as one.
    let atom = engine.query("t(1000, X)").unwrap().true_atoms().next().unwrap();
    assert!(engine.commit(tertium::Transaction::new().insert("p", [atom])).is_err());
    engine.commit(tertium::Transaction::new().insert("p", [1])).unwrap();
    drop(engine);
    assert_eq!(open().unwrap().model().unwrap().true_atoms().count(), 1);
}

#[cfg(unix)]
#[test]
fn no_other_name_of_a_store_admits_a_second_writer() {
    let folder = Folder::with(&[("p.lp", GAME), ("inner/keep", "")]);
    let path = |name: &str| folder.0.path().join(name);
    for (link, target) in [("s", "inner/link"), ("inner/link", "../real"), ("here", ".")] {
        std::os::unix::fs::symlink(target, path(link)).unwrap();
    }
    let mut first = Dialogue::start(&folder, WATCH);
    first.answer();
    std::fs::hard_link(path("real"), path("hard")).unwrap();
    for name in ["s", "real", "inner/link", "here/real", "hard"] {
        folder
            .run(&format!("watch p.lp --store {name}"))
            .assert_fails(1, &["in use by another writer"]);
    }
    assert_eq!(first.ask("+move(a, b).")["tx"], 1);
    assert_eq!(first.end(), Some(0));
    assert_eq!(folder.names(), ["hard", "here", "inner", "p.lp", "real", "s"]);
}

/// Prepares a command whose syncs fail when `fixtures/failing_sync.c` says so.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn with_failing_syncs(folder: &Folder, arguments: &str) -> std::process::Command {
    let library = folder.0.path().join("failing_sync.so");
    if !library.exists() {
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/failing_sync.c");
        let mut compiler = std::process::Command::new("cc");
        assert!(
            compiler
                .args(["-shared", "-fPIC", source, "-o"])
                .arg(&library)
                .status()
                .unwrap()
                .success()
        );
    }
    let mut command = crate::command(folder.0.path(), arguments);
    command.env("LD_PRELOAD", library);
    command
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn after_a_failed_sync_the_answer_agrees_with_the_disk_or_says_that_it_is_unknown() {
    let folder = Folder::with(&[("p.lp", "#show p/1.")]);
    let start = || {
        let mut engine = Dialogue::of(with_failing_syncs(&folder, WATCH));
        (state(&engine.answer()), engine)
    };
    let kill = |mut engine: Dialogue| {
        engine.child.kill().unwrap();
        engine.child.wait().unwrap();
    };
    let is_refused = |answer: &Json| answer["error"].is_string() && answer["outcome"].is_null();

    let (_, mut engine) = start();
    engine.ask("+p(1).");
    folder.write("fail-once", "");
    assert!(is_refused(&engine.ask("+p(2).")));
    kill(engine);
    let (found, mut engine) = start();
    assert_eq!(found, (1, set(["p(1)"])));

    folder.write("fail-always", "");
    let answer = engine.ask("+p(3).");
    assert_eq!(answer["outcome"], "unknown");
    assert!(answer["error"].as_str().unwrap().contains("it is unknown whether"), "{answer}");
    assert!(is_refused(&engine.ask("+p(4).")));
    assert_eq!(engine.ask("?- p(X).")["true"], json!(["p(1)"]));
    std::fs::remove_file(folder.0.path().join("fail-always")).unwrap();
    assert_eq!(engine.ask("+p(5).")["tx"], 2);
    kill(engine);
    assert_eq!(state(&folder.run(WATCH).json()), (2, set(["p(1)", "p(5)"])));
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn a_migration_that_the_disk_refuses_leaves_format_1() {
    let folder =
        Folder::with(&[("p.lp", include_str!("../fixtures/format-1.lp")), ("fail-once", "")]);
    folder.write("s", FORMAT_1);
    let before = true_atoms(&folder, "run p.lp --store s");
    assert_eq!(with_failing_syncs(&folder, WATCH).output().unwrap().status.code(), Some(1));
    assert_eq!((format_of(&folder), true_atoms(&folder, "run p.lp --store s")), (1, before));
}
