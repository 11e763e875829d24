//! Tables of facts in files.

mod blocks;
mod database;
mod delimited;
mod dialect;
mod doubts;
mod folder;
mod json_lines;
mod layout;
mod sample;
mod spelling;
mod split;
mod write;

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;
use tertium_core::columns::Schema;
use tertium_core::{Diagnostic, Rows, Terms};
use tertium_syntax::text::{self, Decoded};

use self::blocks::{BLOCK, Blocks};
use self::doubts::Doubts;
use crate::error::Error;
use crate::sqlite;

pub use self::folder::{Found, Target, find};
pub use self::write::write;

/// How the one row of a predicate without arguments is written.
const EMPTY_ROW: &str = "()";

#[derive(Default)]
pub struct Table {
    /// All as wide as one of the candidates.
    pub rows: Vec<Rows>,
    pub warnings: Vec<Diagnostic>,
}

/// What some lines of a table hold.
struct Part {
    /// The number of the first.
    line: usize,
    rows: Rows,
    doubts: Doubts<Diagnostic>,
    /// Of which the table needs only the first.
    note: Option<Diagnostic>,
}

impl Table {
    /// The `parts` are in order.
    fn of(notes: Vec<Diagnostic>, parts: impl IntoIterator<Item = Part>) -> Table {
        let (mut rows, mut doubts, mut note) = (Vec::new(), Doubts::new(), None);
        for part in parts {
            rows.extend(Some(part.rows).filter(|rows| !rows.is_empty()));
            doubts.absorb(part.doubts);
            note = note.or(part.note);
        }
        Table { rows, warnings: notes.into_iter().chain(note).chain(doubts.warnings()).collect() }
    }
}

/// What a table is read for.
#[derive(Clone, Copy)]
pub struct Purpose<'a> {
    /// Predicates of one name. The table is for the one that has as many arguments as it has columns.
    pub candidates: &'a [&'a Schema<'a>],
    /// Whether it has a header, if the user has said.
    pub header: Option<bool>,
    pub terms: &'a Terms,
    pub threads: usize,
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

/// A file's text, or some lines of it, for messages that point into it.
#[derive(Clone, Copy)]
struct Text<'a> {
    name: &'a str,
    text: &'a str,
    /// The number of the first line.
    line: usize,
}

impl Text<'_> {
    fn at(self, diagnostic: Diagnostic, place: Range<usize>) -> Diagnostic {
        diagnostic.with_place(self.name, self.text, self.line, place)
    }
}

impl<'a> Purpose<'a> {
    fn fitting(self, cells: usize) -> Option<&'a Schema<'a>> {
        self.candidates.iter().copied().find(|predicate| predicate.arity == cells)
    }
}

/// The error for a row of so many `cells`, which fits none of these predicates.
fn ragged(cells: usize, predicates: &[&Schema]) -> Diagnostic {
    let needs =
        |predicate: &&Schema| format!("`{}` needs {}", predicate.signature(), predicate.arity);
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
pub fn read(path: &Path, purpose: Purpose) -> Result<Table, Error> {
    if let Some((file, table)) = path.to_str().and_then(|path| path.rsplit_once(':'))
        && !path.exists()
        && Path::new(file).is_file()
    {
        return database::read(Path::new(file), Some(table), purpose);
    }
    let (name, format) = (path.display().to_string(), format_of(path));
    let spellings = if format == Format::Csv { spelling::read(&unzipped(path))? } else { None };
    // With `None` for the rest, the text is the whole table. Otherwise the reader gives none if it gives up.
    let read = |text: Text, rest: Option<&Blocks>| match format {
        Format::JsonLines => json_lines::read(text, rest, purpose),
        _ => delimited::read(text, rest, format, spellings.as_deref(), purpose),
    };
    if path.metadata().is_ok_and(|file| file.is_file() && file.len() > 2 * BLOCK as u64)
        && let Some(reader) = open(path)?
        && let (blocks, mut first) = (Blocks::new(&name, reader), Vec::new())
        && let Some(Ok(Some(table))) = blocks.next(&mut first).map(|text| read(text, Some(&blocks)))
    {
        return Ok(table);
    }
    let Some(reader) = open(path)? else { return database::read(path, None, purpose) };
    let bytes = text::read_all(&name, reader)?;
    if let Some((kind, advice)) = unreadable(&bytes) {
        return Err(Diagnostic::error(format!("cannot read {name}: it is {kind}"))
            .with_hint(advice)
            .into());
    }
    let Decoded { text, note } = text::decode(&name, bytes)?;
    let mut table = read(Text { name: &name, text: &text, line: 1 }, None)?.unwrap_or_default();
    table.warnings.splice(..0, note);
    Ok(table)
}

/// The file's bytes, unpacked if it is gzipped. A SQLite file has none.
fn open(path: &Path) -> Result<Option<Box<dyn Read + Send>>, Error> {
    let (failed, mut start) = (|error| Error::io("read", path, &error), Vec::new());
    let mut file = File::open(path).map_err(failed)?;
    (&mut file).take(sqlite::MAGIC.len() as u64).read_to_end(&mut start).map_err(failed)?;
    let whole = std::io::Cursor::new(start.clone()).chain(file);
    Ok(match start[..] {
        [0x1f, 0x8b, ..] => Some(Box::new(MultiGzDecoder::new(whole))),
        _ if start == sqlite::MAGIC => None,
        _ => Some(Box::new(whole)),
    })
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
