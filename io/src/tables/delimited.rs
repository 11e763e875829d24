//! Tables of text in which a delimiter separates the cells.

use std::borrow::Cow;
use std::ops::Range;

use tertium_core::columns::Misfit;
use tertium_core::{Diagnostic, Interner, Scalar, Terms, Type, Value};

use super::blocks::Blocks;
use super::doubts::Doubts;
use super::layout::Layout;
use super::sample::{PROOF, is_comment, same_cells};
use super::spelling::{Spelling, unguarded};
use super::split::{Cell, Flaw, Splitter, whole};
use super::{EMPTY_ROW, Format, Part, Purpose, Table, Text, dialect, ragged};

/// The `spellings` are those of the columns of a table that `-D` wrote, if it had to say.
pub(super) fn read(
    text: Text,
    rest: Option<&Blocks>,
    format: Format,
    spellings: Option<&[Spelling]>,
    purpose: Purpose,
) -> Result<Option<Table>, Diagnostic> {
    let placed = |(diagnostic, place): Flaw| text.at(diagnostic, place);
    let (sample, note) = dialect::detect(text, format, purpose);
    let Some(mut layout) = sample.layout(format, purpose, spellings.is_some()).map_err(placed)?
    else {
        return Ok(None);
    };
    if spellings.is_some_and(|spellings| spellings.len() != layout.columns.len()) {
        let error = Diagnostic::error(format!(
            "the `.types` file beside {} is for another number of columns",
            text.name
        ));
        return Err(error.with_hint("remove it if the table was replaced"));
    }
    let notes = note.into_iter().chain(layout.notes.drain(..).map(placed)).collect();
    let (reader, mut body) = (
        Reader {
            layout: &layout,
            terms: purpose.terms,
            has_guards: format == Format::Csv,
            spellings,
        },
        layout.body.clone(),
    );
    let first = reader.part(text, &mut body).map_err(placed)?;
    let Some(rest) = rest else { return Ok(Some(Table::of(notes, [first]))) };
    // A quote that is not closed in its block may be in the next.
    let later = |text: Text| {
        let mut splitter = body.on(text.text);
        reader.part(text, &mut splitter).ok().filter(|_| !splitter.was_lenient)
    };
    let is_telling = !body.was_lenient && first.rows.len() > PROOF;
    let parts = is_telling.then(|| rest.rest(purpose.threads, later)).flatten();
    Ok(parts.map(|parts| Table::of(notes, [first].into_iter().chain(parts))))
}

struct Reader<'a> {
    layout: &'a Layout<'a, 'a>,
    terms: &'a Terms,
    has_guards: bool,
    spellings: Option<&'a [Spelling]>,
}

