//! Decides which rows of one `#best` predicate take part in its recursion.
//!
//! The table counts the derivations of every *candidate*, but a candidate enters the relation only if it is better than
//! all rows of its key that are there. The row that it supersedes is evicted later, because the candidate may rest on
//! it. So a value always has a derivation from facts, and a deletion cannot count up round a cycle. When a key loses its
//! best row, the best of its other candidates takes over.
//!
//! A single run of monotone rules never takes anything back. So its contest can be *uncounted*: the table then has only the
//! rows that have entered, and none is evicted.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::black_box;

use foldhash::HashMap;
use tertium_core::{Best, RowMap, Rows, Terms, Word};

use super::agenda::{Agenda, Candidate, Item, Merit};
use super::form::ContestForm;
use super::precedence::Precedence;
use crate::incremental::index::Slot;
use crate::incremental::state::State;
use crate::incremental::table::{BATCH, IS, QUEUED, Table};
use crate::incremental::tables::{Change, Derivations};
use crate::rows::project;

/// A key with more candidates than this gets a heap of them once it has had to look for the best.
const FEW_CANDIDATES: usize = 64;
/// Fewer candidates than this are not worth fetching their keys in advance.
const SMALL_BATCH: usize = 16;

/// This stands for no value.
const NONE: Word = Word::PADDING;

#[derive(Clone, Copy)]
struct Key {
    /// The row with this value is in the relation, and no better one is.
    best: Word,
    /// The candidate with this value, which is better than `best`, is on the agenda.
    pending: Word,
    /// The table of winners has this value.
    published: Word,
    /// The key last took a value in this pass.
    pass: u32,
    is_listed: bool,
}

impl Key {
    const NEW: Key = Key { best: NONE, pending: NONE, published: NONE, pass: 0, is_listed: false };
}

/// A contest puts its candidates on this agenda, at the levels that the precedence gives their keys.
pub(super) struct Planning<'a> {
    pub agenda: &'a mut Agenda,
    pub precedence: &'a mut Precedence,
    pub terms: &'a Terms,
}

/// This says what became of a candidate when its turn came.
pub(super) enum Verdict {
    /// It does not enter, because it has a better rival, has lost its derivations, or is in the relation already.
    Passed,
    /// The row in this slot enters, and supersedes the one with this value if there is one.
    Enters(Slot, Option<Word>),
}

pub(super) struct Contest {
    pub form: ContestForm,
    /// The contest has this place in its schedule.
    number: u32,
    key_columns: Vec<usize>,
    numbers: RowMap,
    /// A key's place here is its slot in `numbers`.
    keys: Vec<Key>,
    /// The winners of these keys may have changed since they were last published.
    changed: Vec<u32>,
    /// These keys have lost their best rows, and have not looked for others yet.
    orphans: Vec<u32>,
    /// Each heap has the values of all candidates of one key, and perhaps some that are gone.
    heaps: HashMap<u32, BinaryHeap<Reverse<Merit>>>,
    row: Vec<Word>,
    batch: Vec<u32>,
}

impl Contest {
    pub fn new(form: ContestForm, number: u32) -> Contest {
        let key_columns = form.key_columns();
        let (keys, changed, orphans, heaps, row, batch) = Default::default();
        let numbers = RowMap::new(key_columns.len());
        Contest { form, number, key_columns, numbers, keys, changed, orphans, heaps, row, batch }
    }

    pub fn clear(&mut self) {
        *self = Contest::new(self.form.clone(), self.number);
    }

    /// Notes that a row has left the relation, and returns its key if it was the best of that.
    pub fn lose(&mut self, row: &[Word]) -> Option<u32> {
        let key = self.numbers.get(project(row, &self.key_columns, &mut self.row))?;
        (self.keys[key as usize].best == row[self.form.best.column]).then(|| {
            self.keys[key as usize].best = NONE;
            self.orphans.push(key);
            self.list(key);
            key
        })
    }

