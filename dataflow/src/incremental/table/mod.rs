//! The rows of one relation, each with the count of its derivations and its part in the present transaction.
//!
//! A row keeps its slot until the end of the transaction in which it goes. So a table holds its old and its new state
//! at once, and a query picks one by the rows' flags.

mod candidates;
mod directory;
mod moves;

use std::hint::black_box;

use tertium_core::{Marks, Rows, Terms, Word};

use self::directory::Directory;
pub(super) use self::moves::{MANY_ROWS, Move};
use super::clause::TableForm;
use super::index::{Cells, Index, List, Slot, hash};
use super::ordered::OrderedIndex;

pub(super) type Flags = u32;

/// The row is in the relation now.
pub(super) const IS: Flags = 1;
/// The row was in the relation when the transaction began.
pub(super) const WAS: Flags = 1 << 1;
/// The row comes or goes in the present round of a recursion.
pub(super) const DELTA: Flags = 1 << 2;
/// The row has derivations, and waits for a round in which it comes.
pub(super) const QUEUED: Flags = 1 << 3;
/// The row has lost its last known support, and waits for a round in which it goes.
pub(super) const UNSUPPORTED: Flags = 1 << 4;
/// The row is listed among those that the transaction has touched.
const TOUCHED: Flags = 1 << 5;
/// The row is in the lists of the table's indexes.
const LINKED: Flags = 1 << 6;
/// The slot holds a row, and is not free.
const USED: Flags = 1 << 7;

/// The supports share a word with the flags, and take its bits from this one on.
const SUPPORTS_SHIFT: u32 = 8;
const MAX_SUPPORTS: u32 = u32::MAX >> SUPPORTS_SHIFT;

/// A count that reaches this value stays there, and is no longer exact.
pub(super) const COUNTLESS: u32 = u32::MAX;

/// A table with fewer slots than this is never worth compacting.
const FEW_SLOTS: usize = 1024;
/// Rows are looked up, linked and released in batches of this many, whose cache misses overlap.
pub(super) const BATCH: usize = 256;
/// A table with fewer cells than this stays in the cache.
const CACHED_CELLS: usize = 1 << 16;
/// Copying a table with fewer cells than this cannot take the process far beyond its limit on memory.
const MANY_CELLS: usize = 1 << 18;

/// In a recursion, every row has a derivation from rows of lower ranks.
pub(super) type Rank = u64;

pub(super) struct Table {
    pub form: TableForm,
    /// A slot holds a row, its flags and supports, its count, and in a recursion the two halves of its rank.
    cells: Vec<Word>,
    stride: usize,
    slots: Directory,
    free: Vec<Slot>,
    pub indexes: Vec<Index>,
    /// If the table holds a contest, this index has all its rows, and not only those that have entered the relation.
    by_key: Option<Box<Index>>,
    /// While a contest counts no derivations, the rows that are derived wait here for it.
    pub offers: Option<Box<Rows>>,
    /// These indexes have the rows of the old state.
    ordered: Vec<OrderedIndex>,
    /// This many rows are in the relation now, and so many were when the transaction began.
    pub len: usize,
    pub old_len: usize,
    /// This many rows have a derivation, though some may not have come yet.
    pub derived: usize,
    touched: Vec<Slot>,
    /// Once the table's stratum is done, these are the transaction's net changes.
    pub added: Vec<Slot>,
    pub removed: Vec<Slot>,
    /// These rows have the flag [`QUEUED`].
    pub queued: Vec<Slot>,
}

impl Table {
    pub fn new(form: TableForm, is_ranked: bool) -> Table {
        let (cells, slots, free, indexes, touched, added, removed, queued) = Default::default();
        let stride = form.width + if is_ranked { 4 } else { 2 };
        Table {
            form,
            cells,
            stride,
            slots,
            free,
            indexes,
            by_key: None,
            offers: None,
            ordered: Vec::new(),
            len: 0,
            old_len: 0,
            derived: 0,
            touched,
            added,
            removed,
            queued,
        }
    }

