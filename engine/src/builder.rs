//! The builder, through which every question is put to a program. The work is done in other modules.

use std::fmt;
use std::io::Read;
use std::num::NonZero;
use std::path::Path;
use std::sync::Arc;

use tertium_core::Diagnostic;
use tertium_core::rule::Pred;
use tertium_dataflow::Share;
use tertium_explain::Clash;
use tertium_io::store::Store;
use tertium_io::tables::{Location, Mark};

use crate::cluster::Cluster;
use crate::consequences::Consequences;
use crate::digest::Digest;
use crate::engine::Engine;
use crate::error::{Error, ErrorKind};
use crate::facts::Facts;
use crate::find::{self, Findings, Goal};
use crate::inputs::Inputs;
use crate::limits::Limits;
use crate::model::Model;
use crate::plan::PlannedStratum;
use crate::program::Program;
use crate::query::AsQuery;
use crate::row::IntoRow;
use crate::selection::Selection;
use crate::semantics::{self, propagation, stable, unsat_core};
use crate::settings::{Progress, Semantics};
use crate::stable::{Comparison, PartialSearch, Search};
use crate::store::{self, Writable};
use crate::{export, tables};

const PROPAGATING: &[Semantics] = &[Semantics::Propagation, Semantics::CompletePropagation];

/// A builder holds a program, its first facts and some settings. [`run`](EngineBuilder::run) answers once,
/// [`solve`](EngineBuilder::solve) searches for stable models, and [`open`](EngineBuilder::open) gives an engine that
/// follows changes.
///
/// A question leaves the facts and the settings as they are, so one builder can answer any number of them. A setting
/// that has no effect on a question, such as a [`seed`](EngineBuilder::seed) on a search, gives a warning in the answer.
///
/// ```
/// use tertium::{Engine, Program};
///
/// let program = Program::parse("wins(X) :- move(X, Y), not wins(Y).")?;
/// let mut builder = Engine::builder(&program);
/// builder.insert("move", ["a", "b"])?.insert("move", ["b", "a"])?;
/// assert_eq!(builder.run()?.undefined_atoms().count(), 2);
/// assert_eq!(builder.solve()?.count()?.to_u64(), Some(2));
/// # Ok::<(), tertium::Error>(())
/// ```
#[derive(Clone)]
pub struct EngineBuilder {
    inputs: Inputs,
    store: Option<Writable>,
    reuse: Reuse,
}

/// This says what a question does with the facts of a builder.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reuse {
    /// Each question gets a copy of the facts.
    Copy,
    /// The next question gets the facts themselves.
    Move,
    /// A question has taken the facts, so no other can be answered.
    Moved,
}

/// Lets the next question take the builder's facts, and refuses any later one. This saves the command the memory of a
/// second copy of its tables.
pub fn answer_only_once(builder: &mut EngineBuilder) {
    if builder.reuse == Reuse::Copy {
        builder.reuse = Reuse::Move;
    }
}

/// Loads several tables at once, so that all those of one database come from one state of it. Each location has
/// the name of its predicate, unless it is a folder.
pub fn load_tables(
    builder: &mut EngineBuilder,
    tables: Vec<(Option<&str>, Location)>,
) -> Result<(), Error> {
    tables::load(&mut builder.inputs, tables)
}

/// Runs as [`run`](EngineBuilder::run) does, or with `queries` as [`run_queries`](EngineBuilder::run_queries), for atoms
/// that will only be counted or written to files.
pub fn digest(builder: &mut EngineBuilder, queries: &[String]) -> Result<Digest, Error> {
    match queries {
        [] => builder.run_for(None::<&[String]>, semantics::digest),
        _ => builder.run_for(Some(queries), semantics::digest),
    }
}

/// Lists what looked wrong in the tables of a share. Process 0 speaks for the program.
pub fn share_warnings(builder: &EngineBuilder) -> &[Diagnostic] {
    &builder.inputs.facts.warnings[builder.inputs.program.core().warnings.len()..]
}

/// Says how [`run`](EngineBuilder::run) would compute each stratum, without computing any.
pub fn plan(builder: &mut EngineBuilder) -> Result<Vec<PlannedStratum>, Error> {
    semantics::plan(builder.question("plan", &[Semantics::WellFounded])?)
}

impl Engine {
    /// Starts to set up an engine, a single run or a search for this program.
    pub fn builder(program: &Program) -> EngineBuilder {
        EngineBuilder { inputs: Inputs::new(program), store: None, reuse: Reuse::Copy }
    }
}

