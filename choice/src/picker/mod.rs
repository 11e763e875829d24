//! The picker maintains the *witnesses*, which are a maximal set of candidates that keeps the dependencies.
//!
//! Each goal gives a candidate a *key* and a *value*. The witnesses that hold one key all have one value.
//! A candidate that cannot be a witness waits at one key that blocks it, in order of priority, and is
//! looked at again only when that key is freed.
//!
//! A witness that stops being a candidate is *dormant*: it keeps its keys until a repair. In a recursive
//! choice, the loss of one witness makes all that rest on it dormant. Replacing just the first of them
//! usually brings the others back as they were.

mod repair;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::black_box;

use smallvec::SmallVec;

pub use self::repair::Proposal;

/// New candidates are offered in batches of this many.
const BATCH: usize = 128;

/// The caller numbers the candidates, and each goal's keys and values. It may use a number again once
/// [`Picker::begin`] has said that the candidate is gone.
pub type Candidate = u32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Claim {
    pub key: u32,
    pub value: u32,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Gone,
    Idle,
    /// The candidate waits at its key for this goal.
    Waiting(u32),
    Witness,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    priority: u64,
    /// The candidate last appeared in this round of its loop. The candidates that it rests on have earlier rounds.
    depth: u64,
    /// This count is above zero while the candidate is present.
    presence: i32,
    state: State,
    /// This is set if the candidate lost its keys in this transaction, which puts it first among those that appear with
    /// it.
    was_evicted: bool,
}

#[derive(Default)]
struct Key {
    holders: SmallVec<[Candidate; 2]>,
    /// These candidates wait for the key. The queue may have stale entries, and `waiters` counts the others.
    waiting: BinaryHeap<Reverse<(u64, Candidate)>>,
    waiters: u32,
}

pub struct Picker {
    /// This says for each goal whether no two candidates have the same key and value.
    unique: Vec<bool>,
    entries: Vec<Entry>,
    claims: Vec<Claim>,
    /// A witness has, for each goal, this place among the holders of its key.
    places: Vec<u32>,
    keys: Vec<Vec<Key>>,
    /// These candidates have appeared, and are yet to be offered.
    fresh: Vec<Candidate>,
    /// These candidates have been absent at some time in this transaction. `dormant` lists the witnesses among them.
    absent: Vec<Candidate>,
    dormant: Vec<Candidate>,
    /// These witnesses were dormant at an earlier repair of this transaction, and keep their keys until the last.
    lingering: Vec<Candidate>,
    /// These candidates wait for a lingering witness. They come in the order of its depth, and then of their priority.
    heirs: BinaryHeap<Reverse<(u64, u64, Candidate)>>,
    freed: Vec<(usize, u32)>,
    /// The journal lists, in order, the candidates that became a witness (`true`) or stopped being one in this
    /// transaction.
    journal: Vec<(Candidate, bool)>,
    repairs: u32,
}

impl Picker {
    pub fn new(unique: Vec<bool>) -> Picker {
        let keys = unique.iter().map(|_| Vec::new()).collect();
        let (entries, claims, fresh, absent, dormant, freed, journal) = Default::default();
        let (places, lingering, heirs) = Default::default();
        Picker {
            unique,
            entries,
            claims,
            places,
            keys,
            fresh,
            absent,
            dormant,
            lingering,
            heirs,
            freed,
            journal,
            repairs: 0,
        }
    }

    /// Introduces a candidate, which is not present yet, with its claim for each goal.
    pub fn add(&mut self, id: Candidate, priority: u64, claims: &[Claim]) {
        let (index, goals) = (id as usize, self.unique.len());
        self.entries.resize(self.entries.len().max(index + 1), Entry::default());
        self.claims.resize(self.entries.len() * goals, Claim::default());
        self.places.resize(self.claims.len(), 0);
        self.entries[index] = Entry { priority, state: State::Idle, ..Entry::default() };
        self.claims[index * goals..][..goals].copy_from_slice(claims);
        for (keys, claim) in self.keys.iter_mut().zip(claims) {
            keys.resize_with(keys.len().max(claim.key as usize + 1), Key::default);
        }
    }

