//! The messages between operators.

use std::collections::VecDeque;

use differential_dataflow::collection::containers::{Leave, ResultsIn};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use timely::Accountable;
use timely::bytes::arc::Bytes;
use timely::communication::Push;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::channels::{ContainerBytes, Message};
use timely::dataflow::operators::Operator;
use timely::progress::{Stamp, Timestamp};

use super::time::{Iteration, Moment, Tx};
use crate::graph::Placement;
use crate::rows::{Diff, Round, Rows, scramble, with_width};

/// How many rows make a chunk worth sending.
pub(crate) const CHUNK: usize = 1 << 13;

/// Rows that all change at the same time, and by the same count.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Chunk {
    pub time: Moment,
    pub diff: Diff,
    /// Tells apart the relations that share a channel, or the copies of a chunk that goes everywhere.
    pub tag: usize,
    pub rows: Rows,
}

impl Accountable for Chunk {
    fn record_count(&self) -> i64 {
        self.rows.len() as i64
    }
}

/// Timely asks this of every exchanged container. Threads of one process pass chunks as they are.
impl ContainerBytes for Chunk {
    fn from_bytes(bytes: Bytes) -> Chunk {
        Vec::from_bytes(bytes).pop().unwrap_or_default()
    }

    fn length_in_bytes(&self) -> usize {
        vec![self.clone()].length_in_bytes()
    }

    fn into_bytes<W: std::io::Write>(&self, writer: &mut W) {
        vec![self.clone()].into_bytes(writer);
    }
}

impl ResultsIn<Iteration> for Chunk {
    fn results_in(mut self, step: &Iteration) -> Chunk {
        self.time.round =
            self.time.round.checked_add(step.inner).expect("a loop has fewer than 2^32 rounds");
        self
    }
}

impl Leave<Iteration, Tx> for Chunk {
    type OuterContainer = Chunk;

    fn leave(mut self) -> Chunk {
        self.time.round = 0;
        self
    }
}

impl Distributor<Chunk> for Placement {
    fn partition<T: Clone, P: Push<Message<T, Chunk>>>(
        &mut self,
        chunk: &mut Chunk,
        stamp: &Stamp<T>,
        workers: &mut [P],
    ) {
        let Chunk { time, diff, tag, rows } = std::mem::take(chunk);
        let shares = match self {
            Placement::Spread if rows.width() > 0 => spread(&rows, workers.len()),
            Placement::Everywhere => [vec![Rows::default(); tag], vec![rows]].concat(),
            _ => vec![rows],
        };
        for (rows, worker) in shares.into_iter().zip(workers).filter(|(rows, _)| !rows.is_empty()) {
            Message::push_at(&mut Chunk { time, diff, tag, rows }, stamp.clone(), worker);
        }
    }

    fn flush<T: Clone, P: Push<Message<T, Chunk>>>(&mut self, _: &Stamp<T>, _: &mut [P]) {}
}

/// A copy of each chunk for every worker, tagged with its number. Timely counts rows as they leave an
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

fn spread(rows: &Rows, workers: usize) -> Vec<Rows> {
    let room = rows.len() / workers + rows.len() / 16;
    let mut shares: Vec<Rows> =
        (0..workers).map(|_| Rows::with_capacity(rows.width(), room)).collect();
    with_width!(rows.width(), width => for index in 0..rows.len() {
        let row = rows.row_of(width, index);
        shares[((u64::from(scramble(row[0])) * workers as u64) >> 32) as usize].push_of(width, row);
    });
    shares
}

/// Sorts an operator's results into chunks.
pub(super) struct Outbox {
    /// No result is earlier than this.
    earliest: Moment,
    current: Chunk,
    waiting: HashMap<(Round, Diff), Rows>,
    ready: VecDeque<Chunk>,
}

impl Outbox {
    pub fn new(width: usize, earliest: Moment) -> Outbox {
        let current = Chunk { time: earliest, diff: 1, tag: 0, rows: Rows::new(width) };
        Outbox { earliest, current, waiting: HashMap::default(), ready: VecDeque::new() }
    }

    /// Where results of this round and count go.
    #[inline(always)]
    pub fn rows(&mut self, round: Round, diff: Diff) -> &mut Rows {
        let round = round.max(self.earliest.round);
        if (round, diff) != (self.current.time.round, self.current.diff)
            || self.current.rows.len() >= CHUNK
        {
            self.switch(round, diff);
        }
        &mut self.current.rows
    }

    fn switch(&mut self, round: Round, diff: Diff) {
        let (width, full) = (self.current.rows.width(), self.current.rows.len() >= CHUNK);
        let fresh = || Rows::with_capacity(width, if full { CHUNK } else { 0 });
        let rows = self.waiting.remove(&(round, diff)).unwrap_or_else(fresh);
        let next = Chunk { time: Moment { round, ..self.earliest }, diff, tag: 0, rows };
        let last = std::mem::replace(&mut self.current, next);
        if full {
            self.ready.push_back(last);
        } else if !last.rows.is_empty() {
            self.waiting.insert((last.time.round, last.diff), last.rows);
        }
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    /// Makes all results ready. No more may follow.
    pub fn close(&mut self) {
        let chunk = |((round, diff), rows)| Chunk {
            time: Moment { round, ..self.earliest },
            diff,
            tag: 0,
            rows,
        };
        self.ready.extend(self.waiting.drain().map(chunk));
        self.ready
            .extend(Some(std::mem::take(&mut self.current)).filter(|chunk| !chunk.rows.is_empty()));
    }

    pub fn into_chunks(mut self) -> impl Iterator<Item = Chunk> {
        self.close();
        self.ready.into_iter()
    }

    pub fn pop(&mut self) -> Option<Chunk> {
        self.ready.pop_front()
    }
}
