//! Stable models: the dataflow's residual, handed to the search.

mod current;
mod determined;
mod names;
mod partial;
mod residual;
mod search;

use serde::{Deserialize, Serialize};

pub(crate) use self::current::Current;
pub(crate) use self::determined::{Determined, Shifts};
pub(crate) use self::names::Names;
pub use self::partial::{Compared, Comparison, PartialModel, PartialSearch};
pub(crate) use self::search::stopped;
pub use self::search::{ModelCount, Search, StableModel, Statistics};

use crate::Truth;

pub(crate) fn truth_of(value: Option<bool>) -> Truth {
    value.map_or(Truth::Undefined, |holds| if holds { Truth::True } else { Truth::False })
}

/// What a search or propagation has shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// There is a stable model.
    Satisfiable,
    /// There is none.
    Unsatisfiable,
    /// The program has costs, and no stable model is cheaper than the one given.
    Optimum,
    /// The search was stopped before it knew, or cannot tell.
    Unknown,
    /// Propagation has found no contradiction. If it is complete, there is a model.
    Consistent,
    /// Propagation has shown that there is no model.
    Inconsistent,
    /// There are facts that make the goal true.
    Found,
    /// There are none, within a bound if one is given.
    None,
    /// The query has an answer.
    Yes,
    /// It has none.
    No,
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}