    /// Makes a dormant witness of a candidate that has not appeared yet, unless another is in its way. If it
    /// has not appeared by the next repair, it goes.
    pub fn reinstate(&mut self, id: Candidate) {
        if self.entries[id as usize].state == State::Idle && self.all_rivals(id).next().is_none() {
            self.seat(id);
            self.dormant.push(id);
        }
        self.absent.push(id);
    }

    /// Notes that a candidate appears (1) or goes (-1) in this round. Says whether it is a witness.
    pub fn update(&mut self, id: Candidate, round: u64, diff: i32) -> bool {
        let entry = &mut self.entries[id as usize];
        entry.presence += diff;
        entry.depth = if diff > 0 { round } else { entry.depth };
        if entry.presence <= 0 {
            self.absent.push(id);
            self.dormant.extend((entry.state == State::Witness).then_some(id));
        } else if entry.state == State::Idle {
            self.fresh.push(id);
        }
        entry.state == State::Witness
    }

    /// Notes that all candidates go at once. The witnesses among them become dormant.
    pub fn lose_all(&mut self) {
        for id in 0..self.entries.len() as Candidate {
            if self.is_present(id) {
                self.update(id, 0, -self.entries[id as usize].presence);
            }
        }
    }

    fn depth(&self, id: Candidate) -> u64 {
        self.entries[id as usize].depth
    }

    pub fn claims(&self, id: Candidate) -> &[Claim] {
        &self.claims[id as usize * self.unique.len()..][..self.unique.len()]
    }

    /// Makes witnesses of as many as it can of the candidates that have appeared, and lists those.
    pub fn pick(&mut self) -> Vec<Candidate> {
        let order = |&id: &Candidate| {
            (!self.entries[id as usize].was_evicted, self.entries[id as usize].priority, id)
        };
        let mut fresh: Vec<_> = self.fresh.iter().map(order).collect();
        fresh.sort_unstable();
        self.fresh.clear();
        let (fresh, mut picked) =
            (Vec::from_iter(fresh.into_iter().map(|(.., id)| id)), Vec::new());
        for batch in fresh.chunks(BATCH) {
            self.prefetch(batch);
            picked.extend(batch.iter().filter(|&&id| self.offer(id)));
        }
        picked
    }

    /// Brings what offering these candidates will read into the cache. In loops of their own, the misses overlap.
    fn prefetch(&self, batch: &[Candidate]) {
        let first_key = |&id: &Candidate| self.claims(id).first().map_or(0, |claim| claim.key);
        black_box(batch.iter().fold(0, |all, id| all ^ self.depth(*id) as u32 ^ first_key(id)));
        for (goal, keys) in self.keys.iter().enumerate() {
            let key = |&id: &Candidate| &keys[self.claims(id)[goal].key as usize];
            black_box(
                batch
                    .iter()
                    .map(key)
                    .fold(0, |all, key| all ^ key.holders.len() ^ key.waiting.len()),
            );
        }
    }

    /// Starts a transaction, and lists the candidates that the last one has left gone for good.
    pub fn begin(&mut self) -> Vec<Candidate> {
        self.journal.drain(..).for_each(|(id, _)| self.entries[id as usize].was_evicted = false);
        self.repairs = 0;
        self.heirs.clear();
        let mut gone = std::mem::take(&mut self.absent);
        gone.retain(|&id| {
            let is_gone = self.entries[id as usize].presence == 0
                && self.entries[id as usize].state != State::Gone;
            if is_gone {
                self.set_state(id, State::Gone);
            }
            is_gone
        });
        gone
    }

    /// Starts a transaction that undoes the last one, by bringing back the witnesses from before that.
    /// Lists the present candidates that become witnesses (`true`) or stop being one, in order.
    pub fn undo(&mut self) -> Vec<(Candidate, bool)> {
        let mut changes = Vec::new();
        self.repairs = 0;
        self.heirs.clear();
        for (id, was_picked) in std::mem::take(&mut self.journal).into_iter().rev() {
            if was_picked {
                self.evict(id)
            } else {
                self.seat(id)
            }
            changes.extend(self.is_present(id).then_some((id, !was_picked)));
            self.dormant.push(id);
        }
        changes
    }

    fn is_present(&self, id: Candidate) -> bool {
        self.entries[id as usize].presence > 0
    }

