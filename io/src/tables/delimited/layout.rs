//! This module finds where a table's facts are: below which titles and header, and in which columns.
//!
//! A row that could be a fact is skipped only where the user has said so, or with a note.

use std::ops::Range;

use tertium_core::columns::Schema;
use tertium_core::{Diagnostic, Type};

use super::dialect::{self, Style};
use super::header::Verdict;
use super::row_lints::LATE_QUOTE_HINT;
use super::sample::{Fit, Record, Sample, is_comment, same_cells};
use super::split::{Cell, Splitter, place_of};
use crate::tables::table::{Flaw, Purpose, ragged};

pub(super) struct Layout<'a, 'p> {
    /// This splitter stands just before the first fact.
    pub body: Splitter<'a>,
    pub first_row: Range<usize>,
    pub schema: Schema<'p>,
    /// This has the index of the cell that holds each argument.
    pub columns: Vec<usize>,
    /// A row has this many cells. Below a header of declared names, blank ones may follow.
    pub width: usize,
    pub header: Option<Header<'a>>,
    pub padding: Padding,
    pub notes: Vec<Flaw>,
}

pub(super) struct Header<'a> {
    pub cells: Vec<Cell<'a>>,
    /// This is true if the header has the declared names, so that the other columns may hold anything.
    pub is_named: bool,
    /// This is true if a later row with the same cells cannot well be a fact.
    pub skips_repeats: bool,
}

/// This says what becomes of the spaces around a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Padding {
    /// People pad the tables that they write, so the spaces are left out without a word.
    Dropped,
    /// Programs write `.facts` files exactly, so a `string` column keeps its spaces. Other text loses them
    /// with a note.
    KeptInStrings,
    /// Every cell of this `.facts` file is padded, so the spaces are layout. They are left out with a note.
    DroppedWithNote,
}

impl<'a, 'p> Layout<'a, 'p> {
    /// Finds the layout of the table that starts with the `sample`. A table with no rows has none.
    pub fn of(
        sample: &Sample<'a>,
        style: Style,
        purpose: Purpose<'p>,
    ) -> Result<Option<Layout<'a, 'p>>, Flaw> {
        let mut layout = match sample.named_header(purpose) {
            Some((at, schema)) => by_names(sample, at, schema, style, purpose)?,
            None => match sample.fit(purpose) {
                Some(fit) => by_order(sample, &fit, style, purpose)?,
                None => return check_empty(sample, style, purpose).map(|()| None),
            },
        };
        if style == Style::Facts && sample.start.dialect.delimiter == b'\t' {
            layout.settle_padding(sample);
        }
        if style == Style::EdgeList && sample.start.dialect.delimiter == b'\t' {
            layout.notes.extend(kept_quotes(sample));
        }
        Ok(Some(layout))
    }

    /// Finds the layout of a table that `write` made with a header. That is its first record, and no later one.
    pub fn of_written(
        sample: &Sample<'a>,
        purpose: Purpose<'p>,
    ) -> Result<Option<Layout<'a, 'p>>, Flaw> {
        let Some(record) = sample.records.first() else { return Ok(None) };
        let width = record.cells.len();
        match (sample.named_header(purpose), purpose.fitting(width)) {
            (Some((0, schema)), _) => {
                let mut layout = by_names(sample, 0, schema, Style::Csv, purpose)?;
                layout.header.iter_mut().for_each(|header| header.skips_repeats = false);
                Ok(Some(layout))
            }
            (_, Some(schema)) => {
                let fit = Fit { schema, width, first: 0, records: 0 };
                check_names(record, &fit, Verdict::Header)?;
                Ok(Some(Layout::new(sample, 1, &fit)))
            }
            (_, None) => Layout::of(sample, Style::Csv, purpose),
        }
    }

    /// Makes the layout of a table whose facts start at the record `start`, with no header and no notes.
    fn new(sample: &Sample<'a>, start: usize, fit: &Fit<'p>) -> Layout<'a, 'p> {
        let above = start.checked_sub(1).map(|last| &sample.records[last].rest);
        Layout {
            body: above.unwrap_or(&sample.start).clone(),
            first_row: sample.records.get(start).map_or(0..0, Record::place),
            schema: fit.schema,
            columns: (fit.first..fit.first + fit.schema.arity).collect(),
            width: fit.width,
            header: None,
            padding: Padding::Dropped,
            notes: Vec::new(),
        }
    }

