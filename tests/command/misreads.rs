//! Each table here could be misread. It must give the right rows, or a message that names the cause.

use serde_json::{Value as Json, json};

use crate::table_forms::gzipped;
use crate::{Folder, Outcome};

const PAIRS: &str = "#show t/2.";
const TRIPLES: &str = "#show t/3.";

/// Runs the `program` with one table for `t`, which is the file `name` or else standard input.
fn load(program: &str, name: &str, bytes: impl AsRef<[u8]>) -> Outcome {
    let folder = Folder::with(&[("p.lp", program)]);
    if name != "-" {
        folder.write(name, &bytes);
    }
    folder.pipe(&format!("run p.lp -f t={name} --format json"), bytes)
}

/// Asserts the true atoms, and that standard error has the text `said`, or is empty if that is.
#[track_caller]
fn assert_reads(outcome: Outcome, atoms: Json, said: &str) {
    assert_eq!(outcome.json()["true"], atoms, "{}", outcome.err);
    assert!(
        outcome.err.contains(said) && said.is_empty() == outcome.err.is_empty(),
        "{}",
        outcome.err
    );
}

#[test]
fn a_pipe_shows_its_form_by_its_content() {
    let forms = [
        ("1,a\n2,\"b c\"\n", ""),
        ("1;a\r\n2;b c\r\n", ""),
        ("sep=|\n1|a\n2|b c\n", ""),
        ("# From\tTo\n1\ta\n2\t\"b c\"\n", ""),
        ("% a graph\n1 a\n2 \"b c\"\n", ""),
        ("id,name\n1,a\n2,b c\n", "<stdin>:1:1: the first row is read as a header"),
        ("[1, \"a\"]\n[2, \"b c\"]\n", ""),
        ("{\"n\":1, \"m\":\"a\"}\n{\"n\":2, \"m\":\"b c\"}\n", "in the order"),
        ("[\n  [1, \"a\"],\n  [2, \"b c\"]\n]\n", ""),
    ];
    for (text, said) in forms {
        for bytes in [text.into(), gzipped(text.as_bytes())] {
            assert_reads(load(PAIRS, "-", bytes), json!(["t(1,a)", "t(2,\"b c\")"]), said);
        }
    }
    let folder = Folder::with(&[("p.lp", PAIRS)]);
    let outcome = folder.pipe("run p.lp -f t=- --header --format json", "from\tto\na\tb\n");
    assert_reads(outcome, json!(["t(a,b)"]), "");
    assert_reads(load(PAIRS, "-", ""), json!([]), "<stdin> is empty");
    load(PAIRS, "-", "1,2\n3\n").assert_fails(1, &["<stdin>:2:1"]);
}

#[test]
fn standard_input_serves_only_one_purpose() {
    let folder = Folder::with(&[("p.lp", "#show t/2. #show u/2.")]);
    for arguments in ["run p.lp -f t=- -f u=-", "run - -f t=-", "watch p.lp -f t=-"] {
        folder.run(arguments).assert_fails(2, &["standard input"]);
    }
}

#[test]
fn output_never_replaces_an_input() {
    let table = "from,to,note\n1,2,keep me\n";
    let program = "#input edge(from, to). edge(Y, X) :- edge(X, Y). a(1).";
    let folder = Folder::with(&[("p.lp", program), ("d/edge.csv", table)]);
    for inputs in ["-F d", "-F d/../d", "-f edge=d/edge.csv"] {
        let outcome = folder.run(&format!("run p.lp {inputs} -D ./d"));
        outcome.assert_fails(1, &["would replace ./d/edge.csv, which is an input"]);
        assert_eq!(folder.read("d/edge.csv").unwrap(), table);
        assert_eq!(std::fs::read_dir(folder.0.path().join("d")).unwrap().count(), 1);
    }
    assert_eq!(folder.run("run p.lp -F d -D d -q a(X)").status, 0);

    folder.write("d/a.undefined.csv", "3,4\n");
    let outcome = folder.run("run p.lp -f edge=d/a.undefined.csv -D d -q a(X)");
    outcome.assert_fails(1, &["would remove d/a.undefined.csv"]);
}

