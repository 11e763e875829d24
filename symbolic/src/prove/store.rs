//! The constraints that a resolution has met and cannot decide yet.

use foldhash::HashMap;
use indexmap::IndexSet;
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::Zero;
use tertium_core::{Comparison, with_stack};

use super::arithmetic::{Encoder, Operation, is_evaluable, value};
use super::heap::{Heap, Resolved, shifted};
use super::program::Goal;
use super::term::Term;
use crate::halt::{Halt, Work};
use crate::smt::{Solver, joined, numeral};

/// An integer may have this many bits.
const MAX_BITS: u64 = 1 << 20;

#[derive(Default)]
pub struct Store<'a> {
    /// Each with where its clause's variables start, and whether it is still open.
    constraints: Vec<(&'a Goal, usize, bool)>,
    /// Those that were closed, in order.
    closed: Vec<usize>,
    /// The constraints that wait for each variable, and the variables in the order in which they got one.
    waiting: HashMap<usize, Vec<usize>>,
    watched: Vec<usize>,
    /// How much of the heap's trail has been looked at.
    woken: usize,
    /// Whether an expression had an operation that is not ours, so that a failure shows nothing.
    pub met_unknown_operation: bool,
}

/// `factor * variable + constant`
type Linear = (Option<(usize, BigInt)>, BigInt);

impl<'a> Store<'a> {
    pub fn mark(&self) -> [usize; 4] {
        [self.constraints.len(), self.closed.len(), self.watched.len(), self.woken]
    }

    pub fn undo(&mut self, [constraints, closed, watched, woken]: [usize; 4]) {
        self.closed.drain(closed..).for_each(|index| self.constraints[index].2 = true);
        self.constraints.truncate(constraints);
        self.watched
            .drain(watched..)
            .for_each(|var| _ = self.waiting.get_mut(&var).and_then(Vec::pop));
        self.woken = woken;
    }

    pub fn open(&self) -> usize {
        self.constraints.len() - self.closed.len()
    }

    /// Says whether it may hold.
    pub fn add(&mut self, goal: &'a Goal, base: usize, heap: &mut Heap) -> Work<bool> {
        let verdict = self.decide(goal, base, heap)?;
        if verdict.is_none() {
            self.constraints.push((goal, base, true));
            self.watch(self.constraints.len() - 1, heap)?;
        }
        Ok(verdict != Some(false))
    }

    fn watch(&mut self, index: usize, heap: &mut Heap) -> Work<()> {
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

    /// Looks again at those that wait for a variable that has been bound. Says whether they may all hold.
    pub fn wake(&mut self, heap: &mut Heap) -> Work<bool> {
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
                        self.closed.push(index);
                    }
                    None => self.watch(index, heap)?,
                }
            }
        }
        Ok(true)
    }

    /// Whether it holds, if that is plain. An equation with one unknown is solved.
    fn decide(&mut self, goal: &Goal, base: usize, heap: &mut Heap) -> Work<Option<bool>> {
        heap.burn(1)?;
        Ok(match goal {
            Goal::Integer(term) | Goal::Unlike(term, _) => {
                match (heap.look(&shifted(term, base)), goal) {
                    (Term::Var(_), _) => None,
                    (Term::Node(node), Goal::Unlike(_, functor)) => {
                        Some(node.functor() != *functor)
                    }
                    (term, _) => Some(matches!(term, Term::Int(_))),
                }
            }
            Goal::Differ(a, b) => unifier(a, b, base, heap)?
                .map_or(Some(true), |pairs| pairs.is_empty().then_some(false)),
            Goal::Compare(comparison, a, b) => {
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

    /// Otherwise `Some(false)` if the expression can have no value, and `None` if it is not so simple.
    fn linear(&mut self, term: &Term, heap: &mut Heap) -> Work<Result<Linear, Option<bool>>> {
        heap.burn(1)?;
        let operation = match term {
            Term::Var(var) => return Ok(Ok((Some((*var, 1.into())), BigInt::ZERO))),
            Term::Int(n) => return Ok(Ok((None, n.clone()))),
            _ if let Some(operation) = Operation::of(term) => operation,
            _ => {
                self.met_unknown_operation |=
                    term.name().is_some_and(|name| is_evaluable(name, term.args().len()));
                return Ok(Err(Some(false)));
            }
        };
        let parts = with_stack(|| {
            term.args().iter().map(|arg| self.linear(arg, heap)).collect::<Work<Vec<_>>>()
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
        if constant.bits() > MAX_BITS { Err(Halt::TooLarge) } else { Ok(Ok((unknown, constant))) }
    }

    /// The open constraints as a question for the solver. Variables that are not in arithmetic can each have an atom of
    /// their own, which meets every constraint on them.
    pub fn question(&self, heap: &mut Heap) -> Work<Question> {
        let mut question = Question::default();
        let open = || self.constraints.iter().filter(|(.., is_open)| *is_open);
        for &(goal, base, _) in open() {
            let mut resolved = |term| heap.resolve(&shifted(term, base), &mut Resolved::default());
            let mut variable = |var| format!("v{}", question.integers.insert_full(var).0);
            match goal {
                Goal::Compare(comparison, a, b) => {
                    let formula = question.encoder.compare(
                        *comparison,
                        [&resolved(a)?, &resolved(b)?],
                        &mut variable,
                    );
                    question.formulas.push(formula);
                }
                Goal::Integer(term) => resolved(term)?.each_var(&mut |var| _ = variable(var)),
                Goal::Unlike(term, _) => {
                    resolved(term)?.each_var(&mut |var| _ = question.restricted.insert(var))
                }
                _ => {}
            }
        }
        for &(goal, base, _) in open() {
            let Goal::Differ(a, b) = goal else { continue };
            let Some(pairs) = unifier(a, b, base, heap)? else { continue };
            let spell = |term: &Term| match term {
                Term::Var(var) => {
                    question.integers.get_index_of(var).map(|index| format!("v{index}"))
                }
                Term::Int(_) => value(term).as_ref().map(numeral),
                Term::Node(_) => None,
            };
            let ways = pairs.iter().map(|(var, value)| {
                Some(format!("(not (= {} {}))", spell(&Term::Var(*var))?, spell(value)?))
            });
            question
                .formulas
                .extend(ways.collect::<Option<Vec<_>>>().map(|ways| joined("or", "false", ways)));
            for (var, value) in &pairs {
                question.restricted.insert(*var);
                heap.resolve(value, &mut Resolved::default())?
                    .each_var(&mut |var| _ = question.restricted.insert(var));
            }
        }
        Ok(question)
    }
}

/// The bindings that would make the two the same, if there are any.
fn unifier(a: &Term, b: &Term, base: usize, heap: &mut Heap) -> Work<Option<Vec<(usize, Term)>>> {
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
pub struct Question {
    pub integers: IndexSet<usize>,
    /// The variables that may not be just anything, though they are no integers.
    pub restricted: IndexSet<usize>,
    pub formulas: Vec<String>,
    encoder: Encoder,
}

impl Question {
    /// Whether the constraints can hold, and if so and they are `wanted`, values for the `integers`.
    pub fn ask(&self, solver: &mut Solver, wanted: bool) -> Work<(Option<bool>, Vec<BigInt>)> {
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
