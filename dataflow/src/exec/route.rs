//! A router decides which worker a row goes to.

use std::sync::Arc;

use tertium_core::Rows;
use tertium_core::rows::with_width;
use timely::communication::Push;
use timely::dataflow::Stream;
use timely::dataflow::channels::Message;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::operators::Operator;
use timely::progress::{Stamp, Timestamp};

use super::chunk::Chunk;
use super::shared::Shared;
use crate::partition::Home;
use crate::plan::Placement;

pub(super) struct Router(pub Placement, pub Arc<Shared>);

impl Distributor<Chunk> for Router {
    fn partition<T: Clone, P: Push<Message<T, Chunk>>>(
        &mut self,
        chunk: &mut Chunk,
        stamp: &Stamp<T>,
        workers: &mut [P],
    ) {
        let (Chunk { time, tag, rows, .. }, Router(placement, shared)) =
            (std::mem::take(chunk), self);
        let terms = shared.is_cluster().then_some(&shared.terms);
        let shares = match *placement {
            Placement::Everywhere => {
                std::iter::repeat_n(Rows::default(), tag).chain([rows]).collect()
            }
            Placement::Spread if rows.width() > 0 => spread(&rows, 0, shared),
            Placement::Keyed(Home::Column(column)) => spread(&rows, column, shared),
            Placement::Spread | Placement::Keyed(Home::First) => vec![rows],
        };
        for (index, mut rows) in shares.into_iter().enumerate().filter(|(_, rows)| !rows.is_empty())
        {
            let abroad = terms.as_ref().filter(|_| !shared.local.contains(&index));
            let dictionary = abroad.map_or_else(Vec::new, |terms| terms.export(rows.words_mut()));
            Message::push_at(
                &mut Chunk { time, tag, rows, dictionary },
                stamp.clone(),
                &mut workers[index],
            );
        }
    }

    fn flush<T: Clone, P: Push<Message<T, Chunk>>>(&mut self, _: &Stamp<T>, _: &mut [P]) {}
}

/// Makes a copy of each chunk for every worker, tagged with that worker's number. Timely counts rows as they leave an
/// operator, so the copies cannot be made on the way.
pub(super) fn copies<T: Timestamp>(stream: Stream<'_, T, Chunk>) -> Stream<'_, T, Chunk> {
    let workers = stream.scope().peers();
    stream.unary(Pipeline, "Copies", move |_, _| {
        move |input, output| {
            input.for_each(|capability, chunk| {
                let mut session = output.session(&capability);
                (0..workers)
                    .for_each(|tag| session.give_container(&mut Chunk { tag, ..chunk.clone() }));
            });
        }
    })
}

fn spread(rows: &Rows, column: usize, shared: &Shared) -> Vec<Rows> {
    let (partition, workers) = (shared.partition(0), shared.peers);
    let room = rows.len() / workers + rows.len() / 16;
    let mut shares: Vec<Rows> =
        (0..workers).map(|_| Rows::with_capacity(rows.width(), room)).collect();
    with_width!(rows.width(), width => for index in 0..rows.len() {
        let row = rows.row_of(width, index);
        shares[partition.owner(row[column], &shared.terms)].push_of(width, row);
    });
    shares
}
