//! The first facts of an engine: those of the program, of tables and of a store.

use std::sync::Arc;

use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, Marks, Predicate, Rows, Terms, Value};
use tertium_dataflow::{Shares, Sizes};
use tertium_io::store::{Kind, Stored};
use tertium_io::tables::{InputFiles, Mark};

use crate::error::{Error, ErrorKind};
use crate::lints::{self, Data};
use crate::program::Program;

/// A builder gathers these facts besides its program.
#[derive(Clone, Default)]
pub(crate) struct Facts {
    pub terms: Arc<Terms>,
    /// Each predicate has the lists of rows that were loaded into it, or `None` if nothing was.
    pub loaded: Vec<Option<Vec<Rows>>>,
    /// The other processes of a cluster may read more.
    pub shares: Option<Shares>,
    pub warnings: Vec<Diagnostic>,
    /// Each warning names a file that a predicate may have been meant to get. It holds while none is loaded.
    pub passed_over: Vec<(Pred, Diagnostic)>,
    pub input_files: InputFiles,
    /// This is true if the facts were copied from an engine or a builder, which has already warned of them.
    pub are_linted: bool,
    pub header: Option<bool>,
    pub mark: Option<Mark>,
    pub stored: Option<Arc<Stored>>,
    /// This is true if the loaded facts of a predicate take the place of its stored ones.
    pub replace: bool,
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

    /// Copies the facts for one question, with a table of terms of their own. The terms that the question makes then
    /// end with its answer, and do not weigh on later questions.
    pub fn fork(&self) -> Facts {
        let mut marks = Marks::default();
        marks.add(self.loaded.iter().flatten().flatten().flat_map(Rows::iter).flatten());
        self.stored.iter().for_each(|stored| stored.mark(&mut marks));
        Facts { terms: Arc::new(self.terms.collected(marks).0), ..self.clone() }
    }

    /// Returns the facts of a predicate that the program's text states.
    pub fn written(&self, predicate: &Predicate) -> Rows {
        let mut rows = Rows::with_capacity(predicate.arity, predicate.fact_count);
        for index in 0..predicate.fact_count {
            let fact = &predicate.facts[index * predicate.arity..][..predicate.arity];
            rows.push(fact.iter().map(|value| self.terms.word(value)));
        }
        rows
    }

    /// Joins the `loaded` facts of a predicate with those of the text and of the store. A fact may be listed twice.
    pub fn complete(
        &self,
        pred: Pred,
        predicate: &Predicate,
        loaded: Option<Vec<Rows>>,
    ) -> Vec<Rows> {
        let written = self.written(predicate);
        match &self.stored {
            Some(stored) => stored.facts(pred, loaded, written, self.replace),
            None => loaded.into_iter().flatten().chain([written]).collect(),
        }
    }

    pub fn add(&mut self, pred: Pred, row: &[Value]) {
        let lists = self.loaded[pred.0].get_or_insert_default();
        if lists.is_empty() {
            lists.push(Rows::new(row.len()));
        }
        lists[0].push(row.iter().map(|value| self.terms.word(value)));
    }

    pub fn is_loaded(&self, pred: Pred) -> bool {
        self.loaded.get(pred.0).is_some_and(Option::is_some)
            || self.data(pred).next().is_some()
            // Whatever is asked of a cluster that has failed gives an error, so its shares do not matter.
            || self.elsewhere().is_ok_and(|sizes| sizes.iter().any(|&(other, _)| other == pred))
    }

    /// Waits until the other processes of the cluster have read their shares, and returns the sizes of those.
    pub fn elsewhere(&self) -> Result<Sizes, Error> {
        self.shares.as_ref().map_or(Ok(Vec::new()), Shares::sizes).map_err(Error::lost)
    }

    /// Refuses something that needs all facts in this process, if another one has a share of them.
    pub fn expect_all_here(&self, what: &str) -> Result<(), Error> {
        if self.elsewhere()?.is_empty() {
            return Ok(());
        }
        let error = Diagnostic::error(format!(
            "{what} needs all facts in process 0, but another process has read a share of them"
        ));
        Err(ErrorKind::Usage.error(error.with_hint("give all the tables to process 0")))
    }

    /// Lists the facts of a predicate that came from outside the program.
    pub fn data(&self, pred: Pred) -> impl Iterator<Item = &Rows> + Clone {
        self.loaded.get(pred.0).into_iter().flatten().flatten().chain(self.kept(pred))
    }

    /// Gives the stored facts of a predicate, unless a table takes their place.
    fn kept(&self, pred: Pred) -> Option<&Rows> {
        let is_replaced = self.replace && self.loaded.get(pred.0).is_some_and(Option::is_some);
        self.stored.as_ref().filter(|_| !is_replaced)?.present(Kind::Facts, pred)
    }

    /// Lists what looks wrong. If more facts may yet come from a `stream`, a predicate with none is no fault.
    pub fn warnings(&self, program: &Program, stream: bool) -> Vec<Diagnostic> {
        if self.are_linted {
            return Vec::new();
        }
        let core = program.core();
        let undefined = core.undefined(|pred| self.is_loaded(pred), stream);
        let passed_over = self.passed_over.iter().filter(|(pred, _)| !self.is_loaded(*pred));
        let passed_over = passed_over.map(|(_, warning)| warning.clone());
        let data = self.for_lints(program);
        let mismatches = lints::on_program(core, &data);
        let stored_text = core
            .visible()
            .filter_map(|(pred, _)| lints::stored_text(core, pred, self.kept(pred)?, &data));
        let leftovers = core.visible().filter_map(|(pred, _)| self.leftovers(pred, &core[pred]));
        self.warnings
            .iter()
            .cloned()
            .chain(leftovers)
            .chain(stored_text)
            .chain(undefined)
            .chain(passed_over)
            .chain(mismatches)
            .collect()
    }

    /// Warns if the store keeps facts of an earlier table that the predicate's table lacks now.
    fn leftovers(&self, pred: Pred, predicate: &Predicate) -> Option<Diagnostic> {
        let stored = self.stored.as_ref().filter(|_| !self.replace)?;
        let loaded = self.loaded.get(pred.0)?.as_ref()?;
        stored.leftovers((pred, &predicate.name), loaded, &self.written(predicate), &self.terms)
    }

    /// Warns of values in queries that the data has only in another spelling.
    pub fn query_warnings(
        &self,
        program: &Program,
        written: impl IntoIterator<Item = Value>,
    ) -> Vec<Diagnostic> {
        lints::on_query(program.core(), &self.for_lints(program), written.into_iter().collect())
    }

    fn for_lints<'a>(&'a self, program: &'a Program) -> Data<'a> {
        let core = program.core();
        let lists = core.all().into_iter().map(|pred| self.data(pred).collect()).collect();
        Data::new(core, lists, &self.terms, self.header.is_none())
    }
}
