//! A program calls a function as `@name(...)`. One registry holds those that are built in and those that an embedder
//! adds.
//!
//! A function must be pure. It is called again when a row is retracted, and to word the message when it has failed.

mod dates;
mod numbers;
mod patterns;
mod text;

use std::collections::BTreeMap;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::RangeInclusive;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub(crate) use self::text::MAX_TEXT;
use crate::diagnostic::Diagnostic;
use crate::operator::Fault;
use crate::value::Value;

/// A function with no greatest number of arguments takes up to this many.
const ANY: usize = usize::MAX;

type Outcome = Result<Value, Fault>;

/// This is the name of a built-in function, the numbers of arguments that it takes, and its meaning.
type BuiltIn = (&'static str, RangeInclusive<usize>, fn(&[Value]) -> Outcome);

/// An added function gives a value, or none, or the message of an error.
pub type Added = dyn Fn(&[Value]) -> Result<Option<Value>, String> + Send + Sync;

/// These functions are given `#null` as any other value. All other built-in ones have no value for it.
const NULL_AWARE: &[BuiltIn] = &[
    ("coalesce", 1..=ANY, |args| {
        Ok(args.iter().find(|arg| !arg.is_null()).cloned().unwrap_or(Value::NULL))
    }),
    // Propagation has these raise an error for the values that it cannot bound. They never give a value.
    ("#refuse_null", 1..=1, |args| {
        Err(if args[0].is_null() { Fault::Unpropagated } else { Fault::Missing })
    }),
    ("#refuse_decimal", 1..=1, |args| {
        Err(args[0].as_decimal().map_or(Fault::Missing, |_| Fault::Unpropagated))
    }),
];

static BUILT_IN: LazyLock<BTreeMap<&'static str, Callee>> = LazyLock::new(|| {
    let strict = [text::ALL, patterns::ALL, numbers::ALL, dates::ALL].into_iter().flatten();
    let all = strict.map(|it| (it, false)).chain(NULL_AWARE.iter().map(|it| (it, true)));
    let define = |((name, arity, meaning), takes_null): (&BuiltIn, bool)| {
        let body = Body::BuiltIn { meaning: *meaning, takes_null };
        (*name, Callee(Arc::new(Definition { name: (*name).into(), arity: arity.clone(), body })))
    };
    all.map(define).collect()
});

/// This is the registry of the functions that one program can call.
#[derive(Clone, Debug, Default)]
pub struct Functions {
    added: BTreeMap<Arc<str>, Callee>,
}

/// A callee is a function that a call has been resolved to. Within one program its name identifies it.
#[derive(Clone)]
pub struct Callee(Arc<Definition>);

struct Definition {
    name: Arc<str>,
    arity: RangeInclusive<usize>,
    body: Body,
}

enum Body {
    BuiltIn { meaning: fn(&[Value]) -> Outcome, takes_null: bool },
    Added(Box<Added>),
}

impl Functions {
    /// Adds a function. It hides a built-in one of its name, so that a new built-in breaks no embedder.
    pub fn add(&mut self, name: &str, arity: RangeInclusive<usize>, function: Box<Added>) {
        let definition = Definition { name: name.into(), arity, body: Body::Added(function) };
        self.added.insert(name.into(), Callee(Arc::new(definition)));
    }

    /// Lists the names of the functions that were added.
    pub fn added(&self) -> impl Iterator<Item = &str> {
        self.added.keys().map(|name| &**name)
    }

    pub fn get(&self, name: &str) -> Option<&Callee> {
        self.added.get(name).or_else(|| BUILT_IN.get(name))
    }

    /// Finds the function for a call with so many arguments.
    pub fn resolve(&self, name: &str, arguments: usize) -> Result<Callee, Diagnostic> {
        let Some(callee) = self.get(name) else {
            let hint = match self.nearest(name) {
                Some(nearest) => format!("did you mean `@{nearest}`?"),
                None => format!("the functions are {}", Vec::from_iter(self.names()).join(", ")),
            };
            return Err(
                Diagnostic::error(format!("there is no function `@{name}`")).with_hint(hint)
            );
        };
        let (least, most) = callee.0.arity.clone().into_inner();
        let count = match most {
            _ if callee.0.arity.contains(&arguments) => return Ok(callee.clone()),
            ANY => format!("at least {least}"),
            _ if most == least => least.to_string(),
            _ if most == least + 1 => format!("{least} or {most}"),
            _ => format!("{least} to {most}"),
        };
        let plural = if least == 1 && matches!(most, 1 | ANY) { "" } else { "s" };
        Err(Diagnostic::error(format!("`@{name}` takes {count} argument{plural}"))
            .with_label(format!("this call has {arguments}")))
    }