#[cfg(target_os = "linux")]
#[test]
fn output_knows_an_input_through_a_link_or_a_redirection() {
    let folder = Folder::with(&[("p.lp", PAIRS), ("out/t.csv", "2,1\n1,2\n")]);
    let table = folder.0.path().join("out/t.csv");
    std::os::unix::fs::symlink(&table, folder.0.path().join("link.csv")).unwrap();
    folder.run("run p.lp -f t=link.csv -D out").assert_fails(1, &["which is an input"]);
    let mut command = crate::command(folder.0.path(), "run p.lp -f t=- -D out");
    let output = command.stdin(std::fs::File::open(table).unwrap()).output().unwrap();
    assert_eq!(
        (output.status.code(), folder.read("out/t.csv").unwrap()),
        (Some(1), "2,1\n1,2\n".into())
    );
}

#[test]
fn a_file_that_was_meant_for_a_missing_table_is_named() {
    let program = "#input people(name). #input banned(name). ok(N) :- people(N), not banned(N).";
    for name in ["baned.csv", "banned (1).csv", "banned.cvs", "banned.csv.txt", "banned.xlsx"] {
        let folder = Folder::with(&[("p.lp", program), ("d/people.csv", "name\nann\n")]);
        folder.write(&format!("d/{name}"), "name\nann\n");
        for command in ["run", "watch", "check"] {
            let err = folder.run(&format!("{command} p.lp -F d")).err;
            assert!(err.contains(&format!("`-f banned=d/{name}`")), "{command}: {err}");
        }
        folder.write("more/banned.csv", "name\nbob\n");
        assert_eq!(folder.run("run p.lp -F d -F more").err, "");
    }
}

#[test]
fn punctuation_in_the_name_of_a_table_does_not_count() {
    for name in ["order-items.csv", "Order Items.tsv", "OrderItems.facts"] {
        let folder = Folder::with(&[("p.lp", "o(X) :- order_items(X)."), (name, "1\n")]);
        assert_reads(folder.run("run p.lp -F . --format json"), json!(["o(1)"]), "");
    }
}

#[test]
fn a_header_may_be_made_of_years() {
    let (rows, atoms) = ("fr,5,6\npe,7,8\n", json!(["t(fr,5,6)", "t(pe,7,8)"]));
    for header in ["country,2019,2020\n", "Sales\n\n,2020,2019\n"] {
        let outcome = load(TRIPLES, "t.csv", format!("{header}{rows}"));
        assert_reads(outcome, atoms.clone(), "read as a header");
    }
    let outcome = load(PAIRS, "t.csv", "country,2019\nfr,5\n");
    assert_reads(outcome, json!(["t(country,2019)", "t(fr,5)"]), "`--header` skips it");
    assert_reads(load(PAIRS, "t.csv", "a,1990\nb,1985\n"), json!(["t(a,1990)", "t(b,1985)"]), "");

    let declared = "#input t(country, before: int, after: int). #show t/3.";
    let folder =
        Folder::with(&[("p.lp", declared), ("t.csv", &format!("country,2019,2020\n{rows}"))]);
    folder.run("run p.lp -F .").assert_fails(1, &["no column `before`", "with `--header`"]);
    assert_reads(folder.run("run p.lp -F . --header --format json"), atoms, "");
}

#[test]
fn a_written_row_of_years_reads_back_as_a_fact() {
    let folder = Folder::with(&[("p.lp", "t(a,2019,2020). t(b,5,6)."), ("back.lp", TRIPLES)]);
    assert_eq!(folder.run("run p.lp -D out").status, 0);
    let atoms = json!(["t(a,2019,2020)", "t(b,5,6)"]);
    assert_reads(folder.run("run back.lp -F out --format json"), atoms, "");
}

#[test]
fn quotes_that_swallow_rows_are_warned_of() {
    for (name, text) in [
        ("t.tsv", "1\t\"big\n2\tsmall\n3\t5\"\n"),
        ("t.csv", "1,\"big\r\n2,small\r\n3,5\"\r\n"),
        ("t.csv", "\"ann,1\nbob\",2\n"),
        ("t.txt", "1 \"big\n2 5\"\n"),
    ] {
        assert!(
            load(PAIRS, name, text).err.contains("runs over lines that look like rows"),
            "{text}"
        );
    }
    for text in ["1,\"12 Main St\nParis, France\"\n", "1,\"one\ntwo\"\n"] {
        assert_eq!(load(PAIRS, "t.csv", text).err, "");
    }
    load(PAIRS, "t.csv", "1,\"big\n2\",x\n").assert_fails(1, &["closes only on a later line"]);
}

