//! This module writes terms so that Prolog reads them back as the same terms.

use std::fmt::{self, Write};

use num_traits::Signed;
use tertium_core::with_stack;

use super::lexer::{continues_word, is_symbolic};
use super::operators::{infix, prefix};
use super::term::{Name, Term};

impl Term {
    /// The result is the term's text, unless it has more than `most` subterms. A term that shares
    /// its subterms may have very many.
    pub fn spelled(&self, most: usize) -> Option<String> {
        let mut todo = vec![self];
        for _ in 0..most {
            let Some(term) = todo.pop() else { return Some(self.to_string()) };
            todo.extend(term.args());
        }
        None
    }

    /// This writes the term as SWI-Prolog's `writeq` does, with brackets if its priority is above
    /// `most`.
    fn spell(&self, most: u16, f: &mut impl Write) -> fmt::Result {
        let node = match self {
            Term::Var(var) => return write!(f, "_G{var}"),
            Term::Int(n) => return write!(f, "{n}"),
            Term::Node(node) => node,
        };
        with_stack(|| match (&node.name, &node.args[..]) {
            (Name::Text(text), _) => quote(text, '"', f),
            (Name::Free(n), _) => write!(f, "_{}", letter(*n)),
            (Name::Nil, _) => f.write_str("[]"),
            (Name::Cons, _) => {
                let (mut rest, mut mark) = (self, '[');
                while matches!(rest, Term::Node(node) if node.name == Name::Cons) {
                    f.write_char(std::mem::replace(&mut mark, ','))?;
                    rest.args()[0].spell(999, f)?;
                    rest = &rest.args()[1];
                }
                if !matches!(rest, Term::Node(node) if node.name == Name::Nil) {
                    f.write_char('|')?;
                    rest.spell(999, f)?;
                }
                f.write_char(']')
            }
            (Name::Atom(name), [left, right])
                if let Some([own, before, after]) = infix(name).filter(|_| &**name != "|") =>
            {
                let (left, right) = (left.operand(before)?, right.operand(after)?);
                let space = |next: Option<char>| {
                    let joins = next.is_some_and(is_symbolic) && name.starts_with(is_symbolic);
                    if joins || name.starts_with(continues_word) { " " } else { "" }
                };
                let (opening, closing) = if own > most { ("(", ")") } else { ("", "") };
                write!(
                    f,
                    "{opening}{left}{}{name}{}{right}{closing}",
                    space(left.chars().last()),
                    space(right.chars().next())
                )
            }
            (Name::Atom(name), args) => {
                atom(name, f)?;
                for (index, arg) in args.iter().enumerate() {
                    f.write_char(if index == 0 { '(' } else { ',' })?;
                    arg.spell(999, f)?;
                }
                f.write_str(if args.is_empty() { "" } else { ")" })
            }
        })
    }

    /// An operator that stands as an operand needs brackets, and so does a negative number under an
    /// operator that binds tightly.
    fn operand(&self, most: u16) -> Result<String, fmt::Error> {
        let mut text = String::new();
        self.spell(most, &mut text)?;
        let is_operator = self.args().is_empty()
            && self.name().is_some_and(|name| infix(name).is_some() || prefix(name).is_some());
        Ok(if is_operator || matches!(self, Term::Int(n) if n.is_negative() && most < 200) {
            format!("({text})")
        } else {
            text
        })
    }
}

/// Variables are named `A` to `Z`, and then `A1` and so on.
pub fn letter(n: usize) -> String {
    format!(
        "{}{}",
        char::from(b'A' + (n % 26) as u8),
        if n < 26 { String::new() } else { (n / 26).to_string() }
    )
}

fn atom(name: &str, f: &mut impl Write) -> fmt::Result {
    let is_word = name.starts_with(char::is_lowercase) && name.chars().all(continues_word);
    let is_sign =
        !name.is_empty() && name != "." && !name.starts_with("/*") && name.chars().all(is_symbolic);
    if is_word || is_sign || matches!(name, "!" | ";" | "{}") {
        f.write_str(name)
    } else {
        quote(name, '\'', f)
    }
}

fn quote(text: &str, mark: char, f: &mut impl Write) -> fmt::Result {
    f.write_char(mark)?;
    for c in text.chars() {
        match c {
            '\n' => f.write_str("\\n"),
            '\t' => f.write_str("\\t"),
            _ if c == mark || c == '\\' => write!(f, "\\{c}"),
            _ if c.is_control() => write!(f, "\\x{:X}\\", u32::from(c)),
            _ => f.write_char(c),
        }?;
    }
    f.write_char(mark)
}

/// A term is displayed so that it can stand on the right of `X =`.
impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.spell(699, f)
    }
}
