//! Resolution from left to right, with the solver for the constraints.
//!
//! Where Prolog ends, this does too, and is much faster than a Horn solver. It also copes with products of variables. With
//! a Horn solver's atoms as lemmas, it fills in a derivation.

use std::time::Duration;

use super::heap::{Heap, Resolved, shifted};
use super::program::{Clause, Goal, Pred, Program};
use super::replay::Step;
use super::store::Store;
use super::term::{Name, Term};
use crate::halt::{Halt, Work};
use crate::smt::Solver;

/// What a question to the solver costs in steps.
const QUESTION: usize = 2_000;
/// With more open constraints than this, the solver is asked only at the end.
const MAX_ASKED: usize = 1_000;
/// The most calls that one derivation may have, which bounds the memory.
pub const MAX_CALLS: usize = 1 << 20;

/// Ground atoms that are known to hold.
pub type Lemmas = foldhash::HashMap<Pred, Vec<Vec<Term>>>;

pub enum Outcome<'a> {
    /// From the leaves to the query.
    Derived(Vec<Step<'a>>),
    Failed,
    /// It failed, but some derivation had too many calls.
    Cut,
    /// It ran out of steps, or the solver gave up.
    Open,
}

/// A goal that is still to be met, and the one after it.
#[derive(Clone, Copy)]
struct Pending<'a> {
    goal: &'a Goal,
    base: usize,
    next: Option<usize>,
}

/// A goal that has more ways to be met, from this `way` on, and how much there was of everything before it.
struct Choice<'a> {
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
    store: Store<'a>,
    pending: Vec<Pending<'a>>,
    choices: Vec<Choice<'a>>,
    /// The clauses of the derivation so far, and where their variables start.
    used: Vec<(&'a Clause, usize)>,
    most: usize,
    is_cut: bool,
    is_open: bool,
    /// The constraints that the solver was last asked about.
    asked: Vec<String>,
}

