//! This module turns the cells of a table into values, in the same way for every format.
//!
//! A reader hands each [`Raw`] cell to [`Cells`]. `reading` gives its value, with `number` for the ways in which
//! numbers are spelled. What only the whole column can tell is left to `marks` and to the lints.

pub(super) mod marks;
mod number;
mod reading;

use tertium_core::columns::{Misfit, Schema};
use tertium_core::{Diagnostic, Rows, Scalar, Type, Value};

use self::marks::Marks;
pub use self::number::Mark;
pub(super) use self::number::Numeral;
use self::reading::Content;
#[cfg(feature = "xlsx")]
pub(super) use self::reading::UNCOMPUTED;
pub(super) use self::reading::is_gap_among_numbers;
pub(crate) use self::reading::{Raw, Reading, refusal};
use super::lints::ColumnLints;
use super::table::Part;
use super::types_file::Form;

/// This reads the cells of some consecutive rows of one table. `P` is the place of a cell.
pub(super) struct Cells<'a, P> {
    schema: Schema<'a>,
    readings: Vec<Reading>,
    /// This is the decimal mark, if the user has said which it is.
    mark: Option<Mark>,
    lints: ColumnLints<P>,
    marks: Marks<P>,
}

/// A position is that of a cell among the rows that [`Cells`] has read.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub row: usize,
    pub argument: usize,
}

impl<'a, P: Clone> Cells<'a, P> {
    /// Starts on a table that has each argument of the predicate in the column with one of these indices.
    pub fn new(schema: Schema<'a>, columns: &[usize], mark: Option<Mark>) -> Cells<'a, P> {
        let readings = Vec::from_iter((0..schema.arity).map(|it| Reading::of(&schema, it)));
        let marks = Marks::new(readings.iter().map(|reading| reading.kind));
        Cells { schema, readings, mark, lints: ColumnLints::new(schema, columns), marks }
    }

    pub fn reading(&self, argument: usize) -> Reading {
        self.readings[argument]
    }

    /// Gives the value of a cell. An ambiguous number is `#null` until its table is settled.
    #[inline(always)]
    pub fn read<'t>(
        &mut self,
        at: Position,
        raw: Raw<'t>,
        place: &P,
    ) -> Result<Scalar<'t>, Misfit> {
        let reading = self.readings[at.argument];
        match raw {
            Raw::Plain(text)
                if reading.is_simple()
                    && let Ok(scalar) = reading.kind.read(text) =>
            {
                if reading.kind == Type::Any {
                    self.lints.see(at.argument, scalar, place);
                }
                Ok(scalar)
            }
            _ => self.read_by(reading, at, raw, place),
        }
    }

    fn read_by<'t>(
        &mut self,
        reading: Reading,
        Position { row, argument }: Position,
        raw: Raw<'t>,
        place: &P,
    ) -> Result<Scalar<'t>, Misfit> {
        self.lints.see_key(argument, !matches!(raw, Raw::Absent), place);
        let scalar = match (reading.content(raw)?, self.mark) {
            (Content::Value(scalar), _) => scalar,
            (Content::Marked(scalar, mark), _) => {
                self.marks.see(argument, mark);
                scalar
            }
            (Content::Ambiguous(cell), Some(mark)) => cell.value(mark, reading.kind)?,
            // A fraction is an error among integers, and that must not hang on the other cells.
            (Content::Ambiguous(_), None) if reading.kind == Type::Int => return Err(Misfit::Type),
            (Content::Ambiguous(cell), None) => {
                self.marks.defer(row, argument, cell, place);
                if reading.kind == Type::Any {
                    self.lints.see(argument, cell.value(cell.sign, Type::Any)?, place);
                }
                return Ok(Scalar::Null);
            }
        };
        if reading.kind == Type::Any && !matches!(raw, Raw::Blob(_) | Raw::Failure(_)) {
            self.lints.see(argument, scalar, place);
        }
        Ok(scalar)
    }

    /// Gives the value of a cell in a table that `write` made, which gives the `form` of its column. A `Term` is read
    /// by [`Cells::term`] instead.
    pub fn read_written<'t>(
        &mut self,
        at: Position,
        form: Form,
        raw: Raw<'t>,
        place: &P,
    ) -> Result<Scalar<'t>, Misfit> {
        let reading = self.readings[at.argument];
        match (form, raw) {
            (_, Raw::Null) => reading.alone(raw),
            (Form::String, Raw::Plain(text) | Raw::Text(text)) if reading.kind == Type::Any => {
                Ok(Scalar::String(text))
            }
            (Form::Number, Raw::Plain(text))
                if Numeral::parse(text).is_some_and(|it| it.mark != Some(Mark::Comma)) =>
            {
                reading.alone(Raw::Number(text))
            }
            _ if reading.has_numbers() => self.read_by(reading, at, raw, place),
            _ => reading.for_exact_text().alone(raw),
        }
    }

    /// Reads a cell that is a term as a program writes it.
    pub fn term(&self, argument: usize, text: &str) -> Result<Value, Diagnostic> {
        let Ok(value) = text.parse::<Value>() else {
            return Err(Diagnostic::error("this cell is no term")
                .with_label("the table was written with terms in this column"));
        };
        let cast = self.readings[argument].kind.cast(&value);
        cast.ok_or_else(|| self.schema.misfit(argument, Misfit::Type, text))
    }

    /// Records that some rows of nothing but integers were read in another way.
    pub fn saw_integers(&mut self, place: &P) {
        for argument in (0..self.schema.arity).filter(|&it| self.readings[it].kind == Type::Any) {
            self.lints.see(argument, Scalar::Int(0), place);
        }
    }

    /// Makes the part that has these `rows`. `locate` gives a message the place of a cell, so the text can be freed.
    pub fn into_part(self, rows: Rows, locate: impl Fn(Diagnostic, P) -> Diagnostic) -> Part {
        Part::new(rows, self.lints.located(&locate), self.marks.located(&locate))
    }
}

/// Tells whether a column of numbers would read this text as a number or as a gap.
pub fn reads_as_number(text: &str) -> bool {
    is_gap_among_numbers(text) || Numeral::parse(text).is_some()
}
