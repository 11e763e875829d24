//! This module defines SQLite's mathematical functions, which views often use.
//!
//! The `sqlite3` shell and most other programs have them, but the bundled library is compiled without. A compiler
//! flag would reach only our own builds, and not those of a program that embeds the engine.

use rusqlite::Connection;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::{Value, ValueRef};

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

/// These functions give an integer argument back as it is.
const ROUNDING: [(&str, Unary); 4] =
    [("ceil", f64::ceil), ("ceiling", f64::ceil), ("floor", f64::floor), ("trunc", f64::trunc)];

const UNARY: [(&str, Unary); 20] = [
    ("acos", f64::acos),
    ("acosh", f64::acosh),
    ("asin", f64::asin),
    ("asinh", f64::asinh),
    ("atan", f64::atan),
    ("atanh", f64::atanh),
    ("cos", f64::cos),
    ("cosh", f64::cosh),
    ("degrees", f64::to_degrees),
    ("exp", f64::exp),
    ("ln", |x| positive(x).ln()),
    ("log", |x| positive(x).log10()),
    ("log10", |x| positive(x).log10()),
    ("log2", |x| positive(x).log2()),
    ("radians", f64::to_radians),
    ("sin", f64::sin),
    ("sinh", f64::sinh),
    ("sqrt", f64::sqrt),
    ("tan", f64::tan),
    ("tanh", f64::tanh),
];

const BINARY: [(&str, Binary); 5] = [
    ("atan2", f64::atan2),
    ("log", |base, x| positive(x).ln() / positive(base.ln())),
    ("mod", |x, y| x % y),
    ("pow", f64::powf),
    ("power", f64::powf),
];

/// Adds the functions to a connection. Each gives `NULL` for an argument that is no number or is out of its domain.
pub(crate) fn define(connection: &Connection) -> rusqlite::Result<()> {
    // Views of an untrusted schema may call only functions that are marked as innocuous.
    let flags = FunctionFlags::SQLITE_UTF8
        | FunctionFlags::SQLITE_DETERMINISTIC
        | FunctionFlags::SQLITE_INNOCUOUS;
    for (name, round) in ROUNDING {
        connection.create_scalar_function(name, 1, flags, move |call| {
            Ok(match number(call, 0) {
                Some(Number::Integer(n)) => Value::Integer(n),
                Some(Number::Real(x)) => Value::Real(round(x)),
                None => Value::Null,
            })
        })?;
    }
    // SQLite turns a result that is not a number into `NULL`.
    for (name, apply) in UNARY {
        connection
            .create_scalar_function(name, 1, flags, move |call| Ok(real(call, 0).map(apply)))?;
    }
    for (name, apply) in BINARY {
        connection.create_scalar_function(name, 2, flags, move |call| {
            Ok(real(call, 0).zip(real(call, 1)).map(|(x, y)| apply(x, y)))
        })?;
    }
    connection.create_scalar_function("pi", 0, flags, |_| Ok(std::f64::consts::PI))
}

enum Number {
    Integer(i64),
    Real(f64),
}

/// Gives an argument as a number. Text counts if it spells one.
fn number(call: &Context, index: usize) -> Option<Number> {
    match call.get_raw(index) {
        ValueRef::Integer(n) => Some(Number::Integer(n)),
        ValueRef::Real(x) => Some(Number::Real(x)),
        ValueRef::Text(bytes) => {
            // Rust would also read `inf` and `nan`, which have no digit.
            let text = str::from_utf8(bytes.trim_ascii()).ok();
            let text = text.filter(|text| text.contains(|c: char| c.is_ascii_digit()))?;
            text.parse().map(Number::Integer).or_else(|_| text.parse().map(Number::Real)).ok()
        }
        ValueRef::Null | ValueRef::Blob(_) => None,
    }
}

fn real(call: &Context, index: usize) -> Option<f64> {
    number(call, index).map(|number| match number {
        Number::Integer(n) => n as f64,
        Number::Real(x) => x,
    })
}

/// Restricts the argument of a logarithm to its domain.
fn positive(x: f64) -> f64 {
    if x > 0.0 { x } else { f64::NAN }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected values are those that the `sqlite3` shell gives.
    #[test]
    fn results_have_the_types_and_values_of_the_sqlite_shell() {
        let connection = Connection::open_in_memory().unwrap();
        define(&connection).unwrap();
        let cases = [
            ("floor(9007199254740993)", Value::Integer(9007199254740993)),
            ("floor(' 4 ')", Value::Integer(4)),
            ("floor('3.5')", Value::Real(3.0)),
            ("ceil(-2.5)", Value::Real(-2.0)),
            ("trunc(-2.5)", Value::Real(-2.0)),
            ("log(100)", Value::Real(2.0)),
            ("log(2, 8)", Value::Real(3.0)),
            ("mod(-7, 2)", Value::Real(-1.0)),
            ("pow(2, 3)", Value::Real(8.0)),
            ("degrees(pi())", Value::Real(180.0)),
            ("exp(1000)", Value::Real(f64::INFINITY)),
        ];
        let nulls = ["floor('inf')", "floor(x'33')", "ln(0)", "log(1, 8)", "mod(7, 0)", "sqrt(-1)"];
        for (call, expected) in cases.into_iter().chain(nulls.map(|call| (call, Value::Null))) {
            let found = connection.query_row(&format!("SELECT {call}"), [], |row| row.get(0));
            assert_eq!(found, Ok(expected), "{call}");
        }
    }
}
