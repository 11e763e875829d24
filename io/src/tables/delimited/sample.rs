//! A sample holds the first records of a table, and tells what they show of its form.

use std::ops::Range;

use tertium_core::columns::Schema;

use super::dialect::Style;
use super::header::{self, Verdict};
use super::split::{Cell, Splitter, is_comment_line, place_of};
use crate::tables::cells::{Numeral, Reading};
use crate::tables::lints::is_number;
use crate::tables::table::{EMPTY_ROW, Purpose};

/// A sample has at most this many records. A header must be among them.
const SAMPLE_SIZE: usize = 40;

pub(super) struct Record<'a> {
    pub cells: Vec<Cell<'a>>,
    /// This splitter stands just after the record.
    pub rest: Splitter<'a>,
}

/// A sample ends early at a record that is badly quoted. The error is reported when the body is read.
pub(super) struct Sample<'a> {
    pub start: Splitter<'a>,
    pub records: Vec<Record<'a>>,
}

/// A score says how well a delimiter fits. Scores compare by their fields, in this order.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Score {
    has_declared_names: bool,
    /// This counts the records that fit a predicate, or the header that has its names.
    fitting: usize,
    /// Where no record fits, this counts those that the delimiter splits at all.
    split: usize,
}

impl Score {
    pub fn fits(self) -> bool {
        self.has_declared_names || self.fitting > 0
    }
}

/// A fit is a width of records that suits a predicate, once blank columns at either side are left out.
pub(super) struct Fit<'p> {
    pub schema: Schema<'p>,
    pub width: usize,
    /// The predicate's first argument is in the column with this index.
    pub first: usize,
    /// This many records of the sample have the width.
    pub records: usize,
}

impl Fit<'_> {
    /// Tells whether the column with this index is read as numbers.
    pub fn has_numbers(&self, column: usize) -> bool {
        let argument = column.checked_sub(self.first).filter(|&it| it < self.schema.arity);
        argument.is_some_and(|argument| Reading::of(&self.schema, argument).has_numbers())
    }
}

pub(super) fn same_cells(a: &[Cell], b: &[Cell]) -> bool {
    a.iter().map(|cell| &cell.text).eq(b.iter().map(|cell| &cell.text))
}

/// Tells whether a record that cannot be a fact is a comment.
pub(super) fn is_comment(cells: &[Cell]) -> bool {
    let first = &cells[0];
    !first.is_quoted()
        && (cells.len() == 1 || first.text.starts_with('#'))
        && is_comment_line(&first.text, b'\t')
}

impl Record<'_> {
    /// Counts the cells that are not blank.
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_blank()).count()
    }

    /// Tells whether no cell is a number.
    pub fn is_text(&self) -> bool {
        !self.cells.iter().any(|cell| is_number(&cell.text))
    }

    pub fn starts_with(&self, mark: &str) -> bool {
        !self.cells[0].is_quoted() && self.cells[0].text.starts_with(mark)
    }

    pub fn texts(&self) -> Vec<&str> {
        self.cells.iter().map(|cell| &*cell.text).collect()
    }

    pub fn place(&self) -> Range<usize> {
        place_of(&self.cells)
    }

    /// Judges whether this is the header of the records below it that `fit`.
    pub fn verdict(&self, fit: &Fit, style: Style) -> Verdict {
        let width = fit.width;
        let has_name =
            |&column: &usize| self.cells.len() != width || !self.cells[column].is_blank();
        let (mut rest, mut cells) = (self.rest.clone(), Vec::new());
        let below = std::iter::from_fn(|| {
            while rest.record(&mut cells).ok()? {
                if cells.len() == width && (width == 1 || !same_cells(&cells, &self.cells)) {
                    return Some(cells.drain(..).map(|cell| cell.text).collect());
                }
            }
            None
        });
        // Any column of a sheet may have gaps among its numbers.
        let is_numeric = |column| fit.has_numbers(column) || style == Style::Sheet;
        header::judge(&self.texts(), (0..width).filter(has_name).collect(), &is_numeric, below)
    }
}

