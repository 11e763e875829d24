//! Propagation says what follows for the open predicates, once or under transactions.
//!
//! The constraints are compiled to rules that derive what is certain, and an *alarm* atom if they contradict each
//! other. Complete propagation adds a search for what all stable models agree on.

use std::sync::Arc;

use tertium_core::Budget;
use tertium_core::rule::{Atom, Goal, Pred, Rule, Sign, Term};
use tertium_core::{Constraint, Diagnostic, Marks, RowMap, Span, Terms, Value, Word};
use tertium_dataflow::{Contents, Outcome};
use tertium_explain::{Contradiction, Explanation, GroundAtom, Ranks, Reason, Tracer, Truth};
use tertium_io::store::Store;
use tertium_propagate::{Scope, Theory};

use super::unsat_core;
use crate::base::Base;
use crate::changes::{self, Changes, truths};
use crate::consequences::Consequences;
use crate::engine::{Blueprint, Engine};
use crate::error::Error;
use crate::inputs::Inputs;
use crate::limits::Limits;
use crate::maintainer::{Maintainer, Start};
use crate::model::Model;
use crate::program::Program;
use crate::selection::Selection;
use crate::settings::Semantics;
use crate::snapshot::{self, Snapshot};
use crate::stable::{Determined, Names};
use crate::transaction::Commit;
use crate::verdict::Verdict;

/// Propagates on facts that will not change. A single run will do if it finds no contradiction, but it takes an
/// engine to say why there is one.
pub(crate) fn run(mut inputs: Inputs, selection: Selection) -> Result<Consequences, Error> {
    let theory = inputs.theory(&selection.preds())?;
    // The facts that other processes have read serve only one of the two, so it has to be the engine then.
    let has_shares = !inputs.facts.elsewhere()?.is_empty();
    if inputs.settings.semantics != Semantics::CompletePropagation && !has_shares {
        if let Some(consequences) = run_if_consistent(inputs.clone(), &theory, &selection)? {
            return Ok(consequences);
        }
        // A cluster serves only one run, so the engine works in this process alone.
        inputs.settings.cluster = None;
    }
    let mut warnings = inputs.warnings();
    let engine = open_with(inputs, None, theory)?;
    warnings.extend_from_slice(engine.late_warnings());
    let consequences = engine.consequences_for(&selection)?;
    Ok(Consequences { possible: consequences.possible.with_warnings(warnings), ..consequences })
}

fn run_if_consistent(
    inputs: Inputs,
    theory: &Theory,
    selection: &Selection,
) -> Result<Option<Consequences>, Error> {
    let program = inputs.program.clone();
    let budget = inputs.budget();
    let (open, opposites) = selection.of_open(&program);
    let wanted = [selection.preds(), opposites, vec![theory.alarm]].concat();
    let running = Program::of(theory.for_propagation());
    let (terms, Outcome { mut contents, .. }, warnings) =
        inputs.once(&running, (wanted, Vec::new()), false, budget)?;
    if contents.pop().is_none_or(|alarm| alarm.count()[0] > 0) {
        return Ok(None);
    }
    let ruled_out = contents.split_off(selection.atoms.len());
    Ok(Some(Consequences {
        possible: Model::new(&program, &terms, selection, contents, None, warnings),
        ruled_out: Model::new(&program, &terms, &open, ruled_out, None, Vec::new()),
        contradiction: None,
    }))
}

/// Opens an engine in which any predicate can be asked about, and any can get facts.
pub(super) fn open(inputs: Inputs, store: Option<Store>) -> Result<Engine, Error> {
    let asked: Vec<Pred> = inputs.program.core().visible().map(|(pred, _)| pred).collect();
    let theory = inputs.program.theory(&Scope { asked: &asked, has_facts: &|_| true })?;
    open_with(inputs, store, theory)
}

fn open_with(inputs: Inputs, store: Option<Store>, theory: Arc<Theory>) -> Result<Engine, Error> {
    let is_complete = inputs.settings.semantics == Semantics::CompletePropagation;
    let running = if is_complete { theory.for_consequences() } else { theory.for_propagation() };
    let blueprint = Blueprint {
        program: inputs.program.clone(),
        running: Program::of(running),
        shown: Selection::open(&inputs.program),
        for_search: is_complete,
        note: None,
    };
    Engine::open(inputs, store, blueprint, |start| Propagation::new(start, theory, is_complete))
}

