//! Computes where a row lies on an axis, or where a limit does.

use serde::{Deserialize, Serialize};
use tertium_core::rule::{Term, Var};
use tertium_core::{Binary, Fault, Span, Terms, Value, Word};

use crate::rewrite::{substitute, unplaced};

/// A sum has at most this many summands.
pub(super) const MAX_SUMMANDS: usize = 8;
/// An *ordinary* number is smaller than this, and has at most so many places. No way to add up the summands of one
/// comparison then overflows.
const ORDINARY: i128 = 1 << 59;
const ORDINARY_PLACES: u32 = 18;

/// This is one side of a comparison.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Sum {
    /// Each term is subtracted if its flag is set.
    pub(super) summands: Vec<(bool, Term)>,
    /// Summands have been moved across the comparison, which is sound only if all are ordinary numbers. Otherwise there
    /// is one summand, of any kind.
    pub is_numeric: bool,
}

pub(crate) enum Place {
    At(Value),
    /// Only the comparison itself can tell whether it holds, or draws a fault.
    Unknown,
    /// A value is missing, so the comparison fails in silence.
    Nowhere,
}

/// This fault was met at this place, on this example.
pub(crate) type Failure = Box<(Span, Fault, String)>;

impl Sum {
    /// Returns the variable, if the sum is no more than that.
    pub fn var(&self) -> Option<Var> {
        if let [(false, Term::Var(var))] = self.summands[..] { Some(var) } else { None }
    }

    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        self.summands.iter().for_each(|(_, term)| term.each_var(visit));
    }

    pub fn has_summands_of(&self, other: &Sum) -> bool {
        self.summands == other.summands
    }

    /// Says whether the sum has a place whatever its variables are.
    pub fn is_plain(&self) -> bool {
        !self.is_numeric
            && self.summands.iter().all(|(_, term)| matches!(term, Term::Var(_) | Term::Value(_)))
    }

    pub(super) fn of(summands: Vec<(bool, &Term)>, is_numeric: bool) -> Sum {
        let summands = summands.into_iter().map(|(is_negated, term)| (is_negated, unplaced(term)));
        Sum { summands: summands.collect(), is_numeric }
    }

    pub fn renamed(&self, image: &impl Fn(Var) -> Option<Term>) -> Sum {
        let mut sum = self.clone();
        sum.summands.iter_mut().for_each(|(_, term)| substitute(term, image));
        sum
    }

    /// Computes the sum, whose variables are places among the `words`.
    pub fn place(&self, words: &[Word], terms: &Terms) -> Place {
        let mut total = Some(Value::from(0));
        for (is_negated, term) in &self.summands {
            let value = match evaluate(term, words, terms) {
                Ok(value) if value.is_null() => return Place::Nowhere,
                Ok(value) if !self.is_numeric => return Place::At(value),
                Err(failure) if failure.1 == Fault::Missing => return Place::Nowhere,
                value => value.ok().filter(is_ordinary),
            };
            let operator = if *is_negated { Binary::Subtract } else { Binary::Add };
            total = total.zip(value).and_then(|(total, value)| operator.apply(&total, &value).ok());
        }
        total.map_or(Place::Unknown, Place::At)
    }
}

fn is_ordinary(value: &Value) -> bool {
    if let Some(n) = value.as_int() {
        return i128::from(n).abs() < ORDINARY;
    }
    let short = value.as_decimal().filter(|n| n.scale() <= ORDINARY_PLACES);
    short.is_some_and(|n| n.mantissa().abs() < ORDINARY * 10i128.pow(n.scale()))
}

/// Evaluates a term whose variables are places among the `words`. It adds nothing to the table of terms.
#[inline]
pub(crate) fn evaluate(term: &Term, words: &[Word], terms: &Terms) -> Result<Value, Failure> {
    match term {
        Term::Var(var) => Ok(terms.value(words[*var])),
        _ => compute(term, words, terms),
    }
}

fn compute(term: &Term, words: &[Word], terms: &Terms) -> Result<Value, Failure> {
    let part = |term: &Term| evaluate(term, words, terms);
    let parts = || term.parts().iter().map(part).collect::<Result<Vec<Value>, Failure>>();
    let failure = |span: &Span, fault: Fault, example: &dyn Fn() -> String| {
        Box::new((*span, fault, if fault == Fault::Missing { String::new() } else { example() }))
    };
    match term {
        Term::Var(_) => part(term),
        Term::Value(value) => Ok(value.clone()),
        Term::Function(name, _, span) => Value::compound(name.clone(), parts()?.into())
            .ok_or_else(|| failure(span, Fault::TooDeep, &String::new)),
        Term::Unary(operator, operand, span) => {
            let operand = part(operand)?;
            operator
                .apply(&operand)
                .map_err(|fault| failure(span, fault, &|| operator.spell(&operand)))
        }
        Term::Binary(operator, sides, span) => {
            let (a, b) = (part(&sides[0])?, part(&sides[1])?);
            operator.apply(&a, &b).map_err(|fault| failure(span, fault, &|| operator.spell(&a, &b)))
        }
        Term::Call(callee, _, span) => {
            let args = parts()?;
            callee.apply(&args).map_err(|fault| failure(span, fault, &|| callee.spell(&args)))
        }
    }
}
