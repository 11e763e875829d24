//! These operators are the scans, joins and antijoins. A join pairs each new batch with the other side's trace, which
//! in a loop is semi-naive evaluation: no pair of rows meets twice.

use std::ops::Range;
use std::sync::Arc;

use differential_dataflow::operators::arrange::Arranged;
use differential_dataflow::operators::join::{Fresh, JoinTactic, join_with_tactic};
use differential_dataflow::trace::TraceReader;
use tertium_core::rows::{Width, gallop, with_width};
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;

use super::chunk::{CHUNK, Chunk, Outbox};
use super::machine::{Blueprint, Machine};
use super::time::{Clock, Moment};
use super::trace::{HasBatch, batches};
use crate::plan::Join;
use crate::rows::{Batch, Seeker};

/// Runs the machine on every update of an arrangement.
pub(super) fn scan<'scope, Tr>(
    input: Arranged<'scope, Tr>,
    blueprint: Blueprint,
) -> Stream<'scope, Tr::Time, Chunk>
where
    Tr: TraceReader<Batch: HasBatch, Time: Clock> + 'static,
{
    input.stream.unary(Pipeline, "Scan", move |_, _| {
        move |input, output| {
            input.for_each(|capability, spans| {
                let Some(now) = capability.stamp().iter().map(Clock::moment).min() else { return };
                let (_timer, mut session) = (blueprint.meter.timer(), output.session(&capability));
                for stored in spans.drain(..).filter_map(|span| span.inner) {
                    let mut give = |mut chunk: Chunk| session.give_container(&mut chunk);
                    scan_batch(stored.batch(), &mut blueprint.machine(), now, &mut give);
                }
            });
        }
    })
}

fn scan_batch(batch: &Batch, machine: &mut Machine, now: Moment, give: &mut dyn FnMut(Chunk)) {
    let mut outbox = Outbox::new(machine.logic().output.len(), now);
    match batch.uniform_round().filter(|_| machine.logic().is_identity()) {
        Some(round) => (0..batch.len()).step_by(CHUNK).for_each(|start| {
            outbox.rows(round).extend_from(&batch.rows, start..batch.len().min(start + CHUNK));
        }),
        None => {
            for index in 0..batch.len() {
                if machine.stops_before(1) {
                    return;
                }
                machine.load(0, batch.rows.row(index));
                machine.run(outbox.rows(batch.round(index)));
            }
        }
    }
    for chunk in outbox.into_chunks() {
        machine.gave(chunk.rows.len(), chunk.time.round);
        give(chunk);
    }
}

pub(super) fn join<'scope, L, R>(
    left: Arranged<'scope, L>,
    right: Arranged<'scope, R>,
    join: Join,
    blueprint: Blueprint,
) -> Stream<'scope, L::Time, Chunk>
where
    L: TraceReader<Batch: HasBatch, Time: Clock> + 'static,
    R: TraceReader<Batch: HasBatch, Time = L::Time> + 'static,
{
    // The driver starts by taking its first input as known and its second as new. An antijoin needs
    // that to be this way round: its left rows count even if there is nothing on the right.
    join_with_tactic(right, left, "Join", Tactic { join, blueprint })
}

struct Tactic {
    join: Join,
    blueprint: Blueprint,
}

impl<T: Clock, R: HasBatch, L: HasBatch> JoinTactic<T, R, L, Chunk> for Tactic {
    fn prep(
        &mut self,
        right: Vec<R>,
        left: Vec<L>,
        fresh: Fresh,
        meet: T,
    ) -> Box<dyn Iterator<Item = Chunk>> {
        self.start(batches(&left), batches(&right), matches!(fresh, Fresh::Input1), meet.moment())
    }
}

impl Tactic {
    fn start(
        &self,
        left: Vec<Arc<Batch>>,
        right: Vec<Arc<Batch>>,
        left_is_new: bool,
        now: Moment,
    ) -> Box<dyn Iterator<Item = Chunk>> {
        let (key, machine) = (self.join.key, self.blueprint.machine());
        let outbox = Outbox::new(machine.logic().output.len(), now);
        if self.join.anti && left_is_new {
            return Box::new(Unmatched {
                left,
                at: 0,
                right: Seeker::new(right),
                key,
                machine,
                outbox,
            });
        }
        // The right side of an antijoin is complete before the first left row comes.
        debug_assert!(!self.join.anti || left.is_empty());
        let pairs =
            left.iter().flat_map(|a| right.iter().map(|b| (a.clone(), b.clone()))).collect();

        Box::new(Matches { pairs, ranges: [0..0, 0..0], key, machine, outbox })
    }
}