    fn settle_padding(&mut self, sample: &Sample) {
        let is_padded = |cell: &Cell| self.body.with_padding(cell).place != cell.place;
        let rows = sample.records.iter().filter(|record| record.cells.len() == self.width);
        if self.width > 1 && rows.flat_map(|record| &record.cells).all(is_padded) {
            self.padding = Padding::DroppedWithNote;
        } else {
            self.padding = Padding::KeptInStrings;
            let is_string = |argument| self.schema.type_of(argument) == Type::String;
            self.body.keeps_padded_blanks =
                self.schema.arity == self.width && (0..self.width).all(is_string);
        }
    }
}

/// Lays out a table whose record `at` has all the names that are declared for the predicate.
fn by_names<'a, 'p>(
    sample: &Sample<'a>,
    at: usize,
    schema: Schema<'p>,
    style: Style,
    purpose: Purpose,
) -> Result<Layout<'a, 'p>, Flaw> {
    let record = &sample.records[at];
    let names = record.texts();
    if let Some(again) = schema.repeated_in(&names) {
        let error = Diagnostic::error("the header has this column twice");
        return Err((error, record.cells[again].place.clone()));
    }
    let columns = Vec::from_iter(schema.places_in(&names).into_iter().flatten());
    // In a text file, a cell beyond the last name means a stray delimiter. In a sheet it is a remark.
    let counts = |cell: &Cell| !cell.is_blank() || style == Style::Sheet;
    let width = record.cells.iter().rposition(counts).map_or(0, |last| last + 1);
    let fit = Fit { schema, width, first: 0, records: 0 };
    let mut notes = titles_note(sample, at, width);

    // With `#input link(a, b)`, the row `a,b` may be a fact. It is likely one if `a` or `b` is a value below it.
    let fits_types = |(argument, name): (usize, &&str)| schema.type_of(argument).read(name).is_ok();
    let could_be_fact = names.len() == schema.arity && names.iter().enumerate().all(fits_types);
    let is_open = could_be_fact && purpose.header.is_none();
    let recurs = sample.records[at + 1..]
        .iter()
        .filter(|below| !same_cells(&below.cells, &record.cells))
        .any(|below| below.cells.iter().any(|cell| names.contains(&&*cell.text)));
    if is_open && recurs && style == Style::Facts {
        let note = Diagnostic::note("the first row has the declared names, but is read as a fact")
            .with_hint("`--header` skips it, and `--no-header` says that it is one");
        notes.push((note, record.place()));
        return Ok(Layout { notes, ..Layout::new(sample, at, &fit) });
    }
    if is_open && (recurs || style == Style::Facts) {
        notes.push((header_note(), record.place()));
    }
    let skips_repeats = width > 1 && !(could_be_fact && (recurs || style == Style::Facts));
    let header = Some(Header { cells: record.cells.clone(), is_named: true, skips_repeats });
    Ok(Layout { columns, header, notes, ..Layout::new(sample, at + 1, &fit) })
}

