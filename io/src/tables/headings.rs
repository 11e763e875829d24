//! This module serves the formats whose tables have named columns and no lines, as SQLite and Parquet do.

use tertium_core::Diagnostic;
use tertium_core::columns::Schema;

use super::table::{Purpose, ragged};

/// This is the number of a cell's row, which counts from 1, and the index of its column.
pub(super) type Place = (usize, usize);

/// These are the names of a table and of its columns.
pub(super) struct Headings {
    pub table: String,
    pub columns: Vec<String>,
}

impl Headings {
    /// Starts the message with the table, the row and the column.
    pub fn locate(&self, diagnostic: Diagnostic, (row, column): Place) -> Diagnostic {
        let (table, column, said) = (&self.table, &self.columns[column], diagnostic.message());
        let message = format!("{table}, row {row}, column `{column}`: {said}");
        diagnostic.with_message(message)
    }

    /// Finds the predicate that the table is for, and the column of each of its arguments.
    pub fn arguments<'a>(
        &self,
        purpose: Purpose<'a>,
    ) -> Result<(Schema<'a>, Vec<usize>), Diagnostic> {
        let Headings { table, columns: headings } = self;
        let by_names = |&predicate: &Schema<'a>| {
            Some((
                predicate,
                predicate.places_in(headings).into_iter().collect::<Option<Vec<_>>>()?,
            ))
        };
        let declared =
            || purpose.candidates.iter().filter(|predicate| !predicate.columns.is_empty());
        if let Some(found) =
            declared().filter_map(by_names).max_by_key(|(predicate, _)| predicate.arity)
        {
            return match found.0.repeated_in(headings) {
                Some(again) => {
                    let message = format!("{table} has the column `{}` twice", headings[again]);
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
            Some((_, column)) => {
                Diagnostic::error(format!("{table} has no column `{}`", column.name))
                    .with_hint(format!("it has {headings:?}"))
            }
            None => ragged(headings.len(), purpose.candidates)
                .with_message(format!("{table} has the columns {headings:?}"))
                .with_hint("`#input` can pick columns by their names"),
        })
    }
}

/// Finds a table among the `names` of those in a `file`, in any letter case. Unless one is `wanted`, it is the one
/// that is called as its `predicate` is, or else the only one. Messages call a table by the `noun`.
pub(super) fn find<'a>(
    (file, noun): (&str, &str),
    names: &'a [String],
    wanted: Option<&str>,
    predicate: &str,
) -> Result<&'a str, Diagnostic> {
    let only = names.first().filter(|_| wanted.is_none() && names.len() == 1);
    let wanted = wanted.unwrap_or(predicate);
    let found = names.iter().find(|name| name.eq_ignore_ascii_case(wanted)).or(only);
    found.map(String::as_str).ok_or_else(|| {
        let hint = match names.is_empty() {
            true => "it has none at all".to_owned(),
            false => format!("write `{file}:{}`, with one of {names:?}", noun.to_uppercase()),
        };
        Diagnostic::error(format!("{file} has no {noun} `{wanted}`")).with_hint(hint)
    })
}
