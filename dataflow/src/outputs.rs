//! Which nodes hold the answers, and how their batches become an [`Outcome`].

use std::sync::Arc;

use tertium_core::rule::Pred;

use crate::faults::Faults;
use crate::graph::NodeId;
use crate::plan::{Planned, Relation};
use crate::rows::Batch;
use crate::{Contents, Outcome, Residual};

type Batches = Vec<Arc<Batch>>;

pub(crate) struct Outputs {
    relations: Vec<Option<Relation>>,
    widths: Vec<usize>,
    /// The predicates of an outcome's `contents`, `atoms`, `instances` and `witnesses`, and where the last three start.
    watched: Vec<Pred>,
    starts: [usize; 3],
    watched_nodes: Arc<[NodeId]>,
}

impl Outputs {
    /// Also gives the form of the residual, and the faults so far.
    pub fn new(
        planned: Planned,
        wanted: Vec<Pred>,
        chosen: Vec<Pred>,
    ) -> (Outputs, Option<Residual>, Faults) {
        let Planned { relations, widths, residual, faults } = planned;
        let (residual, instances): (Option<_>, Option<_>) = residual.unzip();
        let open = residual.as_ref().map_or(&[][..], |residual| &residual.open);
        let watched = [&wanted, open, &instances.unwrap_or_default(), &chosen].concat();
        let starts = [wanted.len(), wanted.len() + open.len(), watched.len() - chosen.len()];
        let mut outputs =
            Outputs { relations, widths, watched, starts, watched_nodes: Arc::default() };
        outputs.watched_nodes = outputs.nodes(&outputs.watched);
        (outputs, residual, faults)
    }

    pub fn watched_nodes(&self) -> Arc<[NodeId]> {
        self.watched_nodes.clone()
    }

    /// From the batches of the watched nodes.
    pub fn outcome(&self, batches: Vec<Batches>) -> Outcome {
        let mut contents = self.gather(&self.watched, batches);
        let [witnesses, instances, atoms] =
            [2, 1, 0].map(|part| contents.split_off(self.starts[part]));
        Outcome { contents, atoms, instances, witnesses, ..Outcome::default() }
    }

    /// The lower node of each predicate, followed by its upper node if that is another.
    pub fn nodes(&self, preds: &[Pred]) -> Arc<[NodeId]> {
        let sides = |[lower, upper]: Relation| [Some(lower), (upper != lower).then_some(upper)];
        preds.iter().flat_map(|&pred| sides(self.relation(pred))).flatten().collect()
    }

    /// Sorts the batches of `nodes(preds)` by predicate.
    pub fn gather(&self, preds: &[Pred], batches: Vec<Batches>) -> Vec<Contents> {
        let mut batches = batches.into_iter();
        let contents = |&pred: &Pred| {
            let ([lower, upper], first) = (self.relation(pred), batches.next().unwrap_or_default());
            Contents::new(
                self.widths[pred.0],
                first,
                (lower != upper).then(|| batches.next()).flatten(),
            )
        };
        preds.iter().map(contents).collect()
    }

    fn relation(&self, pred: Pred) -> Relation {
        self.relations[pred.0].expect("only predicates that were planned are read")
    }
}
