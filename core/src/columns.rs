//! This module holds the names and types that `#input` gives to columns, and says what the text of a cell means.

use std::fmt;
use std::sync::Arc;

use crate::diagnostic::Diagnostic;
use crate::value::{Decimal, Kind, ParseDecimalError, Value, is_symbol};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    pub name: Arc<str>,
    pub kind: Type,
    /// The column is declared with `?`, so a cell may be missing.
    pub is_optional: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Type {
    Int,
    Decimal,
    Symbol,
    String,
    #[default]
    Any,
}

/// A usage says the most that a program does with the values of a column. Readers of tables go by it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Usage {
    /// No rule looks at the values, and they are not shown.
    Unread,
    #[default]
    Read,
    /// The values are ordered against others, which are not known to be numbers.
    Ordered,
    /// The values are computed with, or ordered against numbers.
    Numeric,
}

/// A scalar is the value of a cell. It borrows its text, so that reading a cell allocates nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar<'a> {
    Int(i64),
    Decimal(Decimal),
    Symbol(&'a str),
    String(&'a str),
    Null,
}

/// A misfit says why a cell has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Misfit {
    OutOfRange,
    TooManyDigits,
    Type,
}

impl<'a> Scalar<'a> {
    /// Gives the symbol that the text spells, or else the string.
    #[inline]
    pub fn text(text: &'a str) -> Scalar<'a> {
        if is_symbol(text) { Scalar::Symbol(text) } else { Scalar::String(text) }
    }

    pub fn value(self) -> Value {
        match self {
            Scalar::Int(n) => n.into(),
            Scalar::Decimal(n) => n.into(),
            Scalar::Null => Value::NULL,
            Scalar::Symbol(name) => Value::named(name.into()),
            Scalar::String(text) => Value::string(text),
        }
    }
}

/// Tells whether the text is an integer as one prints, of any size. `007`, `+7` and `-0` are not.
#[inline]
pub fn is_integer(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
    text == "0" || (matches!(digits, [b'1'..=b'9', ..]) && digits.iter().all(u8::is_ascii_digit))
}

/// Reads the commonest kind of cell in one pass: a positive integer that cannot overflow.
#[inline]
fn small_integer(text: &str) -> Option<i64> {
    let digit = |n: i64, byte: u8| byte.is_ascii_digit().then(|| 10 * n + i64::from(byte - b'0'));
    if (1..=18).contains(&text.len()) && !text.starts_with('0') {
        text.bytes().try_fold(0, digit)
    } else {
        None
    }
}

/// Tells whether the text is a number with a fraction, an exponent or groups of digits, in any country's style.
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

/// Gives the sign and the digits of a whole number. Programs that hold numbers as floats write `3.0`, so a
/// fraction of zeros is left out. `3.000` is no whole number, since it is three thousand in much of Europe.
fn whole_number(text: &str) -> Option<&str> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let digits = whole.strip_prefix(['-', '+']).unwrap_or(whole);
    let is_whole = !digits.is_empty()
        && digits.bytes().all(|byte| byte.is_ascii_digit())
        && !matches!(fraction.len(), 0 | 3)
        && fraction.bytes().all(|byte| byte == b'0');
    is_whole.then_some(whole)
}

impl Type {
    pub fn named(name: &str) -> Option<Type> {
        [Type::Int, Type::Decimal, Type::Symbol, Type::String, Type::Any]
            .into_iter()
            .find(|kind| kind.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Type::Int => "int",
            Type::Decimal => "decimal",
            Type::Symbol => "symbol",
            Type::String => "string",
            Type::Any => "any",
        }
    }

    /// Reads a cell of a column of this type.
    #[inline(always)]
    pub fn read(self, cell: &str) -> Result<Scalar<'_>, Misfit> {
        if let (Type::Any | Type::Int, Some(n)) = (self, small_integer(cell)) {
            return Ok(Scalar::Int(n));
        }
        let integer = match self {
            Type::Any => is_integer(cell).then_some(cell),
            Type::Int => whole_number(cell),
            Type::Decimal => {
                return cell.parse().map(Scalar::Decimal).map_err(|error| match error {
                    ParseDecimalError::Malformed => Misfit::Type,
                    ParseDecimalError::OutOfRange => Misfit::TooManyDigits,
                });
            }
            Type::Symbol | Type::String => None,
        };
        match integer {
            Some(digits) => digits.parse().map(Scalar::Int).map_err(|_| Misfit::OutOfRange),
            None => self.read_text(cell),
        }
    }

    /// Reads a cell that is known to be text, whatever it spells.
    #[inline]
    pub fn read_text(self, cell: &str) -> Result<Scalar<'_>, Misfit> {
        match self {
            Type::Any => Ok(Scalar::text(cell)),
            Type::String => Ok(Scalar::String(cell)),
            Type::Symbol if is_symbol(cell) => Ok(Scalar::Symbol(cell)),
            Type::Symbol | Type::Int | Type::Decimal => Err(Misfit::Type),
        }
    }

    /// Converts a value to this type, if it fits. Symbols and strings of one spelling stand for each other, and so
    /// do integers and decimals of one value.
    pub fn cast(self, value: &Value) -> Option<Value> {
        let (own, text) = match value.kind() {
            Kind::Int(_) if self == Type::Decimal => return value.twin(),
            Kind::Decimal(_) if self == Type::Int => return value.twin(),
            Kind::Int(_) => (Type::Int, None),
            Kind::Decimal(_) => (Type::Decimal, None),
            Kind::Symbol(text) => (Type::Symbol, Some(text)),
            Kind::String(text) => (Type::String, Some(text)),
            Kind::Inf | Kind::Function(..) | Kind::Sup | Kind::Null => (Type::Any, None),
        };
        if self == Type::Any || self == own {
            return Some(value.clone());
        }
        self.read_text(text.filter(|text| is_symbol(text))?).ok().map(Scalar::value)
    }
}

