//! Says how the rows of the input are read as questions and as tuples.

use serde::{Deserialize, Serialize};
use tertium_core::rule::{Function, Term};
use tertium_core::{Fault, Span, Terms, Value, Word};

use super::line::{Edge, NONE, Order, Total, Window};
use crate::ranges::{Failure, Place, Sum, evaluate};

/// A windowing describes an aggregate whose tuples have to lie between some limits.
///
/// A row of the input is `(key..., 0, values...)` for a *question*, or has the number of an element, from 1, for one of
/// its tuples. The variables of all terms here are columns of such a row. The result has `(key..., values..., 1, V)`
/// for a question with the answer `V`. It has `(key..., values..., 0, 0)` for one that is *declined*, because a limit or
/// a position has no place on the line, so that the aggregate has to be evaluated as it was written.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Windowing {
    pub function: Function,
    /// A question has this many values.
    pub values: usize,
    pub limits: Vec<Border>,
    pub elements: Vec<Member>,
    /// Two rows may give the same tuple.
    pub has_repeats: bool,
    /// The rule cannot tell counts from this one on apart, so they are all given as this.
    pub cap: Option<i64>,
    pub span: Span,
}

/// A border limits the positions of the tuples that a question is about.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Border {
    pub sum: Sum,
    pub is_upper: bool,
    pub is_strict: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Member {
    pub position: Sum,
    pub tuple: Vec<Term>,
}

#[derive(Clone, Copy)]
pub(super) enum Scope {
    Within(Window),
    /// A limit is missing, so no tuple meets it.
    Empty,
    Declined,
}

impl Windowing {
    /// Says whether the windows have two edges. Otherwise the line is turned so that they all start at its start.
    pub(super) fn is_closed(&self) -> bool {
        [true, false]
            .into_iter()
            .all(|is_upper| self.limits.iter().any(|limit| limit.is_upper == is_upper))
    }

    pub(super) fn order<'a>(&self, terms: &'a Terms) -> Order<'a> {
        Order { terms, is_reversed: self.limits.iter().all(|limit| !limit.is_upper) }
    }

    /// Returns the length of the longest tuple.
    pub(super) fn length(&self) -> usize {
        self.elements.iter().map(|element| element.tuple.len()).max().unwrap_or(0)
    }

    pub(super) fn scope(&self, question: &[Word], order: Order) -> Scope {
        let (mut edges, mut is_missing) = ([None::<Edge>; 2], false);
        for &Border { ref sum, is_upper, is_strict } in &self.limits {
            let edge = match sum.place(question, order.terms) {
                Place::At(value) => Edge { at: order.terms.word(&value), is_strict },
                Place::Unknown => return Scope::Declined,
                Place::Nowhere => {
                    is_missing = true;
                    continue;
                }
            };
            let is_high = is_upper != order.is_reversed;
            let tightest = &mut edges[usize::from(is_high)];
            if tightest
                .is_none_or(|other| order.compare_edges(edge, other, is_high).is_lt() == is_high)
            {
                *tightest = Some(edge);
            }
        }
        match edges {
            [low, Some(high)] if !is_missing => Scope::Within(Window { low, high }),
            _ => Scope::Empty,
        }
    }

    /// Adds the words of a row's tuple to a list, and returns the weight with which it counts. That is [`NONE`] if the
    /// function passes over it.
    pub(super) fn tuple(
        &self,
        element: &Member,
        row: &[Word],
        words: &mut Vec<Word>,
        terms: &Terms,
    ) -> Result<Word, Failure> {
        let start = words.len();
        for term in &element.tuple {
            words.push(match term {
                Term::Var(column) => row[*column],
                _ => terms.word(&evaluate(term, row, terms)?),
            });
        }
        words.resize(start + self.length(), NONE);
        let weight = words.get(start).copied().unwrap_or(NONE);
        match self.function {
            Function::Cardinality | Function::All => Ok(terms.int(1)),
            _ if weight == Word::NULL => Ok(NONE),
            Function::Count => Ok(terms.int(1)),
            Function::Min | Function::Max => Ok(weight),
            _ if terms.as_int(weight).is_some() || terms.as_decimal(weight).is_some() => Ok(weight),
            _ => Err(Box::new((self.span, Fault::IgnoredTuple, terms.value(weight).to_string()))),
        }
    }

    /// Returns the value of the aggregate over the tuples of a total.
    pub(super) fn value(&self, total: &Total, terms: &Terms) -> Result<Word, Fault> {
        let value = match self.function {
            _ if total.extreme != NONE => return Ok(total.extreme),
            Function::Min | Function::Max => self.function.empty_value(),
            Function::Average => total.sums.mean()?,
            _ => {
                let [sum, _] = total.sums.range()?;
                self.cap.map(Value::from).filter(|cap| *cap < sum).unwrap_or(sum)
            }
        };
        Ok(terms.word(&value))
    }
}
