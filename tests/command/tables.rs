//! These tests cover how cells, headers and bad rows are read, and how tables are written.

use serde_json::{Value as Json, json};

use crate::{Folder, GAME, Outcome};

const COPY: &str = "got(X, Y) :- row(X, Y).";

fn load(name: &str, bytes: impl AsRef<[u8]>, flags: &str) -> Outcome {
    let folder = Folder::with(&[("p.lp", COPY)]);
    folder.write(name, bytes);
    folder.run(format!("run p.lp -F . --format json {flags}").trim_end())
}

fn atoms(name: &str, bytes: impl AsRef<[u8]>) -> Json {
    load(name, bytes, "").json()["true"].clone()
}

#[test]
fn a_cell_is_an_integer_a_symbol_or_a_string() {
    let table = "1\t-5000000000\n2\tal_ice'\n3\tAlice\n4\t007\n5\tNew York\n6\t-0\n7\tnot\n8\t\"q\"\n9\tf(x)\n10\t\n";
    let cells = [
        "-5000000000",
        "al_ice'",
        "\"Alice\"",
        "\"007\"",
        "\"New York\"",
        "\"-0\"",
        "\"not\"",
        r#""\"q\"""#,
        "\"f(x)\"",
        "\"\"",
    ];
    let expected: Vec<String> =
        cells.iter().zip(1..).map(|(cell, n)| format!("got({n},{cell})")).collect();
    assert_eq!(atoms("row.facts", table), json!(expected));
}

#[test]
fn every_form_of_a_table_gives_the_same_atoms() {
    let expected = json!(["got(1,a)", "got(2,\"B, c\")"]);
    let forms: [(&str, &[u8]); 13] = [
        ("row.facts", b"1\ta\n2\tB, c\n1\ta\n"),
        ("Row.FACTS", b"1\ta\r\n\r\n2\tB, c"),
        ("row.tsv", b"\xef\xbb\xbf1\ta\r2\tB, c\r"),
        ("row.csv", b"sep=|\n1|a\n2|B, c\n"),
        ("row.csv", b",id,name,\n,1,a,\n,id,name,\n,2,\"B, c\",\n\x1a"),
        ("row.facts", b"# A graph\n# From\tTo\n1\ta\n# more\n2\tB, c\n"),
        ("row.jsonl", b"{\"n\": 1, \"m\": \"a\"}\r{\"m\": \"B, c\", \"n\": 2}\r"),
        ("row.tsv", b"\"1\"\t\"a\"\n\"2\"\t\"B, c\"\n"),
        ("row.csv", b"1,a\n2,\"B, c\"\n"),
        ("row.csv", b"\"1\" , a \n,\n 2, \"B, c\"\r\n"),
        ("row.csv", b"id,name\n1,a\n2,\"B, c\"\n"),
        ("row.2.csv", b"1,a\n2,\"B, c\"\n"),
        ("row.jsonl", b"[1, \"a\"]\r\n\n[2, \"B, c\"]"),
    ];
    for (name, bytes) in forms {
        assert_eq!(atoms(name, bytes), expected, "{name}: {}", String::from_utf8_lossy(bytes));
    }
}

#[test]
fn a_header_is_never_skipped_in_silence() {
    assert!(
        load("row.csv", "id,name\n1,a\n", "").err.contains("the first row is read as a header")
    );
    assert_eq!(
        load("row.csv", "id,name\n1,a\n", "--no-header").json()["true"],
        json!(["got(1,a)", "got(id,name)"])
    );
    assert_eq!(load("row.csv", "from,to\na,b\n", "--header").json()["true"], json!(["got(a,b)"]));
    assert_eq!(atoms("row.facts", "id\tname\n1\ta\n"), json!(["got(1,a)", "got(id,name)"]));
}

#[test]
fn one_line_says_how_a_doubtful_first_row_was_read() {
    let outcome = load("row.csv", "from,to\na,b\n", "");
    assert_eq!(outcome.json()["true"], json!(["got(a,b)", "got(from,to)"]));
    assert_eq!(
        outcome.err,
        "note: ./row.csv:1:1: the first row is read as a fact; `--header` skips it, and `--no-header` says that it is one\n"
    );
    assert_eq!(load("row.csv", "from,to\na,b\n", "--no-header").err, "");
    for title in ["Moves\n", "Moves,\n", "Moves\n\n"] {
        let outcome = load("row.csv", format!("{title}from,to\na,b\n"), "--header");
        assert!(
            outcome.json()["true"] == json!(["got(a,b)"])
                && outcome.err.contains("skipped as a title"),
            "{title}"
        );
    }
    load("row.csv", "a\nb,c\n", "").assert_fails(1, &["row.csv:1:1", "1 cell", "give `--header`"]);
    assert!(load("row.csv", "a;1,5\nb;2,5\n", "").err.contains("semicolons fit too"));
    assert_eq!(atoms("row.csv", "name;price\na;1,5\n"), json!(["got(a,\"1,5\")"]));
}

