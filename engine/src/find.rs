//! `find` looks for facts that would make a goal true. The symbolic crate proposes them, and an
//! ordinary run confirms them.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use tertium_core::rule::Pred;
use tertium_core::{Budget, Diagnostic, Problem, Rows, StopReason, Value, components};
use tertium_symbolic::Error as SymbolicError;
use tertium_symbolic::find::{Answer, Bindings, Fact, Incompleteness, Query, Report};
use tertium_syntax::clingo::GoalHelpers;

use crate::error::{Error, ErrorKind};
use crate::inputs::Inputs;
use crate::limits::Limit;
use crate::model::sorted;
use crate::program::Program;
use crate::smt::{SOLVER, describe, failure};
use crate::verdict::Verdict;

/// A confirming run may take this long, plus ten times the run on the known facts alone. After
/// that, its facts count as having no finite model.
const CONFIRM_TIME: Duration = Duration::from_secs(5);

/// A goal says what [`EngineBuilder::find`](crate::EngineBuilder::find) is to make true, and how
/// far it is to look.
///
/// ```
/// use tertium::{Engine, Goal, Program, Verdict};
///
/// let program = Program::parse("
///     #open order(int).
///     free_delivery :- order(Price), Price >= 50.
///     surcharge :- order(Price), 2 * Price < 101.")?;
/// let findings = Engine::builder(&program).find(Goal::new("free_delivery, surcharge").size("order/1", 1))?;
/// assert_eq!(findings.answers[0].facts, ["order(50)".parse()?]);
///
/// let findings = Engine::builder(&program).find(&Goal::new("order(P), P > 50, not free_delivery"))?;
/// assert_eq!((findings.result, findings.bound), (Verdict::None, None));
/// # Ok::<(), tertium::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Goal {
    body: String,
    sizes: Vec<(String, usize)>,
    answers: usize,
    depth: usize,
    solver: PathBuf,
}

impl Goal {
    /// The goal is the body of a rule, such as `grant(U, R), not staff(U)`.
    pub fn new(body: &str) -> Goal {
        Goal {
            body: body.to_owned(),
            sizes: Vec::new(),
            answers: 1,
            depth: 64,
            solver: SOLVER.into(),
        }
    }

    /// This lets at most so many facts be added to an open predicate, which is given as
    /// `name/arity` or by its name.
    pub fn size(&mut self, predicate: &str, facts: usize) -> &mut Goal {
        self.sizes.push((predicate.to_owned(), facts));
        self
    }

    /// This asks for up to so many answers, which differ by more than a renaming. The default is
    /// one.
    pub fn answers(&mut self, count: NonZero<usize>) -> &mut Goal {
        self.answers = count.get();
        self
    }

    /// This sets the number of rounds to which a recursion is unrolled if it does not end. The
    /// default is 64.
    pub fn depth(&mut self, rounds: usize) -> &mut Goal {
        self.depth = rounds;
        self
    }

    /// This names the Z3 program. By default it is `z3` on the `PATH`.
    pub fn solver(&mut self, program: impl Into<PathBuf>) -> &mut Goal {
        self.solver = program.into();
        self
    }
}

/// The findings say what was found, or what is shown not to exist. As JSON, they are the output of
/// `tertium find`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Findings {
    /// The result is [`Verdict::Found`], [`Verdict::None`] or [`Verdict::Unknown`].
    pub result: Verdict,
    /// Each answer was confirmed by an ordinary run.
    pub answers: Vec<Finding>,
    /// This tells whether it is shown that every answer within the `bound` is a renaming or a
    /// superset of one of these. It is false if as many answers were found as were asked for.
    pub exhausted: bool,
    /// The search was exhausted for at most so many facts of these predicates, and for any number
    /// of the others. `None` stands for any number of facts of all predicates.
    pub bound: Option<BTreeMap<String, usize>>,
    /// If a recursion was truncated, this is the number of rounds after which that happened.
    pub depth: Option<usize>,
    /// This tells people what kept the search from showing more.
    pub reason: Option<String>,
    /// This limit ended the search, if one did.
    pub stopped: Option<Limit>,
    /// These warnings say what looked wrong on the way.
    pub warnings: Vec<Diagnostic>,
}

/// A finding is a set of facts that make a goal true. None of them can be dropped.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// The facts are in term order.
    pub facts: Vec<Value>,
    /// With the facts, the goal is true for these values of its variables.
    pub bindings: BTreeMap<String, Value>,
}

