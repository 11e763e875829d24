//! This module reads the tables and views of a SQLite file.

use std::path::Path;

use rusqlite::Connection;
use rusqlite::types::ValueRef;
use tertium_core::columns::Schema;
use tertium_core::{Diagnostic, Rows, Scalar, Type};

use super::lints::ColumnLints;
use super::table::{Loaded, Part, Purpose, Settings, Table, Target, ragged};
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
    // The name of the file and that of the table may both have colons.
    let text = path.to_str()?;
    let mut splits =
        text.rmatch_indices(':').map(|(at, _)| (Path::new(&text[..at]), &text[at + 1..]));
    splits.find(|(file, _)| file.is_file()).map(|(file, table)| (file, Some(table)))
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

    /// Finds a table by its name in any letter case. Without a name, it is the `default` or else the only one.
    fn find(&self, table: Option<&str>, default: &str) -> Result<&str, Diagnostic> {
        let (names, file, wanted) = (&self.names, self.path.display(), table.unwrap_or(default));
        let only = names.first().filter(|_| table.is_none() && names.len() == 1);
        let found = names.iter().find(|name| name.eq_ignore_ascii_case(wanted)).or(only);
        found.map(String::as_str).ok_or_else(|| {
            let hint = match names.is_empty() {
                true => "it has none at all".to_owned(),
                false => format!("write `{file}:TABLE`, with one of {names:?}"),
            };
            Diagnostic::error(format!("{file} has no table `{wanted}`")).with_hint(hint)
        })
    }

    fn table(&self, table: Option<&str>, purpose: Purpose) -> Result<Table, Error> {
        let Database { path, connection, .. } = self;
        let table = self.find(table, purpose.candidates[0].name)?;
        let mut statement = connection
            .prepare(&format!("SELECT * FROM \"{}\"", table.replace('"', "\"\"")))
            .map_err(failed(path))?;
        let headings = headings(connection, table).map_err(failed(path))?;
        let name = format!("{}:{table}", path.display());
        let (predicate, columns) = arguments(&name, &headings, purpose)?;
        // A table has no lines, so a message starts with the row and the column.
        let at = |diagnostic: Diagnostic, (row, column): (usize, usize)| {
            let message = format!(
                "{name}, row {row}, column `{}`: {}",
                headings[column],
                diagnostic.message()
            );
            diagnostic.with_message(message)
        };

        let (mut rows, mut words, mut lints) =
            (Rows::new(columns.len()), Vec::new(), ColumnLints::new());
        let mut records = statement.query([]).map_err(failed(path))?;
        while let Some(record) = records.next().map_err(failed(path))? {
            words.clear();
            for (argument, &column) in columns.iter().enumerate() {
                let (place, scratch) = ((rows.len() + 1, column), &mut String::new());
                let value = record.get_ref(column).map_err(failed(path))?;
                let scalar =
                    cell(value, predicate, argument, scratch).map_err(|why| at(why, place))?;
                if predicate.type_of(argument) == Type::Any {
                    lints.see(column, scalar, &place);
                }
                words.push(purpose.terms.scalar(scalar));
            }
            rows.push(words.iter().copied());
        }
        Ok(Table::of(Vec::new(), [Part::new(rows, lints.located(at))]))
    }
}

fn unreadable(path: &Path, why: &str) -> Error {
    Diagnostic::error(format!("cannot read {}: {why}", path.display())).into()
}

fn failed(path: &Path) -> impl Fn(rusqlite::Error) -> Error {
    move |error| unreadable(path, &reason(&error))
}

/// Lists the columns of `SELECT *`. Asking the statement would panic on a name that is not UTF-8.
fn headings(connection: &Connection, table: &str) -> rusqlite::Result<Vec<String>> {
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

/// Reads a value for an argument of the predicate, as the same cell of a text file would be read. So text may
/// give a number, which is needed because SQLite's own import makes text of every cell.
fn cell<'a>(
    value: ValueRef<'a>,
    predicate: Schema,
    argument: usize,
    scratch: &'a mut String,
) -> Result<Scalar<'a>, Diagnostic> {
    let kind = predicate.type_of(argument);
    let bad = |why: &str| {
        Diagnostic::error(why).with_hint("a view can leave out such rows, or give them a value")
    };
    let text = match value {
        ValueRef::Null => return Err(bad("NULL is no value")),
        ValueRef::Blob(_) => return Err(bad("a blob is no value")),
        ValueRef::Text(bytes) => str::from_utf8(bytes).map_err(|_| bad("the text is not UTF-8"))?,
        ValueRef::Integer(n) if matches!(kind, Type::Any | Type::Int) => return Ok(Scalar::Int(n)),
        ValueRef::Integer(n) => {
            *scratch = n.to_string();
            scratch
        }
        ValueRef::Real(x) => {
            if let (Type::Int, Some(n)) = (kind, whole(x)) {
                return Ok(Scalar::Int(n));
            }
            *scratch = format!("{x:?}");
            scratch
        }
    };
    kind.read(text).map_err(|misfit| predicate.misfit(argument, misfit, text))
}

/// Finds the predicate that a table with these `headings` is for, and the column of each of its arguments.
fn arguments<'a>(
    name: &str,
    headings: &[String],
    purpose: Purpose<'a>,
) -> Result<(Schema<'a>, Vec<usize>), Diagnostic> {
    let by_names = |&predicate: &Schema<'a>| {
        Some((predicate, predicate.places_in(headings).into_iter().collect::<Option<Vec<_>>>()?))
    };
    let declared = || purpose.candidates.iter().filter(|predicate| !predicate.columns.is_empty());
    if let Some(found) =
        declared().filter_map(by_names).max_by_key(|(predicate, _)| predicate.arity)
    {
        return match found.0.repeated_in(headings) {
            Some(again) => {
                let message = format!("{name} has the column `{}` twice", headings[again]);
                Err(Diagnostic::error(message).with_hint(format!("it has {headings:?}")))
            }
            None => Ok(found),
        };
    }
    if let Some(predicate) =
        purpose.fitting(headings.len()).filter(|predicate| predicate.columns.is_empty())
    {
        return Ok((predicate, (0..headings.len()).collect()));
    }
    let missing = declared()
        .flat_map(|predicate| predicate.places_in(headings).into_iter().zip(predicate.columns))
        .find(|(place, _)| place.is_none());
    Err(match missing {
        Some((_, column)) => Diagnostic::error(format!("{name} has no column `{}`", column.name))
            .with_hint(format!("it has {headings:?}")),
        None => ragged(headings.len(), purpose.candidates)
            .with_message(format!("{name} has the columns {headings:?}"))
            .with_hint("`#input` can pick columns by their names"),
    })
}
