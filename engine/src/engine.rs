//! An engine keeps one model current under transactions.

use std::collections::HashSet;
use std::fmt;

use tertium_core::rule::{Pred, Term};
use tertium_core::{Budget, Diagnostic, Problem, Span, Truth, Value, Word};
use tertium_dataflow::{Live, Outcome, Setup};
use tertium_explain::{Contradiction, Explanation, GroundAtom};
use tertium_io::store::{Store, Update};
use tertium_io::tables::InputFiles;
use tertium_syntax::clingo::parse_pattern;

use crate::base::Base;
use crate::consequences::Consequences;
use crate::error::{Error, ErrorKind};
use crate::inputs::Inputs;
use crate::limits::Limits;
use crate::lints::TwinLint;
use crate::maintainer::{Maintainer, Start};
use crate::model::Model;
use crate::profile::{self, RuleProfile};
use crate::program::Program;
use crate::query::Query;
use crate::row::IntoRow;
use crate::selection::Selection;
use crate::store::first_facts;
use crate::transaction::{Commit, Edit, Transaction};
use crate::verdict::Verdict;

/// An engine keeps a program's model current. It does its work on the thread that calls it.
///
/// At first it computes only what the shown atoms and the constraints need. Any other predicate is computed when a
/// query or an explanation first needs it, and is kept current from then on.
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
    base: Base,
    maintainer: Box<dyn Maintainer>,
    store: Option<Store>,
    /// If the engine was opened for queries, its model and its commits have only the atoms that match these.
    queries: Option<Selection>,
    tx: u64,
    /// These warnings came up when the engine was opened.
    warnings: Vec<Diagnostic>,
    /// This many of the first warnings were known before anything was computed.
    early_warnings: usize,
    /// These places have been warned of, and are not warned of again.
    warned: HashSet<Span>,
    twin_lint: TwinLint,
    input_files: InputFiles,
    is_profiled: bool,
}

/// A blueprint says what the dataflow is to compute for one semantics. The first three fields become the [`Base`].
pub(crate) struct Blueprint {
    pub program: Program,
    pub running: Program,
    pub shown: Selection,
    /// This is true if the semantics needs the ground rules that the well-founded model leaves open.
    pub for_search: bool,
    /// This note on how the program is read follows the other warnings.
    pub note: Option<Diagnostic>,
}

