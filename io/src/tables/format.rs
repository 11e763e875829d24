//! This module lists the formats of tables, and tells which of them an input is in.
//!
//! To add a format:
//!
//! 1. Write a module whose `read` turns the input into a `Table` for a `Purpose`.
//! 2. Add a variant to [`Format`], and a row to [`EXTENSIONS`] for each of its file endings.
//! 3. Add its arm to `read::parse`, which the compiler asks for. A format that is not text is instead
//!    called from `read::read_bytes`, before the bytes are decoded.
//! 4. Remove it from the formats that `foreign` refuses.

use std::path::{Path, PathBuf};

use super::delimited::Style;
use super::{json, matrix_market};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Delimited(Style),
    Json,
    MatrixMarket,
}

/// This says what `-F` does with a file that is named after a predicate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum InFolder {
    Loaded,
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
    ("xlsx", None, InFolder::Mentioned),
    ("xls", None, InFolder::Mentioned),
    ("ods", None, InFolder::Mentioned),
    ("parquet", None, InFolder::Mentioned),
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
