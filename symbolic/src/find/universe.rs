//! Every value is encoded as two integers, a *kind* and a *number*, which compare as the values do.
//!
//! An integer is its own number. The symbols and strings that the program knows are numbered
//! [`GAP`] apart, which leaves room for new ones. So no user's text ever reaches the solver. Each
//! known signature of a function is a kind, and is followed by one kind for all signatures up to
//! the next known one. The number of a function term only says where it lies within its kind.

use std::collections::BTreeSet;
use std::sync::Arc;

use tertium_core::rule::{Function, Goal, Rule, Term};
use tertium_core::value::Kind;
use tertium_core::{Comparison, Type, Value};

pub const INF: i64 = 0;
pub const INT: i64 = 1;
pub const SYMBOL: i64 = 2;
pub const NEGATED_SYMBOL: i64 = 3;
pub const STRING: i64 = 4;
pub const FUNCTION: i64 = 5;

/// The gap between two known names is wider than the number of unknowns can ever be.
pub const GAP: i64 = 1 << 24;

/// This says how much a program can observe of an integer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Integers {
    #[default]
    Identity,
    Order,
    Size,
}

/// A universe lists the names that a program mentions, without their signs. Each list is in order,
/// and starts with the least possible entry.
pub struct Universe {
    pub symbols: Vec<Arc<str>>,
    pub strings: Vec<Arc<str>>,
    pub signatures: Vec<(usize, Arc<str>)>,
    pub ints: BTreeSet<i64>,
    pub integers: Integers,
    /// This tells whether the program itself has a tuple with one element, whose signature is the
    /// least.
    pub has_singletons: bool,
}

#[derive(Default)]
struct Survey {
    symbols: BTreeSet<Arc<str>>,
    strings: BTreeSet<Arc<str>>,
    signatures: BTreeSet<(usize, Arc<str>)>,
    ints: BTreeSet<i64>,
    integers: Integers,
}

/// The result tells whether a name is negated, and has the name without its sign.
fn split_sign(name: &str) -> (bool, &str) {
    name.strip_prefix('-').map_or((false, name), |bare| (true, bare))
}

impl Universe {
    pub fn of<'a>(rules: &[Rule], values: impl Iterator<Item = &'a Value>) -> Universe {
        let mut survey = Survey::default();
        values.for_each(|value| survey.value(value));
        for rule in rules {
            rule.head.args.iter().for_each(|term| survey.term(term));
            rule.body.iter().for_each(|goal| survey.goal(goal));
        }
        let has_singletons = !survey.signatures.insert((1, "".into()));
        survey.symbols.insert("".into());
        survey.strings.insert("".into());
        Universe {
            symbols: Vec::from_iter(survey.symbols),
            strings: Vec::from_iter(survey.strings),
            signatures: Vec::from_iter(survey.signatures),
            ints: survey.ints,
            integers: survey.integers,
            has_singletons,
        }
    }

    /// The kind of `-f(...)` lies this far above the kind of `f(...)`.
    pub fn negation(&self) -> i64 {
        2 * self.signatures.len() as i64
    }

    pub fn sup(&self) -> i64 {
        FUNCTION + 2 * self.negation()
    }

    /// The result has the index of a known signature, and its kind.
    pub fn signature(&self, name: &str, arity: usize) -> (usize, i64) {
        let (is_negated, bare) = split_sign(name);
        let index = self.signatures.partition_point(|(n, known)| (*n, &**known) < (arity, bare));
        (index, FUNCTION + 2 * index as i64 + i64::from(is_negated) * self.negation())
    }

    /// The result has the kind and the number of a known value. Of a function term, only the kind
    /// means anything.
    pub fn key(&self, value: &Value) -> (i64, i64) {
        let number = |all: &[Arc<str>], text: &str| {
            GAP * all.partition_point(|known| **known < *text) as i64
        };
        match value.kind() {
            Kind::Inf => (INF, 0),
            Kind::Int(n) => (INT, n),
            Kind::Symbol(name) => {
                let (is_negated, bare) = split_sign(name);
                (SYMBOL + i64::from(is_negated), number(&self.symbols, bare))
            }
            Kind::String(text) => (STRING, number(&self.strings, text)),
            Kind::Function(name, args) => (self.signature(name, args.len()).1, 0),
            Kind::Sup => (self.sup(), 0),
            Kind::Decimal(_) | Kind::Null => unreachable!("a query with these is refused"),
        }
    }

    /// The result tells whether the program mentions a value, or the signature of a function term.
    /// The least entry of each list does not count.
    pub fn mentions(&self, value: &Value) -> bool {
        let has = |all: &[Arc<str>], text: &str| all[1..].binary_search(&text.into()).is_ok();
        match value.kind() {
            Kind::Int(n) => self.ints.contains(&n),
            Kind::Symbol(name) => has(&self.symbols, split_sign(name).1),
            Kind::String(text) => has(&self.strings, text),
            Kind::Function(name, args) => {
                let own = &self.signatures[usize::from(!self.has_singletons)..];
                own.binary_search(&(args.len(), split_sign(name).1.into())).is_ok()
            }
            Kind::Inf | Kind::Sup | Kind::Decimal(_) | Kind::Null => false,
        }
    }
}

