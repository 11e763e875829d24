//! Which tables of a folder, or of a SQLite file, are named after predicates.

use std::path::{Path, PathBuf};

use tertium_syntax::rule::Pred;
use tertium_syntax::{Predicate, Program};

use super::{database, extension, unzipped};
use crate::{Diagnostic, Error};

const LOADED: [&str; 4] = ["facts", "tsv", "csv", "jsonl"];
/// Files with these endings may be tables, or anything else.
const DOUBTFUL: [&str; 11] =
    ["txt", "edges", "el", "dat", "tab", "json", "ndjson", "db", "sqlite", "sqlite3", "xlsx"];

#[derive(Default)]
pub(crate) struct Found {
    /// Each with the predicates that it is named after.
    pub tables: Vec<(Vec<Pred>, PathBuf)>,
    pub warnings: Vec<Diagnostic>,
}

pub(crate) fn find(folder: &Path, program: &Program) -> Result<Found, Error> {
    if folder.is_file() {
        let table = |name: String| {
            let mut path = folder.as_os_str().to_owned();
            path.push(format!(":{name}"));
            Some((named(&name, program)?, path.into()))
        };
        let tables = database::table_names(folder)?.into_iter().filter_map(table).collect();
        return Ok(Found { tables, warnings: Vec::new() });
    }
    let entries = std::fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        entries.map_err(|error| Error::io("read the folder", folder, &error))?;
    paths.sort();
    let with = |endings: &[&str]| -> Vec<(Vec<Pred>, PathBuf)> {
        let table = |path: &PathBuf| {
            let plain =
                Some(unzipped(path)).filter(|plain| endings.contains(&&*extension(plain)))?;
            Some((named(plain.file_stem()?.to_str()?, program)?, path.clone()))
        };
        paths.iter().filter_map(table).collect()
    };
    let tables = with(&LOADED);
    let is_missed = |pred: &Pred| {
        !program[*pred].defined && tables.iter().all(|(preds, _)| !preds.contains(pred))
    };
    let passed_over = with(&DOUBTFUL).into_iter().filter(|(preds, _)| preds.iter().all(is_missed));
    let note = |(preds, path): (Vec<Pred>, PathBuf)| {
        Diagnostic::note(format!("{} is not loaded by `-F`", path.display())).with_hint(format!(
            "if it is a table, give `-f {}={}`",
            program[preds[0]].name,
            path.display()
        ))
    };
    let warnings = passed_over.map(note).collect();
    Ok(Found { tables, warnings })
}

/// The predicates called `name` or `name.arity`. The very same letter case is preferred.
fn named(stem: &str, program: &Program) -> Option<Vec<Pred>> {
    let by = |same: fn(&str, &str) -> bool| {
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
    by(str::eq).or_else(|| by(str::eq_ignore_ascii_case))
}
