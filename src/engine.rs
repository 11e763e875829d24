//! A model that stays current.

use std::collections::HashSet;
use std::sync::Arc;

use tertium_dataflow::{Contents, Live, Setup, Shift, Terms, Word};
use tertium_stable::Monitor;
use tertium_syntax::rule::Pred;
use tertium_syntax::{Problem, Span};

use crate::model::{Selection, atom};
use crate::stable::{Current, Determined, Names, Shifts, truth_of};
use crate::{
    Change, Commit, Diagnostic, EngineBuilder, Error, Model, Program, Transaction, Truth, Verdict,
};

/// Which model an [`Engine`] keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Semantics {
    /// The one model that needs no guess. It always exists, and may leave atoms undefined.
    #[default]
    WellFounded,
    /// One stable model, an optimal one if the program has costs. It stays for as long as its guesses
    /// give a stable model, and otherwise changes little. There may be none.
    Stable,
    /// The maximal deterministic model: the largest partial stable model that lies within every maximal one.
    /// It always exists, and includes the well-founded model. Choices are left open.
    Deterministic,
}

/// What is kept on top of the well-founded model.
enum Above {
    Nothing,
    Stable(Box<Current>),
    Deterministic(Box<Determined>),
}

/// A program's model, kept current on worker threads that end when it is dropped.
pub struct Engine {
    pub(crate) program: Program,
    pub(crate) terms: Arc<Terms>,
    pub(crate) live: Live,
    shown: Selection,
    above: Above,
    tx: u64,
    warnings: Vec<Diagnostic>,
    /// The places that were warned of, so that none is twice.
    warned: HashSet<Span>,
}

impl Engine {
    /// Starts to set up an engine, a single run or a search for this program.
    pub fn builder(program: &Program) -> EngineBuilder {
        EngineBuilder::new(program)
    }

    /// The engine runs `opened`, which is the program with more helpers. The `monitor` is for a search.
    pub(crate) fn open(
        [program, opened]: [Program; 2],
        semantics: Semantics,
        shown: Selection,
        setup: Setup,
        monitor: Monitor,
        warnings: Vec<Diagnostic>,
    ) -> Result<Engine, Error> {
        let terms = setup.terms.clone();
        let (live, mut first) =
            Live::open(opened.core(), setup).map_err(|failure| Error::of(failure, &program))?;
        let above = match first.residual.clone().map(|form| Names::new(&opened, &terms, form)) {
            None => Above::Nothing,
            Some(names) if semantics == Semantics::Stable => {
                Above::Stable(Current::new(names, shown.preds(), &first, monitor)?.into())
            }
            Some(names) => {
                Above::Deterministic(Determined::new(names, shown.preds(), &first, monitor)?.into())
            }
        };
        let mut engine =
            Engine { program, terms, live, shown, above, tx: 0, warnings, warned: HashSet::new() };
        let more = engine.new_warnings(std::mem::take(&mut first.warnings));
        engine.warnings.extend(more);
        Ok(engine)
    }

    /// Under [`Semantics::Stable`]: whether there is a model now.
    pub fn verdict(&self) -> Option<Verdict> {
        self.stable().map(Current::verdict)
    }

    /// What the stable model pays at each priority, the highest first. Empty if there are no costs.
    pub fn cost(&self) -> Vec<i128> {
        self.stable().map_or_else(Vec::new, Current::cost)
    }

    /// What looked wrong when the engine was opened. Later warnings come with their [`Commit`].
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Applies a transaction, and says which shown atoms it changed.
    ///
    /// A transaction that names an unknown predicate, or makes a rule overflow, is refused whole. The
    /// engine is then as it was, and can go on.
    pub fn commit(&mut self, transaction: &Transaction) -> Result<Commit, Error> {
        let (edits, core) = (&transaction.edits, self.program.core());
        let preds: Vec<Pred> = edits
            .iter()
            .map(|edit| core.resolve(&edit.predicate, edit.row.len()))
            .collect::<Result<_, _>>()?;
        let words: Vec<_> =
            edits.iter().flat_map(|edit| &edit.row).map(|value| self.terms.word(value)).collect();
        let mut rest = &words[..];
        let facts = edits.iter().zip(preds).map(|(edit, pred)| {
            let row;
            (row, rest) = rest.split_at(edit.row.len());
            (pred, row, edit.insert)
        });
        self.apply(facts)
    }

    pub(crate) fn apply<'a>(
        &mut self,
        facts: impl Iterator<Item = (Pred, &'a [Word], bool)>,
    ) -> Result<Commit, Error> {
        let outcome =
            self.live.commit(facts).map_err(|failure| Error::of(failure, &self.program))?;
        let mut undo = || self.live.undo().map_err(|failure| Error::of(failure, &self.program));
        let mut commit = Commit::default();
        match &mut self.above {
            Above::Nothing => self.describe(&outcome.contents, &mut commit),
            Above::Stable(stable) => match stable.follow(&outcome, false) {
                Ok(()) => stable.report(&mut commit),
                Err(refusal) => return stable.follow(&undo()?, true).and(Err(refusal)),
            },
            Above::Deterministic(determined) => match determined.follow(&outcome) {
                Ok(shifts) => self.describe_shifts(shifts, &mut commit),
                Err(refusal) => return determined.follow(&undo()?).and(Err(refusal)),
            },
        }
        self.tx += 1;
        Ok(Commit { tx: self.tx, warnings: self.new_warnings(outcome.warnings), ..commit })
    }