    pub fn is_ranked(&self) -> bool {
        self.stride == self.form.width + 4
    }

    /// Returns how many slots there are, the free ones included.
    #[inline]
    pub fn slots(&self) -> Slot {
        (self.slots.len() + self.free.len()) as Slot
    }

    #[inline(always)]
    pub fn row(&self, slot: Slot) -> &[Word] {
        &self.cells[slot as usize * self.stride..][..self.form.width]
    }

    #[inline(always)]
    fn field(&self, slot: Slot, field: usize) -> u32 {
        self.cells[slot as usize * self.stride + self.form.width + field].0
    }

    #[inline(always)]
    fn field_mut(&mut self, slot: Slot, field: usize) -> &mut u32 {
        &mut self.cells[slot as usize * self.stride + self.form.width + field].0
    }

    #[inline(always)]
    pub fn flags(&self, slot: Slot) -> Flags {
        self.field(slot, 0)
    }

    #[inline(always)]
    pub fn has(&self, slot: Slot, flags: Flags) -> bool {
        self.flags(slot) & flags != 0
    }

    #[inline(always)]
    pub fn set(&mut self, slot: Slot, flags: Flags) {
        *self.field_mut(slot, 0) |= flags;
    }

    #[inline(always)]
    pub fn unset(&mut self, slot: Slot, flags: Flags) {
        *self.field_mut(slot, 0) &= !flags;
    }

    /// Returns how many derivations the row has.
    #[inline(always)]
    pub fn count(&self, slot: Slot) -> u32 {
        self.field(slot, 1)
    }

    #[inline(always)]
    pub fn set_count(&mut self, slot: Slot, count: u32) {
        let before = std::mem::replace(self.field_mut(slot, 1), count);
        if (before == 0) != (count == 0) {
            self.derived = if count == 0 { self.derived - 1 } else { self.derived + 1 };
            self.touch(slot);
        }
    }

    /// The row has at least this many derivations from rows of lower ranks. Knowing of too few does no harm, because
    /// a row that seems to have none is examined.
    #[inline(always)]
    pub fn supports(&self, slot: Slot) -> u32 {
        self.field(slot, 0) >> SUPPORTS_SHIFT
    }

    #[inline(always)]
    pub fn set_supports(&mut self, slot: Slot, supports: u32) {
        let word = self.field_mut(slot, 0);
        *word = *word & !(MAX_SUPPORTS << SUPPORTS_SHIFT)
            | supports.min(MAX_SUPPORTS) << SUPPORTS_SHIFT;
    }

    #[inline(always)]
    pub fn rank(&self, slot: Slot) -> Rank {
        Rank::from(self.field(slot, 2)) << 32 | Rank::from(self.field(slot, 3))
    }

    #[inline(always)]
    pub fn set_rank(&mut self, slot: Slot, rank: Rank) {
        *self.field_mut(slot, 2) = (rank >> 32) as u32;
        *self.field_mut(slot, 3) = rank as u32;
    }

    /// Finds the row whose words `word` gives by their columns.
    #[inline(always)]
    pub fn find(&self, word: impl Fn(usize) -> Word) -> Option<Slot> {
        let is_same = |slot: Slot| {
            self.row(slot).iter().enumerate().all(|(column, &own)| own == word(column))
        };
        self.slots.find(hash((0..self.form.width).map(&word)), is_same)
    }

    /// Returns the row's slot. A new row has no derivation, and is not in the relation.
    #[inline]
    pub fn find_or_add(&mut self, row: &[Word]) -> Slot {
        self.find(|column| row[column]).unwrap_or_else(|| self.add(row))
    }

