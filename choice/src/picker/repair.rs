//! A repair replaces the witnesses that are no candidates any more.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, HashSet};

use super::{Candidate, Picker, State};

/// Each repair of a transaction may replace this many times as many witnesses as the one before, so that many losses
/// at once do not take a pass each.
const QUOTA_GROWTH: f64 = 1.25;

/// A picker that has only some keys of a choice tells the others this at each repair: whether it has found new witnesses
/// already, and the depth and the priority of each heir that it would seat next.
pub type Proposal = (bool, Vec<(u64, u64)>);

impl Picker {
    /// Replaces dormant witnesses, once all that follows from the present ones is known, and lists the new
    /// ones. For a `recursive` choice, this is to be repeated until it lists none.
    pub fn repair(&mut self, recursive: bool) -> Vec<Candidate> {
        let (mut picked, quota) = self.start_repair(recursive);
        picked.extend(std::iter::from_fn(|| self.seat_next_heir(None)).take(quota));
        self.end_repair(picked.is_empty() || !recursive, picked)
    }

    /// Repairs a recursive choice with one dependency, whose keys are dealt out among several pickers. Together they
    /// pick what one would. All must call this, and `share` gives each the proposals of the others.
    pub fn repair_with_others<E>(
        &mut self,
        share: impl FnOnce(&Proposal) -> Result<Vec<Proposal>, E>,
    ) -> Result<Vec<Candidate>, E> {
        let (mut picked, quota) = self.start_repair(true);
        let own = (!picked.is_empty(), self.next_heirs(quota));
        let all = [share(&own)?, vec![own]].concat();
        let mut heirs = Vec::from_iter(all.iter().flat_map(|(_, heirs)| heirs.iter().copied()));
        heirs.sort_unstable();
        let last = heirs.get(quota - 1).copied();
        while let Some(heir) = self.seat_next_heir(last) {
            picked.push(heir);
            if last.is_some_and(|(_, priority)| priority == self.entries[heir as usize].priority) {
                break;
            }
        }
        let is_last = heirs.is_empty() && !all.iter().any(|&(has_picked, _)| has_picked);
        Ok(self.end_repair(is_last, picked))
    }

    /// Lists the first new witnesses of a repair, and returns how many heirs it may seat.
    fn start_repair(&mut self, recursive: bool) -> (Vec<Candidate>, usize) {
        let mut dormant = std::mem::take(&mut self.dormant);
        dormant
            .sort_unstable_by_key(|&id| (self.depth(id), self.entries[id as usize].priority, id));
        dormant.dedup();
        // A candidate that `undo` has unseated may still be present, so it is offered again.
        let picked: Vec<Candidate> = dormant.iter().copied().filter(|&id| self.offer(id)).collect();
        dormant.retain(|&id| self.is_dormant(id));
        let mut quota = 0;
        if recursive {
            self.list_heirs(&dormant);
            quota = QUOTA_GROWTH.powi(self.repairs as i32) as usize;
            self.repairs += 1;
        }
        self.lingering.append(&mut dormant);
        (picked, quota)
    }

    /// Gives away the keys that are free. The repair that `is_last` first frees those of all dormant witnesses.
    fn end_repair(&mut self, is_last: bool, mut picked: Vec<Candidate>) -> Vec<Candidate> {
        if is_last {
            for id in std::mem::take(&mut self.lingering) {
                if self.is_dormant(id) {
                    self.evict(id);
                }
            }
        }
        self.refill(&mut picked);
        picked
    }

    /// Says whether a candidate still waits, and only for dormant witnesses.
    fn may_inherit(&self, id: Candidate) -> bool {
        matches!(self.entries[id as usize].state, State::Waiting(_))
            && self.is_present(id)
            && self.all_rivals(id).all(|rival| self.is_dormant(rival))
    }

