//! Where a table's facts are: below which title and header, and in which columns.
//!
//! A row that could be a fact is skipped only where the user has said so, or with a note.

use std::ops::Range;

use tertium_syntax::columns::{is_decimal, is_integer, same_name};
use tertium_syntax::{Predicate, Type};

use super::split::{Cell, Flaw, Splitter, is_remark, whole};
use super::{Format, Purpose, dialect, ragged};
use crate::Diagnostic;

/// How many records are looked at. A header is among them.
const SAMPLE: usize = 40;
/// How many rows of numbers below a row of text make it plain that this is a header.
pub(super) const PROOF: usize = 1000;

pub(super) struct Layout<'a, 'p> {
    /// It stands before the first fact.
    pub body: Splitter<'a>,
    pub predicate: &'p Predicate,
    /// The cell of each argument.
    pub columns: Vec<usize>,
    /// How many cells a row has. With a header of declared names, blank ones may follow.
    pub width: usize,
    /// Whether the header has the declared names, so that the other columns may hold anything.
    pub is_named: bool,
    pub header: Option<Vec<Cell<'a>>>,
    pub notes: Vec<Flaw>,
}

struct Record<'a> {
    cells: Vec<Cell<'a>>,
    /// It stands after this record.
    rest: Splitter<'a>,
}

/// The first records of a text, up to any flaw.
pub(super) struct Sample<'a> {
    start: Splitter<'a>,
    records: Vec<Record<'a>>,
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
struct Fit<'p> {
    predicate: &'p Predicate,
    width: usize,
    first: usize,
    records: usize,
}

