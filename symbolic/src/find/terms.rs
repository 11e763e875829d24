//! This module evaluates a rule's terms on symbolic values, and matches its patterns.
//!
//! An operation on known values takes its meaning from the core crate. Only an operation on
//! unknowns, or one whose result needs more than 64 bits, is translated to a formula, in which
//! integers have no bounds.

use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};
use tertium_core::rule::Term;
use tertium_core::{Binary, Fault, Problem, Span, Unary, Value, opposite_name};

use super::formula::{Int, Prop};
use super::universe::{FUNCTION, INT, NEGATED_SYMBOL, SYMBOL};
use super::world::{Key, Row, Sym, World};
use crate::error::{Error, Result};

/// A power is translated to a product of at most this many factors.
const MAX_POWER: u64 = 64;
/// A constant in a formula may have this many bits.
const MAX_BITS: u64 = 4096;

/// An instance has values for some of a rule's variables, and the conditions under which it has
/// them.
#[derive(Clone)]
pub struct Instance {
    pub values: Vec<Option<Sym>>,
    pub conditions: Vec<Prop>,
}

impl Instance {
    pub fn new(variables: usize) -> Instance {
        Instance { values: vec![None; variables], conditions: Vec::new() }
    }

    pub fn fail(&mut self) {
        self.conditions.push(Prop::FALSE);
    }

    /// This takes over the engine's result of an operation on known values. After an overflow the result is `None`,
    /// because the operation does have a value among the unbounded integers.
    fn accept(&mut self, result: Result<Value, Fault>) -> Result<Option<Sym>> {
        match result {
            Ok(value) => Ok(Some(Sym::Known(value))),
            Err(Fault::Overflow) => Ok(None),
            Err(fault) if fault.is_error() => Err(Error::TooLarge),
            Err(_) => {
                // No value of a failed instance is ever used, so any value can stand in.
                self.fail();
                Ok(Some(Sym::Known(0.into())))
            }
        }
    }

    fn covers(&self, term: &Term) -> bool {
        match term {
            Term::Var(var) => self.values[*var].is_some(),
            _ => term.parts().iter().all(|part| self.covers(part)),
        }
    }
}

impl World {
    /// This evaluates a term whose variables all have values, and adds to the instance the
    /// conditions under which the term is defined.
    pub fn evaluate(&mut self, term: &Term, instance: &mut Instance) -> Result<Sym> {
        match term {
            Term::Var(var) => Ok(instance.values[*var].clone().expect("the rule is safe")),
            Term::Value(value) => Ok(Sym::Known(value.clone())),
            Term::Function(name, args, _) => Sym::function(name.clone(), self.row(args, instance)?),
            Term::Call(..) => unreachable!("a query with a call is refused"),
            Term::Unary(operator, operand, _) => {
                let operand = self.evaluate(operand, instance)?;
                self.unary(*operator, &operand, instance)
            }
            Term::Binary(operator, sides, span) => {
                let left = self.evaluate(&sides[0], instance)?;
                let right = self.evaluate(&sides[1], instance)?;
                self.binary(*operator, [&left, &right], *span, instance)
            }
        }
    }

    fn unary(&mut self, operator: Unary, operand: &Sym, instance: &mut Instance) -> Result<Sym> {
        if let Some(value) = operand.known()
            && let Some(result) = instance.accept(operator.apply(value))?
        {
            return Ok(result);
        }
        let result = match operator {
            Unary::Minus => return self.negated(operand, instance),
            Unary::Complement => {
                let number = self.number(operand, instance);
                self.formulas.scaled(number, -1, -1)
            }
            Unary::Absolute => {
                let number = self.number(operand, instance);
                self.with_sign_of(number, number)
            }
        };
        Ok(self.integer(result))
    }

    fn binary(
        &mut self,
        operator: Binary,
        [left, right]: [&Sym; 2],
        span: Span,
        instance: &mut Instance,
    ) -> Result<Sym> {
        if let Some((left, right)) = left.known().zip(right.known())
            && let Some(result) = instance.accept(operator.apply(left, right))?
        {
            return Ok(result);
        }
        let operands = [left, right].map(|side| self.number(side, instance));
        let result = self.translate(operator, operands, span, instance)?;
        match self.formulas.as_constant(result) {
            Some(constant) if constant.bits() > MAX_BITS => Err(Error::TooLarge),
            _ => Ok(self.integer(result)),
        }
    }

    pub fn row(&mut self, terms: &[Term], instance: &mut Instance) -> Result<Row> {
        terms.iter().map(|term| self.evaluate(term, instance)).collect()
    }

    /// This returns the number of a value, and adds to the instance the condition that the value is
    /// an integer.
    pub fn number(&mut self, sym: &Sym, instance: &mut Instance) -> Int {
        let Key { kind, number } = self.key(sym);
        instance.conditions.push(self.formulas.is(kind, INT));
        number
    }

    pub fn number_of(&mut self, term: &Term, instance: &mut Instance) -> Result<Int> {
        let value = self.evaluate(term, instance)?;
        Ok(self.number(&value, instance))
    }

    /// The result is `int`, or its negative where `sign` is negative.
    fn with_sign_of(&mut self, int: Int, sign: Int) -> Int {
        let f = &mut self.formulas;
        let (zero, opposite) = (f.constant(0), f.scaled(int, -1, 0));
        let is_negative = f.less(sign, zero);
        f.select(is_negative, opposite, int)
    }

