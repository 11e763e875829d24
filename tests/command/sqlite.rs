//! These tests read SQLite files that have writers, have crashed, or belong to someone else.
#![cfg(unix)]

use std::fs::Permissions;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};

use rusqlite::Connection;
use serde_json::json;

use crate::{Dialogue, Folder, Outcome};

/// This is the user `nobody` on most systems.
const GUEST: u32 = 65534;

fn connect(folder: &Folder, name: &str) -> Connection {
    Connection::open(folder.0.path().join(name)).unwrap()
}

fn set_mode(folder: &Folder, name: &str, mode: u32) {
    std::fs::set_permissions(folder.0.path().join(name), Permissions::from_mode(mode)).unwrap();
}

/// Copies the files of an open database to a new folder, which gives what a crash would leave.
fn crashed(folder: &Folder) -> Folder {
    let copy = Folder::with(&[]);
    folder.names().iter().for_each(|name| copy.write(name, folder.bytes(name)));
    copy
}

/// Runs the command as a user who may write no file in the folder. The `mode` says whether it may create any.
fn as_guest(folder: &Folder, mode: u32, arguments: &str) -> Outcome {
    let (names, binaries) = (folder.names(), Folder::with(&[]));
    let mut command = Command::new(env!("CARGO_BIN_EXE_tertium"));
    // Permissions do not bind root, so it changes to another user, who may be unable to reach the binary.
    if folder.0.path().metadata().unwrap().uid() == 0 {
        if Command::new(command.get_program()).uid(GUEST).arg("--version").output().is_err() {
            let copy = binaries.0.path().join("tertium");
            assert!(
                Command::new("cp")
                    .arg(command.get_program())
                    .arg(&copy)
                    .status()
                    .unwrap()
                    .success()
            );
            set_mode(&binaries, ".", 0o755);
            command = Command::new(copy);
        }
        command.uid(GUEST).gid(GUEST);
    }
    names.iter().for_each(|name| set_mode(folder, name, 0o444));
    set_mode(folder, ".", mode);
    let output = command.current_dir(folder.0.path()).args(arguments.split(' ')).output().unwrap();
    set_mode(folder, ".", 0o700);
    names.iter().for_each(|name| set_mode(folder, name, 0o644));
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome {
        status: output.status.code().unwrap(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

#[test]
fn rows_that_were_never_committed_are_not_read() {
    let folder = Folder::with(&[("p.lp", "#show p/1.")]);
    folder.pipe("watch p.lp --store s", "+p(1).\n");
    connect(&folder, "d.db").execute_batch("CREATE TABLE p (a); INSERT INTO p VALUES (1)").unwrap();
    for (name, flag, update) in
        [("d.db", "-F", "UPDATE p SET a = 2"), ("s", "--store", "UPDATE rows SET args = '2'")]
    {
        let writer = connect(&folder, name);
        writer.execute_batch(&format!("PRAGMA journal_mode = DELETE; BEGIN; {update}")).unwrap();
        writer.cache_flush().unwrap();
        let (copy, run) = (crashed(&folder), format!("run p.lp {flag} {name}"));
        for mode in [0o555, 0o777] {
            as_guest(&copy, mode, &run).assert_fails(1, &["in the middle of a transaction"]);
        }
        assert_eq!(copy.run(&run).out, "true       p(1)\n");
    }
}

#[test]
fn a_reader_leaves_a_database_and_its_log_as_they_are() {
    let live = Folder::with(&[("p.lp", "#show p/1.")]);
    let writer = connect(&live, "d.db");
    writer
        .execute_batch("PRAGMA journal_mode = WAL; CREATE TABLE p (a); INSERT INTO p VALUES (1)")
        .unwrap();
    let (with_index, without_index) = (crashed(&live), crashed(&live));
    std::fs::remove_file(without_index.0.path().join("d.db-shm")).unwrap();
    drop(writer);
    for folder in [&live, &with_index, &without_index] {
        let state = || {
            let log = std::fs::read(folder.0.path().join("d.db-wal")).ok();
            (folder.names(), folder.bytes("d.db"), log)
        };
        let before = state();
        for run in ["run p.lp -F d.db", "run p.lp -f p=d.db"] {
            for outcome in
                [as_guest(folder, 0o555, run), as_guest(folder, 0o777, run), folder.run(run)]
            {
                assert_eq!(outcome.out, "true       p(1)\n", "{}", outcome.err);
            }
            assert!(state() == before, "{:?}", before.0);
        }
    }
}

#[test]
fn a_guest_reads_a_store_and_does_not_lock_its_owner_out() {
    let folder = Folder::with(&[("p.lp", "#show p/1.")]);
    folder.pipe("watch p.lp --store s", "+p(1).\n");
    for mode in [0o555, 0o777] {
        assert_eq!(as_guest(&folder, mode, "run p.lp --store s").out, "true       p(1)\n");
        as_guest(&folder, mode, "watch p.lp --store s").assert_fails(1, &["read-only"]);
        assert_eq!(folder.names(), ["p.lp", "s"]);
    }
    let mut owner = Dialogue::start(&folder, "watch p.lp --store s --format json");
    owner.answer();
    owner.ask("begin. -p(1). +p(2). commit.");
    assert_eq!(as_guest(&folder, 0o777, "run p.lp --store s").out, "true       p(2)\n");
    assert_eq!(owner.ask("+p(3).")["tx"], 3);
    assert_eq!(owner.end(), Some(0));
}

/// The tables `a` and `z` are equal after every commit. The view between them takes long enough for many commits.
#[test]
fn all_tables_of_a_database_come_from_one_state() {
    for mode in ["WAL", "DELETE"] {
        let folder = Folder::with(&[("p.lp", "same :- a(X), m(_), z(X). #show same/0.")]);
        let writer = connect(&folder, "d.db");
        writer.busy_timeout(std::time::Duration::from_secs(60)).unwrap();
        let schema = format!(
            "PRAGMA journal_mode = {mode}; PRAGMA synchronous = OFF;
            CREATE TABLE a AS SELECT 0 x; CREATE TABLE z AS SELECT 0 x;
            CREATE VIEW m AS WITH n(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM n WHERE x < 20000)
                SELECT max(x) FROM n"
        );
        writer.execute_batch(&schema).unwrap();
        let is_done = &AtomicBool::new(false);
        let outcomes = std::thread::scope(|scope| {
            scope.spawn(move || {
                while !is_done.load(Ordering::Relaxed) {
                    let step = "BEGIN; UPDATE a SET x = x + 1; UPDATE z SET x = x + 1; COMMIT";
                    writer.execute_batch(step).unwrap();
                    std::thread::sleep(std::time::Duration::from_millis(1));
                }
            });
            let flags = ["-F d.db", "-f a=d.db -f m=d.db:m -f z=./d.db", "-F d.db -f z=d.db"];
            let run = |flags: &str| folder.run(&format!("run p.lp {flags}"));
            let outcomes = Vec::from_iter(flags.repeat(3).into_iter().map(run));
            is_done.store(true, Ordering::Relaxed);
            outcomes
        });
        for outcome in outcomes {
            assert_eq!(outcome.out, "true       same\n", "{mode}: {}", outcome.err);
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn loading_a_database_keeps_the_locks_of_the_embedding_program() {
    let program = tertium::Program::parse("#show p/1.").unwrap();
    for (mode, name) in [("DELETE", "d.db"), ("WAL", "d.db"), ("DELETE", "p.csv")] {
        let folder = Folder::with(&[]);
        let (path, own) = (folder.0.path().join(name), connect(&folder, name));
        own.execute_batch(&format!(
            "PRAGMA journal_mode = {mode}; CREATE TABLE p (a); INSERT INTO p VALUES (1);
            BEGIN; INSERT INTO p VALUES (2)"
        ))
        .unwrap();
        let inode = format!(":{} ", path.metadata().unwrap().ino());
        let is_locked = || std::fs::read_to_string("/proc/locks").unwrap().contains(&inode);
        assert!(is_locked());
        let mut builder = tertium::Engine::builder(&program);
        builder.load_table("p", &path).unwrap().load_folder(&path).unwrap();
        builder.load_folder(folder.0.path()).unwrap();
        assert!(builder.load_store(&path).is_err() && builder.store(&path).is_err());
        let model = builder.run().unwrap();
        model.write_tables(folder.0.path().join("out")).unwrap();
        assert_eq!(model.true_atoms().count(), 1);
        assert!(is_locked(), "{mode} {name}");
    }
}

#[test]
fn columns_match_by_exact_name_and_views_may_compute() {
    let program =
        "#input p(id: int, name). #input q(n: int). #input r(n: int). #show p/2. #show q/1.";
    let folder = Folder::with(&[("p.lp", program)]);
    let schema = "CREATE TABLE p (_id, id, name); INSERT INTO p VALUES (1, 500, 'ann');
        CREATE TABLE 't:1' (n REAL); INSERT INTO 't:1' VALUES (7.0), (-2e18);
        CREATE VIEW q AS SELECT floor(n / 2) n FROM 't:1';
        CREATE VIEW half AS SELECT 3.5 n; CREATE VIEW huge AS SELECT pow(2, 63) n";
    connect(&folder, "d.db").execute_batch(schema).unwrap();
    assert_eq!(
        folder.run("run p.lp -F d.db -f r=d.db:t:1 --format json").json()["true"],
        json!(["q(-1000000000000000000)", "q(3)", "p(500,ann)"])
    );
    for view in ["half", "huge"] {
        folder.run(&format!("run p.lp -f r=d.db:{view}")).assert_fails(1, &["row 1, column `n`"]);
    }
}
