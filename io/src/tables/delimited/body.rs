//! This module turns the records below a table's header into rows. Its loop is where loading spends its time.

use std::borrow::Cow;
use std::ops::Range;

use tertium_core::columns::Misfit;
use tertium_core::{Diagnostic, Interner, Rows, Scalar, Terms, Type};

use super::dialect::Style;
use super::layout::{Layout, Padding};
use super::row_lints::{self, LATE_QUOTE_HINT, TOTAL_HINT};
use super::sample::{is_comment, same_cells};
use super::split::{Cell, Splitter, place_of};
use crate::tables::cells::{Cells, Mark, Position, Raw, Reading, refusal};
use crate::tables::table::{EMPTY_ROW, Flaw, Part, Text, ragged};
use crate::tables::types_file::{Form, Spelling, unguarded};

/// This holds all that is needed to read any lines of one table's body. Threads share it.
pub(super) struct Body<'a> {
    pub layout: &'a Layout<'a, 'a>,
    pub style: Style,
    /// A table with a types file has the spelling of each argument here.
    pub spellings: Option<&'a [Spelling]>,
    pub mark: Option<Mark>,
    pub terms: &'a Terms,
}

/// This keeps the first remark of each kind, so that no work is spent on looking for a second.
#[derive(Default)]
struct Remarks {
    repeated_header: Option<Flaw>,
    swallowed_rows: Option<Flaw>,
    lost_padding: Option<Flaw>,
}

