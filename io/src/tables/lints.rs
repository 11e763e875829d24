//! These lints find untyped columns that were read by the rules, but probably not as their author meant.

use tertium_core::columns::{is_decimal, is_integer};
use tertium_core::{Diagnostic, Scalar};

/// This records what one column has held so far. `P` is the place of a cell.
#[derive(Clone)]
struct Column<P> {
    has_integers: bool,
    /// This is true once some text was neither empty nor an amount such as `$12`.
    has_words: bool,
    first_decimal: Option<P>,
    first_quoted_integer: Option<P>,
    first_amount: Option<P>,
    first_text: Option<P>,
}

/// This watches the cells of all untyped columns of a table. `P` is the place of a cell.
pub(super) struct ColumnLints<P>(Vec<Column<P>>);

impl<P: Clone> ColumnLints<P> {
    pub fn new() -> ColumnLints<P> {
        ColumnLints(Vec::new())
    }

    /// Records a cell of the column with this `index` in the file.
    #[inline(always)]
    pub fn see(&mut self, index: usize, cell: Scalar, place: &P) {
        match (self.0.get_mut(index), cell) {
            (Some(column), Scalar::Int(_)) => column.has_integers = true,
            _ => self.see_any(index, cell, place),
        }
    }

    fn see_any(&mut self, index: usize, cell: Scalar, place: &P) {
        if index >= self.0.len() {
            let unseen = Column {
                has_integers: false,
                has_words: false,
                first_decimal: None,
                first_quoted_integer: None,
                first_amount: None,
                first_text: None,
            };
            self.0.resize(index + 1, unseen);
        }
        let column = &mut self.0[index];
        let first = match cell {
            Scalar::Int(_) => return column.has_integers = true,
            Scalar::Decimal(_) | Scalar::Null => return,
            Scalar::String(text) if is_decimal(text) => &mut column.first_decimal,
            Scalar::String(text) if is_integer(text) => &mut column.first_quoted_integer,
            Scalar::String(text) | Scalar::Symbol(text) => {
                if !column.has_words && is_amount(text) {
                    column.first_amount.get_or_insert_with(|| place.clone());
                } else {
                    column.has_words |= !text.is_empty();
                }
                &mut column.first_text
            }
        };
        first.get_or_insert_with(|| place.clone());
    }

    /// Turns each place into a warning that stands there and has no message yet. The text can then be freed.
    pub fn located(self, locate: impl Fn(Diagnostic, P) -> Diagnostic) -> ColumnLints<Diagnostic> {
        let locate = |place: Option<P>| place.map(|place| locate(Diagnostic::warning(""), place));
        let located = |column: Column<P>| Column {
            has_integers: column.has_integers,
            has_words: column.has_words,
            first_decimal: locate(column.first_decimal),
            first_quoted_integer: locate(column.first_quoted_integer),
            first_amount: locate(column.first_amount),
            first_text: locate(column.first_text),
        };
        ColumnLints(self.0.into_iter().map(located).collect())
    }
}

impl ColumnLints<Diagnostic> {
    /// Adds what was seen in later rows of the same table.
    pub fn absorb(&mut self, later: ColumnLints<Diagnostic>) {
        let mut later = later.0.into_iter();
        for (ours, theirs) in self.0.iter_mut().zip(&mut later) {
            ours.has_integers |= theirs.has_integers;
            ours.has_words |= theirs.has_words;
            for (ours, theirs) in [
                (&mut ours.first_decimal, theirs.first_decimal),
                (&mut ours.first_quoted_integer, theirs.first_quoted_integer),
                (&mut ours.first_amount, theirs.first_amount),
                (&mut ours.first_text, theirs.first_text),
            ] {
                *ours = ours.take().or(theirs);
            }
        }
        self.0.extend(later);
    }

    /// Gives at most one warning for each column.
    pub fn warnings(self) -> impl Iterator<Item = Diagnostic> {
        self.0.into_iter().zip(1usize..).filter_map(|(column, number)| {
            let findings = [
                (column.first_decimal, "has decimals, which are read as text"),
                (column.first_quoted_integer, "has integers in quotes, which are read as text"),
                (
                    column.first_amount.filter(|_| !column.has_words),
                    "has amounts with a currency or percent sign, which are read as text",
                ),
                (column.first_text.filter(|_| column.has_integers), "mixes integers and text"),
            ];
            let (place, what) = findings.into_iter().find_map(|(at, what)| Some((at?, what)))?;
            let message = format!("{}column {number} {what}", place.message());
            let warning = place
                .with_message(message)
                .with_hint("text is greater than every integer, and arithmetic on it gives nothing")
                .with_hint("`#input` can declare the column an `int` or a `string`");
            Some(warning)
        })
    }
}

/// Tells whether the text is a number, whole or not, in any country's style.
pub(super) fn is_number(text: &str) -> bool {
    is_integer(text) || is_decimal(text)
}

/// Tells whether the text is a number with a currency or percent sign, such as `-$35`, `9,50 €` or `12%`.
pub(super) fn is_amount(text: &str) -> bool {
    const CURRENCIES: [char; 7] = ['$', '€', '£', '¥', '₹', '₩', '₽'];
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let number = unsigned
        .strip_prefix(CURRENCIES)
        .or_else(|| unsigned.strip_suffix(CURRENCIES))
        .or_else(|| unsigned.strip_suffix('%'));
    number.is_some_and(|number| is_number(number.trim()))
}
