//! The constraint store holds the constraints that resolution has met and cannot decide yet.

use foldhash::HashMap;
use indexmap::IndexSet;
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::Zero;
use tertium_core::{Comparison, with_stack};

use super::arithmetic::{Encoder, Operation, is_evaluable, value};
use super::heap::{Heap, Resolved, shifted};
use super::program::Subgoal;
use super::term::Term;
use crate::error::{Error, Result};
use crate::smt::{Solver, joined, numeral};

/// An integer may have this many bits.
const MAX_BITS: u64 = 1 << 20;

#[derive(Default)]
pub struct ConstraintStore<'a> {
    /// Each constraint comes with the index at which its clause's variables start, and with whether
    /// it is still suspended.
    constraints: Vec<(&'a Subgoal, usize, bool)>,
    /// These constraints were found to hold, in this order.
    solved: Vec<usize>,
    /// This maps each variable to the constraints that wait for it to be bound.
    waiting: HashMap<usize, Vec<usize>>,
    /// This lists the variables in the order in which they got a waiting constraint.
    watched: Vec<usize>,
    /// The constraints have been woken for this many entries of the heap's trail.
    woken: usize,
    /// This tells whether an expression had an operation that only Prolog evaluates. A failure then
    /// proves nothing.
    pub met_unknown_operation: bool,
}

/// A linear form stands for `factor * variable + constant`, and may lack the first summand.
type Linear = (Option<(usize, BigInt)>, BigInt);

impl<'a> ConstraintStore<'a> {
    pub fn mark(&self) -> [usize; 4] {
        [self.constraints.len(), self.solved.len(), self.watched.len(), self.woken]
    }

    pub fn undo(&mut self, [constraints, solved, watched, woken]: [usize; 4]) {
        self.solved.drain(solved..).for_each(|index| self.constraints[index].2 = true);
        self.constraints.truncate(constraints);
        self.watched
            .drain(watched..)
            .for_each(|var| _ = self.waiting.get_mut(&var).and_then(Vec::pop));
        self.woken = woken;
    }

    pub fn suspended(&self) -> usize {
        self.constraints.len() - self.solved.len()
    }

    /// This adds a constraint, and returns false if it is seen to fail.
    pub fn add(&mut self, goal: &'a Subgoal, base: usize, heap: &mut Heap) -> Result<bool> {
        let verdict = self.decide(goal, base, heap)?;
        if verdict.is_none() {
            self.constraints.push((goal, base, true));
            self.watch(self.constraints.len() - 1, heap)?;
        }
        Ok(verdict != Some(false))
    }

    fn watch(&mut self, index: usize, heap: &mut Heap) -> Result<()> {
        let (goal, base, _) = self.constraints[index];
        for var in heap.unbound(goal.vars().iter().map(|var| Term::Var(base + var)).collect())? {
            let waiting = self.waiting.entry(var).or_default();
            if waiting.last() != Some(&index) {
                waiting.push(index);
                self.watched.push(var);
            }
        }
        Ok(())
    }

    /// This looks again at the constraints whose variables have been bound, and returns false if
    /// one of them fails.
    pub fn wake(&mut self, heap: &mut Heap) -> Result<bool> {
        while let Some(var) = heap.trail.get(self.woken) {
            self.woken += 1;
            let mut waiting = self.waiting.get(var).cloned().unwrap_or_default();
            waiting.sort_unstable();
            waiting.dedup();
            for index in waiting {
                let (goal, base, true) = self.constraints[index] else { continue };
                match self.decide(goal, base, heap)? {
                    Some(false) => return Ok(false),
                    Some(true) => {
                        self.constraints[index].2 = false;
                        self.solved.push(index);
                    }
                    None => self.watch(index, heap)?,
                }
            }
        }
        Ok(true)
    }

    /// The result tells whether a constraint holds, if that can be seen without the solver. A
    /// linear equation with one unknown is solved.
    fn decide(&mut self, goal: &Subgoal, base: usize, heap: &mut Heap) -> Result<Option<bool>> {
        heap.burn(1)?;
        Ok(match goal {
            Subgoal::Integer(term) | Subgoal::Unlike(term, _) => {
                match (heap.dereference(&shifted(term, base)), goal) {
                    (Term::Var(_), _) => None,
                    (Term::Node(node), Subgoal::Unlike(_, functor)) => {
                        Some(node.functor() != *functor)
                    }
                    (term, _) => Some(matches!(term, Term::Int(_))),
                }
            }
            Subgoal::Differ(a, b) => unifier(a, b, base, heap)?
                .map_or(Some(true), |pairs| pairs.is_empty().then_some(false)),
            Subgoal::Compare(comparison, a, b) => {
                let difference = heap.resolve(
                    &shifted(&Term::compound("-", vec![a.clone(), b.clone()]), base),
                    &mut Resolved::default(),
                )?;
                match self.linear(&difference, heap)? {
                    Err(verdict) => verdict,
                    Ok((None, constant)) => Some(comparison.holds(constant.cmp(&BigInt::ZERO))),
                    Ok((Some((var, factor)), constant)) if *comparison == Comparison::Equal => {
                        let (quotient, rest) = (-constant).div_rem(&factor);
                        heap.bind(var, Term::Int(quotient));
                        Some(rest.is_zero())
                    }
                    Ok(_) => None,
                }
            }
            _ => None,
        })
    }

