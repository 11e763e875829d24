//! This module lists the formats of tables, and tells which of them an input is in.
//!
//! To add a format:
//!
//! 1. Write a module whose `read` turns the input into a `Table` for a `Purpose`.
//! 2. Add a variant to [`Format`], and a row to [`EXTENSIONS`] for each of its file endings.
//! 3. Add its arm to `read::parse`, which the compiler asks for. A format that is not text is instead a
//!    [`Binary`], and is called from `read::read_bytes` before the bytes are decoded.
//! 4. Remove it from the formats that `foreign` refuses.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::delimited::Style;
use super::{json, matrix_market};
use crate::sqlite::connection::is_database;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Delimited(Style),
    Json,
    MatrixMarket,
}

/// A binary format is known by the bytes that it starts with, whatever its file is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Binary {
    Parquet,
    /// Any zip archive is taken for a workbook until it is opened.
    Workbook,
}

/// This says what `-F` does with a file that is named after a predicate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum InFolder {
    Loaded,
    /// The file is loaded unless another is for its predicate. A workbook often lies beside the CSV file that was
    /// saved from it.
    Reserve,
    /// The file may be a table or anything else, so `-F` only points it out.
    Mentioned,
}

/// Each row has a file ending, and the format that it stands for. With `None`, the content decides.
const EXTENSIONS: [(&str, Option<Format>, InFolder); 24] = [
    ("csv", Some(Format::Delimited(Style::Csv)), InFolder::Loaded),
    ("tsv", Some(Format::Delimited(Style::Tsv)), InFolder::Loaded),
    ("facts", Some(Format::Delimited(Style::Facts)), InFolder::Loaded),
    ("jsonl", Some(Format::Json), InFolder::Loaded),
    ("json", Some(Format::Json), InFolder::Mentioned),
    ("ndjson", Some(Format::Json), InFolder::Mentioned),
    ("mtx", None, InFolder::Mentioned),
    ("txt", None, InFolder::Mentioned),
    ("edges", None, InFolder::Mentioned),
    ("el", None, InFolder::Mentioned),
    ("dat", None, InFolder::Mentioned),
    ("tab", None, InFolder::Mentioned),
    ("db", None, InFolder::Mentioned),
    ("sqlite", None, InFolder::Mentioned),
    ("sqlite3", None, InFolder::Mentioned),
    ("xlsx", None, InFolder::Reserve),
    ("xls", None, InFolder::Mentioned),
    ("ods", None, InFolder::Mentioned),
    ("parquet", None, InFolder::Reserve),
    ("zip", None, InFolder::Mentioned),
    ("zst", None, InFolder::Mentioned),
    ("xz", None, InFolder::Mentioned),
    ("bz2", None, InFolder::Mentioned),
    ("", None, InFolder::Mentioned),
];

impl Format {
    /// Gives the format that a file's name promises, if it promises one.
    pub fn by_name(path: &Path) -> Option<Format> {
        let ending = extension(&unzipped(path));
        EXTENSIONS.iter().find(|(known, ..)| *known == ending).and_then(|&(_, format, _)| format)
    }

    /// Tells the format from the start of a text. What nothing else claims is delimited in the given `style`.
    pub fn by_content(text: &str, style: Style) -> Format {
        if matrix_market::has_banner(text) {
            Format::MatrixMarket
        } else if json::starts_rows(text) {
            Format::Json
        } else {
            Format::Delimited(style)
        }
    }
}

impl Binary {
    pub fn by_content(start: &[u8]) -> Option<Binary> {
        match start {
            [b'P', b'A', b'R', b'1', 0x15, ..] => Some(Binary::Parquet),
            [b'P', b'K', 3, 4, ..] => Some(Binary::Workbook),
            _ => None,
        }
    }

    /// Looks at the start of a plain file. A pipe would lose what is read, and a database its locks.
    pub fn of_file(path: &Path) -> Option<Binary> {
        let mut start = Vec::new();
        let file = (path.is_file() && !is_database(path)).then(|| File::open(path))?.ok()?;
        file.take(8).read_to_end(&mut start).ok()?;
        Binary::by_content(&start)
    }

    /// Gives the format that a file's name promises, if it promises one.
    pub fn by_name(path: &Path) -> Option<Binary> {
        match &*extension(&unzipped(path)) {
            "parquet" => Some(Binary::Parquet),
            "xlsx" => Some(Binary::Workbook),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Binary::Parquet => "Parquet file",
            Binary::Workbook => "workbook",
        }
    }
}

impl InFolder {
    /// Gives `None` for a file that is surely no table. A slip in an ending, as in `.cvs`, is pointed out.
    pub fn of(path: &Path) -> Option<InFolder> {
        let ending = extension(&unzipped(path));
        let is_slip = |&(known, _, role): &(&str, _, InFolder)| {
            role == InFolder::Loaded && strsim::osa_distance(known, &ending) == 1 && ending != "css"
        };
        match EXTENSIONS.iter().find(|(known, ..)| *known == ending) {
            Some(&(.., role)) => Some(role),
            None => EXTENSIONS.iter().any(is_slip).then_some(InFolder::Mentioned),
        }
    }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Takes a final `.gz` off the path.
pub(super) fn unzipped(path: &Path) -> PathBuf {
    if extension(path) == "gz" { path.with_extension("") } else { path.to_owned() }
}
