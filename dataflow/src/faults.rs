//! Overflows and undefined operations, counted as data.
//!
//! A fault counts with the sign of the update that met it. A row that comes and goes within one
//! transaction leaves nothing, so only faults of the resulting state are reported.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tertium_core::{Fault, Problem, Span};

use crate::rows::Diff;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Faults(BTreeMap<(Span, Fault), Tally>);

#[derive(Debug, Default, Serialize, Deserialize)]
struct Tally {
    count: Diff,
    example: Option<String>,
}

impl Faults {
    pub fn count(
        &mut self,
        span: Span,
        fault: Fault,
        diff: Diff,
        example: impl FnOnce() -> String,
    ) {
        let tally = self.0.entry((span, fault)).or_default();
        tally.count += diff;
        if diff > 0 && tally.example.is_none() {
            tally.example = Some(example());
        }
    }

    pub fn absorb(&mut self, other: Faults) {
        for (key, Tally { count, example }) in other.0 {
            let tally = self.0.entry(key).or_default();
            tally.count += count;
            tally.example = tally.example.take().or(example);
        }
    }

    pub fn has_error(&self) -> bool {
        self.0.iter().any(|((_, fault), tally)| fault.is_error() && tally.count > 0)
    }

    /// The errors if there are any, and otherwise the warnings.
    pub fn into_problems(self) -> Result<Vec<Problem>, Vec<Problem>> {
        let failed = self.has_error();
        let standing = self
            .0
            .into_iter()
            .filter(|((_, fault), tally)| tally.count > 0 && fault.is_error() == failed);
        let problems = standing
            .map(|((span, fault), tally)| fault.problem(span, &tally.example.unwrap_or_default()));
        if failed { Err(problems.collect()) } else { Ok(problems.collect()) }
    }
}
