//! These lints find columns that were read by the rules, but probably not as their author meant.

use std::sync::Arc;

use tertium_core::columns::{Schema, is_decimal, is_integer};
use tertium_core::{Diagnostic, Scalar};

/// This records what the column of one argument has held so far. `P` is the place of a cell.
struct Column<P> {
    /// This is the column's number in its file, which counts from 1.
    number: usize,
    name: Option<Arc<str>>,
    has: Contents,
    first: [Option<P>; Finding::COUNT],
}

#[derive(Clone, Copy, Default)]
struct Contents {
    integers: bool,
    decimals: bool,
    /// This is true once some text was neither empty nor an amount such as `$12`.
    words: bool,
    /// This is true once some JSON object has had the column's key.
    key: bool,
}

/// A finding is a kind of cell that a warning may point at.
#[derive(Clone, Copy)]
enum Finding {
    DecimalText,
    QuotedInteger,
    Amount,
    Text,
    AbsentKey,
}

impl Finding {
    const COUNT: usize = Finding::AbsentKey as usize + 1;
}

/// This watches the cells of a table, by argument. `P` is the place of a cell.
pub(super) struct ColumnLints<P>(Vec<Column<P>>);

impl<P: Clone> ColumnLints<P> {
    /// Starts on a table that has each argument of the predicate in the column with one of these indices.
    pub fn new(schema: Schema, columns: &[usize]) -> ColumnLints<P> {
        let column = |(argument, index): (usize, &usize)| Column {
            number: index + 1,
            name: schema.columns.get(argument).map(|column| column.name.clone()),
            has: Contents::default(),
            first: Default::default(),
        };
        ColumnLints(columns.iter().enumerate().map(column).collect())
    }

    /// Records a cell of an untyped column.
    #[inline(always)]
    pub fn see(&mut self, argument: usize, cell: Scalar, place: &P) {
        let column = &mut self.0[argument];
        match cell {
            Scalar::Int(_) => column.has.integers = true,
            Scalar::Decimal(_) => column.has.decimals = true,
            Scalar::Null => {}
            Scalar::Symbol(text) | Scalar::String(text) => column.see_text(text, place),
        }
    }

    /// Records whether a row has a cell at all for an argument that may be missing.
    pub fn see_key(&mut self, argument: usize, is_present: bool, place: &P) {
        let column = &mut self.0[argument];
        column.has.key |= is_present;
        if !is_present {
            column.find(Finding::AbsentKey, place);
        }
    }

    /// Turns each place into a warning that stands there and has no message yet. The text can then be freed.
    pub fn located(self, locate: impl Fn(Diagnostic, P) -> Diagnostic) -> ColumnLints<Diagnostic> {
        let locate = |place: Option<P>| place.map(|place| locate(Diagnostic::warning(""), place));
        let located = |Column { number, name, has, first }: Column<P>| Column {
            number,
            name,
            has,
            first: first.map(locate),
        };
        ColumnLints(self.0.into_iter().map(located).collect())
    }
}

impl<P: Clone> Column<P> {
    fn see_text(&mut self, text: &str, place: &P) {
        if is_decimal(text) {
            return self.find(Finding::DecimalText, place);
        } else if is_integer(text) {
            return self.find(Finding::QuotedInteger, place);
        } else if !self.has.words && is_amount(text) {
            self.find(Finding::Amount, place);
        } else {
            self.has.words |= !text.is_empty();
        }
        self.find(Finding::Text, place);
    }

    fn find(&mut self, finding: Finding, place: &P) {
        self.first[finding as usize].get_or_insert_with(|| place.clone());
    }
}

impl Default for ColumnLints<Diagnostic> {
    fn default() -> ColumnLints<Diagnostic> {
        ColumnLints(Vec::new())
    }
}

impl ColumnLints<Diagnostic> {
    /// Adds what was seen in later rows of the same table.
    pub fn absorb(&mut self, later: ColumnLints<Diagnostic>) {
        let mut later = later.0.into_iter();
        for (ours, theirs) in self.0.iter_mut().zip(&mut later) {
            ours.has.integers |= theirs.has.integers;
            ours.has.decimals |= theirs.has.decimals;
            ours.has.words |= theirs.has.words;
            ours.has.key |= theirs.has.key;
            for (ours, theirs) in ours.first.iter_mut().zip(theirs.first) {
                *ours = ours.take().or(theirs);
            }
        }
        self.0.extend(later);
    }

    /// Gives at most one warning for each column, with its argument, in the order of the file.
    pub fn warnings(self) -> Vec<(usize, Diagnostic)> {
        let mut columns = Vec::from_iter(self.0.into_iter().enumerate());
        columns.sort_by_key(|(_, column)| column.number);
        columns.into_iter().filter_map(|(argument, it)| Some((argument, it.warning()?))).collect()
    }
}

impl Column<Diagnostic> {
    fn warning(self) -> Option<Diagnostic> {
        let Column { number, name, has, first: [decimal, quoted, amount, text, absent] } = self;
        let say = |place: Diagnostic, what: String| {
            let message = format!("{}{what}", place.message());
            place.with_message(message)
        };
        if let (Some(place), Some(name), false) = (absent, name, has.key) {
            return Some(say(
                place,
                format!("no row has `{name}`, so it is `#null` in all of them"),
            ));
        }
        let declare = |what: &str| format!("`#input` can declare the column {what}, or a `string`");
        let (numbers, kind) =
            if has.decimals { ("numbers", "a `decimal`") } else { ("integers", "an `int`") };
        let findings = [
            (decimal, "has decimals, which are read as text".into(), declare("a `decimal`")),
            (quoted, "has integers in quotes, which are read as text".into(), declare("an `int`")),
            (
                amount.filter(|_| !has.words),
                "has amounts with a currency or percent sign, which are read as text".into(),
                "without their signs they are numbers, and `#input` can declare the column a `string`".into(),
            ),
            (
                text.filter(|_| has.integers || has.decimals),
                format!("mixes {numbers} and text"),
                declare(&format!("{kind}, with `?` if it has gaps")),
            ),
        ];
        let (place, what, hint) =
            findings.into_iter().find_map(|(at, what, hint)| Some((at?, what, hint)))?;
        let warning = say(place, format!("column {number} {what}"));
        Some(
            warning
                .with_hint("text is greater than every number, and arithmetic on it gives nothing")
                .with_hint(hint),
        )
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