impl Serialize for Findings {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("result", &self.result)?;
        if let Some(first) = self.answers.first() {
            map.serialize_entry("facts", &first.facts)?;
            map.serialize_entry("bindings", &first.bindings)?;
        }
        if self.answers.len() > 1 {
            map.serialize_entry("answers", &self.answers)?;
        }
        self.exhausted.then(|| map.serialize_entry("bound", &self.bound)).transpose()?;
        self.depth.map(|depth| map.serialize_entry("depth", &depth)).transpose()?;
        self.reason.as_ref().map(|reason| map.serialize_entry("reason", reason)).transpose()?;
        self.stopped.map(|limit| map.serialize_entry("stopped", &limit)).transpose()?;
        map.end()
    }
}

/// This looks for facts of the open predicates that make the goal true.
pub(crate) fn find(given: Inputs, goal: &Goal) -> Result<Findings, Error> {
    let (core, goals) = tertium_syntax::clingo::with_goal(given.program.core(), &goal.body)
        .map_err(|rejection| Error::rejected(rejection, None))?;
    let program = Program::of(core);
    expect_stratified(&program)?;
    let core = program.core();
    let mut query = Query::new(core, goals.iter().map(|(pred, _)| *pred).collect());
    for (name, size) in &goal.sizes {
        query.sizes.extend(
            open_predicates(&program, name)
                .map_err(|error| ErrorKind::Usage.error(error))?
                .into_iter()
                .map(|pred| (pred, *size)),
        );
    }
    let (budget, started) = (given.budget(), Instant::now());
    query.count = goal.answers;
    query.depth = goal.depth;

    let base = given.settled(core.clone());
    for pred in core.all().into_iter().filter(|pred| query.uncertain[pred.0]) {
        let rows = base.facts.loaded[pred.0].iter().flatten().flat_map(Rows::iter);
        query.known[pred.0] = rows.map(|row| base.facts.terms.values(row)).collect();
    }
    let inputs = query.inputs();
    let (terms, outcome, mut warnings) =
        given.once(&program, (inputs.clone(), Vec::new()), false, budget.clone())?;
    for (pred, contents) in inputs.into_iter().zip(outcome.contents) {
        let [rows, _] = sorted(contents.select(&[], &terms), &terms);
        query.known[pred.0] = rows.iter().map(|row| terms.values(row)).collect();
    }
    warnings.extend(notes(&program));

    let timeout = CONFIRM_TIME + 10 * started.elapsed();
    let mut run = |facts: &[Fact]| confirm(&base, facts, &goals, &budget, timeout);
    let report = tertium_symbolic::find::find(&query, &goal.solver, &budget, &mut run);
    Findings::new(report, &program, warnings)
}

/// This runs the program with more facts. If the goal is then true and nothing is violated, the
/// result has the values of the goal's variables.
fn confirm(
    base: &Inputs,
    facts: &[Fact],
    goals: &GoalHelpers,
    budget: &Budget,
    timeout: Duration,
) -> Result<Option<Bindings>, StopReason> {
    let (mut inputs, program) = (base.clone(), base.program.clone());
    facts.iter().for_each(|(pred, row)| inputs.facts.add(*pred, row));
    let constraints = program.core().constraints.iter().map(|constraint| constraint.pred);
    let wanted = goals.iter().map(|(pred, _)| *pred).chain(constraints).collect();

    let (terms, outcome, _) =
        match inputs.once(&program, (wanted, Vec::new()), false, budget.within(timeout)) {
            Ok(run) => run,
            Err(error) if error.limit() == Some(Limit::Atoms) => {
                return Err(StopReason::Atoms(budget.atoms.unwrap_or_default()));
            }
            // Facts that overflow or that have no end are no answer. The search goes on while its own budget lasts.
            Err(_) => return budget.check().map(|()| None),
        };
    let (reached, violated) = outcome.contents.split_at(goals.len());
    let least = goals.iter().zip(reached).find_map(|((_, names), contents)| {
        let [rows, _] = sorted(contents.select(&[], &terms), &terms);
        let row = terms.values(rows.iter().next()?);
        Some(names.iter().cloned().zip(row).collect())
    });
    Ok(least.filter(|_| violated.iter().all(|contents| contents.count()[0] == 0)))
}