    fn add(&mut self, row: &[Word]) -> Slot {
        if self.slots.room() == 0 {
            self.hash_rows(self.slots(), self.slots() as usize * 5 / 4 + 1);
        }
        let slot = self.free.pop().unwrap_or_else(|| {
            self.cells.resize(self.cells.len() + self.stride, Word(0));
            self.slots.len() as Slot
        });
        self.cells[slot as usize * self.stride..]
            .iter_mut()
            .zip(row)
            .for_each(|(cell, &word)| *cell = word);
        self.slots.insert(hash(row.iter().copied()), slot);
        if let Some(index) = self.by_key.as_mut().filter(|index| index.is_built) {
            index.link(slot, Cells { words: &self.cells, stride: self.stride });
        }
        self.set(slot, USED);
        self.touch(slot);
        slot
    }

    /// Says whether a few more rows would make the table move to a large new block of memory.
    #[inline]
    pub fn is_large_and_nearly_full(&self) -> bool {
        let room = self.cells.capacity() - self.cells.len() + self.free.len() * self.stride;
        self.cells.len() >= MANY_CELLS && room < FEW_SLOTS * self.stride
    }

    /// Makes room for so many more rows.
    pub fn reserve(&mut self, more: usize) {
        self.cells.reserve(more.saturating_sub(self.free.len()) * self.stride);
        self.touched.reserve(more);
        if self.slots.room() < more {
            self.hash_rows(self.slots(), self.slots() as usize + more);
        }
    }

    /// Makes a new directory of the rows in the first so many slots. It frees the old one first.
    fn hash_rows(&mut self, slots: Slot, capacity: usize) {
        self.slots = Directory::default();
        let (mut directory, mut batch) = (Directory::with_capacity(capacity), Vec::new());
        for first in (0..slots).step_by(BATCH) {
            let used = (first..slots).take(BATCH).filter(|&slot| self.has(slot, USED));
            batch.extend(used.map(|slot| (hash(self.row(slot).iter().copied()), slot)));
            black_box(batch.iter().fold(0, |all, &(hash, _)| all ^ directory.peek(hash)));
            batch.drain(..).for_each(|(hash, slot)| directory.insert(hash, slot));
        }
        self.slots = directory;
    }

    /// In a loop over the rows that is at this place, fetches the next batch if one starts here.
    #[inline]
    pub fn prefetch_from(&self, rows: &Rows, at: usize) {
        if at.is_multiple_of(BATCH) && rows.len() > 1 {
            self.prefetch((at..rows.len()).map(|at| rows.row(at)));
        }
    }

