//! The names and types that `#input` gives to a table's columns, and what the text of a cell means.

use std::fmt;
use std::sync::Arc;

use crate::diagnostic::Diagnostic;
use crate::program::Predicate;
use crate::value::{Value, View, is_symbol};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    pub name: Arc<str>,
    pub kind: Type,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Type {
    Int,
    Symbol,
    String,
    #[default]
    Any,
}

/// The value of a cell, with no allocation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar<'a> {
    Int(i64),
    Symbol(&'a str),
    String(&'a str),
}

/// Why a cell has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Misfit {
    OutOfRange,
    Type,
}

impl<'a> Scalar<'a> {
    /// The symbol that the text spells, or else the string.
    #[inline]
    pub fn text(text: &'a str) -> Scalar<'a> {
        if is_symbol(text) { Scalar::Symbol(text) } else { Scalar::String(text) }
    }

    pub fn value(self) -> Value {
        match self {
            Scalar::Int(n) => n.into(),
            Scalar::Symbol(name) => Value::named(name.into()),
            Scalar::String(text) => Value::string(text),
        }
    }
}

/// Whether the text is an integer as one prints, of any size. `007`, `+7` and `-0` are not.
#[inline]
pub fn is_integer(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
    text == "0" || (matches!(digits, [b'1'..=b'9', ..]) && digits.iter().all(u8::is_ascii_digit))
}

/// The commonest cell, in one pass: a positive integer that cannot overflow.
#[inline]
fn small_integer(text: &str) -> Option<i64> {
    let digit = |n: i64, byte: u8| byte.is_ascii_digit().then(|| 10 * n + i64::from(byte - b'0'));
    if (1..=18).contains(&text.len()) && !text.starts_with('0') {
        text.bytes().try_fold(0, digit)
    } else {
        None
    }
}

/// Whether the text is a number with a fraction, an exponent or groups of digits, in any country's style.
pub fn is_decimal(text: &str) -> bool {
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
        return false;
    }
    let scaled = unsigned
        .split_once(['e', 'E'])
        .filter(|(_, exponent)| is_digits(exponent.strip_prefix(['-', '+']).unwrap_or(exponent)));
    let mut parts = scaled.map_or(unsigned, |(digits, _)| digits).split(['.', ',']);
    let (first, last) = (parts.next().unwrap_or_default(), parts.next_back());
    (is_digits(first) || (first.is_empty() && last.is_some()))
        && parts.all(|group| group.len() == 3 && is_digits(group))
        && last.map_or(scaled.is_some(), is_digits)
}

impl Type {
    pub fn named(name: &str) -> Option<Type> {
        [Type::Int, Type::Symbol, Type::String, Type::Any]
            .into_iter()
            .find(|kind| kind.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Type::Int => "int",
            Type::Symbol => "symbol",
            Type::String => "string",
            Type::Any => "any",
        }
    }

    /// What a cell of a column of this type holds.
    #[inline(always)]
    pub fn read(self, cell: &str) -> Result<Scalar<'_>, Misfit> {
        if let (Type::Any | Type::Int, Some(n)) = (self, small_integer(cell)) {
            return Ok(Scalar::Int(n));
        }
        let is_number = match self {
            Type::Any => is_integer(cell),
            Type::Int => {
                let digits = cell.strip_prefix(['-', '+']).unwrap_or(cell);
                !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
            }
            _ => false,
        };
        if is_number {
            cell.parse().map(Scalar::Int).map_err(|_| Misfit::OutOfRange)
        } else {
            self.read_text(cell)
        }
    }

    /// The same for a cell that is known to be text, whatever it spells.
    #[inline]
    pub fn read_text(self, cell: &str) -> Result<Scalar<'_>, Misfit> {
        match self {
            Type::Any => Ok(Scalar::text(cell)),
            Type::String => Ok(Scalar::String(cell)),
            Type::Symbol if is_symbol(cell) => Ok(Scalar::Symbol(cell)),
            _ => Err(Misfit::Type),
        }
    }

    /// The value as a column of this type holds it. Symbols and strings of one spelling stand for each other.
    pub fn cast(self, value: &Value) -> Option<Value> {
        match (self, value.view()) {
            (Type::Any, _)
            | (Type::Int, View::Int(_))
            | (Type::Symbol, View::Symbol(_))
            | (Type::String, View::String(_)) => Some(value.clone()),
            (Type::String, View::Symbol(text)) | (Type::Symbol, View::String(text))
                if is_symbol(text) =>
            {
                self.read_text(text).ok().map(Scalar::value)
            }
            _ => None,
        }
    }
}

/// A schema is all that a reader of rows needs to know of a predicate.
#[derive(Clone, Copy, Debug)]
pub struct Schema<'a> {
    pub name: &'a str,
    pub arity: usize,
    /// There is one column for each argument if `#input` declares the predicate, and otherwise there are none.
    pub columns: &'a [Column],
}

impl Predicate {
    #[inline]
    pub fn schema(&self) -> Schema<'_> {
        Schema { name: &self.name, arity: self.arity, columns: &self.columns }
    }

    #[inline]
    pub fn type_of(&self, column: usize) -> Type {
        self.schema().type_of(column)
    }

    /// Converts a row to the types of the declared columns.
    pub fn cast(&self, row: &[Value]) -> Result<Box<[Value]>, Diagnostic> {
        self.schema().cast(row)
    }
}

impl Schema<'_> {
    pub fn signature(&self) -> String {
        format!("{}/{}", self.name, self.arity)
    }

    #[inline]
    pub fn type_of(&self, column: usize) -> Type {
        self.columns.get(column).map_or(Type::Any, |column| column.kind)
    }

    /// The error for a cell of this column that was `found` so.
    pub fn misfit(&self, column: usize, misfit: Misfit, found: impl fmt::Display) -> Diagnostic {
        let (Misfit::Type, Some(Column { name, kind })) = (misfit, self.columns.get(column)) else {
            return Diagnostic::error("integer out of range")
                .with_label("it does not fit in 64 bits");
        };
        let found: String =
            found.to_string().chars().take(40).flat_map(char::escape_debug).collect();
        let found = if found.is_empty() {
            "empty".to_owned()
        } else {
            format!("`{}`", found.replace("\\\"", "\""))
        };
        let message =
            format!("column `{name}` of `{}` is declared `{}`", self.signature(), kind.name());
        let error = Diagnostic::error(message).with_label(format!("this is {found}"));
        match kind {
            Type::Symbol => {
                error.with_hint("a symbol starts with a lower-case letter; `string` takes any text")
            }
            _ => error,
        }
    }

    /// The row as the declared columns hold it.
    pub fn cast(&self, row: &[Value]) -> Result<Box<[Value]>, Diagnostic> {
        let cast = |(column, value): (usize, &Value)| {
            self.type_of(column).cast(value).ok_or_else(|| self.misfit(column, Misfit::Type, value))
        };
        row.iter().enumerate().map(cast).collect()
    }

    /// For each declared column, its place among a header's `names`, if it is there.
    pub fn places_in(&self, names: &[impl AsRef<str>]) -> Vec<Option<usize>> {
        let place =
            |column: &Column| names.iter().position(|name| same_name(name.as_ref(), &column.name));
        self.columns.iter().map(place).collect()
    }
}

/// Whether two texts name one column. Case, spaces and punctuation do not count: `First Name` is `first_name`.
pub fn same_name(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    letters(a).eq(letters(b))
}
