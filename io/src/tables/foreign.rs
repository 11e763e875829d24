//! This module recognises formats that people mistake for tables, so that a message can name them.

use std::collections::HashSet;

use tertium_core::Diagnostic;

use super::delimited::Style;
use super::format::Format;
use super::{json, matrix_market};
use crate::sqlite::connection::MAGIC;

/// Only this many lines at the start of a text are examined. The first block of a large file has more.
const LINES: usize = 500;

const SAVE_AS_CSV: &str = "save the table as CSV";
const SAVE_AS_XLSX: &str = "save the table as `.xlsx` with no password, or as CSV";
const UNPACK: &str = "unpack it, or use gzip";
const LIST_EDGES: &str = "convert it to an edge list, which has one edge on each line";

/// This describes a format that is not read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Foreign {
    /// This completes the sentence "it is ...".
    pub what: &'static str,
    advice: &'static str,
    /// This is true if the input is refused even where its lines happen to fit the predicate.
    pub is_certain: bool,
}

impl Foreign {
    fn new(what: &'static str, advice: &'static str) -> Foreign {
        Foreign { what, advice, is_certain: false }
    }

    /// Rewords an `error` so that it names the format. It keeps its place.
    pub fn refusal(self, name: &str, error: Diagnostic) -> Diagnostic {
        let message = format!("cannot read {name}: it is {}", self.what);
        error.into_error().with_message(message).with_hint(self.advice)
    }

    /// Makes the warning for an input whose lines happened to fit the predicate.
    pub fn warning(self, name: &str) -> Diagnostic {
        let message = format!("{name} looks like {}, and is read as a plain table", self.what);
        Diagnostic::warning(message).with_hint(self.advice)
    }
}

