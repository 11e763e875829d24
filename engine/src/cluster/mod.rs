//! One engine on several processes.

mod builder;

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use tertium_core::Diagnostic;
use tertium_dataflow::{Leader, Pulse, Shares};
use tertium_io::text;

pub use self::builder::ClusterBuilder;
use crate::error::{Error, ErrorKind};
use crate::program::Program;

/// A cluster is several processes that share the work and the memory of one engine.
///
/// Process 0 [`lead`](Cluster::lead)s: it gives the cluster to an [`EngineBuilder`](crate::EngineBuilder), and gets the
/// answers. Each other process calls [`serve`](Cluster::serve). All must have the same program and the same build of
/// this crate. A [`builder`](Cluster::builder) adds a secret, and shares of the facts. The links are not encrypted, and
/// without a secret anybody who can reach them can join.
#[derive(Clone)]
pub struct Cluster {
    /// The first run or engine that uses the cluster takes the leader out.
    leader: Arc<Mutex<Option<Leader>>>,
    pulse: Pulse,
    pub(crate) shares: Shares,
}

impl std::fmt::Debug for Cluster {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Cluster").finish_non_exhaustive()
    }
}

impl Cluster {
    /// Reads a file with one `host:port` on each line. Blank lines, and what follows a `#`, are left out.
    pub fn read_hosts(path: impl AsRef<Path>) -> Result<Vec<String>, Error> {
        let (path, name) = (path.as_ref(), path.as_ref().display().to_string());
        let file = std::fs::File::open(path).map_err(|error| Error::io("read", path, &error))?;
        let mut hosts: Vec<String> = Vec::new();
        let decoded = text::read_all(&name, file).and_then(|bytes| text::decode(&name, bytes));
        for (line, number) in
            decoded.map_err(|error| ErrorKind::Io.error(error))?.text.lines().zip(1..)
        {
            let host = line.split('#').next().unwrap_or_default().trim();
            let is_address = |(name, port): (&str, &str)| {
                !name.is_empty()
                    && !name.contains(' ')
                    && port.parse::<u16>().is_ok_and(|port| port > 0)
            };
            let flaw = match host {
                "" => continue,
                _ if !host.rsplit_once(':').is_some_and(is_address) => "expected `host:port`",
                _ if hosts.iter().any(|other| other == host) => {
                    "two processes cannot have one address"
                }
                _ => {
                    hosts.push(host.to_owned());
                    continue;
                }
            };
            return Err(ErrorKind::Cluster.error(Diagnostic::error(flaw).with_place(
                &name,
                line,
                number,
                0..line.len(),
            )));
        }
        Ok(hosts)
    }

    /// Makes this process the leader. It listens at the first of the `hosts`, and waits up to a minute for the others to join.
    pub fn lead(program: &Program, hosts: &[impl AsRef<str>]) -> Result<Cluster, Error> {
        Cluster::builder(program, hosts).lead()
    }

    /// Joins process 0 as another `process`, and works for it until its run is over or its engine is dropped.
    pub fn serve(
        program: &Program,
        hosts: &[impl AsRef<str>],
        process: usize,
    ) -> Result<(), Error> {
        Cluster::builder(program, hosts).serve(process)
    }

    /// Says why the cluster cannot go on, if a process has died or cannot be reached. Work that is under way gets the
    /// same error, so this call is for noticing a failure while the engine is idle.
    pub fn failure(&self) -> Option<Error> {
        self.pulse.loss().map(Error::lost)
    }

    fn led_by(leader: Leader) -> Cluster {
        let (pulse, shares) = (leader.pulse().clone(), leader.shares().clone());
        Cluster { pulse, shares, leader: Arc::new(Mutex::new(Some(leader))) }
    }

    pub(crate) fn take_leader(&self) -> Result<Leader, Error> {
        let leader = self.leader.lock().unwrap_or_else(PoisonError::into_inner).take();
        leader.ok_or_else(|| {
            ErrorKind::Usage.error(Diagnostic::error("a cluster serves only one run or engine"))
        })
    }
}
