//! These tests save one table in every form that people use, alone and in combination.

use std::io::Write;

use flate2::write::GzEncoder;
use serde_json::json;

use crate::Folder;

const ROWS: [[&str; 3]; 3] =
    [["1", "zoe", "Zoë Müller"], ["-20", "bob", "B, \"c\"; d"], ["3", "al", "007"]];
const PLAIN: &str = "got(A, B, C) :- row(A, B, C).";
const DECLARED: &str =
    "#input row(id: int, login: symbol, full_name: string). got(A, B, C) :- row(A, B, C).";

#[derive(Clone, Copy, Debug, Default)]
struct Form {
    ending: &'static str,
    delimiter: &'static str,
    line_end: &'static str,
    encoding: &'static str,
    title: &'static str,
    header: bool,
    /// A shuffled table has other columns too, and all in another order, so it needs `#input`.
    shuffled: bool,
    blank_rows: bool,
    padded: bool,
    all_quoted: bool,
    last_delimiter: bool,
    last_newline: bool,
    gzipped: bool,
}

pub fn encoded(text: &str, encoding: &str) -> Vec<u8> {
    let marked = format!("\u{feff}{text}");
    match encoding {
        "utf-8" => text.into(),
        "utf-8 with a mark" => marked.into(),
        "utf-16le" => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "utf-16be" => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        "utf-16 with no mark" => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => text.chars().map(|c| if c == '€' { 0x80 } else { u8::try_from(c).unwrap() }).collect(),
    }
}

pub const ENCODINGS: [&str; 6] =
    ["utf-8", "utf-8 with a mark", "utf-16le", "utf-16be", "utf-16 with no mark", "windows-1252"];

pub fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

impl Form {
    fn random(rng: &mut fastrand::Rng) -> Form {
        let kinds = [
            ("csv", ","),
            ("csv", ";"),
            ("csv", "\t"),
            ("tsv", "\t"),
            ("facts", "\t"),
            ("txt", "\t"),
            ("txt", " "),
        ];
        let (ending, delimiter) = rng.choice(kinds).unwrap();
        let header = ending != "facts" && rng.bool();
        let is_spreadsheet = matches!(ending, "csv" | "tsv");
        Form {
            ending,
            delimiter,
            line_end: rng.choice(["\n", "\r\n", "\r"]).unwrap(),
            encoding: rng.choice(ENCODINGS).unwrap(),
            title: if header {
                rng.choice(["", "", "Staff", "Staff\n", "Staff@@\n@@", "# Staff, all, by id"])
                    .unwrap()
            } else {
                ""
            },
            header,
            shuffled: header && rng.bool(),
            blank_rows: rng.bool(),
            padded: rng.bool(),
            all_quoted: is_spreadsheet && rng.bool(),
            last_delimiter: is_spreadsheet && rng.u8(..4) == 0,
            last_newline: rng.bool(),
            gzipped: rng.u8(..4) == 0,
        }
    }

    fn line(self, [id, login, name]: [&str; 3], other: &str) -> String {
        let can_quote = matches!(self.ending, "csv" | "tsv") || self.delimiter == " ";
        let cell = |text: &str| {
            let is_quoted = can_quote
                && (self.all_quoted || text.contains('"') || text.contains(self.delimiter));
            let text = if is_quoted {
                format!("\"{}\"", text.replace('"', "\"\""))
            } else {
                text.to_owned()
            };
            if self.padded { format!(" {text}  ") } else { text }
        };
        let cells =
            if self.shuffled { vec![name, other, id, login] } else { vec![id, login, name] };
        let cells: Vec<String> = cells.into_iter().map(cell).collect();
        cells.join(self.delimiter) + if self.last_delimiter { self.delimiter } else { "" }
    }

    fn bytes(self) -> Vec<u8> {
        let mut lines = Vec::from_iter(
            (!self.title.is_empty()).then(|| self.title.replace('@', self.delimiter)),
        );
        lines.extend(self.header.then(|| self.line(["ID", "login", "Full Name"], "pay")));
        for (row, pay) in ROWS.into_iter().zip(["1.5", "n/a", "7"]) {
            lines.push(self.line(row, pay));
            lines.extend(self.blank_rows.then(|| self.delimiter.repeat(2)));
        }
        let text = (lines.join("\n") + if self.last_newline { "\n" } else { "" })
            .replace('\n', self.line_end);
        let bytes = encoded(&text, self.encoding);
        if self.gzipped { gzipped(&bytes) } else { bytes }
    }
}

#[test]
fn every_form_gives_the_clean_result() {
    let expected = json!([
        r#"got(-20,bob,"B, \"c\"; d")"#,
        r#"got(1,zoe,"Zoë Müller")"#,
        r#"got(3,al,"007")"#
    ]);
    let (mut rng, folder) = (
        fastrand::Rng::with_seed(1),
        Folder::with(&[("plain.lp", PLAIN), ("declared.lp", DECLARED)]),
    );
    for _ in 0..600 {
        let form = Form::random(&mut rng);
        let name = format!("table.{}{}", form.ending, if form.gzipped { ".gz" } else { "" });
        folder.write(&name, form.bytes());
        let program = if form.shuffled || rng.bool() { "declared.lp" } else { "plain.lp" };
        let outcome = folder.run(&format!("run {program} -f row={name} --format json"));
        assert_eq!(outcome.status, 0, "{program}, {form:?}\n{}", outcome.err);
        assert_eq!(outcome.json()["true"], expected, "{program}, {form:?}");
        assert!(
            outcome.err.lines().all(|line| line.starts_with("note: ")),
            "{form:?}\n{}",
            outcome.err
        );
    }
}

