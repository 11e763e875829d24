//! The command starts on small pages of memory, and goes over to huge ones once it has grown.
//!
//! The allocator asks Linux for huge pages, which make large tables faster. But each of its many free lists then holds
//! at least one, and that is some 20 MB more for a process that needs 30.

/// The process goes over to huge pages once it holds this many bytes.
const GROWN: u64 = 64 << 20;

/// This exists while huge pages are switched off.
pub struct SmallPages(());

impl SmallPages {
    /// Switches huge pages off, unless the system cannot, or whoever started the process has done so for good.
    pub fn start() -> Option<SmallPages> {
        #[cfg(target_os = "linux")]
        if rustix::thread::transparent_huge_pages_are_disabled() == Ok(false) {
            return rustix::thread::disable_transparent_huge_pages(true).ok().map(SmallPages);
        }
        None
    }

    pub fn are_outgrown(&self) -> bool {
        tertium::internal::memory_used() >= GROWN
    }
}

impl Drop for SmallPages {
    fn drop(&mut self) {
        #[cfg(target_os = "linux")]
        let _ = rustix::thread::disable_transparent_huge_pages(false);
    }
}
