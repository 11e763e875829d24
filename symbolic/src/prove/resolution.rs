//! This module runs SLD resolution from left to right, and leaves the constraints to the solver.
//!
//! Resolution ends wherever Prolog does, and is then much faster than a Horn solver. It also copes
//! with products of variables. Given the atoms of a Horn solver's proof as lemmas, it fills in the
//! whole derivation.

use std::time::Duration;

use super::heap::{Heap, Resolved, shifted};
use super::program::{Clause, Pred, Program, Subgoal};
use super::replay::Step;
use super::store::ConstraintStore;
use super::term::{Name, Term};
use crate::error::{Error, Result};
use crate::smt::Solver;

/// One check by the solver costs as much fuel as this many steps.
const CHECK_COST: usize = 2_000;
/// With more suspended constraints than this, the solver is asked only at the end of a derivation.
const MAX_ASKED: usize = 1_000;
/// One derivation may have this many calls, which bounds the memory.
pub const MAX_CALLS: usize = 1 << 20;

/// Lemmas are ground atoms that are already known to hold.
pub type Lemmas = foldhash::HashMap<Pred, Vec<Vec<Term>>>;

pub enum Outcome<'a> {
    /// The query has this derivation, whose steps lead from the leaves to the query.
    Derived(Vec<Step<'a>>),
    Failed,
    /// No derivation was found, but some branch was abandoned for having too many calls.
    TooDeep,
    /// The search ran out of fuel, or the solver gave up.
    Undecided,
}

/// A pending subgoal is still to be solved, and points to the one that comes after it.
#[derive(Clone, Copy)]
struct Pending<'a> {
    goal: &'a Subgoal,
    base: usize,
    next: Option<usize>,
}

/// A choice point holds a subgoal whose alternatives from `way` on are untried, and the sizes to
/// which backtracking cuts each stack.
struct ChoicePoint<'a> {
    at: Pending<'a>,
    way: usize,
    variables: usize,
    trail: usize,
    pending: usize,
    used: usize,
    store: [usize; 4],
}

pub struct Resolution<'a, 'b> {
    pub program: &'a Program,
    pub lemmas: &'b Lemmas,
    pub solver: &'b mut Solver,
    pub fuel: usize,
}

struct Machine<'a, 'b, 'c> {
    context: &'c mut Resolution<'a, 'b>,
    heap: Heap,
    store: ConstraintStore<'a>,
    pending: Vec<Pending<'a>>,
    choices: Vec<ChoicePoint<'a>>,
    /// These are the clauses of the derivation so far, each with the index at which its variables
    /// start.
    used: Vec<(&'a Clause, usize)>,
    most: usize,
    is_too_deep: bool,
    is_undecided: bool,
    /// The solver last found these constraints satisfiable, so it is not asked about them again.
    asked: Vec<String>,
}

