//! A model that stays current.

mod changes;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use tertium_dataflow::{Bounds, Contents, Live, Outcome, Setup, Terms, Word};
use tertium_propagate::Theory;
use tertium_stable::Monitor;
use tertium_syntax::rule::Pred;
use tertium_syntax::{Problem, Span};

pub(crate) use self::changes::truths;
use crate::model::Selection;
use crate::propagation::{Propagating, Sequel};
use crate::spellings::Lookout;
use crate::stable::{Current, Determined, Names, Shifts, truth_of};
use crate::store::{Kind, Pick, Relations, Store, Stored};
use crate::transaction::Edit;
use crate::{
    Commit, Diagnostic, EngineBuilder, Error, Limits, Model, Program, Transaction, Truth, Verdict,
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
    /// What follows for the open predicates by propagation. An atom that is true or false is so in every model.
    Propagation,
    /// The same, and an atom that is undefined is true in one model and false in another. This takes a search.
    CompletePropagation,
}

impl Semantics {
    pub(crate) fn propagates(self) -> bool {
        matches!(self, Semantics::Propagation | Semantics::CompletePropagation)
    }
}

/// What is kept on top of the well-founded model.
enum Above {
    Nothing,
    Stable(Box<Current>),
    Deterministic(Box<Determined>),
    Propagation(Box<Propagating>),
}

impl Above {
    /// Those of its search, if it has one.
    fn names(&mut self) -> Option<&mut Names> {
        match self {
            Above::Nothing => None,
            Above::Stable(stable) => Some(stable.names()),
            Above::Deterministic(determined) => Some(determined.names()),
            Above::Propagation(propagating) => propagating.search.as_mut().map(Determined::names),
        }
    }
}

/// A program's model, kept current on worker threads that end when it is dropped.
///
/// ```
/// use tertium::{Engine, Program, Semantics, Transaction, Verdict};
///
/// let program = Program::parse("1 { red(N); blue(N) } 1 :- N = 1..3.
///     :- edge(A, B), red(A), red(B).  :- edge(A, B), blue(A), blue(B).")?;
/// let mut engine = Engine::builder(&program).semantics(Semantics::Stable).open()?;
/// engine.commit(Transaction::new().insert("edge", [1, 2]).insert("edge", [2, 3]))?;
/// assert_eq!(engine.verdict(), Some(Verdict::Satisfiable));
/// engine.commit(Transaction::new().insert("edge", [3, 1]))?;
/// assert_eq!(engine.verdict(), Some(Verdict::Unsatisfiable));
/// # Ok::<(), tertium::Error>(())
/// ```
pub struct Engine {
    pub(crate) program: Program,
    pub(crate) terms: Arc<Terms>,
    pub(crate) live: Live,
    shown: Selection,
    above: Above,
    tx: u64,
    warnings: Vec<Diagnostic>,
    /// How many of those were known before anything was computed.
    early_warnings: usize,
    /// The places that were warned of, so that none is twice.
    warned: HashSet<Span>,
    lookout: Lookout,
    pub(crate) limits: Limits,
    store: Option<Store>,
    /// The predicate that holds the witnesses of each choice that commits to any.
    chosen: Vec<Pred>,
}

/// All that an engine starts from.
pub(crate) struct Start {
    pub program: Program,
    /// The program with more helpers, which is what is run.
    pub opened: Program,
    /// If that propagates.
    pub theory: Option<Arc<Theory>>,
    pub semantics: Semantics,
    pub shown: Selection,
    pub setup: Setup,
    /// For a search.
    pub monitor: Monitor,
    pub limits: Limits,
    pub warnings: Vec<Diagnostic>,
    pub stored: Stored,
    /// If one is to be written: with the facts of the program's text, and those that were loaded.
    pub store: Option<(Store, [Relations; 2])>,
}

impl Engine {
    /// Starts to set up an engine, a single run or a search for this program.
    pub fn builder(program: &Program) -> EngineBuilder {
        EngineBuilder::new(program)
    }

