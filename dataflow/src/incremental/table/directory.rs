//! Finds the slot of a row by its hash.
//!
//! This is open addressing with linear probing. A general hash table keeps its tags apart from its values, so that a
//! new row costs two cache misses, of which only one can be had in advance. Here a slot and its tag share one word, which
//! makes loading a large relation up to twice as fast.

use crate::incremental::index::Slot;

const EMPTY: u32 = 0;
/// A removed entry leaves this behind if a search may have to pass it.
const TOMBSTONE: u32 = 1;
/// An entry holds its slot plus this.
const FIRST: u32 = 2;
const LEAST_ENTRIES: usize = 8;

#[derive(Default)]
pub(super) struct Directory {
    /// The number of entries is a power of two, and no slot is as large as that. So an entry's low bits hold the slot,
    /// and the others are free for bits of the hash.
    entries: Vec<u32>,
    len: usize,
    /// This many more entries may stop being empty.
    room: usize,
}

impl Directory {
    /// Returns a directory with room for so many rows, whose slots must all be below that number.
    pub fn with_capacity(rows: usize) -> Directory {
        let entries = (rows * 8).div_ceil(5).next_power_of_two().max(LEAST_ENTRIES);
        assert!(u32::try_from(entries - 1).is_ok(), "memory runs out before a table has 2^31 rows");
        Directory { entries: vec![EMPTY; entries], len: 0, room: entries / 8 * 5 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn room(&self) -> usize {
        self.room
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }

    #[inline(always)]
    fn mask(&self) -> usize {
        self.entries.len().wrapping_sub(1)
    }

    /// Returns the place at which a search starts, and the tag of the entries that it wants.
    #[inline(always)]
    fn start(&self, hash: u64) -> (usize, u32) {
        (hash as usize & self.mask(), (hash >> 32) as u32 & !(self.mask() as u32))
    }

    /// Returns the first entry that a search will read. Calling this for many hashes in a row fetches them all at once.
    #[inline(always)]
    pub fn peek(&self, hash: u64) -> u32 {
        self.entries.get(self.start(hash).0).copied().unwrap_or(EMPTY)
    }

    #[inline(always)]
    pub fn find(&self, hash: u64, is_wanted: impl Fn(Slot) -> bool) -> Option<Slot> {
        self.search(hash, is_wanted).map(|(_, slot)| slot)
    }

    #[inline(always)]
    fn search(&self, hash: u64, is_wanted: impl Fn(Slot) -> bool) -> Option<(usize, Slot)> {
        let ((mut at, tag), mask) = (self.start(hash), self.mask());
        loop {
            let entry = self.entries.get(at).copied().filter(|&entry| entry != EMPTY)?;
            if entry & !(mask as u32) == tag && entry != TOMBSTONE {
                let slot = (entry & mask as u32) - FIRST;
                if is_wanted(slot) {
                    return Some((at, slot));
                }
            }
            at = (at + 1) & mask;
        }
    }

    /// Adds a slot that is not there yet. There must be [`room`](Directory::room).
    #[inline(always)]
    pub fn insert(&mut self, hash: u64, slot: Slot) {
        let (mut at, tag) = self.start(hash);
        while self.entries[at] >= FIRST {
            at = (at + 1) & self.mask();
        }
        self.room -= usize::from(self.entries[at] == EMPTY);
        self.entries[at] = tag | (slot + FIRST);
        self.len += 1;
    }

    pub fn remove(&mut self, hash: u64, slot: Slot) {
        let Some((mut at, _)) = self.search(hash, |other| other == slot) else { return };
        self.entries[at] = TOMBSTONE;
        self.len -= 1;
        // No search has to pass the tombstones that an empty entry follows.
        while self.entries[at] == TOMBSTONE && self.entries[(at + 1) & self.mask()] == EMPTY {
            self.entries[at] = EMPTY;
            self.room += 1;
            at = at.wrapping_sub(1) & self.mask();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_is_found_just_while_it_is_there_however_the_hashes_collide() {
        let mut rng = fastrand::Rng::with_seed(1);
        for distinct_hashes in [1, 3, 40] {
            let pool: Vec<u64> = (0..distinct_hashes).map(|_| rng.u64(..)).chain([0]).collect();
            let hashes: Vec<u64> = (0..20).map(|_| pool[rng.usize(..pool.len())]).collect();
            let (mut directory, mut is_there) = (Directory::with_capacity(20), [false; 20]);
            for _ in 0..2000 {
                let slot = rng.usize(..20);
                if std::mem::take(&mut is_there[slot]) {
                    directory.remove(hashes[slot], slot as Slot);
                } else if directory.room() > 0 {
                    directory.insert(hashes[slot], slot as Slot);
                    is_there[slot] = true;
                }
                let finds = |slot: usize| directory.find(hashes[slot], |it| it == slot as Slot);
                assert_eq!(std::array::from_fn(|slot| finds(slot).is_some()), is_there);
                assert_eq!(directory.len(), is_there.iter().filter(|&&there| there).count());
            }
        }
    }
}