#[test]
fn programs_and_streams_take_the_same_encodings_and_line_ends() {
    for (encoding, line_end) in
        ENCODINGS.into_iter().flat_map(|encoding| ["\n", "\r\n", "\r"].map(|end| (encoding, end)))
    {
        let saved = |text: &str| encoded(&text.replace('\n', line_end), encoding);
        let folder = Folder::with(&[]);
        folder.write("p.lp", saved("% prices\np(\"5 €\").\n#include \"q.lp\".\n"));
        folder.write("q.lp", saved("q(X) :- r(X). % é\n"));
        let input = saved("+r(\"é\").\n\n{\"insert\": \"r\", \"row\": [\"ü\"]}\n+r(.\n+r(1).");
        let outcome = folder.pipe("watch p.lp --format json", input);
        let lines = outcome.lines();
        let atoms = [0, 1, 2, 4].map(|line| lines[line]["changes"][0]["atom"].as_str().unwrap());
        assert_eq!(
            atoms,
            ["p(\"5 €\")", "q(\"é\")", "q(\"ü\")", "q(1)"],
            "{encoding} {line_end:?}"
        );
        assert!(
            lines[3]["error"].as_str().unwrap().starts_with("<stdin>:4:4"),
            "{encoding} {line_end:?}"
        );
        assert_eq!(
            outcome.err.matches("read as Windows-1252").count(),
            if encoding == "windows-1252" { 3 } else { 0 }
        );
    }
}

#[test]
fn what_is_written_reads_back_as_the_same_atoms() {
    let values = [
        "0",
        "-7",
        "9223372036854775807",
        "a",
        "a'",
        "-a",
        "f(1,\"x, y\")",
        "-f(a)",
        "(1,)",
        "()",
        "#inf",
        "#sup",
        r#""a""#,
        r#""7""#,
        r#""-7""#,
        r#""99999999999999999999""#,
        r#""""#,
        r#""()""#,
        r#""f(1)""#,
        r#"" x ""#,
        r#""=1+1""#,
        r#""'=1""#,
        r#""+'""#,
        r#""@a""#,
        r#""a;=b""#,
        r##""# x""##,
        r#""two\nlines""#,
        r#""\"q\"""#,
        r#""2.5""#,
        r#""sep=|""#,
        r#""New York""#,
        "\"\ttab\"",
        "\"a\r\\nb\"",
        "\"\u{feff}é\u{a0}\"",
    ];
    let mut rng = fastrand::Rng::with_seed(2);
    let (mut program, mut shows) = (String::new(), String::new());
    for table in 0..400 {
        let (arity, pool) = (rng.usize(1..=3), rng.choose_multiple(values, 1 + table % 4));
        shows += &format!("#show t{table}/{arity}.\n");
        for _ in 0..rng.usize(1..=3) {
            let row: Vec<&str> = (0..arity).map(|_| *rng.choice(&pool).unwrap()).collect();
            program += &format!("t{table}({}).\n", row.join(","));
        }
    }
    let folder = Folder::with(&[("p.lp", &program), ("back.lp", &shows)]);
    let written = folder.run("run p.lp -D out --format json").json();
    assert_eq!(folder.run("run back.lp -F out --format json").json(), written);

    // No cell is a formula, whichever of the usual delimiters a spreadsheet takes.
    for table in 0..400 {
        let (text, mut is_quoted) = (folder.read(&format!("out/t{table}.csv")).unwrap(), false);
        let ends_cell = |c: char| {
            is_quoted ^= c == '"';
            !is_quoted && ",;\t\n".contains(c)
        };
        for cell in text.split(ends_cell).map(|cell| cell.strip_prefix('"').unwrap_or(cell)) {
            assert!(
                !cell.starts_with(['=', '+', '-', '@', '\t', '\r']) || cell.parse::<i64>().is_ok(),
                "{text}"
            );
        }
    }
}

/// A large file is read in blocks, and a file that is a pipe as one text. The reader's own tests show that the
/// blocks are really used.
#[cfg(unix)]
#[test]
fn a_large_table_reads_as_a_small_one_does() {
    let rows = |form: &dyn Fn(usize) -> String| (0..150_000).map(form).collect::<String>();
    let plain = rows(&|n| format!("{n},name{},\"A, {}\"\r\n", n % 5000, n % 7));
    let tables = [
        ("csv", format!("\u{feff}id,name,note\r\n{plain}x,2.5,y\r\nid,name,note")),
        ("csv", format!("{plain}1,2\n")),
        ("csv", rows(&|n| format!("{n},a,\"one\n{n},two\n\"\n"))),
        ("tsv", rows(&|n| format!("{n}\ta\t\"one\n{n}\tb\ttwo\"\n"))),
        (
            "jsonl",
            rows(&|n| format!("[{n}, \"a\", 1]\n"))
                + &rows(&|n| {
                    format!(
                        "{{{}}}\n",
                        if n < 9 {
                            r#""a": 1, "b": 2, "c": "x""#
                        } else {
                            r#""c": 3, "b": 2, "a": 1"#
                        }
                    )
                }),
        ),
    ];
    for (ending, text) in tables {
        let (folder, name) = (Folder::with(&[("p.lp", "#show row/3.")]), format!("t.{ending}"));
        let (arguments, path) =
            (format!("run p.lp -f row={name} -j 2"), folder.0.path().join(&name));
        std::os::unix::fs::symlink("/dev/stdin", &path).unwrap();
        let whole = folder.pipe(&arguments, &text);
        std::fs::remove_file(path).unwrap();
        folder.write(&name, &text);
        let in_blocks = folder.run(&arguments);
        assert_eq!((in_blocks.status, &in_blocks.err), (whole.status, &whole.err));
        assert!(
            in_blocks.out == whole.out
                && (whole.out.len() > 1 << 20 || whole.err.contains(":150001:1")),
            "{}",
            whole.err
        );
    }
}
