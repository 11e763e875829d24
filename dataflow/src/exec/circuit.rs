//! This module runs the step that computes the well-founded model of ground rules.
//!
//! The step is no dataflow. Its workers go in step with each other and need no progress tracking, so they send their
//! letters over a bare channel of timely's.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tertium_core::memory::MemoryLimit;
use timely::bytes::arc::Bytes;
use timely::communication::{Bytesable, Pull, Push};
use timely::worker::Worker;

use super::shared::Shared;
use crate::plan::{Circuit, NodeId};
use crate::rows::{Batch, Run, Sorter};
use crate::wellfounded::{Interruption, Letter, Link, Team, model_once};

/// Returns this worker's rows of each of the circuit's outputs, unless the workers were stopped. Each of the `inputs`
/// has the instances of one wiring.
pub(super) fn run(
    plan: &Circuit,
    inputs: &[Vec<Arc<Batch>>],
    worker: &mut Worker,
    channel: &mut Channel,
    shared: &Shared,
) -> Option<Vec<(NodeId, Run)>> {
    let instances = (inputs.iter().enumerate())
        .flat_map(|(wiring, batches)| batches.iter().map(move |batch| (wiring, &batch.rows)));
    let partition = shared.partition(worker.index());
    let mut link = TimelyLink { worker, channel, shared };
    let mut team = Team::new(partition, &shared.terms, &mut link);
    let lists = model_once(&plan.schematic, &Vec::from_iter(instances), &mut team).ok()?;
    let mut outputs = Vec::from_iter((0..2 * plan.outputs.len()).map(|_| Sorter::new(0)));
    lists.into_iter().for_each(|(output, rows)| outputs[output].push(rows));
    let runs = outputs.into_iter().map(Sorter::finish);
    Some(plan.outputs.iter().flatten().copied().zip(runs).collect())
}

/// A channel connects one worker with all others, for all circuits of a run.
pub(super) struct Channel {
    pushers: Vec<Box<dyn Push<Envelope>>>,
    puller: Box<dyn Pull<Envelope>>,
    /// Each worker has its letters here until their meeting.
    inboxes: Vec<VecDeque<Envelope>>,
}

impl Channel {
    /// All workers must open the channel at the same point, between the same dataflows.
    pub fn open(worker: &Worker) -> Channel {
        // No dataflow has this address, so a letter only wakes the worker.
        let (pushers, puller) = worker.allocate(worker.new_identifier(), [usize::MAX].into());
        Channel { pushers, puller, inboxes: (0..worker.peers()).map(|_| VecDeque::new()).collect() }
    }
}

#[derive(Serialize, Deserialize)]
struct Envelope {
    sender: usize,
    letter: Letter,
    /// On the way to another process, the words of the letter are places in this dictionary.
    dictionary: Vec<u8>,
}

/// Between processes an envelope is padded to a multiple of eight bytes. Threads of one process pass it as it is.
impl Bytesable for Envelope {
    fn from_bytes(bytes: Bytes) -> Envelope {
        postcard::from_bytes(&bytes).expect("an envelope comes from the same build")
    }

    fn length_in_bytes(&self) -> usize {
        self.encoded_length().next_multiple_of(8)
    }

    fn into_bytes<W: std::io::Write>(&self, writer: &mut W) {
        let mut bytes = postcard::to_stdvec(self).expect("an envelope is plain data");
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        writer.write_all(&bytes).expect("timely has made room for it");
    }
}

impl Envelope {
    fn encoded_length(&self) -> usize {
        postcard::serialize_with_flavor(self, postcard::ser_flavors::Size::default())
            .expect("an envelope is plain data")
    }
}

struct TimelyLink<'a> {
    worker: &'a mut Worker,
    channel: &'a mut Channel,
    shared: &'a Shared,
}

impl TimelyLink<'_> {
    /// Waits for the next letter of one worker.
    fn receive(&mut self, sender: usize) -> Result<Letter, Interruption> {
        loop {
            while let Some(envelope) = self.channel.puller.recv() {
                self.channel.inboxes[envelope.sender].push_back(envelope);
            }
            if let Some(Envelope { mut letter, dictionary, .. }) =
                self.channel.inboxes[sender].pop_front()
            {
                self.shared.terms.import(&dictionary, letter.words());
                return Ok(letter);
            }
            self.check()?;
            self.worker.step_or_park(None);
        }
    }
}

impl Link for TimelyLink<'_> {
    fn exchange(&mut self, letters: Vec<Letter>) -> Result<Vec<Letter>, Interruption> {
        let (sender, workers) = (self.worker.index(), letters.len());
        for (receiver, mut letter) in letters.into_iter().enumerate() {
            let is_abroad = !self.shared.local.contains(&receiver);
            let dictionary =
                if is_abroad { self.shared.terms.export(letter.words()) } else { Vec::new() };
            let envelope = Envelope { sender, letter, dictionary };
            if receiver == sender {
                self.channel.inboxes[sender].push_back(envelope);
            } else {
                self.channel.pushers[receiver].send(envelope);
                self.channel.pushers[receiver].done();
            }
        }
        // This sends what is for other processes, even if all letters for this worker have come already.
        self.worker.step();
        (0..workers).map(|sender| self.receive(sender)).collect()
    }

    fn check(&mut self) -> Result<(), Interruption> {
        if self.shared.is_stopped() { Err(Interruption::Stopped) } else { Ok(()) }
    }

    fn memory_limit(&self) -> Option<MemoryLimit> {
        self.shared.memory
    }
}