impl EngineBuilder {
    /// Sets the number of threads, at most 256, that read tables and compute a single run. By default it follows the
    /// cores and the facts. An engine that is [opened](EngineBuilder::open) works on the thread that calls it.
    pub fn workers(&mut self, count: NonZero<usize>) -> &mut EngineBuilder {
        self.inputs.settings.workers = Some(count);
        self
    }

    /// Spreads the work over the processes of a cluster. In a single run, each has that many
    /// [`workers`](EngineBuilder::workers). The answers and the witnesses are those of one process that has the facts
    /// of all. A search runs in this process. A cluster serves only one question, and refuses a second.
    pub fn cluster(&mut self, cluster: &Cluster) -> &mut EngineBuilder {
        self.inputs.settings.cluster = Some(cluster.clone());
        self.inputs.facts.shares = Some(cluster.shares.clone());
        self
    }

    /// Says which model [`open`](EngineBuilder::open) is to keep, and which one [`run`](EngineBuilder::run) is to give.
    pub fn semantics(&mut self, semantics: Semantics) -> &mut EngineBuilder {
        self.inputs.settings.semantics = semantics;
        self
    }

    /// Sets the seed, 0 by default, that picks the witnesses of choice goals in the well-founded model. The
    /// same program, facts and seed give the same witnesses.
    pub fn seed(&mut self, seed: u64) -> &mut EngineBuilder {
        self.inputs.settings.seed = seed;
        self
    }

    /// With `true`, choice goals commit to no witnesses: a candidate with a rival is undefined. That is the
    /// well-founded model of the stable version. Atoms of open predicates that are not given are then undefined too,
    /// and otherwise false.
    pub fn open_choices(&mut self, open: bool) -> &mut EngineBuilder {
        self.inputs.settings.open_choices = open;
        self
    }

