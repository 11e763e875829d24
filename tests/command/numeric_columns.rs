//! These tests cover decimals and gaps in tables, where `#input` declares them and where the program's use shows them.

use rusqlite::Connection;

use crate::{Folder, Outcome};

const SUMS: &str = "s(S) :- S = #sum { P, I : t(I, P) }. #show t/2.";

/// Gives the true atoms of a run that succeeded, with spaces between them.
#[track_caller]
pub fn atoms(outcome: &Outcome) -> String {
    assert_eq!(outcome.status, 0, "{}", outcome.err);
    Vec::from_iter(outcome.out.lines().filter_map(|line| line.strip_prefix("true       ")))
        .join(" ")
}

#[track_caller]
pub fn assert_quietly(outcome: Outcome, expected: &str) {
    assert_eq!((&*atoms(&outcome), &*outcome.err), (expected, ""));
}

#[track_caller]
pub fn assert_says(outcome: Outcome, expected: &str, said: &str) {
    assert_eq!(atoms(&outcome), expected);
    assert!(outcome.err.contains(said), "no {said:?} in:\n{}", outcome.err);
}

fn load(program: &str, name: &str, table: &str) -> Outcome {
    Folder::with(&[("p.lp", program), (name, table)]).run(&format!("run p.lp -f t={name}"))
}

#[test]
fn every_form_gives_decimals_and_gaps() {
    let forms = [
        ("t.csv", "item,price\na,9.50\nb,-0.25\nc,\nd,NA\n"),
        ("t.csv", "price;item\r\n9,5;a\r\n-0,25;b\r\nN/A;c\r\n\"\";d\r\n"),
        ("t.tsv", "a\t9.5\nb\t-.25\nc\tNULL\nd\t\n"),
        ("t.facts", "a\t95e-1\nb\t-0.250\nc\t\\N\nd\t\n"),
        ("t.txt", "a 9.5\nb -0.25\nc NA\nd NaN\n"),
        ("t.jsonl", "[\"a\", 9.50]\n[\"b\", \"-0.25\"]\n[\"c\", null]\n[\"d\", \"\"]\n"),
        (
            "t.json",
            r#"[{"item": "c"}, {"price": 9.5, "item": "a"}, {"item": "b", "price": -25E-2}, {"item": "d"}]"#,
        ),
    ];
    let expected = "t(a,9.5) t(b,-0.25) t(c,#null) t(d,#null)";
    for program in
        ["#input t(item, price: decimal?). #show t/2.", &format!("#input t(item, price). {SUMS}")]
    {
        let folder = Folder::with(&[("p.lp", program)]);
        for (name, table) in forms {
            folder.write(name, table);
            assert_eq!(atoms(&folder.run(&format!("run p.lp -f t={name}"))), expected, "{table}");
            assert_eq!(atoms(&folder.pipe("run p.lp -f t=-", table)), expected, "{table}");
        }
        let rows = "('a', 9.5), ('b', '-0.25'), ('c', NULL), ('d', '')";
        let sql = format!("CREATE TABLE t (item, price); INSERT INTO t VALUES {rows}");
        Connection::open(folder.0.path().join("d.db")).unwrap().execute_batch(&sql).unwrap();
        assert_quietly(folder.run("run p.lp -F d.db"), expected);
    }
    let matrix =
        "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1.250\n2 1 -2.5e-01\n";
    let program = "s(S) :- S = #sum { V, I, J : t(I, J, V) }.";
    assert_says(load(program, "t.mtx", matrix), "s(0.75)", "symmetric");
}

