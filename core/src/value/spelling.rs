//! This is the one printer of clingo's spelling for functions, tuples and strings. Values, rules and
//! explanations all go through it, so that they agree.

use std::fmt::{self, Display, Write};

/// Spells `name(args...)`, which is a tuple if the name is empty or only a sign.
///
/// A name without arguments stands alone, and a tuple of one has a trailing comma.
pub fn call<T: Display>(name: &str, args: &[T]) -> impl Display {
    fmt::from_fn(move |f| write_call(f, name, args, |arg, f| arg.fmt(f)))
}

pub(super) fn write_call<T, W: Write>(
    f: &mut W,
    name: &str,
    args: &[T],
    write_arg: impl Fn(&T, &mut W) -> fmt::Result,
) -> fmt::Result {
    let is_tuple = matches!(name, "" | "-");
    f.write_str(name)?;
    if args.is_empty() {
        return if is_tuple { f.write_str("()") } else { Ok(()) };
    }
    for (index, arg) in args.iter().enumerate() {
        f.write_char(if index == 0 { '(' } else { ',' })?;
        write_arg(arg, f)?;
    }
    f.write_str(if is_tuple && args.len() == 1 { ",)" } else { ")" })
}

pub(super) fn write_string(f: &mut impl Write, text: &str) -> fmt::Result {
    f.write_char('"')?;
    for c in text.chars() {
        match c {
            '"' => f.write_str("\\\"")?,
            '\\' => f.write_str("\\\\")?,
            '\n' => f.write_str("\\n")?,
            _ => f.write_char(c)?,
        }
    }
    f.write_char('"')
}

/// Says whether bare text, such as a table's cell, stands for a symbol. Such text is a name with no prime before
/// its first letter, so `'tis` stays a string.
pub fn is_symbol(text: &str) -> bool {
    text.bytes().find(|&byte| byte != b'_').is_some_and(|byte| byte.is_ascii_lowercase())
        && text.bytes().all(continues_word)
        && text != "not"
}

/// Says whether a program could write the text as the name of a symbol, a function or a predicate.
pub fn is_name(text: &str) -> bool {
    text.trim_start_matches(['_', '\'']).starts_with(|first: char| first.is_ascii_lowercase())
        && text.bytes().all(continues_word)
        && text != "not"
        && !is_quoted(text)
}

/// Says whether a word stands in single quotes. clingo takes `'ann'` for a name, but whoever writes it means a string,
/// and it would match nothing.
pub(crate) fn is_quoted(word: &str) -> bool {
    word.starts_with('\'') && word.ends_with('\'')
}

pub(crate) fn continues_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'\''
}