impl<'a> Resolution<'a, '_> {
    /// This looks in Prolog's order for a derivation with at most `most` calls.
    pub fn depth_first(&mut self, query: &'a Clause, most: usize) -> Result<Outcome<'a>> {
        let millis = (self.fuel / 2_000).clamp(200, 1 << 30);
        self.solver.timeout = Some(Duration::from_millis(millis as u64));
        let heap = Heap {
            values: vec![None; query.names.len()],
            trail: Vec::new(),
            fuel: self.fuel,
            budget: self.solver.budget.clone(),
        };
        let (store, pending, choices, asked) = Default::default();
        let mut machine = Machine {
            context: self,
            heap,
            store,
            pending,
            choices,
            used: vec![(query, 0)],
            most,
            is_too_deep: false,
            is_undecided: false,
            asked,
        };
        let outcome = machine.run(Pending { goal: &query.body, base: 0, next: None });
        self.fuel = if matches!(outcome, Err(Error::TooLarge)) { 0 } else { machine.heap.fuel };
        outcome.or_else(|error| {
            if matches!(error, Error::TooLarge) { Ok(Outcome::Undecided) } else { Err(error) }
        })
    }

    /// This deepens iteratively, so that no endless branch can hide an answer.
    pub fn deepening(&mut self, query: &'a Clause) -> Result<Outcome<'a>> {
        let mut most = 1;
        loop {
            match self.depth_first(query, most)? {
                Outcome::TooDeep if most < MAX_CALLS => most += 1 + most / 4,
                outcome => return Ok(outcome),
            }
        }
    }
}

impl<'a> Machine<'a, '_, '_> {
    fn run(&mut self, first: Pending<'a>) -> Result<Outcome<'a>> {
        let (mut next, mut way) = (Some(first), 0);
        loop {
            let after = match next {
                Some(at) => self.solve(at, std::mem::take(&mut way))?,
                None if let Some(steps) = self.finish()? => return Ok(Outcome::Derived(steps)),
                None => None,
            };
            if let Some(after) = after {
                next = after.map(|index| self.pending[index]);
                continue;
            }
            let Some(choice) = self.choices.pop() else {
                let is_undecided = self.is_undecided || self.store.met_unknown_operation;
                return Ok(if self.is_too_deep {
                    Outcome::TooDeep
                } else if is_undecided {
                    Outcome::Undecided
                } else {
                    Outcome::Failed
                });
            };
            self.heap.undo(choice.trail);
            self.heap.values.truncate(choice.variables);
            self.pending.truncate(choice.pending);
            self.used.truncate(choice.used);
            self.store.undo(choice.store);
            (next, way) = (Some(choice.at), choice.way);
        }
    }

    fn push(&mut self, goal: &'a Subgoal, base: usize, next: Option<usize>) -> Option<usize> {
        self.pending.push(Pending { goal, base, next });
        Some(self.pending.len() - 1)
    }

    fn leave_choice(&mut self, at: Pending<'a>, way: usize) {
        let (variables, trail, store) =
            (self.heap.values.len(), self.heap.trail.len(), self.store.mark());
        self.choices.push(ChoicePoint {
            at,
            way,
            variables,
            trail,
            pending: self.pending.len(),
            used: self.used.len(),
            store,
        });
    }

    /// This tries the alternative `way` of a subgoal. It returns the subgoal to go on with, if any
    /// is left, or `None` if the alternative fails.
    fn solve(&mut self, at: Pending<'a>, way: usize) -> Result<Option<Option<usize>>> {
        self.heap.burn(1)?;
        let Pending { goal, base, next } = at;
        Ok(match goal {
            Subgoal::All(parts) => {
                Some(parts.iter().rev().fold(next, |next, part| self.push(part, base, next)))
            }
            Subgoal::Any(ways) => {
                if way + 1 < ways.len() {
                    if way == 0 && !self.is_consistent()? {
                        return Ok(None);
                    }
                    self.leave_choice(at, way + 1);
                }
                ways.get(way).map(|own| self.push(own, base, next))
            }
            Subgoal::Call(..) if way == 0 && !self.is_consistent()? => None,
            Subgoal::Call(pred, args) => self.call(
                at,
                *pred,
                &Vec::from_iter(args.iter().map(|arg| shifted(arg, base))),
                way,
            )?,
            Subgoal::Unify(a, b) => {
                self.heap.unify(&shifted(a, base), &shifted(b, base))?.then_some(next)
            }
            _ => self.store.add(goal, base, &mut self.heap)?.then_some(next),
        })
    }

    /// The alternatives of a call are the lemmas, with the newest first, and then the clauses.
    fn call(
        &mut self,
        at: Pending<'a>,
        pred: Pred,
        args: &[Term],
        first: usize,
    ) -> Result<Option<Option<usize>>> {
        let clauses = &self.context.program.predicates[pred].clauses;
        let lemmas = self.context.lemmas.get(&pred).map_or(&[][..], Vec::as_slice);
        let head = |way: usize| match way.checked_sub(lemmas.len()) {
            Some(index) => clauses[index].head.as_ref().map_or(&[][..], |(_, args)| args),
            None => &lemmas[lemmas.len() - 1 - way],
        };
        let all = lemmas.len() + clauses.len();
        let mut ways = (first..all).filter(|&way| {
            head(way).iter().zip(args).all(|(own, arg)| may_match(own, self.heap.dereference(arg)))
        });
        let (way, later) = (ways.next(), ways.next());
        self.heap.burn((later.unwrap_or(all) - first) / 8)?;
        let Some(way) = way else { return Ok(None) };
        if let Some(later) = later {
            self.leave_choice(at, later);
        }
        let (clause, base) =
            (way.checked_sub(lemmas.len()).map(|index| &clauses[index]), self.heap.values.len());
        let mut met = vec![false; clause.map_or(0, |clause| clause.names.len())];
        self.heap.values.resize(base + met.len(), None);
        for (pattern, arg) in head(way).iter().zip(args) {
            if !self.heap.unify_head(pattern, base, arg, &mut met)? {
                return Ok(None);
            }
        }
        let Some(clause) = clause else { return Ok(Some(at.next)) };
        if self.used.len() > self.most {
            self.is_too_deep = true;
            return Ok(None);
        }
        self.used.push((clause, base));
        Ok(Some(self.push(&clause.body, base, at.next)))
    }

    /// The result is false if the constraints are seen to conflict. This check only prunes the
    /// search, so the more constraints there are, the less often the solver is asked.
    fn is_consistent(&mut self) -> Result<bool> {
        if !self.store.wake(&mut self.heap)? {
            return Ok(false);
        }
        if !(1..MAX_ASKED).contains(&self.store.suspended())
            || !self.used.len().is_multiple_of(1 + self.store.suspended() / 32)
        {
            return Ok(true);
        }
        let check = self.store.check(&mut self.heap)?;
        if check.formulas.is_empty() || check.formulas == self.asked {
            return Ok(true);
        }
        self.heap.burn(CHECK_COST + 20 * check.formulas.len())?;
        match check.ask(self.context.solver, false)?.0 {
            Some(true) => self.asked = check.formulas,
            Some(false) => return Ok(false),
            None => self.heap.burn(self.context.fuel / 4)?,
        }
        Ok(true)
    }

    /// Once no subgoal is left, this gives every variable a value and returns the derivation, if
    /// the constraints allow it.
    fn finish(&mut self) -> Result<Option<Vec<Step<'a>>>> {
        if !self.store.wake(&mut self.heap)? {
            return Ok(None);
        }
        let check = self.store.check(&mut self.heap)?;
        self.heap.burn(if check.formulas.is_empty() { 0 } else { CHECK_COST })?;
        let (verdict, numbers) = check.ask(self.context.solver, true)?;
        if verdict != Some(true) {
            self.is_undecided |= verdict.is_none();
            return self
                .heap
                .burn(if verdict.is_none() { self.context.fuel / 4 } else { 0 })
                .map(|()| None);
        }
        self.heap.fuel = usize::MAX;
        check.integers.iter().zip(numbers).for_each(|(&var, n)| self.heap.bind(var, Term::Int(n)));
        let mut names =
            (1..).map(|n| format!("other{n}")).filter(|name| self.context.program.is_unused(name));
        let mut free = 0..;
        // The variables of the answer come first, so that they get the first new names.
        let (mut order, mut done) = (Vec::new(), Resolved::default());
        for var in 0..self.used[0].0.names.len() {
            self.heap.resolve(&Term::Var(var), &mut done)?.first_vars(&mut order);
        }
        for var in order.into_iter().chain(0..self.heap.values.len()) {
            if self.heap.values[var].is_none() {
                let name = check.restricted.contains(&var).then(|| names.next()).flatten();
                let name = name.map_or_else(
                    || Name::Free(free.next().unwrap_or(0)),
                    |name| Name::Atom(name.into()),
                );
                self.heap.bind(var, Term::node(name, Vec::new()));
            }
        }
        let mut done = Resolved::default();
        let step = |&(clause, base): &(&'a Clause, usize)| {
            let values = (base..base + clause.names.len())
                .map(|var| self.heap.resolve(&Term::Var(var), &mut done));
            Ok(Step { clause, values: values.collect::<Result<_>>()? })
        };
        self.used.iter().rev().map(step).collect::<Result<_>>().map(Some)
    }
}

/// The result tells whether the principal functors of two terms allow them to unify.
fn may_match(a: &Term, b: &Term) -> bool {
    match (a, b) {
        (Term::Var(_), _) | (_, Term::Var(_)) => true,
        (Term::Node(a), Term::Node(b)) => a.args.len() == b.args.len() && a.name == b.name,
        _ => a == b,
    }
}
