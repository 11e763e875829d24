//! Keeps the range of each group of one aggregate.

use tertium_core::rule::Reading;
use tertium_core::{RowMap, Word};

use super::clause::TableId;
use super::meter::Flow;
use super::state::State;
use super::table::Rank;
use super::tables::{Change, Derivations};
use crate::logic::{Aggregation, Group, Range};

pub(super) struct Aggregator {
    aggregation: Aggregation,
    output: TableId,
    /// In a recursion a relaxed range only widens. Its narrower past then stays in the table, because the rows that
    /// were derived from that may be what has widened it.
    keeps_past: bool,
    keys: RowMap,
    /// A group's place here is the slot of its key.
    groups: Vec<Entry>,
    /// These groups have changed since their ranges were last given.
    changed: Vec<u32>,
    row: Vec<Word>,
}

#[derive(Default)]
struct Entry {
    group: Group,
    /// These ranges are in the table, each with the highest rank that its tuples can have.
    given: Vec<(Rank, Range)>,
    has_changed: bool,
    tuples: usize,
}

impl Aggregator {
    pub fn new(aggregation: Aggregation, output: TableId, is_recursive: bool) -> Aggregator {
        let keeps_past = is_recursive && !aggregation.reading.is_exact();
        let (groups, changed, row) = Default::default();
        Aggregator {
            aggregation,
            output,
            keeps_past,
            keys: RowMap::new(aggregation.group),
            groups,
            changed,
            row,
        }
    }

    /// Counts a tuple of this rank that comes or goes, and takes back the ranges that no longer hold. A scheduled
    /// group keeps its range until it is [revised](Aggregator::revise).
    pub fn follow(&mut self, tuple: &[Word], change: Change, rank: Rank, state: &mut State) {
        let (key, rest) = tuple.split_at(self.aggregation.group);
        let slot = self.keys.get_or_insert(key, |slot| slot);
        if self.groups.len() <= slot as usize {
            self.groups.push(Entry::default());
        }
        let entry = &mut self.groups[slot as usize];
        entry.group.add(
            rest,
            if change == Change::Gain { 1 } else { -1 },
            &self.aggregation,
            &state.terms,
        );
        entry.tuples = if change == Change::Gain { entry.tuples + 1 } else { entry.tuples - 1 };
        self.changed.extend((!std::mem::replace(&mut entry.has_changed, true)).then_some(slot));
        if matches!(self.aggregation.reading, Reading::Scheduled(_)) {
            return;
        }
        let is_stale = |(highest, _): &mut (Rank, Range)| {
            !self.keeps_past || (change == Change::Loss && *highest >= rank)
        };
        while let Some((_, range)) = entry.given.pop_if(is_stale) {
            state.derive(
                self.output,
                result(&mut self.row, key, range, &self.aggregation),
                Change::Loss,
                Derivations::ONE,
            );
        }
    }

    /// Says whether there are ranges to give that do not wait for a schedule.
    pub fn has_changed(&self) -> bool {
        !self.changed.is_empty() && !matches!(self.aggregation.reading, Reading::Scheduled(_))
    }

    /// Gives those ranges. No tuple has a rank above `highest`.
    pub fn give_ranges(&mut self, highest: Rank, state: &mut State) -> Flow {
        while self.has_changed()
            && let Some(slot) = self.changed.pop()
        {
            state.step()?;
            self.give_range(slot, highest, state);
        }
        Ok(())
    }

    /// Takes a scheduled group off the list of those that have changed, and returns its kind, its slot and its key.
    pub fn next_to_schedule(&mut self) -> Option<(u32, u32, &[Word])> {
        let Reading::Scheduled(kind) = self.aggregation.reading else { return None };
        self.changed.pop().map(|slot| (kind, slot, self.keys.row(slot)))
    }

    /// Replaces the range of a scheduled group whose turn has come, unless that is the same as before.
    pub fn revise(&mut self, slot: u32, state: &mut State) {
        self.give_range(slot, 0, state);
    }

    fn give_range(&mut self, slot: u32, highest: Rank, state: &mut State) {
        let (entry, key) = (&mut self.groups[slot as usize], self.keys.row(slot));
        entry.has_changed = false;
        let range = entry.group.range(&self.aggregation, &state.terms);
        if entry.given.last().is_some_and(|&(_, last)| range == Some(Ok(last))) {
            return;
        }
        let mut send = |range: Range, change: Change, state: &mut State| {
            let row = result(&mut self.row, key, range, &self.aggregation);
            state.derive(self.output, row, change, Derivations::ONE);
        };
        if let Some((_, old)) = entry.given.pop_if(|_| !self.keeps_past) {
            send(old, Change::Loss, state);
        }
        match range {
            Some(Ok(range)) => {
                entry.given.reserve_exact(usize::from(entry.given.capacity() == 0));
                entry.given.push((highest, range));
                send(range, Change::Gain, state);
            }
            Some(Err(fault)) => state.faults.note(self.aggregation.span, fault, || "#sum".into()),
            None if entry.tuples == 0 => {
                *entry = Entry::default();
                self.keys.remove_slot(slot);
            }
            None => {}
        }
    }
}

fn result<'a>(
    row: &'a mut Vec<Word>,
    key: &[Word],
    range: Range,
    aggregation: &Aggregation,
) -> &'a [Word] {
    row.clear();
    row.extend(key.iter().chain(&range[..aggregation.results()]));
    row
}
