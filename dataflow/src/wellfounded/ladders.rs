//! Sums that are compared with many bounds.
//!
//! Propagation asks of a budget, for each price, whether so much is left. Gates would need a wire for each pair of
//! a bound and an input. A *ladder* keeps the sum once, and has a *rung* for each bound. Inputs join it through
//! *taps*, one for each weight. All of these are known by the numbers of gates.
//!
//! A rung that is reached has a margin, as any true gate does: only inputs of lower rank count for it.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::wires::GateId;

#[derive(Default)]
pub(super) struct Ladders {
    ladders: HashMap<GateId, Ladder>,
    /// The ladder and the weight of each.
    taps: HashMap<GateId, (GateId, i64)>,
    /// Those that may have rungs to reach, each once.
    risen: Vec<GateId>,
}

#[derive(Default)]
struct Ladder {
    sum: i128,
    /// With their bounds.
    waiting: BTreeSet<(i64, GateId)>,
    /// By rank.
    reached: BTreeMap<u64, Reached>,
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
        self.stir(ladder).waiting.insert((bound, rung));
    }

    /// Says whether it was reached.
    pub fn remove_rung(&mut self, ladder: GateId, rung: GateId, bound: i64, rank: u64) -> bool {
        let ladder = self.stir(ladder);
        !ladder.waiting.remove(&(bound, rung)) && ladder.reached.remove(&rank).is_some()
    }

    /// An input of this rank joins a tap's sum, or leaves it. Lists the rungs that have lost their margin.
    pub fn feed(&mut self, tap: GateId, rank: u64, joins: bool) -> Vec<GateId> {
        let (ladder, weight) = self.taps[&tap];
        let (ladder, weight) = (self.stir(ladder), i128::from(weight));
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

    /// A rung that its sum has come to. It is to become true with this rank.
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

    /// The gate is no longer used.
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

    fn stir(&mut self, id: GateId) -> &mut Ladder {
        let ladder = self.ladders.entry(id).or_default();
        if !std::mem::replace(&mut ladder.has_risen, true) {
            self.risen.push(id);
        }
        ladder
    }
}
