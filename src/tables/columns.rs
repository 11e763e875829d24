//! Columns that are read by the rules, but probably not as their author meant.

use std::ops::Range;

use super::split::Cell;
use crate::Diagnostic;

#[derive(Clone, Default)]
struct Column {
    has_integers: bool,
    /// The places of the first cell that is text, and of the first that is a decimal number.
    text: Option<Range<usize>>,
    decimal: Option<Range<usize>>,
}

#[derive(Default)]
pub(super) struct Columns(Vec<Column>);

impl Columns {
    #[inline]
    pub fn note(&mut self, index: usize, cell: &Cell, is_integer: bool) {
        if index >= self.0.len() {
            self.0.resize(index + 1, Column::default());
        }
        let column = &mut self.0[index];
        if is_integer {
            column.has_integers = true;
        } else if column.decimal.is_none() && is_decimal(&cell.text) {
            column.decimal = Some(cell.place.clone());
        } else if column.text.is_none() {
            column.text = Some(cell.place.clone());
        }
    }

    /// At most one warning for each column, with its place.
    pub fn warnings(self) -> impl Iterator<Item = (Diagnostic, Range<usize>)> {
        self.0.into_iter().zip(1..).filter_map(|(column, number): (Column, usize)| {
            let (what, place) = match (column.decimal, column.text) {
                (Some(place), _) => ("has decimals, which are read as text", place),
                (None, Some(place)) if column.has_integers => ("mixes integers and text", place),
                _ => return None,
            };
            let warning = Diagnostic::warning(format!("column {number} {what}"));
            Some((
                warning.with_hint(
                    "text is greater than every integer, and arithmetic on it gives nothing",
                ),
                place,
            ))
        })
    }
}

fn is_decimal(text: &str) -> bool {
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let parts = text.strip_prefix('-').unwrap_or(text).split_once('.');
    parts.is_some_and(|(whole, fraction)| is_digits(whole) && is_digits(fraction))
}
