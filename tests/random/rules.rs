//! These types hold programs as data, and spell them. Nothing here comes from the engine.

use std::fmt::{self, Display};

/// Generated programs can hold these values, which are listed in term order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Val {
    Inf,
    Int(i64),
    Symbol,
    Wrapped(i64),
    Sup,
}

pub const UNIVERSE: [Val; 6] =
    [Val::Int(-1), Val::Int(0), Val::Int(1), Val::Int(2), Val::Symbol, Val::Wrapped(1)];

#[derive(Clone, Copy, Debug)]
pub enum Term {
    Var(usize),
    Val(Val),
    /// This is the term `X+1`.
    Next(usize),
    /// This is the term `(X+2)\3`, which stays in the universe.
    Turn(usize),
    /// This is the term `g(X)`.
    Wrap(usize),
    /// This is the anonymous variable `_`.
    Any,
}

#[derive(Clone, Debug)]
pub struct Atom {
    pub name: String,
    pub args: Vec<Term>,
}

#[derive(Clone, Debug)]
pub enum Goal {
    /// The atom has that many `not`s before it.
    Atom(usize, Atom),
    Compare(Term, &'static str, Term),
    /// This is the goal `X = low..high`.
    Between(usize, i64, i64),
    Aggregate(usize, Aggregate),
    /// In a conditional literal, the last goal of the condition is the literal that the other goals imply.
    Implies(Element),
}

#[derive(Clone, Debug)]
pub struct Aggregate {
    pub function: &'static str,
    pub elements: Vec<Element>,
    pub guards: Vec<(&'static str, Term)>,
    /// This is true if the one guard is `=` with a variable that nothing else binds.
    pub assigns: bool,
}

#[derive(Clone, Debug)]
pub struct Element {
    pub tuple: Vec<Term>,
    pub condition: Vec<Goal>,
    /// The element has this many variables: first those of the rule, and then its own.
    pub variables: usize,
}

#[derive(Clone, Debug)]
pub enum Head {
    /// One atom makes a plain head, several make a disjunction, and none makes a constraint.
    Atoms(Vec<Atom>),
    /// The last goal of each element's condition is the atom that it guesses.
    Choice(Aggregate),
    /// A cost has a weight, a priority and one more term.
    Cost([Term; 3]),
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub head: Head,
    pub body: Vec<Goal>,
    pub variables: usize,
}

pub type Fact = (String, Vec<Val>);

pub fn joined<T: Display>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

pub fn spell<T: Display>(name: &str, args: &[T]) -> String {
    if args.is_empty() { name.to_owned() } else { format!("{name}({})", joined(args, ",")) }
}

impl Display for Val {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Val::Inf => write!(f, "#inf"),
            Val::Int(n) => write!(f, "{n}"),
            Val::Symbol => write!(f, "a"),
            Val::Wrapped(n) => write!(f, "g({n})"),
            Val::Sup => write!(f, "#sup"),
        }
    }
}

impl Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Term::Var(x) => write!(f, "X{x}"),
            Term::Val(value) => write!(f, "{value}"),
            Term::Next(x) => write!(f, "X{x}+1"),
            Term::Turn(x) => write!(f, "(X{x}+2)\\3"),
            Term::Wrap(x) => write!(f, "g(X{x})"),
            Term::Any => write!(f, "_"),
        }
    }
}

impl Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Goal::Atom(nots, atom) => {
                write!(f, "{}{}", "not ".repeat(*nots), spell(&atom.name, &atom.args))
            }
            Goal::Compare(left, op, right) => write!(f, "{left} {op} {right}"),
            Goal::Between(x, low, high) => write!(f, "X{x} = {low}..{high}"),
            Goal::Aggregate(nots, aggregate) => {
                write!(
                    f,
                    "{}{}",
                    "not ".repeat(*nots),
                    aggregate.spell(|element| joined(&element.condition, ", "))
                )
            }
            Goal::Implies(element) => write!(f, "{}", element.last_first()),
        }
    }
}

impl Element {
    fn last_first(&self) -> String {
        let (last, others) = self.condition.split_last().unwrap();
        format!(
            "{last} : {}",
            if others.is_empty() { "#true".to_owned() } else { joined(others, ", ") }
        )
    }
}

impl Aggregate {
    fn spell(&self, condition: fn(&Element) -> String) -> String {
        let mirror = |c| {
            if c == '<' {
                '>'
            } else if c == '>' {
                '<'
            } else {
                c
            }
        };
        let left = self
            .guards
            .get(1)
            .map(|(op, bound)| format!("{bound} {} ", op.chars().map(mirror).collect::<String>()));
        let right = self.guards.first().map(|(op, bound)| format!(" {op} {bound}"));
        let elements = self
            .elements
            .iter()
            .map(|element| format!("{} : {}", joined(&element.tuple, ","), condition(element)));
        format!(
            "{}{} {{ {} }}{}",
            left.unwrap_or_default(),
            self.function,
            joined(elements, "; "),
            right.unwrap_or_default()
        )
    }
}

impl Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // With no goal at all the rule would be a fact, which a transaction can remove.
        let body = if self.body.is_empty() { "#true".to_owned() } else { joined(&self.body, "; ") };
        match &self.head {
            Head::Atoms(atoms) => write!(
                f,
                "{} :- {body}.",
                joined(atoms.iter().map(|atom| spell(&atom.name, &atom.args)), " | ")
            ),
            Head::Choice(aggregate) => {
                write!(f, "{} :- {body}.", aggregate.spell(Element::last_first))
            }
            Head::Cost([weight, priority, term]) => {
                write!(f, ":~ {body}. [{weight}@{priority}, {term}]")
            }
        }
    }
}
