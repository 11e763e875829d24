//! A socket as timely sees it.
//!
//! Timely's threads panic if a socket fails. This one never does. It records the loss, passes on only whole
//! messages, and then ends as if its peer had said goodbye.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};

use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::networking::MessageHeader;

use super::Pulse;
use super::link::fate;

const BLOCK: usize = 1 << 18;

pub(super) struct Wire {
    socket: TcpStream,
    peer: String,
    pulse: Pulse,
    /// The bytes up to `given` were passed on, those up to `whole` are whole messages, and those up to `end` were read.
    buffer: Vec<u8>,
    given: usize,
    whole: usize,
    end: usize,
    has_ended: bool,
}

impl Wire {
    pub fn new(socket: TcpStream, peer: String, pulse: Pulse) -> Wire {
        Wire {
            socket,
            peer,
            pulse,
            buffer: Vec::new(),
            given: 0,
            whole: 0,
            end: 0,
            has_ended: false,
        }
    }

    fn fill(&mut self) -> io::Result<()> {
        if self.whole > 0 {
            self.buffer.copy_within(self.whole..self.end, 0);
            (self.given, self.whole, self.end) = (0, 0, self.end - self.whole);
        }
        self.buffer.resize(self.buffer.len().max(self.end + BLOCK), 0);
        match self.socket.read(&mut self.buffer[self.end..]) {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            count => self.end += count?,
        }
        while let Some(header) =
            MessageHeader::try_read(&self.buffer[self.whole..self.end]).filter(|_| !self.has_ended)
        {
            self.whole += header.required_bytes();
            self.has_ended = header.length == 0;
        }
        Ok(())
    }
}

impl Read for Wire {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.given == self.whole && !self.has_ended {
            if let Err(error) = self.fill() {
                self.pulse.lose(format!("{} {}", self.peer, fate(&error)));
                self.buffer.clear();
                MessageHeader {
                    channel: 0,
                    source: 0,
                    target_lower: 0,
                    target_upper: 0,
                    length: 0,
                    seqno: 0,
                }
                .write_to(&mut self.buffer)?;
                (self.given, self.whole, self.has_ended) = (0, self.buffer.len(), true);
            }
        }
        let count = (&self.buffer[self.given..self.whole]).read(out)?;
        self.given += count;
        Ok(count)
    }
}

impl Write for Wire {
    /// If this fails, so does the reader.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let _ = self.socket.write_all(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Wire {
    fn try_clone(&self) -> io::Result<Wire> {
        Ok(Wire::new(self.socket.try_clone()?, self.peer.clone(), self.pulse.clone()))
    }

    fn set_nonblocking(&self, nonblocking: bool) -> io::Result<()> {
        self.socket.set_nonblocking(nonblocking)
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        self.socket.shutdown(how).or(Ok(()))
    }
}
