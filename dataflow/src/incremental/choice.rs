//! Keeps the witnesses of one choice, among the candidates that are at home in this process.
//!
//! A witness has one derivation while it is a candidate. So in a recursion it holds only while it is derived from
//! outside itself. New candidates are picked as they appear, and lost witnesses are replaced once all else has settled.

use tertium_choice::{Candidate, Claim, Picker, priority};
use tertium_core::{Dependency, Marks, RowMap, Rows, Terms, Word};

use super::clause::TableId;
use super::meter::Flow;
use super::state::State;
use super::table::BATCH;
use super::tables::{Change, Derivations};
use crate::partition::Home;
use crate::rewrite::Choosing;
use crate::rows::project;

/// This numbers the values in some of the candidates' columns. A number lasts as long as a candidate has it.
struct Numbering {
    columns: Vec<usize>,
    numbers: RowMap,
    users: Vec<u32>,
}

impl Numbering {
    fn new(columns: &[usize]) -> Numbering {
        Numbering {
            columns: columns.to_vec(),
            numbers: RowMap::new(columns.len()),
            users: Vec::new(),
        }
    }

    fn acquire(&mut self, row: &[Word], scratch: &mut Vec<Word>) -> u32 {
        let number = self.numbers.get_or_insert(project(row, &self.columns, scratch), |slot| slot);
        self.users.resize(self.users.len().max(number as usize + 1), 0);
        self.users[number as usize] += 1;
        number
    }

    fn release(&mut self, number: u32) {
        self.users[number as usize] -= 1;
        if self.users[number as usize] == 0 {
            self.numbers.remove_slot(number);
        }
    }
}

pub(super) struct Chooser {
    pub choosing: Choosing,
    output: TableId,
    picker: Picker,
    candidates: RowMap,
    /// Each goal numbers its keys, and also its values unless every candidate of a key has another.
    goals: Vec<(Numbering, Option<Numbering>)>,
    /// The choice last took part in the transaction with this number.
    transaction: u64,
    claims: Vec<Claim>,
    scratch: Vec<Word>,
}

impl Chooser {
    pub fn new(choosing: Choosing, output: TableId) -> Chooser {
        let numbering = |Dependency { key, value }: &Dependency| {
            (
                Numbering::new(key),
                (key.len() + value.len() < choosing.width).then(|| Numbering::new(value)),
            )
        };
        let goals: Vec<_> = choosing.dependencies.iter().map(numbering).collect();
        let picker = Picker::new(goals.iter().map(|(_, values)| values.is_none()).collect());
        let (candidates, (claims, scratch)) = (RowMap::new(choosing.width), Default::default());
        Chooser { choosing, output, picker, candidates, goals, transaction: 0, claims, scratch }
    }

    pub fn mark(&self, marks: &mut Marks) {
        self.candidates.mark(marks);
    }

    /// Has these rows hold their keys from the start, so that they are the witnesses if they prove to be candidates.
    pub fn reinstate(&mut self, rows: &Rows, terms: &Terms) {
        for row in rows.iter() {
            let id = self.number(row, terms);
            self.picker.reinstate(id);
        }
    }

    /// Starts the transaction with this number, which may undo the one before.
    pub fn begin(&mut self, transaction: u64, undoes: bool, state: &mut State) {
        if std::mem::replace(&mut self.transaction, transaction) + 1 == transaction && undoes {
            for (id, comes) in self.picker.undo() {
                self.send(id, if comes { Change::Gain } else { Change::Loss }, state);
            }
            return;
        }
        for id in self.picker.begin() {
            self.candidates.remove_slot(id);
            for ((keys, values), claim) in self.goals.iter_mut().zip(self.picker.claims(id)) {
                keys.release(claim.key);
                values.iter_mut().for_each(|values| values.release(claim.value));
            }
        }
    }

    pub fn reserve(&mut self, candidates: usize) {
        self.candidates.reserve(candidates);
    }

    /// Brings the entries of these candidates, and of their keys, into the cache.
    pub fn prefetch<'a>(&self, batch: impl Iterator<Item = &'a [Word]> + Clone) {
        let all = Vec::from_iter(0..self.choosing.width);
        let keys = self.goals.iter().map(|(keys, _)| (&keys.numbers, &keys.columns));
        for (map, columns) in keys.chain([(&self.candidates, &all)]) {
            let mut rows = Rows::with_capacity(columns.len(), BATCH);
            batch.clone().for_each(|row| rows.push(columns.iter().map(|&column| row[column])));
            map.prefetch(&rows);
        }
    }

    /// Notes that a candidate comes or goes. If it comes, it rests only on candidates of a lesser `depth`.
    pub fn follow(&mut self, candidate: &[Word], change: Change, depth: u64, state: &mut State) {
        let id = self.number(candidate, &state.terms);
        if self.picker.update(id, depth, if change == Change::Gain { 1 } else { -1 }) {
            self.send(id, change, state);
        }
    }

    /// Notes that all candidates have gone, and that their witnesses have been taken out of the table already.
    pub fn lose_all(&mut self) {
        self.picker.lose_all();
    }

    /// Makes witnesses of as many as it can of the candidates that have appeared.
    pub fn pick(&mut self, state: &mut State) {
        self.picker.pick().into_iter().for_each(|id| self.send(id, Change::Gain, state));
    }

    /// Replaces witnesses that are no candidates any more, and says whether there are new ones. In a recursion this
    /// has to be called again once what follows from those is known.
    pub fn repair(&mut self, is_recursive: bool, state: &mut State) -> Flow<bool> {
        let picked = match self.choosing.home() {
            Home::Column(_) if is_recursive && !state.peers.is_alone() => {
                self.picker.repair_with_others(|own| state.peers.share(Some(own), &state.terms))?
            }
            _ => self.picker.repair(is_recursive),
        };
        picked.iter().for_each(|&id| self.send(id, Change::Gain, state));
        Ok(!picked.is_empty())
    }

    fn send(&self, id: Candidate, change: Change, state: &mut State) {
        state.derive(self.output, self.candidates.row(id), change, Derivations::ONE);
    }

    /// Returns the candidate's number. The picker hears of one that is new.
    #[inline]
    fn number(&mut self, row: &[Word], terms: &Terms) -> Candidate {
        self.candidates.get_or_insert(row, |id| {
            self.claims.clear();
            self.claims.extend(self.goals.iter_mut().map(|(keys, values)| Claim {
                key: keys.acquire(row, &mut self.scratch),
                value: values.as_mut().map_or(0, |values| values.acquire(row, &mut self.scratch)),
            }));
            let values = row.iter().map(|&word| terms.value(word));
            self.picker.add(
                id,
                priority(self.choosing.seed, self.choosing.number, values),
                &self.claims,
            );
            id
        })
    }
}
