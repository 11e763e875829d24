//! This module carries out operations on registers.

use std::ops::RangeInclusive;

use tertium_core::aggregate::{holds_everywhere, holds_somewhere, subset_sums};
use tertium_core::binding::Linear;
use tertium_core::{Binary, Callee, Fault, Terms, Unary, Value, Word, interval};

use super::faults::Faults;
use super::op::{Op, Reg};

#[derive(Default)]
pub(crate) struct Registers {
    pub words: Vec<Word>,
    scratch: Vec<Word>,
    arguments: Vec<Value>,
}

impl Registers {
    pub fn new(words: Vec<Word>) -> Registers {
        Registers { words, ..Registers::default() }
    }

    #[inline(always)]
    pub fn int(&self, reg: Reg, terms: &Terms) -> Option<i64> {
        terms.as_int(self.words[reg])
    }

    /// Does one operation that gives at most one result, and says whether the row goes on.
    #[inline(always)]
    pub fn step(&mut self, op: &Op, terms: &Terms) -> Result<bool, Fault> {
        let (to, result) = match *op {
            Op::Test(comparison, a, b) => {
                return Ok(terms.holds(comparison, self.words[a], self.words[b]));
            }
            Op::Copy { from, to } => (to, Some(self.words[from])),
            Op::Unary { operator, operand, to, .. } => {
                (to, Some(self.unary(operator, operand, terms)?))
            }
            Op::Binary { operator, left, right, to, .. } => {
                let word = match self.int(left, terms).zip(self.int(right, terms)) {
                    Some((a, b)) => terms.int(operator.on_ints(a, b)?),
                    None => self.binary(operator, [left, right], terms)?,
                };
                (to, Some(word))
            }
            Op::Call { ref callee, ref args, to, .. } => {
                (to, Some(self.call(callee, args, terms)?))
            }
            Op::Build { ref parts, to, .. } => {
                self.scratch.clear();
                self.scratch.extend(parts.iter().map(|&reg| self.words[reg]));
                (to, Some(terms.function(&self.scratch)?))
            }
            Op::Unpack { from, name, arity, to } => {
                let parts = terms.parts(self.words[from]);
                let matches = parts.len() == arity + 1 && parts[0] == self.words[name];
                if matches {
                    self.words[to..][..arity].copy_from_slice(&parts[1..]);
                }
                return Ok(matches);
            }
            Op::Solve { from, factor, offset, to } => (
                to,
                match self.int(from, terms) {
                    Some(n) => Linear::solve_int(factor, offset, n).map(|n| terms.int(n)),
                    None => Linear::solve(factor, offset, &self.value(from, terms))
                        .map(|it| terms.word(&it)),
                },
            ),
            Op::Invert { operator, left, right, sum, to } => {
                let Some((a, b)) = self.int(left, terms).zip(self.int(right, terms)) else {
                    return self.invert(operator, [left, right], sum, to, terms);
                };
                (to, operator.on_ints(a, b).ok().map(|n| terms.int(n)))
            }
            Op::Unnegate { from, to } => (to, self.unary(Unary::Minus, from, terms).ok()),
            Op::Within { value, ends: [low, high], .. } => {
                let (low, high) = self.ends([low, high], terms)?;
                return Ok(self.int(value, terms).is_some_and(|n| low <= n && n <= high));
            }
            Op::Weight { value, .. } => {
                let word = self.words[value];
                let is_number = terms.as_int(word).is_some() || terms.as_decimal(word).is_some();
                return if is_number || word == Word::NULL {
                    Ok(is_number)
                } else {
                    Err(Fault::IgnoredTuple)
                };
            }
            Op::Guards { ends, ref guards, everywhere, expected } => {
                let ends = ends.map(|end| self.words[end]);
                let holds = |&(comparison, bound): &(_, Reg)| {
                    if ends[0] == ends[1] {
                        return terms.holds(comparison, ends[0], self.words[bound]);
                    }
                    let judge = if everywhere { holds_everywhere } else { holds_somewhere };
                    judge(comparison, &ends.map(|end| terms.value(end)), &self.value(bound, terms))
                };
                return Ok(guards.iter().all(holds) == expected);
            }
            Op::Undefined { ref ops, or_error } => {
                return Ok(self
                    .first_fault(ops, terms)
                    .is_some_and(|fault| or_error || !fault.is_error()));
            }
            Op::Lacks { .. } => unreachable!("the caller has the lists"),
            Op::Generate { .. } | Op::Sums { .. } | Op::Intersect { .. } => {
                unreachable!("the caller loops over their values")
            }
        };
        Ok(result.map(|word| self.words[to] = word).is_some())
    }

