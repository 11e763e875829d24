//! All models of one component, each once, in memory that does not grow with their number.
//!
//! The decisions that led to the last model are a path in a binary tree. The next model is sought with
//! the last decision that is not flipped yet flipped, and those before it assumed. Nothing is recorded of
//! past models, so learned clauses can be deleted freely.

use crate::component::Component;
use crate::encode::{Encoded, encode};
use crate::solver::{Lit, Verdict};
use crate::{Monitor, Stopped};

pub(crate) struct Enumerator {
    pub encoded: Encoded,
    path: Vec<Lit>,
    flipped: Vec<bool>,
    has_model: bool,
}

impl Enumerator {
    pub fn new(component: &Component, monitor: &Monitor) -> Enumerator {
        Enumerator {
            encoded: encode(component, monitor),
            path: Vec::new(),
            flipped: Vec::new(),
            has_model: false,
        }
    }

    /// Moves the solver to the next model, and says whether there was one. After `false`, it is spent.
    pub fn advance(&mut self, monitor: &mut Monitor) -> Result<bool, Stopped> {
        if std::mem::take(&mut self.has_model) {
            self.path.extend(self.encoded.solver.decisions_above(self.path.len()));
            self.flipped.resize(self.path.len(), false);
            if !self.flip(self.path.len()) {
                return Ok(false);
            }
        }
        loop {
            match self.encoded.solver.solve(&self.path, None, monitor)? {
                Verdict::Model => break,
                Verdict::Refuted(index) if self.flip(index + 1) => {}
                _ => return Ok(false),
            }
        }
        self.has_model = true;
        Ok(true)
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
