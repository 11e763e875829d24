//! Both kinds of link are made of frames and heartbeats.
//!
//! A frame is its length and then its bytes. An empty frame is a heartbeat. TCP alone does not notice a peer or a
//! route that drops everything, so a reader gives up once even the heartbeats have stopped.

use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tertium_core::lock::locked;

use super::health::Pulse;

/// A link counts as lost once nothing has come over it for this long.
pub(super) const SILENCE: Duration = Duration::from_secs(15);

/// A writer sends this many heartbeats in the time after which its peer would give up.
const HEARTBEATS: u32 = 15;

/// A frame up to this size is copied behind its length, so that the two leave in one packet.
const SMALL_FRAME: usize = 1 << 16;

pub(super) fn write_frame(mut stream: &TcpStream, bytes: &[u8]) -> io::Result<()> {
    let length = (bytes.len() as u64).to_le_bytes();
    if bytes.len() <= SMALL_FRAME {
        stream.write_all(&[&length, bytes].concat())
    } else {
        stream.write_all(&length).and_then(|()| stream.write_all(bytes))
    }
}

/// Appends the bytes of the next frame to `out`. A frame that is longer than `most` is an error.
pub(super) fn read_frame(mut stream: impl Read, most: u64, out: &mut Vec<u8>) -> io::Result<()> {
    let mut length = [0; 8];
    stream.read_exact(&mut length)?;
    let length = u64::from_le_bytes(length);
    if length > most {
        return Err(ErrorKind::InvalidData.into());
    }
    if (stream.take(length).read_to_end(out)? as u64) < length {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    Ok(())
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}

/// Says what an error of a connection means for the process at its other end.
pub(super) fn describe_loss(peer: &str, error: &io::Error) -> String {
    let fate = match error.kind() {
        _ if is_timeout(error) => "has stopped answering",
        ErrorKind::InvalidData => "has sent something that makes no sense",
        _ => "has ended, or cannot be reached",
    };
    format!("{peer} {fate}")
}

/// Records that a data link, which gives up after so much `silence`, has failed. The link may be closed afterwards.
pub(super) fn report_loss(peer: &str, error: &io::Error, silence: Duration, health: &Pulse) {
    health.lose(describe_loss(peer, error));
    if is_timeout(error) {
        // The peer would take the closing for our death, so the control link gets time to bring the true reason.
        std::thread::sleep(silence / 10);
    }
}

/// A frame reader skips heartbeats, and fails if they stop.
pub(super) struct FrameReader(BufReader<TcpStream>);

impl FrameReader {
    pub fn new(stream: TcpStream, silence: Duration) -> io::Result<FrameReader> {
        stream.set_read_timeout(Some(silence))?;
        Ok(FrameReader(BufReader::new(stream)))
    }

    /// Appends the bytes of the next frame that has any to `out`.
    pub fn read(&mut self, out: &mut Vec<u8>) -> io::Result<()> {
        let before = out.len();
        while out.len() == before {
            read_frame(&mut self.0, u64::MAX, out)?;
        }
        Ok(())
    }

    /// Closes the connection both ways, which also frees a writer that waits for a silent peer.
    pub fn close(&self) {
        let _ = self.0.get_ref().shutdown(Shutdown::Both);
    }
}

/// A frame writer has a thread that sends heartbeats until the writer is closed or its last clone is dropped.
#[derive(Clone)]
pub(super) struct FrameWriter(Arc<Mutex<TcpStream>>);

impl FrameWriter {
    pub fn new(stream: TcpStream, silence: Duration) -> io::Result<FrameWriter> {
        let stream = Arc::new(Mutex::new(stream));
        let weak = Arc::downgrade(&stream);
        std::thread::Builder::new().spawn(move || {
            while weak.upgrade().is_some_and(|stream| write_frame(&locked(&stream), &[]).is_ok()) {
                std::thread::sleep(silence / HEARTBEATS);
            }
        })?;
        Ok(FrameWriter(stream))
    }

    /// Sends a frame. If that fails, the reader at one end or the other fails too, and reports the loss.
    pub fn write(&self, bytes: &[u8]) {
        let _ = write_frame(&locked(&self.0), bytes);
    }

    /// Tells the peer that no more frames will come.
    pub fn close(&self) {
        let _ = locked(&self.0).shutdown(Shutdown::Write);
    }
}
