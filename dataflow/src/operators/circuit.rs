//! The operator that keeps the well-founded model of ground rules, on the first worker.

use std::sync::{Arc, Mutex};

use timely::dataflow::Stream;
use timely::dataflow::channels::pact::DistributorPact;
use timely::dataflow::operators::Capability;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;

use super::Chunk;
use super::Context;
use super::route::Router;
use super::time::{Moment, Tx};
use crate::graph::Placement;
use crate::wellfounded::{self, Schematic};
use crate::{Mode, locked};

/// Reads rule instances, tagged with their wiring. For each of the schematic's results, it gives a
/// stream of the true atoms and one of those that are true or undefined.
pub(super) fn circuit<'scope>(
    instances: Stream<'scope, Tx, Chunk>,
    schematic: &Schematic,
    context: &Context,
) -> Vec<Stream<'scope, Tx, Chunk>> {
    let is_first = instances.scope().index() == 0;
    let mut builder = OperatorBuilder::new("Circuit".to_owned(), instances.scope());
    let (shared, router) =
        (context.shared.clone(), Router(Placement::First, context.shared.clone()));
    let mut input = builder.new_input(instances, DistributorPact(move |_| router));
    let (mut outputs, streams): (Vec<_>, Vec<_>) =
        (0..2 * schematic.results).map(|_| builder.new_output()).unzip();
    let model =
        Arc::new(Mutex::new(wellfounded::model(schematic.clone(), shared.mode == Mode::Live)));
    if schematic.alarm.is_some() && is_first {
        *locked(&shared.propagator) = Some(model.clone());
    }
    let held_model = model.clone();
    context.add_root(move |marks| locked(&held_model).mark(marks));
    builder.build(move |_| {
        // One for each output, while a transaction's instances are coming in.
        let (mut held, mut edits): (Vec<Capability<Tx>>, _) = Default::default();
        move |frontiers| {
            input.for_each(|capability, chunk| {
                if held.is_empty() {
                    held.extend(
                        (0..outputs.len()).map(|port| capability.delayed(&chunk.time.tx, port)),
                    );
                }
                let Chunk { tag, rows, diff, .. } = chunk.receive(&shared);
                Vec::push(&mut edits, (tag, rows, diff > 0));
            });
            let Some(&tx) =
                held.first().map(Capability::time).filter(|tx| !frontiers[0].less_equal(tx))
            else {
                return;
            };
            let (edits, is_stopped) = (std::mem::take(&mut edits), || shared.is_stopped());
            for ((port, diff), rows) in locked(&model).settle(edits, &shared.terms(), &is_stopped) {
                let mut chunk =
                    Chunk { time: Moment { tx, round: 0 }, diff, rows, ..Chunk::default() };
                outputs[port].give(&held[port], &mut chunk);
            }
            held.clear();
        }
    });
    streams
}