    /// The shown atoms and the violated constraints, as they are now. While there is no stable model,
    /// this and a query give no atoms.
    pub fn model(&self) -> Result<Model, Error> {
        self.read(&self.shown)
    }

    /// The atoms that match a query such as `wins(X)`, `move(a, _)` or `wins/1`, whether shown or not.
    pub fn query(&self, query: &str) -> Result<Model, Error> {
        self.read(&Selection::matching(&self.program, &[query])?)
    }

    fn read(&self, selection: &Selection) -> Result<Model, Error> {
        let has_model = self.verdict() != Some(Verdict::Unsatisfiable);
        let contents = if has_model { self.contents(&selection.preds())? } else { Vec::new() };
        let decide = |pred: Pred, row: &[Word]| self.decide(pred, row);
        let decide = (self.semantics() != Semantics::WellFounded).then_some(&decide as _);
        Ok(Model::new(&self.program, &self.terms, selection, contents, decide, Vec::new()))
    }

    /// What the predicates hold in the well-founded model.
    pub(crate) fn contents(&self, preds: &[Pred]) -> Result<Vec<Contents>, Error> {
        self.live.read(preds).map_err(|failure| Error::of(failure, &self.program))
    }

    /// The truth of an atom that the well-founded model leaves undefined.
    pub(crate) fn decide(&self, pred: Pred, row: &[Word]) -> Truth {
        match &self.above {
            Above::Nothing => Truth::Undefined,
            Above::Stable(stable) => truth_of(Some(stable.value(pred, row, Truth::Undefined))),
            Above::Deterministic(determined) => determined.truth(pred, row, Truth::Undefined),
        }
    }

    pub(crate) fn semantics(&self) -> Semantics {
        match self.above {
            Above::Nothing => Semantics::WellFounded,
            Above::Stable(_) => Semantics::Stable,
            Above::Deterministic(_) => Semantics::Deterministic,
        }
    }

    fn stable(&self) -> Option<&Current> {
        if let Above::Stable(stable) = &self.above { Some(stable) } else { None }
    }

    fn describe_shifts(&self, shifts: Shifts, commit: &mut Commit) {
        let (core, mut instances) = (self.program.core(), Vec::new());
        for ((pred, row), [from, to]) in shifts.into_iter().filter(|(_, [from, to])| from != to) {
            let name = (core.shown_terms != Some(pred)).then_some(&core[pred].name);
            match core.constraints.iter().position(|constraint| constraint.pred == pred) {
                None => {
                    commit.changes.push(Change { atom: atom(name, &row, &self.terms), from, to })
                }
                Some(index) if from.max(to) == Truth::True => {
                    instances.push((index, self.terms.values(&row), to))
                }
                Some(_) => {}
            }
        }
        commit.changes.sort_unstable_by(|a, b| a.atom.cmp(&b.atom));
        instances.sort_unstable();
        for (index, values, to) in instances {
            let list = if to == Truth::True { &mut commit.violated } else { &mut commit.restored };
            list.push(core.constraints[index].instance(&values));
        }
    }

    fn new_warnings(&mut self, mut problems: Vec<Problem>) -> Vec<Diagnostic> {
        problems.retain(|problem| self.warned.insert(problem.span));
        self.program.locate(problems)
    }

    fn describe(&self, updates: &[Contents], commit: &mut Commit) {
        let core = self.program.core();
        let (of_atoms, of_constraints) =
            updates.split_at(self.shown.atoms.len().min(updates.len()));
        for (&(pred, _), updates) in self.shown.atoms.iter().zip(of_atoms) {
            let name = (core.shown_terms != Some(pred)).then_some(&core[pred].name);
            for (shift, rows) in updates.shifts() {
                let (from, to) = truths(shift);
                commit.changes.extend(rows.iter().map(|row| Change {
                    atom: atom(name, row, &self.terms),
                    from,
                    to,
                }));
            }
        }
        commit.changes.sort_unstable_by(|a, b| a.atom.cmp(&b.atom));
        for (constraint, updates) in core.constraints.iter().zip(of_constraints) {
            for ([lower, _], mut rows) in
                updates.shifts().into_iter().filter(|&([lower, _], _)| lower != 0)
            {
                let list = if lower > 0 { &mut commit.violated } else { &mut commit.restored };
                rows.sort_as_terms(&self.terms);
                list.extend(rows.iter().map(|row| constraint.instance(&self.terms.values(row))));
            }
        }
    }
}

/// The truth before and after a change, which the changes to the two sides determine.
pub(crate) fn truths([lower, upper]: Shift) -> (Truth, Truth) {
    let least = if upper == 0 { Truth::Undefined } else { Truth::False };
    let most = if lower == 0 { Truth::Undefined } else { Truth::True };
    if lower + upper > 0 { (least, most) } else { (most, least) }
}
