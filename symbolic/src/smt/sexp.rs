//! This module reads the S-expressions in which a solver replies.

use std::fmt;
use std::rc::Rc;

use num_bigint::BigInt;
use tertium_core::with_stack;

#[derive(Clone)]
pub enum Sexp {
    /// A quoted symbol loses its bars. A string keeps its quotes.
    Word(Rc<str>),
    List(Rc<Items>),
}

/// The items of a list may nest to any depth, so dropping them grows the stack as needed.
pub struct Items(Vec<Sexp>);

impl Drop for Items {
    fn drop(&mut self) {
        with_stack(|| self.0.clear());
    }
}

impl Sexp {
    /// The result is `None` unless the text is exactly one S-expression.
    pub fn parse(text: &str) -> Option<Sexp> {
        let (mut enclosing, mut items, mut rest) = (Vec::new(), Vec::new(), text.trim_start());
        while let Some(first) = rest.chars().next() {
            let length = match first {
                '(' | ')' => 1,
                '|' | '"' => rest[1..].find(first)? + 2,
                ';' => rest.find('\n').unwrap_or(rest.len()),
                _ => rest
                    .find(|c: char| c.is_whitespace() || c == '(' || c == ')')
                    .unwrap_or(rest.len()),
            };
            match first {
                '(' => enclosing.push(std::mem::take(&mut items)),
                ')' => {
                    let list = Sexp::list(std::mem::replace(&mut items, enclosing.pop()?));
                    items.push(list);
                }
                ';' => {}
                _ => items.push(Sexp::Word(rest[..length].trim_matches('|').into())),
            }
            rest = rest[length..].trim_start();
        }
        items.pop().filter(|_| items.is_empty() && enclosing.is_empty())
    }

    pub fn list(items: Vec<Sexp>) -> Sexp {
        Sexp::List(Rc::new(Items(items)))
    }

    pub fn word(&self) -> Option<&str> {
        if let Sexp::Word(word) = self { Some(word) } else { None }
    }

    /// The result is the items of a list, and is empty for a word.
    pub fn items(&self) -> &[Sexp] {
        if let Sexp::List(items) = self { &items.0 } else { &[] }
    }

    /// This views the expression as a name with arguments. A word is a name with no arguments.
    pub fn application(&self) -> Option<(&str, &[Sexp])> {
        match self {
            Sexp::Word(word) => Some((word, &[])),
            Sexp::List(items) => {
                items.0.split_first().and_then(|(name, args)| Some((name.word()?, args)))
            }
        }
    }

    pub fn integer(&self) -> Option<BigInt> {
        match self.application()? {
            ("-", [Sexp::Word(digits)]) => digits.parse().ok().map(|n: BigInt| -n),
            (digits, []) => digits.parse().ok(),
            _ => None,
        }
    }
}

impl fmt::Display for Sexp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Sexp::Word(word) = self else {
            f.write_str("(")?;
            for (index, item) in self.items().iter().enumerate() {
                with_stack(|| write!(f, "{}{item}", if index == 0 { "" } else { " " }))?;
            }
            return f.write_str(")");
        };
        f.write_str(word)
    }
}
