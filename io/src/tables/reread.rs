//! This module reads the text of a loaded column again as numbers.
//!
//! That is needed where a program orders one untyped column against another, and only the tables show that the other
//! holds integers. The file may have been a pipe, so the text is taken from the rows.

use tertium_core::columns::Schema;
use tertium_core::value::Kind;
use tertium_core::{Diagnostic, Rows, Scalar, Terms, Word};

use super::cells::{Cells, Position, Raw, is_gap_among_numbers, refusal};
use super::table::{Loaded, Purpose, Settings, Table};
use crate::error::Error;

/// Tells whether the column has integers, and besides them only gaps.
pub fn holds_integers<'a>(
    lists: impl Iterator<Item = &'a Rows>,
    argument: usize,
    terms: &Terms,
) -> bool {
    let is_gap = |word: Word| {
        !word.is_small()
            && match terms.value(word).kind() {
                Kind::String(text) => is_gap_among_numbers(text),
                kind => matches!(kind, Kind::Null),
            }
    };
    let mut words = lists
        .flat_map(Rows::iter)
        .map(|row| row[argument])
        .filter(|&word| !is_gap(word))
        .peekable();
    words.peek().is_some() && words.all(|word| terms.as_int(word).is_some())
}

/// Reads these `arguments` of a table again, now that its `schema` says that they are numbers.
pub fn as_numbers(
    table: &mut Loaded,
    schema: Schema,
    arguments: &[usize],
    settings: Settings,
) -> Result<(), Error> {
    let has_text =
        |row: &[Word]| arguments.iter().any(|&it| settings.terms.as_int(row[it]).is_none());
    if !table.rows.iter().flat_map(Rows::iter).any(has_text) {
        return Ok(());
    }
    let (terms, columns) = (settings.terms, Vec::from_iter(0..schema.arity));
    let locate = |diagnostic: Diagnostic, (row, argument): (usize, usize)| {
        let (signature, said) = (schema.signature(), diagnostic.message());
        let message =
            format!("row {row} of the table for `{signature}`, argument {}: {said}", argument + 1);
        diagnostic.with_message(message)
    };
    let (mut parts, mut rows_above) = (Vec::new(), 0);
    for mut rows in std::mem::take(&mut table.rows) {
        let mut cells = Cells::new(schema, &columns, settings.mark);
        for (row, words) in rows.words_mut().chunks_mut(schema.arity).enumerate() {
            for &argument in arguments {
                let (value, place) =
                    (terms.value(words[argument]), (rows_above + row + 1, argument));
                let Some(raw) = value.as_text().map(Raw::Text).or(value.as_int().map(Raw::Int))
                else {
                    continue;
                };
                let read = cells.read(Position { row, argument }, raw, &place);
                let scalar =
                    read.map_err(|misfit| locate(refusal(&schema, argument, misfit, raw), place))?;
                if !matches!(scalar, Scalar::Symbol(_) | Scalar::String(_)) {
                    words[argument] = terms.scalar(scalar);
                }
            }
        }
        rows_above += rows.len();
        parts.push(cells.into_part(rows, locate));
    }
    let Table { rows, warnings, .. } =
        Table::of(Vec::new(), parts, Purpose::new(&[schema], settings))?;
    let is_outdated = |warning: &Diagnostic| {
        table.lints.iter().any(|(argument, lint)| arguments.contains(argument) && lint == warning)
    };
    table.warnings.retain(|warning| !is_outdated(warning));
    table.warnings.extend(warnings);
    table.rows = rows;
    Ok(())
}