impl<'a> Reader<'a> {
    fn part<'t>(&self, text: Text<'t>, records: &mut Splitter<'t>) -> Result<Part, Flaw> {
        let (layout, mut cells, mut count, mut repeat) = (self.layout, Vec::new(), 0, None);
        let (mut words, mut doubts) = (Interner::new(self.terms), Doubts::<Range<usize>>::new());
        while records.record(&mut cells)? {
            if layout.header.as_ref().is_some_and(|header| same_cells(header, &cells)) {
                repeat.get_or_insert_with(|| whole(&cells));
                if layout.skips_repeats {
                    continue;
                }
            }
            let may_be_header = count == 0 && layout.header.is_none();
            let advised = |error: Diagnostic, advice: &str| {
                if may_be_header { error.with_hint(advice) } else { error }
            };
            if let Err(error) = check_width(&cells, layout) {
                if is_comment(&cells) {
                    continue;
                }
                return Err((
                    advised(error, "if it is a title above a header, give `--header`"),
                    whole(&cells),
                ));
            }
            for (argument, &column) in layout.columns.iter().enumerate() {
                let Cell { text, place } = &cells[column];
                let mut note = |scalar: Scalar| doubts.note(column, scalar, place);
                let read = match text {
                    _ if self
                        .spellings
                        .is_some_and(|spellings| spellings[argument] == Spelling::Term) =>
                    {
                        self.term(argument, text)
                            .map(|value| words.push_word(self.terms.word(&value)))
                    }
                    Cow::Borrowed(text) => {
                        self.scalar(argument, text, &mut note).map(|scalar| words.push(scalar))
                    }
                    Cow::Owned(text) => self
                        .scalar(argument, text, &mut note)
                        .map(|scalar| words.push_word(self.terms.scalar(scalar))),
                };
                read.map_err(|misfit| match (self.misfit(argument, misfit, text), misfit) {
                    (error, Misfit::Type) => (
                        advised(error, "if the row is a header with other names, give `--header`"),
                        place.clone(),
                    ),
                    (error, Misfit::OutOfRange) => (error, place.clone()),
                })?;
            }
            count += 1;
        }
        let said = match layout.skips_repeats {
            true => "the header is repeated, and skipped each time",
            false => "this row is the same as the header, and is read as a fact",
        };
        Ok(Part {
            line: text.line,
            rows: words.finish(layout.columns.len(), count),
            doubts: doubts.placed(|blank, place| text.at(blank, place)),
            note: repeat.map(|place| text.at(Diagnostic::note(said), place)),
        })
    }

    fn term(&self, argument: usize, cell: &str) -> Result<Value, Misfit> {
        let value = unguarded(cell, true).unwrap_or(cell).parse::<Value>().ok();
        value
            .and_then(|value| self.layout.predicate.type_of(argument).cast(&value))
            .ok_or(Misfit::Type)
    }

    /// A cell whose type had to be guessed is given to `note`.
    #[inline(always)]
    fn scalar<'t>(
        &self,
        argument: usize,
        cell: &'t str,
        note: &mut impl FnMut(Scalar),
    ) -> Result<Scalar<'t>, Misfit> {
        let guarded = unguarded(cell, self.spellings.is_some()).filter(|_| self.has_guards);
        match (
            self.spellings.map(|spellings| spellings[argument]),
            self.layout.predicate.type_of(argument),
            guarded,
        ) {
            (None, Type::Any, None) => {
                let scalar = Type::Any.read(cell)?;
                note(scalar);
                Ok(scalar)
            }
            (Some(Spelling::String), Type::Any, _) => Ok(Scalar::String(guarded.unwrap_or(cell))),
            (_, declared, Some(text)) => declared.read_text(text),
            (_, declared, None) => declared.read(cell),
        }
    }

    fn misfit(&self, argument: usize, misfit: Misfit, cell: &str) -> Diagnostic {
        match (misfit, self.layout.predicate.type_of(argument)) {
            (Misfit::Type, Type::Any) => Diagnostic::error("this cell is no term")
                .with_label("the `.types` file beside the table says that its column holds terms"),
            _ => self.layout.predicate.misfit(argument, misfit, cell),
        }
    }
}

#[inline]
fn check_width(cells: &[Cell], layout: &Layout) -> Result<(), Diagnostic> {
    let Layout { ref columns, width, predicate, .. } = *layout;
    if layout.is_named {
        let fits = cells.get(width..).is_some_and(|extra| extra.iter().all(Cell::is_blank));
        return if fits {
            Ok(())
        } else {
            Err(ragged(cells.len(), &[]).with_label(format!("the header has {width}")))
        };
    }
    let is_spare = |(column, cell): (usize, &Cell)| {
        cell.is_blank()
            || columns.contains(&column)
            || (columns.is_empty() && cell.text == EMPTY_ROW)
    };
    match cells.len() == width && (width == columns.len() || cells.iter().enumerate().all(is_spare))
    {
        true => Ok(()),
        false if cells.len() == columns.len() => Err(ragged(cells.len(), &[])
            .with_label(format!("the others have {width}, with blank ones"))),
        false => Err(ragged(cells.len(), &[predicate])),
    }
}