    /// This translates the unary minus, which also applies to symbols and to function terms.
    fn negated(&mut self, sym: &Sym, instance: &mut Instance) -> Result<Sym> {
        if let Some((name, args)) = sym.parts() {
            return Sym::function(opposite_name(&name), args);
        }

        let (Key { kind, number }, far) = (self.key(sym), self.universe.negation());
        let f = &mut self.formulas;
        let shifts = [
            (f.is(kind, INT), 0),
            (f.is(kind, SYMBOL), 1),
            (f.is(kind, NEGATED_SYMBOL), -1),
            (f.between(FUNCTION, kind, FUNCTION + far - 1), far),
            (f.between(FUNCTION + far, kind, FUNCTION + 2 * far - 1), -far),
        ]
        .map(|(case, shift)| (case, f.constant(shift)));
        instance.conditions.push(f.any(shifts.map(|(case, _)| case)));
        let (shift, opposite) = (f.total(shifts), f.scaled(number, -1, 0));
        Ok(Sym::Unknown(Key {
            kind: f.plus(kind, shift),
            number: f.select(shifts[0].0, opposite, number),
        }))
    }

    /// This writes a binary operation on integers as a formula.
    fn translate(
        &mut self,
        operator: Binary,
        [a, b]: [Int; 2],
        span: Span,
        instance: &mut Instance,
    ) -> Result<Int> {
        let refusal = |what: &str| {
            let problem = Problem::error(format!("{what} is not supported by `find`"), span);
            Error::Refused(problem.label("this depends on facts that are to be found"))
        };
        if instance.conditions.contains(&Prop::FALSE) {
            return Ok(a);
        }
        let [x, y] = [a, b].map(|int| self.formulas.as_constant(int).cloned());
        let f = &mut self.formulas;
        Ok(match operator {
            Binary::Add => f.plus(a, b),
            Binary::Subtract => f.minus(a, b),
            Binary::Multiply => f.times(a, b),
            Binary::Divide | Binary::Remainder => {
                instance.conditions.push(!f.is(b, 0));
                let magnitude = self.with_sign_of(a, a);
                let quotient = self.formulas.quotient(magnitude, b);
                let quotient = self.with_sign_of(quotient, a);
                let product = self.formulas.times(quotient, b);
                if operator == Binary::Divide { quotient } else { self.formulas.minus(a, product) }
            }
            Binary::Power => match y.ok_or_else(|| refusal("an unknown exponent"))? {
                exponent if exponent.is_negative() => {
                    instance.conditions.push(!f.is(a, 0));
                    f.constant(0)
                }
                exponent => {
                    let times = exponent.to_u64().filter(|&times| times <= MAX_POWER);
                    let one = f.constant(1);
                    (0..times.ok_or_else(|| refusal("an exponent above 64"))?)
                        .fold(one, |power, _| f.times(power, a))
                }
            },
            Binary::And | Binary::Or | Binary::Xor => {
                let masked = y.map(|mask| (a, mask)).or(x.map(|mask| (b, mask)));
                let (int, mask) =
                    masked.ok_or_else(|| refusal("a bitwise operation on two unknowns"))?;
                let common = self.masked(int, &mask);
                if operator == Binary::And {
                    return Ok(common);
                }
                // The sum of both operands has their common bits twice.
                let factor = if operator == Binary::Or { -1 } else { -2 };
                self.formulas.linear([(int, 1.into()), (common, factor.into())], mask)
            }
        })
    }

    /// The result is the bitwise conjunction of an unknown with a known mask.
    fn masked(&mut self, int: Int, mask: &BigInt) -> Int {
        if mask.is_negative() {
            let rest = self.masked(int, &!mask);
            return self.formulas.minus(int, rest);
        }
        let mut multiples = Vec::new();
        for bit in (0..mask.bits()).filter(|&bit| mask.bit(bit)) {
            for power in [BigInt::from(1) << bit, BigInt::from(-2) << bit] {
                let divisor = self.formulas.constant(power.abs());
                multiples.push((self.formulas.quotient(int, divisor), power));
            }
        }
        self.formulas.linear(multiples, 0)
    }

    /// This equates a term with a value, and so gives values to the term's variables.
    pub fn unify(&mut self, term: &Term, value: &Sym, instance: &mut Instance) -> Result<()> {
        match term {
            _ if instance.conditions.contains(&Prop::FALSE) => {}
            Term::Var(var) => {
                let old = instance.values[*var].clone();
                instance.conditions.extend(old.as_ref().map(|old| self.equal(old, value)));
                // Of two equal values the known one is kept, because it lets more be decided
                // without the solver.
                if old.is_none() || value.known().is_some() {
                    instance.values[*var] = Some(value.clone());
                }
            }
            Term::Function(name, parts, _) if !parts.is_empty() => {
                match self.arguments(value, name, parts.len()) {
                    Some((args, fits)) => {
                        instance.conditions.push(fits);
                        parts
                            .iter()
                            .zip(args.iter())
                            .try_for_each(|(part, arg)| self.unify(part, arg, instance))?;
                    }
                    None => instance.fail(),
                }
            }
            _ if instance.covers(term) => {
                let own = self.evaluate(term, instance)?;
                instance.conditions.push(self.equal(&own, value));
            }
            Term::Unary(_, operand, _) => {
                let opposite = self.unary(Unary::Minus, value, instance)?;
                self.unify(operand, &opposite, instance)?;
            }
            _ => {
                let linear = term.linear().expect("the rule is safe");
                let number = self.number(value, instance);
                let f = &mut self.formulas;
                let (rest, factor) =
                    (f.scaled(number, 1, -BigInt::from(linear.offset)), f.constant(linear.factor));
                instance.conditions.push(f.is_multiple(rest, linear.factor));
                let quotient = f.quotient(rest, factor);
                let quotient = self.integer(quotient);
                self.unify(linear.operand, &quotient, instance)?;
            }
        }
        Ok(())
    }
}
