//! This module says what value one cell has, by the declaration of its column and by the program's use of it.

use std::fmt::Write;

use tertium_core::columns::{Misfit, Schema, Usage};
use tertium_core::{Decimal, Diagnostic, Scalar, Type};

use super::number::{Ambiguous, Mark, Numeral, integer};
use crate::tables::lints::is_amount;

/// This [`Raw::Failure`] stands for a formula whose result was not saved.
pub(in crate::tables) const UNCOMPUTED: &str = "#FORMULA";

/// A raw cell is as its format gives it, before its column has had a say.
#[derive(Clone, Copy)]
pub(crate) enum Raw<'a> {
    /// The format itself marks the cell as missing.
    Null,
    /// A JSON object lacks the cell's key.
    Absent,
    /// A column that is declared as text takes neither this nor a decimal, so a reader gives it the digits instead.
    Int(i64),
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    Decimal(Decimal),
    /// This is a number as programs spell it, with no groups of digits.
    Number(&'a str),
    /// This is such a number in JSON or SQLite. It stays text unless its column asks for numbers.
    Real(&'a str),
    /// This text has no type, as the cell of a CSV file has none.
    Plain(&'a str),
    /// The format says that this is text. It gives a number only if its column asks for numbers.
    Text(&'a str),
    /// These are bytes, as [`Raw::spell_blob`] spells them. Only a column that the program does not read takes them.
    Blob(&'a str),
    /// This is the error that a spreadsheet shows in place of a value, and is taken as a blob is.
    Failure(&'a str),
}

impl Raw<'_> {
    /// Appends the bytes to the text in hexadecimal.
    pub fn spell_blob(bytes: &[u8], text: &mut String) {
        text.push_str("0x");
        bytes.iter().for_each(|byte| _ = write!(text, "{byte:02x}"));
    }
}

/// A reading says how the cells of one column become values.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    pub kind: Type,
    is_optional: bool,
    usage: Usage,
}

/// This is what a cell says by itself.
pub(super) enum Content<'a> {
    Value(Scalar<'a>),
    /// The number shows which decimal mark its table has.
    Marked(Scalar<'a>, Mark),
    Ambiguous(Ambiguous),
}

/// Tells whether the text stands for a missing value in any optional column.
fn is_gap(text: &str) -> bool {
    matches!(text, "" | "NA" | "N/A" | "NULL")
}

/// Tells whether the text stands for a missing value among numbers, where it can mean nothing else. A symbol is no
/// such text, since programs mix those with integers on purpose.
pub(in crate::tables) fn is_gap_among_numbers(text: &str) -> bool {
    is_gap(text) || matches!(text, "n/a" | "NaN" | "Null" | "#N/A" | "\\N")
}

impl Reading {
    pub fn of(schema: &Schema, argument: usize) -> Reading {
        Reading {
            kind: schema.type_of(argument),
            is_optional: schema.is_optional(argument),
            usage: schema.usage(argument),
        }
    }

    /// Tells whether the column has no type, and is read as numbers because of what the program does with it.
    #[inline]
    pub fn is_computed(self) -> bool {
        self.kind == Type::Any && self.usage == Usage::Numeric
    }

    /// Tells whether the column is read as numbers, for whatever reason.
    pub fn has_numbers(self) -> bool {
        self.is_computed() || matches!(self.kind, Type::Int | Type::Decimal)
    }

    /// Tells whether the column is declared as text.
    pub fn has_text(self) -> bool {
        matches!(self.kind, Type::Symbol | Type::String)
    }

    /// Tells whether the column takes gaps in its text, and absent keys.
    #[inline]
    pub fn has_gaps(self) -> bool {
        self.is_optional || self.is_computed()
    }

    /// Tells whether a value that [`Type::read`] gives is that of the plain cell.
    #[inline]
    pub(super) fn is_simple(self) -> bool {
        !self.has_gaps() && self.kind != Type::Decimal
    }

    /// Gives the reading for a table that marks its gaps itself, so that text such as `NA` stays text.
    pub(super) fn for_exact_text(self) -> Reading {
        Reading { is_optional: false, ..self }
    }

    fn takes_as_gap(self, text: &str) -> bool {
        match self.kind {
            Type::Int | Type::Decimal => {
                is_gap_among_numbers(text) || matches!(text, "na" | "nan" | "null")
            }
            _ if self.is_computed() => is_gap_among_numbers(text),
            _ => is_gap(text),
        }
    }

    /// Reads a cell that has no table around it to show the decimal mark.
    pub fn alone(self, raw: Raw<'_>) -> Result<Scalar<'_>, Misfit> {
        match self.content(raw)? {
            Content::Value(scalar) | Content::Marked(scalar, _) => Ok(scalar),
            Content::Ambiguous(cell) if cell.sign == Mark::Point && self.kind != Type::Int => {
                cell.value(Mark::Point, self.kind)
            }
            Content::Ambiguous(_) => Err(Misfit::Type),
        }
    }

    #[inline]
    pub(super) fn content(self, raw: Raw<'_>) -> Result<Content<'_>, Misfit> {
        let Reading { kind, is_optional, usage } = self;
        let is_untyped = kind == Type::Any;
        let scalar = match raw {
            Raw::Null if is_optional || is_untyped => Ok(Scalar::Null),
            Raw::Absent if self.has_gaps() => Ok(Scalar::Null),
            Raw::Int(n) if is_untyped || kind == Type::Int => Ok(Scalar::Int(n)),
            Raw::Int(n) if kind == Type::Decimal => Ok(Scalar::Decimal(n.into())),
            Raw::Decimal(n) if is_untyped || kind == Type::Decimal => Ok(Scalar::Decimal(n)),
            Raw::Decimal(n) if kind == Type::Int => integer(n),
            Raw::Real(text) if !self.has_numbers() => kind.read(text),
            Raw::Number(text) | Raw::Real(text) => self.number(text),
            Raw::Plain(text) | Raw::Text(text) if self.has_gaps() && self.takes_as_gap(text) => {
                Ok(Scalar::Null)
            }
            Raw::Plain(text) | Raw::Text(text) if self.is_computed() || kind == Type::Decimal => {
                return self.numeral(text);
            }
            Raw::Plain(text) if kind == Type::Int => match kind.read(text) {
                Err(Misfit::Type) => return self.numeral(text),
                read => read,
            },
            Raw::Plain(text) => kind.read(text),
            Raw::Text(text) => kind.read_text(text),
            Raw::Blob(text) | Raw::Failure(text) if is_untyped && usage == Usage::Unread => {
                Ok(Scalar::String(text))
            }
            Raw::Null
            | Raw::Absent
            | Raw::Int(_)
            | Raw::Decimal(_)
            | Raw::Blob(_)
            | Raw::Failure(_) => Err(Misfit::Type),
        };
        scalar.map(Content::Value)
    }

    /// Reads text in a column of numbers. Other text stays as it is if the column has no type.
    fn numeral(self, text: &str) -> Result<Content<'_>, Misfit> {
        let Some(numeral) = Numeral::parse(text) else {
            return self.kind.read_text(text).map(Content::Value);
        };
        if let Some(cell) = numeral.ambiguous() {
            return Ok(Content::Ambiguous(cell));
        }
        let scalar = numeral.of_type(self.kind)?;
        Ok(numeral.mark.map_or(Content::Value(scalar), |mark| Content::Marked(scalar, mark)))
    }

    /// Reads a number that its format knows as one. An infinite float is no numeral.
    fn number(self, text: &str) -> Result<Scalar<'_>, Misfit> {
        let numeral = || Numeral::parse(text).ok_or(Misfit::TooManyDigits);
        match self.kind {
            Type::Symbol | Type::String => self.kind.read_text(text),
            kind => match numeral().and_then(|numeral| numeral.of_type(kind)) {
                Err(_) if kind == Type::Any && self.usage == Usage::Unread => {
                    Ok(Scalar::String(text))
                }
                read => read,
            },
        }
    }
}

/// Makes the error for a cell that has no value as this argument of the predicate.
#[cold]
pub(crate) fn refusal(schema: &Schema, argument: usize, misfit: Misfit, raw: Raw) -> Diagnostic {
    let reading = Reading::of(schema, argument);
    let text = match raw {
        Raw::Null => return schema.misfit(argument, misfit, "null"),
        Raw::Int(n) => return schema.misfit(argument, misfit, n),
        Raw::Decimal(n) => return schema.misfit(argument, misfit, n),
        Raw::Absent | Raw::Blob(_) | Raw::Failure(_) => return no_value(schema, argument, raw),
        Raw::Number(text) | Raw::Real(text) | Raw::Plain(text) | Raw::Text(text) => text,
    };
    let numeral = Numeral::parse(text);
    let is_spelled = matches!(raw, Raw::Plain(_) | Raw::Text(_));
    if misfit == Misfit::Type
        && is_spelled
        && reading.kind != Type::Int
        && reading.has_numbers()
        && numeral.and_then(Numeral::ambiguous).is_some()
    {
        return super::marks::ambiguity().with_hint("write it without a comma");
    }
    let error = schema.misfit(argument, misfit, text);
    match (misfit, reading.kind) {
        (Misfit::OutOfRange | Misfit::TooManyDigits, _) => {
            error.with_hint("a column that `#input` declares a `string` takes it as text")
        }
        (_, kind) if reading.takes_as_gap(text) && text != "null" => {
            error.with_hint(format!("declare it `{}?` if a cell may be missing", kind.name()))
        }
        (_, Type::Int) if is_spelled && numeral.and_then(Numeral::ambiguous).is_some() => error
            .with_hint(
                "if it is a number of thousands, `--decimal-point` or `--decimal-comma` says so",
            ),
        (_, Type::Int) if numeral.is_some_and(|it| it.mark.is_some()) => {
            error.with_hint("a `decimal` column takes fractions")
        }
        (_, Type::Int | Type::Decimal) if is_amount(text) => {
            error.with_hint("a number has no currency or percent sign")
        }
        _ => error,
    }
}

fn no_value(schema: &Schema, argument: usize, raw: Raw) -> Diagnostic {
    match (raw, schema.columns.get(argument)) {
        (Raw::Failure(UNCOMPUTED), _) => Diagnostic::error("this formula has no saved result")
            .with_hint("open the workbook in a spreadsheet program, and save it again"),
        (Raw::Failure(text), _) => Diagnostic::error(format!("`{text}` is no value"))
            .with_hint("correct the formula, or clear the cell"),
        (Raw::Absent, Some(column)) => {
            Diagnostic::error(format!("this row has no `{}`", column.name))
                .with_label("`#input` declares that column")
                .with_hint(format!("declare it `{}?` if it may be missing", column.kind.name()))
        }
        (Raw::Absent, None) => Diagnostic::error("this row lacks a key that the first has"),
        _ => Diagnostic::error("a blob is no value")
            .with_hint("`#input` can pick the other columns by their names"),
    }
}
