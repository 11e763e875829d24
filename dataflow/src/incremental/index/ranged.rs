//! An index that serves the [searches](crate::ranges) of a table whose rows come and go.
//!
//! A tree never changes. So new rows wait in a short list, and then make a tree together with all trees that are not
//! much larger (Bentley and Saxe, 1980). A row that has gone stays in its tree until that is rebuilt, but no longer has
//! its home there.

use tertium_core::{Terms, Word};

use super::{Slot, hash};
use crate::ranges::{Axes, Region, Tree};

/// This many new rows are looked at one by one.
const MAX_WAITING: usize = 16;
/// Each tree has this many times as many rows as the next.
const GROWTH: usize = 4;

/// A slot's home is the number of a tree, or one of these.
const NOWHERE: u64 = 0;
const WAITING: u64 = 1;
/// The slot is among the waiting ones, but its row has gone.
const LEFT: u64 = 2;

pub(in crate::incremental) struct RangeIndex {
    pub key: Box<[usize]>,
    pub axes: Axes,
    /// Queries have looked at this many rows that the index might have spared them.
    pub regret: u64,
    /// An index is only a wish until it is built, and costs nothing.
    forest: Option<Forest>,
}

#[derive(Default)]
struct Forest {
    /// Each tree has a number that no other has had. The largest comes first.
    trees: Vec<(u64, Tree)>,
    last_number: u64,
    homes: Vec<u64>,
    waiting: Vec<Slot>,
    /// This many rows have gone since the largest tree was made.
    gone: usize,
}

impl RangeIndex {
    pub fn new(key: &[usize], axes: &Axes) -> RangeIndex {
        RangeIndex { key: key.into(), axes: axes.clone(), regret: 0, forest: None }
    }

    pub fn is_built(&self) -> bool {
        self.forest.is_some()
    }

    /// Starts to follow the table, which has these rows.
    pub fn build(&mut self, slots: impl Iterator<Item = Slot>) {
        self.forest = Some(Forest { last_number: LEFT, ..Forest::default() });
        slots.for_each(|slot| self.link(slot));
    }

    /// Forgets all rows. The index is built again when a query next wants it.
    pub fn clear(&mut self) {
        self.forest = None;
    }

    #[inline]
    pub fn link(&mut self, slot: Slot) {
        let Some(Forest { homes, waiting, .. }) = &mut self.forest else { return };
        homes.resize(homes.len().max(slot as usize + 1), NOWHERE);
        if std::mem::replace(&mut homes[slot as usize], WAITING) != LEFT {
            waiting.push(slot);
        }
    }

    #[inline]
    pub fn unlink(&mut self, slot: Slot) {
        let Some(Forest { homes, gone, .. }) = &mut self.forest else { return };
        let home = &mut homes[slot as usize];
        (*home, *gone) = if *home == WAITING { (LEFT, *gone) } else { (NOWHERE, *gone + 1) };
    }

    /// Puts the waiting rows into a tree if they are many, and drops the rows that have gone if those are.
    pub fn tidy<'a>(&mut self, row: impl Fn(Slot) -> &'a [Word], terms: &Terms) {
        let Some(forest) = &mut self.forest else { return };
        let size = |(_, tree): &(u64, Tree)| tree.items().len();
        let is_stale = forest.gone > MAX_WAITING + forest.trees.first().map_or(0, size) / 2;
        if forest.waiting.len() <= MAX_WAITING && !is_stale {
            return;
        }
        let mut slots = std::mem::take(&mut forest.waiting);
        slots.retain(|&slot| {
            std::mem::replace(&mut forest.homes[slot as usize], NOWHERE) == WAITING
        });
        while let Some((number, tree)) =
            forest.trees.pop_if(|last| is_stale || size(last) < GROWTH * slots.len())
        {
            slots
                .extend(tree.items().iter().filter(|&&slot| forest.homes[slot as usize] == number));
        }
        if forest.trees.is_empty() {
            forest.gone = 0;
        }
        forest.last_number += 1;
        slots.iter().for_each(|&slot| forest.homes[slot as usize] = forest.last_number);
        let key = |slot: Slot| hash(self.key.iter().map(|&column| row(slot)[column]));
        let rows = slots.iter().map(|&slot| (slot, key(slot), row(slot)));
        forest.trees.push((forest.last_number, Tree::new(&self.axes, rows, terms)));
    }

    /// Passes the slots that may have a key with this hash and lie in the region to `found`, until that returns false.
    /// Returns how many steps that took besides.
    pub fn each(&self, hash: u64, region: &Region, mut found: impl FnMut(Slot) -> bool) -> usize {
        let Some(Forest { trees, homes, waiting, .. }) = &self.forest else { return 0 };
        let is_at = |slot: Slot, home: u64| homes[slot as usize] == home;
        waiting.iter().all(|&slot| !is_at(slot, WAITING) || found(slot));
        let search = |(number, tree): &(u64, Tree)| {
            tree.each(hash, region, |slot| !is_at(slot, *number) || found(slot))
        };
        trees.iter().map(search).sum()
    }

    pub fn bytes(&self) -> usize {
        let Some(Forest { trees, homes, .. }) = &self.forest else { return 0 };
        size_of_val(&homes[..]) + trees.iter().map(|(_, tree)| tree.bytes()).sum::<usize>()
    }
}