impl Survey {
    fn value(&mut self, value: &Value) {
        match value.kind() {
            Kind::Int(n) => _ = self.ints.insert(n),
            Kind::Symbol(name) => _ = self.symbols.insert(split_sign(name).1.into()),
            Kind::String(text) => _ = self.strings.insert(text.into()),
            Kind::Function(name, args) => {
                self.signatures.insert((args.len(), split_sign(name).1.into()));
                args.iter().for_each(|arg| self.value(arg));
            }
            Kind::Inf | Kind::Sup | Kind::Decimal(_) | Kind::Null => {}
        }
    }

    fn term(&mut self, term: &Term) {
        match term {
            Term::Var(_) => {}
            Term::Value(value) => self.value(value),
            Term::Function(name, args, _) if args.is_empty() => {
                self.value(&Value::named(name.clone()))
            }
            Term::Function(name, args, _) => {
                _ = self.signatures.insert((args.len(), split_sign(name).1.into()))
            }
            Term::Unary(..) | Term::Binary(..) | Term::Call(..) => self.integers = Integers::Size,
        }
        term.parts().iter().for_each(|part| self.term(part));
    }

    fn goal(&mut self, goal: &Goal) {
        let told = match goal {
            Goal::Atom(_, atom) => {
                atom.args.iter().for_each(|term| self.term(term));
                Integers::Identity
            }
            Goal::Compare(_, Term::Value(_), Term::Value(_)) => Integers::Identity,
            Goal::Compare(_, Term::Var(_), Term::Value(bound)) if bounds_a_type(bound) => {
                Integers::Identity
            }
            Goal::Compare(comparison, left, right) => {
                [left, right].into_iter().for_each(|term| self.term(term));
                let is_equation = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
                if is_equation { Integers::Identity } else { Integers::Order }
            }
            Goal::Interval(_, ends, _) => {
                ends.iter().for_each(|term| self.term(term));
                Integers::Size
            }
            Goal::Undefined(term) => {
                self.term(term);
                Integers::Size
            }
            Goal::Aggregate(aggregate) => {
                for element in &aggregate.elements {
                    element.tuple.iter().for_each(|term| self.term(term));
                    element.condition.iter().for_each(|goal| self.goal(goal));
                }
                aggregate.guards.iter().for_each(|(_, term)| self.term(term));
                let is_fixed =
                    aggregate.guards.iter().all(|(_, term)| matches!(term, Term::Value(_)));
                match aggregate.function {
                    function if function.counts() && is_fixed => Integers::Identity,
                    Function::Min | Function::Max => Integers::Order,
                    _ => Integers::Size,
                }
            }
        };
        self.integers = self.integers.max(told);
    }
}

/// The bounds of a type are the least values of their kinds, which every universe has.
fn bounds_a_type(value: &Value) -> bool {
    [Type::Int, Type::String].into_iter().flat_map(Type::bounds).any(|(_, bound)| bound == *value)
}
