//! The command starts on small pages of memory, and goes over to huge ones once it has grown.
//!
//! The allocator asks Linux for huge pages, which make large tables faster. But each of its many free lists then holds
//! at least one, and that is some 20 MB more for a process that needs 30.

use crate::arguments::Command;

/// A process goes over to huge pages once it holds this many bytes. One of a cluster does so later, because the
/// threads for its links have free lists too.
const GROWN: u64 = 40 << 20;
const GROWN_IN_CLUSTER: u64 = 256 << 20;

/// This exists while huge pages are switched off.
pub struct SmallPages {
    limit: u64,
}

impl SmallPages {
    /// Switches huge pages off, unless the system cannot, or whoever started the process has done so for good.
    pub fn start() -> Option<SmallPages> {
        #[cfg(target_os = "linux")]
        if rustix::thread::transparent_huge_pages_are_disabled() == Ok(false) {
            return rustix::thread::disable_transparent_huge_pages(true)
                .ok()
                .map(|()| SmallPages { limit: GROWN });
        }
        None
    }

    /// Keeps the small pages for as long as suits the command.
    pub fn for_command(mut self, command: &Command) -> Option<SmallPages> {
        if command.common().is_some_and(|common| common.hosts.is_some()) {
            self.limit = GROWN_IN_CLUSTER;
        }
        // A solver's process would inherit the small pages, and never go over to huge ones.
        (!matches!(command, Command::Find(_) | Command::Prove(_))).then_some(self)
    }

    pub fn are_outgrown(&self) -> bool {
        tertium::internal::memory_used() >= self.limit
    }
}

impl Drop for SmallPages {
    fn drop(&mut self) {
        #[cfg(target_os = "linux")]
        let _ = rustix::thread::disable_transparent_huge_pages(false);
    }
}
