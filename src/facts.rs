//! The first facts of an engine: those of the program, of tables and of a store.

use std::path::Path;
use std::sync::Arc;

use tertium_dataflow::{RowMap, Rows, Terms};
use tertium_syntax::rule::Pred;
use tertium_syntax::{Predicate, fact_statements};

use crate::model::atom;
use crate::store::{Kind, Store, Stored};
use crate::tables::{self, Found, Purpose, Table};
use crate::{Diagnostic, EngineBuilder, Error, Program, Value, spellings};

/// What a builder has gathered besides its program.
#[derive(Default)]
pub(crate) struct Facts {
    pub terms: Arc<Terms>,
    /// Lists of rows by predicate, with `None` for one that nothing was loaded into.
    pub loaded: Vec<Option<Vec<Rows>>>,
    pub warnings: Vec<Diagnostic>,
    pub header: Option<bool>,
    pub stored: Option<Stored>,
    /// There is one if the store is to be written.
    pub store: Option<Store>,
}

impl Facts {
    pub fn new(program: &Program) -> Facts {
        let core = program.core();
        Facts {
            loaded: vec![None; core.predicates.len()],
            warnings: core.warnings.clone(),
            ..Facts::default()
        }
    }

    /// The facts of a predicate that its program's text states.
    pub fn written(&self, predicate: &Predicate) -> Rows {
        let mut rows = Rows::with_capacity(predicate.arity, predicate.fact_count);
        for index in 0..predicate.fact_count {
            let fact = &predicate.facts[index * predicate.arity..][..predicate.arity];
            rows.push(fact.iter().map(|value| self.terms.word(value)));
        }
        rows
    }

    /// All the facts of a predicate, given those that were `loaded`. They may repeat.
    pub fn complete(
        &self,
        pred: Pred,
        predicate: &Predicate,
        loaded: Option<Vec<Rows>>,
    ) -> Vec<Rows> {
        let mut lists = loaded.unwrap_or_default();
        lists.push(self.written(predicate));
        let Some(stored) =
            self.stored.as_ref().and_then(|stored| stored.relations.get(&(Kind::Facts, pred)))
        else {
            return lists;
        };
        let (mut all, removed) = (stored.present.clone(), RowMap::of(&stored.removed));
        let kept = lists.iter().flat_map(Rows::iter).filter(|row| removed.get(row).is_none());
        kept.for_each(|row| all.push(row.iter().copied()));
        vec![all]
    }

    pub fn add(&mut self, pred: Pred, row: &[Value]) {
        let lists = self.loaded[pred.0].get_or_insert_default();
        if lists.is_empty() {
            lists.push(Rows::new(row.len()));
        }
        lists[0].push(row.iter().map(|value| self.terms.word(value)));
    }

    pub fn is_loaded(&self, pred: Pred) -> bool {
        self.loaded.get(pred.0).is_some_and(Option::is_some) || self.data(pred).next().is_some()
    }

    /// Those that came from outside the program.
    fn data(&self, pred: Pred) -> impl Iterator<Item = &Rows> {
        let stored = self.stored.as_ref().and_then(|stored| stored.present(Kind::Facts, pred));
        self.loaded.get(pred.0).into_iter().flatten().flatten().chain(stored)
    }

    /// What looks wrong, where more facts may yet come from a `stream`, or may not.
    pub fn warnings(&self, program: &Program, stream: bool) -> Vec<Diagnostic> {
        let core = program.core();
        let undefined = core.undefined(|pred| self.is_loaded(pred), stream);
        let data: Vec<&Rows> = core.all().into_iter().flat_map(|pred| self.data(pred)).collect();
        let mismatches = if data.is_empty() {
            Vec::new()
        } else {
            spellings::unmatched(core.spellings(), &data, &self.terms)
        };
        let mismatches = mismatches.iter().map(|written| core.mismatch(written));
        self.warnings.iter().cloned().chain(undefined).chain(mismatches).collect()
    }

    /// The same for the values that queries write.
    pub fn query_warnings(
        &self,
        program: &Program,
        written: impl IntoIterator<Item = Value>,
    ) -> Vec<Diagnostic> {
        let data: Vec<&Rows> =
            program.core().all().into_iter().flat_map(|pred| self.data(pred)).collect();
        let unmatched = spellings::unmatched(written, &data, &self.terms);
        unmatched
            .iter()
            .map(|written| tertium_syntax::spellings::mismatch("query", written))
            .collect()
    }
}

impl EngineBuilder {
    /// Says whether the first row of the CSV and TSV files loaded from now on is a header. By default it
    /// is one only if it has the names that `#input` declares, or is all text above a column of numbers.
    pub fn header(&mut self, present: bool) -> &mut EngineBuilder {
        self.facts.header = Some(present);
        self
    }

    /// Adds the fact `predicate(row...)`.
    pub fn insert(
        &mut self,
        predicate: &str,
        row: impl IntoIterator<Item: Into<Value>>,
    ) -> Result<&mut EngineBuilder, Error> {
        let (core, row) = (self.program.core(), Vec::from_iter(row.into_iter().map(Into::into)));
        let pred = core.resolve(&predicate.into(), row.len())?;
        self.facts.add(pred, &core[pred].cast(&row)?);
        Ok(self)
    }

