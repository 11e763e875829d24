//! Open-world queries: which facts would make a goal true. This file picks the closures to try, and says what a failure
//! on them shows.

mod aggregate;
mod attempt;
mod body;
mod candidates;
mod execution;
mod formula;
mod naming;
mod question;
mod recursion;
mod relation;
mod renaming;
mod session;
mod slots;
mod sorts;
mod terms;
mod universe;
mod witness;
mod world;

use std::collections::BTreeMap;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use tertium_core::Value;
use tertium_core::rule::Pred;

use self::formula::Prop;
pub use self::question::Question;
use self::relation::Relation;
use self::slots::Closure;
use self::sorts::Sorts;
use self::universe::Universe;
use self::world::{Sym, World};
use crate::halt::{Clock, Halt, Work};

/// The numbers of facts that are tried for each predicate with no bound, and for how long after the first.
const SIZES: [usize; 9] = [1, 2, 3, 4, 5, 6, 8, 12, 16];
const GROWING: Duration = Duration::from_secs(10);
/// With more candidates than this, the first sizes are tried before them.
const FEW: usize = 24;
/// How many steps an execution may take, which bounds its memory, and how many the search for candidates may.
const STEPS: usize = 20_000_000;
const CANDIDATE_STEPS: usize = 500_000;

pub type Fact = (Pred, Box<[Value]>);
pub type Bindings = Vec<(Arc<str>, Value)>;

/// Runs the ordinary engine with more facts. If that violates nothing and the goal is true, it gives the goal's variables.
pub type Confirm<'a> = dyn FnMut(&[Fact]) -> Result<Option<Bindings>, Halt> + 'a;

pub struct Answer {
    pub facts: Vec<Fact>,
    pub bindings: Bindings,
}

/// Why a closure on which nothing was found may still have an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// The execution was cut short after so many rounds.
    Depth(usize),
    /// The solver gave up.
    Solver,
    /// It had models, and the engine confirmed none.
    Unconfirmed,
    TooLarge,
}

#[derive(Default)]
pub struct Report {
    pub answers: Vec<Answer>,
    /// There is no other answer that adds at most so many facts to these predicates, and any number to the rest.
    pub exhausted: Option<BTreeMap<Pred, usize>>,
    /// What kept it from showing more than that.
    pub doubt: Option<Doubt>,
    pub halt: Option<Halt>,
}

struct Search<'a> {
    question: &'a Question<'a>,
    solver: &'a Path,
    confirm: &'a mut Confirm<'a>,
    report: Report,
}

pub fn find<'a>(
    question: &'a Question,
    solver: &'a Path,
    clock: &Clock,
    confirm: &'a mut Confirm<'a>,
) -> Report {
    let mut search = Search { question, solver, confirm, report: Report::default() };
    match search.run(clock) {
        Err(Halt::TooLarge) => search.report.doubt = Some(Doubt::TooLarge),
        outcome => search.report.halt = outcome.err(),
    }
    // A size that had too few answers says nothing once a larger one has given all that were wanted.
    if search.report.answers.len() >= question.count {
        search.report.exhausted = None;
    }
    search.report
}

impl Search<'_> {
    fn run(&mut self, clock: &Clock) -> Work<()> {
        let question = self.question;
        let universe = Universe::of(&question.rules, question.known.iter().flatten().flatten());
        let sorts = Sorts::infer(question.program, &question.rules, &question.known);
        let mut fixed =
            Closure { world: World::new(Rc::new(universe), clock.clone()), slots: Vec::new() };
        let known = Vec::from_iter(question.known.iter().map(|rows| {
            let rows =
                rows.iter().map(|row| (row.iter().cloned().map(Sym::Known).collect(), Prop::TRUE));
            Relation::of(rows, &mut fixed.world.formulas)
        }));
        fixed.world.steps = CANDIDATE_STEPS;
        let unbounded = fixed.fix(question, &sorts)?;
        fixed.world.steps = CANDIDATE_STEPS + 20 * known.iter().map(Relation::len).sum::<usize>();
        let mut whole = candidates::candidates(&fixed, question, &sorts, &known, &unbounded)?;
        // Where rules derive open atoms, the candidates have an answer if there is one, but need not have each.
        let derives = question.rules.iter().any(|rule| unbounded.contains(&rule.head.pred));

        let mut patience = None;
        for size in SIZES {
            if let Some(closure) =
                whole.take_if(|whole| size > 2 || whole.slots.len() <= fixed.slots.len() + FEW)
            {
                match self.deepen(closure, &known) {
                    Ok(()) if derives && !self.report.answers.is_empty() => {}
                    Err(Halt::TooLarge) if !unbounded.is_empty() => {}
                    outcome => return outcome.map(|()| self.exhausted(question.sizes.clone())),
                }
            }
            if self.report.answers.len() >= question.count {
                break;
            }
            let mut closure = fixed.clone();
            closure.world.steps = STEPS;
            closure.world.clock = patience.clone().unwrap_or(clock.clone());
            unbounded.iter().try_for_each(|&pred| closure.add_unknown(pred, size, &sorts))?;
            let doubt = self.report.doubt;
            match self.deepen(closure, &known) {
                Err(Halt::Time) if clock.check().is_ok() => {
                    self.report.doubt = doubt;
                    if whole.is_none() {
                        break;
                    }
                }
                outcome => {
                    outcome?;
                    self.exhausted(
                        unbounded
                            .iter()
                            .map(|&pred| (pred, size))
                            .chain(question.sizes.clone())
                            .collect(),
                    );
                }
            }
            patience.get_or_insert_with(|| clock.within(GROWING));
        }
        Ok(())
    }

    fn exhausted(&mut self, sizes: BTreeMap<Pred, usize>) {
        if self.report.doubt.is_none() && self.report.answers.len() < self.question.count {
            self.report.exhausted = Some(sizes);
        }
    }

    /// Unrolls further each time, because most answers are shallow.
    fn deepen(&mut self, mut closure: Closure, known: &[Relation]) -> Work<()> {
        let deepest = self.question.depth;
        (closure.world.steps, closure.world.depth) = (STEPS, deepest.min(4));
        loop {
            let depth = closure.world.depth;
            self.report.doubt = self.attempt(closure.clone(), known)?;
            if self.report.doubt != Some(Doubt::Depth(depth))
                || depth == deepest
                || self.report.answers.len() >= self.question.count
            {
                return Ok(());
            }
            closure.world.depth = deepest.min(depth.saturating_mul(2));
        }
    }
}
