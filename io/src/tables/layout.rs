//! Where a table's facts are: below which title and header, and in which columns.
//!
//! A row that could be a fact is skipped only where the user has said so, or with a note.

use tertium_core::columns::{Schema, same_name};
use tertium_core::{Diagnostic, Type};

use super::sample::{Fit, Record, Sample, is_comment};
use super::split::{Cell, Flaw, Splitter, whole};
use super::{Format, Purpose, dialect, ragged};

pub(super) struct Layout<'a, 'p> {
    /// It stands before the first fact.
    pub body: Splitter<'a>,
    pub predicate: &'p Schema<'p>,
    /// The cell of each argument.
    pub columns: Vec<usize>,
    /// How many cells a row has. With a header of declared names, blank ones may follow.
    pub width: usize,
    /// Whether the header has the declared names, so that the other columns may hold anything.
    pub is_named: bool,
    pub header: Option<Vec<Cell<'a>>>,
    /// Whether a row that is the same as the header cannot well be a fact.
    pub skips_repeats: bool,
    pub notes: Vec<Flaw>,
}

impl<'a> Sample<'a> {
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
                && !self.is_as_sparse_as_above(at, predicate.arity)
                && record.is_plain_header(width)
        };
        let plain = (0..=titles).rev().find(is_plain);
        let header = plain.or_else(|| (stated == Some(true)).then(|| self.stated_header(&fit)));
        let start = header.map_or_else(|| self.cannot_be_facts(width), |at| at + 1);
        let mut notes = self.skipped(header.unwrap_or(start), width);
        let place = |at: usize| whole(&self.records[at].cells);
        if let Some(at) = header.filter(|_| stated.is_none()) {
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
                (None, None) if format == Format::Other || purpose.header == Some(true) => Some(
                    "`#input` can name a header, and `--header` skips that of a `.csv` or `.tsv` file",
                ),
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
            skips_repeats: plain.is_some() && width > 1,
            predicate,
            width,
            notes,
        }))
    }

    fn by_names<'p>(self, at: usize, predicate: &'p Schema<'p>) -> Result<Layout<'a, 'p>, Flaw> {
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
            skips_repeats: width > 1,
            header: Some(cells.clone()),
            notes: self.skipped(at, width),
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
        let narrow =
            self.records.iter().take_while(|record| record.cells.len() != fit.width).count();
        if self.records.get(titles).is_some_and(Record::is_text) {
            titles
        } else {
            narrow.saturating_sub(1)
        }
    }

    /// Whether a record lacks the same cells as the one right above it. A header has more to it than its title.
    fn is_as_sparse_as_above(&self, at: usize, arity: usize) -> bool {
        let blanks = |at: usize| self.records[at].cells.iter().map(Cell::is_blank);
        let record = &self.records[at];
        at > 0
            && record.filled() < arity
            && !record.has_hash()
            && !self.is_before_blank(at - 1)
            && blanks(at).eq(blanks(at - 1))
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

    /// The note for skipping so many of the first records, above rows of `width` cells.
    fn skipped(&self, count: usize, width: usize) -> Vec<Flaw> {
        let titles: Vec<&Record> = self.records[..count]
            .iter()
            .filter(|record| record.cells.len() == width || !is_comment(&record.cells))
            .collect();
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
    predicate: &Schema,
    first: usize,
    is_header: bool,
) -> Result<(), Flaw> {
    let places = predicate.places_in(&record.names());
    let is_doubtful = |(place, column): (&Option<usize>, usize)| {
        place.is_some_and(|place| !is_header || place != column)
    };
    let missing = places.iter().zip(predicate.columns).find(|(place, _)| place.is_none());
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