    /// Adds the rows of a table as facts: a `.facts`, `.tsv`, `.csv` or `.jsonl` file, an edge list, any of these
    /// gzipped, or a SQLite file. `data.db:moves` names a table of one. A bad file adds none.
    pub fn load_table(
        &mut self,
        predicate: &str,
        path: impl AsRef<Path>,
    ) -> Result<&mut EngineBuilder, Error> {
        let core = self.program.core();
        let named = core.visible().filter(|(_, other)| *other.name == *predicate);
        match named.map(|(pred, _)| pred).collect::<Vec<_>>() {
            preds if preds.is_empty() => Err(core.unknown(predicate, None).into()),
            preds => self.load(&preds, path.as_ref()),
        }
    }

    /// Loads each table in the folder or SQLite file that is named after a predicate, whatever the letter case.
    pub fn load_folder(&mut self, folder: impl AsRef<Path>) -> Result<&mut EngineBuilder, Error> {
        let Found { tables, warnings } = tables::find(folder.as_ref(), self.program.core())?;
        self.facts.warnings.extend(warnings);
        for (preds, path) in tables {
            self.load(&preds, &path)?;
        }
        Ok(self)
    }

    /// Starts from the state in a store, and has the engine that is [opened](EngineBuilder::open) keep its
    /// own there. The file is made if there is none. Until that engine is dropped, no other can have it.
    ///
    /// [`Engine::commit`](crate::Engine::commit) then returns only once the transaction is on disk. Facts that
    /// were removed stay removed, even if the program or a table gives them again.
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
        let (store, stored) = Store::claim(path.as_ref(), &self.program, &self.facts.terms)?;
        self.facts.store = Some(store);
        Ok(self.start_from(stored))
    }

    /// Starts from the state in a store, which is only read. Another engine may be writing it meanwhile.
    pub fn load_store(&mut self, path: impl AsRef<Path>) -> Result<&mut EngineBuilder, Error> {
        self.expect_no_store()?;
        let stored = Stored::read(path.as_ref(), &self.program, &self.facts.terms)?;
        Ok(self.start_from(stored))
    }

    /// What looks wrong with the program and the facts so far, if no more facts are to come.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.facts.warnings(&self.program, false)
    }

    /// The program and the facts so far as one text for clingo, with negation in place of choice goals, and
    /// guesses and constraints in place of `#open` and `#assert`. It has the same stable models.
    pub fn stable_version(&self) -> String {
        let (core, facts) = (self.program.core(), &self.facts);
        // A store may have removed facts of the text, so then all facts are written anew.
        let mut omitted = if facts.stored.is_some() { fact_statements(core) } else { Vec::new() };
        omitted
            .extend(core.open.iter().map(|open| open.span).chain(core.sentences.iter().copied()));
        tertium_choice::stable_version(core, &omitted)
            + &tertium_propagate::completed_text(core)
            + &self.facts_as_text(facts.stored.is_some())
    }

    /// The facts that were loaded, or `all`, a line for each.
    pub(crate) fn facts_as_text(&self, all: bool) -> String {
        let (facts, mut text) = (&self.facts, String::new());
        for (pred, predicate) in self.program.core().visible() {
            let loaded = facts.loaded[pred.0].clone();
            let rows = if all { Some(facts.complete(pred, predicate, loaded)) } else { loaded };
            let rows = rows.iter().flatten().flat_map(Rows::iter);
            text.extend(
                rows.map(|row| format!("{}.\n", atom(Some(&predicate.name), row, &facts.terms))),
            );
        }
        text
    }

    fn expect_no_store(&self) -> Result<(), Diagnostic> {
        self.facts
            .stored
            .as_ref()
            .map_or(Ok(()), |_| Err(Diagnostic::error("an engine can start from only one store")))
    }

    fn start_from(&mut self, mut stored: Stored) -> &mut EngineBuilder {
        self.facts.warnings.append(&mut stored.warnings);
        self.facts.stored = Some(stored);
        self
    }

    fn lists(&mut self, pred: Pred) -> &mut Vec<Rows> {
        self.facts.loaded[pred.0].get_or_insert_default()
    }

    /// Loads a table into the one of `preds` that has as many arguments as it has columns.
    fn load(&mut self, preds: &[Pred], path: &Path) -> Result<&mut EngineBuilder, Error> {
        let program = self.program.clone();
        let candidates: Vec<_> = preds.iter().map(|&pred| &program.core()[pred]).collect();
        let purpose = Purpose {
            candidates: &candidates,
            header: self.facts.header,
            terms: &self.facts.terms,
            threads: self.threads(usize::MAX),
        };
        let Table { rows, warnings } = tables::read(path, purpose)?;
        self.facts.warnings.extend(warnings);
        match preds.iter().find(|&&pred| {
            rows.first().is_some_and(|rows| program.core()[pred].arity == rows.width())
        }) {
            Some(&pred) => self.lists(pred).extend(rows),
            None => preds.iter().for_each(|&pred| _ = self.lists(pred)),
        }
        Ok(self)
    }
}
