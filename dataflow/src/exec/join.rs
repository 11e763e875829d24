//! These operators are the scans, joins and antijoins. A join pairs each new batch with the other side's trace, which
//! in a loop is semi-naive evaluation: no pair of rows meets twice.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use differential_dataflow::operators::arrange::Arranged;
use differential_dataflow::operators::join::{Fresh, JoinTactic, join_with_tactic};
use differential_dataflow::trace::TraceReader;
use tertium_core::rows::{Width, gallop, with_width};
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;

use super::chunk::{BURST, CHUNK, Chunk, Outbox};
use super::machine::{Blueprint, Machine};
use super::range_join::Trees;
use super::time::{Clock, Moment};
use super::trace::{HasRun, runs, union};
use crate::plan::Join;
use crate::rows::{Batch, Run, Seeker};

/// Runs the machine on every update of an arrangement.
pub(super) fn scan<'scope, Tr>(
    input: Arranged<'scope, Tr>,
    blueprint: Blueprint,
) -> Stream<'scope, Tr::Time, Chunk>
where
    Tr: TraceReader<Batch: HasRun, Time: Clock> + 'static,
{
    let scope = input.stream.scope();
    input.stream.unary(Pipeline, "Scan", move |_, operator| {
        let (activator, mut scans) = (scope.activator_for(operator.address), VecDeque::new());
        move |input, output| {
            input.for_each(|capability, spans| {
                let Some(now) = capability.stamp().iter().map(Clock::moment).min() else { return };
                for stored in spans.drain(..).filter_map(|span| span.inner) {
                    let scan = Scan::new(stored.run().clone(), None, blueprint.machine(), now);
                    scans.push_back((capability.delayed(&Tr::Time::at(now), 0), scan));
                }
            });
            let mut given = 0;
            while let Some((capability, scan)) = scans.front_mut() {
                if given >= BURST {
                    return activator.activate();
                }
                match scan.next() {
                    Some(mut chunk) => {
                        given += chunk.rows.len();
                        output.session(capability).give_container(&mut chunk);
                    }
                    None => drop(scans.pop_front()),
                }
            }
        }
    })
}

/// This iterator gives the results for the rows of one run.
struct Scan {
    run: Arc<Run>,
    /// The next row has this place in the page with this number.
    page: usize,
    at: usize,
    /// An antijoin leaves out the rows whose first columns, so many, these runs have.
    excluded: Option<(usize, Seeker)>,
    machine: Machine,
    outbox: Outbox,
}

impl Scan {
    fn new(
        run: Arc<Run>,
        excluded: Option<(usize, Seeker)>,
        machine: Machine,
        now: Moment,
    ) -> Scan {
        let outbox = Outbox::new(machine.logic().output.len(), now);
        Scan { run, page: 0, at: 0, excluded, machine, outbox }
    }
}

impl Iterator for Scan {
    type Item = Chunk;

    fn next(&mut self) -> Option<Chunk> {
        let Scan { run, page, at, excluded, machine, outbox } = self;
        let meter = machine.meter();
        let _timer = meter.timer();
        let is_copy = excluded.is_none() && machine.logic().is_identity();
        while !outbox.has_ready() {
            let Some(batch) = run.pages().get(*page).filter(|_| !machine.stops_before(1)) else {
                outbox.close();
                break;
            };
            if let Some(round) = batch.uniform_round().filter(|_| is_copy) {
                let end = batch.len().min(*at + CHUNK);
                outbox.rows(round).extend_from(&batch.rows, std::mem::replace(at, end)..end);
            } else {
                let row = batch.rows.row(*at);
                if !excluded.as_mut().is_some_and(|(key, seeker)| seeker.has(&row[..*key])) {
                    machine.load(0, row);
                    machine.run(outbox.rows(batch.round(*at)));
                }
                *at += 1;
            }
            if *at == batch.len() {
                (*page, *at) = (*page + 1, 0);
            }
        }
        outbox.pop().inspect(|chunk| machine.gave(chunk.rows.len(), chunk.time.round))
    }
}

pub(super) fn join<'scope, L, R>(
    left: Arranged<'scope, L>,
    right: Arranged<'scope, R>,
    join: Join,
    blueprint: Blueprint,
) -> Stream<'scope, L::Time, Chunk>
where
    L: TraceReader<Batch: HasRun, Time: Clock> + 'static,
    R: TraceReader<Batch: HasRun, Time = L::Time> + 'static,
{
    // The driver starts by taking its first input as known and its second as new. An antijoin needs
    // that to be this way round: its left rows count even if there is nothing on the right.
    join_with_tactic(right, left, "Join", Tactic { join, blueprint, trees: Trees::default() })
}

struct Tactic {
    join: Join,
    blueprint: Blueprint,
    trees: Trees,
}

impl<T: Clock, R: HasRun, L: HasRun> JoinTactic<T, R, L, Chunk> for Tactic {
    fn prep(
        &mut self,
        right: Vec<R>,
        left: Vec<L>,
        fresh: Fresh,
        meet: T,
    ) -> Box<dyn Iterator<Item = Chunk>> {
        self.start(runs(&left), runs(&right), matches!(fresh, Fresh::Input1), meet.moment())
    }
}

impl Tactic {
    fn start(
        &mut self,
        left: Vec<Arc<Run>>,
        right: Vec<Arc<Run>>,
        left_is_new: bool,
        now: Moment,
    ) -> Box<dyn Iterator<Item = Chunk>> {
        let (sides, old) = ([&left[..], &right[..]], usize::from(left_is_new));
        if let Some(searching) = self.trees.search(&self.join, sides, old, &self.blueprint, now) {
            return Box::new(searching);
        }
        let (key, machine) = (self.join.key, self.blueprint.machine());
        if self.join.anti && left_is_new {
            let excluded = Some((key, Seeker::new(right)));
            return Box::new(Scan::new(Arc::new(union(left)), excluded, machine, now));
        }
        // The right side of an antijoin is complete before the first left row comes.
        debug_assert!(!self.join.anti || left.is_empty());
        let mut pairs = Vec::new();
        for page in left.iter().flat_map(|run| run.pages()) {
            let partners = right.iter().flat_map(|run| run.pages_meeting(key, page));
            pairs.extend(partners.map(|partner| (page.clone(), partner.clone())));
        }
        // Results that follow the order of their rows are cheaper to sort.
        pairs.reverse();
        let outbox = Outbox::new(machine.logic().output.len(), now);
        Box::new(Matches { pairs, ranges: [0..0, 0..0], key, machine, outbox })
    }
}

/// This iterator matches pairs of pages, and makes the results as they are asked for.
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