#[test]
fn an_optional_column_of_any_type_takes_gaps() {
    let program = "#input t(n: int?, s: symbol?, text: string?, x: any?). #show t/4.";
    let table = "1,NA,,N/A\nNULL,na,null,v1\n";
    assert_quietly(
        load(program, "t.csv", table),
        r#"t(1,#null,#null,#null) t(#null,na,"null",v1)"#,
    );
    assert_quietly(
        load("#input t(a, b: string). #show t/2.", "t.csv", "1,NA\n2,\n"),
        r#"t(1,"NA") t(2,"")"#,
    );
    assert_quietly(
        load("#show t/2.", "t.jsonl", "[1, null]\n[2, \"NA\"]\n"),
        r#"t(1,#null) t(2,"NA")"#,
    );
    let outcome =
        load("#input t(id, prize: int?). #show t/2.", "t.jsonl", r#"{"id": 1, "price": 2}"#);
    assert_says(outcome, "t(1,#null)", "no row has `prize`");
}

#[test]
fn a_gap_in_a_column_that_must_have_a_value_points_to_the_question_mark() {
    for (kind, name, table, place) in [
        ("int", "t.csv", "id,x\n1,\n", "t.csv:2:3"),
        ("decimal", "t.csv", "id,x\n1,2.5\n2,NA\n", "t.csv:3:3"),
        ("symbol", "t.tsv", "id\tx\n1\tNULL\n", "t.tsv:2:3"),
        ("string", "t.jsonl", "[1, null]\n", "t.jsonl:1:5"),
        ("int", "t.jsonl", "{\"id\": 1, \"x\": 1}\n{\"id\": 2}\n", "t.jsonl:2:1"),
    ] {
        let outcome = load(&format!("#input t(id, x: {kind})."), name, table);
        outcome.assert_fails(1, &[place, &format!("declare it `{kind}?`")]);
    }
    load("#input t(id, x: int).", "t.csv", "id,x\n1,2.5\n")
        .assert_fails(1, &["a `decimal` column"]);
    load("#input t(id, x: decimal).", "t.csv", "id,x\n1,$2\n").assert_fails(1, &["no currency"]);
    load("#input t(id, x: decimal).", "t.csv", "id,x\n1,1e-50\n")
        .assert_fails(1, &["t.csv:2:3", "38 digits"]);
}

/// Says whether these rules have the second column of `t` read as numbers.
fn reads_numbers(rules: &str) -> bool {
    let folder = Folder::with(&[
        ("p.lp", &format!("#input t(k, v). #defined u/1. {rules}")),
        ("t.csv", "k,v\na,1.10\nb,\n"),
    ]);
    match &*atoms(&folder.run("run p.lp -F . -q t(K,V)")) {
        "t(a,1.1) t(b,#null)" => true,
        r#"t(a,"1.10") t(b,"")"# => false,
        other => panic!("{rules} gave {other}"),
    }
}

#[test]
fn a_column_is_read_as_numbers_where_the_program_needs_numbers() {
    for rules in [
        "p(V * 2) :- t(_, V).",
        "p(K) :- t(K, V), 1 < V.",
        "p(K) :- t(K, V), not V >= 1.",
        "p(K) :- t(K, 1.1).",
        "p(A) :- A = #avg { V, K : t(K, V) }.",
        "p :- #sum { V, K : t(K, V) } > 3.",
        "p :- #max { V : t(_, V) } > 3.",
        "top(M) :- M = #min { V : t(_, V) }. p(M + 1) :- top(M).",
        "p(@round(V)) :- t(_, V).",
        "p(@coalesce(V, 0)) :- t(_, V).",
        "p(@max(V, 1)) :- t(_, V).",
        "q(K, W) :- t(K, V), W = V. r(W) :- q(_, W). p(-W) :- r(W).",
        "q(f(K, V)) :- t(K, V). p(K) :- q(f(K, V)), V > 1.",
        "limit(3). most(L) :- limit(L). p(K) :- t(K, V), most(L), V <= L.",
        "p(K) :- t(K, V), N = #count { X : t(X, _) }, V < N.",
        "#input w(x: decimal). p(K) :- t(K, V), w(V).",
        "p(X + 1) :- u(X). q(K) :- t(K, V), not u(V).",
        "#best p(_, min). p(K, V) :- t(K, V).",
        "{ p(K) } :- t(K, _). #minimize { V, K : p(K), t(K, V) }.",
    ] {
        assert!(reads_numbers(rules), "{rules}");
    }
}

#[test]
fn any_other_column_stays_text() {
    for rules in [
        "",
        "p(K, L) :- t(K, V), t(L, W), V < W.",
        "p(K) :- t(K, V), V < \"2.0\".",
        "p(K) :- t(K, 1).",
        "p(M) :- M = #max { V : t(_, V) }.",
        "p(N) :- N = #count { V : t(_, V) }, N > 1.",
        "p(S) :- S = #sum { 1, V : t(_, V) }.",
        "p(@length(V) + 1) :- t(_, V).",
        "all(V) :- t(_, V). all(X + 1) :- u(X).",
        "p(S, N) :- S = #sum { V : u(V) }, N = #count { V : t(_, V) }.",
        "q(f(X, V)) :- u(X), t(_, V). p(X + 1) :- q(f(X, _)).",
    ] {
        assert!(!reads_numbers(rules), "{rules}");
    }
}

#[test]
fn a_column_is_read_as_numbers_if_it_is_ordered_against_a_table_of_integers() {
    let program = "#input t(k, v). #input limit(l). low(K) :- t(K, V), limit(L), V < L.
        old(K) :- age(K, A), age(_, B), A > B.";
    let folder = Folder::with(&[
        ("p.lp", program),
        ("limit.csv", "l\n100\n"),
        ("age.facts", "a\t3\nb\t\nc\t1\n"),
    ]);
    let table = "k;v\na;9,50\nb;120,5\nc;\nd;1,250\n";
    assert_quietly(folder.pipe("run p.lp -F . -f t=-", table), "low(a) low(d) old(a)");
    folder.write("t.csv", table);
    let changes = "{\"delete\": \"t\", \"row\": [\"a\", 9.5]}\n?- low(K).\n";
    assert_quietly(folder.pipe("watch p.lp -F . --changes-only", changes), "low(d)");
}

#[test]
fn other_cells_of_such_a_column_stay_what_they_were() {
    let outcome = load(SUMS, "t.facts", "a\t007\nb\tnull\nc\t$5\nd\t2.5\n");
    assert_says(outcome, r#"t(a,7) t(b,null) t(c,"$5") t(d,2.5)"#, "mixes numbers and text");
}

#[test]
fn a_header_is_told_from_a_first_row_among_gaps_and_decimals() {
    assert_says(
        load(SUMS, "t.csv", "item,price\na,\nb,2\n"),
        "t(a,#null) t(b,2)",
        "read as a header",
    );
    assert_says(load(SUMS, "t.csv", "item;price\na;1 200,50\n"), "t(a,1200.5)", "read as a header");
    assert_quietly(load(SUMS, "t.csv", "a,9.50\nb,2\n"), "t(a,9.5) t(b,2)");
    assert_eq!(atoms(&load(SUMS, "t.csv", "a,NA\nb,2\n")), "t(a,#null) t(b,2)");
    assert_quietly(load(SUMS, "t.csv", "a;9,50\nb;2,25\n"), "t(a,9.5) t(b,2.25)");
    assert_quietly(
        load("#input t(price: decimal). #show t/1.", "t.csv", "price\n9,50\n3\n"),
        "t(3.0) t(9.5)",
    );
    load("#input t(price: decimal).", "t.csv", "1,2\n3,4\n")
        .assert_fails(1, &["this row has 2 cells"]);
}

#[test]
fn three_digits_after_a_mark_are_read_as_the_table_suggests() {
    for (cells, expected) in [
        (["1,234", "9,5"], "t(a,1.234) t(b,9.5)"),
        (["1.234", "9,5"], "t(a,1234) t(b,9.5)"),
        (["-1,234", "9.5"], "t(a,-1234) t(b,9.5)"),
        (["1,234", "1,000,000"], "t(a,1234) t(b,1000000)"),
        (["1,234", "0,125"], "t(a,1.234) t(b,0.125)"),
        (["1.234", "7"], "t(a,1.234) t(b,7)"),
    ] {
        assert_quietly(
            load(SUMS, "t.tsv", &format!("a\t{}\nb\t{}\n", cells[0], cells[1])),
            expected,
        );
    }
    let both = "#input t(count: decimal, price: decimal). #show t/2.";
    assert_says(
        load(both, "t.csv", "1.200;9,50\n"),
        "t(1200.0,9.5)",
        "a comma is read as the decimal mark",
    );
    assert_says(
        load(SUMS, "t.csv", "a;1.200\n"),
        "t(a,1.2)",
        "a point is read as the decimal mark",
    );
    assert_quietly(
        load(SUMS, "t.jsonl", "[\"a\", 1.234]\n[\"b\", \"9,5\"]\n"),
        "t(a,1.234) t(b,9.5)",
    );

    let folder = Folder::with(&[("p.lp", SUMS), ("t.tsv", "a\t7\nb\t1,234\n")]);
    folder.run("run p.lp -F .").assert_fails(1, &["t.tsv:2:3", "ambiguous", "--decimal-comma"]);
    assert_quietly(folder.run("run p.lp -F . --decimal-comma"), "t(a,7) t(b,1.234)");
    assert_quietly(folder.run("run p.lp -F . --decimal-point"), "t(a,7) t(b,1234)");
    load(SUMS, "t.tsv", "a\t1.234\nb\t9,5\nc\t9.5\n").assert_fails(1, &["t.tsv:1:3", "ambiguous"]);
}

#[test]
fn an_int_column_takes_groups_of_digits_that_cannot_be_a_fraction() {
    let program = "#input t(n: int). #show t/1.";
    assert_quietly(
        load(program, "t.tsv", "n\n3 400\n1,234,567\n5,00\n"),
        "t(5) t(3400) t(1234567)",
    );
    let folder = Folder::with(&[("p.lp", program), ("t.tsv", "n\n3.400\n1.234.567\n")]);
    folder.run("run p.lp -F .").assert_fails(1, &["t.tsv:2:1", "--decimal-comma"]);
    folder.run("run p.lp -F . --decimal-point").assert_fails(1, &["t.tsv:2:1"]);
    assert_quietly(folder.run("run p.lp -F . --decimal-comma"), "t(3400) t(1234567)");
}

#[test]
fn gaps_between_tabs_do_not_make_spaces_the_delimiter() {
    for name in ["t.csv", "t.txt"] {
        let outcome =
            load("#input t(id, age: int?). #show t/2.", name, "id\tage\tcity\n1\t\tx\n2\t7\ty\n");
        assert_quietly(outcome, "t(1,#null) t(2,7)");
    }
}

#[test]
fn the_last_block_of_a_large_table_settles_the_first() {
    let count = 200_000;
    let row = |n: i64| {
        if n % 4 == 0 {
            format!("{n};NA\n")
        } else {
            format!("{n};{}.{:03}\n", 1 + n % 9, n % 1000)
        }
    };
    let table = String::from_iter((0..count).map(row));
    let sum: i64 = (0..count).filter(|n| n % 4 > 0).map(|n| 1000 * (1 + n % 9) + n % 1000).sum();
    let program = "s(S) :- S = #sum { P, I : t(I, P) }.";
    let folder = Folder::with(&[("p.lp", program), ("t.csv", &format!("{table}-1;0,5\n"))]);
    assert!(table.len() > 2 << 20);
    assert_quietly(folder.run("run p.lp -F . -j 3"), &format!("s({sum}.5)"));
}

#[test]
fn rows_of_the_stream_are_read_as_those_of_a_table() {
    let program = format!("#input t(item, price). #input u(id, age: int?). {SUMS} #show u/2.");
    let folder = Folder::with(&[("p.lp", &program), ("t.csv", "a,9.50\nb,\n")]);
    let changes = r#"{"delete": "t", "row": ["a", 9.5]}
        {"delete": "t", "row": {"item": "b"}}
        [{"insert": "t", "row": ["c", "0,25"]}, {"insert": "u", "row": {"id": 1}}]
        ?- t(I, P).
        ?- u(I, A)."#;
    assert_eq!(
        atoms(&folder.pipe("watch p.lp -F . --changes-only", changes)),
        "t(c,0.25) u(1,#null)"
    );
    let outcome =
        folder.pipe("watch p.lp -F . --changes-only", r#"{"insert": "t", "row": ["c", "1,234"]}"#);
    assert!(outcome.status == 1 && outcome.err.contains("ambiguous"), "{}", outcome.err);
}

#[test]
fn a_store_that_was_filled_as_text_says_so_and_can_be_replaced() {
    let folder =
        Folder::with(&[("text.lp", "#show t/2."), ("p.lp", SUMS), ("t.facts", "a\t9.50\nb\t\n")]);
    assert_eq!(folder.run("watch text.lp -F . --store s").status, 0);
    let said = "the store keeps the text `\"9.50\"` in column 2 of `t/2`";
    assert_says(folder.run("run p.lp --store s"), r#"t(a,"9.50") t(b,"")"#, said);
    assert_eq!(folder.run("watch p.lp -F . --store s --replace").err, "");
    assert_quietly(folder.run("run p.lp --store s"), "t(a,9.5) t(b,#null)");
    assert_quietly(folder.run("run p.lp -F . --store s"), "t(a,9.5) t(b,#null)");
}

#[test]
fn a_rule_that_hangs_on_how_a_column_was_read_draws_a_warning() {
    let said = |rules: &str| {
        let program = format!(
            "#input t(item, price, note). total(S) :- S = #sum {{ P, I : t(I, P, _) }}. {rules}"
        );
        let table = "item,price,note\na,9.50,x\nb,120.00,NA\nc,3,y\nd,NA,z\n";
        let folder = Folder::with(&[("p.lp", &program), ("t.csv", table), ("u.facts", "120\n")]);
        folder.run("run p.lp -F .").err
    };
    for (rules, message) in [
        ("p(I) :- t(I, 120, _).", "holds `120.0`, and is matched with `120`"),
        ("p(I) :- t(I, 3.0, _).", "holds `3`, and is matched with `3.0`"),
        ("p(I) :- t(I, P, _), u(P).", "holds `120.0`, and is matched with `120`"),
        ("p(I) :- t(I, \"NA\", _).", "is read as numbers, and is matched with the text `\"NA\"`"),
        ("p(I) :- t(I, _, #null).", "holds the text `\"NA\"`, and is matched with `#null`"),
        ("p(I, P / 2) :- t(I, P, _).", "holds both integers and decimals"),
    ] {
        let err = said(rules);
        assert!(err.contains(message) && err.matches("warning:").count() == 1, "{rules}\n{err}");
    }
    for rules in [
        "p(I) :- t(I, 9.5, _).",
        "p(I) :- t(I, #null, _).",
        "p(I, P / 2.0) :- t(I, P, _).",
        "p(I) :- t(I, P, _), P > 3.",
    ] {
        assert_eq!(said(rules), "", "{rules}");
    }
}
