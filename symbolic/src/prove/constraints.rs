//! This module translates the goals about integers. Prolog's `is` and its comparisons are read as
//! the same relations as the constraints of `clpfd`.

use num_traits::ToPrimitive;
use tertium_core::{Comparison, Problem, with_stack};

use super::arithmetic::{Operation, comparison};
use super::body::{ClauseBuilder, list};
use super::program::Subgoal;
use super::reader::{Form, Written};
use super::refusals::unsupported;
use super::term::Term;

/// A range has a lower and an upper end, each of which is `None` if it is unbounded.
type Range = [Option<Term>; 2];

/// The result is the conjunction of the goals if `holds` is true, and otherwise their disjunction.
fn all(holds: bool, goals: Vec<Subgoal>) -> Subgoal {
    if holds { Subgoal::All(goals) } else { Subgoal::Any(goals) }
}

impl ClauseBuilder<'_> {
    /// The result says that the constraint holds, or that it does not if `holds` is false. It is
    /// `None` if the term is no constraint.
    pub fn constraint(
        &mut self,
        written: &Written,
        holds: bool,
    ) -> Result<Option<Subgoal>, Problem> {
        let Some((name, args)) = written.compound() else { return Ok(None) };
        Ok(Some(match (name, args) {
            (_, [a, b]) if let Some(comparison) = comparison(name) => {
                let (a, b) = (self.expression(a)?, self.expression(b)?);
                // A division by zero makes a `clpfd` constraint fail, so its negation holds. In
                // Prolog's own comparisons it is an error.
                let mut ways = Vec::new();
                if !holds && name.starts_with('#') {
                    [&a, &b].into_iter().for_each(|side| zero_divisors(side, &mut ways));
                }
                ways.push(Subgoal::Compare(
                    if holds { comparison } else { comparison.negated() },
                    a,
                    b,
                ));
                all(holds, ways)
            }
            ("is", [target, value]) if holds => {
                let (value, target) = (self.expression(value)?, self.term(target));
                Subgoal::All(vec![
                    Subgoal::Integer(target.clone()),
                    Subgoal::Compare(Comparison::Equal, target, value),
                ])
            }
            ("in", [variable, domain]) => {
                let ranges = self.ranges(domain)?;
                within(self.term(variable), ranges, holds)
            }
            ("between", [low, high, variable]) if !self.scope.defines(name, 3) => {
                let range = [Some(self.expression(low)?), self.end(high, &["inf", "infinite"])?];
                within(self.term(variable), vec![range], holds)
            }
            ("ins", [variables, domain]) if holds => {
                let range = |ends: Range| {
                    Term::compound("range", ends.map(|end| list(Vec::from_iter(end), None)).into())
                };
                let ranges = list(self.ranges(domain)?.into_iter().map(range).collect(), None);
                Subgoal::Call(
                    self.scope.callee("$ins", args, written.span)?,
                    vec![self.term(variables), ranges],
                )
            }
            ("#\\", [inner]) => self.truth(inner, !holds)?,
            ("#/\\", [a, b]) => all(holds, vec![self.truth(a, holds)?, self.truth(b, holds)?]),
            ("#\\/", [a, b]) => all(!holds, vec![self.truth(a, holds)?, self.truth(b, holds)?]),
            ("#==>", [a, b]) | ("#<==", [b, a]) => {
                all(!holds, vec![self.truth(a, !holds)?, self.truth(b, holds)?])
            }
            ("#<==>" | "#\\", [a, b]) => {
                let agree = holds == (name == "#<==>");
                let mut case = |first| {
                    Ok(Subgoal::All(vec![self.truth(a, first)?, self.truth(b, first == agree)?]))
                };
                Subgoal::Any(vec![case(true)?, case(false)?])
            }
            _ => return Ok(None),
        }))
    }

    /// This translates an operand of a connective such as `#<==>`, where 0 and 1 stand for false
    /// and true.
    fn truth(&mut self, written: &Written, holds: bool) -> Result<Subgoal, Problem> {
        self.spend(written.span)?;
        if matches!(written.form, Form::Variable(_) | Form::Int(_)) {
            return Ok(Subgoal::Compare(
                Comparison::Equal,
                self.term(written),
                Term::Int(u8::from(holds).into()),
            ));
        }
        with_stack(|| self.constraint(written, holds))?
            .ok_or_else(|| Problem::error("this is no constraint on integers", written.span))
    }

    fn ranges(&mut self, domain: &Written) -> Result<Vec<Range>, Problem> {
        with_stack(|| match (&domain.form, domain.compound()) {
            (_, Some(("\\/", [a, b]))) => Ok([self.ranges(a)?, self.ranges(b)?].concat()),
            (_, Some(("..", [low, high]))) => {
                Ok(vec![[self.end(low, &["inf"])?, self.end(high, &["sup"])?]])
            }
            (Form::Int(n), _) => Ok(vec![[0, 1].map(|_| Some(Term::Int(n.clone())))]),
            _ => Err(unsupported("this form of a domain is", domain.span)
                .hint("write it out, as in `1..N \\/ 20..sup`")),
        })
    }

    fn end(&mut self, written: &Written, endless: &[&str]) -> Result<Option<Term>, Problem> {
        match written.compound() {
            Some((name, [])) if endless.contains(&name) => Ok(None),
            _ => self.expression(written).map(Some),
        }
    }

    pub fn expression(&mut self, written: &Written) -> Result<Term, Problem> {
        self.spend(written.span)?;
        let (name, args) = match &written.form {
            Form::Variable(_) | Form::Int(_) => return Ok(self.term(written)),
            Form::Compound(name, args) => (name.as_str(), &args[..]),
            _ => return Err(Problem::error("this is no integer expression", written.span)),
        };
        with_stack(|| match (name, args) {
            ("^" | "**", [base, exponent]) => match &exponent.form {
                Form::Int(n) if let Some(times) = n.to_u8().filter(|&times| times <= 64) => {
                    let one =
                        Term::compound("*", vec![Term::Int(0.into()), self.expression(base)?]);
                    let one = if times == 0 {
                        Term::compound("+", vec![one, Term::Int(1.into())])
                    } else {
                        one.args()[1].clone()
                    };
                    (1..times).try_fold(one, |power, _| {
                        Ok(Term::compound("*", vec![power, self.expression(base)?]))
                    })
                }
                _ => Err(unsupported(
                    "an exponent other than a number from 0 to 64 is",
                    exponent.span,
                )),
            },
            _ if Operation::named(name, args.len()).is_some() => Ok(Term::compound(
                name,
                args.iter().map(|arg| self.expression(arg)).collect::<Result<_, _>>()?,
            )),
            ("/", [_, _]) => Err(unsupported("`/`, which may give a fraction, is", written.span)
                .hint("`//` rounds towards zero, and `div` down")),
            _ => {
                let problem =
                    unsupported(&format!("`{name}/{}` in arithmetic is", args.len()), written.span);
                Err(problem.hint("there are `+ - * // div mod rem abs min max ^`"))
            }
        })
    }
}

fn within(variable: Term, ranges: Vec<Range>, holds: bool) -> Subgoal {
    let range = |ends: Range| {
        let bounds = ends.into_iter().zip([Comparison::GreaterOrEqual, Comparison::LessOrEqual]);
        let bound = |(end, comparison): (Option<Term>, Comparison)| {
            Some(Subgoal::Compare(
                if holds { comparison } else { comparison.negated() },
                variable.clone(),
                end?,
            ))
        };
        all(holds, bounds.filter_map(bound).collect())
    };
    Subgoal::All(vec![
        Subgoal::Integer(variable.clone()),
        all(!holds, ranges.into_iter().map(range).collect()),
    ])
}

fn zero_divisors(expression: &Term, ways: &mut Vec<Subgoal>) {
    if Operation::of(expression).is_some_and(Operation::divides) {
        ways.push(Subgoal::Compare(
            Comparison::Equal,
            expression.args()[1].clone(),
            Term::Int(0.into()),
        ));
    }
    with_stack(|| expression.args().iter().for_each(|arg| zero_divisors(arg, ways)));
}
