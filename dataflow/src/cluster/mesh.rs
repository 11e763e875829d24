//! The mesh makes the connections. Each process listens at its own address, and calls the processes before it.

use std::collections::BTreeSet;
use std::io;
use std::net::{Shutdown, TcpListener, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{AllocatorBuilder, Hooks};

use super::data_link::DataLink;
use super::frame::{SILENCE, describe_loss, read_frame, write_frame};
use super::handshake::{Hello, Purpose};
use super::health::Pulse;
use super::membership::Membership;
use super::post::{End, Post};
use super::secret::{Call, Distrust};
use crate::exec::Network;
use crate::incremental::Peers;

/// The processes wait this long for each other to start.
pub(super) const START_TIMEOUT: Duration = Duration::from_secs(60);
/// One attempt to connect may take this long, and so may a caller's hello.
const CALL_TIMEOUT: Duration = Duration::from_secs(2);
/// A process sleeps this long before it looks for a caller again, or calls again.
const ACCEPT_INTERVAL: Duration = Duration::from_millis(5);
const CALL_INTERVAL: Duration = Duration::from_millis(50);
/// A hello has at most this many bytes.
const MAX_HELLO: u64 = 256;

pub(super) struct Mesh {
    pub membership: Membership,
    pub health: Pulse,
    listener: TcpListener,
    /// These callers want a data link, and have called before this process was ready for that.
    early: Vec<(Hello, TcpStream)>,
    /// This says why the last caller that could not prove the secret was turned away.
    turned_away: Option<String>,
    /// These are the sockets of the data links.
    sockets: Vec<TcpStream>,
}

impl Mesh {
    pub fn listen(membership: Membership) -> Result<Mesh, String> {
        let address = &membership.hosts[membership.process];
        let listener = TcpListener::bind(address)
            .and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
        let listener = listener.map_err(|error| format!("cannot listen at {address}: {error}"))?;
        Ok(Mesh {
            membership,
            health: Pulse::default(),
            listener,
            early: Vec::new(),
            turned_away: None,
            sockets: Vec::new(),
        })
    }

    /// Calls a process until it answers, says hello, and exchanges proofs of the secret if there is one.
    pub fn call(&self, other: usize, purpose: Purpose) -> Result<TcpStream, String> {
        let (hello, name) = (Hello::text(&self.membership, purpose), self.membership.name(other));
        let stream = self.connect(other, &hello)?;
        let call = Call { stream: &stream, hello: &hello, callee: other };
        match call.prove_as_caller(self.membership.secret.as_ref()) {
            Ok(()) => Ok(stream),
            Err(Distrust::Refused(why)) => Err(why),
            Err(Distrust::Unproven) => Err(format!("{name} has not proved the secret")),
            Err(Distrust::Io(error)) => Err(describe_loss(&name, &error)),
        }
    }

    fn connect(&self, other: usize, hello: &str) -> Result<TcpStream, String> {
        let deadline = Instant::now() + START_TIMEOUT;
        let attempt = || -> io::Result<TcpStream> {
            let mut attempts = self.membership.hosts[other]
                .to_socket_addrs()?
                .map(|address| TcpStream::connect_timeout(&address, CALL_TIMEOUT));
            let first = attempts.next().unwrap_or(Err(io::ErrorKind::NotFound.into()));
            let stream = first.or_else(|error| attempts.find_map(Result::ok).ok_or(error))?;
            stream.set_nodelay(true)?;
            stream.set_read_timeout(Some(2 * START_TIMEOUT))?;
            write_frame(&stream, hello.as_bytes())?;
            Ok(stream)
        };
        loop {
            match (attempt(), self.health.loss()) {
                (Ok(stream), _) => return Ok(stream),
                (_, Some(loss)) => return Err(loss),
                (Err(error), _) if Instant::now() >= deadline => {
                    return Err(format!("cannot reach {}: {error}", self.membership.name(other)));
                }
                _ => std::thread::sleep(CALL_INTERVAL),
            }
        }
    }

    /// Returns the next caller with this purpose, unless none comes in time. Whatever else connects is dropped.
    pub fn accept(&mut self, purpose: Purpose, deadline: Instant) -> Option<(Hello, TcpStream)> {
        while Instant::now() < deadline && self.health.loss().is_none() {
            if let Some(place) = self.early.iter().position(|(hello, _)| hello.purpose == purpose) {
                return Some(self.early.swap_remove(place));
            }
            match self.listener.accept() {
                Ok((stream, _)) => {
                    let hello = self.greet(&stream);
                    self.early.extend(hello.map(|hello| (hello, stream)));
                }
                Err(_) => std::thread::sleep(ACCEPT_INTERVAL),
            }
        }
        None
    }

    /// Reads a caller's hello. If this process has a secret, a caller that does not prove it is told so and dropped,
    /// and can neither join the cluster nor keep it from starting.
    fn greet(&mut self, stream: &TcpStream) -> Option<Hello> {
        stream
            .set_nonblocking(false)
            .and(stream.set_nodelay(true))
            .and(stream.set_read_timeout(Some(CALL_TIMEOUT)))
            .ok()?;
        let mut text = Vec::new();
        read_frame(stream, MAX_HELLO, &mut text).ok()?;
        let text = str::from_utf8(&text).ok()?;
        let (mut hello, own) = (Hello::parse(text)?, self.membership.process);
        let call = Call { stream, hello: text, callee: own };
        let nonce = if hello.is_of_this_build() { call.read_nonce().ok()? } else { None };
        hello.has_secret = nonce.is_some();
        let refusal = match (&self.membership.secret, nonce) {
            (None, _) => return Some(hello),
            (Some(secret), Some(nonce)) => match call.prove_as_callee(secret, nonce).ok()? {
                true => return Some(hello),
                false => format!("process {} has another secret than process {own}", hello.process),
            },
            (Some(_), None) => hello.mismatch(&self.membership)?,
        };
        let _ = write_frame(stream, refusal.as_bytes());
        self.turned_away = Some(refusal);
        None
    }

    /// Says that a process has not connected in time, and why if that may be known.
    pub fn describe_absence(&self, process: usize) -> String {
        let (name, seconds) = (self.membership.name(process), START_TIMEOUT.as_secs());
        let cause = self.turned_away.iter().map(|why| format!(", and a caller was refused: {why}"));
        format!("{name} has not connected within {seconds} s{}", String::from_iter(cause))
    }

    /// Connects to every other process. Each link is opened at once, with the name of its peer, so that this hears
    /// heartbeats while this process waits for the others.
    fn link_all(
        &mut self,
        mut open: impl FnMut(usize, TcpStream, String) -> io::Result<()>,
    ) -> Result<(), String> {
        let (process, processes) = (self.membership.process, self.membership.hosts.len());
        let mut open = |mesh: &mut Mesh, other: usize, socket: TcpStream| {
            mesh.sockets.extend(socket.try_clone().ok());
            open(other, socket, mesh.membership.name(other)).map_err(|error| error.to_string())
        };
        for other in 0..process {
            let socket = self.call(other, Purpose::Data)?;
            open(self, other, socket)?;
        }
        let deadline = Instant::now() + START_TIMEOUT;
        let mut missing = BTreeSet::from_iter(process + 1..processes);
        while let Some(&first) = missing.first() {
            let Some((hello, socket)) = self.accept(Purpose::Data, deadline) else {
                return Err(self.health.loss().unwrap_or_else(|| self.describe_absence(first)));
            };
            if hello.mismatch(&self.membership).is_none() && missing.remove(&hello.process) {
                open(self, hello.process, socket)?;
            }
        }
        Ok(())
    }

    /// Opens a data link to every other process, for the shard of a live engine.
    pub fn peers(&mut self, end: End) -> Result<Peers, String> {
        let (process, processes) = (self.membership.process, self.membership.hosts.len());
        let mut post = Post::new(processes, end, self.health.clone());
        self.link_all(|other, socket, name| post.add(other, socket, name))?;
        Ok(Peers::new(process, processes, Box::new(post)))
    }

    /// Opens a data link to every other process, for so many workers in each.
    pub fn network(&mut self, threads: usize) -> Result<Network, String> {
        let (process, health) = (self.membership.process, self.health.clone());
        let mut links = Vec::from_iter(self.membership.hosts.iter().map(|_| None));
        self.link_all(|other, socket, name| {
            DataLink::open(socket, SILENCE, name, health.clone())
                .map(|link| links[other] = Some(link))
        })?;
        let hooks = Hooks::default();
        let local =
            ProcessBuilder::new_typed_vector(threads, hooks.refill.clone(), hooks.spill.clone());
        let (builders, guard) =
            initialize_networking_from_sockets(local, links, process, threads, hooks)
                .map_err(|error| error.to_string())?;
        Ok((builders.into_iter().map(AllocatorBuilder::Tcp).collect(), Box::new(guard)))
    }
}

impl Drop for Mesh {
    /// After a loss, this closes the data links, so that their threads end without waiting for any peer.
    fn drop(&mut self) {
        if self.health.loss().is_some() {
            self.sockets.iter().for_each(|socket| _ = socket.shutdown(Shutdown::Both));
        }
    }
}
