//! These are the built-in functions on text. They count characters from 0, take symbols as text, and give strings.

use std::borrow::Cow;

use super::{ANY, BuiltIn, Outcome, index_of, text_of, truth};
use crate::operator::Fault;
use crate::value::Value;

/// A function makes no text of more bytes than this. A rule that doubles a text would otherwise exhaust the memory
/// between two looks at the budget.
pub const MAX_TEXT: usize = 1 << 26;

pub const ALL: &[BuiltIn] = &[
    ("length", 1..=1, |args| Ok(count(text_of(&args[0])?.chars()))),
    ("concat", 1..=ANY, concat),
    ("substring", 2..=3, substring),
    ("starts_with", 2..=2, |args| truth(text_of(&args[0])?.starts_with(text_of(&args[1])?))),
    ("ends_with", 2..=2, |args| truth(text_of(&args[0])?.ends_with(text_of(&args[1])?))),
    ("contains", 2..=2, |args| truth(text_of(&args[0])?.contains(text_of(&args[1])?))),
    ("index_of", 2..=2, position),
    // The front end turns a call with two arguments into one for each part.
    ("split", 2..=3, |args| {
        let index = index_of(args.get(2).ok_or(Fault::Undefined)?)?;
        string(parts(args)?.nth(index).ok_or(Fault::Missing)?)
    }),
    ("split_count", 2..=2, |args| Ok(count(parts(args)?))),
    ("replace", 3..=3, replace),
    ("upper", 1..=1, |args| string(&text_of(&args[0])?.to_uppercase())),
    ("lower", 1..=1, |args| string(&text_of(&args[0])?.to_lowercase())),
    ("trim", 1..=1, |args| string(text_of(&args[0])?.trim())),
    ("to_string", 1..=1, |args| string(&shown(&args[0])?)),
    ("to_symbol", 1..=1, |args| Ok(Value::from(text_of(&args[0])?))),
];

pub fn string(text: &str) -> Outcome {
    if text.len() > MAX_TEXT { Err(Fault::TooLong) } else { Ok(Value::string(text)) }
}

fn count(items: impl Iterator) -> Value {
    Value::from(items.count() as i64)
}

/// Gives the text of a string without its quotes, and the spelling of any other value.
fn shown(value: &Value) -> Result<Cow<'_, str>, Fault> {
    /// A term that repeats its parts can be small in memory and huge when it is spelled.
    struct Bounded(String);
    impl std::fmt::Write for Bounded {
        fn write_str(&mut self, piece: &str) -> std::fmt::Result {
            self.0.push_str(piece);
            if self.0.len() > MAX_TEXT { Err(std::fmt::Error) } else { Ok(()) }
        }
    }
    if let Some(text) = value.as_text() {
        return Ok(text.into());
    }
    let mut spelling = Bounded(String::new());
    std::fmt::write(&mut spelling, format_args!("{value}")).map_err(|_| Fault::TooLong)?;
    Ok(spelling.0.into())
}

fn concat(args: &[Value]) -> Outcome {
    let mut text = String::new();
    for arg in args {
        text += &shown(arg)?;
        if text.len() > MAX_TEXT {
            break;
        }
    }
    string(&text)
}

/// A substring that reaches past the end of the text stops there.
fn substring(args: &[Value]) -> Outcome {
    let offset = |text: &str, chars| text.char_indices().nth(chars).map_or(text.len(), |it| it.0);
    let text = text_of(&args[0])?;
    let rest = &text[offset(text, index_of(&args[1])?)..];
    match args.get(2) {
        Some(length) => string(&rest[..offset(rest, index_of(length)?)]),
        None => string(rest),
    }
}

fn position(args: &[Value]) -> Outcome {
    let text = text_of(&args[0])?;
    let start = text.find(text_of(&args[1])?).ok_or(Fault::Missing)?;
    Ok(count(text[..start].chars()))
}

/// Lists the parts of a text between its separators. With the empty separator, they are its characters.
fn parts(args: &[Value]) -> Result<impl Iterator<Item = &str>, Fault> {
    let (text, separator) = (text_of(&args[0])?, text_of(&args[1])?);
    Ok(text.split(separator).filter(move |part| !separator.is_empty() || !part.is_empty()))
}

/// The empty text is never replaced, as in SQL.
fn replace(args: &[Value]) -> Outcome {
    let (text, old, new) = (text_of(&args[0])?, text_of(&args[1])?, text_of(&args[2])?);
    if old.is_empty() {
        return string(text);
    }
    if text.matches(old).count().saturating_mul(new.len()) > MAX_TEXT {
        return Err(Fault::TooLong);
    }
    string(&text.replace(old, new))
}
