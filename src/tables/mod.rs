//! Tables of facts in files.

mod database;
mod delimited;
mod dialect;
mod doubts;
mod folder;
mod json_lines;
mod layout;
mod spelling;
mod split;
mod write;

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;
use tertium_dataflow::{Rows, Terms};
use tertium_syntax::Predicate;
use tertium_syntax::text::{self, Decoded};

pub(crate) use self::folder::{Found, find};
pub(crate) use self::write::write;
use crate::{Diagnostic, Error, sqlite};

/// How the one row of a predicate without arguments is written.
const EMPTY_ROW: &str = "()";

#[derive(Default)]
pub(crate) struct Table {
    /// As wide as one of the candidates, unless there are none.
    pub rows: Rows,
    pub warnings: Vec<Diagnostic>,
}

/// What a table is read for.
#[derive(Clone, Copy)]
pub(crate) struct Purpose<'a> {
    /// Predicates of one name. The table is for the one that has as many arguments as it has columns.
    pub candidates: &'a [&'a Predicate],
    /// Whether it has a header, if the user has said.
    pub header: Option<bool>,
    pub terms: &'a Terms,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Facts,
    Tsv,
    Csv,
    JsonLines,
    /// Any other name, such as `edges.txt`.
    Other,
}

/// A file's text, for messages that point into it.
#[derive(Clone, Copy)]
struct Text<'a> {
    name: &'a str,
    text: &'a str,
}

impl Text<'_> {
    fn at(self, diagnostic: Diagnostic, place: Range<usize>) -> Diagnostic {
        diagnostic.with_place(self.name, self.text, 1, place)
    }
}

impl<'a> Purpose<'a> {
    fn fitting(self, cells: usize) -> Option<&'a Predicate> {
        self.candidates.iter().copied().find(|predicate| predicate.arity == cells)
    }
}

/// The error for a row of so many `cells`, which fits none of these predicates.
fn ragged(cells: usize, predicates: &[&Predicate]) -> Diagnostic {
    let needs =
        |predicate: &&Predicate| format!("`{}` needs {}", predicate.signature(), predicate.arity);
    Diagnostic::error(format!("this row has {cells} cell{}", if cells == 1 { "" } else { "s" }))
        .with_label(predicates.iter().map(needs).collect::<Vec<_>>().join(", and "))
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The path without `.gz`.
fn unzipped(path: &Path) -> PathBuf {
    if extension(path) == "gz" { path.with_extension("") } else { path.to_owned() }
}

fn format_of(path: &Path) -> Format {
    match &*extension(&unzipped(path)) {
        "facts" => Format::Facts,
        "tsv" => Format::Tsv,
        "csv" => Format::Csv,
        "jsonl" | "ndjson" | "json" => Format::JsonLines,
        _ => Format::Other,
    }
}

/// Reads a file, or with a path such as `data.db:moves` a table of a SQLite file.
pub(crate) fn read(path: &Path, purpose: Purpose) -> Result<Table, Error> {
    if let Some((file, table)) = path.to_str().and_then(|path| path.rsplit_once(':'))
        && !path.exists()
        && Path::new(file).is_file()
    {
        return database::read(Path::new(file), Some(table), purpose);
    }
    let (name, mut start) = (path.display().to_string(), Vec::new());
    let mut file = File::open(path).map_err(|error| Error::io("read", path, &error))?;
    (&mut file)
        .take(sqlite::MAGIC.len() as u64)
        .read_to_end(&mut start)
        .map_err(|error| Error::io("read", path, &error))?;
    let whole = start.chain(file);
    let bytes = match start[..] {
        [0x1f, 0x8b, ..] => text::read_all(&name, MultiGzDecoder::new(whole))?,
        _ if start == sqlite::MAGIC => {
            drop(whole);
            return database::read(path, None, purpose);
        }
        _ => text::read_all(&name, whole)?,
    };
    if let Some((kind, advice)) = unreadable(&bytes) {
        return Err(Diagnostic::error(format!("cannot read {name}: it is {kind}"))
            .with_hint(advice)
            .into());
    }
    let Decoded { text, note } = text::decode(&name, bytes)?;
    let text = Text { name: &name, text: &text };
    let mut table = match format_of(path) {
        Format::JsonLines => json_lines::read(text, purpose)?,
        Format::Csv => {
            delimited::read(text, Format::Csv, spelling::read(&unzipped(path))?, purpose)?
        }
        format => delimited::read(text, format, None, purpose)?,
    };
    table.warnings.splice(..0, note);
    Ok(table)
}

/// Kinds of file that are mistaken for tables, and what to do about each.
fn unreadable(bytes: &[u8]) -> Option<(&'static str, &'static str)> {
    let kinds: [(&[u8], _, _); 6] = [
        (b"PK\x03\x04", "a workbook or a zip archive", "save the table as CSV"),
        (b"\xd0\xcf\x11\xe0", "a workbook", "save the table as CSV"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it, or use gzip"),
        (b"\xfd7zXZ\0", "compressed with xz", "unpack it, or use gzip"),
        (b"PAR1\x15", "a Parquet file", "save the table as CSV"),
        (sqlite::MAGIC, "a gzipped SQLite file", "unpack it"),
    ];
    kinds
        .into_iter()
        .find(|(magic, ..)| bytes.starts_with(magic))
        .map(|(_, kind, advice)| (kind, advice))
}