    /// Brings what finding the first batch of these rows will read into the cache. In loops of their own, the misses
    /// overlap.
    pub fn prefetch<'a>(&self, rows: impl Iterator<Item = &'a [Word]>) {
        if self.is_cached() || self.offers.is_some() {
            return;
        }
        let (mut hashes, mut likely, mut count) = ([0; BATCH], [0; BATCH], 0);
        for (place, row) in hashes.iter_mut().zip(rows) {
            (*place, count) = (hash(row.iter().copied()), count + 1);
        }
        black_box(hashes[..count].iter().fold(0, |all, &hash| all ^ self.slots.peek(hash)));
        let found = hashes[..count].iter().filter_map(|&hash| self.slots.find(hash, |_| true));
        let count = likely.iter_mut().zip(found).map(|(place, slot)| *place = slot).count();
        black_box(likely[..count].iter().fold(0, |all, &slot| all ^ self.flags(slot)));
    }

    #[inline]
    pub fn is_cached(&self) -> bool {
        self.cells.len() < CACHED_CELLS && self.slots.room() < CACHED_CELLS
    }

    #[inline(always)]
    fn touch(&mut self, slot: Slot) {
        if !self.has(slot, TOUCHED) {
            self.set(slot, TOUCHED);
            self.touched.push(slot);
        }
    }

    /// Puts a row, which is not in the relation, into it.
    #[inline]
    pub fn enter(&mut self, slot: Slot) {
        if !self.has(slot, LINKED) {
            let cells = Cells { words: &self.cells, stride: self.stride };
            self.indexes
                .iter_mut()
                .filter(|index| index.is_built)
                .for_each(|index| index.link(slot, cells));
        }
        self.set(slot, IS | LINKED);
        self.touch(slot);
        self.len += 1;
    }

    /// Puts a row into the relation in the round of a recursion that has this rank.
    #[inline]
    pub fn enter_round(&mut self, slot: Slot, rank: Rank) {
        self.enter(slot);
        self.set(slot, DELTA);
        self.set_rank(slot, rank);
        // All its derivations are from rows of earlier rounds.
        self.set_supports(slot, self.count(slot));
    }

    /// Takes a row, which is in the relation, out of it.
    #[inline]
    pub fn leave(&mut self, slot: Slot) {
        self.unset(slot, IS | DELTA);
        self.touch(slot);
        self.len -= 1;
    }

    /// Outside a recursion, the relation has just the rows that have a derivation. This makes that so.
    pub fn follow_counts(&mut self) {
        for at in 0..self.touched.len() {
            let slot = self.touched[at];
            match (self.count(slot) > 0, self.has(slot, IS)) {
                (true, false) => self.enter(slot),
                (false, true) => self.leave(slot),
                _ => {}
            }
        }
    }

    /// Forgets all derivations, so that they can be counted afresh. The old state stays known.
    pub fn forget_derivations(&mut self) {
        self.queued.clear();
        for slot in 0..self.slots() {
            if self.has(slot, USED) {
                self.unset(slot, IS | DELTA | QUEUED | UNSUPPORTED);
                *self.field_mut(slot, 1) = 0;
                self.touch(slot);
            }
        }
        (self.len, self.derived) = (0, 0);
    }

    /// Brings a table of stated facts back to its old state.
    pub fn revert(&mut self) {
        for at in 0..self.touched.len() {
            let slot = self.touched[at];
            self.set_count(slot, self.has(slot, WAS).into());
        }
        self.follow_counts();
    }

    pub fn is_touched(&self) -> bool {
        !self.touched.is_empty()
    }

    /// Lists the net changes in `added` and `removed`, and says whether there are any.
    pub fn list_changes(&mut self) -> bool {
        for &slot in &self.touched {
            match self.flags(slot) & (IS | WAS) {
                IS => self.added.push(slot),
                WAS => self.removed.push(slot),
                _ => {}
            }
        }
        !self.added.is_empty() || !self.removed.is_empty()
    }

    /// Ends the transaction: the new state becomes the old one, and the rows that are not in it lose their slots.
    pub fn commit(&mut self, terms: &Terms) {
        self.update_ordered_indexes(terms);
        let (touched, slots) = (std::mem::take(&mut self.touched), self.slots() as usize);
        let is_sparse = slots > FEW_SLOTS && slots > 4 * self.len.max(self.derived);
        for (at, &slot) in touched.iter().enumerate() {
            if at % BATCH == 0 && !is_sparse && self.len < self.old_len {
                self.prefetch_links(&touched[at..touched.len().min(at + BATCH)]);
            }
            if self.has(slot, IS) {
                self.set(slot, WAS);
                self.unset(slot, TOUCHED);
            } else if self.has_candidate(slot) {
                self.shelve(slot);
            } else if !is_sparse {
                self.release(slot);
            }
        }
        if is_sparse {
            self.compact();
        }
        self.touched = touched;
        for list in [&mut self.touched, &mut self.added, &mut self.removed, &mut self.queued] {
            list.clear();
            list.shrink_to(FEW_SLOTS);
        }
        self.old_len = self.len;
    }

    /// Brings what releasing these rows will read and write into the cache.
    fn prefetch_links(&self, slots: &[Slot]) {
        for index in self.indexes.iter().filter(|index| index.is_built) {
            index.prefetch(slots);
        }
    }

    #[inline]
    fn unlink(&mut self, slot: Slot) {
        if self.has(slot, LINKED) {
            let cells = Cells { words: &self.cells, stride: self.stride };
            self.indexes
                .iter_mut()
                .filter(|index| index.is_built)
                .for_each(|index| index.unlink(slot, cells));
        }
    }

    fn release(&mut self, slot: Slot) {
        self.unlink(slot);
        if let Some(index) = self.by_key.as_mut().filter(|index| index.is_built) {
            index.unlink(slot, Cells { words: &self.cells, stride: self.stride });
        }
        self.slots.remove(hash(self.row(slot).iter().copied()), slot);
        *self.field_mut(slot, 0) = 0;
        self.free.push(slot);
    }

    /// Moves the rows that stay to the first slots, and gives back the memory of the others.
    fn compact(&mut self) {
        let kept =
            self.kept().map(|slot| &self.cells[slot as usize * self.stride..][..self.stride]);
        self.cells = kept.flatten().copied().collect();
        (self.free, self.ordered) = Default::default();
        let rows = self.cells.len() / self.stride;
        self.hash_rows(rows as Slot, rows);
        if let Some(index) = self.by_key.as_mut().filter(|index| index.is_built) {
            index.is_built = false;
            self.index_candidates();
        }
        for index in 0..self.indexes.len() {
            if self.indexes[index].is_built {
                self.build(index);
            }
        }
    }

    /// Drops all rows. The indexes that were built stay so.
    pub fn clear(&mut self) {
        let mut indexes = std::mem::take(&mut self.indexes);
        let mut by_key = self.by_key.take();
        indexes.iter_mut().chain(by_key.as_deref_mut()).for_each(Index::clear);
        *self = Table { indexes, by_key, ..Table::new(self.form, self.is_ranked()) };
    }

    /// Returns the number of the index on these columns, which may not be built yet.
    pub fn index_on(&mut self, columns: &[usize]) -> usize {
        self.indexes.iter().position(|index| *index.columns == *columns).unwrap_or_else(|| {
            self.indexes.push(Index::new(columns));
            self.indexes.len() - 1
        })
    }

    pub fn build(&mut self, index: usize) {
        let mut indexes = std::mem::take(&mut self.indexes);
        self.link_all(&mut indexes[index], LINKED);
        self.indexes = indexes;
    }

    /// Builds an index of the rows that have this flag.
    fn link_all(&self, index: &mut Index, flag: Flags) {
        index.clear();
        index.is_built = true;
        // Linking from the last slot to the first has each list run forwards through memory.
        let (cells, mut batch) = (Cells { words: &self.cells, stride: self.stride }, Vec::new());
        for first in (0..self.slots()).step_by(BATCH).rev() {
            let end = self.slots().min(first.saturating_add(BATCH as Slot));
            batch.extend((first..end).rev().filter(|&slot| self.has(slot, flag)));
            index.prefetch_lists(&batch, cells);
            batch.drain(..).for_each(|slot| index.link(slot, cells));
        }
    }

    /// Returns a built index's list for a key. It has the rows of both the old and the new state.
    #[inline(always)]
    pub fn list(&self, index: usize, key: impl Fn(usize) -> Word) -> List {
        self.indexes[index].find(key, Cells { words: &self.cells, stride: self.stride })
    }

    /// Lists the slots of the rows that are in the relation now.
    pub fn present(&self) -> impl Iterator<Item = Slot> {
        (0..self.slots()).filter(|&slot| self.has(slot, IS))
    }

    /// Lists the slots of the rows that outlast the transaction.
    fn kept(&self) -> impl Iterator<Item = Slot> {
        (0..self.slots()).filter(|&slot| self.has(slot, IS) || self.has_candidate(slot))
    }

    pub fn rows(&self, slots: impl Iterator<Item = Slot>, count: usize) -> Rows {
        let mut rows = Rows::with_capacity(self.form.width, count);
        slots.for_each(|slot| rows.push(self.row(slot).iter().copied()));
        rows
    }

    pub fn mark(&self, marks: &mut Marks) {
        self.kept().for_each(|slot| marks.add(self.row(slot)));
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.cells[..])
            + self.slots.bytes()
            + self.indexes.iter().chain(self.by_key.as_deref()).map(Index::bytes).sum::<usize>()
            + self.ordered.iter().map(OrderedIndex::bytes).sum::<usize>()
    }
}
