//! Each semantics has a module here, which answers its one-off questions and keeps its model current.
//!
//! To add a semantics, implement [`Maintainer`](crate::maintainer::Maintainer) in a new module, add a variant to
//! [`Semantics`], and give it an arm in [`open`] and in [`run`].

mod deterministic;
pub(crate) mod propagation;
pub(crate) mod stable;
pub(crate) mod unsat_core;
mod well_founded;

use tertium_core::Diagnostic;
use tertium_io::store::Store;

pub(crate) use self::well_founded::plan;
use crate::digest::Digest;
use crate::engine::Engine;
use crate::error::{Error, ErrorKind};
use crate::inputs::Inputs;
use crate::model::Model;
use crate::selection::Selection;
use crate::settings::Semantics;

/// Opens an engine under the semantics that the settings name.
pub(crate) fn open(inputs: Inputs, store: Option<Store>) -> Result<Engine, Error> {
    match inputs.settings.semantics {
        Semantics::WellFounded => {
            let shown = Selection::shown(&inputs.program);
            well_founded::open(inputs, store, shown)
        }
        Semantics::Deterministic => deterministic::open(inputs, store),
        Semantics::Stable => stable::open(inputs, store),
        Semantics::Propagation | Semantics::CompletePropagation => propagation::open(inputs, store),
    }
}

/// Opens an engine that reports only the atoms which match the `queries`.
pub(crate) fn open_matching(
    mut inputs: Inputs,
    store: Option<Store>,
    queries: Selection,
) -> Result<Engine, Error> {
    let core = inputs.program.core();
    let asked = queries.preds();
    if matches!(inputs.settings.semantics, Semantics::Propagation | Semantics::CompletePropagation)
        && let Some(&pred) =
            asked.iter().find(|&&pred| core.open.iter().all(|open| open.pred != pred))
    {
        let message = format!(
            "propagation reports only the changes of open predicates, and `{}` is not one",
            core[pred].signature()
        );
        let error = Diagnostic::error(message)
            .with_hint("a query to the running engine can ask about any predicate");
        return Err(ErrorKind::Query.error(error));
    }
    inputs.program = inputs.program.showing_only(&asked);
    // Only the well-founded model can be restricted to what the constants of a query lead to.
    let engine = match inputs.settings.semantics {
        Semantics::WellFounded => well_founded::open(inputs, store, queries.clone()),
        _ => open(inputs, store),
    };
    Ok(engine?.reporting_only(queries))
}

/// Computes the selected atoms once, under a semantics that always has exactly one model.
pub(crate) fn run(inputs: Inputs, selection: Selection) -> Result<Model, Error> {
    let refuse = |message: &str, hint: &str| {
        Err(ErrorKind::Usage.error(Diagnostic::error(message).with_hint(hint)))
    };
    match inputs.settings.semantics {
        Semantics::WellFounded => Ok(well_founded::digest(inputs, selection, false)?.own),
        Semantics::Deterministic => deterministic::run(inputs, selection),
        Semantics::Stable => refuse(
            "a run gives no stable model",
            "call `solve` to search for stable models, or `open` to keep one current",
        ),
        Semantics::Propagation | Semantics::CompletePropagation => {
            refuse("a run does not propagate", "call `propagate`")
        }
    }
}

/// Runs as [`run`] does, but lets a cluster leave the atoms of the well-founded model where they are.
pub(crate) fn digest(inputs: Inputs, selection: Selection) -> Result<Digest, Error> {
    match inputs.settings.semantics {
        Semantics::WellFounded => well_founded::digest(inputs, selection, true),
        _ => run(inputs, selection).map(Digest::from),
    }
}
