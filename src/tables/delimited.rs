//! Tables of text in which a delimiter separates the cells.

use std::ops::Range;

use tertium_dataflow::{Rows, Terms, Word};
use tertium_syntax::columns::Misfit;
use tertium_syntax::{Predicate, Scalar, Type};

use super::doubts::Doubts;
use super::layout::{Layout, is_comment, same_cells};
use super::spelling::{Spelling, unguarded};
use super::split::{Cell, Flaw, whole};
use super::{EMPTY_ROW, Format, Purpose, Table, Text, dialect, ragged};
use crate::{Diagnostic, Value};

/// The `spellings` are those of the columns of a table that `-D` wrote, if it had to say.
pub(super) fn read(
    text: Text,
    format: Format,
    spellings: Option<Vec<Spelling>>,
    purpose: Purpose,
) -> Result<Table, Diagnostic> {
    let placed = |(diagnostic, place): Flaw| text.at(diagnostic, place);
    let (sample, note) = dialect::detect(text, format, purpose);
    let Some(mut layout) = sample.layout(format, purpose, spellings.is_some()).map_err(placed)?
    else {
        return Ok(Table::default());
    };
    if spellings.as_ref().is_some_and(|spellings| spellings.len() != layout.columns.len()) {
        let error = Diagnostic::error(format!(
            "the `.types` file beside {} is for another number of columns",
            text.name
        ));
        return Err(error.with_hint("remove it if the table was replaced"));
    }
    let mut reader = Reader {
        predicate: layout.predicate,
        terms: purpose.terms,
        has_guards: format == Format::Csv,
        spellings,
        doubts: Doubts::new(),
    };
    let rows = reader.rows(&mut layout).map_err(placed)?;
    let warnings = note
        .into_iter()
        .chain(layout.notes.into_iter().chain(reader.doubts.warnings()).map(placed));
    Ok(Table { rows, warnings: warnings.collect() })
}

struct Reader<'a> {
    predicate: &'a Predicate,
    terms: &'a Terms,
    has_guards: bool,
    spellings: Option<Vec<Spelling>>,
    doubts: Doubts<Range<usize>>,
}

impl Reader<'_> {
    fn rows(&mut self, layout: &mut Layout) -> Result<Rows, Flaw> {
        let (mut rows, mut cells, mut row) =
            (Rows::new(layout.columns.len()), Vec::new(), Vec::new());
        let mut repeat = None;
        while layout.body.record(&mut cells)? {
            if layout.header.as_ref().is_some_and(|header| same_cells(header, &cells)) {
                repeat.get_or_insert_with(|| whole(&cells));
                continue;
            }
            let may_be_header = rows.is_empty() && layout.header.is_none();
            let with_advice = |(error, place): Flaw, advice: &str| {
                (if may_be_header { error.with_hint(advice) } else { error }, place)
            };
            if let Err(error) = check_width(&cells, layout) {
                if is_comment(&cells) {
                    continue;
                }
                return Err(with_advice(
                    (error, whole(&cells)),
                    "if it is a title above a header, give `--header`",
                ));
            }
            row.clear();
            for (argument, &column) in layout.columns.iter().enumerate() {
                let cell = &cells[column];
                row.push(self.word(argument, column, cell).map_err(|misfit| {
                    let flaw = (self.misfit(argument, misfit, cell), cell.place.clone());
                    if misfit == Misfit::Type {
                        with_advice(
                            flaw,
                            "if the row is a header with other names, give `--header`",
                        )
                    } else {
                        flaw
                    }
                })?);
            }
            rows.push(row.iter().copied());
        }
        layout.notes.extend(repeat.map(|place| {
            (Diagnostic::note("the header is repeated, and skipped each time"), place)
        }));
        Ok(rows)
    }

    #[inline]
    fn word(&mut self, argument: usize, column: usize, cell: &Cell) -> Result<Word, Misfit> {
        let declared = self.predicate.type_of(argument);
        let guarded = unguarded(&cell.text, self.spellings.is_some()).filter(|_| self.has_guards);
        let text = guarded.unwrap_or(&cell.text);
        let scalar = match (self.spellings.as_ref().map(|spellings| spellings[argument]), declared)
        {
            (Some(Spelling::Term), _) => {
                let value = text.parse::<Value>().ok().and_then(|value| declared.cast(&value));
                return value.map(|value| self.terms.word(&value)).ok_or(Misfit::Type);
            }
            (Some(Spelling::String), Type::Any) => Scalar::String(text),
            _ if guarded.is_some() => declared.read_text(text)?,
            _ => declared.read(text)?,
        };
        if declared == Type::Any && self.spellings.is_none() && guarded.is_none() {
            self.doubts.note(column, scalar, &cell.place);
        }
        Ok(self.terms.scalar(scalar))
    }

    fn misfit(&self, argument: usize, misfit: Misfit, cell: &Cell) -> Diagnostic {
        match (misfit, self.predicate.type_of(argument)) {
            (Misfit::Type, Type::Any) => Diagnostic::error("this cell is no term")
                .with_label("the `.types` file beside the table says that its column holds terms"),
            _ => self.predicate.misfit(argument, misfit, &cell.text),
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
