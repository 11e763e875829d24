//! A control link carries orders and reports between the leader and one member.

use std::io::{self, ErrorKind};
use std::net::TcpStream;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::frame::{FrameReader, FrameWriter, SILENCE};

pub(super) struct ControlLink(FrameWriter);

impl ControlLink {
    /// Starts a thread that gives each message to `take`, until `take` returns `false` or has been given an error.
    pub fn open<T: DeserializeOwned>(
        stream: TcpStream,
        mut take: impl FnMut(io::Result<T>) -> bool + Send + 'static,
    ) -> io::Result<ControlLink> {
        let mut reader = FrameReader::new(stream.try_clone()?, SILENCE)?;
        std::thread::Builder::new().spawn(move || {
            loop {
                let mut bytes = Vec::new();
                let message = reader.read(&mut bytes).and_then(|()| {
                    postcard::from_bytes(&bytes).map_err(|_| ErrorKind::InvalidData.into())
                });
                let is_broken = message.is_err();
                if !take(message) || is_broken {
                    return reader.close();
                }
            }
        })?;
        FrameWriter::new(stream, SILENCE).map(ControlLink)
    }

    pub fn send(&self, message: &impl Serialize) {
        self.0.write(&postcard::to_stdvec(message).expect("every message is plain data"));
    }
}

impl Drop for ControlLink {
    fn drop(&mut self) {
        self.0.close();
    }
}