#[test]
fn a_fact_may_be_spelled_as_the_header_is() {
    let outcome = load("row.csv", "word,kind\nword,kind\nrun,verb\n", "--header");
    assert_eq!(outcome.json()["true"], json!(["got(run,verb)", "got(word,kind)"]));
    assert!(outcome.err.contains("row.csv:2:1: this row is the same as the header"));
    assert_eq!(atoms("row.csv", "version,1.0\na,5\n"), json!(["got(a,5)"]));
    assert_eq!(
        load("row.csv", "name,\na,\n1,b\n", "--header").json()["true"],
        json!(["got(1,b)", "got(a,\"\")"])
    );
    assert!(load("row.facts", "# of\tx\n1\ty\n", "").err.contains("read as a header"));
}

#[test]
fn edge_lists() {
    for text in ["# Nodes: 3\n# From\tTo\n1\t2\n2\t3\n", "% sym\n#c\n 1   2 # first\n\n2\t3"] {
        let folder = Folder::with(&[("p.lp", COPY), ("row.txt", text)]);
        let outcome = folder.run("run p.lp -f row=row.txt --format json");
        assert_eq!(
            (&outcome.json()["true"], &*outcome.err),
            (&json!(["got(1,2)", "got(2,3)"]), ""),
            "{text}"
        );
        assert!(folder.run("run p.lp -F .").err.contains("give `-f row=./row.txt`"));
    }
    assert!(load("row.facts", "1 2\n", "").err.contains("separated by spaces"));
    assert_eq!(atoms("row.facts", "#ff0000\tred\n"), json!(["got(\"#ff0000\",red)"]));
}

