//! These are the built-in functions on dates. A date is ISO text such as `"2024-02-29"`, or its *day number*, which
//! counts from 1970-01-01.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};

use super::{BuiltIn, Outcome, int_of, text_of};
use crate::operator::Fault;
use crate::value::Value;

const EPOCH: Date = Date::constant(1970, 1, 1);
const SECONDS_PER_DAY: i64 = 24 * 60 * 60;

pub const ALL: &[BuiltIn] = &[
    ("days", 1..=1, |args| {
        part(args, |date| date.duration_since(EPOCH).as_secs() / SECONDS_PER_DAY)
    }),
    ("date", 1..=3, date),
    ("year", 1..=1, |args| part(args, |date| date.year().into())),
    ("month", 1..=1, |args| part(args, |date| date.month().into())),
    ("day", 1..=1, |args| part(args, |date| date.day().into())),
    ("weekday", 1..=1, |args| part(args, |date| date.weekday().to_monday_one_offset().into())),
];

fn part(args: &[Value], of: fn(Date) -> i64) -> Outcome {
    Ok(of(read(&args[0])?).into())
}

/// Spells a date, or the date of a year, a month and a day.
fn date(args: &[Value]) -> Outcome {
    let date = match args {
        [date] => read(date)?,
        [year, month, day] => {
            let (year, month, day) = (int_of(year)?, int_of(month)?, int_of(day)?);
            let date = || {
                Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
            };
            with_four_digits(date())?
        }
        _ => return Err(Fault::Undefined),
    };
    Ok(Value::string(&date.to_string()))
}

/// Reads a day number or ISO text. A time of day may follow the date, which is then taken as it is written.
fn read(value: &Value) -> Result<Date, Fault> {
    with_four_digits(match value.as_int() {
        Some(days) => days
            .checked_mul(SECONDS_PER_DAY)
            .and_then(|seconds| EPOCH.checked_add(SignedDuration::from_secs(seconds)).ok()),
        None => {
            let text = text_of(value)?;
            text.strip_suffix('Z').unwrap_or(text).parse().ok().map(DateTime::date)
        }
    })
}

/// Only the years 0 to 9999 are taken, since the others would not sort as text.
fn with_four_digits(date: Option<Date>) -> Result<Date, Fault> {
    date.filter(|date| date.year() >= 0).ok_or(Fault::Undefined)
}
