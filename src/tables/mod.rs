//! Tables of facts in files.

mod columns;
mod read;
mod split;
mod write;

use std::path::{Path, PathBuf};

use tertium_syntax::rule::Pred;
use tertium_syntax::{Predicate, Program};

pub(crate) use self::read::{Table, read};
pub(crate) use self::write::write;
use crate::Error;

/// How the one row of a predicate without arguments is written.
const EMPTY_ROW: &str = "()";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Facts,
    Tsv,
    Csv,
    JsonLines,
}

impl Format {
    fn of(path: &Path) -> Option<Format> {
        Some(match &*extension(path) {
            "facts" => Format::Facts,
            "tsv" => Format::Tsv,
            "csv" => Format::Csv,
            "jsonl" => Format::JsonLines,
            _ => return None,
        })
    }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The tables in a folder, each with the predicates that it is named after. A name in the very same
/// letter case is preferred.
pub(crate) fn find(folder: &Path, program: &Program) -> Result<Vec<(Vec<Pred>, PathBuf)>, Error> {
    let entries = std::fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        entries.map_err(|error| Error::io("read the folder", folder, &error))?;
    paths.sort();
    let table = |path: PathBuf| {
        // A compressed table is listed, so that it is refused and not passed over.
        let plain = if extension(&path) == "gz" { path.with_extension("") } else { path.clone() };
        let stem = Format::of(&plain).and(plain.file_stem())?.to_str()?;
        let named = |same: fn(&str, &str) -> bool| {
            let fits = |predicate: &Predicate| {
                same(stem, &predicate.name)
                    || same(stem, &format!("{}.{}", predicate.name, predicate.arity))
            };
            let preds: Vec<Pred> = program
                .visible()
                .filter(|(_, predicate)| fits(predicate))
                .map(|(pred, _)| pred)
                .collect();
            (!preds.is_empty()).then_some(preds)
        };
        Some((named(str::eq).or_else(|| named(str::eq_ignore_ascii_case))?, path))
    };
    Ok(paths.into_iter().filter_map(table).collect())
}