/// A state lists, for each open predicate, its atoms that are not false. A true atom maps to 1, and any other to 0.
type State = Vec<RowMap>;

/// The `contents` of each outcome are those of the open predicates, followed by those of the alarm.
struct Propagation {
    theory: Arc<Theory>,
    open: Vec<Pred>,
    /// The search is present only under complete propagation.
    search: Option<Determined>,
    /// This is true while the rules derive a contradiction, with no search.
    has_alarm: bool,
    /// While there is a contradiction, this holds it with the last state that was reported. The atoms of the engine
    /// mean nothing meanwhile.
    inconsistency: Option<(Contradiction, State)>,
    /// The transaction that was followed last came to this conclusion, which is not reported yet.
    pending: Option<Conclusion>,
}

enum Conclusion {
    Consistent(Changes),
    /// The state is the one from before the transaction, if that was consistent.
    Inconsistent(Contradiction, Option<State>),
}

impl Maintainer for Propagation {
    fn follow(&mut self, base: &Base, outcome: &Outcome, budget: &Budget) -> Result<(), Error> {
        let changes = self.update(outcome, budget)?;
        self.pending = Some(self.conclude(base, Some(changes), budget)?);
        Ok(())
    }

    fn report(&mut self, base: &Base, _: &Outcome) -> Commit {
        let changes = self.pending.take().map(|conclusion| self.adopt(conclusion));
        Commit {
            result: self.verdict(),
            contradiction: self.contradiction().cloned(),
            ..changes::report(base, changes.unwrap_or_default())
        }
    }

    fn undo(&mut self, outcome: &Outcome) -> Result<(), Error> {
        self.pending = None;
        self.update(outcome, &Budget::default()).map(drop)
    }

    /// An atom is explained by the steps of propagation where there are any, and otherwise by a search. An atom of a
    /// known predicate has an ordinary explanation.
    fn explain(
        &self,
        base: &Base,
        asked: &GroundAtom,
        limits: &Limits,
    ) -> Result<Explanation, Error> {
        let core = base.program.core();
        let decide = |pred: Pred, row: &[Word]| self.decide(pred, row);
        let (pred, args) = asked;
        let pred =
            core.open.iter().find(|open| open.opposite == *pred).map_or(*pred, |open| open.pred);
        let Some(certainties) = self.theory.certainties_of(pred) else {
            return snapshot::explain(base, &decide, asked, limits);
        };
        let atom = Value::atom(core[pred].name.clone(), args.clone());
        let model = base.read(&Selection::of_atom(pred, &atom), &[pred], Some(&decide))?;
        let truth = model.atoms().next().map_or(Truth::False, |(_, truth)| truth);
        if truth == Truth::Undefined {
            return Ok(Tracer::unforced(atom, truth, Reason::Open));
        }
        let certainty = (certainties[usize::from(truth == Truth::True)], args.clone());
        let traced = self.trace(base, limits, |tracer| {
            tracer
                .is_derived(&certainty)
                .then(|| tracer.explain(atom.clone(), truth, certainty))
                .transpose()
        })?;
        if let Some(explanation) = traced {
            return Ok(explanation);
        }
        if snapshot::well_founded_truth(base, &(pred, args.clone()))? == Truth::False {
            return Ok(Tracer::unforced(atom, truth, Reason::NoRule));
        }
        let sign = if truth == Truth::True { Sign::Positive } else { Sign::Not };
        let goal =
            Goal::Atom(sign, Atom { pred, args: args.iter().cloned().map(Term::Value).collect() });
        Ok(Tracer::entailed(atom, truth, refute(base, Some(goal), &limits.start())?))
    }

    fn searches(&self) -> bool {
        self.search.is_some()
    }

    fn decide(&self, pred: Pred, row: &[Word]) -> Truth {
        self.search
            .as_ref()
            .map_or(Truth::Undefined, |search| search.truth(pred, row, Truth::Undefined))
    }