    /// Has `report` called now and then during long work, on the thread that waits for it.
    pub fn on_progress(
        &mut self,
        report: impl Fn(Progress<'_>) + Send + Sync + 'static,
    ) -> &mut EngineBuilder {
        self.inputs.settings.report = Some(Arc::new(report));
        self
    }

    /// With `true`, the time, the rows and the memory of each rule are measured, for [`Model::profile`] after a run
    /// and for [`Engine::profile`]. Measuring slows small transactions down.
    ///
    /// ```
    /// let program = tertium::Program::parse("n(1..100). pair(X, Y) :- n(X), n(Y), X < Y.")?;
    /// let model = tertium::Engine::builder(&program).profile(true).run()?;
    /// let pairs = model.profile().iter().find(|profile| profile.rule.text.starts_with("pair"));
    /// assert!(pairs.unwrap().rows >= 4950);
    /// # Ok::<(), tertium::Error>(())
    /// ```
    pub fn profile(&mut self, profile: bool) -> &mut EngineBuilder {
        self.inputs.settings.profile = profile;
        self
    }

    /// Bounds each run or search anew. For an engine, the limits hold for its first model, and then for each
    /// transaction.
    pub fn limits(&mut self, limits: Limits) -> &mut EngineBuilder {
        self.inputs.settings.limits = limits;
        self
    }

    /// Says whether the first row of the CSV and TSV files loaded from now on is a header. By default it
    /// is one only if it has the names that `#input` declares, or is all text above a column of numbers.
    pub fn header(&mut self, present: bool) -> &mut EngineBuilder {
        self.inputs.facts.header = Some(present);
        self
    }

    /// Says whether the decimal mark is a comma or a point in the tables loaded from now on. That matters only for a
    /// number such as `1,234`, which by default is read as the other numbers of its table suggest, or is refused.
    pub fn decimal_comma(&mut self, is_comma: bool) -> &mut EngineBuilder {
        self.inputs.facts.mark = Some(if is_comma { Mark::Comma } else { Mark::Point });
        self
    }

    /// Adds the fact `predicate(row...)`. The [row](IntoRow) is an array or a tuple of values.
    pub fn insert<Form>(
        &mut self,
        predicate: &str,
        row: impl IntoRow<Form>,
    ) -> Result<&mut EngineBuilder, Error> {
        let core = self.inputs.program.core();
        let refused = |diagnostic| ErrorKind::Fact.error(diagnostic);
        let row = row.into_row();
        let pred = core.resolve(&predicate.into(), row.len()).map_err(refused)?;
        self.inputs.facts.add(pred, &core[pred].cast(&row).map_err(refused)?);
        Ok(self)
    }

    /// Adds the rows of a table as facts: a `.facts`, `.tsv`, `.csv`, JSON or Matrix Market file, an edge list, a
    /// Parquet file, an `.xlsx` workbook, any of these gzipped, or a SQLite file. `data.db:moves` names a table of a
    /// database, or a sheet of a workbook. A bad file adds none.
    pub fn load_table(
        &mut self,
        predicate: &str,
        path: impl AsRef<Path>,
    ) -> Result<&mut EngineBuilder, Error> {
        tables::load(&mut self.inputs, vec![(Some(predicate), Location::File(path.as_ref()))])?;
        Ok(self)
    }

    /// Adds the rows of a table from a reader, whose content shows its form. Messages call it `name`.
    ///
    /// ```
    /// let program = tertium::Program::parse("wins(X) :- move(X, Y), not wins(Y).")?;
    /// let mut builder = tertium::Engine::builder(&program);
    /// builder.load_reader("move", "the moves", "1,2\n2,3\n".as_bytes())?;
    /// assert_eq!(builder.run()?.true_atoms().next().unwrap().to_string(), "wins(2)");
    /// # Ok::<(), tertium::Error>(())
    /// ```
    pub fn load_reader(
        &mut self,
        predicate: &str,
        name: &str,
        mut reader: impl Read,
    ) -> Result<&mut EngineBuilder, Error> {
        let location = Location::Stream { name, reader: &mut reader, file: None };
        tables::load(&mut self.inputs, vec![(Some(predicate), location)])?;
        Ok(self)
    }

    /// Loads each table in the folder, SQLite file or workbook that is named after a predicate, whatever the letter
    /// case and the punctuation between words. If one table is bad, none is loaded.
    pub fn load_folder(&mut self, folder: impl AsRef<Path>) -> Result<&mut EngineBuilder, Error> {
        tables::load(&mut self.inputs, vec![(None, Location::Folder(folder.as_ref()))])?;
        Ok(self)
    }

    /// Starts from the state in a store, and has the engine that is [opened](EngineBuilder::open) keep its
    /// own there. The file is made if there is none. Until that engine is dropped, no other can have it.
    ///
    /// [`Engine::commit`](crate::Engine::commit) then returns only once the transaction is on disk. Facts that
    /// were removed stay removed, even if the program or a table gives them again.
    ///
    /// Any other question only reads the store. Each question after the first reads it again, as it is by then.
    ///
    /// ```
    /// use tertium::{Engine, Program, Transaction};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("game.store");
    /// let program = Program::parse("wins(X) :- move(X, Y), not wins(Y).")?;
    /// let mut engine = Engine::builder(&program).store(&path)?.open()?;
    /// engine.commit(Transaction::new().insert("move", ["a", "b"]))?;
    /// drop(engine);
    ///
    /// let engine = Engine::builder(&program).store(&path)?.open()?;
    /// assert_eq!((engine.tx(), engine.model()?.true_atoms().count()), (1, 1));
    /// # Ok::<(), tertium::Error>(())
    /// ```
    pub fn store(&mut self, path: impl AsRef<Path>) -> Result<&mut EngineBuilder, Error> {
        self.expect_no_store()?;
        self.store = Some(Writable::claim(path.as_ref(), &mut self.inputs)?);
        Ok(self)
    }

    /// With `true`, the facts that are loaded or inserted here for a predicate take the place of those that the store
    /// has for it, whatever transactions added or removed. By default they only add to them. An engine that is
    /// [opened](EngineBuilder::open) on a [`store`](EngineBuilder::store) makes the replacement there.
    pub fn replace(&mut self, replace: bool) -> &mut EngineBuilder {
        self.inputs.facts.replace = replace;
        self
    }

    /// Starts from the state that a store has now, and only reads it. Another engine may be writing it meanwhile.
    pub fn load_store(&mut self, path: impl AsRef<Path>) -> Result<&mut EngineBuilder, Error> {
        self.expect_no_store()?;
        store::read(path.as_ref(), &mut self.inputs)?;
        Ok(self)
    }

    /// Lists what looks wrong with the program and the facts so far, if no more facts are to come.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.inputs.warnings()
    }

    /// Writes the program and the facts so far as one text for clingo, with negation in place of choice goals, and
    /// guesses and constraints in place of `#open` and `#assert`. The text has the same stable models. It lacks the
    /// facts that other processes of a cluster have read.
    pub fn stable_version(&self) -> String {
        export::stable_version(&self.inputs)
    }

