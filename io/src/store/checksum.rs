//! The checksum of a store is the sum of the hashes of all its records.
//!
//! A sum does not depend on order, and a term can be taken out of it again. So a commit updates it in time
//! proportional to what it changes, while a reader, which visits every record anyway, notices a record that
//! is altered, lost, repeated or left over from an earlier state. It guards against accidents, not forgery.

use twox_hash::XxHash64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Checksum(pub u64);

impl Checksum {
    /// Hashes a record of the table `rows`. The seed holds the columns other than `args`.
    pub fn of_row(relation: i64, args: &[u8], (present, given): (bool, bool)) -> Checksum {
        let seed = (relation as u64) << 2 | u64::from(present) << 1 | u64::from(given);
        Checksum(XxHash64::oneshot(seed, args))
    }

    /// Hashes any other record, whose cells are given as text with commas between them. No row has the
    /// seed 0, because a row is always present or given.
    pub fn of_text(cells: &str) -> Checksum {
        Checksum(XxHash64::oneshot(0, cells.as_bytes()))
    }

    pub fn add(&mut self, record: Checksum) {
        self.0 = self.0.wrapping_add(record.0);
    }

    pub fn remove(&mut self, record: Checksum) {
        self.0 = self.0.wrapping_sub(record.0);
    }
}
