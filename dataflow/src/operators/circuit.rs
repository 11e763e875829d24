//! The operator that keeps the well-founded model of ground rules, on the first worker.

use timely::dataflow::Stream;
use timely::dataflow::channels::pact::DistributorPact;
use timely::dataflow::operators::Capability;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;

use super::Chunk;
use super::Context;
use super::time::{Moment, Tx};
use crate::circuit::{self, Schematic};
use crate::graph::Placement;

/// Reads rule instances, tagged with their wiring. For each of the schematic's results, it gives a
/// stream of the true atoms and one of those that are true or undefined.
pub(super) fn circuit<'scope>(
    instances: Stream<'scope, Tx, Chunk>,
    schematic: &Schematic,
    context: &Context,
) -> Vec<Stream<'scope, Tx, Chunk>> {
    let mut builder = OperatorBuilder::new("Circuit".to_owned(), instances.scope());
    let mut input = builder.new_input(instances, DistributorPact(|_| Placement::First));
    let (mut outputs, streams): (Vec<_>, Vec<_>) =
        (0..2 * schematic.results).map(|_| builder.new_output()).unzip();
    let mut model =
        circuit::model(schematic.clone(), context.shared.terms.clone(), context.shared.mode);
    builder.build(move |_| {
        // One for each output, while a transaction's instances are coming in.
        let mut held: Vec<Capability<Tx>> = Vec::new();
        move |frontiers| {
            input.for_each(|capability, chunk| {
                if held.is_empty() {
                    held.extend(
                        (0..outputs.len()).map(|port| capability.delayed(&chunk.time.tx, port)),
                    );
                }
                model.edit(chunk.tag, &chunk.rows, chunk.diff > 0);
            });
            let Some(&tx) =
                held.first().map(Capability::time).filter(|tx| !frontiers[0].less_equal(tx))
            else {
                return;
            };
            for ((port, diff), rows) in model.settle() {
                let mut chunk = Chunk { time: Moment { tx, round: 0 }, diff, tag: 0, rows };
                outputs[port].give(&held[port], &mut chunk);
            }
            held.clear();
        }
    });
    streams
}
