//! This module lets work go on after earlier work was stopped for memory.
//!
//! What the stopped work has freed may stay with the allocator, where later work can use it, but the kernel still
//! counts it. Held against the bare limit, even the smallest transaction would then be refused. So after a stop, work
//! may go a margin beyond what the process holds. This ends as soon as the process is well below its limit again.

/// The margin is the limit divided by this, but at least `LEAST_MARGIN` bytes, as allocators take memory in large
/// steps.
const MARGINS_PER_LIMIT: u64 = 8;
const LEAST_MARGIN: u64 = 8 << 20;

pub(super) struct Retention {
    /// The process held this many bytes when the last work began.
    at_start: u64,
    /// This is set if the last work came to the limit.
    pub was_stopped: bool,
    /// Work may go on up to this many bytes, if that is more than the limit.
    ceiling: u64,
}

impl Retention {
    pub const fn new() -> Retention {
        Retention { at_start: 0, was_stopped: false, ceiling: 0 }
    }

    /// Notes that new work begins while the process holds `used` bytes.
    pub fn begin(&mut self, used: u64, limit: u64) {
        let margin = (limit / MARGINS_PER_LIMIT).max(LEAST_MARGIN);
        // Small transactions that fill the margin must not earn another, or a stream of them would never be stopped.
        let has_freed_much = used.saturating_sub(self.at_start) >= margin / 2;
        if used + margin <= limit {
            self.ceiling = 0;
        } else if self.was_stopped && (self.ceiling == 0 || has_freed_much) {
            self.ceiling = used + margin;
        }
        (self.at_start, self.was_stopped) = (used, false);
    }

    /// Says whether work that needs this many bytes, which are more than the limit, has to stop.
    pub fn stops(&mut self, needed: u64, limit: u64) -> bool {
        let stops = needed > self.ceiling.min(limit.saturating_mul(2));
        self.was_stopped |= stops;
        stops
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: u64 = 800;

    /// Says whether work is stopped that takes the process from so many MiB to so many.
    fn is_stopped(retention: &mut Retention, from: u64, to: u64) -> bool {
        retention.begin(from << 20, LIMIT << 20);
        to > LIMIT && retention.stops(to << 20, LIMIT << 20)
    }

    #[test]
    fn small_work_goes_on_after_each_runaway_until_the_memory_is_given_back() {
        let retention = &mut Retention::new();
        assert!(is_stopped(retention, 100, 1000));
        assert!(!is_stopped(retention, 1000, 1010));
        assert!(is_stopped(retention, 1010, 1150));
        assert!(!is_stopped(retention, 1150, 1160));
        assert!(!is_stopped(retention, 100, 110));
        assert!(is_stopped(retention, 110, 801));
    }

    #[test]
    fn a_stream_of_small_transactions_gets_only_one_margin() {
        let retention = &mut Retention::new();
        let passed = (790..2000).filter(|&used| !is_stopped(retention, used, used + 1));
        assert_eq!(passed.max(), Some(900));
    }

    #[test]
    fn no_work_goes_on_beyond_twice_the_limit() {
        let retention = &mut Retention::new();
        assert!(is_stopped(retention, 100, 1590));
        assert!(!is_stopped(retention, 1590, 1600));
        assert!(is_stopped(retention, 1600, 1601));
    }
}
