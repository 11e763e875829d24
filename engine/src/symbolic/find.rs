//! Which facts would make a goal true.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};
use tertium_core::Budget;
use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, Problem, Rows, Value, components};
use tertium_symbolic::Halt;
use tertium_symbolic::find::{Answer, Bindings, Doubt, Fact, Question, Report};
use tertium_syntax::Goals;

use super::{SOLVER, clock, limit_of, stop_reason};
use crate::error::{Error, ErrorKind};
use crate::inputs::Inputs;
use crate::limits::Limit;
use crate::model::sorted;
use crate::program::Program;
use crate::verdict::Verdict;

/// Facts on which the engine takes this much longer than on the known ones alone count as having no finite model.
const CONFIRMING: Duration = Duration::from_secs(5);

/// What [`EngineBuilder::find`](crate::EngineBuilder::find) is to make true, and how far it is to look.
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

    /// Lets at most so many facts be added to an open predicate, given as `name/arity` or by its name.
    pub fn size(&mut self, predicate: &str, facts: usize) -> &mut Goal {
        self.sizes.push((predicate.to_owned(), facts));
        self
    }

    /// Asks for up to so many answers, which differ by more than a renaming. The default is one.
    pub fn answers(&mut self, count: NonZero<usize>) -> &mut Goal {
        self.answers = count.get();
        self
    }

    /// Sets the number of rounds, 64 by default, to which a recursion is unrolled if it does not end.
    pub fn depth(&mut self, rounds: usize) -> &mut Goal {
        self.depth = rounds;
        self
    }

    /// Names the Z3 program. By default it is `z3` on the `PATH`.
    pub fn solver(&mut self, program: impl Into<PathBuf>) -> &mut Goal {
        self.solver = program.into();
        self
    }
}

/// What was found, or what is shown not to exist. As JSON, it is the output of `tertium find`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Findings {
    /// [`Verdict::Found`], [`Verdict::None`] or [`Verdict::Unknown`].
    pub result: Verdict,
    /// They were confirmed by a run.
    pub answers: Vec<Finding>,
    /// Whether it is shown that there are no other answers within the `bound`, but renamings and supersets of these.
    pub exhausted: bool,
    /// How many facts of which predicates that holds for. `None` is any number of all.
    pub bound: Option<BTreeMap<String, usize>>,
    /// The rounds after which a recursion was cut short, if it was.
    pub depth: Option<usize>,
    /// What kept it from showing more, for people to read.
    pub reason: Option<String>,
    /// The limit that ended the search, if one did.
    pub stopped: Option<Limit>,
    /// What looked wrong on the way.
    pub warnings: Vec<Diagnostic>,
}

/// Facts that make a goal true. None of them can be dropped.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// In term order.
    pub facts: Vec<Value>,
    /// Values of the goal's variables for which it is then true.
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

/// Looks for facts of the open predicates that make the goal true.
pub(crate) fn find(given: Inputs, goal: &Goal) -> Result<Findings, Error> {
    let (core, goals) = tertium_syntax::with_goal(given.program.core(), &goal.body)
        .map_err(|rejection| Error::rejected(rejection, None))?;
    let program = Program::of(core);
    expect_stratified(&program)?;
    let core = program.core();
    let mut question = Question::new(core, goals.iter().map(|(pred, _)| *pred).collect());
    for (name, size) in &goal.sizes {
        question.sizes.extend(
            open_predicates(&program, name)
                .map_err(|error| ErrorKind::Usage.error(error))?
                .into_iter()
                .map(|pred| (pred, *size)),
        );
    }
    let (budget, started) = (given.budget(), Instant::now());
    (question.count, question.depth, question.atoms) = (goal.answers, goal.depth, budget.atoms);

    let base = given.settled(core.clone());
    for pred in core.all().into_iter().filter(|pred| question.uncertain[pred.0]) {
        let rows = base.facts.loaded[pred.0].iter().flatten().flat_map(Rows::iter);
        question.known[pred.0] = rows.map(|row| base.facts.terms.values(row)).collect();
    }
    let inputs = question.inputs();
    let (terms, outcome, mut warnings) =
        given.once(&program, (inputs.clone(), Vec::new()), false, budget.clone())?;
    for (pred, contents) in inputs.into_iter().zip(outcome.contents) {
        let [rows, _] = sorted(contents.select(&[], &terms), &terms);
        question.known[pred.0] = rows.iter().map(|row| terms.values(row)).collect();
    }
    warnings.extend(notes(&program));

    let patience = CONFIRMING + 10 * started.elapsed();
    let mut run = |facts: &[Fact]| confirm(&base, facts, &goals, &budget, patience);
    let report = tertium_symbolic::find::find(&question, &goal.solver, &clock(&budget), &mut run);
    Findings::new(report, &program, warnings)
}

/// The goal's variables, if it is true with these facts too and nothing is violated.
fn confirm(
    base: &Inputs,
    facts: &[Fact],
    goals: &Goals,
    budget: &Budget,
    patience: Duration,
) -> Result<Option<Bindings>, Halt> {
    let (mut inputs, program) = (base.clone(), base.program.clone());
    facts.iter().for_each(|(pred, row)| inputs.facts.add(*pred, row));
    let constraints = program.core().constraints.iter().map(|constraint| constraint.pred);
    let wanted = goals.iter().map(|(pred, _)| *pred).chain(constraints).collect();
    let deadline = clock(budget).within(patience).deadline;
    let (terms, outcome, _) = match inputs.once(
        &program,
        (wanted, Vec::new()),
        false,
        Budget { deadline, ..budget.clone() },
    ) {
        Ok(run) => run,
        Err(error) => {
            return match error.limit() {
                Some(Limit::Interrupt) => Err(Halt::Interrupt),
                Some(Limit::Atoms) => Err(Halt::Atoms),
                Some(Limit::Time) if deadline == budget.deadline => Err(Halt::Time),
                _ => Ok(None),
            };
        }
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
    for stratum in
        components(&core.rules, &core.all()).iter().filter(|stratum| !stratum.is_stratified())
    {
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
        let (core, Report { answers, exhausted, doubt, halt }) = (program.core(), report);
        let stopped = halt.map(|halt| limit_of(halt, &core.sources)).transpose()?;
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
        let reason = doubt.map(|doubt| match doubt {
            Doubt::Depth(rounds) => format!("a recursion or an interval does not end, and was unrolled to depth {rounds}"),
            Doubt::Solver => "the solver gave up".to_owned(),
            Doubt::Unconfirmed => "a run confirmed none of the solver's models, as happens if they need integers beyond 64 bits".to_owned(),
            Doubt::TooLarge => "the symbolic execution grew too large".to_owned(),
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
            depth: doubt.and_then(|doubt| {
                if let Doubt::Depth(rounds) = doubt { Some(rounds) } else { None }
            }),
            reason: stopped.map(|limit| stop_reason(limit).to_owned()).or(reason),
            stopped,
            warnings,
        })
    }
}