    /// Gives the integers that are the ends of an interval.
    #[inline(always)]
    pub fn ends(&self, [low, high]: [Reg; 2], terms: &Terms) -> Result<(i64, i64), Fault> {
        let is_null = || [low, high].iter().any(|&end| self.words[end] == Word::NULL);
        let ends = self.int(low, terms).zip(self.int(high, terms));
        ends.ok_or_else(|| if is_null() { Fault::Missing } else { Fault::Undefined })
    }

    /// Lists the values of an [`Op::Generate`].
    #[inline]
    pub fn interval(&self, ends: [Reg; 2], terms: &Terms) -> Result<RangeInclusive<i64>, Fault> {
        let (low, high) = self.ends(ends, terms)?;
        interval(Some(low), Some(high))
    }

    /// Lists the values of an [`Op::Sums`] in order.
    pub fn sums(
        &self,
        low: Reg,
        weights: Reg,
        terms: &Terms,
    ) -> Result<Box<dyn Iterator<Item = Value>>, Fault> {
        Ok(match terms.parts(self.words[weights]) {
            [_, certain, undefined @ ..] => {
                let undefined = undefined.iter().map(|&weight| terms.value(weight));
                Box::new(subset_sums(terms.value(*certain), undefined)?.into_iter())
            }
            _ => Box::new(self.interval([low, weights], terms)?.map(Value::from)),
        })
    }

    /// Notes a fault that the operation has just met, with the values that it met it on.
    #[cold]
    pub fn report(&self, op: &Op, fault: Fault, terms: &Terms, faults: &mut Faults) {
        let value = |reg: Reg| terms.value(self.words[reg]);
        faults.note(op.span(), fault, || match *op {
            Op::Unary { operator, operand, .. } => operator.spell(&value(operand)),
            Op::Binary { operator, left, right, .. } => operator.spell(&value(left), &value(right)),
            Op::Call { ref callee, ref args, .. } => {
                callee.spell(&Vec::from_iter(args.iter().map(|&arg| value(arg))))
            }
            Op::Sums { low, weights, .. } if fault == Fault::HugeInterval => {
                format!("{}..{}", value(low), value(weights))
            }
            Op::Generate { ends, .. } | Op::Within { ends, .. } => {
                format!("{}..{}", value(ends[0]), value(ends[1]))
            }
            Op::Weight { value: weight, .. } => value(weight).to_string(),
            _ => "#sum".to_owned(),
        });
    }

    fn value(&self, reg: Reg, terms: &Terms) -> Value {
        terms.value(self.words[reg])
    }

    #[inline(never)]
    fn binary(&self, operator: Binary, sides: [Reg; 2], terms: &Terms) -> Result<Word, Fault> {
        let [a, b] = sides.map(|side| self.value(side, terms));
        operator.apply(&a, &b).map(|value| terms.word(&value))
    }

    #[inline(never)]
    fn call(&mut self, callee: &Callee, args: &[Reg], terms: &Terms) -> Result<Word, Fault> {
        self.arguments.clear();
        self.arguments.extend(args.iter().map(|&arg| terms.value(self.words[arg])));
        callee.apply(&self.arguments).map(|value| terms.word(&value))
    }

    /// Does an [`Op::Invert`] whose operands are not both integers.
    #[inline(never)]
    fn invert(
        &mut self,
        operator: Binary,
        sides: [Reg; 2],
        sum: Reg,
        to: Reg,
        terms: &Terms,
    ) -> Result<bool, Fault> {
        let is_decimal = |reg: Reg| terms.as_decimal(self.words[reg]).is_some();
        // No sum with a decimal is an integer.
        let solution = is_decimal(sum).then(|| self.binary(operator, sides, terms).ok());
        let Some(solution) = solution.flatten() else { return Ok(false) };
        let has_two = sides.into_iter().all(is_decimal) && terms.value(solution).twin().is_some();
        self.words[to] = solution;
        if has_two { Err(Fault::Undefined) } else { Ok(true) }
    }

    fn first_fault(&mut self, ops: &[Op], terms: &Terms) -> Option<Fault> {
        ops.iter().find_map(|op| self.step(op, terms).err())
    }

    fn unary(&self, operator: Unary, operand: Reg, terms: &Terms) -> Result<Word, Fault> {
        match self.int(operand, terms) {
            Some(n) => operator.on_int(n).map(|n| terms.int(n)),
            None => {
                operator.apply(&terms.value(self.words[operand])).map(|value| terms.word(&value))
            }
        }
    }
}
