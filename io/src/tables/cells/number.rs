//! This module reads a number as people and programs spell it, in any country's style.
//!
//! Either a point or a comma may be the decimal mark, and the other one then stands between groups of digits. Most
//! spellings show which is which. One such as `1,234` does not, and is left for `marks` to settle.

use tertium_core::columns::Misfit;
use tertium_core::{Decimal, Scalar, Type};

/// These characters stand between groups of digits, and are never a decimal mark.
const SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// A decimal mark stands between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    fn of(sign: char) -> Option<Mark> {
        match sign {
            '.' => Some(Mark::Point),
            ',' => Some(Mark::Comma),
            _ => None,
        }
    }

    fn other(self) -> Mark {
        if self == Mark::Point { Mark::Comma } else { Mark::Point }
    }
}

/// A numeral is the text of a number, cut into its parts.
#[derive(Clone, Copy, Debug)]
pub(in crate::tables) struct Numeral<'a> {
    is_negative: bool,
    /// This may have signs between its groups of digits.
    whole: &'a str,
    fraction: Option<&'a str>,
    exponent: Option<i32>,
    /// This is the decimal mark that the numeral has, or that its groups of digits imply.
    pub mark: Option<Mark>,
}

/// This is a numeral such as `1,234`, whose one sign may be the decimal mark or may set off the thousands.
#[derive(Clone, Copy, Debug)]
pub(in crate::tables) struct Ambiguous {
    digits: i32,
    pub sign: Mark,
}

impl<'a> Numeral<'a> {
    /// Gives `None` if the text is no number. A lone point or comma is taken as the decimal mark.
    pub fn parse(text: &'a str) -> Option<Numeral<'a>> {
        let negative = text.strip_prefix(['-', '−']);
        let unsigned = negative.or_else(|| text.strip_prefix('+')).unwrap_or(text);
        if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            return None;
        }
        // Most numerals are digits with at most one mark, and need no search for anything else.
        let (whole, rest) =
            unsigned.split_at(unsigned.bytes().take_while(u8::is_ascii_digit).count());
        let plain = Numeral {
            is_negative: negative.is_some(),
            whole,
            fraction: None,
            exponent: None,
            mark: None,
        };
        match rest.as_bytes() {
            [] => return Some(plain),
            [sign @ (b'.' | b','), digits @ ..]
                if !digits.is_empty() && digits.iter().all(u8::is_ascii_digit) =>
            {
                return Some(Numeral {
                    fraction: Some(&rest[1..]),
                    mark: Mark::of(char::from(*sign)),
                    ..plain
                });
            }
            _ => {}
        }
        let (digits, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((digits, exponent)) => (digits, Some(exponent.parse().ok()?)),
            None => (unsigned, None),
        };
        let last = digits.char_indices().rfind(|(_, c)| !c.is_ascii_digit());
        let (whole, fraction, mut mark) = match last {
            Some((at, sign @ ('.' | ','))) if !digits[..at].contains(sign) => {
                (&digits[..at], Some(&digits[at + 1..]), Mark::of(sign))
            }
            _ => (digits, None, None),
        };
        if let Some(separator) = whole.chars().find(|c| !c.is_ascii_digit()) {
            let implied = Mark::of(separator).map(Mark::other);
            if (implied.is_none() && !SEPARATORS.contains(&separator))
                || !has_groups(whole, separator)
            {
                return None;
            }
            mark = mark.or(implied);
        }
        let numeral = Numeral { whole, fraction, exponent, mark, ..plain };
        (!fraction.unwrap_or(whole).is_empty()).then_some(numeral)
    }

    /// Gives the numeral's digits and its sign, if it could as well be a number of thousands.
    pub fn ambiguous(self) -> Option<Ambiguous> {
        let fraction = self.fraction.filter(|it| it.len() == 3 && self.exponent.is_none())?;
        if self.whole.len() > 3 || self.whole.starts_with('0') {
            return None;
        }
        let digits = 1000 * self.whole.parse::<i32>().ok()? + fraction.parse::<i32>().ok()?;
        Some(Ambiguous {
            digits: if self.is_negative { -digits } else { digits },
            sign: self.mark?,
        })
    }

