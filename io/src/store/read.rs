//! What a store holds for one program.

use std::collections::HashMap;
use std::path::Path;

use rusqlite::Connection;
use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, Rows, Terms};

use super::{Kind, Names, failure, is_store, no_store, row};
use crate::error::Error;
use crate::sqlite;

/// The least size of a SQLite file that is not empty. SQLite itself takes a file of one byte for an empty one.
const PAGE: u64 = 512;

#[derive(Clone, Default)]
pub struct Stored {
    pub tx: u64,
    pub relations: HashMap<(Kind, Pred), Relation>,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone)]
pub struct Relation {
    pub present: Rows,
    /// Facts that were removed, and that the program or a table may give again.
    pub removed: Rows,
    /// The present facts that are known to have come from one of those.
    pub given: Rows,
}

impl Stored {
    /// Reads one consistent state, even while a writer goes on.
    pub fn read(path: &Path, names: &Names, terms: &Terms) -> Result<Stored, Error> {
        let metadata =
            path.metadata().map_err(|error| failure("read", path, &error.to_string()))?;
        if !metadata.is_file() || (1..PAGE).contains(&metadata.len()) {
            return Err(no_store(path));
        }
        let failed = |error: rusqlite::Error| failure("read", path, &sqlite::reason(&error));
        let mut connection = sqlite::open_to_read(path).map_err(failed)?;
        let snapshot = connection.transaction().map_err(failed)?;
        match is_store(&snapshot, path)? {
            true => read_all(&snapshot, path, names, terms).map_err(failed)?,
            false => Ok(Stored::default()),
        }
    }

    pub fn present(&self, kind: Kind, pred: Pred) -> Option<&Rows> {
        self.relations.get(&(kind, pred)).map(|relation| &relation.present)
    }
}

fn read_all(
    connection: &Connection,
    path: &Path,
    names: &Names,
    terms: &Terms,
) -> rusqlite::Result<Result<Stored, Error>> {
    let damaged = |what: &str| Ok(Err(failure("read", path, &format!("it is damaged: {what}"))));
    let Ok(tx) =
        connection.query_row("SELECT tx FROM state", [], |row| row.get::<_, i64>(0))?.try_into()
    else {
        return damaged("its transaction number is negative");
    };
    let preds: HashMap<(String, i64), Pred> =
        names.iter().map(|(&pred, (name, arity))| ((name.clone(), *arity as i64), pred)).collect();
    let (mut stored, mut unknown, mut words) =
        (Stored { tx, ..Stored::default() }, Vec::new(), Vec::new());
    let mut relations =
        connection.prepare("SELECT id, kind, name, arity FROM relations ORDER BY name, arity")?;
    let mut rows =
        connection.prepare("SELECT args, present, given FROM rows WHERE relation = ?")?;
    let mut any = connection.prepare("SELECT 1 FROM rows WHERE relation = ? AND present")?;
    for relation in relations.query_map([], |row| <(i64, String, String, i64)>::try_from(row))? {
        let (id, kind, name, arity) = relation?;
        let Some(kind) = Kind::ALL.into_iter().find(|known| known.name() == kind) else {
            return damaged("a relation is of no known kind");
        };
        let Some(&pred) = preds.get(&(name.clone(), arity)) else {
            if kind == Kind::Facts && any.exists([id])? {
                unknown.push(format!("`{name}/{arity}`"));
            }
            continue;
        };
        let empty = || Rows::new(names[&pred].1);
        let mut relation = Relation { present: empty(), removed: empty(), given: empty() };
        let mut records = rows.query([id])?;
        while let Some(record) = records.next()? {
            let text = record.get_ref(0)?.as_str()?;
            if !row::read(text, terms, &mut words) || words.len() != relation.present.width() {
                return damaged(&format!("{text:?} is no row of `{name}/{arity}`"));
            }
            let (present, given): (bool, bool) = (record.get(1)?, record.get(2)?);
            if present { &mut relation.present } else { &mut relation.removed }
                .push(words.iter().copied());
            if present && given {
                relation.given.push(words.iter().copied());
            }
        }
        stored.relations.insert((kind, pred), relation);
    }
    if !unknown.is_empty() {
        let message = format!(
            "the store has facts of {}, which the program does not mention",
            unknown.join(", ")
        );
        stored.warnings.push(Diagnostic::note(message).with_hint("they are kept, and not used"));
    }
    Ok(Ok(stored))
}