    pub(crate) fn open(start: Start) -> Result<Engine, Error> {
        let Start {
            program,
            opened,
            theory,
            semantics,
            shown,
            setup,
            monitor,
            limits,
            warnings,
            stored,
            store,
        } = start;
        let (terms, bounds) = (setup.terms.clone(), setup.bounds.clone());
        let (live, mut first) =
            Live::open(opened.core(), setup).map_err(|failure| Error::of(failure, &program))?;
        let names = first.residual.clone().map(|form| Names::new(&opened, &terms, form));
        let determined = |names, monitor| {
            Determined::new(names, shown.preds(), &first, monitor, semantics.propagates())
        };
        let above = match (names, theory) {
            (names, Some(theory)) => {
                let search = names.map(|names| determined(names, monitor)).transpose()?;
                Above::Propagation(Propagating::new(theory, opened.clone(), search, &first).into())
            }
            (None, _) => Above::Nothing,
            (Some(names), _) if semantics == Semantics::Stable => {
                Above::Stable(Current::new(names, shown.preds(), &first, &stored, monitor)?.into())
            }
            (Some(names), _) => Above::Deterministic(determined(names, monitor)?.into()),
        };
        let mut engine = Engine {
            chosen: opened.core().choices.iter().map(|choice| choice.chosen).collect(),
            tx: stored.tx,
            early_warnings: warnings.len(),
            warned: HashSet::new(),
            lookout: Lookout::default(),
            store: None,
            program,
            terms,
            live,
            shown,
            above,
            warnings,
            limits,
        };
        let more = engine.new_warnings(std::mem::take(&mut first.warnings));
        engine.warnings.extend(more);
        let sequel =
            engine.propagating().map(|own| own.sequel(&engine, None, &bounds)).transpose()?;
        if let (Above::Propagation(propagating), Some(sequel)) = (&mut engine.above, sequel) {
            propagating.adopt(sequel);
        }
        if let Some((mut store, given)) = store {
            let witnesses = engine.live.witnesses().iter().map(|(_, set)| set.rows());
            let picks = match engine.stable() {
                Some(stable) => (Kind::Guesses, stable.guesses(&first)),
                None => (Kind::Witnesses, engine.chosen.iter().copied().zip(witnesses).collect()),
            };
            store.begin(&stored, given, picks, &engine.terms)?;
            engine.store = Some(store);
        }
        Ok(engine)
    }

    /// The number of the last transaction. At first that is 0, or the last one in the store.
    pub fn tx(&self) -> u64 {
        self.tx
    }

    /// Bounds each transaction from now on.
    pub fn set_limits(&mut self, limits: Limits) {
        self.limits = limits;
    }

    /// Under [`Semantics::Stable`]: whether there is a model now. Under propagation: whether it finds a contradiction.
    pub fn verdict(&self) -> Option<Verdict> {
        let of = |own: &Propagating| {
            own.contradiction().map_or(Verdict::Consistent, |_| Verdict::Inconsistent)
        };
        self.stable().map(Current::verdict).or(self.propagating().map(of))
    }

    pub(crate) fn has_model(&self) -> bool {
        !matches!(self.verdict(), Some(Verdict::Unsatisfiable | Verdict::Inconsistent))
    }