impl<'a> Sample<'a> {
    pub fn new(start: Splitter<'a>) -> Sample<'a> {
        let (mut rest, mut cells, mut records) = (start.clone(), Vec::new(), Vec::new());
        while records.len() < SAMPLE_SIZE && matches!(rest.record(&mut cells), Ok(true)) {
            records.push(Record { cells: std::mem::take(&mut cells), rest: rest.clone() });
        }
        Sample { start, records }
    }

    pub fn first_place(&self) -> Range<usize> {
        self.records.first().map_or(0..0, Record::place)
    }

    /// Scores the sample's delimiter. Only records of at least `least_width` cells count.
    pub fn score(&self, purpose: Purpose, least_width: usize) -> Score {
        let named = self.named_header(purpose);
        let fit = self.fit(purpose).filter(|fit| fit.width >= least_width);
        // Below a header of the declared names, the records may have more cells than the predicate has arguments.
        let width =
            named.map(|(at, _)| self.records[at].cells.len()).filter(|&it| it >= least_width);
        let like_header = self.records.iter().filter(|it| Some(it.cells.len()) == width).count();
        let fitting = fit.map_or(0, |fit| fit.records).max(like_header);
        let is_split = |record: &&Record| record.cells.len() > 1 && !record.starts_with("#");
        Score {
            has_declared_names: width.is_some(),
            fitting,
            split: if fitting > 0 { 0 } else { self.records.iter().filter(is_split).count() },
        }
    }

    /// Tells whether all records fit, and have commas only as the decimal marks of numbers that the program expects.
    /// Lines such as `1,2` are more likely pairs, so a lone column needs a header.
    pub fn has_only_decimal_commas(&self, purpose: Purpose) -> bool {
        let Some(fit) = self.fit(purpose).filter(|fit| fit.records == self.records.len()) else {
            return false;
        };
        let cells = self.records.iter().flat_map(|record| record.cells.iter().enumerate());
        let mut with_comma =
            cells.filter(|(_, cell)| cell.text.contains(',') && !cell.is_quoted()).peekable();
        let is_expected = |(column, cell): (usize, &Cell)| {
            fit.has_numbers(column) && Numeral::parse(&cell.text).is_some()
        };
        (fit.width > 1 || self.records[0].is_text())
            && with_comma.peek().is_some()
            && with_comma.all(is_expected)
    }

    /// Finds the width that fits a predicate and that most records have.
    pub fn fit<'p>(&self, purpose: Purpose<'p>) -> Option<Fit<'p>> {
        let fit = |(record, schema): (&Record, Schema<'p>)| {
            let width = record.cells.len();
            let alike = || self.records.iter().filter(|other| other.cells.len() == width);
            // A title often stands in a column that the table below it leaves blank.
            let is_title = |other: &Record| other.filled() == 1 && other.is_text();
            let titles = alike().position(|other| !is_title(other)).filter(|_| schema.arity > 1);
            let is_blank = |column: &usize| {
                alike().skip(titles.unwrap_or(0)).all(|other| other.cells[*column].is_blank())
            };
            let spare = width.checked_sub(schema.arity.max(1))?;
            let first = spare - (0..width).rev().take(spare).take_while(is_blank).count();
            let is_empty_row = record.cells[0].text == EMPTY_ROW && !record.cells[0].is_quoted();
            let fits =
                (0..first).all(|column| is_blank(&column)) && (schema.arity > 0 || is_empty_row);
            let records = alike().filter(|other| !is_comment(&other.cells)).count();
            fits.then_some(Fit { schema, width, first, records })
        };
        let pairs = (self.records.iter())
            .flat_map(|record| purpose.candidates.iter().map(move |&schema| (record, schema)));
        let rank = |fit: &Fit| (fit.records, fit.schema.arity == 0, fit.schema.arity);
        pairs.rev().filter_map(fit).max_by_key(rank)
    }

    /// Finds the first record that has all the declared names of a predicate, with nothing but titles above it.
    pub fn named_header<'p>(&self, purpose: Purpose<'p>) -> Option<(usize, Schema<'p>)> {
        if purpose.header == Some(false) {
            return None;
        }
        let with_names = |(at, record): (usize, &Record)| {
            let has_names = |schema: &&Schema| {
                !schema.columns.is_empty() && !schema.places_in(&record.texts()).contains(&None)
            };
            let schemas = purpose.candidates.iter().filter(has_names);
            Some((at, *schemas.max_by_key(|schema| schema.arity)?))
        };
        let (at, schema) = self.records.iter().enumerate().find_map(with_names)?;
        let header = &self.records[at];
        (self.titles(header.cells.len(), header.filled()) >= at).then_some((at, schema))
    }

    pub fn is_before_blank(&self, at: usize) -> bool {
        self.records.get(at + 1).is_some_and(|next| next.rest.follows_blank)
    }

    /// Counts the first records that could be titles above rows of `width` cells, of which so many are `filled`.
    pub fn titles(&self, width: usize, filled: usize) -> usize {
        let could_be_title = |(at, record): &(usize, &Record)| {
            let stands_apart = record.filled() != filled || self.is_before_blank(*at);
            record.starts_with("#")
                || record.cells.len() != width
                || (stands_apart && record.is_text())
        };
        self.records.iter().enumerate().take_while(could_be_title).count()
    }
}
