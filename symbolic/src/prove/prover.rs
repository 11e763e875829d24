//! Each query is answered by resolution or by the Horn solver, and this module shares the time
//! between them.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tertium_core::{Budget, Diagnostic, Problem, StopReason};

use super::program::{Clause, Program, Subgoal};
use super::replay::{Replay, Step};
use super::resolution::{Lemmas, MAX_CALLS, Outcome, Resolution};
use super::spacer::{self, Verdict};
use super::term::Term;
use super::{horn, invariant, lexer};
use crate::error::{Error, Result};
use crate::smt::Solver;

/// Before the Horn solver starts, resolution takes this many steps in each of its two search
/// orders.
const FIRST_STEPS: usize = 300_000;
/// Once resolution has refuted a query, the Horn solver may look this long for an invariant.
const INVARIANT_TIME: Duration = Duration::from_secs(10);
/// The value of a variable in an answer may have this many subterms.
const MAX_BINDING: usize = 10_000_000;

pub enum Answer {
    /// The query holds, with these names and values of its variables.
    Yes(Vec<(String, String)>),
    /// The query fails. There is an invariant unless it was resolution that showed this.
    No(Option<Vec<String>>),
    /// Neither method can decide the query, for this reason.
    Unknown(String),
    /// The budget ran out before the query was decided.
    Stopped(StopReason),
}

struct Prover<'a> {
    program: &'a Program,
    solver: &'a Path,
}

impl Program {
    /// The result has the SMT-LIB scripts of all queries, and a warning for each way in which they
    /// may differ from Prolog.
    pub fn smt(&self) -> (String, Vec<Diagnostic>) {
        let scripts = Vec::from_iter(self.queries.iter().map(|query| horn::translate(self, query)));
        let text = |(script, query): (&horn::Script, &Clause)| {
            format!(
                "; ?- {}.\n; `unsat` means yes, and `sat` no.\n{script}(check-sat)\n",
                self.text(query)
            )
        };
        let hazards = self.hazards.values().flatten().map(|hazard| {
            Problem::warning(
                "this condition may be tested before it is ground",
                hazard.problem.span,
            )
            .label("the script does not commit to it as Prolog does, so `unsat` proves nothing")
        });
        let mut warnings = self.sources.locate_all(hazards.collect());
        if !scripts.iter().all(|script| script.is_complete) {
            warnings.push(
                Diagnostic::warning(
                    "a variable in arithmetic may stand for an expression such as `1+2`",
                )
                .with_hint("the script takes it for an integer, so `sat` proves nothing"),
            );
        }
        (Vec::from_iter(scripts.iter().zip(&self.queries).map(text)).join("(reset)\n"), warnings)
    }

    /// The result is the text of a query, on one line.
    pub fn text(&self, query: &Clause) -> String {
        lexer::one_line(self.sources.text(query.span))
    }

    /// Each query first gets a little resolution. The queries that this leaves undecided share the
    /// remaining time.
    pub fn prove(
        &self,
        solver: &Path,
        wants_invariants: bool,
        budget: &Budget,
    ) -> Result<Vec<Answer>> {
        let (prover, mut answers) = (Prover { program: self, solver }, Vec::new());
        let stopped = |error| match error {
            Error::Stopped(reason) => Ok(Answer::Stopped(reason)),
            Error::TooLarge => Ok(Answer::Unknown("the derivation is too large".into())),
            Error::Refused(_) | Error::Solver(_) => Err(error),
        };
        let mut shared = None;
        for query in &self.queries {
            let mut attempt = || {
                let mut solver = shared.take().map_or_else(|| Solver::start(solver, budget), Ok)?;
                let answer = prover.resolve(query, &mut solver, FIRST_STEPS)?;
                shared = Some(solver);
                Ok(answer)
            };
            answers.push(attempt().or_else(|error| stopped(error).map(Some))?);
        }
        drop(shared);
        let is_left = |answer: &Option<Answer>| {
            answer.is_none() || (wants_invariants && matches!(answer, Some(Answer::No(_))))
        };
        let mut todo = Vec::from_iter((0..answers.len()).filter(|&index| is_left(&answers[index])));
        // A query that has run out of its share gets a second one, from the time that later queries
        // did not use.
        for _ in 0..2 {
            for (left, index) in (1..=todo.len() as u32).rev().zip(std::mem::take(&mut todo)) {
                let share = budget
                    .deadline
                    .map(|deadline| deadline.saturating_duration_since(Instant::now()) / left);
                let (query, own) = (
                    &self.queries[index],
                    share.map_or(budget.clone(), |share| budget.within(share)),
                );
                let mut answer = match answers[index].take() {
                    Some(refuted @ Answer::No(_)) => refuted,
                    _ => prover.race(query, &own).or_else(stopped)?,
                };
                if wants_invariants
                    && matches!(answer, Answer::No(None))
                    && let explained @ Answer::No(_) =
                        prover.horn(query, &own.within(INVARIANT_TIME)).or_else(stopped)?
                {
                    answer = explained;
                }
                let is_undecided = matches!(answer, Answer::Unknown(_) | Answer::Stopped(_));
                todo.extend(
                    (is_undecided && own.check().is_err() && budget.check().is_ok())
                        .then_some(index),
                );
                answers[index] = Some(answer);
            }
        }
        Ok(answers.into_iter().flatten().collect())
    }
}

