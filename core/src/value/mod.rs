//! A value is a ground term, in clingo's order and spelling.

mod decimal;
pub mod spelling;

use std::cmp::Ordering;
use std::fmt::{self, Display};
use std::sync::Arc;

use arrayvec::ArrayString;
use serde::{Serialize, Serializer};

pub use self::decimal::{Decimal, ParseDecimalError};
pub use self::spelling::is_symbol;

/// Terms may nest this deep, whether they are written or built by rules. This bounds every recursion over terms.
pub const MAX_DEPTH: usize = 1000;

/// A value is a ground term such as `7`, `9.5`, `alice`, `"New York"` or `f(1,a)`. An atom is a value too.
///
/// Values compare in clingo's term order, with decimals among the integers and `#null` last. `2` and `2.0` are two
/// values, and stand next to each other in that order. Values print, parse and serialize in clingo's spelling.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Value(Repr);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Repr {
    Inf,
    Int(i64),
    Decimal(Decimal),
    Symbol(Arc<str>),
    String(Arc<str>),
    Function(Arc<Function>),
    Sup,
    Null,
}

/// A function has at least one argument, because one without arguments is a symbol.
#[derive(PartialEq, Eq, Hash)]
struct Function {
    name: Arc<str>,
    args: Box<[Value]>,
    depth: usize,
}