    fn verdict(&self) -> Option<Verdict> {
        Some(if self.inconsistency.is_some() { Verdict::Inconsistent } else { Verdict::Consistent })
    }

    fn contradiction(&self) -> Option<&Contradiction> {
        self.inconsistency.as_ref().map(|(contradiction, _)| contradiction)
    }

    fn mark(&self, marks: &mut Marks) {
        self.search.iter().for_each(|search| search.mark(marks));
        self.inconsistency
            .iter()
            .flat_map(|(_, reported)| reported)
            .for_each(|atoms| atoms.mark(marks));
    }

    fn replace_terms(&mut self, terms: &Arc<Terms>) {
        self.search.iter_mut().for_each(|search| search.replace_terms(terms));
    }
}

impl Propagation {
    fn new(start: Start, theory: Arc<Theory>, is_complete: bool) -> Result<Propagation, Error> {
        let Start { base, first, budget, .. } = start;
        let open = base.shown.preds();
        // The consequences list the facts that rule atoms out, and reading them must not be new work.
        base.keep(&base.shown.of_open(&base.program).1, budget)?;
        let search = if is_complete {
            let names = Names::new(&base.running, &base.terms, start.residual());
            Some(Determined::new(names, open.clone(), first, start.context, true)?)
        } else {
            None
        };
        let has_alarm = first.contents[open.len()].count()[0] > 0;
        let mut propagation =
            Propagation { theory, open, search, has_alarm, inconsistency: None, pending: None };
        let conclusion = propagation.conclude(base, None, budget)?;
        propagation.adopt(conclusion);
        Ok(propagation)
    }

    /// Follows a transaction or its undoing, and returns how the atoms of the open predicates changed.
    fn update(&mut self, outcome: &Outcome, budget: &Budget) -> Result<Changes, Error> {
        let alarm = outcome.contents.get(self.open.len());
        if let Some((_, comes)) = alarm.and_then(|alarm| alarm.updates().next()) {
            self.has_alarm = comes;
        }
        if let Some(search) = &mut self.search {
            return search.follow(outcome, budget);
        }
        let mut changes = Changes::new();
        for (&pred, contents) in self.open.iter().zip(&outcome.contents) {
            for (shift, rows) in contents.shifts() {
                changes.extend(rows.iter().map(|row| ((pred, row.into()), truths(shift).into())));
            }
        }
        Ok(changes)
    }

    /// Works out what is to be reported after these `changes`. They are `None` for the first model.
    fn conclude(
        &self,
        base: &Base,
        changes: Option<Changes>,
        budget: &Budget,
    ) -> Result<Conclusion, Error> {
        if !self.has_alarm && self.search.as_ref().is_none_or(Determined::has_model) {
            return Ok(Conclusion::Consistent(match &self.inconsistency {
                Some((_, reported)) => differences(&self.open, reported, &self.state(base)?),
                None => changes.unwrap_or_default(),
            }));
        }
        let contradiction = match self.has_alarm {
            true => self.trace(base, &Limits::within(budget), |tracer| {
                tracer.contradiction(self.theory.alarm)
            })?,
            false => refute(base, None, budget)?,
        };
        let no_atoms = |&pred: &Pred| RowMap::new(base.running.core()[pred].arity);
        let reported = match changes {
            _ if self.inconsistency.is_some() => None,
            None => Some(self.open.iter().map(no_atoms).collect()),
            Some(changes) => Some(self.state_before(base, changes)?),
        };
        Ok(Conclusion::Inconsistent(contradiction, reported))
    }

    /// Makes a conclusion take effect, and returns the changes that are to be reported.
    fn adopt(&mut self, conclusion: Conclusion) -> Changes {
        let earlier = self.inconsistency.take().map(|(_, reported)| reported);
        match conclusion {
            Conclusion::Consistent(changes) => changes,
            Conclusion::Inconsistent(contradiction, reported) => {
                self.inconsistency = reported.or(earlier).map(|reported| (contradiction, reported));
                Changes::new()
            }
        }
    }