    pub(crate) fn late_warnings(&self) -> &[Diagnostic] {
        &self.warnings[self.early_warnings..]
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
    /// A transaction is refused whole if it names an unknown predicate, makes a rule overflow, comes to a
    /// [limit](Limits), or cannot be stored. The engine is then as it was, and can go on. After a limit it may
    /// have to compute its model again, which the next call waits for.
    pub fn commit(&mut self, transaction: &Transaction) -> Result<Commit, Error> {
        self.live.recover().map_err(|failure| Error::of(failure, &self.program))?;
        self.free_terms();
        let (edits, mut words) = (&transaction.edits, Vec::new());
        let preds: Vec<Pred> =
            edits.iter().map(|edit| self.resolve(edit, &mut words)).collect::<Result<_, _>>()?;
        let mut rest = &words[..];
        let fact = |(edit, pred): (&Edit, Pred)| {
            let row;
            (row, rest) = rest.split_at(edit.row.len());
            (pred, row, edit.insert)
        };
        let facts: Vec<Pick> = edits.iter().zip(preds).map(fact).collect();

        let mut commit = self.apply(&facts, &self.limits.start())?;
        let inserted = facts.iter().filter(|(.., insert)| *insert).flat_map(|(_, row, _)| *row);
        let mismatches = self
            .lookout
            .warnings(self.program.core(), inserted.map(|&word| self.terms.value(word)));
        commit
            .warnings
            .extend(mismatches.into_iter().filter(|warning| !self.warnings.contains(warning)));
        Ok(commit)
    }

    /// Now and then, frees the terms that nothing holds any more. Models that were given out keep the old table.
    fn free_terms(&mut self) {
        let collected = self.live.collect(|marks| {
            self.above.names().iter().for_each(|names| names.mark(marks));
            self.store.iter().for_each(|store| store.mark(marks));
            if let Above::Propagation(propagating) = &self.above {
                propagating.mark(marks);
            }
        });
        if let Some(terms) = collected {
            self.above.names().into_iter().for_each(|names| names.terms = terms.clone());
            self.terms = terms;
        }
    }

    /// Finds the edit's predicate, and adds its row to `words`, with the types that are declared. A fact from
    /// before they were can still be removed.
    fn resolve(&self, edit: &Edit, words: &mut Vec<Word>) -> Result<Pred, Error> {
        let (core, start) = (self.program.core(), words.len());
        let pred = core.resolve(&edit.predicate, edit.row.len())?;
        words.extend(edit.row.iter().map(|value| self.terms.word(value)));
        if !core[pred].columns.is_empty()
            && (edit.insert || !self.live.is_stated(pred, &words[start..]))
        {
            words.splice(
                start..,
                core[pred].cast(&edit.row)?.iter().map(|value| self.terms.word(value)),
            );
        }
        Ok(pred)
    }

    pub(crate) fn apply(&mut self, facts: &[Pick], bounds: &Bounds) -> Result<Commit, Error> {
        let outcome = self
            .live
            .commit(facts.iter().copied(), bounds)
            .map_err(|failure| Error::of(failure, &self.program))?;
        let followed = match &mut self.above {
            Above::Nothing => Ok(Shifts::new()),
            Above::Stable(stable) => stable.follow(&outcome, bounds).map(|()| Shifts::new()),
            Above::Deterministic(determined) => determined.follow(&outcome, bounds),
            Above::Propagation(propagating) => propagating.follow(&outcome, bounds),
        };
        let sequel = followed.and_then(|shifts| match self.propagating() {
            Some(propagating) => propagating.sequel(self, Some(shifts), bounds),
            None => Ok(Sequel::Consistent(shifts)),
        });
        let sequel = match sequel.and_then(|sequel| self.save(facts, &outcome).map(|()| sequel)) {
            Ok(sequel) => sequel,
            Err(refusal) => return self.undo().and(Err(refusal)),
        };
        let mut commit = Commit::default();
        match (&mut self.above, sequel) {
            (Above::Stable(stable), _) => stable.report(&mut commit),
            (Above::Propagation(propagating), sequel) => {
                let shifts = propagating.adopt(sequel);
                self.describe_shifts(shifts, &mut commit);
                (commit.result, commit.contradiction) =
                    (self.verdict(), self.contradiction().cloned());
            }
            (Above::Deterministic(_), Sequel::Consistent(shifts)) => {
                self.describe_shifts(shifts, &mut commit)
            }
            _ => self.describe(&outcome.contents, &mut commit),
        }
        self.tx += 1;
        Ok(Commit { tx: self.tx, warnings: self.new_warnings(outcome.warnings), ..commit })
    }

    fn save(&mut self, facts: &[Pick], outcome: &Outcome) -> Result<(), Error> {
        let (Some(store), tx, facts) = (&mut self.store, self.tx + 1, facts.iter().copied()) else {
            return Ok(());
        };
        if let Above::Stable(stable) = &self.above {
            let changed = stable.changed_guesses(outcome);
            let guesses = changed.iter().map(|(pred, row, holds)| (*pred, &row[..], *holds));
            return store.commit(tx, facts, (Kind::Guesses, guesses), &self.terms);
        }
        let changes = self.chosen.iter().zip(&outcome.witnesses);
        let witnesses = changes.flat_map(|(&pred, changes)| {
            changes.updates().map(move |(row, comes)| (pred, row, comes))
        });
        store.commit(tx, facts, (Kind::Witnesses, witnesses), &self.terms)
    }

    /// Takes back a transaction that the dataflow has completed.
    fn undo(&mut self) -> Result<(), Error> {
        let outcome = self.live.undo().map_err(|failure| Error::of(failure, &self.program))?;
        match &mut self.above {
            Above::Nothing => Ok(()),
            Above::Stable(stable) => stable.undo(&outcome),
            Above::Deterministic(determined) => {
                determined.follow(&outcome, &Bounds::default()).map(drop)
            }
            Above::Propagation(propagating) => {
                propagating.follow(&outcome, &Bounds::default()).map(drop)
            }
        }
    }

    /// The shown atoms and the violated constraints, as they are now. Under propagation, these are the atoms of
    /// the open predicates. While there is no model, this and a query give no atoms.
    pub fn model(&self) -> Result<Model, Error> {
        self.read(&self.shown, &self.shown.preds())
    }

    /// The atoms that match a query such as `wins(X)`, `move(a, _)` or `wins/1`, whether shown or not.
    pub fn query(&self, query: &str) -> Result<Model, Error> {
        let selection = Selection::matching(&self.program, &[query])?;
        self.read(&selection, &selection.preds())
    }

    /// Each predicate of the selection gets the atoms of one of the `sources`.
    pub(crate) fn read(&self, selection: &Selection, sources: &[Pred]) -> Result<Model, Error> {
        let contents = if self.has_model() { self.contents(sources)? } else { Vec::new() };
        let source: HashMap<Pred, Pred> =
            selection.preds().into_iter().zip(sources.iter().copied()).collect();
        let decide = |pred: Pred, row: &[Word]| self.decide(source[&pred], row);
        let searches = !matches!(self.semantics(), Semantics::WellFounded | Semantics::Propagation);
        let decide = searches.then_some(&decide as _);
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
            Above::Propagation(propagating) => propagating
                .search
                .as_ref()
                .map_or(Truth::Undefined, |search| search.truth(pred, row, Truth::Undefined)),
        }
    }

    pub(crate) fn semantics(&self) -> Semantics {
        match &self.above {
            Above::Nothing => Semantics::WellFounded,
            Above::Stable(_) => Semantics::Stable,
            Above::Deterministic(_) => Semantics::Deterministic,
            Above::Propagation(propagating) if propagating.search.is_some() => {
                Semantics::CompletePropagation
            }
            Above::Propagation(_) => Semantics::Propagation,
        }
    }

    pub(crate) fn propagating(&self) -> Option<&Propagating> {
        if let Above::Propagation(propagating) = &self.above { Some(propagating) } else { None }
    }

    fn stable(&self) -> Option<&Current> {
        if let Above::Stable(stable) = &self.above { Some(stable) } else { None }
    }

    fn new_warnings(&mut self, mut problems: Vec<Problem>) -> Vec<Diagnostic> {
        problems.retain(|problem| self.warned.insert(problem.span));
        self.program.locate(problems)
    }
}
