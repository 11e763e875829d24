//! How one process takes its place in a cluster.

use std::fmt;
use std::io::Read;
use std::net::ToSocketAddrs;
use std::path::Path;

use tertium_core::Diagnostic;
use tertium_dataflow::{Leader, Membership, Secret, Share};

use super::Cluster;
use crate::builder::EngineBuilder;
use crate::engine::Engine;
use crate::error::{Error, ErrorKind};
use crate::program::Program;

/// A file with more bytes than this is taken for a mistake, such as a device that never ends.
const MAX_SECRET: u64 = 1 << 16;

/// A cluster builder holds what all processes must agree on: the program, the hosts, and perhaps a secret.
///
/// ```no_run
/// use tertium::{Cluster, Program};
///
/// let program = Program::parse("wins(X) :- move(X, Y), not wins(Y).")?;
/// Cluster::builder(&program, &["10.0.0.1:7001", "10.0.0.2:7001"])
///     .secret_file("cluster.secret")?
///     .serve_with_share(1, |facts| facts.load_table("move", "move-1.csv").map(drop))?;
/// # Ok::<(), tertium::Error>(())
/// ```
#[derive(Clone)]
pub struct ClusterBuilder {
    program: Program,
    hosts: Vec<String>,
    secret: Option<Secret>,
}

impl Cluster {
    /// Starts to set up one process of a cluster. Each of the `hosts` is the `host:port` at which one listens.
    pub fn builder(program: &Program, hosts: &[impl AsRef<str>]) -> ClusterBuilder {
        let hosts = hosts.iter().map(|host| host.as_ref().to_owned()).collect();
        ClusterBuilder { program: program.clone(), hosts, secret: None }
    }
}

impl ClusterBuilder {
    /// Has the two ends of every link prove to each other that they have this secret, which must not be empty. The
    /// secret itself is never sent. What follows on the link is not encrypted.
    pub fn secret(&mut self, secret: impl AsRef<[u8]>) -> Result<&mut ClusterBuilder, Error> {
        if secret.as_ref().is_empty() {
            return Err(ErrorKind::Usage.error(Diagnostic::error("a secret cannot be empty")));
        }
        self.secret = Some(Secret(secret.as_ref().to_vec()));
        Ok(self)
    }

    /// Takes the [`secret`](ClusterBuilder::secret) from a file, without the white space around it.
    pub fn secret_file(&mut self, path: impl AsRef<Path>) -> Result<&mut ClusterBuilder, Error> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_SECRET + 1).read_to_end(&mut bytes))
            .map_err(|error| Error::io("read", path, &error))?;
        let flaw = match bytes.trim_ascii() {
            _ if bytes.len() as u64 > MAX_SECRET => "is too long to be a secret",
            [] => "holds no secret",
            secret => return self.secret(secret),
        };
        let error = Diagnostic::error(format!("{} {flaw}", path.display()));
        Err(ErrorKind::Cluster.error(error.with_hint("`openssl rand -hex 32` makes a good one")))
    }

    /// Warns if there is no secret, and some address is not on the loopback interface. Host names are looked up.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let is_loopback = |host: &str| {
            let addresses = host.to_socket_addrs();
            addresses.is_ok_and(|mut all| all.all(|it| it.ip().to_canonical().is_loopback()))
        };
        let warning = |host| {
            let message =
                format!("the cluster has no secret, and {host} is not a loopback address");
            Diagnostic::warning(message).with_hint(
                "whoever can reach it can read the facts and change the answers; give each process `--secret-file`",
            )
        };
        let mut hosts = self.hosts.iter().filter(|_| self.secret.is_none());
        hosts.find(|host| !is_loopback(host)).map(warning).into_iter().collect()
    }

    /// Makes this process the leader. It listens at the first host, and waits up to a minute for the others to join.
    pub fn lead(&self) -> Result<Cluster, Error> {
        Leader::gather(self.membership(0)?).map(Cluster::led_by).map_err(Error::lost)
    }

    /// Joins process 0 as another `process`, and works for it until its run is over or its engine is dropped.
    pub fn serve(&self, process: usize) -> Result<(), Error> {
        self.serve_with_share(process, |_| Ok(()))
    }

    /// Serves as [`serve`](ClusterBuilder::serve) does, with a share of the facts. Once the process has joined, `load`
    /// gets a builder to which it adds those. Nothing else of that builder counts.
    ///
    /// The cluster's facts are those of all its processes together. A store and [`find`](EngineBuilder::find) need all
    /// facts in process 0, and are refused if another process has a share.
    pub fn serve_with_share(
        &self,
        process: usize,
        load: impl FnOnce(&mut EngineBuilder) -> Result<(), Error>,
    ) -> Result<(), Error> {
        if process == 0 {
            let error = Diagnostic::error("process 0 leads a cluster, and cannot serve it");
            return Err(ErrorKind::Usage.error(error));
        }
        let mut own_error = None;
        let read = || -> Result<Share, String> {
            let mut builder = Engine::builder(&self.program);
            let share = load(&mut builder).and_then(|()| builder.into_share());
            share.map_err(|error| {
                let summaries =
                    own_error.insert(error).diagnostics().iter().map(Diagnostic::summary);
                Vec::from_iter(summaries).join("; ")
            })
        };
        let served = tertium_dataflow::serve(self.membership(process)?, read);
        served.map_err(|why| own_error.unwrap_or_else(|| Error::lost(why)))
    }

    fn membership(&self, process: usize) -> Result<Membership, Error> {
        let ClusterBuilder { program, hosts, secret } = self.clone();
        if let Some(name) = program.core().functions.added().next() {
            let error = Diagnostic::error(format!(
                "a cluster does not support the added function `@{name}`"
            ));
            return Err(ErrorKind::Usage.error(
                error.with_hint("only the built-in functions are the same in every process"),
            ));
        }
        if process >= hosts.len() {
            return Err(ErrorKind::Usage.error(Diagnostic::error(format!(
                "there is no process {process} among {} hosts, which count from 0",
                hosts.len()
            ))));
        }
        Ok(Membership { hosts, process, program: fingerprint(&program), secret })
    }
}

/// Hashes the program's texts and constants with FNV-1a, whatever its files are called and however their lines end.
fn fingerprint(program: &Program) -> u64 {
    let texts = program.core().sources.0.iter().flat_map(|source| source.text.bytes().chain([0]));
    texts.filter(|&byte| byte != b'\r').fold(0xcbf2_9ce4_8422_2325, |state, byte| {
        (state ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}

impl fmt::Debug for ClusterBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClusterBuilder")
            .field("hosts", &self.hosts)
            .field("has_secret", &self.secret.is_some())
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_address_beyond_loopback_without_a_secret_draws_a_warning() {
        let program = Program::parse("p.").unwrap();
        let local = ["127.0.0.1:1", "127.8.0.1:2", "[::1]:3", "[::ffff:127.0.0.1]:4"];
        assert_eq!(Cluster::builder(&program, &local).warnings(), []);
        for other in ["192.0.2.1:5", "0.0.0.0:5", "[::]:5"] {
            let mut builder = Cluster::builder(&program, &[local[0], other]);
            assert!(builder.warnings()[0].message().contains(other));
            assert_eq!(builder.secret("x").unwrap().warnings(), []);
        }
    }
}