fn expect_stratified(program: &Program) -> Result<(), Error> {
    let core = program.core();
    let refusal = |span, label: &str, hint: &str| {
        let problem =
            Problem::error("`find` needs a stratified program", span).label(label).hint(hint);
        Err(ErrorKind::Program.error(core.sources.locate(problem)))
    };
    let guess = core.rules.iter().find(|rule| rule.guess).map(|rule| rule.span);
    if let Some(span) = guess
        .or(core.disjunctions.first().copied())
        .or(core.choices.first().map(|choice| choice.span))
    {
        return refusal(
            span,
            "this rule guesses or chooses",
            "declare its predicate with `#open`, and constrain it",
        );
    }
    let followed = core.expect_no_uncertain_schedule("`find`");
    followed.map_err(|problem| Error::all(program.locate(vec![problem])))?;
    // The ordinary engine computes a scheduled recursion, which has been seen to read only what is known.
    let strata = components(&core.rules, &core.all());
    for stratum in strata.iter().filter(|it| !it.is_stratified() && !core.needs_schedule(it)) {
        let mut rules = stratum.rules.iter().map(|rule| tertium_core::Component {
            preds: stratum.preds.clone(),
            rules: vec![rule],
        });
        if let Some(alone) = rules.find(|alone| !alone.is_stratified()) {
            return refusal(
                alone.rules[0].span,
                "this rule recurses through `not` or an aggregate",
                "`check` names the cycle",
            );
        }
    }
    Ok(())
}

fn open_predicates(program: &Program, name: &str) -> Result<Vec<Pred>, Diagnostic> {
    let core = program.core();
    let all = core.open.iter().map(|open| open.pred);
    let named = Vec::from_iter(
        all.filter(|&pred| *core[pred].name == *name || core[pred].signature() == name),
    );
    if named.is_empty() {
        let error =
            Diagnostic::error(format!("`{name}` is no open predicate, so it cannot have a size"));
        return Err(match &program.open_predicates()[..] {
            [] => error.with_hint("the program has no `#open` statement"),
            all => error.with_hint(format!("the open ones are {}", all.join(", "))),
        });
    }
    Ok(named)
}

fn notes(program: &Program) -> impl Iterator<Item = Diagnostic> {
    let core = program.core();
    let notes = [
        (core.open.is_empty(), "the program has no `#open` statement, so no fact can be added"),
        (core.costs().is_some(), "costs take no part in `find`"),
    ];
    notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| Diagnostic::note(note))
}

impl Findings {
    fn new(
        report: Report,
        program: &Program,
        warnings: Vec<Diagnostic>,
    ) -> Result<Findings, Error> {
        let (core, Report { answers, exhausted, incompleteness, error }) = (program.core(), report);
        let (stopped, why_stopped) = match error {
            None => None,
            Some(SymbolicError::Stopped(reason)) => Some(describe(reason)),
            Some(error) => return Err(failure(error, &core.sources)),
        }
        .unzip();
        let finding = |Answer { facts, bindings }| {
            let mut facts = Vec::from_iter(
                facts.into_iter().map(|(pred, row)| Value::atom(core[pred].name.clone(), row)),
            );
            facts.sort();
            Finding {
                facts,
                bindings: bindings
                    .into_iter()
                    .map(|(name, value)| (name.to_string(), value))
                    .collect(),
            }
        };
        let reason = incompleteness.map(|incompleteness| match incompleteness {
            Incompleteness::Depth(rounds) => format!("a recursion or an interval does not end, and was unrolled to depth {rounds}"),
            Incompleteness::Solver => "the solver gave up".to_owned(),
            Incompleteness::Unconfirmed => "a run confirmed none of the solver's models, as happens if they need integers beyond 64 bits".to_owned(),
            Incompleteness::TooLarge => "the symbolic execution grew too large".to_owned(),
        });
        Ok(Findings {
            result: match (answers.is_empty(), exhausted.is_some() && stopped.is_none()) {
                (false, _) => Verdict::Found,
                (true, true) => Verdict::None,
                (true, false) => Verdict::Unknown,
            },
            answers: answers.into_iter().map(finding).collect(),
            exhausted: exhausted.is_some(),
            bound: exhausted.filter(|sizes| !sizes.is_empty()).map(|sizes| {
                sizes.into_iter().map(|(pred, size)| (core[pred].signature(), size)).collect()
            }),
            depth: incompleteness.and_then(|incompleteness| {
                if let Incompleteness::Depth(rounds) = incompleteness { Some(rounds) } else { None }
            }),
            reason: why_stopped.or(reason),
            stopped,
            warnings,
        })
    }
}
