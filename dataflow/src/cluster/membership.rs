//! This module holds what a process knows about its cluster before it has met the others.

use super::secret::Secret;

/// A membership says which process of which cluster this one is.
#[derive(Clone, Debug)]
pub struct Membership {
    /// Each process listens at one of these addresses, which have the form `host:port`.
    pub hosts: Vec<String>,
    /// This process has this place among the hosts.
    pub process: usize,
    /// This is a fingerprint of the program, which must be the same in all processes.
    pub program: u64,
    pub secret: Option<Secret>,
}

impl Membership {
    /// Returns the name by which messages call a process.
    pub(super) fn name(&self, process: usize) -> String {
        format!("process {process} ({})", self.hosts[process])
    }
}