/// This iterator matches pairs of batches, and makes the results as they are asked for.
struct Matches {
    /// The last pair is the one in progress.
    pairs: Vec<(Arc<Batch>, Arc<Batch>)>,
    /// These ranges hold the rows of the present key: those still to do on the left, and all on the right.
    ranges: [Range<usize>; 2],
    key: usize,

    machine: Machine,
    outbox: Outbox,
}

impl Iterator for Matches {
    type Item = Chunk;

    fn next(&mut self) -> Option<Chunk> {
        let meter = self.machine.meter();
        let _timer = meter.timer();
        while !self.outbox.has_ready() {
            let Some((left, right)) = self.pairs.pop() else {
                self.outbox.close();
                break;
            };
            if with_width!(self.key, key => self.advance(key, &left, &right)) {
                self.pairs.push((left, right));
            } else {
                self.ranges = [0..0, 0..0];
            }
        }
        self.outbox.pop().inspect(|chunk| self.machine.gave(chunk.rows.len(), chunk.time.round))
    }
}

impl Matches {
    /// Works until a chunk is ready, and then gives `true`, or until the pair is done.
    fn advance(&mut self, key: impl Width, left: &Batch, right: &Batch) -> bool {
        let (first_right, alike) = (left.rows.width(), right.uniform_round());
        while !self.outbox.has_ready() {
            if self.ranges[0].is_empty() && !self.seek(key, left, right) {
                return false;
            }
            if self.machine.stops_before(self.ranges[1].len()) {
                self.pairs.clear();
                return false;
            }
            let index = self.ranges[0].start;
            self.ranges[0].start += 1;
            let round = left.round(index);
            self.machine.load(0, left.rows.row(index));
            if let Some(right_round) = alike {
                let out = self.outbox.rows(round.max(right_round));
                for other in self.ranges[1].clone() {
                    self.machine.load(first_right, right.rows.row(other));
                    self.machine.run(out);
                }
                continue;
            }
            for other in self.ranges[1].clone() {
                self.machine.load(first_right, right.rows.row(other));
                self.machine.run(self.outbox.rows(round.max(right.round(other))));
            }
        }
        true
    }

    /// Moves to the next key that both batches have, each leaping to where the other is.
    fn seek(&mut self, key: impl Width, left: &Batch, right: &Batch) -> bool {
        let (mut i, mut j) = (self.ranges[0].end, self.ranges[1].end);
        while i < left.len() && j < right.len() {
            let wanted = right.rows.row(j);
            i = gallop(i, left.len(), |i| key.compare(left.rows.row(i), wanted).is_lt());
            if i < left.len() {
                let found = right.find(key, left.rows.row(i), j);
                if !found.is_empty() {
                    self.ranges = [left.find(key, left.rows.row(i), i), found];
                    return true;
                }
                j = found.start;
            }
        }
        false
    }
}

/// This iterator gives the results for the new left rows of an antijoin.
struct Unmatched {
    /// This holds at most one batch.
    left: Vec<Arc<Batch>>,
    at: usize,
    right: Seeker<Arc<Batch>>,
    key: usize,
    machine: Machine,
    outbox: Outbox,
}

impl Iterator for Unmatched {
    type Item = Chunk;

    fn next(&mut self) -> Option<Chunk> {
        let meter = self.machine.meter();
        let _timer = meter.timer();
        while !self.outbox.has_ready() {
            let Some(left) = self
                .left
                .first()
                .filter(|left| self.at < left.len() && !self.machine.stops_before(1))
            else {
                self.outbox.close();
                break;
            };
            let row = left.rows.row(self.at);
            if !self.right.has(&row[..self.key]) {
                self.machine.load(0, row);
                self.machine.run(self.outbox.rows(left.round(self.at)));
            }
            self.at += 1;
        }
        self.outbox.pop().inspect(|chunk| self.machine.gave(chunk.rows.len(), chunk.time.round))
    }
}