/// A view shows what a [`Value`] is made of.
///
/// A tuple has the empty name, and a classically negated term has a name that starts with `-`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum View<'a> {
    /// The value is `#inf`, which is less than every other value.
    Inf,
    /// The value is an integer.
    Int(i64),
    /// The value is a name with no arguments.
    Symbol(&'a str),
    /// The value is a string with this text, which has no quotes or escapes.
    String(&'a str),
    /// The value is a name with arguments, of which there is at least one.
    Function(&'a str, &'a [Value]),
    /// The value is `#sup`, which is greater than every other value but `#null`.
    Sup,
    /// The value is an exact decimal.
    Decimal(Decimal),
    /// The value is `#null`, which stands for one that is missing.
    Null,
}

/// This is [`View`] for the inner crates. It is exhaustive, so that a new kind of value fails to compile
/// wherever it needs a meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind<'a> {
    Inf,
    Int(i64),
    Decimal(Decimal),
    Symbol(&'a str),
    String(&'a str),
    Function(&'a str, &'a [Value]),
    Sup,
    Null,
}

impl Value {
    /// This is `#inf`, the least value.
    pub const INF: Value = Value(Repr::Inf);
    /// This is `#sup`, the greatest value that is not missing.
    pub const SUP: Value = Value(Repr::Sup);
    /// This is `#null`, the missing value.
    pub const NULL: Value = Value(Repr::Null);

    /// Makes a string, even if the text spells a symbol. `Value::from(text)` prefers the symbol.
    pub fn string(text: &str) -> Value {
        Value(Repr::String(text.into()))
    }

    /// Makes the term `name(args...)`, which is a symbol if there are no arguments, and a tuple if the name is
    /// empty.
    ///
    /// Gives `None` if the name could not be written in a program, or if the term would nest more
    /// than 1,000 deep.
    pub fn function(name: &str, args: impl IntoIterator<Item = Value>) -> Option<Value> {
        let bare = name.strip_prefix('-').unwrap_or(name);
        if !bare.is_empty() && !spelling::is_name(bare) {
            return None;
        }
        Value::compound(name.into(), args.into_iter().collect())
    }

    /// Does what [`Value::function`] does, for a name that is known to be good. This function is internal.
    #[doc(hidden)]
    pub fn compound(name: Arc<str>, args: Box<[Value]>) -> Option<Value> {
        Some(Value::atom(name, args)).filter(|value| value.depth() <= MAX_DEPTH)
    }

    /// Does what [`Value::compound`] does, but an atom may be one level deeper than a term. This function is
    /// internal.
    #[doc(hidden)]
    pub fn atom(name: Arc<str>, args: Box<[Value]>) -> Value {
        match args.iter().map(Value::depth).max() {
            Some(below) => {
                Value(Repr::Function(Arc::new(Function { name, args, depth: below + 1 })))
            }
            None => Value(Repr::Symbol(name)),
        }
    }

    /// Makes the symbol of a name that is known to be good. This function is internal.
    #[doc(hidden)]
    pub fn named(name: Arc<str>) -> Value {
        Value(Repr::Symbol(name))
    }

    /// Gives the name of a symbol or function in a form that can be shared. This method is internal.
    #[doc(hidden)]
    pub fn shared_name(&self) -> Option<&Arc<str>> {
        match &self.0 {
            Repr::Symbol(name) => Some(name),
            Repr::Function(function) => Some(&function.name),
            _ => None,
        }
    }

    /// Takes the value apart, for matching.
    pub fn view(&self) -> View<'_> {
        match &self.0 {
            Repr::Inf => View::Inf,
            Repr::Int(n) => View::Int(*n),
            Repr::Symbol(name) => View::Symbol(name),
            Repr::String(text) => View::String(text),
            Repr::Function(function) => View::Function(&function.name, &function.args),
            Repr::Sup => View::Sup,
            Repr::Decimal(n) => View::Decimal(*n),
            Repr::Null => View::Null,
        }
    }

    /// Takes the value apart for an exhaustive match. This method is internal.
    #[doc(hidden)]
    pub fn kind(&self) -> Kind<'_> {
        match &self.0 {
            Repr::Inf => Kind::Inf,
            Repr::Int(n) => Kind::Int(*n),
            Repr::Symbol(name) => Kind::Symbol(name),
            Repr::String(text) => Kind::String(text),
            Repr::Function(function) => Kind::Function(&function.name, &function.args),
            Repr::Sup => Kind::Sup,
            Repr::Decimal(n) => Kind::Decimal(*n),
            Repr::Null => Kind::Null,
        }
    }

    /// Gives the integer, if the value is one.
    pub fn as_int(&self) -> Option<i64> {
        if let Repr::Int(n) = self.0 { Some(n) } else { None }
    }

    /// Gives the decimal, if the value is one.
    pub fn as_decimal(&self) -> Option<Decimal> {
        if let Repr::Decimal(n) = self.0 { Some(n) } else { None }
    }

    /// Gives an integer or a decimal as a decimal.
    pub fn as_number(&self) -> Option<Decimal> {
        self.as_decimal().or_else(|| self.as_int().map(Decimal::from))
    }

    /// Gives the text of a string, or the name of a symbol.
    pub fn as_text(&self) -> Option<&str> {
        match &self.0 {
            Repr::Symbol(name) if matches!(&**name, "" | "-") => None,
            Repr::Symbol(text) | Repr::String(text) => Some(text),
            _ => None,
        }
    }

    /// Says whether the value is `#null`.
    pub fn is_null(&self) -> bool {
        matches!(self.0, Repr::Null)
    }

    /// Gives the other number of the same value: `2.0` for `2`, and `2` for `2.0`. This method is internal.
    #[doc(hidden)]
    pub fn twin(&self) -> Option<Value> {
        match self.0 {
            Repr::Int(n) => Some(Decimal::from(n).into()),
            Repr::Decimal(n) => n.to_i64().map(Value::from),
            _ => None,
        }
    }

    /// Compares as `<` and `<=` do. That is by the order of terms, except that `2` and `2.0` are level, and that
    /// `#null` has no place. This method is internal.
    #[doc(hidden)]
    pub fn by_value(&self, other: &Value) -> Option<Ordering> {
        match (&self.0, &other.0) {
            (Repr::Null, _) | (_, Repr::Null) => None,
            (Repr::Int(a), Repr::Decimal(b)) => Some(Decimal::from(*a).cmp(b)),
            (Repr::Decimal(a), Repr::Int(b)) => Some(a.cmp(&Decimal::from(*b))),
            _ => Some(self.cmp(other)),
        }
    }

    /// Gives the first and the last term that are level with this one [by value](Value::by_value). A range over the
    /// order of terms takes its ends from these. This method is internal.
    #[doc(hidden)]
    pub fn level(&self) -> [Value; 2] {
        let mut ends = [self.clone(), self.twin().unwrap_or_else(|| self.clone())];
        ends.sort();
        ends
    }

    /// Gives the name of a symbol or function. For an atom, that is the name of its predicate.
    pub fn name(&self) -> Option<&str> {
        self.shared_name().map(|name| &**name)
    }

    /// Gives the arguments of a function or tuple. Other values have none.
    pub fn args(&self) -> &[Value] {
        if let Repr::Function(function) = &self.0 { &function.args } else { &[] }
    }

    fn depth(&self) -> usize {
        if let Repr::Function(function) = &self.0 { function.depth } else { 0 }
    }

    fn rank(&self) -> u8 {
        match self.0 {
            Repr::Inf => 0,
            Repr::Int(_) | Repr::Decimal(_) => 1,
            Repr::Symbol(_) => 2,
            Repr::String(_) => 3,
            Repr::Function(_) => 4,
            Repr::Sup => 5,
            Repr::Null => 6,
        }
    }
}

