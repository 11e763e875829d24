//! These are the built-in functions whose second argument is a regular expression.

use std::cell::RefCell;

use foldhash::HashMap;
use regex::Regex;

use super::text::{MAX_TEXT, string};
use super::{BuiltIn, Outcome, index_of, text_of, truth};
use crate::diagnostic::Diagnostic;
use crate::operator::Fault;
use crate::value::Value;

/// A thread keeps at most this many compiled expressions of each reach. Patterns may come from a table.
const MAX_CACHED: usize = 2048;

pub const ALL: &[BuiltIn] = &[
    ("matches", 2..=2, |args| with(args, Reach::Whole, |regex, text| truth(regex.is_match(text)))),
    ("regex_extract", 2..=3, extract),
    ("regex_replace", 3..=3, replace),
];

#[derive(Clone, Copy)]
enum Reach {
    Anywhere,
    Whole,
}

thread_local! {
    /// Each thread compiles for itself, so that workers share no lock. A bad pattern is remembered as `None`.
    static COMPILED: RefCell<[HashMap<Box<str>, Option<Regex>>; 2]> = RefCell::default();
}

fn compile(pattern: &str, reach: Reach) -> Result<Regex, regex::Error> {
    // The pattern is compiled alone first, because `a)(b` is well formed once it stands in a group.
    let anywhere = Regex::new(pattern)?;
    match reach {
        Reach::Anywhere => Ok(anywhere),
        // Under the flag `x` a pattern may end in a comment, which only a new line closes.
        Reach::Whole => Regex::new(&format!("\\A(?:{pattern})\\z"))
            .or_else(|_| Regex::new(&format!("\\A(?:{pattern}\n)\\z"))),
    }
}

/// Gives `work` the expression of the second argument, and the text of the first.
fn with(args: &[Value], reach: Reach, work: impl FnOnce(&Regex, &str) -> Outcome) -> Outcome {
    let (text, pattern) = (text_of(&args[0])?, text_of(&args[1])?);
    COMPILED.with_borrow_mut(|compiled| {
        let compiled = &mut compiled[reach as usize];
        if !compiled.contains_key(pattern) {
            // Emptying a full cache would leave no hit for patterns that come round in a cycle.
            if compiled.len() >= MAX_CACHED {
                compiled.extract_if(|_, _| true).next();
            }
            compiled.insert(pattern.into(), compile(pattern, reach).ok());
        }
        work(compiled[pattern].as_ref().ok_or(Fault::Undefined)?, text)
    })
}

/// Gives a group of the first match. By default that is the first group, or the whole match if there is none.
fn extract(args: &[Value]) -> Outcome {
    let group = args.get(2).map(index_of).transpose()?;
    with(args, Reach::Anywhere, |regex, text| {
        let group = group.unwrap_or(usize::from(regex.captures_len() > 1));
        if group >= regex.captures_len() {
            return Err(Fault::Undefined);
        }
        let found = regex.captures(text).and_then(|groups| groups.get(group));
        string(found.ok_or(Fault::Missing)?.as_str())
    })
}

fn replace(args: &[Value]) -> Outcome {
    let template = text_of(&args[2])?;
    with(args, Reach::Anywhere, |regex, text| {
        let (mut replaced, mut end) = (String::new(), 0);
        for groups in regex.captures_iter(text) {
            let found = groups.get_match();
            replaced += &text[end..found.start()];
            groups.expand(template, &mut replaced);
            end = found.end();
            if replaced.len() > MAX_TEXT {
                return Err(Fault::TooLong);
            }
        }
        string(&(replaced + &text[end..]))
    })
}

/// Makes the error for a pattern that is no regular expression.
pub fn objection(pattern: &str) -> Option<Diagnostic> {
    if with(&[Value::string(""), Value::string(pattern)], Reach::Anywhere, |_, _| truth(true))
        .is_ok()
    {
        return None;
    }
    let why = Regex::new(pattern).err()?.to_string();
    let why = why.lines().next_back().unwrap_or_default().trim_start_matches("error: ");
    Some(Diagnostic::error("this is not a regular expression").with_label(why))
}