    /// Puts on the agenda the successors of lost rows, and those of the newly derived rows that could win.
    pub fn gather(&mut self, table: &mut Table, planning: &mut Planning) {
        while let Some(key) = self.orphans.pop() {
            self.look_for_successor(key, table, planning);
        }
        if let Some(mut offers) = table.offers.take() {
            for first in (0..offers.len()).step_by(BATCH) {
                let batch = (first..offers.len().min(first + BATCH)).map(|at| offers.row(at));
                self.receive(batch, table, planning);
            }
            offers.truncate(0);
            table.offers = Some(offers);
        }
        let mut queued = std::mem::take(&mut table.queued);
        queued.retain(|&slot| {
            table.unset(slot, QUEUED);
            table.count(slot) > 0
        });
        for batch in queued.chunks(BATCH) {
            self.receive(batch.iter().map(|&slot| table.row(slot)), table, planning);
        }
        queued.clear();
        table.queued = queued;
    }

    fn receive<'a>(
        &mut self,
        batch: impl ExactSizeIterator<Item = &'a [Word]> + Clone,
        table: &Table,
        planning: &mut Planning,
    ) {
        let Best { column, direction, .. } = self.form.best;
        if batch.len() >= SMALL_BATCH {
            let mut keys = Rows::with_capacity(self.key_columns.len(), batch.len());
            batch.clone().for_each(|row| keys.push(self.key_columns.iter().map(|&at| row[at])));
            self.numbers.prefetch(&keys);
        }
        // A missing value is passed over, as an aggregate would pass over it.
        let rows = batch.filter(|row| row[column] != Word::NULL);
        let mut numbers = std::mem::take(&mut self.batch);
        for row in rows.clone() {
            let key = project(row, &self.key_columns, &mut self.row);
            numbers.push(self.numbers.get_or_insert(key, |slot| slot));
        }
        let needed = numbers.iter().max().map_or(0, |&key| key as usize + 1);
        self.keys.resize(self.keys.len().max(needed), Key::NEW);
        black_box(numbers.iter().fold(0, |all, &key| all ^ self.keys[key as usize].pass));
        for (row, key) in rows.zip(numbers.drain(..)) {
            if !self.heaps.is_empty()
                && let Some(heap) = self.heaps.get_mut(&key)
            {
                heap.push(Reverse(Merit::new(planning.terms.value(row[column]), direction)));
                if heap.len() > 2 * table.candidate_count(self.numbers.row(key)) {
                    self.heaps.remove(&key);
                }
            }
            self.offer(key, row, planning);
        }
        self.batch = numbers;
    }

    /// Puts a candidate on the agenda, unless its key has one that is as good.
    #[inline]
    fn offer(&mut self, key: u32, row: &[Word], planning: &mut Planning) {
        let (value, direction) = (row[self.form.best.column], self.form.best.direction);
        let state = &mut self.keys[key as usize];
        let rival = if state.pending == NONE { state.best } else { state.pending };
        if rival != NONE && direction.better_first(planning.terms.compare(value, rival)).is_ge() {
            return;
        }
        state.pending = value;
        let has_had_turn = state.pass == planning.agenda.pass;
        let level = self.form.node.map_or(0, |kind| planning.precedence.level(kind, row));
        let item = Item::Candidate(Candidate { contest: self.number, key, value });
        let merit = Merit::new(planning.terms.value(value), direction);
        planning.agenda.add_candidate(level, merit, item, has_had_turn);
        self.list(key);
    }

    /// Brings what judging this candidate will read first into the cache, if the result is used.
    #[inline]
    pub fn peek(&self, Candidate { key, .. }: Candidate) -> u32 {
        self.keys[key as usize].pass ^ self.numbers.row(key).first().map_or(0, |word| word.0)
    }

    /// Gives a candidate its turn.
    #[inline]
    pub fn judge(
        &mut self,
        candidate: Candidate,
        table: &mut Table,
        planning: &mut Planning,
    ) -> Verdict {
        let Candidate { key, value, .. } = candidate;
        if self.keys[key as usize].pending != value {
            return Verdict::Passed;
        }
        self.keys[key as usize].pending = NONE;
        let slot = table.find_or_add(self.row_of(key, value));
        if table.offers.is_some() {
            table.set_count(slot, 1);
        } else if table.count(slot) == 0 {
            self.look_for_successor(key, table, planning);
            return Verdict::Passed;
        }
        let state = &mut self.keys[key as usize];
        state.pass = planning.agenda.pass;
        let superseded = Some(std::mem::replace(&mut state.best, value)).filter(|&it| it != NONE);
        self.list(key);
        if table.has(slot, IS) { Verdict::Passed } else { Verdict::Enters(slot, superseded) }
    }

    /// Returns the candidate's slot if it is in the relation, and is not the best of its key.
    pub fn find_superseded(
        &mut self,
        Candidate { key, value, .. }: Candidate,
        table: &Table,
    ) -> Option<Slot> {
        let is_best = self.keys[key as usize].best == value;
        self.find(key, value, table).filter(|&slot| !is_best && table.has(slot, IS))
    }

    /// Offers the best of all candidates of a key.
    fn look_for_successor(&mut self, key: u32, table: &mut Table, planning: &mut Planning) {
        table.index_candidates();
        let (best, terms) = (self.form.best, planning.terms);
        let value = |slot: Slot| table.row(slot)[best.column];
        let candidates =
            table.candidates(self.numbers.row(key)).filter(|&slot| value(slot) != Word::NULL);
        let successor = if table.candidate_count(self.numbers.row(key)) <= FEW_CANDIDATES {
            let first = candidates
                .min_by(|&a, &b| best.direction.better_first(terms.compare(value(a), value(b))));
            self.heaps.remove(&key);
            first
        } else {
            let merit = |slot: Slot| Reverse(Merit::new(terms.value(value(slot)), best.direction));
            let mut heap =
                self.heaps.remove(&key).unwrap_or_else(|| candidates.map(merit).collect());
            let mut first = None;
            while let Some(Reverse(merit)) = heap.peek().filter(|_| first.is_none()) {
                first = self.find(key, terms.word(merit.value()), table);
                first = first.filter(|&slot| table.count(slot) > 0);
                if first.is_none() {
                    heap.pop();
                }
            }
            self.heaps.insert(key, heap);
            first
        };
        if let Some(slot) = successor {
            self.offer(key, table.row(slot), planning);
        }
    }

    fn find(&mut self, key: u32, value: Word, table: &Table) -> Option<Slot> {
        let row = self.row_of(key, value);
        table.find(|column| row[column])
    }

    fn row_of(&mut self, key: u32, value: Word) -> &[Word] {
        self.row.clear();
        self.row.extend(self.numbers.row(key));
        self.row.insert(self.form.best.column, value);
        &self.row
    }

    #[inline]
    fn list(&mut self, key: u32) {
        if !std::mem::replace(&mut self.keys[key as usize].is_listed, true) {
            self.changed.push(key);
        }
    }

    pub fn has_news(&self) -> bool {
        !self.changed.is_empty()
    }

    /// Brings the table of winners up to date, and forgets the keys that have no candidates.
    pub fn publish(&mut self, state: &mut State) {
        let winners = self.form.winners;
        while let Some(key) = self.changed.pop() {
            let Key { best, pending, published, .. } = self.keys[key as usize];
            for (value, change) in [(published, Change::Loss), (best, Change::Gain)] {
                if best != published && value != NONE {
                    state.derive(winners, self.row_of(key, value), change, Derivations::ONE);
                }
            }
            let entry = &mut self.keys[key as usize];
            (entry.published, entry.is_listed) = (best, false);
            if best == NONE && pending == NONE {
                *entry = Key::NEW;
                self.heaps.remove(&key);
                self.numbers.remove_slot(key);
            }
        }
    }

    /// Spells the atoms of a key, with `_` for their value.
    pub fn spell(&self, key: u32, terms: &Terms) -> String {
        let mut args =
            Vec::from_iter(self.numbers.row(key).iter().map(|&it| terms.value(it).to_string()));
        args.insert(self.form.best.column, "_".to_owned());
        format!("{}({})", self.form.name, args.join(","))
    }
}