/// Lays out a table whose columns are the predicate's arguments in their order.
fn by_order<'a, 'p>(
    sample: &Sample<'a>,
    fit: &Fit<'p>,
    style: Style,
    purpose: Purpose,
) -> Result<Layout<'a, 'p>, Flaw> {
    let is_spreadsheet = matches!(style, Style::Csv | Style::Tsv | Style::Sheet)
        || (style == Style::EdgeList && sample.start.dialect.delimiter != b'\t');
    // `--header` is meant for the spreadsheets among a command's tables, and passes over the others.
    let stated = purpose.header.filter(|&has_header| is_spreadsheet || !has_header);
    let guessed = if stated == Some(false) { None } else { guess_header(sample, fit, style) };
    let header = guessed.or_else(|| (stated == Some(true)).then(|| stated_header(sample, fit)));
    let start = header.map_or_else(|| preamble(sample, fit.width), |at| at + 1);

    let mut layout = Layout::new(sample, start, fit);
    layout.notes = titles_note(sample, header.unwrap_or(start), fit.width);
    if let Some(at) = header {
        let record = &sample.records[at];
        check_names(record, fit, Verdict::Header)?;
        if stated.is_none() {
            let order = Vec::from_iter(record.texts().into_iter().filter(|name| !name.is_empty()));
            let note = match order.len() {
                0 | 1 => header_note(),
                _ => {
                    header_note().with_hint(format!("the columns are read in the order {order:?}"))
                }
            };
            layout.notes.push((note, record.place()));
        }
        let skips_repeats = guessed.is_some() && fit.width > 1;
        layout.header =
            Some(Header { cells: record.cells.clone(), is_named: false, skips_repeats });
    }

    let Some(first) = sample.records.get(start) else { return Ok(layout) };
    let has_numbers =
        fit.schema.columns.iter().any(|it| matches!(it.kind, Type::Int | Type::Decimal));
    let could_be_names = first.is_text() && fit.schema.arity > 0 && !has_numbers;
    let advice = match (header, stated) {
        (None, None) if is_spreadsheet => {
            check_names(first, fit, Verdict::MaybeHeader)?;
            (could_be_names || has_labels(first, fit))
                .then_some("`--header` skips it, and `--no-header` says that it is one")
        }
        (None, None) if style == Style::EdgeList || purpose.header == Some(true) => {
            (could_be_names || has_labels(first, fit)).then_some(
                "`#input` can name a header, and `--header` skips that of a `.csv` or `.tsv` file",
            )
        }
        (Some(at), Some(true)) if could_be_names && sample.is_before_blank(at) => {
            Some("the row above is taken as the header")
        }
        _ => None,
    };
    if let Some(advice) = advice {
        let note = Diagnostic::note("the first row is read as a fact").with_hint(advice);
        layout.notes.push((note, first.place()));
    }
    Ok(layout)
}

/// Notes a quoted cell of an edge list, where quotes are text. Spreadsheets save TSV under the ending `.txt`.
fn kept_quotes(sample: &Sample) -> Option<Flaw> {
    let is_in_quotes =
        |cell: &&Cell| cell.text.strip_prefix('"').is_some_and(|rest| rest.ends_with('"'));
    let cell = sample.records.iter().flat_map(|record| &record.cells).find(is_in_quotes)?;
    let note = Diagnostic::note("the quotes around this cell are read as part of it")
        .with_hint("in a `.tsv` file they are not");
    Some((note, cell.place.clone()))
}

fn header_note() -> Diagnostic {
    Diagnostic::note("the first row is read as a header")
        .with_hint("`--no-header` reads it as a fact")
}

/// Tells whether a record has numbers that may be the labels of columns, as years are.
fn has_labels(record: &Record, fit: &Fit) -> bool {
    !record.is_text() && record.verdict(fit, Style::Csv) != Verdict::Fact
}

/// Finds the record that the rows below it show to be a header. Where columns are declared, and in a
/// `.facts` file, only a comment is considered.
fn guess_header(sample: &Sample, fit: &Fit, style: Style) -> Option<usize> {
    let may_guess = fit.schema.columns.is_empty() && style != Style::Facts;
    let titles = sample.titles(fit.width, fit.schema.arity.max(1)).min(sample.records.len() - 1);
    (0..=titles).rev().find(|&at| {
        let record = &sample.records[at];
        let is_candidate = match is_comment(&record.cells) {
            true => record.cells.len() == fit.width && (may_guess || record.starts_with("#")),
            false => may_guess,
        };
        is_candidate
            && !is_as_sparse_as_above(sample, at, fit.schema.arity)
            && record.verdict(fit, style) == Verdict::Header
    })
}

/// Finds the header that the user says is there: the first record, or the first full one below short titles.
fn stated_header(sample: &Sample, fit: &Fit) -> usize {
    let is_short = |record: &&Record| {
        record.cells.len() != fit.width
            || (record.filled() == 1 && fit.schema.arity > 1 && !record.cells[fit.first].is_blank())
    };
    let titles = sample.records.iter().take_while(is_short).count();
    if sample.records.get(titles).is_some_and(|it| it.is_text() || has_labels(it, fit)) {
        return titles;
    }
    let narrow = sample.records.iter().take_while(|record| record.cells.len() != fit.width);
    narrow.count().saturating_sub(1)
}