/// A schema is all that a reader of rows needs to know of a predicate.
#[derive(Clone, Copy, Debug)]
pub struct Schema<'a> {
    pub name: &'a str,
    pub arity: usize,
    /// There is one column for each argument if `#input` declares the predicate, and otherwise there are none.
    pub columns: &'a [Column],
    /// There is one usage for each argument, or none if the program has not been looked at.
    pub usage: &'a [Usage],
}

impl Schema<'_> {
    pub fn signature(&self) -> String {
        format!("{}/{}", self.name, self.arity)
    }

    #[inline]
    pub fn type_of(&self, column: usize) -> Type {
        self.columns.get(column).map_or(Type::Any, |column| column.kind)
    }

    /// Says whether the column is declared with `?`. An untyped column takes `#null` without that.
    #[inline]
    pub fn is_optional(&self, column: usize) -> bool {
        self.columns.get(column).is_some_and(|column| column.is_optional)
    }

    #[inline]
    pub fn usage(&self, column: usize) -> Usage {
        self.usage.get(column).copied().unwrap_or_default()
    }

    /// Makes the error for a cell of this column, which has the text `found`.
    pub fn misfit(&self, column: usize, misfit: Misfit, found: impl fmt::Display) -> Diagnostic {
        if misfit == Misfit::TooManyDigits {
            return Diagnostic::error("decimal out of range")
                .with_label(ParseDecimalError::OutOfRange.to_string());
        }
        let (Misfit::Type, Some(Column { name, kind, .. })) = (misfit, self.columns.get(column))
        else {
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
            _ if matches!(&*found, "`#null`" | "`null`") => {
                error.with_hint(format!("declare it `{}?` if a cell may be missing", kind.name()))
            }
            Type::Symbol => {
                error.with_hint("a symbol starts with a lower-case letter; `string` takes any text")
            }
            _ => error,
        }
    }

    /// Converts a row to the types of the declared columns.
    pub fn cast(&self, row: &[Value]) -> Result<Box<[Value]>, Diagnostic> {
        let cast = |(column, value): (usize, &Value)| {
            if value.is_null() && self.is_optional(column) {
                return Ok(Value::NULL);
            }
            self.type_of(column).cast(value).ok_or_else(|| self.misfit(column, Misfit::Type, value))
        };
        row.iter().enumerate().map(cast).collect()
    }

    /// Finds each declared column among a header's `names`.
    pub fn places_in(&self, names: &[impl AsRef<str>]) -> Vec<Option<usize>> {
        self.columns.iter().map(|column| column.places_in(names).next()).collect()
    }

    /// Finds one of a header's `names` that fits a declared column just as well as an earlier name does.
    pub fn repeated_in(&self, names: &[impl AsRef<str>]) -> Option<usize> {
        self.columns.iter().find_map(|column| column.places_in(names).nth(1))
    }
}

impl Column {
    /// Lists the `names` that fit this column best. Its own name, in any letter case, is better than one with
    /// other punctuation, so that `id` is not taken from a column `_id`.
    fn places_in(&self, names: &[impl AsRef<str>]) -> impl Iterator<Item = usize> {
        let is_exact = |name: &str| name.eq_ignore_ascii_case(&self.name);
        let has_exact = names.iter().any(|name| is_exact(name.as_ref()));
        (0..names.len()).filter(move |&place| match has_exact {
            true => is_exact(names[place].as_ref()),
            false => same_name(names[place].as_ref(), &self.name),
        })
    }
}

/// Tells whether two texts name one column. Case, spaces and punctuation do not count: `First Name` is `first_name`.
pub fn same_name(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    letters(a).eq(letters(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exact_name_of_a_column_comes_before_a_loose_one() {
        let columns = [Column { name: "id".into(), kind: Type::Any, is_optional: false }];
        let schema = Schema { name: "p", arity: 1, columns: &columns, usage: &[] };
        let found = |names: &[&str]| (schema.places_in(names)[0], schema.repeated_in(names));
        assert_eq!(found(&["_id", "ID", "id %"]), (Some(1), None));
        assert_eq!(found(&["name", "_id"]), (Some(1), None));
        assert_eq!(found(&["_id", "id_"]), (Some(0), Some(1)));
        assert_eq!(found(&["id", "_id", "Id"]), (Some(0), Some(2)));
    }

    #[test]
    fn an_int_column_takes_a_fraction_of_zeros_that_cannot_be_thousands() {
        assert_eq!(Type::Int.read("-3.0"), Ok(Scalar::Int(-3)));
        assert_eq!(Type::Int.read("1200.00"), Ok(Scalar::Int(1200)));
        for cell in ["3.000", "3.5", "3.", ".0", "3.0e1", "3.0.0"] {
            assert_eq!(Type::Int.read(cell), Err(Misfit::Type), "{cell}");
        }
        assert_eq!(Type::Any.read("3.0"), Ok(Scalar::String("3.0")));
    }
}
