//! These are the built-in functions that convert, round and pick numbers.

use bigdecimal::RoundingMode;

use super::{ANY, BuiltIn, Outcome, int_of, text_of, truth};
use crate::aggregate::WEIGHT_PLACES;
use crate::operator::Fault;
use crate::value::{Decimal, ParseDecimalError, Value};

pub const ALL: &[BuiltIn] = &[
    ("to_int", 1..=1, |args| integer(read(&args[0])?, RoundingMode::Down)),
    ("to_decimal", 1..=1, |args| read(&args[0]).map(Value::from)),
    ("is_number", 1..=1, |args| truth(args[0].as_number().is_some())),
    ("round", 1..=2, |args| round(args, RoundingMode::HalfUp)),
    ("floor", 1..=2, |args| round(args, RoundingMode::Floor)),
    ("ceil", 1..=2, |args| round(args, RoundingMode::Ceiling)),
    ("truncate", 1..=2, |args| round(args, RoundingMode::Down)),
    ("abs", 1..=1, |args| crate::Unary::Absolute.apply(&args[0])),
    ("is_decimal", 1..=1, |args| truth(args[0].as_decimal().is_some())),
    ("#weight", 1..=1, |args| weight(&args[0])),
    ("min", 1..=ANY, |args| args.iter().min().cloned().ok_or(Fault::Undefined)),
    ("max", 1..=ANY, |args| args.iter().max().cloned().ok_or(Fault::Undefined)),
];

/// Gives the value itself, unless it is a decimal that a gate or a search could not scale to an integer.
fn weight(value: &Value) -> Outcome {
    let fits = |n: Decimal| n.scale() <= WEIGHT_PLACES && n.abs() <= Decimal::from(i64::MAX);
    if value.as_decimal().is_none_or(fits) { Ok(value.clone()) } else { Err(Fault::Unscalable) }
}

/// Gives a number, or the number that a text spells.
fn read(value: &Value) -> Result<Decimal, Fault> {
    if let Some(number) = value.as_number() {
        return Ok(number);
    }
    text_of(value)?.trim().parse().map_err(|error| match error {
        ParseDecimalError::Malformed => Fault::Undefined,
        ParseDecimalError::OutOfRange => Fault::DecimalOverflow,
    })
}

fn integer(number: Decimal, mode: RoundingMode) -> Outcome {
    number.rounded(0, mode).and_then(Decimal::to_i64).map(Value::from).ok_or(Fault::Overflow)
}

/// Rounds to an integer, or to a decimal if a second argument gives the number of places.
fn round(args: &[Value], mode: RoundingMode) -> Outcome {
    let number = args[0].as_number().ok_or(Fault::Undefined)?;
    let Some(places) = args.get(1) else { return integer(number, mode) };
    number.rounded(int_of(places)?, mode).map(Value::from).ok_or(Fault::DecimalOverflow)
}
