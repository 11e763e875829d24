//! The first records of a table, and what they say of its form.

use std::ops::Range;

use tertium_core::columns::{Schema, is_decimal, is_integer};

use super::Purpose;
use super::split::{Cell, Splitter, is_remark, whole};

/// How many records are looked at. A header is among them.
const SAMPLE: usize = 40;
/// How many rows of numbers below a row of text make it plain that this is a header.
pub(super) const PROOF: usize = 1000;

pub(super) struct Record<'a> {
    pub cells: Vec<Cell<'a>>,
    /// It stands after this record.
    pub rest: Splitter<'a>,
}

/// The first records of a text, up to any flaw.
pub(super) struct Sample<'a> {
    pub start: Splitter<'a>,
    pub records: Vec<Record<'a>>,
}

/// How well a delimiter fits: whether it shows a header of declared names, how many records fit a predicate,
/// and how many it splits at all.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Score(bool, usize, usize);

impl Score {
    pub fn fits(self) -> bool {
        self.0 || self.1 > 0
    }
}

/// Records of `width` cells, of which those from `first` on are a predicate's arguments, and the others blank.
pub(super) struct Fit<'p> {
    pub predicate: &'p Schema<'p>,
    pub width: usize,
    pub first: usize,
    pub records: usize,
}

/// Which cells below a row show it to be a header. A row with an integer is none, and one with a decimal, such as
/// `version,1.0`, only above integers.
pub(super) fn evidence_under<'a>(
    mut row: impl Iterator<Item = &'a str> + Clone,
) -> Option<fn(&str) -> bool> {
    let is_evidence: fn(&str) -> bool =
        if row.clone().any(is_decimal) { is_integer } else { is_number };
    (!row.any(is_integer)).then_some(is_evidence)
}

fn is_number(text: &str) -> bool {
    is_integer(text) || is_decimal(text)
}

pub(super) fn same_cells(a: &[Cell], b: &[Cell]) -> bool {
    a.iter().map(|cell| &cell.text).eq(b.iter().map(|cell| &cell.text))
}

/// Whether a record is a comment, given that it cannot be a fact.
pub(super) fn is_comment(cells: &[Cell]) -> bool {
    !cells[0].is_quoted() && is_remark(&cells[0].text)
}

impl Record<'_> {
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_blank()).count()
    }

    pub fn is_text(&self) -> bool {
        !self.cells.iter().any(|cell| is_number(&cell.text))
    }

    pub fn has_hash(&self) -> bool {
        !self.cells[0].is_quoted() && self.cells[0].text.starts_with('#')
    }

    pub fn names(&self) -> Vec<&str> {
        self.cells.iter().map(|cell| &*cell.text).collect()
    }

    /// Whether it is all text, above at least one column of nothing but numbers.
    pub fn is_plain_header(&self, width: usize) -> bool {
        let Some(is_evidence) = evidence_under(self.cells.iter().map(|cell| &*cell.text)) else {
            return false;
        };
        let (mut columns, mut cells, mut rest, mut rows) =
            (Vec::from_iter(0..width), Vec::new(), self.rest.clone(), 0);
        columns.retain(|&column| self.cells.len() != width || !self.cells[column].is_blank());
        while !columns.is_empty() && rows < PROOF && matches!(rest.record(&mut cells), Ok(true)) {
            if cells.len() == width && (width == 1 || !same_cells(&cells, &self.cells)) {
                columns.retain(|&column| is_evidence(&cells[column].text));
                rows += 1;
            }
        }
        rows > 0 && !columns.is_empty()
    }
}

impl<'a> Sample<'a> {
    pub fn new(start: Splitter<'a>) -> Sample<'a> {
        let (mut rest, mut cells, mut records) = (start.clone(), Vec::new(), Vec::new());
        while records.len() < SAMPLE && matches!(rest.record(&mut cells), Ok(true)) {
            records.push(Record { cells: std::mem::take(&mut cells), rest: rest.clone() });
        }
        Sample { start, records }
    }

    pub fn first_place(&self) -> Range<usize> {
        self.records.first().map_or(0..0, |record| whole(&record.cells))
    }

    /// Only records of at least `least` cells count.
    pub fn score(&self, purpose: Purpose, least: usize) -> Score {
        let is_named =
            self.named(purpose).is_some_and(|(at, _)| self.records[at].cells.len() >= least);
        let fitting =
            self.fit(purpose).filter(|fit| fit.width >= least).map_or(0, |fit| fit.records);
        let split =
            self.records.iter().filter(|record| record.cells.len() > 1 && !record.has_hash());
        Score(is_named, fitting, if fitting > 0 { 0 } else { split.count() })
    }

    /// The width that fits a predicate and that most records have.
    pub fn fit<'p>(&self, purpose: Purpose<'p>) -> Option<Fit<'p>> {
        let fit = |(record, predicate): (&Record, &'p Schema<'p>)| {
            let (width, arity) = (record.cells.len(), predicate.arity.max(1));
            let alike = || self.records.iter().filter(|other| other.cells.len() == width);
            let is_blank = |column: &usize| alike().all(|other| other.cells[*column].is_blank());
            let spare = width.checked_sub(arity)?;
            let first = spare - (0..width).rev().take(spare).take_while(is_blank).count();
            let is_empty_row =
                record.cells[0].text == super::EMPTY_ROW && !record.cells[0].is_quoted();
            let fits =
                (0..first).all(|column| is_blank(&column)) && (predicate.arity > 0 || is_empty_row);
            let records = alike().filter(|other| !is_comment(&other.cells)).count();
            fits.then_some(Fit { predicate, width, first, records })
        };
        let pairs = self.records.iter().flat_map(|record| {
            purpose.candidates.iter().map(move |&predicate| (record, predicate))
        });
        let rank = |fit: &Fit| (fit.records, fit.predicate.arity == 0, fit.predicate.arity);
        pairs.rev().filter_map(fit).max_by_key(rank)
    }

    /// The first record that has all the declared names of a predicate, with nothing but titles above it.
    pub fn named<'p>(&self, purpose: Purpose<'p>) -> Option<(usize, &'p Schema<'p>)> {
        let declared = purpose
            .candidates
            .iter()
            .filter(|predicate| !predicate.columns.is_empty() && purpose.header != Some(false));
        let with_names = |(at, record): (usize, &Record)| {
            let known = declared
                .clone()
                .filter(|predicate| !predicate.places_in(&record.names()).contains(&None));
            Some((at, *known.max_by_key(|predicate| predicate.arity)?))
        };
        let (at, predicate) = self.records.iter().enumerate().find_map(with_names)?;
        let header = &self.records[at];
        (self.titles(header.cells.len(), header.filled()) >= at).then_some((at, predicate))
    }

    pub fn is_before_blank(&self, at: usize) -> bool {
        self.records.get(at + 1).is_some_and(|next| next.rest.after_blank)
    }

    /// How many of the first records could be titles, above rows of `width` cells of which so many are `filled`.
    pub fn titles(&self, width: usize, filled: usize) -> usize {
        let could_be = |(at, record): &(usize, &Record)| {
            let stands_apart = record.filled() != filled || self.is_before_blank(*at);
            record.has_hash() || record.cells.len() != width || (stands_apart && record.is_text())
        };
        self.records.iter().enumerate().take_while(could_be).count()
    }
}