impl Engine {
    /// Computes the first model, and brings the store up to it.
    pub(crate) fn open<M: Maintainer + 'static>(
        inputs: Inputs,
        store: Option<Store>,
        Blueprint { program, running, shown, for_search, note }: Blueprint,
        maintain: impl FnOnce(Start) -> Result<M, Error>,
    ) -> Result<Engine, Error> {
        let mut warnings = inputs.facts.warnings(&program, true);
        warnings.extend(note);
        let limits = inputs.settings.limits.clone();
        let budget = limits.start();
        let context = inputs.settings.search_context(&budget);
        let input_files = inputs.facts.input_files.clone();
        let stored = inputs.facts.stored.clone().unwrap_or_default();
        let store = store.map(|store| (store, first_facts(&inputs, &program)));

        let wanted = shown.preds().into_iter().chain(running.core().alarm).collect();
        let is_profiled = inputs.settings.profile;
        let setup = inputs.setup(&running, wanted, for_search, budget.clone())?;
        let left_spread = if M::reads_first_model() { 0 } else { shown.atoms.len() };
        let setup = Setup { patterns: shown.patterns(), left_spread, ..setup };
        let terms = setup.terms.clone();
        let (live, mut first) = Live::open(running.core(), setup)
            .map_err(|failure| Error::of(failure, program.core()))?;
        let base =
            Base { program, running, terms, live, shown, limits, atoms_allowed: budget.atoms };
        let maintainer = maintain(Start {
            base: &base,
            first: &first,
            stored: &stored,
            context,
            budget: &budget,
        })?;

        let mut engine = Engine {
            base,
            maintainer: Box::new(maintainer),
            store: None,
            queries: None,
            tx: stored.tx,
            early_warnings: warnings.len(),
            warnings,
            warned: HashSet::new(),
            twin_lint: TwinLint::default(),
            input_files,
            is_profiled,
        };
        let late = engine.new_warnings(std::mem::take(&mut first.warnings));
        engine.warnings.extend(late);
        if let Some((mut store, facts)) = store {
            let picks = engine.maintainer.picks(&engine.base, &first);
            store.begin(&stored, facts, picks, &engine.base.terms).map_err(Error::store)?;
            engine.store = Some(store);
        }
        Ok(engine)
    }

    /// Narrows the model and the commits to the atoms that match the `queries`, whose predicates must all be shown.
    pub(crate) fn reporting_only(self, queries: Selection) -> Engine {
        let constraints = self.base.shown.constraints.clone();
        Engine { queries: Some(Selection { constraints, ..queries }), ..self }
    }

    /// Returns the number of the last transaction. At first that is 0, or the number of the last one in the store.
    pub fn tx(&self) -> u64 {
        self.tx
    }

    /// Bounds each transaction from now on, and each query that has a predicate computed for the first time.
    pub fn set_limits(&mut self, limits: Limits) {
        self.base.limits = limits;
    }

    /// Under [`Semantics::Stable`](crate::Semantics::Stable), says whether there is a model now. Under propagation,
    /// says whether there is a contradiction. The other semantics always have a model, and give `None`.
    pub fn verdict(&self) -> Option<Verdict> {
        self.maintainer.verdict()
    }

    /// Returns what the stable model pays at each priority, the highest first. It is empty if there are no costs.
    pub fn cost(&self) -> Vec<i128> {
        self.maintainer.cost().integers
    }

    /// Returns the costs if a weight has a fraction. [`Engine::cost`] is then empty.
    pub fn decimal_cost(&self) -> Vec<tertium_core::Decimal> {
        self.maintainer.cost().decimals
    }

    /// Under propagation, says why there is no model, for as long as there is none.
    pub fn contradiction(&self) -> Option<&Contradiction> {
        self.maintainer.contradiction()
    }

    /// If the engine is [profiled](crate::EngineBuilder::profile), says what each rule has cost since it was opened,
    /// the slowest first. The memory is what the rule holds now.
    pub fn profile(&self) -> Vec<RuleProfile> {
        let measured = if self.is_profiled { self.base.live.profile() } else { Vec::new() };
        profile::cited(&self.base.running, measured)
    }

    /// Lists what looked wrong when the engine was opened. Later warnings come with their [`Commit`].
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Applies a transaction, and says which shown atoms it changed.
    ///
    /// A transaction is refused whole if it names an unknown predicate, makes a rule overflow, comes to a
    /// [limit](Limits), or cannot be stored. The engine is then as it was, and can go on. After a limit it may
    /// have to compute its model again, which the next call waits for. Only after an error of the kind
    /// [`InDoubt`](ErrorKind::InDoubt) may the store have a transaction that was refused.
    pub fn commit(&mut self, transaction: &Transaction) -> Result<Commit, Error> {
        self.base.live.recover().map_err(|failure| self.base.error(failure))?;
        self.free_terms();
        let edits = &transaction.edits;
        let mut words = Vec::new();
        let preds: Vec<Pred> =
            edits.iter().map(|edit| self.resolve(edit, &mut words)).collect::<Result<_, _>>()?;
        let mut rest = &words[..];
        let fact = |(edit, pred): (&Edit, Pred)| {
            let row;
            (row, rest) = rest.split_at(edit.row.len());
            (pred, row, edit.insert)
        };
        let facts: Vec<Update> = edits.iter().zip(preds).map(fact).collect();

        let mut commit = self.apply(&facts, &self.base.limits.start())?;
        let inserted = facts.iter().filter(|(.., insert)| *insert).flat_map(|(_, row, _)| *row);
        let mismatches = self
            .twin_lint
            .warnings(self.base.program.core(), inserted.map(|&word| self.base.terms.value(word)));
        commit
            .warnings
            .extend(mismatches.into_iter().filter(|warning| !self.warnings.contains(warning)));
        Ok(commit)
    }

    /// Applies edits of facts as one transaction, in four steps whose order makes every failure reversible.
    ///
    /// 1. The dataflow updates the well-founded model. If it meets an error or a limit, it restores its own state, and
    ///    nothing else has changed yet.
    /// 2. The maintainer follows the outcome. It may search, and so be stopped or refuse the transaction.
    /// 3. The store records the facts and the maintainer's picks, all or none. It is the last step that can fail,
    ///    because what is on disk cannot be taken back.
    /// 4. The maintainer reports the changes, and the transaction gets its number.
    ///
    /// If step 2 or 3 fails, [`undo`](Engine::undo) runs the reverse edits through the dataflow, and the maintainer
    /// follows those back to its earlier model. That runs under no limits, since it must finish.
    pub(crate) fn apply(&mut self, facts: &[Update], budget: &Budget) -> Result<Commit, Error> {
        let outcome = self
            .base
            .live
            .commit(facts.iter().copied(), budget)
            .map_err(|failure| self.base.error(failure))?;
        let followed = self.maintainer.follow(&self.base, &outcome, budget);
        if let Err(refusal) = followed.and_then(|()| self.save(facts, &outcome)) {
            self.undo()?;
            return Err(refusal);
        }
        let mut commit = self.maintainer.report(&self.base, &outcome);
        if let Some(queries) = &self.queries {
            commit.changes.retain(|change| queries.contains(&self.base.program, &change.atom));
        }
        self.tx += 1;
        let allowed = self.base.atoms_allowed.zip(budget.atoms);
        self.base.atoms_allowed = allowed.map(|(before, now)| before.saturating_add(now));
        Ok(Commit { tx: self.tx, warnings: self.new_warnings(outcome.warnings), ..commit })
    }

    fn save(&mut self, facts: &[Update], outcome: &Outcome) -> Result<(), Error> {
        let Some(store) = &mut self.store else { return Ok(()) };
        let (kind, picks) = self.maintainer.changed_picks(&self.base, outcome);
        let picks = picks.iter().map(|(pred, row, holds)| (*pred, &row[..], *holds));
        store
            .commit(self.tx + 1, facts.iter().copied(), (kind, picks), &self.base.terms)
            .map_err(Error::store)
    }

    /// Takes back a transaction that the dataflow has completed.
    fn undo(&mut self) -> Result<(), Error> {
        let outcome = self.base.live.undo().map_err(|failure| self.base.error(failure))?;
        self.maintainer.undo(&outcome)
    }

    /// Frees the terms that nothing holds any more, if that is due. Models that were given out keep the old table.
    fn free_terms(&mut self) {
        let collected = self.base.live.collect(|marks| {
            self.maintainer.mark(marks);
            self.store.iter().for_each(|store| store.mark(marks));
        });
        if let Some(terms) = collected {
            self.maintainer.replace_terms(&terms);
            self.base.terms = terms;
        }
    }

    /// Finds the edit's predicate, and appends its row to `words`, converted to the declared types. A fact that was
    /// stored before those types were declared can still be removed.
    fn resolve(&self, edit: &Edit, words: &mut Vec<Word>) -> Result<Pred, Error> {
        let Base { program, terms, live, .. } = &self.base;
        let refused = |diagnostic| ErrorKind::Fact.error(diagnostic);
        let pred = program.core().resolve(&edit.predicate, edit.row.len()).map_err(refused)?;
        let predicate = &program.core()[pred];
        let start = words.len();
        words.extend(edit.row.iter().map(|value| terms.word(value)));
        if !predicate.columns.is_empty() && (edit.insert || !live.is_stated(pred, &words[start..]))
        {
            let row = predicate.cast(&edit.row).map_err(refused)?;
            words.splice(start.., row.iter().map(|value| terms.word(value)));
        }
        Ok(pred)
    }

    fn new_warnings(&mut self, mut problems: Vec<Problem>) -> Vec<Diagnostic> {
        problems.retain(|problem| self.warned.insert(problem.span));
        self.base.program.locate(problems)
    }

    /// Returns the shown atoms and the violated constraints, as they are now. Under propagation, the shown atoms are
    /// those of the open predicates. An engine that was opened for queries gives the atoms that match those instead.
    /// While there is no model, this and every query give no atoms.
    pub fn model(&self) -> Result<Model, Error> {
        let reported = self.queries.as_ref().unwrap_or(&self.base.shown);
        self.read(reported, &reported.preds())
    }

    /// Returns the atoms that match a query such as `wins(X)`, `move(a, _)` or `wins/1`, whether shown or not.
    pub fn query(&self, query: &str) -> Result<Model, Error> {
        let selection = Selection::matching(&self.base.program, &[query])?;
        self.read(&selection, &selection.preds())
    }

    /// Returns the atoms that match a [`Query`] that was built from values, whether they are shown or not.
    pub fn select(&self, query: &Query) -> Result<Model, Error> {
        let selection = Selection::matching(&self.base.program, std::slice::from_ref(query))?;
        self.read(&selection, &selection.preds())
    }

    /// Returns the truth of the atom `predicate(row...)`, whether it is shown or not. It is an error to ask while
    /// there is no model.
    ///
    /// ```
    /// use tertium::{Engine, Program, Truth};
    ///
    /// let program = Program::parse("age(alice, 30). adult(P) :- age(P, A), A >= 18.")?;
    /// let engine = Engine::builder(&program).open()?;
    /// assert_eq!(engine.truth("adult", ["alice"])?, Truth::True);
    /// assert_eq!(engine.truth("age", ("alice", 31))?, Truth::False);
    /// # Ok::<(), tertium::Error>(())
    /// ```
    pub fn truth<Form>(&self, predicate: &str, row: impl IntoRow<Form>) -> Result<Truth, Error> {
        let model = self.select(&Query::of_atom(predicate, row))?;
        self.expect_model("to look the atom up in")
            .map_err(|error| ErrorKind::Usage.error(error))?;
        Ok(model.atoms().next().map_or(Truth::False, |(_, truth)| truth))
    }

    /// Under [`Semantics::Propagation`](crate::Semantics::Propagation) or complete propagation, says what follows now
    /// for the open predicates.
    pub fn consequences(&self) -> Result<Consequences, Error> {
        if !matches!(self.verdict(), Some(Verdict::Consistent | Verdict::Inconsistent)) {
            return Err(ErrorKind::Usage.error(Diagnostic::error("this engine does not propagate")));
        }
        self.consequences_for(&Selection::open(&self.base.program))
    }

    pub(crate) fn consequences_for(&self, selection: &Selection) -> Result<Consequences, Error> {
        let (open, opposites) = selection.of_open(&self.base.program);
        Ok(Consequences {
            possible: self.read(selection, &selection.preds())?,
            ruled_out: self.read(&open, &opposites)?,
            contradiction: self.contradiction().cloned(),
        })
    }

    /// Says why an atom such as `wins(a)`, shown or not, has the truth that it has now.
    ///
    /// For an undefined atom this also computes the deterministic model of what the atom depends on, which
    /// is a search, unless that proves hard.
    ///
    /// ```
    /// use tertium::{Engine, Program, Reason};
    ///
    /// let program = Program::parse("move(a, b). wins(X) :- move(X, Y), not wins(Y).")?;
    /// let why = Engine::builder(&program).open()?.explain("wins(a)")?;
    /// assert_eq!(why.steps[0].instances[0].goals[1].goal, "not wins(b)");
    /// assert_eq!((&*why.steps[1].atom, why.steps[1].reason), ("move(a,b)", Reason::Fact));
    /// # Ok::<(), tertium::Error>(())
    /// ```
    pub fn explain(&self, atom: &str) -> Result<Explanation, Error> {
        let locate = |problem: Problem| problem.locate("<query>", atom, 1);
        let pattern = parse_pattern(atom, self.base.program.core())
            .map_err(|problem| ErrorKind::Query.error(locate(problem)))?;
        let value =
            |term: &Term| if let Term::Value(value) = term { Some(value.clone()) } else { None };
        let Some(args) = pattern.args.iter().map(value).collect::<Option<Box<[Value]>>>() else {
            let problem = Problem::error("only one atom can be explained at a time", pattern.span)
                .label("this has variables")
                .hint("a query lists the atoms that match");
            return Err(ErrorKind::Query.error(locate(problem)));
        };
        self.expect_model("to explain it in").map_err(|diagnostic| {
            ErrorKind::Usage.error(locate(Problem { diagnostic, span: pattern.span }))
        })?;
        self.maintainer.explain(&self.base, &(pattern.pred, args), &self.base.limits)
    }

    /// Explains the atom `predicate(row...)` as [`explain`](Engine::explain) does, with values in place of a text.
    pub fn explain_atom<Form>(
        &self,
        predicate: &str,
        row: impl IntoRow<Form>,
    ) -> Result<Explanation, Error> {
        let (pred, args) = Query::of_atom(predicate, row).resolve(self.base.program.core())?;
        let atom: GroundAtom = (pred, args.into_iter().flatten().collect());
        self.expect_model("to explain it in").map_err(|error| ErrorKind::Usage.error(error))?;
        self.maintainer.explain(&self.base, &atom, &self.base.limits)
    }

    /// Makes an answer in which each predicate of the selection has the atoms of the source at the same place.
    fn read(&self, selection: &Selection, sources: &[Pred]) -> Result<Model, Error> {
        let Base { program, terms, .. } = &self.base;
        let decide = |pred: Pred, row: &[Word]| self.maintainer.decide(pred, row);
        let model = match self.verdict() {
            Some(Verdict::Unsatisfiable | Verdict::Inconsistent) => {
                Model::new(program, terms, selection, Vec::new(), None, Vec::new())
            }
            _ => self.base.read(
                selection,
                sources,
                self.maintainer.searches().then_some(&decide as _),
            )?,
        };
        let warnings = program.locate(self.base.live.take_warnings());
        Ok(model.with_warnings(warnings).loaded_from(self.input_files.clone()))
    }

    fn expect_model(&self, purpose: &str) -> Result<(), Diagnostic> {
        match self.verdict() {
            Some(Verdict::Unsatisfiable) => {
                Err(Diagnostic::error(format!("there is no stable model {purpose}")))
            }
            Some(Verdict::Inconsistent) => {
                Err(Diagnostic::error(format!("there is no model {purpose}")))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn base(&self) -> &Base {
        &self.base
    }

    pub(crate) fn program(&self) -> &Program {
        &self.base.program
    }

    /// Lists the warnings that came up while the first model was computed.
    pub(crate) fn late_warnings(&self) -> &[Diagnostic] {
        &self.warnings[self.early_warnings..]
    }
}

/// Returns what [`Engine::model`] does, but for the atoms, which a cluster would have to gather.
pub fn violations(engine: &Engine) -> Result<Model, Error> {
    let constraints = Selection { atoms: Vec::new(), ..engine.base.shown.clone() };
    engine.read(&constraints, &constraints.preds())
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine")
            .field("tx", &self.tx)
            .field("verdict", &self.verdict())
            .field("limits", &self.base.limits)
            .field("has_store", &self.store.is_some())
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests;
