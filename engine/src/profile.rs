//! What each rule of a program has cost.

use std::time::Duration;

use serde::{Serialize, Serializer};
use tertium_explain::{Citation, Citer};

use crate::program::Program;

/// A rule's profile covers all that this process did for the rule, and for the helper predicates that were made of it.
/// [`EngineBuilder::profile`](crate::EngineBuilder::profile) asks for it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RuleProfile {
    /// The rule is written here.
    #[serde(flatten)]
    pub rule: Citation,
    /// This adds up the time of all threads. As JSON it is `seconds`.
    #[serde(rename = "seconds", serialize_with = "seconds")]
    pub time: Duration,
    /// The rule gave this many rows, counting partial results and repeats.
    pub rows: u64,
    /// The relations and indexes that were made for the rule take this much memory.
    pub bytes: u64,
}

fn seconds<S: Serializer>(time: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(time.as_secs_f64())
}

/// Quotes the rule of each measurement, and puts the rules that took longest first.
pub(crate) fn cited(
    program: &Program,
    mut measured: Vec<tertium_dataflow::RuleProfile>,
) -> Vec<RuleProfile> {
    if measured.is_empty() {
        return Vec::new();
    }
    measured.sort_by_key(|rule| std::cmp::Reverse(rule.time));
    let citer = Citer::new(program.core());
    let cite = |tertium_dataflow::RuleProfile { rule, time, rows, bytes, .. }| RuleProfile {
        rule: citer.cite(rule),
        time,
        rows,
        bytes,
    };
    measured.into_iter().map(cite).collect()
}
