//! All models of one component, each once, in memory that does not grow with their number.
//!
//! The decisions that led to the last model are a path in a binary tree. The next model is sought with
//! the last decision that is not flipped yet flipped, and those before it assumed. Nothing is recorded of
//! past models, so learned clauses can be deleted freely.

use crate::component::Component;
use crate::double::doubled;
use crate::encode::{Encoded, encode};
use crate::maximal::Maximal;
use crate::solver::{Lit, Verdict};
use crate::{Monitor, Stopped};

/// Which models a question is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Totality {
    /// The stable models. Each has a value for each atom.
    Total,
    /// The maximal partial stable models. Each has two for each atom, which [`value_in`](crate::value_in) reads.
    Partial,
}

pub(crate) trait Enumerate: Send {
    /// Moves to the next model, and says whether there was one. After `false`, it is spent.
    fn advance(&mut self, monitor: &mut Monitor) -> Result<bool, Stopped>;

    /// Writes the model into `values`, which has places for all atoms of the whole program.
    fn read(&self, component: &Component, values: &mut [bool]);
}

impl Totality {
    pub(crate) fn enumerator(self, component: &Component, monitor: &Monitor) -> Box<dyn Enumerate> {
        match self {
            Totality::Total => {
                let encoded = encode(component, monitor);
                Box::new(Enumerator {
                    encoded,
                    path: Vec::new(),
                    flipped: Vec::new(),
                    has_model: false,
                })
            }
            Totality::Partial => Box::new(Maximal::new(&doubled(component), monitor)),
        }
    }

    pub(crate) fn values(self, atoms: usize) -> Vec<bool> {
        vec![false; if self == Totality::Total { atoms } else { 2 * atoms }]
    }
}

struct Enumerator {
    encoded: Encoded,
    path: Vec<Lit>,
    flipped: Vec<bool>,
    has_model: bool,
}

impl Enumerate for Enumerator {
    fn read(&self, component: &Component, values: &mut [bool]) {
        self.encoded.read(component, values);
    }

    fn advance(&mut self, monitor: &mut Monitor) -> Result<bool, Stopped> {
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
}

impl Enumerator {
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