#[test]
fn quotes_between_tabs_in_an_edge_list_are_noted() {
    let outcome = load(PAIRS, "t.txt", "1\t\"a, b\"\n");
    assert_reads(outcome, json!([r#"t(1,"\"a, b\"")"#]), "t.txt:1:3: the quotes around this cell");
}

#[test]
fn a_row_that_spells_the_declared_names_is_not_lost_in_silence() {
    let program = "#input t(a, b). #show t/2.";
    let outcome = load(program, "t.facts", "a\tb\nb\tc\n");
    assert_reads(outcome, json!(["t(a,b)", "t(b,c)"]), "but is read as a fact");
    assert_reads(load(program, "t.facts", "a\tb\nx\ty\n"), json!(["t(x,y)"]), "read as a header");
    assert_reads(load(program, "t.txt", "a b\nb c\n"), json!(["t(b,c)"]), "read as a header");
    assert_reads(load(program, "t.csv", "a,b\nx,y\n"), json!(["t(x,y)"]), "");
}

#[test]
fn strings_in_a_facts_file_keep_their_spaces() {
    let outcome =
        load("#input t(n, text: string). #show t/2.", "t.facts", "1\tid\n2\tid \n3\t id\n4\t \n");
    let atoms = json!([r#"t(1,"id")"#, r#"t(2,"id ")"#, r#"t(3," id")"#, r#"t(4," ")"#]);
    assert_reads(outcome, atoms, "");
    let outcome = load("#input t(text: string). #show t/1.", "t.facts", " a\n \n\nb\r\n");
    assert_reads(outcome, json!([r#"t(" ")"#, r#"t(" a")"#, r#"t("b")"#]), "");
    let outcome = load(PAIRS, "t.facts", " 1\tid\n2\tid \n");
    assert_reads(
        outcome,
        json!(["t(1,id)", "t(2,id)"]),
        "t.facts:2:3: the spaces around this cell",
    );
}

#[test]
fn matrix_market_files_give_their_entries() {
    let banner = |kind: &str| format!("%%MatrixMarket matrix coordinate {kind}\n% a comment\n\n");
    for name in ["m.mtx", "m.txt", "-"] {
        let outcome = load(TRIPLES, name, banner("integer general") + "3 3 2\n1 2 7\n2\t3  9\n");
        assert_reads(outcome, json!(["t(1,2,7)", "t(2,3,9)"]), "");
    }
    let outcome = load(PAIRS, "m.mtx", banner("pattern symmetric") + "3 3 2\n2 1\n3 3\n");
    assert_reads(outcome, json!(["t(1,2)", "t(2,1)", "t(3,3)"]), "symmetric");
    assert_reads(load(PAIRS, "m.mtx", banner("pattern general") + "3 3 0\n"), json!([]), "");

    for (text, why) in [
        (banner("integer general") + "3 3 2\n1 2 7\n", "its size line says 2"),
        (banner("integer general") + "3 3 2\n1 2 7\n1 2\n", "m.mtx:6:1"),
        (banner("integer general"), "no size line"),
        (banner("pattern general") + "3 3 1\n1 2\n", "has 2 numbers"),
        (banner("integer skew-symmetric") + "3 3 1\n2 1 7\n", "`skew-symmetric`"),
        ("%%MatrixMarket matrix array real general\n1 1\n2.5\n".into(), "`array`"),
    ] {
        load(TRIPLES, "m.mtx", text).assert_fails(1, &[why]);
    }
}

#[test]
fn comments_and_sizes_above_an_edge_list() {
    let edges = json!(["t(1,2)", "t(2,3)"]);
    let long = "% a long preamble\n".repeat(100);
    for (name, above) in
        [("out.net", "% sym unweighted\n% 2 3 3\n"), ("t.tsv", "% sym\n"), ("t.txt", &long)]
    {
        assert_reads(load(PAIRS, name, format!("{above}1\t2\n2\t3\n")), edges.clone(), "");
    }
    assert_reads(load(PAIRS, "t.txt", "// a graph\n1\t2\n2\t3\n"), edges, "note: t.txt:1:1");
    let outcome = load(PAIRS, "t.txt", "3 2\n1 2\n2 3\n");
    assert_reads(outcome, json!(["t(1,2)", "t(2,3)", "t(3,2)"]), "may be a header of sizes");
    load(TRIPLES, "t.txt", "3 2\n1 2 7\n2 3 9\n").assert_fails(1, &["the size of the table"]);
}

#[test]
fn json_rows_may_span_lines_or_stand_in_an_array() {
    let declared = "#input t(a, b). #show t/2.";
    for text in [
        "[\n  {\"a\": 1, \"b\": 2},\n  {\"b\": 4, \"a\": 3}\n]\n",
        "[{\"a\": 1, \"b\": 2}, {\"a\": 3, \"b\": 4}]",
        "[[1, 2], [3, 4]]\n",
        "[[1, 2]]\n[[3, 4]]\n",
        "{\n \"a\": 1,\n \"b\": 2\n}\n{\n \"a\": 3,\n \"b\": 4\n}\n",
    ] {
        for name in ["t.json", "t.txt", "-"] {
            assert_reads(load(declared, name, text), json!(["t(1,2)", "t(3,4)"]), "");
        }
    }
    assert_reads(load(PAIRS, "t.json", "[]\n"), json!([]), "");
    assert_reads(load("#show t/1.", "t.json", "[\"a\", \"b\"]"), json!(["t(a)", "t(b)"]), "");
    load(PAIRS, "t.json", "[\n[1, 2],\n[3, [null]]\n]")
        .assert_fails(1, &["t.json:3:5", "bad cell"]);
    load(PAIRS, "t.json", "[\n[1, 2],\n[3 4]\n]").assert_fails(1, &["t.json:3:4", "not JSON"]);
    load(declared, "t.json", "{\"rows\": [[1, 2]]}").assert_fails(1, &["under \"rows\""]);
}

#[test]
fn windows_1252_may_look_partly_like_utf8() {
    let outcome = load(PAIRS, "t.csv", b"1,M\xfcller\n2,\x84Gru\xdf\x93\n");
    assert_reads(outcome, json!(["t(1,\"Müller\")", "t(2,\"„Gruß“\")"]), "Windows-1252");
}

#[test]
fn the_exact_name_of_a_column_wins() {
    let program = "#input t(id: int, name). #show t/2.";
    for (name, text) in [
        ("t.csv", "_id,id,name\n1,500,ann\n"),
        ("t.jsonl", "{\"_id\": 1, \"id\": 500.0, \"name\": \"ann\"}\n"),
    ] {
        assert_reads(load(program, name, text), json!(["t(500,ann)"]), "");
    }
}

#[test]
fn other_formats_are_refused_by_name() {
    let inputs: [(&str, &[u8], &str); 8] = [
        ("g.col", b"c a graph\np edge 3 2\ne 1 2\ne 2 3\n", "a DIMACS graph"),
        ("-", b"p cnf 3 1\n1 -2 3 0\n", "a DIMACS CNF"),
        ("g.graph", b"3 2\n2\n1 3\n2\n", "a METIS graph"),
        ("triangle.txt", b"3 3\n2 3\n1 3\n1 2\n", "a METIS graph"),
        ("g.net", b"*Vertices 2\n*Edges\n1 2\n", "a Pajek network"),
        ("t.csv", b"<!DOCTYPE html>\n<html>\n", "an HTML page"),
        ("t.jsonl", b"```json\n[1, 2]\n```\n", "a Markdown code block"),
        ("t.csv.bz2", b"BZh91AY&SY\x01", "compressed with bzip2"),
    ];
    for (name, bytes, what) in inputs {
        load(PAIRS, name, bytes).assert_fails(1, &[&format!("it is {what}")]);
    }
    for name in ["directed.txt", "g.graph"] {
        load(PAIRS, name, "3 2\n2\n3 1\n1\n").assert_fails(1, &["if it is a METIS graph"]);
    }
    assert!(load(PAIRS, "t.csv", "t(1,2).\nt(2,3).\n").err.contains("looks like a list of facts"));
}

#[test]
fn a_last_row_of_totals_is_noted() {
    for label in ["Total", "TOTAL:", "Grand total", "Sum", "Total sales"] {
        let err = load(PAIRS, "t.csv", format!("pen,5\nink,7\n{label},12\n\n")).err;
        assert!(err.contains(&format!("t.csv:3:1: the last row reads {label:?}")), "{err}");
    }
    for text in ["Total,5\nink,7\n", "Alien,1979\nTotal Recall,1990\n"] {
        assert_eq!(load(PAIRS, "t.csv", text).err, "");
    }
    let outcome = load("#input t(id: int, n).", "t.csv", "id,n\n1,5\nTotal,5\n");
    outcome.assert_fails(1, &["a total of the others"]);
}

#[test]
fn a_column_of_amounts_is_warned_of() {
    for text in ["1,$1200\n2,-$35\n", "1,12%\n2,\n", "1,\"9,50 €\"\n"] {
        assert!(load(PAIRS, "t.csv", text).err.contains("column 2 has amounts"), "{text}");
    }
    assert_eq!(load(PAIRS, "t.facts", "1\t$1\n2\t$r0\n").err, "");
}
