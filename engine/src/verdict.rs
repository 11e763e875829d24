//! The outcome of a search, in one word.

use serde::{Deserialize, Serialize};

/// A verdict says what a search or propagation has shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// There is a stable model.
    Satisfiable,
    /// There is no stable model.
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
    /// No facts make the goal true, within a bound if one is given.
    None,
    /// The query has an answer.
    Yes,
    /// The query has no answer.
    No,
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}
