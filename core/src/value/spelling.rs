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
