//! Stable models: the dataflow's residual, handed to the search.

mod determined;
mod names;
mod partial;
mod residual;
mod search;

use tertium_explain::Truth;

pub(crate) use self::determined::Determined;
pub(crate) use self::names::Names;
pub use self::partial::{Compared, Comparison, PartialModel, PartialSearch};
pub(crate) use self::residual::Translator;
pub(crate) use self::search::stopped;
pub use self::search::{ModelCount, Search, StableModel, Statistics};

pub(crate) fn truth_of(value: Option<bool>) -> Truth {
    value.map_or(Truth::Undefined, |holds| if holds { Truth::True } else { Truth::False })
}
