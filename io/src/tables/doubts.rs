//! Columns that are read by the rules, but probably not as their author meant.

use tertium_core::columns::{is_decimal, is_integer};
use tertium_core::{Diagnostic, Scalar};

#[derive(Clone)]
struct Column<P> {
    has_integers: bool,
    /// The places of the first cell that is text, of the first decimal, and of the first integer in quotes.
    text: Option<P>,
    decimal: Option<P>,
    quoted: Option<P>,
}

/// `P` is the place of a cell.
pub(super) struct Doubts<P>(Vec<Column<P>>);

impl<P: Clone> Doubts<P> {
    pub fn new() -> Doubts<P> {
        Doubts(Vec::new())
    }

    /// Notes a cell of a column whose type is not declared.
    #[inline(always)]
    pub fn note(&mut self, index: usize, cell: Scalar, place: &P) {
        match (self.0.get_mut(index), cell) {
            (Some(column), Scalar::Int(_)) => column.has_integers = true,
            _ => self.note_any(index, cell, place),
        }
    }

    fn note_any(&mut self, index: usize, cell: Scalar, place: &P) {
        if index >= self.0.len() {
            self.0.resize(
                index + 1,
                Column { has_integers: false, text: None, decimal: None, quoted: None },
            );
        }
        let column = &mut self.0[index];
        match cell {
            Scalar::Int(_) => column.has_integers = true,
            Scalar::String(text) if column.decimal.is_none() && is_decimal(text) => {
                column.decimal = Some(place.clone())
            }
            Scalar::String(text) if column.quoted.is_none() && is_integer(text) => {
                column.quoted = Some(place.clone())
            }
            _ if column.text.is_none() => column.text = Some(place.clone()),
            _ => {}
        }
    }

    /// With messages, so far blank, that stand at the places.
    pub fn placed(self, at: impl Fn(Diagnostic, P) -> Diagnostic) -> Doubts<Diagnostic> {
        let place = |place: Option<P>| place.map(|place| at(Diagnostic::warning(""), place));
        let column = |Column { has_integers, text, decimal, quoted }| Column {
            has_integers,
            text: place(text),
            decimal: place(decimal),
            quoted: place(quoted),
        };
        Doubts(self.0.into_iter().map(column).collect())
    }
}

impl Doubts<Diagnostic> {
    /// Adds those of later rows.
    pub fn absorb(&mut self, later: Doubts<Diagnostic>) {
        let mut later = later.0.into_iter();
        for (ours, theirs) in self.0.iter_mut().zip(&mut later) {
            ours.has_integers |= theirs.has_integers;
            for (ours, theirs) in [
                (&mut ours.text, theirs.text),
                (&mut ours.decimal, theirs.decimal),
                (&mut ours.quoted, theirs.quoted),
            ] {
                *ours = ours.take().or(theirs);
            }
        }
        self.0.extend(later);
    }

    /// At most one warning for each column.
    pub fn warnings(self) -> impl Iterator<Item = Diagnostic> {
        self.0.into_iter().zip(1..).filter_map(|(column, number): (Column<Diagnostic>, usize)| {
            let (what, place) = match (column.decimal, column.quoted, column.text) {
                (Some(place), ..) => ("has decimals, which are read as text", place),
                (_, Some(place), _) => ("has integers in quotes, which are read as text", place),
                (.., Some(place)) if column.has_integers => ("mixes integers and text", place),
                _ => return None,
            };
            let message = format!("{}column {number} {what}", place.message());
            let warning = place.with_message(message).with_hint(
                "text is greater than every integer, and arithmetic on it gives nothing",
            );
            Some(warning.with_hint("`#input` can declare the column an `int` or a `string`"))
        })
    }
}
