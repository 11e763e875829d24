//! These tests hold the block reader to the result of the plain one.

use std::sync::atomic::{AtomicUsize, Ordering};

use tertium_core::columns::{Column, Schema};
use tertium_core::rule::Pred;
use tertium_core::{Rows, Scalar, Terms, Type, Value};

use super::*;

/// A block of this size holds more rows than are needed to judge a header.
const SMALL_BLOCK: usize = 40_000;

/// This holds the rows of a table as values, and its messages as they are printed.
type Outcome = (Vec<Box<[Value]>>, Vec<String>);

/// Reads a text by both paths into a predicate of three arguments. A name of `-` stands for a pipe.
fn by_both_paths(name: &str, text: &str, columns: &[Column]) -> (Option<Outcome>, Option<Outcome>) {
    let terms = Terms::default();
    let candidates = [Schema { name: "t", arity: 3, columns, usage: &[] }];
    let settings =
        Settings { header: None, mark: None, terms: &terms, threads: 3, should_stop: &|| false };
    let purpose = Purpose::new(&candidates, settings);
    let fallback = if name == "-" { Style::Unnamed } else { Style::EdgeList };
    let input = Input {
        name,
        format: Format::by_name(Path::new(name)),
        promised: None,
        fallback,
        spellings: None,
    };
    let outcome = |table: Table| {
        let rows = table.rows.iter().flat_map(Rows::iter).map(|row| terms.values(row));
        (rows.collect(), table.warnings.iter().map(Diagnostic::to_string).collect())
    };
    let blocks = Blocks::new(name, Box::new(text.as_bytes()), SMALL_BLOCK, &|| false);
    let in_blocks = read_in_blocks(input, &blocks, purpose);
    (in_blocks.map(outcome), read_bytes(input, text.into(), purpose).ok().map(outcome))
}

fn lines(line: impl Fn(usize) -> String) -> String {
    (1..=8000).map(line).collect()
}

/// Asserts that the block reader took the text and agreed with the plain one, which said each of `messages`.
#[track_caller]
fn assert_taken(name: &str, text: &str, columns: &[Column], messages: &[&str]) {
    assert!(text.len() > 2 * SMALL_BLOCK);
    let (Some(in_blocks), Some(plain)) = by_both_paths(name, text, columns) else {
        panic!("the block reader declined {name}, or it is no table");
    };
    assert_eq!(in_blocks.1, plain.1);
    assert!(in_blocks.0 == plain.0 && plain.0.len() >= 8000, "the rows of {name} differ");
    assert_eq!(plain.1.len(), messages.len(), "{:#?}", plain.1);
    for (said, message) in plain.1.iter().zip(messages) {
        assert!(said.contains(message), "{said}");
    }
}

#[test]
fn blocks_give_the_rows_and_lints_of_the_plain_reader() {
    let csv = lines(|n| format!("{n},name{},\"A, {}\"\r\n", n % 50, n % 7));
    assert_taken("t.csv", &csv, &[], &[]);
    assert_taken("-", &csv, &[], &[]);
    assert_taken(
        "t.csv",
        &format!(
            "\u{feff}id,name,note\r\n{csv}id,name,note\n1,a,\"b\n2,c,d\"\n{csv}Total,2.5,x\n\n"
        ),
        &[],
        &["as a header", "is repeated", "look like rows", "\"Total\"", "mixes", "decimals"],
    );
    assert_taken("t.csv", &format!("a,Total,3\n{csv}Total,2,7\n{csv}"), &[], &["mixes"; 3]);
    let prices = lines(|n| format!("item{n},${n},{}\n", if n == 7000 { "free" } else { "5%" }));
    assert_taken(
        "t.csv",
        &format!("land,2019,2020\n{}", lines(|n| format!("land{n},{},7\n", n % 99))),
        &[],
        &["as a header"],
    );
    assert_taken("t.csv", &prices, &[], &["read as a fact", "column 2 has amounts"]);

    let edges = lines(|n| format!("{n} {} 1000\n", n / 2));
    assert_taken(
        "t.txt",
        &format!("% a graph\n8000 8000 8000\n{edges}"),
        &[],
        &["header of sizes"],
    );
    let banner = "%%MatrixMarket matrix coordinate integer symmetric\n%\n8000 8000 8000\n";
    assert_taken("t.mtx", &format!("{banner}{edges}"), &[], &["symmetric"]);
    let objects = lines(|n| format!("{{\"a\": {n}, \"b\": \"x\", \"c\": \"{n}\"}}\n"));
    assert_taken("-", &objects, &[], &["in the order", "integers in quotes"]);

    let column = |name: &str, kind| Column { name: name.into(), kind, is_optional: false };
    let columns = [column("a", Type::Int), column("b", Type::String), column("c", Type::Any)];
    let facts =
        lines(|n| format!("{n}\tname {}\tword{}\n", n % 3, if n > 7000 { " " } else { "" }));
    assert_taken("t.facts", &facts.replace("name 2", "name "), &columns, &["t.facts:7001:"]);
}

#[test]
fn blocks_decline_what_they_could_read_otherwise() {
    let plain = lines(|n| format!("{n},name{n},x\n"));
    for (name, text) in [
        ("t.csv", lines(|n| format!("{n},a,\"one\n{n}, two\n\"\n"))),
        ("t.tsv", lines(|n| format!("{n}\tname\t\"one\n"))),
        ("t.csv", plain.replace('\n', "\r")),
        ("t.csv", format!("{plain}\x1a")),
        ("t.json", format!("[\n{}[0,0,0]]", lines(|n| format!("[{n}, 2, 3],\n")))),
    ] {
        let (in_blocks, whole) = by_both_paths(name, &text, &[]);
        assert!(in_blocks.is_none() && whole.is_some(), "{}", &text[..40]);
    }
    assert!(matches!(by_both_paths("t.csv", &format!("{plain}1,2\n"), &[]), (None, None)));
}

#[test]
fn a_stop_between_blocks_is_not_followed_by_the_plain_reader() {
    let (terms, polls) = (Terms::default(), AtomicUsize::new(0));
    let should_stop = || polls.fetch_add(1, Ordering::Relaxed) > 0;
    let settings =
        Settings { header: None, mark: None, terms: &terms, threads: 1, should_stop: &should_stop };
    let schema = Schema { name: "t", arity: 1, columns: &[], usage: &[] };
    let targets = [Target { pred: Pred(0), schema, is_defined: false }];
    let text = format!("{}last\n", format!("{}\n", "a".repeat(500)).repeat(5000));
    assert!(read_stream("t", &mut text.as_bytes(), &targets, settings).is_err());
    assert_eq!(terms.find(Scalar::Symbol("last")), None);
}
