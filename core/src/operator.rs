//! This module gives the arithmetic and comparison operators their meaning, and names the ways in which they fail.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::source::{Problem, Span};
use crate::value::{Decimal, MAX_DEPTH, Value, opposite_name};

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
    /// This is `not a < b`. It differs from `a >= b` in that it holds of `#null`, and so do the three below.
    NotLess,
    NotLessOrEqual,
    NotGreater,
    NotGreaterOrEqual,
}

/// A fault says why evaluation gave no value. `Undefined` and `IgnoredTuple` are warnings, `Missing` is never
/// reported, and the others are errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Fault {
    Undefined,
    IgnoredTuple,
    Overflow,
    TooDeep,
    HugeInterval,
    /// An operand is `#null`, or a function found nothing to give.
    Missing,
    DecimalOverflow,
    TooLong,
    TooManySums,
    /// A function that an embedder added gave an error.
    Failed,
    /// Decimal weights on undecided atoms do not fit in the integers that a search adds up.
    Unscalable,
    /// A cycle of ground atoms passes through an aggregate or `not`, in a recursion that allows none.
    Cycle,
    /// The aggregate on such a cycle is `#min` or `#max`.
    CycleThroughExtremum,
    /// A value of a `#best` predicate leads to a better one for its own key.
    ImprovingCycle,
    /// Propagation has met a decimal or `#null` in an aggregate that it bounds by integers.
    Unpropagated,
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
            _ => match (self, value.as_decimal()) {
                (Unary::Minus, Some(n)) => Ok(n.negated().into()),
                (Unary::Absolute, Some(n)) => Ok(n.abs().into()),
                _ => Err(Fault::of_operands([value])),
            },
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

    /// Only a quotient is rounded, and so a negative power. An exponent has to be whole.
    fn on_decimals(self, a: Decimal, b: Decimal) -> Result<Decimal, Fault> {
        let result = match self {
            Binary::Add => a.checked_add(b),
            Binary::Subtract => a.checked_add(b.negated()),
            Binary::Multiply => a.checked_mul(b),
            Binary::Divide | Binary::Remainder if b.is_zero() => return Err(Fault::Undefined),
            Binary::Divide => Decimal::quotient(&a.wide(), &b.wide()),
            Binary::Remainder => a.checked_rem(b),
            Binary::Power if b.scale() == 0 && b.mantissa() < 0 => {
                return Binary::Divide.on_decimals(1.into(), self.on_decimals(a, b.negated())?);
            }
            Binary::Power if b.scale() == 0 => a.checked_pow(b.mantissa().unsigned_abs()),
            Binary::Power | Binary::And | Binary::Or | Binary::Xor => return Err(Fault::Undefined),
        };
        result.ok_or(Fault::DecimalOverflow)
    }

    /// The result is an integer if both operands are, and otherwise a decimal.
    pub fn apply(self, a: &Value, b: &Value) -> Result<Value, Fault> {
        if let Some((a, b)) = a.as_int().zip(b.as_int()) {
            return self.on_ints(a, b).map(Value::from);
        }
        let numbers = a.as_number().zip(b.as_number());
        let (a, b) = numbers.ok_or_else(|| Fault::of_operands([a, b]))?;
        self.on_decimals(a, b).map(Value::from)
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
    /// Says whether the comparison holds between two values. This is its meaning.
    ///
    /// `=` and `!=` ask whether they are one term, as a join does, so `2 != 2.0` and `#null = #null`. The others go
    /// [by value](Value::by_value), so `2 <= 2.0` and `2 >= 2.0`, and none of `<`, `<=`, `>` and `>=` holds of `#null`.
    pub fn between(self, a: &Value, b: &Value) -> bool {
        match self {
            Comparison::Equal => a == b,
            Comparison::NotEqual => a != b,
            _ => a.by_value(b).map_or(self != self.without_null(), |order| self.holds(order)),
        }
    }

    /// Gives the one of the six written comparisons that says the same where no side is `#null`.
    #[inline]
    pub fn without_null(self) -> Comparison {
        match self {
            Comparison::NotLess => Comparison::GreaterOrEqual,
            Comparison::NotLessOrEqual => Comparison::Greater,
            Comparison::NotGreater => Comparison::LessOrEqual,
            Comparison::NotGreaterOrEqual => Comparison::Less,
            written => written,
        }
    }

    /// Says whether the comparison holds between two integers in this order. Other values need
    /// [`Comparison::between`].
    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Comparison::Equal => order.is_eq(),
            Comparison::NotEqual => order.is_ne(),
            Comparison::Less | Comparison::NotGreaterOrEqual => order.is_lt(),
            Comparison::LessOrEqual | Comparison::NotGreater => order.is_le(),
            Comparison::Greater | Comparison::NotLessOrEqual => order.is_gt(),
            Comparison::GreaterOrEqual | Comparison::NotLess => order.is_ge(),
        }
    }

    /// Gives the comparison that holds exactly when this one does not.
    pub fn negated(self) -> Comparison {
        match self {
            Comparison::Equal => Comparison::NotEqual,
            Comparison::NotEqual => Comparison::Equal,
            Comparison::Less => Comparison::NotLess,
            Comparison::NotLess => Comparison::Less,
            Comparison::LessOrEqual => Comparison::NotLessOrEqual,
            Comparison::NotLessOrEqual => Comparison::LessOrEqual,
            Comparison::Greater => Comparison::NotGreater,
            Comparison::NotGreater => Comparison::Greater,
            Comparison::GreaterOrEqual => Comparison::NotGreaterOrEqual,
            Comparison::NotGreaterOrEqual => Comparison::GreaterOrEqual,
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
            _ => self.negated().mirrored().negated(),
        }
    }
}

