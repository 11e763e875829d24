//! These types hold what a run or a transaction gives back.

use tertium_core::rule::Pred;
use tertium_core::{Problem, Span, StopReason};

use crate::contents::Contents;
use crate::profile::RuleProfile;
use crate::rewrite::Residual;
use crate::spread::Spread;

/// An outcome says what holds at first, or what a transaction has changed. If nothing has, all its lists are empty.
#[derive(Default)]
pub struct Outcome {
    /// There is one of these for each wanted predicate.
    pub contents: Vec<Contents>,
    /// Only the first outcome has the form of the residual.
    pub residual: Option<Residual>,
    /// There is one of these for each predicate of the residual.
    pub atoms: Vec<Contents>,
    /// There is one of these for each wiring of the residual.
    pub instances: Vec<Contents>,
    /// There is one of these for each of the program's choices, if the engine lives on.
    pub witnesses: Vec<Contents>,
    pub warnings: Vec<Problem>,
    /// A single run fills this in if it was asked to.
    pub profile: Vec<RuleProfile>,
    /// If a single run has left atoms with the other processes of a cluster, this reaches them.
    pub spread: Option<Spread>,
}

#[derive(Debug)]
pub enum Failure {
    /// The rules met an error in the data, such as an overflow.
    Refused(Vec<Problem>),
    /// The budget ran out during the `task`, most of whose work was for this `rule`.
    Stopped { reason: StopReason, task: String, rule: Option<Span> },
    /// A worker could not start, or has failed. Nothing more can be done with it.
    Broken(String),
    /// A process of the cluster, or the way to it, has failed.
    Lost(String),
}

/// A layout lists the predicates that an outcome reports on, in the order of its fields.
pub(crate) struct Layout {
    pub preds: Vec<Pred>,
    /// The `atoms`, the `instances` and the `witnesses` start at these places.
    starts: [usize; 3],
}

impl Layout {
    pub fn new(
        answers: &[Pred],
        residual: Option<&Residual>,
        instances: &[Pred],
        chosen: &[Pred],
    ) -> Layout {
        let undefined = residual.map_or(&[][..], |residual| &residual.open);
        let preds = [answers, undefined, instances, chosen].concat();
        Layout {
            starts: [answers.len(), answers.len() + undefined.len(), preds.len() - chosen.len()],
            preds,
        }
    }

    /// Takes the contents of each of the predicates.
    pub fn outcome(&self, mut contents: Vec<Contents>) -> Outcome {
        let [witnesses, instances, atoms] =
            [2, 1, 0].map(|part| contents.split_off(self.starts[part]));
        Outcome { contents, atoms, instances, witnesses, ..Outcome::default() }
    }
}
