//! Tables and views of a SQLite file.

use std::path::Path;

use rusqlite::Connection;
use rusqlite::types::ValueRef;
use tertium_core::columns::{Misfit, Schema};
use tertium_core::{Diagnostic, Rows, Type};

use super::doubts::Doubts;
use super::{Part, Purpose, Table};
use crate::error::Error;
use crate::{sqlite, store};

fn failed(path: &Path) -> impl Fn(rusqlite::Error) -> Error {
    move |error| {
        Diagnostic::error(format!("cannot read {}: {}", path.display(), sqlite::reason(&error)))
            .into()
    }
}

fn open(path: &Path) -> Result<(Connection, Vec<String>), Error> {
    let list = || -> rusqlite::Result<_> {
        let connection = sqlite::open_to_read(path)?;
        let query = "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*' ORDER BY name";
        let names = connection
            .prepare(query)?
            .query_map([], |row| row.get(0))?
            .collect::<Result<_, _>>()?;
        Ok((sqlite::pragma(&connection, "application_id")?, connection, names))
    };
    match list().map_err(failed(path))? {
        (store::APPLICATION, ..) => {
            let error = Diagnostic::error(format!(
                "{} is a store, and has no tables to load",
                path.display()
            ));
            Err(error.with_hint("read it with `--store`").into())
        }
        (_, connection, names) => Ok((connection, names)),
    }
}

pub(super) fn table_names(path: &Path) -> Result<Vec<String>, Error> {
    open(path).map(|(_, names)| names)
}

/// Without a name, the `table` is the one that is called as the predicate is, or else the only one.
pub(super) fn read(path: &Path, table: Option<&str>, purpose: Purpose) -> Result<Table, Error> {
    let ((connection, names), file) = (open(path)?, path.display());
    let wanted = table.unwrap_or(purpose.candidates[0].name);
    let only = names.first().filter(|_| table.is_none() && names.len() == 1);
    let Some(table) = names.iter().find(|name| name.eq_ignore_ascii_case(wanted)).or(only) else {
        let hint = if names.is_empty() {
            "it has none at all".to_owned()
        } else {
            format!("write `{file}:TABLE`, with one of {names:?}")
        };
        return Err(Diagnostic::error(format!("{file} has no table `{wanted}`"))
            .with_hint(hint)
            .into());
    };
    let mut statement = connection
        .prepare(&format!("SELECT * FROM \"{}\"", table.replace('"', "\"\"")))
        .map_err(failed(path))?;
    let headings = headings(&connection, table).map_err(failed(path))?;
    let name = format!("{file}:{table}");
    let (predicate, columns) = arguments(&name, &headings, purpose)?;
    // A table has no lines, so a message starts with the row and the column.
    let at = |diagnostic: Diagnostic, (row, column): (usize, usize)| {
        let message =
            format!("{name}, row {row}, column `{}`: {}", headings[column], diagnostic.message());
        diagnostic.with_message(message)
    };

    let (mut rows, mut words, mut doubts) = (Rows::new(columns.len()), Vec::new(), Doubts::new());
    let mut records = statement.query([]).map_err(failed(path))?;
    while let Some(record) = records.next().map_err(failed(path))? {
        words.clear();
        for (argument, &column) in columns.iter().enumerate() {
            let (place, kind, spelled) =
                ((rows.len() + 1, column), predicate.type_of(argument), &mut String::new());
            let bad = |why: &str| {
                at(
                    Diagnostic::error(why)
                        .with_hint("a view can leave out such rows, or give them a value"),
                    place,
                )
            };
            let scalar = match record.get_ref(column).map_err(failed(path))? {
                ValueRef::Null => return Err(bad("NULL is no value").into()),
                ValueRef::Blob(_) => return Err(bad("a blob is no value").into()),
                ValueRef::Integer(n) if matches!(kind, Type::Any | Type::Int) => {
                    tertium_core::Scalar::Int(n)
                }
                value => {
                    let text = spell(value, spelled).ok_or_else(|| bad("the text is not UTF-8"))?;
                    kind.read(text).map_err(|misfit: Misfit| {
                        at(predicate.misfit(argument, misfit, text), place)
                    })?
                }
            };
            if kind == Type::Any {
                doubts.note(column, scalar, &place);
            }
            words.push(purpose.terms.scalar(scalar));
        }
        rows.push(words.iter().copied());
    }
    Ok(Table::of(Vec::new(), [Part { line: 1, rows, doubts: doubts.placed(at), note: None }]))
}

/// The names of the columns of `SELECT *`. A statement would panic on one that is not UTF-8.
fn headings(connection: &Connection, table: &str) -> rusqlite::Result<Vec<String>> {
    let mut names = connection
        .prepare("SELECT name FROM pragma_table_xinfo(?) WHERE hidden != 1 ORDER BY cid")?;
    names
        .query_map([table], |row| {
            Ok(String::from_utf8_lossy(row.get_ref(0)?.as_bytes()?).into_owned())
        })?
        .collect()
}

/// The value as a cell of a text file would have it. SQLite's own import makes text of every number.
fn spell<'a>(value: ValueRef<'a>, scratch: &'a mut String) -> Option<&'a str> {
    *scratch = match value {
        ValueRef::Integer(n) => n.to_string(),
        ValueRef::Real(x) => format!("{x:?}"),
        _ => return value.as_str().ok(),
    };
    Some(scratch)
}

/// The predicate that a table with these `headings` is for, and the column of each of its arguments.
fn arguments<'a>(
    name: &str,
    headings: &[String],
    purpose: Purpose<'a>,
) -> Result<(&'a Schema<'a>, Vec<usize>), Diagnostic> {
    let by_names = |&predicate: &&'a Schema<'a>| {
        Some((predicate, predicate.places_in(headings).into_iter().collect::<Option<Vec<_>>>()?))
    };
    let declared = || purpose.candidates.iter().filter(|predicate| !predicate.columns.is_empty());
    if let Some(found) =
        declared().filter_map(by_names).max_by_key(|(predicate, _)| predicate.arity)
    {
        return Ok(found);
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
        None => super::ragged(headings.len(), purpose.candidates)
            .with_message(format!("{name} has the columns {headings:?}"))
            .with_hint("`#input` can pick columns by their names"),
    })
}