#[test]
fn line_ends_inside_a_cell_follow_those_of_the_file() {
    for end in ["\n", "\r\n", "\r"] {
        assert_eq!(
            atoms("row.csv", "1,\"a\nb\"\n".replace('\n', end)),
            json!([r#"got(1,"a\nb")"#])
        );
    }
}

#[test]
fn a_stray_quote_in_a_tsv_file_is_text() {
    assert_eq!(
        atoms("row.tsv", "1\t\"a\" b\n2\t\"c\n"),
        json!([r#"got(1,"\"a\" b")"#, r#"got(2,"\"c")"#])
    );
}

#[test]
fn doubtful_columns_are_warned_of_once() {
    let err = load("row.csv", "1,2.5\nn/a,3\n?,0.5\n", "").err;
    for part in
        ["column 1 mixes integers and text", "row.csv:2:1", "column 2 has decimals", "row.csv:1:3"]
    {
        assert_eq!(err.matches(part).count(), 1, "{err}");
    }
    assert_eq!(load("row.csv", "1,a\n2,1.2.3\n", "").err, "");
    assert!(load("row.jsonl", r#"["1", "a"]"#, "").err.contains("column 1 has integers in quotes"));
}

#[test]
fn a_bad_row_names_its_file_and_line() {
    let cases: [(&str, &[u8], &str, &str); 15] = [
        ("row.facts", b"1\t2\n\n3\n", "row.facts:3:1", "`row/2` needs 2"),
        ("row.facts", b"12\n", "row.facts:1:1", "separated by tabs"),
        ("row.csv", b"1;2;3\r4;5;6\r", "row.csv:1:1", "3 cells"),
        ("row.csv", b"1;2\r\n3;4\r\n5\r\n", "row.csv:3:1", "1 cell"),
        ("row.csv", b"1,2\n3,4,\n", "row.csv:2:1", "3 cells"),
        ("row.csv", b"PK\x03\x04", "row.csv", "a workbook"),
        (
            "row.jsonl",
            b"{\"a\": 1, \"b\": 2}\n{\"a\": 1, \"c\": 2}",
            "row.jsonl:2:1",
            "each row has the keys",
        ),
        ("row.csv", b"1,\"a\nb\"\n1,2,3\n", "row.csv:3:1", "3 cells"),
        ("row.csv", b"1,2\n3,\"open\n4,5\n", "row.csv:2:3", "never closed"),
        ("row.csv", b"1,\"a\"b\n", "row.csv:1:3", "text follows the quote"),
        ("row.tsv", b"1\t9223372036854775808\n", "row.tsv:1:3", "out of range"),
        ("row.tsv", b"1\t\xc3\xa9\n2\tcaf\xe9\n", "row.tsv:2:6", "not UTF-8"),
        ("row.jsonl", b"[1, 2]\n[1, [null]]\n", "row.jsonl:2:5", "bad cell"),
        ("row.jsonl", b"[1, 2]\n[1,\n", "row.jsonl:2:3", "not JSON"),
        ("row.csv.gz", b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x33\xd4\x31", "cannot read", "row.csv.gz"),
    ];
    for (name, bytes, place, why) in cases {
        load(name, bytes, "").assert_fails(1, &[place, why]);
    }
}

#[test]
fn one_table_by_name() {
    let folder = Folder::with(&[
        ("p.lp", "a(X) :- t(X). b(X) :- t(X, _). t(0, 0)."),
        ("one.txt", "1\n"),
        ("two.csv", "2,3\n"),
    ]);
    let model = folder.run("run p.lp -f t=one.txt -f t=two.csv --format json").json();
    assert_eq!(model["true"], json!(["a(1)", "b(0)", "b(2)", "t(0,0)", "t(2,3)"]));
    folder.run("run p.lp -f u=one.txt").assert_fails(1, &["no predicate `u`"]);
    folder.run("run p.lp -f t=none.csv").assert_fails(1, &["cannot read none.csv"]);
    folder.run("run p.lp -F none").assert_fails(1, &["cannot read the folder none"]);
}

#[test]
fn written_tables_hold_the_model_and_nothing_stale() {
    let program = format!(
        "{GAME} note(\"a, \\\"b\\\"\", f(1,2), \"\"). note. #show wins/1. #show note/3. #show note/0."
    );
    let folder = Folder::with(&[("p.lp", &program), ("move.csv", "a,b\nNew York,New York\n")]);
    assert_eq!(folder.run("run p.lp -F . -D out").status, 0);
    assert_eq!(folder.read("out/wins.csv").unwrap(), "a\n");
    assert_eq!(folder.read("out/wins.undefined.csv").unwrap(), "New York\n");
    assert_eq!(folder.read("out/note.3.csv").unwrap(), "\"a, \"\"b\"\"\",\"f(1,2)\",\"\"\n");
    folder.write("back.lp", "#show note/0. #show wins/1.");
    assert_eq!(
        folder.run("run back.lp -F out --format json").json()["true"],
        json!(["note", "wins(a)"])
    );

    folder.write("move.csv", "");
    assert_eq!(folder.run("run p.lp -F . -D out").status, 0);
    assert_eq!(
        (folder.read("out/wins.csv"), folder.read("out/wins.undefined.csv")),
        (Some(String::new()), None)
    );
    assert_eq!(folder.read("out/note.3.csv.types").unwrap(), "any,term,any\n");
    folder.write("p.lp", "note(1, 2, 3). note.");
    assert_eq!(
        (folder.run("run p.lp -D out").status, folder.read("out/note.3.csv.types")),
        (0, None)
    );
    folder.run("run p.lp -F . -D p.lp").assert_fails(1, &["cannot create p.lp"]);
}

#[cfg(unix)]
#[test]
fn no_table_is_replaced_unless_all_can_be() {
    let folder = Folder::with(&[("p.lp", "a(2). b(1..100000)."), ("a.csv", "1\n")]);
    let limited = ["-c", "ulimit -f 64; exec \"$0\" run p.lp -D .", env!("CARGO_BIN_EXE_tertium")];
    let output = std::process::Command::new("sh")
        .current_dir(folder.0.path())
        .args(limited)
        .output()
        .unwrap();
    assert!(
        output.status.code() == Some(1)
            && output.stderr.starts_with(b"error: cannot write ./b.csv"),
        "{output:?}"
    );
    assert_eq!(
        (folder.names(), folder.bytes("a.csv")),
        (vec!["a.csv".into(), "p.lp".into()], b"1\n".into())
    );
}