    fn is_dormant(&self, id: Candidate) -> bool {
        self.entries[id as usize].state == State::Witness && !self.is_present(id)
    }

    /// Returns the witnesses that are in the candidate's way for this goal.
    fn rivals(&self, id: Candidate, goal: usize) -> &[Candidate] {
        let claim = self.claims(id)[goal];
        let holders = &self.keys[goal][claim.key as usize].holders;
        let differs = |&holder: &Candidate| {
            self.unique[goal] || self.claims(holder)[goal].value != claim.value
        };
        if holders.first().is_some_and(differs) { holders } else { &[] }
    }

    fn all_rivals(&self, id: Candidate) -> impl Iterator<Item = Candidate> {
        (0..self.unique.len()).flat_map(move |goal| self.rivals(id, goal)).copied()
    }

    /// Makes a present and idle candidate a witness, or has it wait if a witness is in its way. Returns whether it
    /// became a witness.
    fn offer(&mut self, id: Candidate) -> bool {
        if self.entries[id as usize].state != State::Idle || !self.is_present(id) {
            return false;
        }
        let blocking = (0..self.unique.len()).find(|&goal| !self.rivals(id, goal).is_empty());
        match blocking {
            None => self.seat(id),
            Some(goal) => self.set_state(id, State::Waiting(goal as u32)),
        }
        blocking.is_none()
    }

    fn seat(&mut self, id: Candidate) {
        self.set_state(id, State::Witness);
        self.journal.push((id, true));
        for goal in 0..self.unique.len() {
            let holders = &mut self.key_mut(id, goal).holders;
            holders.push(id);
            let place = holders.len() as u32 - 1;
            self.places[id as usize * self.unique.len() + goal] = place;
        }
    }

    fn evict(&mut self, id: Candidate) {
        self.set_state(id, State::Idle);
        self.entries[id as usize].was_evicted = true;
        self.journal.push((id, false));
        for goal in 0..self.unique.len() {
            let place = self.places[id as usize * self.unique.len() + goal];
            let holders = &mut self.key_mut(id, goal).holders;
            holders.swap_remove(place as usize);
            let (moved, is_free) = (holders.get(place as usize).copied(), holders.is_empty());
            if let Some(moved) = moved {
                self.places[moved as usize * self.unique.len() + goal] = place;
            }
            if is_free {
                self.freed.push((goal, self.claims(id)[goal].key));
            }
        }
    }

    fn key_mut(&mut self, id: Candidate, goal: usize) -> &mut Key {
        let key = self.claims(id)[goal].key;
        &mut self.keys[goal][key as usize]
    }

    fn set_state(&mut self, id: Candidate, state: State) {
        let Entry { priority, state: before, .. } = self.entries[id as usize];
        self.entries[id as usize].state = state;
        if let State::Waiting(goal) = before {
            let (goal, key) = (goal as usize, self.claims(id)[goal as usize].key);
            let entry = &mut self.keys[goal][key as usize];
            entry.waiters -= 1;
            if entry.waiting.len() > 2 * entry.waiters as usize {
                let mut waiting = std::mem::take(&mut entry.waiting).into_sorted_vec();
                waiting.dedup();
                waiting.retain(|&Reverse(waiter)| self.waits(waiter, goal, key));
                waiting.shrink_to_fit();
                self.keys[goal][key as usize].waiting = waiting.into();
            }
        }
        if let State::Waiting(goal) = state {
            let key = self.key_mut(id, goal as usize);
            key.waiting.push(Reverse((priority, id)));
            key.waiters += 1;
            let holder = key.holders.first().copied();
            if let Some(holder) =
                holder.filter(|&holder| !self.lingering.is_empty() && self.is_dormant(holder))
            {
                self.heirs.push(Reverse((self.depth(holder), priority, id)));
            }
        }
    }

    /// Says whether an entry of a key's queue is current, and not stale.
    fn waits(&self, (priority, id): (u64, Candidate), goal: usize, key: u32) -> bool {
        let entry = &self.entries[id as usize];
        entry.state == State::Waiting(goal as u32)
            && entry.priority == priority
            && self.claims(id)[goal].key == key
    }
}
