//! Queries on pure Prolog over all integers. This file shares the time between resolution and the Horn solver.

mod arithmetic;
mod constraints;
mod goals;
mod heap;
mod horn;
mod invariant;
mod lexer;
mod load;
mod modes;
mod operators;
mod program;
mod reader;
mod refusals;
mod replay;
mod resolution;
mod sorts;
mod spacer;
mod store;
mod term;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

pub use self::program::Program;
use self::program::{Clause, Goal};
use self::replay::{Replay, Step};
use self::resolution::{Lemmas, MAX_CALLS, Outcome, Resolution};
use self::spacer::Verdict;
use crate::halt::{Clock, Halt, Work};
use crate::smt::Solver;

/// The steps that resolution takes by itself, in each of its two orders, before the Horn solver starts.
const FIRST_STEPS: usize = 300_000;
/// How long it looks for the invariant of a query that resolution has shown to fail.
const EXPLAINING: Duration = Duration::from_secs(10);
/// How many parts the value of a variable may have.
const MAX_BINDING: usize = 10_000_000;

pub enum Answer {
    /// With the query's variables.
    Yes(Vec<(String, String)>),
    /// With an invariant, unless it was resolution that showed it.
    No(Option<Vec<String>>),
    Unknown(String),
    Stopped(Halt),
}

struct Prover<'a> {
    program: &'a Program,
    solver: &'a Path,
}

impl Program {
    /// The scripts of all queries, and whether they say all that Prolog can derive.
    pub fn smt(&self) -> (String, bool) {
        let scripts = Vec::from_iter(self.queries.iter().map(|query| horn::translate(self, query)));
        let text = |(script, query): (&horn::Script, &Clause)| {
            format!(
                "; ?- {}.\n; `unsat` means yes, and `sat` no.\n{script}(check-sat)\n",
                self.text(query)
            )
        };
        (
            Vec::from_iter(scripts.iter().zip(&self.queries).map(text)).join("(reset)\n"),
            scripts.iter().all(|script| script.is_complete),
        )
    }

    /// A query, on one line.
    pub fn text(&self, query: &Clause) -> String {
        lexer::one_line(self.sources.text(query.span))
    }

    /// Each query first gets a little resolution. Those that are left share the time that is left.
    pub fn prove(&self, solver: &Path, wants_invariants: bool, clock: &Clock) -> Work<Vec<Answer>> {
        let (prover, mut answers) = (Prover { program: self, solver }, Vec::new());
        let stopped = |halt| match halt {
            Halt::Time | Halt::Interrupt => Ok(Answer::Stopped(halt)),
            Halt::TooLarge => Ok(Answer::Unknown("the derivation is too large".into())),
            _ => Err(halt),
        };
        let mut shared = None;
        for query in &self.queries {
            let mut attempt = || {
                let mut solver = shared.take().map_or_else(|| Solver::start(solver, clock), Ok)?;
                let answer = prover.resolve(query, &mut solver, FIRST_STEPS)?;
                shared = Some(solver);
                Ok(answer)
            };
            answers.push(attempt().or_else(|halt| stopped(halt).map(Some))?);
        }
        drop(shared);
        let is_left = |answer: &Option<Answer>| {
            answer.is_none() || (wants_invariants && matches!(answer, Some(Answer::No(_))))
        };
        let mut todo = Vec::from_iter((0..answers.len()).filter(|&index| is_left(&answers[index])));
        // One that has run out of its share gets another, of what the later ones have not used.
        for _ in 0..2 {
            for (left, index) in (1..=todo.len() as u32).rev().zip(std::mem::take(&mut todo)) {
                let share = clock
                    .deadline
                    .map(|deadline| deadline.saturating_duration_since(Instant::now()) / left);
                let (query, own) = (
                    &self.queries[index],
                    share.map_or(clock.clone(), |share| clock.within(share)),
                );
                let mut answer = match answers[index].take() {
                    Some(refuted @ Answer::No(_)) => refuted,
                    _ => prover.race(query, &own).or_else(stopped)?,
                };
                if wants_invariants
                    && matches!(answer, Answer::No(None))
                    && let explained @ Answer::No(_) =
                        prover.horn(query, &own.within(EXPLAINING)).or_else(stopped)?
                {
                    answer = explained;
                }
                let is_open = matches!(answer, Answer::Unknown(_) | Answer::Stopped(_));
                todo.extend(
                    (is_open && own.check().is_err() && clock.check().is_ok()).then_some(index),
                );
                answers[index] = Some(answer);
            }
        }
        Ok(answers.into_iter().flatten().collect())
    }
}