impl<'a> Resolution<'a, '_> {
    /// Looks for a derivation with at most so many calls, in Prolog's order.
    pub fn depth_first(&mut self, query: &'a Clause, most: usize) -> Work<Outcome<'a>> {
        let millis = (self.fuel / 2_000).clamp(200, 1 << 30);
        self.solver.timeout = Some(Duration::from_millis(millis as u64));
        let heap = Heap {
            values: vec![None; query.names.len()],
            trail: Vec::new(),
            fuel: self.fuel,
            clock: self.solver.clock.clone(),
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
            is_cut: false,
            is_open: false,
            asked,
        };
        let outcome = machine.run(Pending { goal: &query.body, base: 0, next: None });
        self.fuel = if matches!(outcome, Err(Halt::TooLarge)) { 0 } else { machine.heap.fuel };
        outcome.or_else(
            |halt| if matches!(halt, Halt::TooLarge) { Ok(Outcome::Open) } else { Err(halt) },
        )
    }

    /// Allows ever more calls, so that no endless branch hides an answer.
    pub fn deepening(&mut self, query: &'a Clause) -> Work<Outcome<'a>> {
        let mut most = 1;
        loop {
            match self.depth_first(query, most)? {
                Outcome::Cut if most < MAX_CALLS => most += 1 + most / 4,
                outcome => return Ok(outcome),
            }
        }
    }
}

impl<'a> Machine<'a, '_, '_> {
    fn run(&mut self, first: Pending<'a>) -> Work<Outcome<'a>> {
        let (mut next, mut way) = (Some(first), 0);
        loop {
            let after = match next {
                Some(at) => self.meet(at, std::mem::take(&mut way))?,
                None if let Some(steps) = self.finish()? => return Ok(Outcome::Derived(steps)),
                None => None,
            };
            if let Some(after) = after {
                next = after.map(|index| self.pending[index]);
                continue;
            }
            let Some(choice) = self.choices.pop() else {
                let is_open = self.is_open || self.store.met_unknown_operation;
                return Ok(if self.is_cut {
                    Outcome::Cut
                } else if is_open {
                    Outcome::Open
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

    fn push(&mut self, goal: &'a Goal, base: usize, next: Option<usize>) -> Option<usize> {
        self.pending.push(Pending { goal, base, next });
        Some(self.pending.len() - 1)
    }

    fn leave_choice(&mut self, at: Pending<'a>, way: usize) {
        let (variables, trail, store) =
            (self.heap.values.len(), self.heap.trail.len(), self.store.mark());
        self.choices.push(Choice {
            at,
            way,
            variables,
            trail,
            pending: self.pending.len(),
            used: self.used.len(),
            store,
        });
    }

    /// Meets a goal in its `way`th way. Gives what is to be met then, or `None` if that fails.
    fn meet(&mut self, at: Pending<'a>, way: usize) -> Work<Option<Option<usize>>> {
        self.heap.burn(1)?;
        let Pending { goal, base, next } = at;
        Ok(match goal {
            Goal::All(parts) => {
                Some(parts.iter().rev().fold(next, |next, part| self.push(part, base, next)))
            }
            Goal::Any(ways) => {
                if way + 1 < ways.len() {
                    if way == 0 && !self.is_consistent()? {
                        return Ok(None);
                    }
                    self.leave_choice(at, way + 1);
                }
                ways.get(way).map(|own| self.push(own, base, next))
            }
            Goal::Call(..) if way == 0 && !self.is_consistent()? => None,
            Goal::Call(pred, args) => self.call(
                at,
                *pred,
                &Vec::from_iter(args.iter().map(|arg| shifted(arg, base))),
                way,
            )?,
            Goal::Unify(a, b) => {
                self.heap.unify(&shifted(a, base), &shifted(b, base))?.then_some(next)
            }
            _ => self.store.add(goal, base, &mut self.heap)?.then_some(next),
        })
    }

    /// The ways are the lemmas, the newest first, and then the clauses.
    fn call(
        &mut self,
        at: Pending<'a>,
        pred: Pred,
        args: &[Term],
        first: usize,
    ) -> Work<Option<Option<usize>>> {
        let clauses = &self.context.program.predicates[pred].clauses;
        let lemmas = self.context.lemmas.get(&pred).map_or(&[][..], Vec::as_slice);
        let head = |way: usize| match way.checked_sub(lemmas.len()) {
            Some(index) => clauses[index].head.as_ref().map_or(&[][..], |(_, args)| args),
            None => &lemmas[lemmas.len() - 1 - way],
        };
        let all = lemmas.len() + clauses.len();
        let mut ways = (first..all).filter(|&way| {
            head(way).iter().zip(args).all(|(own, arg)| may_match(own, self.heap.look(arg)))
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
            if !self.heap.enter(pattern, base, arg, &mut met)? {
                return Ok(None);
            }
        }
        let Some(clause) = clause else { return Ok(Some(at.next)) };
        if self.used.len() > self.most {
            self.is_cut = true;
            return Ok(None);
        }
        self.used.push((clause, base));
        Ok(Some(self.push(&clause.body, base, at.next)))
    }

    /// Asking only prunes the search. So the more constraints there are, the more seldom it asks.
    fn is_consistent(&mut self) -> Work<bool> {
        if !self.store.wake(&mut self.heap)? {
            return Ok(false);
        }
        if !(1..MAX_ASKED).contains(&self.store.open())
            || !self.used.len().is_multiple_of(1 + self.store.open() / 32)
        {
            return Ok(true);
        }
        let question = self.store.question(&mut self.heap)?;
        if question.formulas.is_empty() || question.formulas == self.asked {
            return Ok(true);
        }
        self.heap.burn(QUESTION + 20 * question.formulas.len())?;
        match question.ask(self.context.solver, false)?.0 {
            Some(true) => self.asked = question.formulas,
            Some(false) => return Ok(false),
            None => self.heap.burn(self.context.fuel / 4)?,
        }
        Ok(true)
    }

    /// With no goal left: gives every variable a value, if the constraints allow it.
    fn finish(&mut self) -> Work<Option<Vec<Step<'a>>>> {
        if !self.store.wake(&mut self.heap)? {
            return Ok(None);
        }
        let question = self.store.question(&mut self.heap)?;
        self.heap.burn(if question.formulas.is_empty() { 0 } else { QUESTION })?;
        let (verdict, numbers) = question.ask(self.context.solver, true)?;
        if verdict != Some(true) {
            self.is_open |= verdict.is_none();
            return self
                .heap
                .burn(if verdict.is_none() { self.context.fuel / 4 } else { 0 })
                .map(|()| None);
        }
        self.heap.fuel = usize::MAX;
        question
            .integers
            .iter()
            .zip(numbers)
            .for_each(|(&var, n)| self.heap.bind(var, Term::Int(n)));
        let mut names =
            (1..).map(|n| format!("other{n}")).filter(|name| self.context.program.is_unused(name));
        let mut free = 0..;
        // Those of the answer come first, and so get the first names.
        let (mut order, mut done) = (Vec::new(), Resolved::default());
        for var in 0..self.used[0].0.names.len() {
            self.heap.resolve(&Term::Var(var), &mut done)?.first_vars(&mut order);
        }
        for var in order.into_iter().chain(0..self.heap.values.len()) {
            if self.heap.values[var].is_none() {
                let name = question.restricted.contains(&var).then(|| names.next()).flatten();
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
            Ok(Step { clause, values: values.collect::<Work<_>>()? })
        };
        self.used.iter().rev().map(step).collect::<Work<_>>().map(Some)
    }
}

/// Whether their outermost parts agree.
fn may_match(a: &Term, b: &Term) -> bool {
    match (a, b) {
        (Term::Var(_), _) | (_, Term::Var(_)) => true,
        (Term::Node(a), Term::Node(b)) => a.args.len() == b.args.len() && a.name == b.name,
        _ => a == b,
    }
}
