//! This module collects the overflows and undefined operations that a piece of work has met.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tertium_core::{Fault, Problem, Span};

/// Each kind of fault is kept once for each place, with the first example of it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Faults(BTreeMap<(Span, Fault), String>);

impl Faults {
    pub fn note(&mut self, span: Span, fault: Fault, example: impl FnOnce() -> String) {
        if fault != Fault::Missing {
            self.0.entry((span, fault)).or_insert_with(example);
        }
    }

    pub fn absorb(&mut self, other: Faults) {
        other.0.into_iter().for_each(|((span, fault), example)| self.note(span, fault, || example));
    }

    pub fn has(&self, span: Span, fault: Fault) -> bool {
        self.0.contains_key(&(span, fault))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn kinds(&self) -> impl Iterator<Item = (Span, Fault)> {
        self.0.keys().copied()
    }

    pub fn has_error(&self) -> bool {
        self.kinds().any(|(_, fault)| fault.is_error())
    }

    /// Returns the errors if there are any, and otherwise the warnings.
    pub fn into_problems(self) -> Result<Vec<Problem>, Vec<Problem>> {
        let failed = self.has_error();
        let reported = self.0.into_iter().filter(|((_, fault), _)| fault.is_error() == failed);
        let problems =
            reported.map(|((span, fault), example)| fault.problem(span, &example)).collect();
        if failed { Err(problems) } else { Ok(problems) }
    }
}