    /// Lists the depth and the priority of at most so many heirs that would be seated next, and seats none. The choice
    /// must have one dependency.
    fn next_heirs(&mut self, count: usize) -> Vec<(u64, u64)> {
        let (mut seen, mut next) = (Vec::new(), Vec::new());
        let (mut seated, mut values) = (HashSet::new(), HashMap::new());
        while next.len() < count
            && let Some(heir @ Reverse((depth, priority, id))) = self.heirs.pop()
        {
            seen.push(heir);
            let claim = self.claims(id)[0];
            let fits = match values.get(&claim.key) {
                None => self.may_inherit(id),
                Some(&value) => {
                    let is_waiting = matches!(self.entries[id as usize].state, State::Waiting(_));
                    !self.unique[0] && value == claim.value && is_waiting && self.is_present(id)
                }
            };
            if fits && seated.insert(id) {
                values.insert(claim.key, claim.value);
                next.push((depth, priority));
            }
        }
        self.heirs.extend(seen);
        next
    }

    /// Lists as heirs the candidates that wait at the keys of these dormant witnesses.
    fn list_heirs(&mut self, dormant: &[Candidate]) {
        let claimed = |&id: &Candidate| {
            let this = &*self;
            (0..this.unique.len())
                .map(move |goal| (goal, this.claims(id)[goal].key, this.depth(id)))
        };
        let mut keys: Vec<(usize, u32, u64)> = dormant.iter().flat_map(claimed).collect();
        keys.sort_unstable();
        keys.dedup_by_key(|&mut (goal, key, _)| (goal, key));
        for (goal, key, depth) in keys {
            for &Reverse((priority, id)) in &self.keys[goal][key as usize].waiting {
                if self.is_present(id) && self.waits((priority, id), goal, key) {
                    self.heirs.push(Reverse((depth, priority, id)));
                }
            }
        }
    }

    /// Finds the first heir that has only dormant witnesses in its way, and gives it their place. It looks no further
    /// than the `last` depth and priority.
    fn seat_next_heir(&mut self, last: Option<(u64, u64)>) -> Option<Candidate> {
        let heir = loop {
            let &Reverse((depth, priority, id)) = self.heirs.peek()?;
            if last.is_some_and(|last| (depth, priority) > last) {
                return None;
            }
            self.heirs.pop();
            if self.may_inherit(id) {
                break id;
            }
        };
        for rival in self.all_rivals(heir).collect::<Vec<_>>() {
            if self.is_dormant(rival) {
                self.evict(rival);
            }
        }
        self.seat(heir);
        Some(heir)
    }

    /// Offers the candidates that wait at freed keys, in order of priority over all of those.
    fn refill(&mut self, picked: &mut Vec<Candidate>) {
        let mut queue = BinaryHeap::new();
        let mut freed = std::mem::take(&mut self.freed);
        freed.sort_unstable();
        freed.dedup();
        // If an heir has taken a key that only one candidate can have, all others go on waiting.
        freed.retain(|&(goal, key)| {
            !self.unique[goal] || self.keys[goal][key as usize].holders.is_empty()
        });
        for (goal, key) in freed {
            // Where several candidates can share a key, any of them may fit, even after one has taken it.
            while let Some(next) = self.next_waiter(goal, key) {
                queue.push(Reverse((next, goal, key)));
                if self.unique[goal] {
                    break;
                }
            }
        }
        while let Some(Reverse(((_, id), goal, key))) = queue.pop() {
            picked.extend(self.offer(id).then_some(id));
            if self.unique[goal] && self.keys[goal][key as usize].holders.is_empty() {
                queue.extend(self.next_waiter(goal, key).map(|next| Reverse((next, goal, key))));
            }
        }
    }

    /// Takes the first candidate from a key's queue, and leaves it idle.
    fn next_waiter(&mut self, goal: usize, key: u32) -> Option<(u64, Candidate)> {
        loop {
            let Reverse(waiter) = self.keys[goal][key as usize].waiting.pop()?;
            if self.waits(waiter, goal, key) {
                self.set_state(waiter.1, State::Idle);
                return Some(waiter);
            }
        }
    }
}