    /// Writes the Datalog that propagates, with the facts so far, as a text that can be run. For each uncertain
    /// predicate `p`, it has `p_ct` for what is certainly true and `p_cf` for what is certainly false.
    pub fn propagation_rules(&self) -> Result<String, Error> {
        self.inputs.facts.expect_all_here("writing the rules that propagate")?;
        let theory = self.inputs.theory(&self.inputs.program.core().all())?;
        Ok(theory.text() + &export::facts_as_text(&self.inputs, true))
    }

    /// Computes the well-founded model once, or the deterministic one if that is the
    /// [`semantics`](EngineBuilder::semantics), and gives its shown atoms. Any other semantics is refused.
    ///
    /// Only what the shown atoms and the constraints depend on is computed.
    pub fn run(&mut self) -> Result<Model, Error> {
        Ok(self.run_for(None::<&[String]>, semantics::run)?.own)
    }

    /// Runs as [`run`](EngineBuilder::run) does, but gives the atoms that match one of the queries, whether they are
    /// shown or not. A query is a text such as `wins(X)`, or a [`Query`](crate::Query). Where it has constants, only
    /// what those lead to is derived.
    pub fn run_queries(&mut self, queries: &[impl AsQuery]) -> Result<Model, Error> {
        Ok(self.run_for(Some(queries), semantics::run)?.own)
    }

    /// Has `run` compute the atoms that match the `queries`, or else the shown ones.
    fn run_for<T: Into<Digest>>(
        &mut self,
        queries: Option<&[impl AsQuery]>,
        run: fn(Inputs, Selection) -> Result<T, Error>,
    ) -> Result<Digest, Error> {
        let (method, selection) = match queries {
            Some(queries) => ("run_queries", Selection::matching(&self.inputs.program, queries)?),
            None => ("run", Selection::shown(&self.inputs.program)),
        };
        let inputs = self.question(method, &[self.inputs.settings.semantics])?;
        let warnings = match queries {
            Some(_) => inputs.facts.query_warnings(&inputs.program, selection.values()),
            None => Vec::new(),
        };
        let files = inputs.facts.input_files.clone();
        let digest: Digest = run(inputs, selection)?.into();
        Ok(Digest { own: digest.own.with_warnings(warnings).loaded_from(files), ..digest })
    }

    /// Computes the model that the [`semantics`](EngineBuilder::semantics) names, and keeps it current.
    pub fn open(&mut self) -> Result<Engine, Error> {
        let store = self.store_for_engine()?;
        semantics::open(self.take_inputs("open", &[self.inputs.settings.semantics])?, store)
    }

    /// Opens an engine as [`open`](EngineBuilder::open) does, whose model and commits have just the atoms that match one
    /// of the queries, whether they are shown or not. In the well-founded model, only what the constants of the
    /// queries lead to is kept current. Under propagation, the queries must be about open predicates.
    ///
    /// ```
    /// use tertium::{Engine, Program, Transaction};
    ///
    /// let program = Program::parse("path(X, Y) :- edge(X, Y). path(X, Z) :- path(X, Y), edge(Y, Z).")?;
    /// let mut engine = Engine::builder(&program).open_queries(&["path(1, X)"])?;
    /// let commit = engine.commit(Transaction::new().insert("edge", [1, 2]).insert("edge", [2, 3]))?;
    /// assert_eq!(commit.changes.len(), 2);
    /// assert_eq!(engine.query("path(2, X)")?.true_atoms().count(), 1);
    /// # Ok::<(), tertium::Error>(())
    /// ```
    pub fn open_queries(&mut self, queries: &[impl AsQuery]) -> Result<Engine, Error> {
        let selection = Selection::matching(&self.inputs.program, queries)?;
        let store = self.store_for_engine()?;
        let inputs = self.take_inputs("open_queries", &[self.inputs.settings.semantics])?;
        semantics::open_matching(inputs, store, selection)
    }

    /// Grounds what the well-founded model leaves open, for a search for stable models. Open predicates are
    /// completed in every way that propagation leaves.
    pub fn solve(&mut self) -> Result<Search, Error> {
        stable::solve(self.question("solve", &[Semantics::Stable])?)
    }

    /// Grounds the program for a search for maximal partial stable models. Disjunctions and costs have no meaning in
    /// those models, and are refused.
    pub fn solve_partial(&mut self) -> Result<PartialSearch, Error> {
        stable::solve_partial(self.question("solve_partial", &[])?)
    }