    /// Names the function that another language calls `name`, if there is one.
    pub fn counterpart<'a>(&self, name: &'a str) -> Option<&'a str> {
        Some(match name {
            _ if self.get(name).is_some() => name,
            "len" | "strlen" | "size" | "char_length" | "atom_length" | "string_length" => "length",
            "cat" | "strcat" | "atom_concat" | "string_concat" => "concat",
            "substr" | "sub_atom" | "sub_string" | "slice" => "substring",
            "prefix" | "has_prefix" | "startswith" => "starts_with",
            "suffix" | "has_suffix" | "endswith" => "ends_with",
            "match" | "regex" | "regexp" | "like" => "matches",
            "to_upper" | "toupper" | "uppercase" | "upcase" => "upper",
            "to_lower" | "tolower" | "lowercase" | "downcase" => "lower",
            "strip" => "trim",
            "int" | "integer" | "to_integer" | "to_number" => "to_int",
            "decimal" | "float" | "to_float" => "to_decimal",
            "str" | "string" => "to_string",
            "symbol" => "to_symbol",
            "ceiling" => "ceil",
            "trunc" => "truncate",
            "least" => "min",
            "greatest" => "max",
            "ifnull" | "nvl" => "coalesce",
            _ => return None,
        })
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.added().chain(BUILT_IN.keys().copied().filter(|name| !name.starts_with('#')))
    }

    fn nearest<'a>(&'a self, name: &'a str) -> Option<&'a str> {
        let lower = name.to_lowercase();
        let ranked = self.names().map(|other| (strsim::osa_distance(&lower, other), other));
        let close = ranked.filter(|&(distance, _)| distance <= name.len().div_ceil(4)).min();
        self.counterpart(name).or(close.map(|(_, other)| other))
    }
}

impl Callee {
    /// Gives a built-in function that lowering needs. A name that starts with `#` cannot be written in a program.
    pub fn built_in(name: &str) -> Callee {
        BUILT_IN[name].clone()
    }

    pub fn name(&self) -> &str {
        &self.0.name
    }

    pub fn is_built_in(&self) -> bool {
        matches!(self.0.body, Body::BuiltIn { .. })
    }

    /// Calls the function with a number of arguments that [`Functions::resolve`] has accepted.
    pub fn apply(&self, args: &[Value]) -> Result<Value, Fault> {
        match &self.0.body {
            Body::BuiltIn { takes_null: false, .. } if args.iter().any(Value::is_null) => {
                Err(Fault::Missing)
            }
            Body::BuiltIn { meaning, .. } => meaning(args),
            Body::Added(function) => {
                guarded(function, args).map_err(|_| Fault::Failed)?.ok_or(Fault::Missing)
            }
        }
    }

    /// Spells a call for a message. If the function fails on these arguments, that says why.
    pub fn spell(&self, args: &[Value]) -> String {
        let call = format!("@{}", crate::value::spelling::call(self.name(), args));
        match &self.0.body {
            Body::Added(function) if let Err(why) = guarded(function, args) => {
                format!("`{call}`: {why}")
            }
            // A function that no program can write only checks its argument.
            _ if self.name().starts_with('#') => args[0].to_string(),
            _ => call,
        }
    }

    /// Says what is wrong with a constant as the argument at this place, if no call with it can have a value.
    pub fn objection(&self, place: usize, argument: &Value) -> Option<Diagnostic> {
        let is_pattern = patterns::ALL.iter().any(|(name, ..)| *name == self.name());
        let pattern = argument.as_text().filter(|_| self.is_built_in() && is_pattern && place == 1);
        patterns::objection(pattern?)
    }
}

/// Calls an added function. A panic becomes an error, as it would otherwise take a worker with it.
fn guarded(function: &Added, args: &[Value]) -> Result<Option<Value>, String> {
    catch_unwind(AssertUnwindSafe(|| function(args))).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| panic.downcast_ref::<&str>().copied());
        Err(format!("it panicked: {}", text.unwrap_or("no message")))
    })
}

impl PartialEq for Callee {
    fn eq(&self, other: &Callee) -> bool {
        self.name() == other.name() && self.is_built_in() == other.is_built_in()
    }
}

impl Eq for Callee {}

impl Hash for Callee {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}

impl fmt::Debug for Callee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "@{}", self.name())
    }
}

/// A callee travels to another process as its name, so only a built-in one can.
impl Serialize for Callee {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.is_built_in() {
            true => serializer.serialize_str(self.name()),
            false => Err(serde::ser::Error::custom(format!("{self:?} is not built in"))),
        }
    }
}

impl<'de> Deserialize<'de> for Callee {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Callee, D::Error> {
        let name = String::deserialize(deserializer)?;
        let unknown = || serde::de::Error::custom(format!("@{name} is not built in"));
        BUILT_IN.get(&*name).cloned().ok_or_else(unknown)
    }
}

fn text_of(value: &Value) -> Result<&str, Fault> {
    value.as_text().ok_or(Fault::Undefined)
}

fn int_of(value: &Value) -> Result<i64, Fault> {
    value.as_int().ok_or(Fault::Undefined)
}

/// Reads a position or a length, which is an integer that is not negative.
fn index_of(value: &Value) -> Result<usize, Fault> {
    usize::try_from(int_of(value)?).map_err(|_| Fault::Undefined)
}

/// Gives the symbol `true` or `false`.
fn truth(holds: bool) -> Outcome {
    thread_local! {
        static TRUTHS: [Value; 2] = ["false", "true"].map(Value::from);
    }
    Ok(TRUTHS.with(|truths| truths[usize::from(holds)].clone()))
}
