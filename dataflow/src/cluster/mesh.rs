//! Making connections. Each process listens at its own address, and calls those before it.

use std::io;
use std::net::{Shutdown, TcpListener, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{AllocatorBuilder, Hooks};

use super::link::{read_frame, write_frame};
use super::wire::Wire;
use super::{Membership, Pulse};
use crate::pool::Network;

/// How long the processes wait for each other at the start.
pub(super) const PATIENCE: Duration = Duration::from_secs(60);
/// How long a call may take, and a caller to say who it is.
const GREETING: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(5);

pub(super) const VERSION: &str =
    concat!(env!("CARGO_PKG_VERSION"), "+", env!("SOURCE_FINGERPRINT"));

/// The first frame of a connection. It is text, and its form never changes, so that any version can refuse any other.
pub(super) struct Hello {
    pub version: String,
    pub program: u64,
    pub processes: usize,
    pub process: usize,
    /// Zero for a link to the leader.
    pub generation: u64,
}

impl Hello {
    fn parse(text: &str) -> Option<Hello> {
        let ["tertium", version, program, processes, process, generation] =
            text.split(' ').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        Some(Hello {
            version: version.escape_debug().to_string(),
            program: program.parse().ok()?,
            processes: processes.parse().ok()?,
            process: process.parse().ok()?,
            generation: generation.parse().ok()?,
        })
    }
}

pub(super) struct Mesh {
    pub membership: Membership,
    pub pulse: Pulse,
    listener: TcpListener,
    /// Calls for a generation that this process has not come to yet, and the sockets of the present one.
    early: Vec<(Hello, TcpStream)>,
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
            pulse: Pulse::default(),
            listener,
            early: Vec::new(),
            sockets: Vec::new(),
        })
    }

    /// Calls a process until it answers.
    pub fn call(&self, other: usize, generation: u64) -> Result<TcpStream, String> {
        let (Membership { hosts, process, program }, deadline) =
            (&self.membership, Instant::now() + PATIENCE);
        let attempt = || -> io::Result<TcpStream> {
            let mut attempts = hosts[other]
                .to_socket_addrs()?
                .map(|address| TcpStream::connect_timeout(&address, GREETING));
            let first = attempts.next().unwrap_or(Err(io::ErrorKind::NotFound.into()));
            let stream = first.or_else(|error| attempts.find_map(Result::ok).ok_or(error))?;
            stream.set_nodelay(true)?;
            write_frame(
                &stream,
                format!("tertium {VERSION} {program} {} {process} {generation}", hosts.len())
                    .as_bytes(),
            )?;
            Ok(stream)
        };
        loop {
            match (attempt(), self.pulse.loss()) {
                (Ok(stream), _) => return Ok(stream),
                (_, Some(loss)) => return Err(loss),
                (Err(error), _) if Instant::now() >= deadline => {
                    return Err(format!("cannot reach {}: {error}", self.membership.name(other)));
                }
                _ => std::thread::sleep(10 * RETRY),
            }
        }
    }

    /// The next caller for this generation, unless none comes in time. Whatever else connects is dropped.
    pub fn accept(&mut self, generation: u64, deadline: Instant) -> Option<(Hello, TcpStream)> {
        let greet = |stream: TcpStream| {
            stream
                .set_nonblocking(false)
                .and(stream.set_nodelay(true))
                .and(stream.set_read_timeout(Some(GREETING)))
                .ok()?;
            let hello = Hello::parse(str::from_utf8(&read_frame(&stream, 256).ok()?).ok()?)?;
            stream.set_read_timeout(None).ok().map(|()| (hello, stream))
        };
        while Instant::now() < deadline && self.pulse.loss().is_none() {
            self.early.retain(|(hello, _)| hello.generation >= generation);
            if let Some(place) =
                self.early.iter().position(|(hello, _)| hello.generation == generation)
            {
                return Some(self.early.swap_remove(place));
            }
            match self.listener.accept() {
                Ok((stream, _)) => self.early.extend(greet(stream)),
                Err(_) => std::thread::sleep(RETRY),
            }
        }
        None
    }

    /// Connects to every other process, for workers of a new generation.
    pub fn network(&mut self, generation: u64, threads: usize) -> Result<Network, String> {
        let (Membership { ref hosts, process, program }, deadline) =
            (self.membership.clone(), Instant::now() + PATIENCE);
        let mut sockets: Vec<Option<TcpStream>> = (0..process)
            .map(|other| self.call(other, generation).map(Some))
            .collect::<Result<_, _>>()?;
        sockets.resize_with(hosts.len(), || None);
        while let Some(missing) = (process + 1..hosts.len()).find(|&other| sockets[other].is_none())
        {
            let Some((hello, stream)) = self.accept(generation, deadline) else {
                return Err(self
                    .pulse
                    .loss()
                    .unwrap_or(format!("{} has not connected", self.membership.name(missing))));
            };
            if hello.program == program && (process + 1..hosts.len()).contains(&hello.process) {
                sockets[hello.process] = Some(stream);
            }
        }
        self.sockets =
            sockets.iter().flatten().filter_map(|socket| socket.try_clone().ok()).collect();
        let wire = |(other, socket): (usize, Option<TcpStream>)| {
            Some(Wire::new(socket?, self.membership.name(other), self.pulse.clone()))
        };
        let (wires, hooks) =
            (sockets.into_iter().enumerate().map(wire).collect(), Hooks::default());
        let local =
            ProcessBuilder::new_typed_vector(threads, hooks.refill.clone(), hooks.spill.clone());
        let (builders, guard) =
            initialize_networking_from_sockets(local, wires, process, threads, hooks)
                .map_err(|error| error.to_string())?;
        Ok((builders.into_iter().map(AllocatorBuilder::Tcp).collect(), Box::new(guard)))
    }
}

impl Drop for Mesh {
    /// Timely's threads would wait for ever for a host that has gone silent.
    fn drop(&mut self) {
        self.sockets
            .iter()
            .filter(|_| self.pulse.loss().is_some())
            .for_each(|socket| _ = socket.shutdown(Shutdown::Both));
    }
}
