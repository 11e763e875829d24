//! This module carries out operations on registers.

use tertium_core::aggregate::{holds_everywhere, holds_somewhere};
use tertium_core::{Comparison, Fault, Terms, Unary, Word, interval};

use super::faults::Faults;
use super::op::{Op, Reg};

#[derive(Default)]
pub(crate) struct Registers {
    pub words: Vec<Word>,
    scratch: Vec<Word>,
}

impl Registers {
    pub fn new(words: Vec<Word>) -> Registers {
        Registers { words, scratch: Vec::new() }
    }

    #[inline(always)]
    pub fn int(&self, reg: Reg, terms: &Terms) -> Option<i64> {
        terms.as_int(self.words[reg])
    }

    /// Does one operation that gives at most one result, and says whether the row goes on.
    #[inline(always)]
    pub fn step(&mut self, op: &Op, terms: &Terms) -> Result<bool, Fault> {
        let (to, result) = match *op {
            Op::Test(comparison, a, b) => return Ok(self.holds(comparison, a, b, terms)),
            Op::Copy { from, to } => (to, Some(self.words[from])),
            Op::Unary { operator, operand, to, .. } => {
                (to, Some(self.unary(operator, operand, terms)?))
            }
            Op::Binary { operator, left, right, to, .. } => {
                let (a, b) =
                    self.int(left, terms).zip(self.int(right, terms)).ok_or(Fault::Undefined)?;
                (to, Some(terms.int(operator.on_ints(a, b)?)))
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
            Op::Solve { from, factor, offset, to } => {
                let solution = self.int(from, terms).and_then(|n| solve(n, factor, offset));
                (to, solution.map(|n| terms.int(n)))
            }
            Op::Invert { operator, left, right, to } => {
                let operands = self.int(left, terms).zip(self.int(right, terms));
                (to, operands.and_then(|(a, b)| operator.on_ints(a, b).ok()).map(|n| terms.int(n)))
            }
            Op::Unnegate { from, to } => (to, self.unary(Unary::Minus, from, terms).ok()),
            Op::Within { value, ends: [low, high], .. } => {
                let (low, high) =
                    self.int(low, terms).zip(self.int(high, terms)).ok_or(Fault::Undefined)?;
                return Ok(self.int(value, terms).is_some_and(|n| low <= n && n <= high));
            }
            Op::Weight { value, .. } => {
                return self.int(value, terms).map(|_| true).ok_or(Fault::IgnoredTuple);
            }
            Op::Guards { ends, ref guards, everywhere, expected } => {
                let holds = |&(comparison, bound): &(Comparison, Reg)| {
                    let ends = ends.map(|end| terms.compare(self.words[end], self.words[bound]));
                    if everywhere {
                        holds_everywhere(comparison, ends)
                    } else {
                        holds_somewhere(comparison, ends)
                    }
                };
                return Ok(guards.iter().all(holds) == expected);
            }
            Op::Undefined { ref ops, or_error } => {
                return Ok(self
                    .first_fault(ops, terms)
                    .is_some_and(|fault| or_error || fault == Fault::Undefined));
            }
            Op::Lacks { .. } => unreachable!("the caller has the lists"),
            Op::Generate { .. } | Op::Sums { .. } | Op::Intersect { .. } => {
                unreachable!("the caller loops over their values")
            }
        };
        Ok(result.map(|word| self.words[to] = word).is_some())
    }

    /// Lists the values of an [`Op::Sums`] in order. None overflows, as the greatest is an aggregate's upper end.
    pub fn sums(&self, low: Reg, weights: Reg, terms: &Terms) -> Result<Vec<i64>, Fault> {
        let mut sums = Vec::from_iter(self.int(low, terms));
        for weight in
            terms.parts(self.words[weights]).iter().filter_map(|&weight| terms.as_int(weight))
        {
            sums.extend(
                sums.clone().into_iter().map(|sum| sum.wrapping_add(weight.wrapping_abs())),
            );
            sums.sort();
            sums.dedup();
            interval(Some(1), Some(sums.len() as i64))?;
        }
        Ok(sums)
    }

    /// Notes a fault that the operation has just met, with the values that it met it on.
    #[cold]
    pub fn report(&self, op: &Op, fault: Fault, terms: &Terms, faults: &mut Faults) {
        let value = |reg: Reg| terms.value(self.words[reg]);
        faults.note(op.span(), fault, || match *op {
            Op::Unary { operator, operand, .. } => operator.spell(&value(operand)),
            Op::Binary { operator, left, right, .. } => operator.spell(&value(left), &value(right)),
            Op::Generate { ends, .. } | Op::Within { ends, .. } => {
                format!("{}..{}", value(ends[0]), value(ends[1]))
            }
            Op::Weight { value: weight, .. } => value(weight).to_string(),
            _ => "#sum".to_owned(),
        });
    }

    #[inline(always)]
    fn holds(&self, comparison: Comparison, a: Reg, b: Reg, terms: &Terms) -> bool {
        let (a, b) = (self.words[a], self.words[b]);
        match comparison {
            Comparison::Equal => a == b,
            Comparison::NotEqual => a != b,
            _ => comparison.holds(terms.compare(a, b)),
        }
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

/// Finds the integer `x` for which `factor * x + offset` is `n`.
#[inline]
fn solve(n: i64, factor: i64, offset: i64) -> Option<i64> {
    match factor {
        1 => n.checked_sub(offset),
        -1 => offset.checked_sub(n),
        _ => n
            .checked_sub(offset)
            .filter(|product| product % factor == 0)
            .map(|product| product / factor),
    }
}
