//! This module decides which goals give values to which variables. The safety check and the planner both go by it.

use crate::operator::{Binary, Comparison, Unary};
use crate::rule::{Aggregate, Goal, Sign, Term, Var};
use crate::value::{Decimal, Value};

/// This is the set of a rule's variables that have values.
#[derive(Clone, Debug, Default)]
pub struct Bound(Vec<bool>);

/// A linear step, such as `X + c`, `c - X` or `c * X`, can be undone to solve for its operand. The constant is an
/// integer, because `X + 0.5 = 2.5` has two solutions, `2` and `2.0`.
pub struct Linear<'a> {
    pub operand: &'a Term,
    pub factor: i64,
    pub offset: i64,
}

impl Linear<'_> {
    /// Finds the one number `x` for which `factor * x + offset` is the value. It is a decimal if the value is.
    pub fn solve(factor: i64, offset: i64, value: &Value) -> Option<Value> {
        match value.as_int() {
            Some(n) => Linear::solve_int(factor, offset, n).map(Value::from),
            None => {
                let product = value.as_decimal()?.checked_add(Decimal::from(offset).negated())?;
                if factor == 1 { Some(product) } else { product.exact_quotient(factor) }
                    .map(Value::from)
            }
        }
    }

    #[inline]
    pub fn solve_int(factor: i64, offset: i64, n: i64) -> Option<i64> {
        match factor {
            1 => n.checked_sub(offset),
            -1 => offset.checked_sub(n),
            _ => n
                .checked_sub(offset)
                .filter(|product| product % factor == 0)
                .map(|product| product / factor),
        }
    }
}

impl Term {
    /// Reads the term as `factor * operand + offset`, where the factor is not zero.
    pub fn linear(&self) -> Option<Linear<'_>> {
        let Term::Binary(operator, sides, _) = self else { return None };
        let int = |term: &Term| if let Term::Value(value) = term { value.as_int() } else { None };
        let [left, right] = &**sides;
        let (operand, factor, offset) = match (operator, int(left), int(right)) {
            (Binary::Add, _, Some(c)) => (left, 1, c),
            (Binary::Add, Some(c), _) => (right, 1, c),
            (Binary::Subtract, _, Some(c)) => (left, 1, c.checked_neg()?),
            (Binary::Subtract, Some(c), _) => (right, -1, c),
            (Binary::Multiply, _, Some(c)) => (left, c, 0),
            (Binary::Multiply, Some(c), _) => (right, c, 0),
            _ => return None,
        };
        (factor != 0).then_some(Linear { operand, factor, offset })
    }
}

impl Bound {
    pub fn has(&self, var: Var) -> bool {
        self.0.get(var) == Some(&true)
    }

    pub fn insert(&mut self, var: Var) {
        self.0.resize(self.0.len().max(var + 1), false);
        self.0[var] = true;
    }

    pub fn insert_all(&mut self, term: &Term) {
        term.each_var(&mut |var| self.insert(var));
    }

    /// Says whether the term can be evaluated.
    pub fn covers(&self, term: &Term) -> bool {
        match term {
            Term::Var(var) => self.has(*var),
            _ => term.parts().iter().all(|part| self.covers(part)),
        }
    }

    /// Says whether all of the goal's variables have values, so that it is a test.
    pub fn covers_goal(&self, goal: &Goal) -> bool {
        let mut all = true;
        goal.each_var(&mut |var| all &= self.has(var));
        all
    }

    /// Says whether equating the term with a value gives values to all its variables.
    pub fn can_match(&self, term: &Term) -> bool {
        match term {
            Term::Var(_) | Term::Value(_) => true,
            Term::Function(_, args, _) => args.iter().all(|arg| self.can_match(arg)),
            Term::Unary(Unary::Minus, operand, _) => self.can_match(operand),
            _ => {
                self.covers(term)
                    || term.linear().is_some_and(|linear| self.can_match(linear.operand))
            }
        }
    }

    /// Gives the side to match and the side to evaluate, if the goal is an equation that can bind something now.
    pub fn solves<'a>(&self, goal: &'a Goal) -> Option<(&'a Term, &'a Term)> {
        let Goal::Compare(Comparison::Equal, left, right) = goal else { return None };
        let (pattern, value) = match (self.covers(left), self.covers(right)) {
            (false, true) => (left, right),
            (true, false) => (right, left),
            _ => return None,
        };
        self.can_match(pattern).then_some((pattern, value))
    }

    /// Finds the guard through which the aggregate could bind something now.
    pub fn assigning_guard(&self, aggregate: &Aggregate) -> Option<usize> {
        if aggregate.sign != Sign::Positive || !aggregate.globals.iter().all(|&var| self.has(var)) {
            return None;
        }
        aggregate.guards.iter().position(|(comparison, term)| {
            *comparison == Comparison::Equal && !self.covers(term) && self.can_match(term)
        })
    }

    /// Adds every variable that the goals can bind. An aggregate binds only if it is marked as assigning.
    pub fn close(&mut self, goals: &[Goal]) {
        while goals.iter().fold(false, |grew, goal| self.take(goal) | grew) {}
    }

    fn take(&mut self, goal: &Goal) -> bool {
        match goal {
            _ if self.covers_goal(goal) => return false,
            Goal::Atom(Sign::Positive, atom) => {
                atom.args.iter().for_each(|arg| self.insert_all(arg))
            }
            Goal::Interval(var, ends, _) if ends.iter().all(|end| self.covers(end)) => {
                self.insert(*var)
            }
            Goal::Aggregate(aggregate)
                if aggregate.assigns && self.assigning_guard(aggregate) == Some(0) =>
            {
                self.insert_all(&aggregate.guards[0].1);
            }
            _ => match self.solves(goal) {
                Some((pattern, _)) => self.insert_all(pattern),
                None => return false,
            },
        }
        true
    }
}
