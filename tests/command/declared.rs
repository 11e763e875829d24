//! These tests cover `#input`, the tables of SQLite files, and rows in JSON.

use serde_json::{Value as Json, json};

use crate::{Folder, Outcome, on};

const MOVES: &str = "#input move(from: int, to: string). #show move/2.";

fn load(name: &str, text: &str, flags: &str) -> Outcome {
    Folder::with(&[("p.lp", MOVES), (name, text)])
        .run(format!("run p.lp -F . --format json {flags}").trim_end())
}

#[test]
fn types_decide_what_a_cell_is() {
    let outcome = load("move.csv", "+007,alice\n2,42\n3,2.5\n", "");
    assert_eq!(
        outcome.json()["true"],
        json!([r#"move(2,"42")"#, r#"move(3,"2.5")"#, r#"move(7,"alice")"#])
    );
    assert_eq!(outcome.err, "");
}

#[test]
fn a_header_is_known_by_its_names() {
    let tables = [
        ("move.csv", "TO,note,From\na,x,1\n", ""),
        ("move.facts", "to\tfrom\na\t1\n", ""),
        ("move.csv", "source,target\n1,a\n", "--header"),
        ("move.jsonl", "{\"To\": \"a\", \"note\": [null], \"from\": 1}\n", ""),
    ];
    for (name, text, flags) in tables {
        let outcome = load(name, text, flags);
        assert_eq!(
            (&outcome.json()["true"], &*outcome.err),
            (&json!([r#"move(1,"a")"#]), ""),
            "{text}"
        );
    }
}

#[test]
fn what_does_not_fit_is_an_error_with_its_place() {
    let tables = [
        (
            "move.csv",
            "from,to\n1,a\n2.5,b\n",
            "",
            "move.csv:3:1",
            "`from` of `move/2` is declared `int`",
        ),
        ("move.csv", "to,from\na,1\nb,\n", "", "move.csv:3:3", "this is empty"),
        ("move.csv", "to,from\na,99999999999999999999\n", "", "move.csv:2:3", "out of range"),
        ("move.csv", "to,x,from\na,1\n", "", "move.csv:2:1", "the header has 3"),
        ("move.csv", "source,target\n1,a\n", "", "move.csv:1:1", "give `--header`"),
        ("move.csv", "from,target\n1,a\n", "", "move.csv:1:1", "no column `to`"),
        ("move.csv", "target,from\n1,2\n", "--header", "move.csv:1:1", "no column `to`"),
        ("move.csv", "from,to,From\n1,a,2\n", "", "move.csv:1:9", "twice"),
        ("move.csv", "a,b,c\n1,a,2\n", "", "move.csv:1:1", "no header has all of `from`, `to`"),
        ("move.jsonl", "[1, \"a\"]\n[\"2\", \"b\"]\n", "", "move.jsonl:2:2", "declared `int`"),
        ("move.jsonl", "{\"from\": 1}\n", "", "move.jsonl:1:1", "no `to`"),
    ];
    for (name, text, flags, place, why) in tables {
        load(name, text, flags).assert_fails(1, &[place, why]);
    }
    let folder =
        Folder::with(&[("p.lp", "#input user(name: symbol)."), ("user.csv", "bob\nAlice\n")]);
    folder.run("run p.lp -F .").assert_fails(1, &["user.csv:2:1", "`string` takes any text"]);
}

#[test]
fn a_bad_declaration_is_an_error() {
    for (text, why) in [
        ("#input p(a: float).", "expected `int`, `symbol`, `string` or `any`"),
        ("#input p(a: int, A: int).", "two columns"),
        ("#input p(int).", "a type but no name"),
        ("#input p(a: int). #input p(a: string).", "two `#input` statements"),
    ] {
        on(text, "check p.lp").assert_fails(1, &["p.lp:1:", why]);
    }
    let version = on("#input p(a: int). q(X) :- p(X).", "check p.lp --stable-version");
    assert!(version.status == 0 && !version.out.contains("#input"), "{}", version.out);
}

#[test]
fn a_name_in_the_other_spelling_is_warned_of_once() {
    let folder = Folder::with(&[
        ("string.lp", "a :- user(\"alice\"). b :- user(\"alice\"), user(bob)."),
        ("symbol.lp", "#input user(name: string).\na :- user(alice)."),
        ("fine.lp", "a :- user(alice), user(\"Bob\")."),
        ("user.facts", "alice\nbob\n"),
    ]);
    let warned = |outcome: Outcome, message: &str| {
        assert_eq!(
            (outcome.err.matches("warning").count(), outcome.status),
            (1, 0),
            "{}",
            outcome.err
        );
        assert!(outcome.err.contains(message), "{}", outcome.err);
    };
    warned(
        folder.run("run string.lp -F ."),
        "writes `\"alice\"`, and the data holds `alice`\n  ┌─ string.lp:1:11",
    );
    warned(
        folder.run("run symbol.lp -F ."),
        "writes `alice`, and the data holds `\"alice\"`\n  ┌─ symbol.lp:2:11",
    );
    warned(folder.run("run fine.lp -F . -q user(\"bob\")"), "the query writes `\"bob\"`");
    warned(
        folder.pipe("watch string.lp", "+user(alice).\n-user(alice).\n+user(alice).\n"),
        "holds `alice`",
    );
    warned(folder.pipe("watch string.lp -F .", "+user(alice).\n"), "holds `alice`");
    assert_eq!(folder.run("run fine.lp -F .").err, "");
}

fn database(sql: &str) -> Folder {
    let folder = Folder::with(&[("declared.lp", MOVES), ("plain.lp", "#show move/2.")]);
    rusqlite::Connection::open(folder.0.path().join("data.db"))
        .unwrap()
        .execute_batch(sql)
        .unwrap();
    folder
}

#[test]
fn tables_and_views_of_a_sqlite_file() {
    let folder = database(
        r#"PRAGMA journal_mode = WAL;
        CREATE TABLE Move (a, b); INSERT INTO move VALUES (1, 'x'), ('2', 'New York');
        CREATE TABLE "odd ""name" ("to", note, "FROM"); INSERT INTO "odd ""name" VALUES (7, NULL, '3');
        CREATE VIEW prices AS SELECT a, 2.5 FROM move WHERE a = 1;"#,
    );
    folder.write("p.lp", "#show prices/2.");
    let atoms = |arguments: &str| {
        folder.run(&format!("run {arguments} --format json")).json()["true"].clone()
    };
    for source in ["-F data.db", "-f move=data.db", "-f move=data.db:move"] {
        assert_eq!(
            atoms(&format!("plain.lp {source}")),
            json!(["move(1,x)", "move(2,\"New York\")"])
        );
    }
    let mut odd = crate::command(folder.0.path(), "run declared.lp -f");
    assert_eq!(
        odd.arg("move=data.db:odd \"name").output().unwrap().stdout,
        b"true       move(3,\"7\")\n"
    );
    assert_eq!(atoms("p.lp -F data.db"), json!(["prices(1,\"2.5\")"]));
    assert!(folder.run("run p.lp -F data.db").err.contains("has decimals"));
    assert_eq!(folder.names(), ["data.db", "declared.lp", "p.lp", "plain.lp"]);
}

#[test]
fn a_bad_sqlite_table_names_its_row_and_column() {
    let folder = database(
        r#"CREATE TABLE nulls (a, b); INSERT INTO nulls VALUES (1, NULL), (3, x'ff');
        CREATE TABLE typed ("from", "to"); INSERT INTO typed VALUES ('x', 1);
        CREATE TABLE wide (a, b, c);"#,
    );
    for (arguments, why) in [
        ("plain.lp -f move=data.db:nulls", "data.db:nulls, row 2, column `b`: a blob"),
        (
            "declared.lp -f move=data.db:typed",
            "row 1, column `from`: column `from` of `move/2` is declared `int`",
        ),
        ("declared.lp -f move=data.db:nulls", "has no column `from`"),
        ("plain.lp -f move=data.db:wide", "`move/2` needs 2"),
        ("plain.lp -f move=data.db", "has no table `move`"),
        ("plain.lp -F plain.lp", "no SQLite file"),
    ] {
        folder.run(&format!("run {arguments}")).assert_fails(1, &[why]);
    }
}

#[test]
fn the_name_of_a_column_need_not_be_utf8() {
    let folder = database("CREATE TABLE move (cafe, b); INSERT INTO move VALUES (1, 2);");
    let mut bytes = folder.bytes("data.db");
    let at = bytes.windows(4).position(|word| word == b"cafe").unwrap();
    bytes[at + 3] = 0xe9;
    folder.write("data.db", bytes);
    assert_eq!(folder.run("run plain.lp -F data.db").out, "true       move(1,2)\n");
}

#[test]
fn the_stream_takes_json_lines() {
    let input = r#"{"insert": "e", "row": ["a", "New \"York\""]}
        [{"insert": "e", "row": [1, "2"]}, {"delete": "e", "row": ["a", "New \"York\""]}, {"insert": "on"}]
        {"row": {"to": "x", "from": 1}, "insert": "move"}
        begin.
        {"insert": "e", "row": [true, 2.50]}
        +move(2, y).
        commit.
        []
        {"query": "move(X, \"y\")"}"#;
    let folder = Folder::with(&[("p.lp", &format!("{MOVES} #show e/2. #show on/0."))]);
    let outcome = folder.pipe("watch p.lp --format json", input);
    let lines = outcome.lines();
    let atoms = |line: &Json| {
        Vec::from_iter(
            line["changes"].as_array().unwrap().iter().map(|change| change["atom"].clone()),
        )
    };
    let york = r#"e(a,"New \"York\"")"#;
    assert_eq!(
        json!(Vec::from_iter(lines[1..6].iter().map(atoms))),
        json!([
            [york],
            ["on", r#"e(1,"2")"#, york],
            [r#"move(1,"x")"#],
            [r#"e(true,"2.50")"#, r#"move(2,"y")"#],
            []
        ])
    );
    assert_eq!((&lines[6]["true"], outcome.status), (&json!([r#"move(2,"y")"#]), 0));
    assert_eq!(outcome.err.matches("decimals are read as text").count(), 1);

    for (line, why) in [
        (r#"{"insert": "e", "row": [1, 2]"#, "not JSON"),
        (r#"{"insert": "e", "row": [1, [null]]}"#, "<stdin>:1:28: bad cell"),
        (r#"{"insert": "e", "row": [1, 99999999999999999999]}"#, "out of range"),
        (r#"{"insert": "e", "rows": [1, 2]}"#, "unexpected key \"rows\""),
        (r#"{"insert": "e", "delete": "e", "row": [1, 2]}"#, "unexpected key \"delete\""),
        (r#"[{"insert": "on"}, {"insert": "e", "row": [1]}]"#, "no predicate `e/1`"),
        (r#"{"insert": "move", "row": ["a", "b"]}"#, "declared `int`"),
        ("+move(a, b).", "<stdin>:1:2: column `from`"),
    ] {
        let lines = folder.pipe("watch p.lp --format json", format!("{line}\n?- on.\n")).lines();
        assert!(
            lines[1]["error"].as_str().is_some_and(|error| error.contains(why)),
            "{why}: {lines:?}"
        );
        assert_eq!(lines[2]["true"], json!([]));
    }
}
