//! Each semantics has a module here, which answers its one-off questions and keeps its model current.
//!
//! To add a semantics, implement [`Maintainer`](crate::maintainer::Maintainer) in a new module, add a variant to
//! [`Semantics`], and give it an arm in the two functions below.

mod deterministic;
pub(crate) mod propagation;
pub(crate) mod stable;
pub(crate) mod unsat_core;
mod well_founded;

use tertium_core::Diagnostic;
use tertium_io::store::Store;

use crate::engine::Engine;
use crate::error::{Error, ErrorKind};
use crate::inputs::Inputs;
use crate::model::Model;
use crate::selection::Selection;
use crate::settings::Semantics;

/// Opens an engine under the semantics that the settings name.
pub(crate) fn open(inputs: Inputs, store: Option<Store>) -> Result<Engine, Error> {
    match inputs.settings.semantics {
        Semantics::WellFounded => well_founded::open(inputs, store),
        Semantics::Deterministic => deterministic::open(inputs, store),
        Semantics::Stable => stable::open(inputs, store),
        Semantics::Propagation | Semantics::CompletePropagation => propagation::open(inputs, store),
    }
}

/// Computes the selected atoms once, under a semantics that always has exactly one model.
pub(crate) fn run(inputs: Inputs, selection: Selection) -> Result<Model, Error> {
    let refuse = |message: &str, hint: &str| {
        Err(ErrorKind::Usage.error(Diagnostic::error(message).with_hint(hint)))
    };
    match inputs.settings.semantics {
        Semantics::WellFounded => well_founded::run(inputs, selection),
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