impl Prover<'_> {
    /// In Prolog's order first, so that the answer is Prolog's first where it finds one.
    fn resolve(&self, query: &Clause, solver: &mut Solver, fuel: usize) -> Work<Option<Answer>> {
        let mut resolution =
            Resolution { program: self.program, lemmas: &Lemmas::default(), solver, fuel };
        let mut outcome = resolution.depth_first(query, MAX_CALLS)?;
        if matches!(outcome, Outcome::Cut | Outcome::Open) {
            resolution.fuel = fuel;
            outcome = resolution.deepening(query)?;
        }
        Ok(match outcome {
            Outcome::Derived(steps) => Some(self.yes(&steps, &mut Replay::default())?),
            Outcome::Failed => Some(Answer::No(None)),
            Outcome::Open if resolution.fuel > 0 && fuel > FIRST_STEPS << 6 => {
                Some(Answer::Unknown("some constraints could not be decided".into()))
            }
            Outcome::Cut | Outcome::Open => None,
        })
    }

    /// Both at once, until one of them knows.
    fn race(&self, query: &Clause, clock: &Clock) -> Work<Answer> {
        let (is_over, mut shared) = (Arc::<AtomicBool>::default(), clock.clone());
        shared.flags.push(is_over.clone());
        let ends = |outcome: &Work<Answer>| {
            matches!(
                outcome,
                Ok(Answer::Yes(_) | Answer::No(_)) | Err(Halt::Solver(_) | Halt::Refused(_))
            )
        };
        let announce = |outcome: Work<Answer>| {
            is_over.fetch_or(ends(&outcome), Ordering::Relaxed);
            outcome
        };
        let resolve = || {
            let (mut solver, mut fuel) = (Solver::start(self.solver, &shared)?, FIRST_STEPS);
            loop {
                fuel = fuel.saturating_mul(4);
                if let Some(answer) = self.resolve(query, &mut solver, fuel)? {
                    return Ok(answer);
                }
            }
        };
        let (by_horn, by_resolution) = std::thread::scope(|scope| {
            let horn = scope.spawn(|| announce(self.horn(query, &shared)));
            let by_resolution = announce(resolve());
            (horn.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), by_resolution)
        });
        match (by_horn, by_resolution) {
            (Ok(Answer::Unknown(why)), Err(Halt::Time)) => {
                Ok(Answer::Unknown(format!("{why}, and resolution did not end in time")))
            }
            (by_horn, by_resolution)
                if ends(&by_horn) || (!ends(&by_resolution) && by_horn.is_err()) =>
            {
                by_horn
            }
            (_, by_resolution) => by_resolution,
        }
    }

    fn horn(&self, query: &Clause, clock: &Clock) -> Work<Answer> {
        let script = horn::translate(self.program, query);
        let verdict = match spacer::solve(&script, self.solver, clock) {
            Err(Halt::Solver(fault)) => return Ok(Answer::Unknown(fault.message().into())),
            verdict => verdict?,
        };
        let atoms = match verdict {
            Verdict::Derivable(atoms) => atoms,
            Verdict::Invariant(model) if script.is_complete => {
                return Ok(Answer::No(Some(invariant::clauses(&model, &script, self.program))));
            }
            _ => return Ok(Answer::Unknown("the solver gave up".into())),
        };
        // Each atom of the proof is derived again, from those before it.
        let goal = |(pred, args)| Clause {
            head: None,
            body: Goal::Call(pred, args),
            names: Vec::new(),
            span: query.span,
        };
        let (goals, mut solver) =
            (Vec::from_iter(atoms.into_iter().map(goal)), Solver::start(self.solver, clock)?);
        let (mut lemmas, mut replay) = (Lemmas::default(), Replay::default());
        for goal in goals.iter().chain([query]) {
            let mut resolution = Resolution {
                program: self.program,
                lemmas: &lemmas,
                solver: &mut solver,
                fuel: 10 * FIRST_STEPS,
            };
            let Outcome::Derived(steps) = resolution.deepening(goal)? else { continue };
            match &goal.body {
                _ if std::ptr::eq(goal, query) => return self.yes(&steps, &mut replay),
                Goal::Call(pred, args) if steps.len() > 1 && replay.accepts(&steps) => {
                    lemmas.entry(*pred).or_default().push(args.clone())
                }
                _ => {}
            }
        }
        Ok(Answer::Unknown("the solver's derivation could not be replayed".into()))
    }

    /// This replays a derivation, whose last step is the query's, and reads the bindings from it. A derivation that Prolog may have cut off is refused.
    fn yes(&self, steps: &[Step], replay: &mut Replay) -> Work<Answer> {
        let Some(Step { clause, values }) = steps.last().filter(|_| replay.accepts(steps)) else {
            return Ok(Answer::Unknown("the derivation could not be replayed".into()));
        };
        let mut hazards = self.program.hazards.get(&clause.span).into_iter().flatten();
        if let Some(hazard) = hazards.find(|hazard| replay.clauses.contains(&hazard.clause)) {
            return Err(Halt::Refused(hazard.problem.clone()));
        }
        let named = clause.names.iter().zip(values).filter(|(name, _)| !name.starts_with('_'));
        let binding = |(name, value): (&String, &term::Term)| {
            Ok((name.clone(), value.spelled(MAX_BINDING).ok_or(Halt::TooLarge)?))
        };
        named.map(binding).collect::<Work<_>>().map(Answer::Yes)
    }
}
