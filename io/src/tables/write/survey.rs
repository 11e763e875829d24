//! A survey looks at the values of one column, to pick how they are written.

use tertium_core::value::Kind;
use tertium_core::{Decimal, Scalar, Type, Value, is_symbol};

use crate::tables::types_file::{Form, Spelling, needs_guard};

#[derive(Clone, Copy, Default)]
pub(in crate::tables) struct Survey {
    has_gaps: bool,
    has_integers: bool,
    has_decimals: bool,
    has_strings: bool,
    has_empty_string: bool,
    /// A truth is the symbol `true` or `false`.
    has_truths: bool,
    has_other_terms: bool,
    /// Some value would read back as another one under [`Form::Any`].
    has_other_than_plain: bool,
    /// No number's whole part is further from zero than this, and none has more places.
    greatest: u128,
    scale: u32,
}

impl Survey {
    pub fn see(&mut self, value: &Value) {
        match value.kind() {
            Kind::Null => return self.has_gaps = true,
            Kind::Int(n) => {
                self.has_integers = true;
                self.greatest = self.greatest.max(n.unsigned_abs().into());
            }
            Kind::Decimal(decimal) => self.see_decimal(decimal),
            Kind::String(text) => {
                self.has_strings = true;
                self.has_empty_string |= text.is_empty();
            }
            Kind::Symbol("true" | "false") => self.has_truths = true,
            Kind::Symbol(_) | Kind::Inf | Kind::Function(..) | Kind::Sup => {
                self.has_other_terms = true
            }
        }
        self.has_other_than_plain = self.has_other_than_plain || !is_plain(value);
    }

    fn see_decimal(&mut self, decimal: Decimal) {
        self.has_decimals = true;
        self.greatest =
            self.greatest.max(decimal.mantissa().unsigned_abs() / 10u128.pow(decimal.scale()));
        self.scale = self.scale.max(decimal.scale());
    }

    fn has_numbers(&self) -> bool {
        self.has_integers || self.has_decimals
    }

    fn has_other_than_numbers(&self) -> bool {
        self.has_strings || self.has_truths || self.has_other_terms
    }

    /// Picks the plainest spelling under which all the values read back as themselves from a CSV file.
    pub fn spelling(&self) -> Spelling {
        // An empty cell cannot stand for both the empty string and a gap.
        let form = if self.has_gaps && self.has_empty_string { Form::Term } else { self.form() };
        Spelling { form, has_gaps: self.has_gaps }
    }

    /// Picks the plainest form under which all the values but the gaps read back as themselves.
    pub fn form(&self) -> Form {
        if !self.has_other_than_plain {
            Form::Any
        } else if !self.has_other_than_numbers() {
            Form::Number
        } else if self.has_numbers() || self.has_truths || self.has_other_terms {
            Form::Term
        } else {
            Form::String
        }
    }
}

/// Parquet has types for such columns.
#[cfg(feature = "parquet")]
impl Survey {
    pub fn has_only_truths(&self) -> bool {
        self.has_truths && !(self.has_numbers() || self.has_strings || self.has_other_terms)
    }

    pub fn has_only_integers(&self) -> bool {
        self.has_integers && !(self.has_decimals || self.has_other_than_numbers())
    }

    /// Gives the digits, and the places among them, that hold every value of a column of numbers. There is at least
    /// one place, since a decimal with none reads back as an integer.
    pub fn decimal_digits(&self) -> Option<(u32, u32)> {
        let (whole, scale) =
            (self.greatest.checked_ilog10().map_or(0, |it| it + 1), self.scale.max(1));
        (self.has_numbers() && !self.has_other_than_numbers()).then_some((whole + scale, scale))
    }
}

/// Tells whether the value reads back as itself under [`Form::Any`].
fn is_plain(value: &Value) -> bool {
    match value.kind() {
        Kind::Int(_) | Kind::Null => true,
        Kind::Symbol(name) => is_symbol(name),
        Kind::String(text) if needs_guard(text) => !text.ends_with('\''),
        Kind::String(text) => Type::Any.read(text) == Ok(Scalar::String(text)),
        Kind::Decimal(_) | Kind::Inf | Kind::Function(..) | Kind::Sup => false,
    }
}
