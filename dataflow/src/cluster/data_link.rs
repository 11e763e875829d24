//! In a single run, a data link carries rows between the workers of two processes, in the form of a socket for timely.
//!
//! Timely's threads panic if a socket fails, and wait for ever if it goes silent. A data link does neither. It passes
//! on only whole messages, and after a failure it records the loss and ends as if its peer had said goodbye.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::Duration;

use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::networking::MessageHeader;

use super::frame::{FrameReader, FrameWriter, report_loss};
use super::health::Pulse;

/// Timely ends a connection with an empty message.
const GOODBYE: MessageHeader =
    MessageHeader { channel: 0, source: 0, target_lower: 0, target_upper: 0, length: 0, seqno: 0 };

/// Timely clones a data link once, and then reads from one clone and writes to the other.
pub(super) struct DataLink {
    ends: Ends,
    reader: FrameReader,
    buffer: Vec<u8>,
    /// The bytes of the buffer up to `given` were passed on, and those up to `whole` are whole messages.
    given: usize,
    whole: usize,
    has_ended: bool,
}

/// The clones of a data link have these parts in common.
struct Ends {
    socket: TcpStream,
    writer: FrameWriter,
    silence: Duration,
    peer: String,
    health: Pulse,
}

impl DataLink {
    /// Starts the heartbeats. The `peer` is reported to `health` as lost once it has been silent for so long.
    pub fn open(
        socket: TcpStream,
        silence: Duration,
        peer: String,
        health: Pulse,
    ) -> io::Result<DataLink> {
        let writer = FrameWriter::new(socket.try_clone()?, silence)?;
        DataLink::new(Ends { socket, writer, silence, peer, health })
    }

    fn new(ends: Ends) -> io::Result<DataLink> {
        let reader = FrameReader::new(ends.socket.try_clone()?, ends.silence)?;
        Ok(DataLink { ends, reader, buffer: Vec::new(), given: 0, whole: 0, has_ended: false })
    }

    /// Drops the messages that were passed on, reads one more frame, and finds the messages that it completes.
    fn fill(&mut self) -> io::Result<()> {
        self.buffer.drain(..self.whole);
        (self.given, self.whole) = (0, 0);
        self.reader.read(&mut self.buffer)?;
        while !self.has_ended
            && let Some(header) = MessageHeader::try_read(&self.buffer[self.whole..])
        {
            self.whole += header.required_bytes();
            self.has_ended = header.length == 0;
        }
        if self.has_ended {
            // Closing a socket with a heartbeat unread would reset the connection, and lose what is still to be sent.
            let _ = self.reader.read(&mut Vec::new());
        }
        Ok(())
    }

    fn end_after(&mut self, error: &io::Error) -> io::Result<()> {
        report_loss(&self.ends.peer, error, self.ends.silence, &self.ends.health);
        self.reader.close();
        self.buffer.clear();
        GOODBYE.write_to(&mut self.buffer)?;
        (self.given, self.whole, self.has_ended) = (0, self.buffer.len(), true);
        Ok(())
    }
}

impl Read for DataLink {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.given == self.whole && !self.has_ended {
            self.fill().or_else(|error| self.end_after(&error))?;
        }
        let count = (&self.buffer[self.given..self.whole]).read(out)?;
        self.given += count;
        Ok(count)
    }
}

impl Write for DataLink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.ends.writer.write(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for DataLink {
    fn try_clone(&self) -> io::Result<DataLink> {
        let Ends { socket, writer, silence, peer, health } = &self.ends;
        DataLink::new(Ends {
            socket: socket.try_clone()?,
            writer: writer.clone(),
            silence: *silence,
            peer: peer.clone(),
            health: health.clone(),
        })
    }

    fn set_nonblocking(&self, nonblocking: bool) -> io::Result<()> {
        self.ends.socket.set_nonblocking(nonblocking)
    }

    /// Timely only ever shuts down the writing side, after its goodbye.
    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        self.ends.writer.close();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::super::frame::{SILENCE, write_frame};
    use super::*;

    fn connected() -> [TcpStream; 2] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let caller = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        [caller, listener.accept().unwrap().0]
    }

    fn message(length: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        MessageHeader { length, ..GOODBYE }.write_to(&mut bytes).unwrap();
        bytes.extend((0..length).map(|index| index as u8));
        bytes
    }

    fn read_all(mut link: DataLink) -> Vec<u8> {
        let mut bytes = Vec::new();
        link.read_to_end(&mut bytes).unwrap();
        bytes
    }

    #[test]
    fn messages_arrive_unchanged_however_they_are_cut() {
        let (health, mut rng) = (Pulse::default(), fastrand::Rng::with_seed(1));
        let [mut writer, reader] = connected()
            .map(|socket| DataLink::open(socket, SILENCE, "peer".into(), health.clone()).unwrap());
        let sent = [8, 300_000, 16, 70_000, 0].map(message).concat();
        let reading = std::thread::spawn(move || read_all(reader));
        let mut rest = &sent[..];
        while !rest.is_empty() {
            let length = (1 << rng.usize(..18)).min(rest.len());
            writer.write_all(rest.split_off(..length).unwrap()).unwrap();
            writer.ends.writer.write(&[]);
        }
        writer.shutdown(Shutdown::Write).unwrap();
        assert!(reading.join().unwrap() == sent);
        assert_eq!(health.loss(), None);
    }

    #[test]
    fn a_peer_that_goes_silent_in_the_middle_of_a_message_is_lost() {
        let ([silent, socket], health) = (connected(), Pulse::default());
        write_frame(&silent, &[&message(8), &message(80)[..60]].concat()).unwrap();
        let link =
            DataLink::open(socket, Duration::from_millis(100), "peer".into(), health.clone());
        assert_eq!(read_all(link.unwrap()), [message(8), message(0)].concat());
        assert_eq!(health.loss().unwrap(), "peer has stopped answering");
    }

    #[test]
    fn a_writer_that_waits_for_a_silent_peer_is_freed() {
        let ([_silent, socket], health) = (connected(), Pulse::default());
        let link =
            DataLink::open(socket, Duration::from_millis(100), "peer".into(), health.clone());
        let mut writer = link.unwrap();
        let reader = writer.try_clone().unwrap();
        let reading = std::thread::spawn(move || read_all(reader));
        writer.write_all(&vec![0; 64 << 20]).unwrap();
        assert_eq!(reading.join().unwrap(), message(0));
        assert!(health.loss().is_some());
    }
}