impl Body<'_> {
    /// Reads all the `records` that are left of the `text`.
    pub fn part<'t>(&self, text: Text<'t>, records: &mut Splitter<'t>) -> Result<Part, Flaw> {
        let layout = self.layout;
        let mut words = Interner::new(self.terms);
        let mut reader = Cells::new(layout.schema, &layout.columns, self.mark);
        let (mut cells, mut remarks) = (Vec::new(), Remarks::default());
        let (mut count, mut last_row) = (0, 0);
        if self.takes_plain_numbers() {
            let push = |number: u32| words.push(Scalar::Int(number.into()));
            last_row = records.position();
            count = records.plain_numbers(layout.width, push);
            if count > 0 {
                reader.saw_integers(&(0..0));
            }
        }
        while records.record(&mut cells)? {
            if let Some(header) = &layout.header
                && same_cells(&header.cells, &cells)
            {
                let note = || (row_lints::repeated_header(header.skips_repeats), place_of(&cells));
                remarks.repeated_header.get_or_insert_with(note);
                if header.skips_repeats {
                    continue;
                }
            }
            let may_be_header = count == 0 && layout.header.is_none();
            if let Err(error) = check_width(&cells, layout) {
                if is_comment(&cells) || cells.iter().all(Cell::is_blank) {
                    continue;
                }
                return Err((
                    advise_on_width(
                        error,
                        &cells,
                        records.spans_lines && !self.is_well_quoted(),
                        may_be_header,
                    ),
                    place_of(&cells),
                ));
            }
            if records.spans_lines && remarks.swallowed_rows.is_none() && !self.is_well_quoted() {
                remarks.swallowed_rows =
                    row_lints::swallowed_rows(text.text, &cells, records.dialect);
            }
            if records.was_padded && layout.padding != Padding::Dropped {
                self.restore_padding(&mut cells, records, &mut remarks);
                if cells.iter().all(Cell::is_blank) {
                    continue;
                }
            }
            for (argument, &column) in layout.columns.iter().enumerate() {
                let (cell, at) = (&cells[column], Position { row: count, argument });
                let read = match &cell.text {
                    text if let Some(term) = self.term(argument, text) => {
                        let value = reader
                            .term(argument, term)
                            .map_err(|error| (error, cell.place.clone()))?;
                        words.push_word(self.terms.word(&value));
                        continue;
                    }
                    Cow::Borrowed(text) => {
                        self.scalar(&mut reader, at, text, cell).map(|scalar| words.push(scalar))
                    }
                    // The interner cannot borrow a text that dies with its record.
                    Cow::Owned(text) => self
                        .scalar(&mut reader, at, text, cell)
                        .map(|scalar| words.push_word(self.terms.scalar(scalar))),
                };
                if let Err(misfit) = read {
                    return Err(self.misfit(&cells, argument, misfit, may_be_header));
                }
            }
            count += 1;
            last_row = cells[0].place.start;
        }

        let Remarks { repeated_header, swallowed_rows, lost_padding } = remarks;
        let mut remarks =
            Vec::from_iter([repeated_header, swallowed_rows, lost_padding].into_iter().flatten());
        remarks.sort_by_key(|(_, place)| place.start);
        let rows = Rows::of_words(layout.columns.len(), count, words.finish());
        Ok(Part {
            remarks: remarks.into_iter().map(|flaw| text.locate(flaw)).collect(),
            last_row: self.total_note(text, last_row, records),
            ..reader.into_part(rows, |blank, place| text.locate((blank, place)))
        })
    }

    /// Tells whether this crate wrote the text, so that none of its quotes is a stray one.
    fn is_well_quoted(&self) -> bool {
        self.spellings.is_some() || self.style == Style::Sheet
    }

    /// Tells whether a line of plain numbers is the row of just those numbers, and draws no remark.
    fn takes_plain_numbers(&self) -> bool {
        let Layout { schema, columns, width, header, .. } = self.layout;
        let is_number = |cell: &Cell| cell.text.bytes().all(|byte| byte.is_ascii_digit());
        self.spellings.is_none()
            && columns.iter().copied().eq(0..*width)
            && (0..*width).all(|column| matches!(schema.type_of(column), Type::Any | Type::Int))
            && header.as_ref().is_none_or(|header| !header.cells.iter().any(is_number))
    }

    /// Makes the note for a last row that reads "Total". That row starts at the byte `start` of the `text`.
    fn total_note(&self, text: Text, start: usize, records: &Splitter) -> Option<Diagnostic> {
        if self.style == Style::Facts || self.spellings.is_some() {
            return None;
        }
        let mut cells = Vec::new();
        Splitter::new(text.text, start, records.dialect).record(&mut cells).ok()?;
        let label = row_lints::total_label(&cells)?;
        let message = format!("the last row reads {:?}, and is read as a fact", label.text);
        let note = Diagnostic::note(message).with_hint("remove it if it adds up the others");
        Some(text.locate((note, label.place.clone())))
    }

    /// Gives the `string` cells of a `.facts` file their spaces back, and notes other text that lost some.
    #[cold]
    fn restore_padding<'t>(
        &self,
        cells: &mut [Cell<'t>],
        records: &Splitter<'t>,
        remarks: &mut Remarks,
    ) {
        let Layout { schema, ref columns, padding, .. } = *self.layout;
        for (argument, &column) in columns.iter().enumerate() {
            let (kind, cell) = (schema.type_of(argument), &mut cells[column]);
            let padded = records.with_padding(cell);
            if kind == Type::String && padding == Padding::KeptInStrings {
                *cell = padded;
            } else if remarks.lost_padding.is_none()
                && padded.place != cell.place
                && matches!(kind.read(&cell.text), Ok(Scalar::Symbol(_) | Scalar::String(_)))
            {
                let hint = match padding {
                    Padding::KeptInStrings => {
                        "a column that `#input` declares a `string` keeps them"
                    }
                    Padding::Dropped | Padding::DroppedWithNote => "every cell has some",
                };
                let note = Diagnostic::note("the spaces around this cell are left out");
                remarks.lost_padding = Some((note.with_hint(hint), padded.place));
            }
        }
    }

    /// Gives the text of the term in a cell, if its column is spelled as terms and it is no gap.
    #[inline(always)]
    fn term<'t>(&self, argument: usize, text: &'t str) -> Option<&'t str> {
        let Spelling { form, has_gaps } = self.spellings?[argument];
        (form == Form::Term && !(has_gaps && text.is_empty()))
            .then(|| unguarded(text, true).unwrap_or(text))
    }

    /// Reads a `cell`, which has this `text`.
    #[inline(always)]
    fn scalar<'t>(
        &self,
        reader: &mut Cells<Range<usize>>,
        at: Position,
        text: &'t str,
        cell: &Cell,
    ) -> Result<Scalar<'t>, Misfit> {
        let raw = self.raw(at.argument, text, cell);
        match self.spellings {
            None => reader.read(at, raw, &cell.place),
            Some(spellings) => {
                reader.read_written(at, spellings[at.argument].form, raw, &cell.place)
            }
        }
    }

    #[inline(always)]
    fn raw<'t>(&self, argument: usize, text: &'t str, cell: &Cell) -> Raw<'t> {
        match self.style {
            Style::Sheet if !cell.is_quoted() => {
                in_sheet(text, Reading::of(&self.layout.schema, argument))
            }
            _ if text.is_empty() && self.spellings.is_some_and(|all| all[argument].has_gaps) => {
                Raw::Null
            }
            Style::Csv => {
                unguarded(text, self.spellings.is_some()).map_or(Raw::Plain(text), Raw::Text)
            }
            _ => Raw::Plain(text),
        }
    }

    /// Makes the error for the cell that was to give this `argument`.
    #[cold]
    fn misfit(&self, cells: &[Cell], argument: usize, misfit: Misfit, may_be_header: bool) -> Flaw {
        let cell = &cells[self.layout.columns[argument]];
        let raw = self.raw(argument, &cell.text, cell);
        let mut error = refusal(&self.layout.schema, argument, misfit, raw);
        if row_lints::total_label(cells).is_some() {
            error = error.with_hint(TOTAL_HINT);
        } else if may_be_header && misfit == Misfit::Type && !cell.is_blank() {
            error = error.with_hint("if the row is a header with other names, give `--header`");
        }
        (error, cell.place.clone())
    }
}

