//! A model that stays current.

use std::collections::HashSet;
use std::sync::Arc;

use tertium_dataflow::{Contents, Live, Setup, Shift, Terms};
use tertium_stable::Monitor;
use tertium_syntax::rule::Pred;
use tertium_syntax::{Problem, Span};

use crate::model::{Selection, atom};
use crate::stable::{Current, Names};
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
}

/// A program's model, kept current on worker threads that end when it is dropped.
pub struct Engine {
    program: Program,
    terms: Arc<Terms>,
    live: Live,
    shown: Selection,
    stable: Option<Current>,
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

    /// The `monitor` is for the search, if the setup is for one.
    pub(crate) fn open(
        program: Program,
        shown: Selection,
        setup: Setup,
        monitor: Monitor,
        warnings: Vec<Diagnostic>,
    ) -> Result<Engine, Error> {
        let terms = setup.terms.clone();
        let (live, mut first) =
            Live::open(program.core(), setup).map_err(|failure| Error::of(failure, &program))?;
        let keep =
            |form| Current::new(Names::new(&program, &terms, form), shown.preds(), &first, monitor);
        let stable = first.residual.clone().map(keep).transpose()?;
        let mut engine =
            Engine { program, terms, live, shown, stable, tx: 0, warnings, warned: HashSet::new() };
        let more = engine.new_warnings(std::mem::take(&mut first.warnings));
        engine.warnings.extend(more);
        Ok(engine)
    }

    /// Under [`Semantics::Stable`]: whether there is a model now.
    pub fn verdict(&self) -> Option<Verdict> {
        self.stable.as_ref().map(Current::verdict)
    }

    /// What the stable model pays at each priority, the highest first. Empty if there are no costs.
    pub fn cost(&self) -> Vec<i128> {
        self.stable.as_ref().map_or_else(Vec::new, Current::cost)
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
        let outcome =
            self.live.commit(facts).map_err(|failure| Error::of(failure, &self.program))?;
        let mut commit = Commit::default();
        match &mut self.stable {
            None => self.describe(&outcome.contents, &mut commit),
            Some(stable) => {
                if let Err(refusal) = stable.follow(&outcome, false) {
                    let undone =
                        self.live.undo().map_err(|failure| Error::of(failure, &self.program))?;
                    return stable.follow(&undone, true).and(Err(refusal));
                }
                stable.report(&mut commit);
            }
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
        let contents = self
            .live
            .read(&selection.preds())
            .map_err(|failure| Error::of(failure, &self.program))?;
        Ok(Model::new(
            &self.program,
            &self.terms,
            selection,
            contents,
            self.stable.as_ref(),
            Vec::new(),
        ))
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
