//! Prolog's terms. Unlike a Datalog value, one may have variables, any atom, integers of any size, and any depth.

use std::fmt::{self, Write};
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use num_bigint::BigInt;
use num_traits::Signed;
use tertium_core::{Value, View, with_stack};

use super::lexer::{continues_word, is_symbolic};
use super::operators::{infix, prefix};

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Term {
    Var(usize),
    Int(BigInt),
    Node(Arc<Node>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Name {
    Atom(Arc<str>),
    Text(Arc<str>),
    Nil,
    Cons,
    /// An atom that the program does not have. It stands for a variable that may be anything.
    Free(usize),
}

/// A name and an arity.
pub type Functor = (Name, usize);

pub struct Node {
    pub name: Name,
    pub args: Vec<Term>,
    is_ground: bool,
    hash: u64,
}

impl PartialEq for Node {
    fn eq(&self, other: &Node) -> bool {
        std::ptr::eq(self, other)
            || (self.hash == other.hash
                && self.name == other.name
                && with_stack(|| self.args == other.args))
    }
}

impl Eq for Node {}

impl Hash for Node {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        with_stack(|| self.args.clear());
    }
}

impl Node {
    pub fn functor(&self) -> Functor {
        (self.name.clone(), self.args.len())
    }
}

impl Term {
    pub fn node(name: Name, args: Vec<Term>) -> Term {
        let (is_ground, hash) = (
            args.iter().all(Term::is_ground),
            foldhash::quality::FixedState::default().hash_one((&name, &args)),
        );
        Term::Node(Arc::new(Node { name, args, is_ground, hash }))
    }

    pub fn compound(name: &str, args: Vec<Term>) -> Term {
        Term::node(Name::Atom(name.into()), args)
    }

    /// A symbol and a string are both atoms.
    pub fn of(value: &Value) -> Term {
        match value.view() {
            View::Int(n) => Term::Int(n.into()),
            View::Symbol(name) | View::String(name) => Term::compound(name, Vec::new()),
            View::Function(name, args) => Term::function(name, args.iter().map(Term::of).collect()),
            _ => Term::compound(&value.to_string(), Vec::new()),
        }
    }

    /// A tuple and a negated function term become what Prolog reads from the same text.
    fn function(name: &str, mut args: Vec<Term>) -> Term {
        if let Some(positive) = name.strip_prefix('-') {
            return Term::compound("-", vec![Term::function(positive, args)]);
        }
        let is_tuple = name.is_empty() && args.len() > 1;
        match args.pop_if(|_| is_tuple) {
            Some(last) => {
                args.into_iter().rfold(last, |rest, first| Term::compound(",", vec![first, rest]))
            }
            None => Term::compound(name, args),
        }
    }

    pub fn is_ground(&self) -> bool {
        match self {
            Term::Var(_) => false,
            Term::Int(_) => true,
            Term::Node(node) => node.is_ground,
        }
    }

    pub fn args(&self) -> &[Term] {
        if let Term::Node(node) = self { &node.args } else { &[] }
    }

    /// The name, if it is an atom or a compound term.
    pub fn name(&self) -> Option<&str> {
        if let Term::Node(node) = self
            && let Name::Atom(name) = &node.name
        {
            Some(name)
        } else {
            None
        }
    }

    pub fn each_var(&self, visit: &mut impl FnMut(usize)) {
        match self {
            Term::Var(var) => visit(*var),
            _ if self.is_ground() => {}
            _ => with_stack(|| self.args().iter().for_each(|arg| arg.each_var(visit))),
        }
    }

    /// Adds the variables among its first thousand parts.
    pub fn first_vars(&self, vars: &mut Vec<usize>) {
        let mut todo = vec![self];
        for _ in 0..1000 {
            match todo.pop() {
                Some(Term::Var(var)) => vars.push(*var),
                term => todo.extend(term.into_iter().flat_map(Term::args).rev()),
            }
        }
    }

    pub fn substitute(&self, value: &impl Fn(usize) -> Term) -> Term {
        match self {
            Term::Var(var) => value(*var),
            Term::Node(node) if !node.is_ground => with_stack(|| {
                Term::node(
                    node.name.clone(),
                    node.args.iter().map(|arg| arg.substitute(value)).collect(),
                )
            }),
            _ => self.clone(),
        }
    }

    /// Its text, unless it has more parts than this. One that shares its parts may have very many.
    pub fn spelled(&self, most: usize) -> Option<String> {
        let mut todo = vec![self];
        for _ in 0..most {
            let Some(term) = todo.pop() else { return Some(self.to_string()) };
            todo.extend(term.args());
        }
        None
    }

    /// As SWI-Prolog's `writeq` does, in a place that takes at most this priority.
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
                let (open, close) = if own > most { ("(", ")") } else { ("", "") };
                write!(
                    f,
                    "{open}{left}{}{name}{}{right}{close}",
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

    /// An operator that is an operand needs brackets, and so does a negative number under a tight one.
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

/// `A` to `Z`, and then `A1`.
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

/// It can stand on the right of `X =`.
impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.spell(699, f)
    }
}
