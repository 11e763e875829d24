//! The connection between the leader and one member: whole messages, and a heartbeat by which a host that has
//! gone silent is noticed.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::de::DeserializeOwned;

use super::encode;
use crate::locked;

const HEARTBEAT: Duration = Duration::from_secs(1);
const SILENCE: Duration = Duration::from_secs(15);

/// A frame is its length and its bytes. An empty one is a heartbeat.
pub(super) fn write_frame(mut stream: &TcpStream, bytes: &[u8]) -> io::Result<()> {
    stream.write_all(&[&(bytes.len() as u64).to_le_bytes(), bytes].concat())
}

pub(super) fn read_frame(mut stream: &TcpStream, most: u64) -> io::Result<Vec<u8>> {
    let (mut length, mut bytes) = ([0; 8], Vec::new());
    stream.read_exact(&mut length)?;
    let length = Some(u64::from_le_bytes(length))
        .filter(|&length| length <= most)
        .ok_or(ErrorKind::InvalidData)?;
    if stream.take(length).read_to_end(&mut bytes)? as u64 == length {
        Ok(bytes)
    } else {
        Err(ErrorKind::UnexpectedEof.into())
    }
}

/// What an error of a connection says of the process at its other end.
pub(super) fn fate(error: &io::Error) -> &'static str {
    match error.kind() {
        ErrorKind::WouldBlock | ErrorKind::TimedOut => "has stopped answering",
        ErrorKind::InvalidData => "has sent something that makes no sense",
        _ => "has ended, or cannot be reached",
    }
}

pub(super) struct Link(Arc<Mutex<TcpStream>>);

impl Link {
    /// A thread gives each message to `take` until that says `false`, and at last any error that ends them.
    pub fn open<T: DeserializeOwned>(
        stream: TcpStream,
        mut take: impl FnMut(io::Result<T>) -> bool + Send + 'static,
    ) -> io::Result<Link> {
        stream.set_read_timeout(Some(SILENCE))?;
        let (reader, link) = (stream.try_clone()?, Link(Arc::new(Mutex::new(stream))));
        std::thread::Builder::new().spawn(move || {
            loop {
                let message = match read_frame(&reader, u64::MAX) {
                    Ok(bytes) if bytes.is_empty() => continue,
                    frame => frame.and_then(|bytes| {
                        postcard::from_bytes(&bytes).map_err(|_| ErrorKind::InvalidData.into())
                    }),
                };
                let is_broken = message.is_err();
                if !take(message) || is_broken {
                    // This also frees a writer that waits for a silent host.
                    return reader.shutdown(Shutdown::Both);
                }
            }
        })?;
        let writer = Arc::downgrade(&link.0);
        std::thread::Builder::new().spawn(move || {
            while writer.upgrade().is_some_and(|stream| write_frame(&locked(&stream), &[]).is_ok())
            {
                std::thread::sleep(HEARTBEAT);
            }
        })?;
        Ok(link)
    }

    /// If this fails, so does the reader, which is where that is reported.
    pub fn send(&self, message: &impl serde::Serialize) {
        let _ = write_frame(&locked(&self.0), &encode(message));
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        let _ = locked(&self.0).shutdown(Shutdown::Write);
    }
}
