//! A command with many threads starts on small pages of memory, and goes over to huge ones once it has grown.
//!
//! The allocator asks Linux for huge pages, which make fresh memory and large tables faster. But each thread then holds
//! several that it hardly uses, and that is some 15 MB more for a run that needs 35.

use crate::arguments::Command;

/// A run on tables goes over to huge pages once it holds this many bytes. A process of a cluster does so later,
/// because it has more threads.
const GROWN: u64 = 40 << 20;
const GROWN_IN_CLUSTER: u64 = 256 << 20;

/// This exists while huge pages are switched off.
pub struct SmallPages {
    limit: u64,
}

impl SmallPages {
    /// Switches huge pages off, unless the system cannot, or whoever started the process has done so for good. Even
    /// reading the arguments would take some.
    pub fn start() -> Option<SmallPages> {
        switch_huge_pages(false).then(|| SmallPages { limit: 0 })
    }

    /// Keeps the small pages if they suit the command.
    pub fn for_command(mut self, command: &Command) -> Option<SmallPages> {
        let common = command.common()?;
        let has_tables = !common.folders.is_empty() || !common.tables.is_empty();
        self.limit = match command {
            // A solver's process would inherit the small pages, and never go over to huge ones.
            Command::Find(_) => return None,
            _ if common.hosts.is_some() => GROWN_IN_CLUSTER,
            Command::Run(_) if has_tables => GROWN,
            _ => return None,
        };
        Some(self)
    }

    pub fn are_outgrown(&self) -> bool {
        tertium::internal::memory_used() >= self.limit
    }
}

impl Drop for SmallPages {
    fn drop(&mut self) {
        switch_huge_pages(true);
    }
}

/// Switches huge pages on or off for this process, and says whether that has changed anything.
#[cfg(target_os = "linux")]
fn switch_huge_pages(on: bool) -> bool {
    rustix::thread::transparent_huge_pages_are_disabled() == Ok(on)
        && rustix::thread::disable_transparent_huge_pages(!on).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn switch_huge_pages(_: bool) -> bool {
    false
}