    fn state(&self, base: &Base) -> Result<State, Error> {
        let of = |(&pred, contents): (&Pred, Contents)| {
            let [certain, undefined] = contents.select(&[], &base.terms);
            let mut atoms = RowMap::new(certain.width());
            let decided = undefined.iter().map(|row| (row, self.decide(pred, row)));
            for (row, truth) in certain.iter().map(|row| (row, Truth::True)).chain(decided) {
                if truth != Truth::False {
                    atoms.get_or_insert(row, |_| (truth == Truth::True).into());
                }
            }
            atoms
        };
        Ok(self.open.iter().zip(base.contents(&self.open)?).map(of).collect())
    }

    /// Reconstructs the state from before the transaction that made these `changes`.
    fn state_before(&self, base: &Base, changes: Changes) -> Result<State, Error> {
        let mut state = self.state(base)?;
        for ((pred, row), [was, _]) in changes {
            let atoms =
                &mut state[self.open.iter().position(|&own| own == pred).unwrap_or_default()];
            atoms.remove(&row);
            if was != Truth::False {
                atoms.get_or_insert(&row, |_| (was == Truth::True).into());
            }
        }
        Ok(state)
    }

    /// Puts a question to a tracer over the present conclusions.
    fn trace<T>(
        &self,
        base: &Base,
        limits: &Limits,
        ask: impl FnOnce(&Tracer) -> Result<T, Diagnostic>,
    ) -> Result<T, Error> {
        let decide = |pred: Pred, row: &[Word]| self.decide(pred, row);
        let relations = Snapshot::new(base, &decide, Tracer::needs(&self.theory), limits)?;
        let ranks = LiveRanks { ranks: base.live.ranks(base.running.core()), terms: &base.terms };
        relations.accept(ask(&Tracer::new(base.running.core(), &self.theory, &relations, &ranks)))
    }
}

/// The dataflow records ranks by rows of words, and a tracer asks for them by values.
struct LiveRanks<'a> {
    ranks: Option<tertium_dataflow::Ranks>,
    terms: &'a Terms,
}

impl Ranks for LiveRanks<'_> {
    fn covers(&self, pred: Pred) -> bool {
        self.ranks.as_ref().is_some_and(|ranks| ranks.covers(pred))
    }

    fn of_atom(&self, (pred, args): &GroundAtom) -> Option<(bool, u64)> {
        let row: Vec<Word> = args.iter().map(|value| self.terms.word(value)).collect();
        self.ranks.as_ref()?.of_atom(*pred, &row)
    }
}

/// Finds a minimal set of constraints and choices that leaves no model in which the `forbidden` goal is false.
fn refute(base: &Base, forbidden: Option<Goal>, budget: &Budget) -> Result<Contradiction, Error> {
    let mut core = base.program.guessing()?.core().clone();
    let kept = forbidden.map(|goal| {
        let pred = core.helper("constraint", 0);
        core.constraints.push(Constraint { pred, template: Vec::new(), span: Span::default() });
        core.rules.push(Rule::new(Atom::over(pred, []), vec![goal], Span::default()));
        pred
    });
    let choices = core.open.iter().flat_map(|open| [open.pred, open.opposite]).collect();
    let mut inputs = base.inputs_for(core);
    inputs.settings.limits = Limits::within(budget);
    let found = unsat_core::find(inputs, Some(choices), kept)?.unwrap_or_default();
    let mut contradiction = Contradiction::default();
    contradiction.sentences = [found.constraints, found.loops].concat();
    contradiction.sentences.retain(|citation| !citation.file.is_empty());
    contradiction.sentences.sort_by(|a, b| (&a.file, a.line).cmp(&(&b.file, b.line)));
    contradiction.choices = found.facts;
    Ok(contradiction)
}

fn differences(open: &[Pred], before: &State, after: &State) -> Changes {
    let mut changes = Changes::new();
    for ((&pred, before), after) in open.iter().zip(before).zip(after) {
        for row in [before.rows(), after.rows()].iter().flat_map(|rows| rows.iter()) {
            let [from, to] = [before, after].map(|atoms| match atoms.get(row) {
                None => Truth::False,
                Some(0) => Truth::Undefined,
                Some(_) => Truth::True,
            });
            changes.extend((from != to).then(|| ((pred, row.into()), [from, to])));
        }
    }
    changes
}
