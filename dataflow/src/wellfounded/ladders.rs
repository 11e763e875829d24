//! Ladders compare one sum with many bounds.
//!
//! To propagate a limit on a total price, a circuit asks for each price whether so much is left. Plain gates would
//! need a wire for each pair of a bound and an input. A *ladder* keeps the sum once, and has a *rung* for each bound.
//! Inputs join it through *taps*, one for each weight. Ladders, rungs and taps are all named by the numbers of gates.
//!
//! A rung that is reached has a margin, as any true gate does: only inputs of lower rank count for it.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::wires::GateId;

#[derive(Default)]
pub(super) struct Ladders {
    ladders: HashMap<GateId, Ladder>,
    /// Each tap has its ladder and its weight.
    taps: HashMap<GateId, (GateId, i64)>,
    /// These ladders may have rungs to reach. Each is listed once.
    risen: Vec<GateId>,
}

#[derive(Default)]
struct Ladder {
    sum: i128,
    /// The sum has not reached these rungs, which are ordered by their bounds.
    waiting: BTreeSet<(i64, GateId)>,
    /// The sum has reached these rungs, which are ordered by their ranks.
    reached: BTreeMap<u64, Reached>,
    /// This is set while the ladder is in the list of those that have risen.
    has_risen: bool,
}

struct Reached {
    rung: GateId,
    bound: i64,
    margin: i128,
}

impl Ladders {
    pub fn add_tap(&mut self, tap: GateId, ladder: GateId, weight: i64) {
        self.taps.insert(tap, (ladder, weight));
    }

    pub fn add_rung(&mut self, ladder: GateId, rung: GateId, bound: i64) {
        self.ladder_mut(ladder).waiting.insert((bound, rung));
    }

    /// Removes a rung, and says whether it was reached.
    pub fn remove_rung(&mut self, ladder: GateId, rung: GateId, bound: i64, rank: u64) -> bool {
        let ladder = self.ladder_mut(ladder);
        !ladder.waiting.remove(&(bound, rung)) && ladder.reached.remove(&rank).is_some()
    }

    /// Adds an input of this rank to a tap's sum or takes it out, and lists the rungs that lose their margin by that.
    pub fn feed(&mut self, tap: GateId, rank: u64, joins: bool) -> Vec<GateId> {
        let (ladder, weight) = self.taps[&tap];
        let (ladder, weight) = (self.ladder_mut(ladder), i128::from(weight));
        ladder.sum += if joins { weight } else { -weight };
        if joins {
            return Vec::new();
        }
        let is_lost = |_: &u64, reached: &mut Reached| {
            reached.margin -= weight;
            reached.margin < 0
        };
        let lost = ladder.reached.extract_if(rank.., is_lost).map(|(_, reached)| reached);
        lost.inspect(|lost| _ = ladder.waiting.insert((lost.bound, lost.rung)))
            .map(|lost| lost.rung)
            .collect()
    }

    pub fn is_settled(&self) -> bool {
        self.risen.is_empty()
    }

    /// Returns a rung that its sum has newly reached, if there is one. The caller makes it true with this rank.
    pub fn reach(&mut self, rank: u64) -> Option<GateId> {
        while let Some(id) = self.risen.last() {
            if let Some(ladder) = self.ladders.get_mut(id) {
                let lowest = ladder.waiting.first().copied();
                if let Some((bound, rung)) =
                    lowest.filter(|&(bound, _)| i128::from(bound) <= ladder.sum)
                {
                    ladder.waiting.pop_first();
                    let margin = ladder.sum - i128::from(bound);
                    ladder.reached.insert(rank, Reached { rung, bound, margin });
                    return Some(rung);
                }
                ladder.has_risen = false;
            }
            self.risen.pop();
        }
        None
    }

    /// Drops the ladder or the tap that a gate has named, once that gate is unused.
    #[inline]
    pub fn forget(&mut self, id: GateId) {
        if !self.ladders.is_empty() || !self.taps.is_empty() {
            self.taps.remove(&id);
            if self.ladders.remove(&id).is_some_and(|ladder| ladder.has_risen)
                && self.risen.len() > 2 * self.ladders.len()
            {
                self.risen.retain(|id| self.ladders.contains_key(id));
            }
        }
    }

    /// Returns a ladder for changing, and notes that its rungs have to be looked at again.
    fn ladder_mut(&mut self, id: GateId) -> &mut Ladder {
        let ladder = self.ladders.entry(id).or_default();
        if !std::mem::replace(&mut ladder.has_risen, true) {
            self.risen.push(id);
        }
        ladder
    }
}