/// A negated comparison has no sign of its own, and shows that of [`Comparison::without_null`].
impl std::fmt::Display for Comparison {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Comparison::Equal => "=",
            Comparison::NotEqual => "!=",
            Comparison::Less | Comparison::NotGreaterOrEqual => "<",
            Comparison::LessOrEqual | Comparison::NotGreater => "<=",
            Comparison::Greater | Comparison::NotLessOrEqual => ">",
            Comparison::GreaterOrEqual | Comparison::NotLess => ">=",
        })
    }
}

impl Fault {
    /// Gives the fault of an operation that cannot take these operands.
    pub fn of_operands<'a>(operands: impl IntoIterator<Item = &'a Value>) -> Fault {
        if operands.into_iter().any(Value::is_null) { Fault::Missing } else { Fault::Undefined }
    }

    pub fn is_error(self) -> bool {
        !matches!(self, Fault::Undefined | Fault::IgnoredTuple | Fault::Missing)
    }

    /// Makes the message for this fault at `span`, where `example` spells what was being evaluated.
    pub fn problem(self, span: Span, example: &str) -> Problem {
        match self {
            Fault::Undefined | Fault::Missing => Problem::warning("undefined operation", span)
                .label(format!("`{example}` has no value"))
                .hint("rule instances in which this happens are dropped"),
            Fault::IgnoredTuple => Problem::warning("tuple ignored in an aggregate", span)
                .label(format!("`{example}` is not a weight"))
                .hint(
                    "`#sum` and `#avg` need a number first in each tuple; `#min` and `#max` need any term",
                ),
            Fault::Overflow => Problem::error("integer overflow", span)
                .label(format!("`{example}` does not fit in 64 bits")),
            Fault::DecimalOverflow => Problem::error("decimal overflow", span)
                .label(format!("`{example}` has more than {} digits", Decimal::MAX_DIGITS))
                .hint("only `/` and `#avg` round by themselves; `@round(X, 2)` keeps two places"),
            Fault::TooLong => Problem::error("text is too long", span)
                .label(format!("the limit is {} MiB", crate::functions::MAX_TEXT >> 20)),
            Fault::TooManySums => Problem::error("a sum can take too many values", span)
                .label(format!("its undecided tuples give it more than {}", crate::aggregate::MAX_SUBSET_SUMS))
                .hint("compare it with a bound, in place of giving its value to a variable"),
            Fault::Unpropagated => {
                Problem::error("propagation does not support decimals or `#null` in this aggregate", span)
                    .label(format!("it is over open atoms, and meets `{example}`"))
                    .hint("scale decimals to integers, as with `@round(100 * P)`, and rule out `#null` with `P != #null`")
            }
            Fault::Failed => Problem::error("a function failed", span).label(example),
            Fault::Unscalable => Problem::error("a decimal weight on an undecided atom is out of range", span)
                .label(format!("`{example}` is beyond 64 bits, or has more than {} places", crate::aggregate::WEIGHT_PLACES))
                .hint("round the weights, as with `@round(W, 2)`"),
            Fault::TooDeep => Problem::error("term is nested too deep", span)
                .label(format!("the limit is {MAX_DEPTH} levels")),
            Fault::HugeInterval => Problem::error("interval is too large", span)
                .label(format!("`{example}` holds more than {MAX_INTERVAL} integers")),
            Fault::Cycle => cycle(span, example)
                .hint("in such a recursion, no atom may depend on itself through an aggregate or `not`"),
            Fault::CycleThroughExtremum => cycle(span, example).hint(
                "`#best` keeps a least or greatest value round a cycle: write `#best cost(_, min).` and plain, monotone rules",
            ),
            Fault::ImprovingCycle => Problem::error("there is no best value", span)
                .label(format!("`{example}` improves on itself round a cycle"))
                .hint("a least sum needs cycles that are not negative, and a greatest sum ones that are not positive"),
        }
    }
}

fn cycle(span: Span, atoms: &str) -> Problem {
    Problem::error("a cycle in a recursion through a non-monotone aggregate is not supported", span)
        .label(format!("these atoms form a cycle: {atoms}"))
}
