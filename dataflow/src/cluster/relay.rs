//! A relay carries the messages of a shard over one of timely's channels.
//!
//! Timely's end of a channel cannot move between threads, and an engine can. So a thread of its own holds that end.

use crossbeam_channel::{Receiver, Sender, TryRecvError, unbounded};
use timely::bytes::arc::Bytes;

use timely::communication::{Allocator, Bytesable, WorkerGuards, initialize_from};

use crate::exec::{Network, POLL};
use crate::incremental::{Mailbox, Peers};

/// A packet has some bytes, and the process that they are for or from.
struct Packet(usize, Vec<u8>);

/// On a data link a packet is the process, the length, the bytes, and padding to a multiple of eight.
impl Bytesable for Packet {
    fn from_bytes(bytes: Bytes) -> Packet {
        let [process, length] =
            std::array::from_fn(|field| u64::from_le_bytes(bytes.as_chunks().0[field]) as usize);
        Packet(process, bytes[16..][..length].to_vec())
    }

    fn length_in_bytes(&self) -> usize {
        (16 + self.1.len()).next_multiple_of(8)
    }

    fn into_bytes<W: std::io::Write>(&self, writer: &mut W) {
        let (header, padding) =
            ([self.0, self.1.len()].map(|field| (field as u64).to_le_bytes()), [0; 8]);
        for part in
            [header.as_flattened(), &self.1, &padding[..self.length_in_bytes() - 16 - self.1.len()]]
        {
            writer.write_all(part).expect("timely has made room for it");
        }
    }
}

struct Relay {
    /// The relay's thread ends once this sender is dropped.
    outgoing: Option<Sender<Packet>>,
    incoming: Receiver<Packet>,
    thread: Option<WorkerGuards<()>>,
    end: Box<dyn Fn() -> Option<String> + Send>,
}

/// Connects the shard of one of so many processes to the others. The network is for one worker. The relay
/// calls `end` to learn why no more messages will come, if that is so.
pub(crate) fn connect(
    (process, processes): (usize, usize),
    (allocators, links): Network,
    end: impl Fn() -> Option<String> + Send + 'static,
) -> Result<Peers, String> {
    let ((outgoing, to_send), (received, incoming)) = (unbounded(), unbounded());
    let thread = Some(initialize_from(allocators, links, move |allocator| {
        relay(allocator, &to_send, &received)
    })?);
    Ok(Peers::new(
        process,
        processes,
        Box::new(Relay { outgoing: Some(outgoing), incoming, thread, end: Box::new(end) }),
    ))
}

fn relay(mut allocator: Allocator, to_send: &Receiver<Packet>, received: &Sender<Packet>) {
    let (mut pushers, mut puller) = allocator.allocate::<Packet>(0);
    loop {
        match to_send.try_recv() {
            Ok(Packet(process, bytes)) => {
                pushers[process].send(Packet(allocator.index(), bytes));
                pushers[process].done();
                allocator.release();
            }
            Err(TryRecvError::Disconnected) => return,
            Err(TryRecvError::Empty) => {
                allocator.receive();
                std::iter::from_fn(|| puller.recv()).for_each(|packet| _ = received.send(packet));
                allocator.events().borrow_mut().clear();
                allocator.await_events(None);
            }
        }
    }
}

impl Relay {
    fn wake(&self) {
        self.thread
            .iter()
            .flat_map(WorkerGuards::guards)
            .for_each(|handle| handle.thread().unpark());
    }
}

impl Mailbox for Relay {
    fn send(&self, process: usize, bytes: Vec<u8>) {
        if let Some(outgoing) = &self.outgoing {
            let _ = outgoing.send(Packet(process, bytes));
        }
        self.wake();
    }

    fn receive(&self, wait: bool) -> Result<Option<(usize, Vec<u8>)>, String> {
        match if wait {
            self.incoming.recv_timeout(POLL).ok()
        } else {
            self.incoming.try_recv().ok()
        } {
            Some(Packet(sender, bytes)) => Ok(Some((sender, bytes))),
            None => (self.end)().map_or(Ok(None), Err),
        }
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.outgoing = None;
        self.wake();
        // Closing the links waits for the other processes, which the engine should not have to do.
        let thread = self.thread.take();
        let _ = std::thread::Builder::new().spawn(move || drop(thread));
    }
}
