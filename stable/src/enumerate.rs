//! An enumerator lists each model of one component once, in memory that does not grow with their number.
//!
//! The decisions that led to the last model are a path in a binary tree. The search for the next model flips
//! the last decision that has not been flipped yet, and assumes those before it. Nothing is recorded of past
//! models, so learned clauses can be deleted freely.

use tertium_core::StopReason;

use crate::component::Component;
use crate::context::Context;
use crate::encode::Encoded;
use crate::solver::{Lit, Verdict};

pub(crate) trait Enumerate: Send {
    /// Moves to the next model, and says whether there was one. It must not be called again after `false`.
    fn advance(&mut self, context: &mut Context) -> Result<bool, StopReason>;

    /// Writes the model into `values`, which has places for all atoms of the whole program.
    fn read(&self, component: &Component, values: &mut [bool]);
}

pub(crate) struct Enumerator {
    encoded: Encoded,
    path: Vec<Lit>,
    flipped: Vec<bool>,
    has_model: bool,
}

impl Enumerate for Enumerator {
    fn read(&self, component: &Component, values: &mut [bool]) {
        self.encoded.read(component, values);
    }

    fn advance(&mut self, context: &mut Context) -> Result<bool, StopReason> {
        if std::mem::take(&mut self.has_model) {
            self.path.extend(self.encoded.solver.decisions_above(self.path.len()));
            self.flipped.resize(self.path.len(), false);
            if !self.flip(self.path.len()) {
                return Ok(false);
            }
        }
        loop {
            match self.encoded.solver.solve(&self.path, None, context)? {
                Verdict::Model => break,
                Verdict::Refuted(index) if self.flip(index + 1) => {}
                _ => return Ok(false),
            }
        }
        self.has_model = true;
        Ok(true)
    }
}

impl Enumerator {
    pub fn new(encoded: Encoded) -> Enumerator {
        Enumerator { encoded, path: Vec::new(), flipped: Vec::new(), has_model: false }
    }

    /// Leaves the subtree below the first `length` steps of the path. Says whether any of the tree is left.
    fn flip(&mut self, length: usize) -> bool {
        let Some(last) = self.flipped[..length].iter().rposition(|flipped| !flipped) else {
            return false;
        };
        self.path.truncate(last + 1);
        self.flipped.truncate(last + 1);
        (self.path[last], self.flipped[last]) = (!self.path[last], true);
        self.encoded.solver.backtrack(last);
        true
    }
}