impl Prover<'_> {
    /// This searches in Prolog's order before it deepens iteratively, so that the answer is
    /// Prolog's first one wherever Prolog finds one.
    fn resolve(&self, query: &Clause, solver: &mut Solver, fuel: usize) -> Result<Option<Answer>> {
        let mut resolution =
            Resolution { program: self.program, lemmas: &Lemmas::default(), solver, fuel };
        let mut outcome = resolution.depth_first(query, MAX_CALLS)?;
        if matches!(outcome, Outcome::TooDeep | Outcome::Undecided) {
            resolution.fuel = fuel;
            outcome = resolution.deepening(query)?;
        }
        Ok(match outcome {
            Outcome::Derived(steps) => Some(self.yes(&steps, &mut Replay::default())?),
            Outcome::Failed => Some(Answer::No(None)),
            Outcome::Undecided if resolution.fuel > 0 && fuel > FIRST_STEPS << 6 => {
                Some(Answer::Unknown("some constraints could not be decided".into()))
            }
            Outcome::TooDeep | Outcome::Undecided => None,
        })
    }

    /// This runs resolution and the Horn solver at once, until one of them decides the query.
    fn race(&self, query: &Clause, budget: &Budget) -> Result<Answer> {
        let (is_over, mut shared) = (Arc::<AtomicBool>::default(), budget.clone());
        shared.flags.push(is_over.clone());
        let ends = |outcome: &Result<Answer>| {
            matches!(
                outcome,
                Ok(Answer::Yes(_) | Answer::No(_)) | Err(Error::Solver(_) | Error::Refused(_))
            )
        };
        let announce = |outcome: Result<Answer>| {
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
            (Ok(Answer::Unknown(why)), Err(Error::Stopped(StopReason::Time))) => {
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

    fn horn(&self, query: &Clause, budget: &Budget) -> Result<Answer> {
        let script = horn::translate(self.program, query);
        let verdict = match spacer::solve(&script, self.solver, budget) {
            Err(Error::Solver(fault)) => return Ok(Answer::Unknown(fault.message().into())),
            verdict => verdict?,
        };
        let atoms = match verdict {
            Verdict::Derivable(atoms) => atoms,
            Verdict::Invariant(model) if script.is_complete => {
                return Ok(Answer::No(Some(invariant::clauses(&model, &script, self.program))));
            }
            _ => return Ok(Answer::Unknown("the solver gave up".into())),
        };
        // Each atom of the solver's proof is derived again by resolution, with the atoms before it
        // as lemmas.
        let goal = |(pred, args)| Clause {
            head: None,
            body: Subgoal::Call(pred, args),
            names: Vec::new(),
            span: query.span,
        };
        let (goals, mut solver) =
            (Vec::from_iter(atoms.into_iter().map(goal)), Solver::start(self.solver, budget)?);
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
                Subgoal::Call(pred, args) if steps.len() > 1 && replay.accepts(&steps) => {
                    lemmas.entry(*pred).or_default().push(args.clone())
                }
                _ => {}
            }
        }
        Ok(Answer::Unknown("the solver's derivation could not be replayed".into()))
    }

    /// This replays a derivation, whose last step is the query's, and reads the bindings from it. A
    /// derivation that Prolog may have cut off is refused.
    fn yes(&self, steps: &[Step], replay: &mut Replay) -> Result<Answer> {
        let Some(Step { clause, values }) = steps.last().filter(|_| replay.accepts(steps)) else {
            return Ok(Answer::Unknown("the derivation could not be replayed".into()));
        };
        let mut hazards = self.program.hazards.get(&clause.span).into_iter().flatten();
        if let Some(hazard) = hazards.find(|hazard| replay.clauses.contains(&hazard.clause)) {
            return Err(Error::Refused(hazard.problem.clone()));
        }
        let named = clause.names.iter().zip(values).filter(|(name, _)| !name.starts_with('_'));
        let binding = |(name, value): (&String, &Term)| {
            Ok((name.clone(), value.spelled(MAX_BINDING).ok_or(Error::TooLarge)?))
        };
        named.map(binding).collect::<Result<_>>().map(Answer::Yes)
    }
}