/// Gives a cell of a sheet that has no quotes, and so is no text.
fn in_sheet(text: &str, reading: Reading) -> Raw<'_> {
    match text {
        // A sheet cannot tell the empty text from none.
        "" if reading.kind != Type::Any => Raw::Plain(text),
        "" | "#N/A" => Raw::Null,
        "true" | "false" => Raw::Text(text),
        _ if text.starts_with('#') => Raw::Failure(text),
        _ => Raw::Number(text),
    }
}

#[inline]
fn check_width(cells: &[Cell], layout: &Layout) -> Result<(), Diagnostic> {
    let Layout { ref columns, width, schema, .. } = *layout;
    if layout.header.as_ref().is_some_and(|header| header.is_named) {
        return match cells.get(width..) {
            Some(extra) if extra.iter().all(Cell::is_blank) => Ok(()),
            _ => Err(ragged(cells.len(), &[]).with_label(format!("the header has {width}"))),
        };
    }
    let is_allowed = |(column, cell): (usize, &Cell)| {
        cell.is_blank()
            || columns.contains(&column)
            || (columns.is_empty() && cell.text == EMPTY_ROW)
    };
    if cells.len() == width && (width == columns.len() || cells.iter().enumerate().all(is_allowed))
    {
        Ok(())
    } else if cells.len() == columns.len() {
        Err(ragged(cells.len(), &[])
            .with_label(format!("the others have {width}, with blank ones")))
    } else {
        Err(ragged(cells.len(), &[schema]))
    }
}

/// Adds the likeliest cause to the `error` for a row of the wrong width.
#[cold]
fn advise_on_width(
    error: Diagnostic,
    cells: &[Cell],
    spans_lines: bool,
    is_first: bool,
) -> Diagnostic {
    let is_count = |cell: &Cell| cell.text.parse::<u64>().is_ok();
    if spans_lines {
        error.with_hint(LATE_QUOTE_HINT)
    } else if row_lints::total_label(cells).is_some() {
        error.with_hint(TOTAL_HINT)
    } else if is_first && cells.iter().all(is_count) {
        error.with_hint("if it gives the size of the table, remove it or put `# ` before it")
    } else if is_first {
        error.with_hint("if it is a title above a header, give `--header`")
    } else {
        error
    }
}
