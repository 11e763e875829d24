//! Workers that go in step with each other need no progress tracking, so they meet over a bare channel of timely's.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use tertium_core::memory::MemoryLimit;
use timely::bytes::arc::Bytes;
use timely::communication::{Bytesable, Pull, Push};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::InputHandle;
use timely::worker::Worker;

use super::chunk::Chunk;
use super::shared::Shared;
use super::time::Epoch;
use crate::wellfounded::{Interruption, Letter, Link};

/// A channel connects one worker with all others, for the whole run.
pub(super) struct Channel {
    pushers: Vec<Box<dyn Push<Envelope>>>,
    puller: Box<dyn Pull<Envelope>>,
    /// Each worker has its letters here until their meeting.
    inboxes: Vec<VecDeque<Envelope>>,
    /// Timely takes a channel for a part of the next dataflow, and lets it wake nobody once that has ended. So the next
    /// dataflow is just this input, which never ends.
    _input: InputHandle<Epoch, CapacityContainerBuilder<Chunk>>,
}

impl Channel {
    /// All workers must open the channel before their first dataflow.
    pub fn open(worker: &mut Worker) -> Channel {
        // No operator has this address, so a letter only wakes the worker.
        let (pushers, puller) = worker.allocate(worker.new_identifier(), [usize::MAX].into());
        let mut input = InputHandle::new();
        worker.dataflow(|scope| drop(input.to_stream(scope)));
        let inboxes = (0..worker.peers()).map(|_| VecDeque::new()).collect();
        Channel { pushers, puller, inboxes, _input: input }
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

/// While a worker waits at a link, it goes on with its dataflows.
pub(super) struct TimelyLink<'a> {
    pub worker: &'a mut Worker,
    pub channel: &'a mut Channel,
    pub shared: &'a Shared,
}

impl TimelyLink<'_> {
    /// Meets all workers, and says whether any of them `is_busy`. All that they have sent before has then come.
    pub fn is_any_busy(&mut self, is_busy: bool) -> bool {
        let letter = |_| Letter { parcels: Vec::new(), number: is_busy.into() };
        let letters = self.exchange((0..self.shared.peers).map(letter).collect());
        letters.is_ok_and(|letters| letters.iter().any(|letter| letter.number > 0))
    }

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
