//! This module gives the arithmetic and comparison operators their meaning, and names the ways in which they fail.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::source::{Problem, Span};
use crate::value::Value;
use crate::value::{MAX_DEPTH, opposite_name};

/// One interval may hold at most this many integers.
pub const MAX_INTERVAL: i64 = 100_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Unary {
    Minus,
    Complement,
    Absolute,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    And,
    Or,
    Xor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// A fault says why evaluation gave no value. `Undefined` and `IgnoredTuple` are warnings, and the others are
/// errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Fault {
    Undefined,
    IgnoredTuple,
    Overflow,
    TooDeep,
    HugeInterval,
    MixedSigns,
}

impl Unary {
    pub fn on_int(self, n: i64) -> Result<i64, Fault> {
        match self {
            Unary::Minus => n.checked_neg().ok_or(Fault::Overflow),
            Unary::Complement => Ok(!n),
            Unary::Absolute => n.checked_abs().ok_or(Fault::Overflow),
        }
    }

    pub fn apply(self, value: &Value) -> Result<Value, Fault> {
        match (value.as_int(), value.name()) {
            (Some(n), _) => self.on_int(n).map(Value::from),
            (_, Some(name)) if self == Unary::Minus => {
                Value::compound(opposite_name(name), value.args().into()).ok_or(Fault::TooDeep)
            }
            _ => Err(Fault::Undefined),
        }
    }

    pub fn spell(self, operand: &Value) -> String {
        match self {
            Unary::Minus => format!("-({operand})"),
            Unary::Complement => format!("~{operand}"),
            Unary::Absolute => format!("|{operand}|"),
        }
    }
}

impl Binary {
    /// Division truncates, and a negative power of anything but zero is zero, as in clingo.
    #[inline]
    pub fn on_ints(self, a: i64, b: i64) -> Result<i64, Fault> {
        let result = match self {
            Binary::Add => a.checked_add(b),
            Binary::Subtract => a.checked_sub(b),
            Binary::Multiply => a.checked_mul(b),
            Binary::Divide | Binary::Remainder if b == 0 => return Err(Fault::Undefined),
            Binary::Divide => a.checked_div(b),
            Binary::Remainder => Some(a.wrapping_rem(b)),
            Binary::Power if b < 0 && a == 0 => return Err(Fault::Undefined),
            Binary::Power if b < 0 => Some(0),
            // Past 64 only the exponent's parity can matter: the base is -1, 0 or 1, or it overflows.
            Binary::Power => a.checked_pow(b.min(64 + b % 2) as u32),
            Binary::And => Some(a & b),
            Binary::Or => Some(a | b),
            Binary::Xor => Some(a ^ b),
        };
        result.ok_or(Fault::Overflow)
    }

    pub fn apply(self, a: &Value, b: &Value) -> Result<Value, Fault> {
        let (a, b) = a.as_int().zip(b.as_int()).ok_or(Fault::Undefined)?;
        self.on_ints(a, b).map(Value::from)
    }

    pub fn spell(self, a: &Value, b: &Value) -> String {
        format!("{a} {} {b}", self.sign())
    }

    pub fn sign(self) -> &'static str {
        match self {
            Binary::Add => "+",
            Binary::Subtract => "-",
            Binary::Multiply => "*",
            Binary::Divide => "/",
            Binary::Remainder => "\\",
            Binary::Power => "**",
            Binary::And => "&",
            Binary::Or => "?",
            Binary::Xor => "^",
        }
    }
}

/// Gives the integers of `low..high`.
pub fn interval(
    low: Option<i64>,
    high: Option<i64>,
) -> Result<std::ops::RangeInclusive<i64>, Fault> {
    let (low, high) = low.zip(high).ok_or(Fault::Undefined)?;
    if high.saturating_sub(low) >= MAX_INTERVAL { Err(Fault::HugeInterval) } else { Ok(low..=high) }
}

impl Comparison {
    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Comparison::Equal => order.is_eq(),
            Comparison::NotEqual => order.is_ne(),
            Comparison::Less => order.is_lt(),
            Comparison::LessOrEqual => order.is_le(),
            Comparison::Greater => order.is_gt(),
            Comparison::GreaterOrEqual => order.is_ge(),
        }
    }

    /// Gives the comparison that holds exactly when this one does not.
    pub fn negated(self) -> Comparison {
        match self {
            Comparison::Equal => Comparison::NotEqual,
            Comparison::NotEqual => Comparison::Equal,
            Comparison::Less => Comparison::GreaterOrEqual,
            Comparison::LessOrEqual => Comparison::Greater,
            Comparison::Greater => Comparison::LessOrEqual,
            Comparison::GreaterOrEqual => Comparison::Less,
        }
    }

    /// Gives the comparison that says the same with its sides swapped.
    pub fn mirrored(self) -> Comparison {
        match self {
            Comparison::Equal | Comparison::NotEqual => self,
            Comparison::Less => Comparison::Greater,
            Comparison::LessOrEqual => Comparison::GreaterOrEqual,
            Comparison::Greater => Comparison::Less,
            Comparison::GreaterOrEqual => Comparison::LessOrEqual,
        }
    }
}

impl std::fmt::Display for Comparison {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Comparison::Equal => "=",
            Comparison::NotEqual => "!=",
            Comparison::Less => "<",
            Comparison::LessOrEqual => "<=",
            Comparison::Greater => ">",
            Comparison::GreaterOrEqual => ">=",
        })
    }
}

impl Fault {
    pub fn is_error(self) -> bool {
        !matches!(self, Fault::Undefined | Fault::IgnoredTuple)
    }

    /// Makes the message for this fault at `span`, where `example` spells what was being evaluated.
    pub fn problem(self, span: Span, example: &str) -> Problem {
        match self {
            Fault::Undefined => Problem::warning("undefined operation", span)
                .label(format!("`{example}` has no value"))
                .hint("rule instances in which this happens are dropped"),
            Fault::IgnoredTuple => Problem::warning("tuple ignored in an aggregate", span)
                .label(format!("`{example}` is not a weight"))
                .hint(
                    "`#sum` needs an integer first in each tuple; `#min` and `#max` need any term",
                ),
            Fault::Overflow => Problem::error("integer overflow", span)
                .label(format!("`{example}` does not fit in 64 bits")),
            Fault::TooDeep => Problem::error("term is nested too deep", span)
                .label(format!("the limit is {MAX_DEPTH} levels")),
            Fault::HugeInterval => Problem::error("interval is too large", span)
                .label(format!("`{example}` holds more than {MAX_INTERVAL} integers")),
            Fault::MixedSigns => non_monotone(span, "its weights are of both signs"),
        }
    }
}

/// Makes the refusal of a positive loop through an aggregate that can become true, false and true again.
pub fn non_monotone(span: Span, because: &str) -> Problem {
    Problem::error("recursion through a non-monotone aggregate is not supported", span)
        .label(format!("this depends on the rule's own head, and {because}"))
}
