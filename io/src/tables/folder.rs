//! Which tables of a folder, or of a SQLite file, are named after predicates.

use std::path::{Path, PathBuf};

use tertium_core::Diagnostic;
use tertium_core::columns::Schema;
use tertium_core::rule::Pred;

use super::{database, extension, unzipped};
use crate::error::Error;

const LOADED: [&str; 4] = ["facts", "tsv", "csv", "jsonl"];
/// Files with these endings may be tables, or anything else.
const DOUBTFUL: [&str; 11] =
    ["txt", "edges", "el", "dat", "tab", "json", "ndjson", "db", "sqlite", "sqlite3", "xlsx"];

/// A predicate that a table may be named after.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub pred: Pred,
    pub schema: Schema<'a>,
    /// This is true if a fact or a rule of the program has the predicate in its head.
    pub is_defined: bool,
}

#[derive(Default)]
pub struct Found {
    /// Each with the predicates that it is named after.
    pub tables: Vec<(Vec<Pred>, PathBuf)>,
    pub warnings: Vec<Diagnostic>,
}

pub fn find(folder: &Path, targets: &[Target]) -> Result<Found, Error> {
    if folder.is_file() {
        let table = |name: String| {
            let mut path = folder.as_os_str().to_owned();
            path.push(format!(":{name}"));
            Some((named(&name, targets)?, path.into()))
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
            Some((named(plain.file_stem()?.to_str()?, targets)?, path.clone()))
        };
        paths.iter().filter_map(table).collect()
    };
    let tables = with(&LOADED);
    let target = |pred: Pred| targets.iter().find(|target| target.pred == pred);
    let is_missed = |pred: &Pred| {
        target(*pred).is_some_and(|target| !target.is_defined)
            && tables.iter().all(|(preds, _)| !preds.contains(pred))
    };
    let passed_over = with(&DOUBTFUL).into_iter().filter(|(preds, _)| preds.iter().all(is_missed));
    let note = |(preds, path): (Vec<Pred>, PathBuf)| {
        Diagnostic::note(format!("{} is not loaded by `-F`", path.display())).with_hint(format!(
            "if it is a table, give `-f {}={}`",
            target(preds[0]).map_or("", |target| target.schema.name),
            path.display()
        ))
    };
    let warnings = passed_over.map(note).collect();
    Ok(Found { tables, warnings })
}

/// The predicates called `name` or `name.arity`. The very same letter case is preferred.
fn named(stem: &str, targets: &[Target]) -> Option<Vec<Pred>> {
    let by = |same: fn(&str, &str) -> bool| {
        let fits = |predicate: Schema| {
            same(stem, predicate.name)
                || same(stem, &format!("{}.{}", predicate.name, predicate.arity))
        };
        let preds: Vec<Pred> =
            targets.iter().filter(|target| fits(target.schema)).map(|target| target.pred).collect();
        (!preds.is_empty()).then_some(preds)
    };
    by(str::eq).or_else(|| by(str::eq_ignore_ascii_case))
}
