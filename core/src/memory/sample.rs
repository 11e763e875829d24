//! A sample is a measurement that is reused for a while, so that any thread can ask for it often.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

pub(super) struct Sample {
    lifetime: Duration,
    value: AtomicU64,
    /// The value is stale from this many nanoseconds after the first call of [`Sample::get`].
    expiry: AtomicU64,
    origin: OnceLock<Instant>,
}

impl Sample {
    pub const fn new(lifetime: Duration) -> Sample {
        Sample {
            lifetime,
            value: AtomicU64::new(0),
            expiry: AtomicU64::new(0),
            origin: OnceLock::new(),
        }
    }

    /// Returns the last value, or measures a new one if that is stale. Two threads may both measure, which is
    /// harmless, and neither ever waits for the other.
    pub fn get(&self, measure: impl FnOnce() -> u64) -> u64 {
        let now = self.origin.get_or_init(Instant::now).elapsed();
        if (now.as_nanos() as u64) < self.expiry.load(Ordering::Acquire) {
            return self.value.load(Ordering::Relaxed);
        }
        let value = measure();
        self.value.store(value, Ordering::Relaxed);
        self.expiry.store((now + self.lifetime).as_nanos() as u64, Ordering::Release);
        value
    }

    /// Has the next call of [`Sample::get`] measure anew.
    pub fn expire(&self) {
        self.expiry.store(0, Ordering::Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_measured_again_only_when_it_is_stale() {
        let (lasting, fleeting) =
            (Sample::new(Duration::from_secs(1 << 20)), Sample::new(Duration::ZERO));
        assert_eq!([lasting.get(|| 1), lasting.get(|| 2)], [1, 1]);
        assert_eq!([fleeting.get(|| 1), fleeting.get(|| 2)], [1, 2]);
    }
}