/// Gives the name of the classical negation: `p` for `-p`, and `-p` for `p`.
pub fn opposite_name(name: &str) -> Arc<str> {
    name.strip_prefix('-').map_or_else(|| format!("-{name}").into(), Arc::from)
}

/// Gives the key that orders symbols and functions before their arguments do. Symbols have arity 0, so they come
/// before all functions whatever their sign.
pub fn signature_order(name: &str, arity: usize) -> impl Ord + use<'_> {
    (arity > 0, name.starts_with('-'), arity, name)
}

impl Ord for Value {
    fn cmp(&self, other: &Value) -> Ordering {
        match (&self.0, &other.0) {
            (Repr::Int(a), Repr::Int(b)) => a.cmp(b),
            (Repr::Decimal(a), Repr::Decimal(b)) => a.cmp(b),
            (Repr::Int(a), Repr::Decimal(b)) => Decimal::from(*a).cmp(b).then(Ordering::Less),
            (Repr::Decimal(a), Repr::Int(b)) => a.cmp(&Decimal::from(*b)).then(Ordering::Greater),
            (Repr::Symbol(a), Repr::Symbol(b)) => signature_order(a, 0).cmp(&signature_order(b, 0)),
            (Repr::String(a), Repr::String(b)) => a.cmp(b),
            (Repr::Function(a), Repr::Function(b)) if Arc::ptr_eq(a, b) => Ordering::Equal,
            (Repr::Function(a), Repr::Function(b)) => signature_order(&a.name, a.args.len())
                .cmp(&signature_order(&b.name, b.args.len()))
                .then_with(|| a.args.cmp(&b.args)),
            _ => self.rank().cmp(&other.rank()),
        }
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Value) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.width().is_some() {
            f.pad(&fmt::from_fn(|f| spell(self, f)).to_string())
        } else if let Repr::Int(n) = &self.0 {
            Display::fmt(n, f)
        } else {
            spell(self, f)
        }
    }
}

fn spell<W: fmt::Write>(value: &Value, f: &mut W) -> fmt::Result {
    match value.view() {
        View::Inf => f.write_str("#inf"),
        View::Sup => f.write_str("#sup"),
        View::Null => f.write_str("#null"),
        View::Decimal(n) => write!(f, "{n}"),
        View::Int(n) => f.write_str(itoa::Buffer::new().format(n)),
        View::Symbol(name) => spelling::write_call(f, name, &[], spell),
        View::String(text) => spelling::write_string(f, text),
        View::Function(name, args) => spelling::write_call(f, name, args, spell),
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

macro_rules! from_integers {
    ($($integer:ty),*) => {$(
        impl From<$integer> for Value {
            fn from(n: $integer) -> Value {
                Value(Repr::Int(n.into()))
            }
        }
    )*};
}
from_integers!(i64, i32, u32);

impl From<Decimal> for Value {
    fn from(n: Decimal) -> Value {
        Value(Repr::Decimal(n))
    }
}

/// Makes `#null` of `None`.
impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Value {
        value.map_or(Value::NULL, Into::into)
    }
}

/// Makes the symbol that the text spells, and otherwise a string, as for the text in a table's cell.
impl From<&str> for Value {
    fn from(text: &str) -> Value {
        if is_symbol(text) { Value::named(text.into()) } else { Value::string(text) }
    }
}

/// An owned text converts as a `&str` does.
impl From<String> for Value {
    fn from(text: String) -> Value {
        text.as_str().into()
    }
}

/// A borrowed `String` converts as a `&str` does.
impl From<&String> for Value {
    fn from(text: &String) -> Value {
        text.as_str().into()
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // A serializer takes one short text several times faster than it takes each of its pieces.
        let mut short = ArrayString::<128>::new();
        match spell(self, &mut short) {
            Ok(()) => serializer.serialize_str(&short),
            Err(_) => serializer.collect_str(self),
        }
    }
}
