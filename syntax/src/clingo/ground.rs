//! The grounder evaluates terms without variables. A pool or an interval has several values, and `1/0` has none.

use tertium_core::constants::Constants;
use tertium_core::operator::{MAX_INTERVAL, interval};
use tertium_core::{Callee, Fault, Problem, Span, Value};

use crate::clingo::ast::{Term, TermKind};

pub struct Grounder<'a> {
    constants: &'a Constants,
    /// This reports the first undefined operation that was met.
    pub warning: Option<Problem>,
}

impl<'a> Grounder<'a> {
    pub fn new(constants: &'a Constants) -> Grounder<'a> {
        Grounder { constants, warning: None }
    }

    /// Says how many rows [`rows`](Grounder::rows) could give, and refuses terms that stand for too many.
    pub fn row_count(&self, terms: &[Term], span: Span) -> Result<u64, Problem> {
        Some(self.size(terms))
            .filter(|&size| size <= MAX_INTERVAL as u64)
            .ok_or_else(|| too_many(span))
    }

    /// Gives an upper bound on the combinations of values that the terms have, without listing them.
    fn size(&self, terms: &[Term]) -> u64 {
        terms.iter().map(|term| self.size_of(term)).fold(1, u64::saturating_mul)
    }

    fn size_of(&self, term: &Term) -> u64 {
        match &term.kind {
            TermKind::Pool(terms) => {
                terms.iter().map(|term| self.size_of(term)).fold(0, u64::saturating_add)
            }
            TermKind::Interval(ends) => {
                let [low, high] = ends
                    .each_ref()
                    .map(|end| Grounder::new(self.constants).single(end).ok()?.as_int());
                // An interval that is too large by itself gets an error of its own later, so it counts as one value
                // here.
                interval(low, high).map_or(1, |values| values.count() as u64)
            }
            _ => self.size(term.parts()),
        }
    }

    /// Calls `each` with every combination of the terms' values.
    pub fn rows(
        &mut self,
        terms: &[Term],
        span: Span,
        each: impl FnMut(&[Value]),
    ) -> Result<(), Problem> {
        self.row_count(terms, span)?;
        self.combinations(terms, span, each)
    }

    fn combinations(
        &mut self,
        terms: &[Term],
        span: Span,
        mut each: impl FnMut(&[Value]),
    ) -> Result<(), Problem> {
        let (mut values, mut starts) =
            (Vec::with_capacity(terms.len()), Vec::with_capacity(terms.len() + 1));
        let mut count: i64 = 1;
        for term in terms {
            let start = values.len();
            starts.push(start);
            self.values(term, &mut values)?;
            count = count.saturating_mul((values.len() - start) as i64);
        }
        match count {
            0 => return Ok(()),
            1 => {
                each(&values);
                return Ok(());
            }
            2..=MAX_INTERVAL => {}
            _ => return Err(too_many(span)),
        }
        let mut at = starts.clone();
        starts.push(values.len());
        let mut row: Vec<Value> = at.iter().map(|&i| values[i].clone()).collect();
        for _ in 0..count {
            each(&row);
            for column in (0..row.len()).rev() {
                let wraps = at[column] + 1 == starts[column + 1];
                at[column] = if wraps { starts[column] } else { at[column] + 1 };
                row[column] = values[at[column]].clone();
                if !wraps {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Gives the one value of a term that must have exactly one.
    pub fn single(&mut self, term: &Term) -> Result<Value, Problem> {
        let mut is_plural =
            |kind: &TermKind| matches!(kind, TermKind::Pool(_) | TermKind::Interval(_));
        if let Some(plural) = term.find(&mut is_plural) {
            return Err(Problem::error("expected a single value", plural.span)
                .label("this stands for several"));
        }
        let mut values = Vec::new();
        self.values(term, &mut values)?;
        self.strictly()?;
        values.pop().ok_or_else(|| {
            Problem::error("expected a single value", term.span).label("this has none")
        })
    }

    /// Makes an error of an undefined operation, where no rule instance is there to drop.
    pub fn strictly(&mut self) -> Result<(), Problem> {
        match self.warning.take() {
            Some(Problem { diagnostic, span }) => {
                Err(Problem { diagnostic: diagnostic.into_error(), span })
            }
            None => Ok(()),
        }
    }

    fn values(&mut self, term: &Term, out: &mut Vec<Value>) -> Result<(), Problem> {
        match &term.kind {
            TermKind::Value(value) => out.push(value.clone()),
            TermKind::Function(name, args) if args.is_empty() => {
                out.push(
                    self.constants.get(name).cloned().unwrap_or_else(|| Value::named(name.clone())),
                );
            }
            TermKind::Variable(_) | TermKind::Anonymous => {
                return Err(Problem::error("expected a value", term.span)
                    .label("this is a variable")
                    .hint(
                        "a symbol starts with a lower-case letter, and a string has double quotes",
                    ));
            }
            TermKind::Pool(terms) => {
                return terms.iter().try_for_each(|term| self.values(term, out));
            }
            _ => {
                let mut fault: Option<Problem> = None;
                self.combinations(term.parts(), term.span, |parts| {
                    let failed = |fault: &Option<Problem>| {
                        fault.as_ref().is_some_and(|f| f.diagnostic.is_error())
                    };
                    if !failed(&fault) {
                        fault = apply(term, parts, out).err().flatten().or(fault.take());
                    }
                })?;
                match fault {
                    Some(error) if error.diagnostic.is_error() => return Err(error),
                    warning => self.warning = self.warning.take().or(warning),
                }
            }
        }
        Ok(())
    }
}

/// Applies the term's outermost operation to values of its parts. An operation on `#null` fails with no problem.
fn apply(term: &Term, parts: &[Value], out: &mut Vec<Value>) -> Result<(), Option<Problem>> {
    let fail = |fault: Fault, example: String| {
        (fault != Fault::Missing).then(|| fault.problem(term.span, &example))
    };
    match (&term.kind, parts) {
        (TermKind::Unary(operator, _), [a]) => {
            out.push(operator.apply(a).map_err(|f| fail(f, operator.spell(a)))?)
        }
        (TermKind::Binary(operator, _), [a, b]) => {
            out.push(operator.apply(a, b).map_err(|f| fail(f, operator.spell(a, b)))?);
        }
        (TermKind::Call(callee, args), _) => {
            let values = args.iter().zip(parts).map(|(arg, value)| (arg.span, Some(value)));
            objection(callee, values).map_or(Ok(()), |problem| Err(Some(problem)))?;
            out.push(callee.apply(parts).map_err(|f| fail(f, callee.spell(parts)))?);
        }
        (TermKind::Interval(_), [a, b]) => {
            if out.len() as i64 > MAX_INTERVAL {
                return Err(Some(too_many(term.span)));
            }
            out.extend(
                interval(a.as_int(), b.as_int())
                    .map_err(|f| {
                        fail(
                            if f == Fault::Undefined { Fault::of_operands(parts) } else { f },
                            format!("{a}..{b}"),
                        )
                    })?
                    .map(Value::from),
            );
        }
        (TermKind::Function(name, _), args) => {
            out.push(
                Value::compound(name.clone(), args.into())
                    .ok_or_else(|| fail(Fault::TooDeep, String::new()))?,
            );
        }
        _ => unreachable!("terms without an operation are evaluated by the caller"),
    }
    Ok(())
}

/// Finds a constant among a call's arguments that the function can never take, such as a bad regular expression.
pub fn objection<'a>(
    callee: &Callee,
    args: impl Iterator<Item = (Span, Option<&'a Value>)>,
) -> Option<Problem> {
    args.enumerate().find_map(|(place, (span, value))| {
        Some(Problem { diagnostic: callee.objection(place, value?)?, span })
    })
}

fn too_many(span: Span) -> Problem {
    Problem::error("intervals and pools give too many values", span)
        .label(format!("this stands for more than {MAX_INTERVAL}"))
}