    /// Gives the number for a column of this type. It is never rounded. Where the column has no type, it is an integer
    /// if the numeral has neither a fraction nor an exponent.
    pub fn of_type(self, kind: Type) -> Result<Scalar<'static>, Misfit> {
        let is_whole = self.fraction.is_none() && self.exponent.is_none();
        if kind == Type::Int || (kind == Type::Any && is_whole) {
            self.exact().ok_or(Misfit::OutOfRange).and_then(integer)
        } else {
            self.exact().map(Scalar::Decimal).ok_or(Misfit::TooManyDigits)
        }
    }

    fn exact(self) -> Option<Decimal> {
        let fraction = self.fraction.unwrap_or_default().trim_end_matches('0');
        let mut digits = self.whole.bytes().filter(u8::is_ascii_digit).chain(fraction.bytes());
        let append = |n: i128, digit: u8| n.checked_mul(10)?.checked_add((digit - b'0').into());
        let mantissa = digits.try_fold(0, append)? * if self.is_negative { -1 } else { 1 };
        let scale = fraction.len() as i64 - i64::from(self.exponent.unwrap_or(0));
        match u32::try_from(scale) {
            Ok(scale) => Decimal::new(mantissa, scale),
            Err(_) => format!("{mantissa}e{}", -scale).parse().ok(),
        }
    }
}

impl Ambiguous {
    /// Gives the number for a column of this type, in a table with this decimal `mark`.
    pub fn value(self, mark: Mark, kind: Type) -> Result<Scalar<'static>, Misfit> {
        let scale = if mark == self.sign { 3 } else { 0 };
        let decimal = Decimal::new(self.digits.into(), scale).ok_or(Misfit::TooManyDigits)?;
        if kind == Type::Int || (kind == Type::Any && scale == 0) {
            integer(decimal)
        } else {
            Ok(Scalar::Decimal(decimal))
        }
    }
}

/// Gives the integer that a decimal equals.
pub(super) fn integer(decimal: Decimal) -> Result<Scalar<'static>, Misfit> {
    let misfit = if decimal.scale() == 0 { Misfit::OutOfRange } else { Misfit::Type };
    decimal.to_i64().map(Scalar::Int).ok_or(misfit)
}

/// Tells whether the text is digits in groups of three, or in groups of two before the last, as in India.
fn has_groups(text: &str, separator: char) -> bool {
    let is_group = |group: &str, length: usize| {
        group.len() == length && group.bytes().all(|byte| byte.is_ascii_digit())
    };
    let mut groups = text.split(separator);
    let (first, last) = (groups.next().unwrap_or_default(), groups.next_back().unwrap_or_default());
    let fits = |length| first.len() <= length && groups.clone().all(|it| is_group(it, length));
    first.starts_with(|c| matches!(c, '1'..='9'))
        && is_group(first, first.len())
        && is_group(last, 3)
        && (fits(3) || (separator == ',' && fits(2)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> String {
        match Numeral::parse(text) {
            None => "text".into(),
            Some(numeral) if numeral.ambiguous().is_some() => "ambiguous".into(),
            Some(numeral) => {
                numeral.of_type(Type::Any).map_or("too large".into(), |it| it.value().to_string())
            }
        }
    }

    #[test]
    fn numbers_are_read_in_any_style() {
        for (text, value) in [
            ("9.50", "9.5"),
            ("9,50", "9.5"),
            ("-0,125", "-0.125"),
            ("−3", "-3"),
            ("+007", "7"),
            (".5", "0.5"),
            ("-0.0", "0.0"),
            ("1234,567", "1234.567"),
            ("1,234.5", "1234.5"),
            ("1.234,567", "1234.567"),
            ("1,234,567", "1234567"),
            ("12,34,567.8", "1234567.8"),
            ("1\u{202f}234,50", "1234.5"),
            ("1'234", "1234"),
            ("1e3", "1000.0"),
            ("1.500E-02", "0.015"),
            ("1,234e+1", "12.34"),
            ("0e999999", "0.0"),
            ("2.5000000000000000000000000000000000000000000000", "2.5"),
        ] {
            assert_eq!(read(text), value, "{text}");
        }
    }

    #[test]
    fn what_is_unsure_or_too_large_gets_no_value() {
        for text in ["1,234", "-12.500", "999,000"] {
            assert_eq!(read(text), "ambiguous", "{text}");
        }
        for text in ["1e99", "1e-99", "9223372036854775808", "1e-2147483648"] {
            assert_eq!(read(text), "too large", "{text}");
        }
        let texts = "|-|.|3.|1e|.e1|1.2.3|01.02.2024|1,2,3|1,23.4|0,123,456|1 2|12:30|2024-01-05|1_000|9 kg";
        for text in texts.split('|') {
            assert_eq!(read(text), "text", "{text}");
        }
    }
}