pub(super) fn is_number(text: &str) -> bool {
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
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_blank()).count()
    }

    fn is_text(&self) -> bool {
        !self.cells.iter().any(|cell| is_number(&cell.text))
    }

    fn has_hash(&self) -> bool {
        !self.cells[0].is_quoted() && self.cells[0].text.starts_with('#')
    }

    fn names(&self) -> Vec<&str> {
        self.cells.iter().map(|cell| &*cell.text).collect()
    }

    /// Whether it is all text, above at least one column of nothing but numbers.
    fn is_plain_header(&self, width: usize) -> bool {
        if !self.is_text() {
            return false;
        }
        let (mut columns, mut cells, mut rest, mut rows) =
            (Vec::from_iter(0..width), Vec::new(), self.rest.clone(), 0);
        columns.retain(|&column| self.cells.len() != width || !self.cells[column].is_blank());
        while !columns.is_empty() && rows < PROOF && matches!(rest.record(&mut cells), Ok(true)) {
            if cells.len() == width && !same_cells(&cells, &self.cells) {
                columns.retain(|&column| is_number(&cells[column].text));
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
    fn fit<'p>(&self, purpose: Purpose<'p>) -> Option<Fit<'p>> {
        let fit = |(record, predicate): (&Record, &'p Predicate)| {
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
    fn named<'p>(&self, purpose: Purpose<'p>) -> Option<(usize, &'p Predicate)> {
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

    fn is_before_blank(&self, at: usize) -> bool {
        self.records.get(at + 1).is_some_and(|next| next.rest.after_blank)
    }

    /// How many of the first records could be titles, above rows of `width` cells of which so many are `filled`.
    fn titles(&self, width: usize, filled: usize) -> usize {
        let could_be = |(at, record): &(usize, &Record)| {
            let stands_apart = record.filled() != filled || self.is_before_blank(*at);
            record.has_hash() || record.cells.len() != width || (stands_apart && record.is_text())
        };
        self.records.iter().enumerate().take_while(could_be).count()
    }

    /// Gives `None` for a table with no rows. One that `has_no_header` is known to start with its facts.
    pub fn layout<'p>(
        self,
        format: Format,
        purpose: Purpose<'p>,
        has_no_header: bool,
    ) -> Result<Option<Layout<'a, 'p>>, Flaw> {
        if let Some((at, predicate)) = self.named(purpose).filter(|_| !has_no_header) {
            return self.by_names(at, predicate).map(Some);
        }
        let Some(fit) = self.fit(purpose) else { return self.misfit(purpose).map(|()| None) };
        let Fit { predicate, width, first, .. } = fit;
        let is_spreadsheet = matches!(format, Format::Csv | Format::Tsv)
            || (format == Format::Other && self.start.dialect.delimiter != b'\t');
        let stated = purpose
            .header
            .filter(|&header| is_spreadsheet || !header)
            .or(has_no_header.then_some(false));
        let may_guess =
            stated != Some(false) && predicate.columns.is_empty() && format != Format::Facts;
        let titles = self.titles(width, predicate.arity.max(1)).min(self.records.len() - 1);
        let is_plain = |&at: &usize| {
            let record = &self.records[at];
            (may_guess || (stated != Some(false) && is_comment(&record.cells)))
                && record.is_plain_header(width)
        };
        let header = (0..=titles)
            .rev()
            .find(is_plain)
            .or_else(|| (stated == Some(true)).then(|| self.stated_header(&fit)));
        let start = header.map_or_else(|| self.cannot_be_facts(width), |at| at + 1);
        let mut notes = self.skipped(header.unwrap_or(start));
        let place = |at: usize| whole(&self.records[at].cells);
        if let Some(at) =
            header.filter(|&at| stated.is_none() && !is_comment(&self.records[at].cells))
        {
            let note = Diagnostic::note("the first row is read as a header")
                .with_hint("`--no-header` reads it as a fact");
            notes.push((note, place(at)));
        }
        if let Some(record) = header
            .or((is_spreadsheet && stated.is_none()).then_some(start))
            .and_then(|at| self.records.get(at))
        {
            check_names(record, predicate, first, header.is_some())?;
        }
        let could_be_header =
            predicate.arity > 0 && predicate.columns.iter().all(|column| column.kind != Type::Int);
        if let Some(record) =
            self.records.get(start).filter(|record| record.is_text() && could_be_header)
        {
            let advice = match (header, stated) {
                (None, None) if is_spreadsheet => {
                    Some("`--header` skips it, and `--no-header` says that it is one")
                }
                (None, None) if purpose.header == Some(true) => {
                    Some("`--header` is for `.csv` and `.tsv` files")
                }
                (Some(at), Some(true)) if self.is_before_blank(at) => {
                    Some("the row above is taken as the header")
                }
                _ => None,
            };
            notes.extend(advice.map(|advice| {
                (
                    Diagnostic::note("the first row is read as a fact").with_hint(advice),
                    whole(&record.cells),
                )
            }));
        }
        Ok(Some(Layout {
            body: start.checked_sub(1).map_or(&self.start, |last| &self.records[last].rest).clone(),
            header: header.map(|at| self.records[at].cells.clone()),
            columns: (first..first + predicate.arity).collect(),
            is_named: false,
            predicate,
            width,
            notes,
        }))
    }

    fn by_names<'p>(self, at: usize, predicate: &'p Predicate) -> Result<Layout<'a, 'p>, Flaw> {
        let Record { cells, rest } = &self.records[at];
        let columns: Vec<usize> =
            predicate.places_in(&self.records[at].names()).into_iter().flatten().collect();
        for &column in &columns {
            if let Some(again) =
                cells[column + 1..].iter().find(|cell| same_name(&cell.text, &cells[column].text))
            {
                return Err((
                    Diagnostic::error("the header has this column twice"),
                    again.place.clone(),
                ));
            }
        }
        let width = cells.iter().rposition(|cell| !cell.is_blank()).map_or(0, |last| last + 1);
        Ok(Layout {
            body: rest.clone(),
            predicate,
            columns,
            width,
            is_named: true,
            header: Some(cells.clone()),
            notes: self.skipped(at),
        })
    }

    /// The header that the user says is there: the first record, or the first full one below short titles.
    fn stated_header(&self, fit: &Fit) -> usize {
        let is_short = |record: &&Record| {
            record.cells.len() != fit.width
                || (record.filled() == 1
                    && fit.predicate.arity > 1
                    && !record.cells[fit.first].is_blank())
        };
        let titles = self.records.iter().take_while(is_short).count();
        if self.records.get(titles).is_some_and(Record::is_text) {
            titles
        } else {
            titles.saturating_sub(1)
        }
    }

    /// How many of the first records have the wrong width, and are comments or set off by a blank row.
    fn cannot_be_facts(&self, width: usize) -> usize {
        let odd = self.records.iter().take_while(|record| record.cells.len() != width).count();
        let is_apart = |&at: &usize| {
            self.is_before_blank(at)
                && self.records[..=at].iter().all(|record| record.is_text() || record.has_hash())
        };
        let titles = (0..odd).rev().find(is_apart).map_or(0, |at| at + 1);
        titles + self.records[titles..odd].iter().take_while(|record| record.has_hash()).count()
    }

    /// The note for skipping so many of the first records.
    fn skipped(&self, count: usize) -> Vec<Flaw> {
        let titles: Vec<&Record> =
            self.records[..count].iter().filter(|record| !is_comment(&record.cells)).collect();
        let message = match titles.len() {
            0 => return Vec::new(),
            1 => "this row is skipped as a title".to_owned(),
            count => format!("{count} rows from here are skipped as a title"),
        };
        vec![(Diagnostic::note(message), whole(&titles[0].cells))]
    }

    /// No record fits. That is an error, unless there is nothing but comments and a stated header.
    fn misfit(&self, purpose: Purpose) -> Result<(), Flaw> {
        let (mut rest, mut cells) = (self.start.clone(), Vec::new());
        let mut is_header = purpose.header == Some(true);
        while rest.record(&mut cells)? {
            if is_comment(&cells) || std::mem::take(&mut is_header) {
                continue;
            }
            let delimiter = dialect::name_of(self.start.dialect.delimiter);
            let mut error = ragged(cells.len(), purpose.candidates)
                .with_hint(format!("its cells are read as separated by {delimiter}"));
            for predicate in purpose.candidates {
                let names: Vec<&str> =
                    predicate.columns.iter().map(|column| &*column.name).collect();
                error = match names.is_empty() {
                    false => {
                        error.with_hint(format!("no header has all of `{}`", names.join("`, `")))
                    }
                    true if cells.len() > predicate.arity => {
                        error.with_hint("`#input` can pick columns by the names in a header")
                    }
                    true => error,
                };
            }
            return Err((error, whole(&cells)));
        }
        Ok(())
    }
}

/// A first row with only some of the declared names is a header with a slip in it, more likely than a fact.
/// If it `is_header` for sure, the columns go by their order, unless one of those names says otherwise.
fn check_names(
    record: &Record,
    predicate: &Predicate,
    first: usize,
    is_header: bool,
) -> Result<(), Flaw> {
    let places = predicate.places_in(&record.names());
    let is_doubtful = |(place, column): (&Option<usize>, usize)| {
        place.is_some_and(|place| !is_header || place != column)
    };
    let missing = places.iter().zip(&predicate.columns).find(|(place, _)| place.is_none());
    match missing.filter(|_| record.is_text() && places.iter().zip(first..).any(is_doubtful)) {
        Some((_, column)) => {
            let error = Diagnostic::error(format!("this header has no column `{}`", column.name))
                .with_label(format!(
                    "it has other names that `#input` declares for `{}`",
                    predicate.signature()
                ))
                .with_hint("if the row is a fact, give `--no-header`");
            Err((error, whole(&record.cells)))
        }
        None => Ok(()),
    }
}