/// Tells whether a record lacks the same cells as the one right above it. A header has more cells than its title.
fn is_as_sparse_as_above(sample: &Sample, at: usize, arity: usize) -> bool {
    let blanks = |at: usize| sample.records[at].cells.iter().map(Cell::is_blank);
    let record = &sample.records[at];
    at > 0
        && record.filled() < arity
        && !record.starts_with("#")
        && !sample.is_before_blank(at - 1)
        && blanks(at).eq(blanks(at - 1))
}

/// Counts the first records that have the wrong width, and that are comments or are set off by a blank row.
fn preamble(sample: &Sample, width: usize) -> usize {
    let is_marked = |record: &Record| ["#", "%", "//"].iter().any(|mark| record.starts_with(mark));
    let odd = sample.records.iter().take_while(|record| record.cells.len() != width).count();
    let ends_titles = |&at: &usize| {
        sample.is_before_blank(at)
            && sample.records[..=at].iter().all(|record| record.is_text() || is_marked(record))
    };
    let titles = (0..odd).rev().find(ends_titles).map_or(0, |at| at + 1);
    titles + sample.records[titles..odd].iter().take_while(|record| is_marked(record)).count()
}

/// Makes the note for skipping the first `count` records, above rows of `width` cells. Comments need none.
fn titles_note(sample: &Sample, count: usize, width: usize) -> Vec<Flaw> {
    let is_title = |record: &&Record| record.cells.len() == width || !is_comment(&record.cells);
    let titles = Vec::from_iter(sample.records[..count].iter().filter(is_title));
    let message = match titles.len() {
        0 => return Vec::new(),
        1 => "this row is skipped as a title".to_owned(),
        count => format!("{count} rows from here are skipped as a title"),
    };
    vec![(Diagnostic::note(message), titles[0].place())]
}

/// Checks a table in which no record fits. It may have nothing but comments and a stated header.
fn check_empty(sample: &Sample, style: Style, purpose: Purpose) -> Result<(), Flaw> {
    let (mut rest, mut cells) = (sample.start.clone(), Vec::new());
    let mut expects_header = purpose.header == Some(true);
    while rest.record(&mut cells)? {
        if is_comment(&cells) || std::mem::take(&mut expects_header) {
            continue;
        }
        let delimiter = dialect::name_of(sample.start.dialect.delimiter);
        let mut error = ragged(cells.len(), purpose.candidates);
        if style != Style::Sheet {
            error = error.with_hint(format!("its cells are read as separated by {delimiter}"));
        }
        if rest.spans_lines && style != Style::Sheet {
            error = error.with_hint(LATE_QUOTE_HINT);
        }
        for schema in purpose.candidates {
            let names = Vec::from_iter(schema.columns.iter().map(|column| &*column.name));
            if !names.is_empty() {
                error = error.with_hint(format!("no header has all of `{}`", names.join("`, `")));
            } else if cells.len() > schema.arity {
                error = error.with_hint("`#input` can pick columns by the names in a header");
            }
        }
        return Err((error, place_of(&cells)));
    }
    Ok(())
}

/// Refuses a first row that has only some of the declared names, since it is more likely a header with a slip
/// than a fact. Below a sure header the columns go by their order, unless one of those names says otherwise.
fn check_names(record: &Record, fit: &Fit, known_as: Verdict) -> Result<(), Flaw> {
    let places = fit.schema.places_in(&record.texts());
    let is_doubtful = |(place, column): (&Option<usize>, usize)| {
        place.is_some_and(|place| known_as != Verdict::Header || place != column)
    };
    let missing = places.iter().zip(fit.schema.columns).find(|(place, _)| place.is_none());
    if let Some((_, column)) = missing
        && places.iter().zip(fit.first..).any(is_doubtful)
        && (record.is_text() || has_labels(record, fit))
    {
        let signature = fit.schema.signature();
        let mut error = Diagnostic::error(format!("this header has no column `{}`", column.name))
            .with_label(format!("it has other names that `#input` declares for `{signature}`"))
            .with_hint("if the row is a fact, give `--no-header`");
        if known_as != Verdict::Header {
            error = error.with_hint("with `--header`, the columns are read in their order");
        }
        return Err((error, record.place()));
    }
    Ok(())
}
