//! This module starts the first facts from a store, and hands that store to the engine that is to write it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tertium_io::store::{FirstFacts, Names, Store, Stored};

use crate::error::Error;
use crate::inputs::Inputs;
use crate::program::Program;

/// A builder remembers the store that its engines are to write.
///
/// The first question gives up the claim on the store. An engine may write it after that, so each later question has
/// to read it again.
pub(crate) struct Writable {
    path: PathBuf,
    claim: Option<Store>,
}

impl Writable {
    /// Becomes the one writer of the store, and starts the inputs from what it holds.
    pub fn claim(path: &Path, inputs: &mut Inputs) -> Result<Writable, Error> {
        Ok(Writable { path: path.to_owned(), claim: Some(claim(path, inputs)?) })
    }

    /// Hands the store over to an engine, claiming it again if an earlier question gave it up.
    pub fn for_engine(&mut self, inputs: &mut Inputs) -> Result<Store, Error> {
        self.claim.take().map_or_else(|| claim(&self.path, inputs), Ok)
    }

    /// Brings the inputs up to date for a question that writes nothing, and lets other writers have the store.
    pub fn for_reading(&mut self, inputs: &mut Inputs) -> Result<(), Error> {
        match self.claim.take() {
            Some(_) => {}
            None if self.path.exists() => read(&self.path, inputs)?,
            None => start_from(Stored::default(), inputs),
        }
        Ok(())
    }
}

/// A copy has no claim of its own, because a store has only one writer.
impl Clone for Writable {
    fn clone(&self) -> Writable {
        Writable { path: self.path.clone(), claim: None }
    }
}

/// Starts the inputs from a store that is only read.
pub(crate) fn read(path: &Path, inputs: &mut Inputs) -> Result<(), Error> {
    let stored = Stored::read(path, &names(&inputs.program), &inputs.facts.terms);
    start_from(stored.map_err(Error::store)?, inputs);
    Ok(())
}

fn claim(path: &Path, inputs: &mut Inputs) -> Result<Store, Error> {
    let (store, stored) =
        Store::claim(path, names(&inputs.program), &inputs.facts.terms).map_err(Error::store)?;
    start_from(stored, inputs);
    Ok(store)
}

fn start_from(mut stored: Stored, inputs: &mut Inputs) {
    stored.warnings.retain(|warning| !inputs.facts.warnings.contains(warning));
    inputs.facts.warnings.append(&mut stored.warnings);
    inputs.facts.stored = Some(Arc::new(stored));
}

/// Names the predicates that a store can know, which are those of the user and those of the choices.
fn names(program: &Program) -> Names {
    let core = program.core();
    let choices = core.choices.iter().map(|choice| choice.chosen).zip(tertium_choice::labels(core));
    let visible = core.visible().map(|(pred, predicate)| (pred, predicate.name.to_string()));
    visible.chain(choices).map(|(pred, name)| (pred, (name, core[pred].arity))).collect()
}

/// Lists what a store has to learn of the first facts: those of the program's text, and those that were loaded.
pub(crate) fn first_facts(inputs: &Inputs, program: &Program) -> FirstFacts {
    let mut first = FirstFacts { replace: inputs.facts.replace, ..FirstFacts::default() };
    for (pred, predicate) in program.core().visible() {
        let rows = inputs.facts.written(predicate);
        first.written.extend((!rows.is_empty()).then_some((pred, rows)));
        first.loaded.extend(inputs.facts.loaded[pred.0].clone().map(|lists| (pred, lists)));
    }
    first
}
