//! The two ends of a new connection prove to each other that they have the cluster's secret.
//!
//! Each sends a fresh random *nonce*, and then an HMAC of both nonces, the caller's hello, the number of the process
//! that was called, and its own role. So a proof is of no use on another connection, and the secret never travels.

use std::fmt;
use std::io::{self, ErrorKind};
use std::net::TcpStream;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use super::frame::{read_frame, write_frame};

/// A nonce has this many bytes, and so has a proof.
const LENGTH: usize = 32;

#[derive(Clone)]
pub struct Secret(pub Vec<u8>);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secret").finish_non_exhaustive()
    }
}

/// This says why the caller of a connection gives up on it.
pub(super) enum Distrust {
    /// The process that was called has no secret, or has turned the caller away. It may have said why.
    Refused(String),
    /// The process that was called has not proved the secret.
    Unproven,
    Io(io::Error),
}

impl From<io::Error> for Distrust {
    fn from(error: io::Error) -> Distrust {
        Distrust::Io(error)
    }
}

/// A call is the start of one connection, of which both ends know the same.
pub(super) struct Call<'a> {
    pub stream: &'a TcpStream,
    pub hello: &'a str,
    /// The process with this number is called.
    pub callee: usize,
}

/// An answer of the process that was called starts with one of these bytes. A refusal is text, and has neither.
const NONCE: u8 = 0;
const PROOF: u8 = 1;

/// A refusal has at most this many bytes.
pub(super) const MAX_REFUSAL: u64 = 1 << 12;

impl Call<'_> {
    /// Follows the hello with the caller's part. A caller without a secret only says so, and waits for nothing.
    pub fn prove_as_caller(&self, secret: Option<&Secret>) -> Result<(), Distrust> {
        let Some(secret) = secret else { return Ok(write_frame(self.stream, &[])?) };
        let ours = nonce()?;
        write_frame(self.stream, &ours)?;
        let nonces = [ours, self.read_answer(NONCE)?];
        write_frame(self.stream, &self.mac(secret, "caller", &nonces).finalize().into_bytes())?;
        let proof = self.read_answer(PROOF)?;
        self.mac(secret, "callee", &nonces).verify_slice(&proof).map_err(|_| Distrust::Unproven)
    }

    /// Reads what follows the caller's hello: its nonce, unless it has no secret.
    pub fn read_nonce(&self) -> io::Result<Option<Vec<u8>>> {
        Ok(Some(self.read(LENGTH as u64)?).filter(|nonce| !nonce.is_empty()))
    }

    /// Says whether the caller, which has sent `their` nonce, has the secret. Only then does it get our proof.
    pub fn prove_as_callee(&self, secret: &Secret, their: Vec<u8>) -> io::Result<bool> {
        if their.len() != LENGTH {
            return Err(ErrorKind::InvalidData.into());
        }
        let nonces = [their, nonce()?];
        write_frame(self.stream, &[&[NONCE], &nonces[1][..]].concat())?;
        if self.mac(secret, "caller", &nonces).verify_slice(&self.read(LENGTH as u64)?).is_err() {
            return Ok(false);
        }
        let proof = self.mac(secret, "callee", &nonces).finalize().into_bytes();
        write_frame(self.stream, &[&[PROOF], &proof[..]].concat()).map(|()| true)
    }

    fn read(&self, most: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        read_frame(self.stream, most, &mut bytes).map(|()| bytes)
    }

    fn read_answer(&self, kind: u8) -> Result<Vec<u8>, Distrust> {
        match &self.read(MAX_REFUSAL)?[..] {
            [first, rest @ ..] if *first == kind && rest.len() == LENGTH => Ok(rest.to_vec()),
            [] | [NONCE | PROOF, ..] => Err(Distrust::Unproven),
            text => Err(Distrust::Refused(printable(text))),
        }
    }

    fn mac(&self, secret: &Secret, role: &str, nonces: &[Vec<u8>; 2]) -> Hmac<Sha256> {
        let mut mac = Hmac::new_from_slice(&secret.0).expect("HMAC takes a key of any length");
        nonces.iter().for_each(|nonce| mac.update(nonce));
        mac.update(format!("{role} {} {}", self.callee, self.hello).as_bytes());
        mac
    }
}

fn nonce() -> io::Result<Vec<u8>> {
    let mut nonce = vec![0; LENGTH];
    getrandom::fill(&mut nonce).map_err(io::Error::other)?;
    Ok(nonce)
}

/// Makes text that came from another process fit for a terminal.
pub(super) fn printable(text: &[u8]) -> String {
    String::from_utf8_lossy(text).replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;

    /// Runs a call in which each end has a secret and an idea of who is called, and says which ends were convinced.
    fn call(caller: (&str, usize), callee: (&str, usize)) -> [bool; 2] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let calling = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        std::thread::scope(|scope| {
            let answering = scope.spawn(|| {
                let stream = &listener.accept().unwrap().0;
                let call = Call { stream, hello: "hello", callee: callee.1 };
                let nonce = call.read_nonce().unwrap().unwrap();
                call.prove_as_callee(&Secret(callee.0.into()), nonce).unwrap()
            });
            let call = Call { stream: &calling, hello: "hello", callee: caller.1 };
            [
                call.prove_as_caller(Some(&Secret(caller.0.into()))).is_ok(),
                answering.join().unwrap(),
            ]
        })
    }

    #[test]
    fn a_proof_holds_only_for_its_secret_and_for_the_process_that_was_called() {
        assert_eq!(call(("one", 0), ("one", 0)), [true, true]);
        assert_eq!(call(("one", 0), ("two", 0)), [false, false]);
        assert_eq!(call(("one", 0), ("one", 1)), [false, false]);
    }

    #[test]
    fn a_process_that_sends_the_callers_own_proof_back_is_not_believed() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let calling = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let mirror = std::thread::spawn(move || {
            let stream = &listener.accept().unwrap().0;
            let call = Call { stream, hello: "", callee: 0 };
            for kind in [NONCE, PROOF] {
                write_frame(stream, &[vec![kind], call.read(32).unwrap()].concat()).unwrap();
            }
        });
        let call = Call { stream: &calling, hello: "hello", callee: 0 };
        let outcome = call.prove_as_caller(Some(&Secret("one".into())));
        assert!(matches!(outcome, Err(Distrust::Unproven)));
        mirror.join().unwrap();
    }
}
