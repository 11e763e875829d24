//! This module reads the tables and views of a SQLite file.

use std::path::Path;

use rusqlite::Connection;
use rusqlite::types::ValueRef;
use tertium_core::{Diagnostic, Rows, Type};

use super::cells::{Cells, Position, Raw, Reading, refusal};
use super::format::Binary;
use super::headings::{self, Headings};
use super::table::{Loaded, Purpose, Settings, Table, Target};
use crate::error::Error;
use crate::sqlite::connection::{STORE_APPLICATION, is_database, pragma, reason};
use crate::sqlite::{math, snapshot};

/// Says which database a path names, if any, and which table if the path has the form `FILE:TABLE`.
///
/// This must be asked before a table's file is opened in any other way, because closing a database as a plain file
/// would drop the locks that the process holds on it.
pub(super) fn locate(path: &Path) -> Option<(&Path, Option<&str>)> {
    if path.exists() {
        return is_database(path).then_some((path, None));
    }
    let (file, table) = split_off_table(path)?;
    Binary::of_file(file).is_none().then_some((file, Some(table)))
}

/// Gives the file and the table of a path that has the form `FILE:TABLE`, and is no file itself.
pub(super) fn split_off_table(path: &Path) -> Option<(&Path, &str)> {
    // The name of the file and that of the table may both have colons.
    let text = path.to_str().filter(|_| !path.exists())?;
    let mut splits =
        text.rmatch_indices(':').map(|(at, _)| (Path::new(&text[..at]), &text[at + 1..]));
    splits.find(|(file, _)| file.is_file())
}

/// A database gives all its tables as they were after one commit, even while a writer goes on.
pub(super) struct Database<'a> {
    path: &'a Path,
    connection: &'a Connection,
    names: Vec<String>,
}

impl Database<'_> {
    /// Calls `read` on one state of the file. A writer may cause a second call, so it must have no side effects.
    pub fn read<T>(
        path: &Path,
        mut read: impl FnMut(&Database) -> Result<T, Error>,
    ) -> Result<T, Error> {
        snapshot::read(path, |connection| read(&Database::new(path, connection)?))
            .map_err(|refusal| unreadable(path, &refusal.reason))?
    }

    fn new<'a>(path: &'a Path, connection: &'a Connection) -> Result<Database<'a>, Error> {
        if pragma(connection, "application_id").map_err(failed(path))? == STORE_APPLICATION {
            let message = format!("{} is a store, and has no tables to load", path.display());
            return Err(Diagnostic::error(message).with_hint("read it with `--store`").into());
        }
        math::define(connection).map_err(failed(path))?;
        let query = "SELECT name FROM sqlite_schema
            WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*' ORDER BY name";
        let names = texts(connection, query, []).map_err(failed(path))?;
        Ok(Database { path, connection, names })
    }

    /// Lists the tables and views in order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Reads a table into the one of the `targets` that it fits. Without a name, the table is the one that is
    /// called as the predicate is, or else the only one.
    pub fn load(
        &self,
        table: Option<&str>,
        targets: &[Target],
        settings: Settings,
    ) -> Result<Loaded, Error> {
        let loaded = settings.load(targets, |purpose| self.table(table, purpose))?;
        Ok(Loaded { files: vec![self.path.to_owned()], ..loaded })
    }

    fn table(&self, table: Option<&str>, purpose: Purpose) -> Result<Table, Error> {
        let Database { path, connection, names } = self;
        let file = path.display().to_string();
        let table = headings::find((&file, "table"), names, table, purpose.candidates[0].name)?;
        let mut statement = connection
            .prepare(&format!("SELECT * FROM \"{}\"", table.replace('"', "\"\"")))
            .map_err(failed(path))?;
        let columns = column_names(connection, table).map_err(failed(path))?;
        let headings = Headings { table: format!("{file}:{table}"), columns };
        let (schema, columns) = headings.arguments(purpose)?;

        let (mut rows, mut words) = (Rows::new(columns.len()), Vec::new());
        let (mut cells, mut scratch) = (Cells::new(schema, &columns, purpose.mark), String::new());
        let mut records = statement.query([]).map_err(failed(path))?;
        while let Some(record) = records.next().map_err(failed(path))? {
            words.clear();
            for (argument, &column) in columns.iter().enumerate() {
                let (at, place) =
                    (Position { row: rows.len(), argument }, (rows.len() + 1, column));
                let value = record.get_ref(column).map_err(failed(path))?;
                let scalar = cell(value, cells.reading(argument), &mut scratch).and_then(|raw| {
                    let read = cells.read(at, raw, &place);
                    read.map_err(|misfit| refusal(&schema, argument, misfit, raw))
                });
                words
                    .push(purpose.terms.scalar(scalar.map_err(|why| headings.locate(why, place))?));
            }
            rows.push(words.iter().copied());
        }
        let part = cells.into_part(rows, |diagnostic, place| headings.locate(diagnostic, place));
        Ok(Table::of(Vec::new(), vec![part], purpose)?)
    }
}

fn unreadable(path: &Path, why: &str) -> Error {
    Diagnostic::error(format!("cannot read {}: {why}", path.display())).into()
}

fn failed(path: &Path) -> impl Fn(rusqlite::Error) -> Error {
    move |error| unreadable(path, &reason(&error))
}

/// Lists the columns of `SELECT *`. Asking the statement would panic on a name that is not UTF-8.
fn column_names(connection: &Connection, table: &str) -> rusqlite::Result<Vec<String>> {
    let query = "SELECT name FROM pragma_table_xinfo(?) WHERE hidden != 1 ORDER BY cid";
    texts(connection, query, [table])
}

/// Runs a query for one column of text, in which bytes that are not UTF-8 are replaced.
fn texts(
    connection: &Connection,
    query: &str,
    parameters: impl rusqlite::Params,
) -> rusqlite::Result<Vec<String>> {
    let text =
        |row: &rusqlite::Row| Ok(String::from_utf8_lossy(row.get_ref(0)?.as_bytes()?).into());
    connection.prepare(query)?.query_map(parameters, text)?.collect()
}

/// Gives the integer that a real number equals, if there is one with 64 bits.
fn whole(x: f64) -> Option<i64> {
    let limit = -(i64::MIN as f64);
    (x.fract() == 0.0 && (-limit..limit).contains(&x)).then_some(x as i64)
}

/// Gives a value as a cell of a column with this `reading`. Text is read as it would be in a text file, so it may give
/// a number. That is needed because SQLite's own import makes text of every cell.
fn cell<'a>(
    value: ValueRef<'a>,
    reading: Reading,
    scratch: &'a mut String,
) -> Result<Raw<'a>, Diagnostic> {
    scratch.clear();
    Ok(match value {
        ValueRef::Null => Raw::Null,
        ValueRef::Text(bytes) => Raw::Plain(str::from_utf8(bytes).map_err(|_| {
            Diagnostic::error("the text is not UTF-8").with_hint("a view can leave out such rows")
        })?),
        ValueRef::Integer(n) if !reading.has_text() => Raw::Int(n),
        ValueRef::Integer(n) => {
            *scratch = n.to_string();
            Raw::Number(scratch)
        }
        ValueRef::Real(x) if let (Type::Int, Some(n)) = (reading.kind, whole(x)) => Raw::Int(n),
        // This is the shortest decimal that gives the same float, and so the one that was most likely entered.
        ValueRef::Real(x) => {
            *scratch = format!("{x:?}");
            Raw::Real(scratch)
        }
        ValueRef::Blob(bytes) => {
            Raw::spell_blob(bytes, scratch);
            Raw::Blob(scratch)
        }
    })
}
