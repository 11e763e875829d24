//! The post carries the messages of a shard over the data links, one in each frame.
//!
//! A transaction waits for many small messages in turn, and each thread that has to be woken on their way adds to
//! that. So the shard writes to the sockets itself, and only one thread stands between a socket and the shard.

use std::io;
use std::net::TcpStream;

use crossbeam_channel::{Receiver, Sender, unbounded};

use super::frame::{FrameReader, FrameWriter, SILENCE, report_loss};
use super::health::Pulse;
use crate::exec::POLL;
use crate::incremental::Mailbox;

/// This says why no more messages will come, if that is so.
pub(super) type End = Box<dyn Fn() -> Option<String> + Send>;

pub(super) struct Post {
    /// Each other process has a writer at its place.
    writers: Vec<Option<FrameWriter>>,
    sender: Sender<(usize, Vec<u8>)>,
    incoming: Receiver<(usize, Vec<u8>)>,
    end: End,
    health: Pulse,
}

impl Post {
    pub fn new(processes: usize, end: End, health: Pulse) -> Post {
        let (sender, incoming) = unbounded();
        Post { writers: vec![None; processes], sender, incoming, end, health }
    }

    /// Starts the heartbeats to one process, and a thread that reads all that it sends. So a writer never waits for a
    /// shard that is writing too. If the link fails, the `peer` is reported as lost.
    pub fn add(&mut self, process: usize, socket: TcpStream, peer: String) -> io::Result<()> {
        let health = self.health.clone();
        let (mut reader, sender) =
            (FrameReader::new(socket.try_clone()?, SILENCE)?, self.sender.clone());
        self.writers[process] = Some(FrameWriter::new(socket, SILENCE)?);
        let read = move || {
            loop {
                let mut bytes = Vec::new();
                if let Err(error) = reader.read(&mut bytes) {
                    report_loss(&peer, &error, SILENCE, &health);
                    return reader.close();
                }
                let _ = sender.send((process, bytes));
            }
        };
        std::thread::Builder::new().spawn(read).map(drop)
    }
}

impl Mailbox for Post {
    fn send(&self, process: usize, bytes: Vec<u8>) {
        self.writers[process].iter().for_each(|writer| writer.write(&bytes));
    }

    fn receive(&self, wait: bool) -> Result<Option<(usize, Vec<u8>)>, String> {
        match if wait {
            self.incoming.recv_timeout(POLL).ok()
        } else {
            self.incoming.try_recv().ok()
        } {
            None => (self.end)().map_or(Ok(None), Err),
            message => Ok(message),
        }
    }
}

impl Drop for Post {
    /// After a loss the links stay open for now, so that the others hear the true reason before they see them close.
    fn drop(&mut self) {
        if self.health.loss().is_none() {
            self.writers.iter().flatten().for_each(FrameWriter::close);
        }
    }
}
