//! This module runs the step that computes the well-founded model of ground rules. That step is no dataflow.

use std::sync::Arc;

use super::channel::TimelyLink;
use crate::plan::{Circuit, NodeId};
use crate::rows::{Batch, Run, Sorter};
use crate::wellfounded::{Team, model_once};

/// Returns this worker's rows of each of the circuit's outputs, unless the workers were stopped. Each of the `inputs`
/// has the instances of one wiring.
pub(super) fn run(
    plan: &Circuit,
    inputs: &[Vec<Arc<Batch>>],
    link: &mut TimelyLink,
) -> Option<Vec<(NodeId, Run)>> {
    let instances = (inputs.iter().enumerate())
        .flat_map(|(wiring, batches)| batches.iter().map(move |batch| (wiring, &batch.rows)));
    let (shared, index) = (link.shared, link.worker.index());
    let mut team = Team::new(shared.partition(index), &shared.terms, link);
    let lists = model_once(&plan.schematic, &Vec::from_iter(instances), &mut team).ok()?;
    let mut outputs = Vec::from_iter((0..2 * plan.outputs.len()).map(|_| Sorter::new(0)));
    lists.into_iter().for_each(|(output, rows)| outputs[output].push(rows));
    let runs = outputs.into_iter().map(Sorter::finish);
    Some(plan.outputs.iter().flatten().copied().zip(runs).collect())
}
