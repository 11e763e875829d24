//! The well-founded model that the dataflow keeps current, on which every semantics builds.

use std::collections::HashMap;
use std::sync::Arc;

use tertium_core::rule::{Pred, Term};
use tertium_core::{Budget, Terms, Word};
use tertium_dataflow::{Contents, Failure, Live};

use crate::error::Error;
use crate::inputs::Inputs;
use crate::limits::Limits;
use crate::model::{Decide, Model};
use crate::program::Program;
use crate::selection::Selection;

pub(crate) struct Base {
    /// Answers and messages speak of this program.
    pub program: Program,
    /// The dataflow runs this program, which has the same predicates and perhaps more helpers.
    pub running: Program,
    pub terms: Arc<Terms>,
    pub live: Live,
    /// Commits report the changes of these atoms. The `contents` of each outcome start with their predicates.
    pub shown: Selection,
    /// These bound each transaction, and the computing of a predicate that is read for the first time.
    pub limits: Limits,
    /// The first model and the transactions since were allowed this many atoms together. A predicate that is computed
    /// late may have as many, so that putting it off never makes it too large.
    pub atoms_allowed: Option<u64>,
}

impl Base {
    pub fn error(&self, failure: Failure) -> Error {
        Error::of(failure, self.program.core())
    }

    /// Returns what the predicates hold in the well-founded model. Any that was not needed so far is computed now.
    pub fn contents(&self, preds: &[Pred]) -> Result<Vec<Contents>, Error> {
        self.matching(preds, &[])
    }

    /// Does as [`Base::contents`], but may leave out the atoms of a predicate that match none of its `patterns`.
    fn matching(
        &self,
        preds: &[Pred],
        patterns: &[Vec<Vec<Term>>],
    ) -> Result<Vec<Contents>, Error> {
        let budget = self.limits.start();
        let atoms = budget.atoms.zip(self.atoms_allowed).map(|(now, so_far)| now.max(so_far));
        self.live
            .read(preds, patterns, &Budget { atoms, ..budget })
            .map_err(|failure| self.error(failure))
    }

    /// Keeps the predicates current from now on, though nothing that is shown may need them.
    pub fn keep(&self, preds: &[Pred], budget: &Budget) -> Result<(), Error> {
        self.live.keep(preds, budget).map_err(|failure| self.error(failure))
    }

    /// Makes an answer in which each predicate of the selection has the atoms of the source at the same place.
    pub fn read(
        &self,
        selection: &Selection,
        sources: &[Pred],
        decide: Option<Decide>,
    ) -> Result<Model, Error> {
        let contents = self
            .within_patterns(selection, sources)
            .unwrap_or_else(|| self.matching(sources, &selection.patterns()))?;
        let source: HashMap<Pred, Pred> =
            selection.preds().into_iter().zip(sources.iter().copied()).collect();
        let decide =
            decide.map(|decide| move |pred: Pred, row: &[Word]| decide(source[&pred], row));
        let decide = decide.as_ref().map(|decide| decide as Decide);
        Ok(Model::new(&self.program, &self.terms, selection, contents, decide, Vec::new()))
    }

    /// If the engine keeps only the atoms that match some patterns, and the selection lies within those, returns what
    /// is kept of each source. Reading the sources themselves would compute all their other atoms.
    fn within_patterns(
        &self,
        selection: &Selection,
        sources: &[Pred],
    ) -> Option<Result<Vec<Contents>, Error>> {
        if !self.shown.has_patterns() || selection.preds() != sources {
            return None;
        }
        let places = self.shown.places_of(selection)?;
        Some(
            self.live
                .read_wanted(&places, &selection.patterns())
                .map_err(|failure| self.error(failure)),
        )
    }

    /// Makes the inputs for a run of a variant of the program, on the facts as they are now.
    pub fn inputs_for(&self, variant: tertium_core::Program) -> Inputs {
        let all = self.program.core().all().into_iter();
        let loaded = all.map(|pred| Some(vec![self.live.stated(pred)])).collect();
        Inputs::with_only(variant, &self.terms, loaded)
    }
}
