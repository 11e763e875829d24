//! This module enforces the limit on the memory of the process.
//!
//! Allocations are not counted, which would need `unsafe` and would slow each of them. The kernel's own count is
//! sampled instead, so work is stopped shortly after it passes a limit, and never before. Only Linux is asked.

mod capacity;
mod retention;
mod sample;

use std::sync::Mutex;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::capacity::Capacity;
use self::retention::Retention;
use self::sample::Sample;
use crate::lock::locked;

/// A limit that follows the machine is never lower than this, so that small work does not pay for finding it out.
const LEAST_LIMIT: u64 = 16 << 20;

/// A vector that doubles maps three times its size at once, and the smaller blocks that it has left behind take up
/// as much as itself again. A mapping that fails aborts the process, so only this fraction of a limit on mappings
/// may be in use.
const MAPPING_HEADROOM: u64 = 4;

static USED: Sample = Sample::new(Duration::from_millis(2));
static PHYSICAL: Sample = Sample::new(Duration::from_secs(1));
static MAPPABLE: Sample = Sample::new(Duration::from_millis(20));
static RETENTION: Mutex<Retention> = Mutex::new(Retention::new());

/// A memory limit says how much memory the whole process may hold.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum MemoryLimit {
    /// The process may hold this many bytes.
    Bytes(u64),
    /// The process may hold this share, from 0 to 1, of what its machine and its control groups can give it. It
    /// also stays well below its limits on address space and data. Each process of a cluster works out its own.
    Share(f64),
}

impl MemoryLimit {
    /// Returns the limit in bytes, as it stands now.
    pub fn bytes(self) -> u64 {
        match self {
            MemoryLimit::Bytes(bytes) => bytes,
            MemoryLimit::Share(share) => {
                let physical = PHYSICAL.get(|| Capacity::of_this_process().physical(used()));
                let mappable = MAPPABLE.get(|| Capacity::of_this_process().mappable());
                ((physical as f64 * share) as u64).min(mappable / MAPPING_HEADROOM).max(LEAST_LIMIT)
            }
        }
    }

    /// Returns the limit in bytes if the process would be over it with `more` bytes than it holds now.
    pub fn exceeded_by(self, more: u64) -> Option<u64> {
        let needed = used().saturating_add(more);
        let limit = self.bytes_for(needed);
        (needed > limit && locked(&RETENTION).stops(needed, limit)).then_some(limit)
    }

    /// Notes that a new run or transaction begins, which may use what stopped work has left with the allocator.
    pub fn begin_work(self) {
        if locked(&RETENTION).was_stopped {
            // The margin must count from all that the stopped work took, some of it perhaps since the last sample.
            USED.expire();
        }
        let used = used();
        let limit = self.bytes_for(used);
        locked(&RETENTION).begin(used, limit);
    }

    /// Returns the limit, or no limit at all if it follows the machine and cannot be below the `needed` bytes.
    fn bytes_for(self, needed: u64) -> u64 {
        match self {
            MemoryLimit::Share(_) if needed <= LEAST_LIMIT => u64::MAX,
            MemoryLimit::Share(_) | MemoryLimit::Bytes(_) => self.bytes(),
        }
    }
}

/// Returns how many bytes the process holds, in RAM or in swap. Pages of files do not count, because the kernel can
/// drop them. The count is at most 2 ms old, and is 0 on a system that does not tell.
pub fn used() -> u64 {
    USED.get(|| Capacity::of_this_process().used())
}

/// Returns how many worker threads leave most of the limits on address space and data to the heap. It is at least one.
pub fn affordable_threads() -> usize {
    let threads = Capacity::of_this_process().mappable_threads() / MAPPING_HEADROOM;
    usize::try_from(threads).unwrap_or(usize::MAX).max(1)
}

/// Writes a number of bytes for a message, in the largest unit that it fills.
pub fn format_size(bytes: u64) -> String {
    let units = [(40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")];
    match units.into_iter().find(|&(shift, _)| bytes >> shift > 0) {
        Some((shift, unit)) => {
            let number = format!("{:.1}", bytes as f64 / (1u64 << shift) as f64);
            format!("{} {unit}", number.trim_end_matches(".0"))
        }
        None => format!("{bytes} bytes"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_written_in_their_largest_unit() {
        let written = [1000, 1024, 200 << 20, 3 << 29, 10 << 40].map(format_size);
        assert_eq!(written, ["1000 bytes", "1 KiB", "200 MiB", "1.5 GiB", "10 TiB"]);
    }
}
