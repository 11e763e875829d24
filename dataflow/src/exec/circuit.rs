//! This operator computes the well-founded model of ground rules, on the first worker.

use std::sync::Arc;

use timely::dataflow::Stream;
use timely::dataflow::channels::pact::DistributorPact;
use timely::dataflow::operators::Capability;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;

use super::budget::WorkMeter;
use super::chunk::Chunk;
use super::context::Context;
use super::route::Router;
use super::time::Epoch;
use crate::plan::Placement;
use crate::wellfounded::{self, Schematic};

/// Reads rule instances, tagged with their wiring. For each of the schematic's results, it gives a
/// stream of the true atoms and one of those that are true or undefined.
pub(super) fn circuit<'scope>(
    instances: Stream<'scope, Epoch, Chunk>,
    schematic: &Schematic,
    meter: Arc<WorkMeter>,
    context: &Context,
) -> Vec<Stream<'scope, Epoch, Chunk>> {
    let mut builder = OperatorBuilder::new("Circuit".to_owned(), instances.scope());
    let (shared, router) =
        (context.shared.clone(), Router(Placement::First, context.shared.clone()));
    let mut input = builder.new_input(instances, DistributorPact(move |_| router));
    let (mut outputs, streams): (Vec<_>, Vec<_>) =
        (0..2 * schematic.results).map(|_| builder.new_output()).unzip();
    let mut model = wellfounded::model(schematic.clone(), false);
    builder.build(move |_| {
        // The operator holds one capability for each output while the instances are coming in.
        let (mut held, mut edits): (Vec<Capability<Epoch>>, _) = Default::default();
        move |frontiers| {
            input.for_each(|capability, chunk| {
                if held.is_empty() {
                    held.extend(
                        (0..outputs.len()).map(|port| capability.delayed(&chunk.time.epoch, port)),
                    );
                }
                let Chunk { tag, rows, .. } = chunk.receive(&shared);
                Vec::push(&mut edits, (tag, rows, true));
            });
            if held.is_empty() || !frontiers[0].is_empty() {
                return;
            }
            let _timer = meter.timer();
            for ((port, _), rows) in
                model.settle(std::mem::take(&mut edits), &shared.terms, &|| shared.is_stopped())
            {
                outputs[port].give(&held[port], &mut Chunk { rows, ..Chunk::default() });
            }
            held.clear();
        }
    });
    streams
}
