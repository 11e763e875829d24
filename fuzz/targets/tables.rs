//! This target reads any bytes as a table. The first byte picks the table's kind, its predicate, and what is said of
//! its header. Bytes that start as a Parquet file or a workbook does are read as one, whatever the kind.

#![no_main]

use std::hint::black_box;
use std::sync::LazyLock;

use tertium::{Engine, Program};

const ENDINGS: [&str; 5] = ["csv", "tsv", "facts", "jsonl", "txt"];
const PREDICATES: [&str; 6] = ["pair", "many", "typed", "one", "gaps", "sums"];

static FOLDER: LazyLock<tempfile::TempDir> =
    LazyLock::new(|| tempfile::tempdir().expect("a folder for the input"));
static PROGRAM: LazyLock<Program> = LazyLock::new(|| {
    let text = r#"#input typed(a: int, b: symbol, c: string). #input one(a).
        #input gaps(a: int?, price: decimal?). q(X + Y) :- sums(X, Y).
        p :- pair(_, "a"), many, many(_), many(b, _, _)."#;
    Program::parse(text).expect("it is well formed")
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&mode, bytes)) = bytes.split_first() else { return };
    let (ending, predicate, header) =
        (usize::from(mode % 5), usize::from(mode / 5 % 6), mode / 30 % 3);
    let path = FOLDER.path().join("table").with_extension(ENDINGS[ending]);
    std::fs::write(&path, bytes).expect("room for the input");
    let mut builder = Engine::builder(&PROGRAM);
    if header > 0 {
        builder.header(header == 1);
    }
    match builder.load_table(PREDICATES[predicate], &path) {
        Ok(builder) => {
            builder.warnings().iter().for_each(|warning| drop(black_box(warning.to_string())))
        }
        Err(error) => drop(black_box(error.to_string())),
    }
});