/// Recognises a binary format by the bytes that it has at a fixed offset.
pub(super) fn of_bytes(bytes: &[u8]) -> Option<Foreign> {
    let signatures: [(usize, &[u8], &str, &str); 17] = [
        (
            0,
            b"\xd0\xcf\x11\xe0",
            "a workbook in the old format, or one with a password",
            SAVE_AS_XLSX,
        ),
        (0, b"PARE\x15", "an encrypted Parquet file", "save it without encryption"),
        (0, b"ARROW1\0", "an Arrow or Feather file", SAVE_AS_CSV),
        (0, b"Obj\x01", "an Avro file", SAVE_AS_CSV),
        (0, b"\x89HDF\r\n", "an HDF5 file", SAVE_AS_CSV),
        (0, b"\x93NUMPY", "a NumPy array", SAVE_AS_CSV),
        (0, b"MATLAB 5.0 MAT-file", "a MATLAB file", SAVE_AS_CSV),
        (0, b"%PDF-1.", "a PDF document", SAVE_AS_CSV),
        (8, b"DUCK@\0", "a DuckDB database", SAVE_AS_CSV),
        (0, b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
        (0, b"\xfd7zXZ\0", "compressed with xz", UNPACK),
        (4, b"1AY&SY", "compressed with bzip2", UNPACK),
        (0, b"\x04\x22\x4d\x18", "compressed with LZ4", UNPACK),
        (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", "unpack it"),
        (257, b"ustar\0", "a tar archive", "unpack it"),
        (257, b"ustar  \0", "a tar archive", "unpack it"),
        (0, MAGIC, "a gzipped or piped SQLite file", "give the path of the plain file"),
    ];
    let has = |&(offset, magic, ..): &(usize, &[u8], _, _)| {
        bytes.get(offset..).is_some_and(|bytes| bytes.starts_with(magic))
    };
    signatures.into_iter().find(has).map(|(.., what, advice)| Foreign::new(what, advice))
}

/// Recognises a textual format other than the `expected` one.
pub(super) fn of_text(text: &str, expected: Format) -> Option<Foreign> {
    let Format::Delimited(style) = expected else { return markup(&first_lines(text)) };
    if matrix_market::has_banner(text) {
        return Some(Foreign::new("a Matrix Market file", "give it the ending `.mtx`"));
    }
    // Lists such as `[1, 2]` are ordinary values in the facts of a program analysis.
    if json::starts_rows(text) && style != Style::Facts {
        return Some(Foreign::new("JSON", "give it the ending `.jsonl`"));
    }
    if metis(text) == Metis::Complete {
        let foreign = Foreign::new("a METIS graph, which lists each node's neighbours", LIST_EDGES);
        return Some(Foreign { is_certain: true, ..foreign });
    }
    let lines = first_lines(text);
    dimacs(&lines).or_else(|| graph(&lines)).or_else(|| markup(&lines))
}

fn first_lines(text: &str) -> Vec<&str> {
    text.lines().take(LINES).map(str::trim).filter(|line| !line.is_empty()).collect()
}

fn starts_with_any_case(line: &str, start: &str) -> bool {
    line.get(..start.len()).is_some_and(|line| line.eq_ignore_ascii_case(start))
}

/// A DIMACS file has comments that start with `c`, and then a problem line such as `p edge 5 7`.
fn dimacs(lines: &[&str]) -> Option<Foreign> {
    let line = lines.iter().find(|line| !line.starts_with('c'))?;
    let words = Vec::from_iter(line.split_whitespace().take(6));
    let ["p", problem, ref sizes @ ..] = words[..] else { return None };
    if sizes.len() < 2 || sizes.iter().any(|size| size.parse::<u64>().is_err()) {
        return None;
    }
    match problem {
        "cnf" | "wcnf" => Some(Foreign::new(
            "a DIMACS CNF formula",
            "convert it to a table with one row for each literal of each clause",
        )),
        "edge" | "edges" | "col" | "sp" | "max" | "min" | "asn" | "mat" | "tw" | "td" | "ds" => {
            Some(Foreign::new(
                "a DIMACS graph",
                "keep only the lines that start with `e` or `a`, without that letter: `sed -n 's/^[ea] //p'`",
            ))
        }
        _ => None,
    }
}

/// Recognises the other formats in which graphs are published.
fn graph(lines: &[&str]) -> Option<Foreign> {
    let is_comment = |line: &&str| line.starts_with(['%', '#']) || line.starts_with("//");
    let lines = Vec::from_iter(lines.iter().copied().filter(|line| !is_comment(line)));
    let first = *lines.first()?;
    let opens = |keyword: &str, bracket: char| {
        lines.iter().take(4).zip(0..).any(|(line, at)| {
            let next = lines.get(at + 1).copied().unwrap_or_default();
            let word = line.split([' ', bracket]).next().unwrap_or_default();
            word == keyword && (line.contains(bracket) || next.starts_with(bracket))
        })
    };
    let has_key = |key: &str| {
        let is_key = |line: &&str| line.split_once(':').is_some_and(|(it, _)| it.trim() == key);
        lines.iter().take(10).any(is_key)
    };
    let what = if starts_with_any_case(first, "*vertices ")
        || starts_with_any_case(first, "*network ")
    {
        "a Pajek network"
    } else if opens("graph", '[') {
        "a GML graph"
    } else if ["graph", "digraph", "strict"].into_iter().any(|keyword| opens(keyword, '{')) {
        "a Graphviz DOT graph"
    } else if first == "LEDA.GRAPH" {
        "a LEDA graph"
    } else if has_key("DIMENSION") && has_key("TYPE") {
        "a TSPLIB instance"
    } else if first.starts_with("@prefix ") || (first.starts_with("<http") && first.ends_with(" ."))
    {
        "RDF in Turtle or N-Triples"
    } else {
        return None;
    };
    Some(Foreign::new(what, LIST_EDGES))
}

/// Recognises documents and programs that hold a table, or that stand in for one.
fn markup(lines: &[&str]) -> Option<Foreign> {
    let first = *lines.iter().find(|line| !line.starts_with('%'))?;
    let starts = |starts: &[&str]| starts.iter().any(|start| starts_with_any_case(first, start));
    let has_tag = |tag: &str| first.starts_with('<') && lines.iter().any(|it| it.starts_with(tag));
    let is_rule = |line: &&str| {
        line.contains('|') && line.contains("---") && line.chars().all(|c| "|-: ".contains(c))
    };
    let (what, advice) = if has_tag("<graphml") {
        ("a GraphML graph", LIST_EDGES)
    } else if has_tag("<gexf") {
        ("a GEXF graph", LIST_EDGES)
    } else if starts(&["<!doctype html", "<html", "<table"]) {
        ("an HTML page", "if it was downloaded, fetch the raw file and not the page that shows it")
    } else if starts(&["<?xml "]) {
        ("an XML document", SAVE_AS_CSV)
    } else if starts(&["@relation "]) {
        ("an ARFF file", "keep only the lines below `@data`, as a `.csv` file")
    } else if starts(&["version https://git-lfs."]) {
        ("a Git LFS pointer", "fetch the file itself with `git lfs pull`")
    } else if starts(&["create table ", "insert into ", "pragma foreign_keys"]) {
        ("a SQL script", "run it with `sqlite3`, and give the database")
    } else if starts(&["```"]) {
        ("a Markdown code block", "remove the lines of backquotes")
    } else if lines.get(1).is_some_and(is_rule) {
        ("a Markdown table", "remove the line of dashes")
    } else if lines.iter().filter(|line| !line.starts_with('%')).take(5).all(|it| is_fact(it)) {
        ("a list of facts in the syntax of programs", "give it as a program file, without `-f`")
    } else {
        return None;
    };
    Some(Foreign::new(what, advice))
}

/// Tells whether a line has the shape `name(...).`
fn is_fact(line: &str) -> bool {
    line.ends_with(").")
        && line.split_once('(').is_some_and(|(name, _)| tertium_core::is_symbol(name))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Metis {
    No,
    /// The text could be the start of a METIS graph.
    SoFar,
    Complete,
}

/// Tells whether the first block of a file leaves open that the whole is a METIS graph.
pub(super) fn may_start_metis(text: &str) -> bool {
    metis(text) != Metis::No
}

/// Adds a hint to the `error` of an input that has the ending or the shape of a METIS graph, and is no valid one.
pub(super) fn with_suspicion(error: Diagnostic, name: &str, text: &str) -> Diagnostic {
    let mut lines = text.lines().filter(|line| !line.starts_with('%'));
    let sizes = lines.next().map(integers).unwrap_or_default();
    let has_line_for_each_node = match sizes.as_deref() {
        Some(&[nodes, _, ..]) => {
            nodes > 1
                && lines.clone().count() == nodes
                && lines.all(|line| integers(line).is_some())
        }
        _ => false,
    };
    let has_ending =
        [".graph", ".metis"].iter().any(|ending| name.trim_end_matches(".gz").ends_with(ending));
    match has_ending || has_line_for_each_node {
        true => error.with_hint(format!("if it is a METIS graph, {LIST_EDGES}")),
        false => error,
    }
}

fn integers(line: &str) -> Option<Vec<usize>> {
    line.split_whitespace().map(|word| word.parse().ok()).collect()
}

/// A METIS graph has nothing but numbers, so only its structure gives it away. The first line has the numbers
/// of nodes and edges, and line `v` after it lists the neighbours of `v`, so that each edge appears at both
/// its ends. Another text fails that within a few lines, which keeps the test cheap.
fn metis(text: &str) -> Metis {
    let check = || {
        let mut lines = text.lines().filter(|line| !line.starts_with('%'));
        let (nodes, edges, flags, node_weights) = match integers(lines.next()?)?[..] {
            [nodes, edges] => (nodes, edges, 0, 1),
            [nodes, edges, flags] => (nodes, edges, flags, 1),
            [nodes, edges, flags, node_weights] => (nodes, edges, flags, node_weights),
            _ => return None,
        };
        // The three digits of the flags say whether there are node sizes, node weights and edge weights.
        let [has_sizes, has_node_weights, has_edge_weights] =
            [flags / 100, flags / 10 % 10, flags % 10];
        if edges == 0 || has_sizes.max(has_node_weights).max(has_edge_weights) > 1 {
            return None;
        }
        let skipped = has_sizes.saturating_add(has_node_weights * node_weights);
        let (mut listed_once, mut listed_twice) = (HashSet::new(), 0);
        for (line, node) in lines.zip(1usize..) {
            for other in integers(line)?.into_iter().skip(skipped).step_by(1 + has_edge_weights) {
                if node < other && other <= nodes && listed_once.len() + listed_twice < edges {
                    listed_once.insert((node, other));
                } else if listed_once.remove(&(other, node)) {
                    listed_twice += 1;
                } else {
                    return None;
                }
            }
        }
        Some(if listed_twice == edges { Metis::Complete } else { Metis::SoFar })
    };
    check().unwrap_or(Metis::No)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(text: &str) -> &'static str {
        of_text(text, Format::Delimited(Style::EdgeList)).map_or("", |foreign| foreign.what)
    }

    #[test]
    fn known_formats_are_named() {
        for (text, word) in [
            ("c a graph\nc\np edge 3 2\ne 1 2\ne 2 3\n", "DIMACS graph"),
            ("p sp 2 1\na 1 2 7\n", "DIMACS graph"),
            ("p cnf 3 1\n1 -2 3 0\n", "DIMACS CNF"),
            ("% a path\n3 2\n2\n1 3\n2\n", "METIS"),
            ("4 1\n\n3\n2\n\n", "METIS"),
            ("3 2 011\n5 2 9\n6 1 9 3 8\n7 2 8\n", "METIS"),
            ("*Vertices 2\n1 \"a\"\n*Edges\n1 2\n", "Pajek"),
            ("Creator \"me\"\ngraph\n[\n node [ id 1 ]\n]\n", "GML"),
            ("// made by a tool\ndigraph g {\n a -> b;\n}\n", "DOT"),
            ("<?xml version=\"1.0\"?>\n<graphml>\n", "GraphML"),
            ("NAME : t\nTYPE : TSP\nDIMENSION : 2\n", "TSPLIB"),
            ("% weather\n@RELATION w\n@data\n1,2\n", "ARFF"),
            ("| a | b |\n|---|---|\n| 1 | 2 |\n", "Markdown table"),
            ("edge(1,2).\nedge(2,3).\n", "facts"),
        ] {
            assert!(name(text).contains(word), "{text} is named {:?}", name(text));
        }
    }

    #[test]
    fn plain_tables_are_not_named() {
        for text in [
            "",
            "1 2\n2 3\n3 1\n",
            "2 1\n1 2\n",
            "3 3\n2 3\n1 3\n1 3\n",
            "p q 1 2\nc d 3 4\n",
            "graph\tnodes\nk5\t5\n",
            "<init>\tfoo\n",
            "f(x)\ng(y)\n",
            "[1]\tfirst\n",
        ] {
            assert_eq!(name(text), "", "{text}");
        }
    }

    #[test]
    fn the_start_of_a_metis_graph_is_told_from_an_edge_list() {
        assert!(may_start_metis("900 900\n2 900\n1 3\n"));
        assert!(!may_start_metis("900 900\n2 900\n7 1\n3 1\n"));
    }
}