    /// Gives the shown atoms under the well-founded, the deterministic and the stable semantics. Costs take no part.
    pub fn compare(&mut self) -> Result<Comparison, Error> {
        stable::compare(self.question("compare", &[])?)
    }

    /// Says why there is no stable model, or gives `None` if there is one. The semantics, the seed and open choices
    /// have no bearing on that.
    ///
    /// This takes several searches for each member of the answer.
    pub fn clash(&mut self) -> Result<Option<Clash>, Error> {
        unsat_core::find(self.question("clash", &[Semantics::Stable])?, None, None)
    }

    /// Says what follows for the open predicates, in time polynomial in the data. That may be less than all that
    /// follows. With [`Semantics::CompletePropagation`] it is all, and takes a search.
    pub fn propagate(&mut self) -> Result<Consequences, Error> {
        let selection = Selection::open(&self.inputs.program);
        propagation::run(self.question("propagate", PROPAGATING)?, selection)
    }

    /// Propagates as [`propagate`](EngineBuilder::propagate) does, but answers for the atoms of any predicate that
    /// match one of the queries.
    pub fn propagate_queries(&mut self, queries: &[impl AsQuery]) -> Result<Consequences, Error> {
        let selection = Selection::matching(&self.inputs.program, queries)?;
        propagation::run(self.question("propagate_queries", PROPAGATING)?, selection)
    }

    /// Looks for facts of the open predicates with which a goal is true, and no constraint or sentence is violated. The
    /// program has to be stratified, and Z3 has to be installed.
    ///
    /// The question is undecidable, so set a time [limit](EngineBuilder::limits). A limit that is met after the known
    /// part of the program is computed gives [`Verdict::Unknown`](crate::Verdict::Unknown), and no error.
    pub fn find(&mut self, goal: &Goal) -> Result<Findings, Error> {
        self.inputs.facts.expect_all_here("`find`")?;
        find::find(self.question("find", &[])?, goal)
    }

    pub(crate) fn inputs(&self) -> &Inputs {
        &self.inputs
    }

    /// Gives up the facts that were loaded, as the share of one process of a cluster.
    pub(crate) fn into_share(self) -> Result<Share, Error> {
        let Facts { terms, loaded, stored, .. } = self.inputs.facts;
        if stored.is_some() {
            return Err(
                ErrorKind::Usage.error(Diagnostic::error("only process 0 can have a store"))
            );
        }
        let lists = (0..).map(Pred).zip(loaded);
        Ok(Share { terms, facts: lists.filter_map(|(pred, lists)| Some((pred, lists?))).collect() })
    }

    fn store_for_engine(&mut self) -> Result<Option<Store>, Error> {
        self.store.as_mut().map(|store| store.for_engine(&mut self.inputs)).transpose()
    }

    /// Returns the inputs for a question that writes no store.
    fn question(&mut self, method: &str, accepts: &[Semantics]) -> Result<Inputs, Error> {
        if let Some(store) = &mut self.store {
            store.for_reading(&mut self.inputs)?;
        }
        self.take_inputs(method, accepts)
    }

    /// Returns the inputs for one call of a `method`, with a warning for each setting that has no effect on it.
    fn take_inputs(&mut self, method: &str, accepts: &[Semantics]) -> Result<Inputs, Error> {
        let Inputs { program, facts, settings } = &mut self.inputs;
        if facts.stored.is_some() {
            facts.expect_all_here("a store")?;
        }
        let mut facts = match self.reuse {
            Reuse::Copy => facts.fork(),
            Reuse::Move => {
                self.reuse = Reuse::Moved;
                std::mem::replace(facts, Facts::new(program))
            }
            Reuse::Moved => {
                let error =
                    Diagnostic::error("this builder has given its facts to an earlier question");
                return Err(ErrorKind::Usage.error(error));
            }
        };
        facts.warnings.extend(settings.unused_by(method, accepts));
        Ok(Inputs { program: program.clone(), facts, settings: settings.clone() })
    }

    fn expect_no_store(&self) -> Result<(), Error> {
        match self.inputs.facts.stored {
            Some(_) => Err(ErrorKind::Usage
                .error(Diagnostic::error("an engine can start from only one store"))),
            None => Ok(()),
        }
    }
}

impl fmt::Debug for EngineBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let settings = &self.inputs.settings;
        f.debug_struct("EngineBuilder")
            .field("semantics", &settings.semantics)
            .field("workers", &settings.workers)
            .field("seed", &settings.seed)
            .field("open_choices", &settings.open_choices)
            .field("limits", &settings.limits)
            .finish_non_exhaustive()
    }
}