    /// This reduces an expression to a linear form. The error is `Some(false)` if the expression is
    /// undefined, and `None` if it is not linear in one variable.
    fn linear(&mut self, term: &Term, heap: &mut Heap) -> Result<Result<Linear, Option<bool>>> {
        heap.burn(1)?;
        let operation = match term {
            Term::Var(var) => return Ok(Ok((Some((*var, 1.into())), BigInt::ZERO))),
            Term::Int(n) => return Ok(Ok((None, n.clone()))),
            _ if let Some(operation) = Operation::of(term) => operation,
            _ => {
                self.met_unknown_operation |= is_evaluable(term);
                return Ok(Err(Some(false)));
            }
        };
        let parts = with_stack(|| {
            term.args().iter().map(|arg| self.linear(arg, heap)).collect::<Result<Vec<_>>>()
        })?;
        if let Some(verdict) = parts.iter().filter_map(|part| part.as_ref().err()).max() {
            return Ok(Err(*verdict));
        }
        let (unknowns, constants): (Vec<_>, Vec<_>) = parts.into_iter().flatten().unzip();
        let unknown = match (operation, &unknowns[..]) {
            (_, [None] | [None, None]) => None,
            (
                Operation::Same | Operation::Add,
                [Some(own)] | [Some(own), None] | [None, Some(own)],
            )
            | (Operation::Subtract, [Some(own), None]) => Some(own.clone()),
            (
                Operation::Negate | Operation::Subtract,
                [Some((var, factor))] | [None, Some((var, factor))],
            ) => Some((*var, -factor)),
            (Operation::Multiply, [Some((var, factor)), None]) if !constants[1].is_zero() => {
                Some((*var, factor * &constants[1]))
            }
            (Operation::Multiply, [None, Some((var, factor))]) if !constants[0].is_zero() => {
                Some((*var, factor * &constants[0]))
            }
            _ => return Ok(Err(None)),
        };
        let Some(constant) = operation.apply(&constants) else { return Ok(Err(Some(false))) };
        heap.burn(constant.bits() as usize / 256)?;
        if constant.bits() > MAX_BITS { Err(Error::TooLarge) } else { Ok(Ok((unknown, constant))) }
    }

    /// This writes the suspended constraints as a check for the solver. Each variable that takes no
    /// part in arithmetic can be given a new atom of its own, which satisfies every constraint on
    /// it.
    pub fn check(&self, heap: &mut Heap) -> Result<Check> {
        let mut check = Check::default();
        let suspended = || self.constraints.iter().filter(|(.., is_suspended)| *is_suspended);
        for &(goal, base, _) in suspended() {
            let mut resolved = |term| heap.resolve(&shifted(term, base), &mut Resolved::default());
            let mut variable = |var| format!("v{}", check.integers.insert_full(var).0);
            match goal {
                Subgoal::Compare(comparison, a, b) => {
                    let formula = check.encoder.compare(
                        *comparison,
                        [&resolved(a)?, &resolved(b)?],
                        &mut variable,
                    );
                    check.formulas.push(formula);
                }
                Subgoal::Integer(term) => resolved(term)?.each_var(&mut |var| _ = variable(var)),
                Subgoal::Unlike(term, _) => {
                    resolved(term)?.each_var(&mut |var| _ = check.restricted.insert(var))
                }
                _ => {}
            }
        }
        for &(goal, base, _) in suspended() {
            let Subgoal::Differ(a, b) = goal else { continue };
            let Some(pairs) = unifier(a, b, base, heap)? else { continue };
            let spell = |term: &Term| match term {
                Term::Var(var) => check.integers.get_index_of(var).map(|index| format!("v{index}")),
                Term::Int(_) => value(term).as_ref().map(numeral),
                Term::Node(_) => None,
            };
            let ways = pairs.iter().map(|(var, value)| {
                Some(format!("(not (= {} {}))", spell(&Term::Var(*var))?, spell(value)?))
            });
            check
                .formulas
                .extend(ways.collect::<Option<Vec<_>>>().map(|ways| joined("or", "false", ways)));
            for (var, value) in &pairs {
                check.restricted.insert(*var);
                heap.resolve(value, &mut Resolved::default())?
                    .each_var(&mut |var| _ = check.restricted.insert(var));
            }
        }
        Ok(check)
    }
}

/// The result has the bindings that would unify two terms, or is `None` if they do not unify.
fn unifier(a: &Term, b: &Term, base: usize, heap: &mut Heap) -> Result<Option<Vec<(usize, Term)>>> {
    let mark = heap.trail.len();
    let unifies = heap.unify(&shifted(a, base), &shifted(b, base))?;
    let pairs = heap.trail[mark..]
        .iter()
        .filter_map(|&var| Some((var, heap.values[var].clone()?)))
        .collect();
    heap.undo(mark);
    Ok(unifies.then_some(pairs))
}

#[derive(Default)]
pub struct Check {
    pub integers: IndexSet<usize>,
    /// These variables may not take just any value, even if they are not integers.
    pub restricted: IndexSet<usize>,
    pub formulas: Vec<String>,
    encoder: Encoder,
}

impl Check {
    /// The result tells whether the constraints are satisfiable. If they are and values are
    /// `wanted`, it also has one for each of the `integers`.
    pub fn ask(&self, solver: &mut Solver, wanted: bool) -> Result<(Option<bool>, Vec<BigInt>)> {
        if self.formulas.is_empty() {
            return Ok((Some(true), vec![BigInt::ZERO; self.integers.len()]));
        }
        let names = Vec::from_iter((0..self.integers.len()).map(|index| format!("v{index}")));
        solver.say("(push 1)");
        names
            .iter()
            .chain(&self.encoder.helpers)
            .for_each(|name| solver.say(&format!("(declare-const {name} Int)")));
        let reply = solver.check_with(
            &joined("and", "true", self.formulas.clone()),
            if wanted { &names } else { &[] },
        );
        solver.say("(pop 1)");
        reply
    }
}
