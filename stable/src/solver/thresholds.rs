//! Cardinality and weight constraints are propagated by counting, and explained only on demand.

use smallvec::SmallVec;

use super::lit::Lit;
use super::trail::{Conflict, Reason, Trail};

/// A threshold requires that the weights of its true terms add up to at least a need.
struct Threshold {
    /// The terms are sorted by weight, the heaviest first.
    terms: Box<[(Lit, i64)]>,
    /// The false terms may weigh this much in all.
    spare: i64,
    guard: Lit,
}

/// A counter holds all that propagation usually reads of a threshold, so that it stays in the cache.
#[derive(Clone, Copy)]
struct Counter {
    /// Terms of this much weight may still become false.
    slack: i64,
    heaviest: i64,
}

#[derive(Default)]
pub(super) struct Thresholds {
    all: Vec<Threshold>,
    counters: Vec<Counter>,
    /// Each literal lists the thresholds that lose weight when it is true. The vector ends at the last
    /// literal that has any.
    losses: Vec<SmallVec<[(u32, i64); 1]>>,
    /// The counters reflect the literals of the trail before this place.
    head: usize,
}

impl Thresholds {
    /// Adds a threshold at level zero. Its terms have no values, and none is so heavy that it must be true.
    pub fn add(&mut self, mut terms: Vec<(Lit, i64)>, spare: i64, guard: Lit) {
        terms.sort_by_key(|&(_, weight)| std::cmp::Reverse(weight));
        for &(lit, weight) in &terms {
            self.losses.resize_with(self.losses.len().max((!lit).index() + 1), SmallVec::new);
            self.losses[(!lit).index()].push((self.all.len() as u32, weight));
        }
        self.counters.push(Counter { slack: spare, heaviest: terms[0].1 });
        self.all.push(Threshold { terms: terms.into(), spare, guard });
    }

    /// Removes the last threshold with this guard, at level zero.
    pub fn remove(&mut self, guard: Lit) {
        let Some(id) = self.all.iter().rposition(|threshold| threshold.guard == guard) else {
            return;
        };
        for (lit, _) in std::mem::take(&mut self.all[id].terms) {
            self.losses[(!lit).index()].retain(|(other, _)| *other as usize != id);
        }
    }

    /// Counts the trail's literals until one implies something, so that the cheaper clauses go first.
    pub fn propagate(&mut self, trail: &mut Trail) -> Result<(), Conflict> {
        let known = trail.lits.len();
        while self.head < known && trail.lits.len() == known {
            let lit = trail.lits[self.head];
            self.head += 1;
            let Some(losses) = self.losses.get(lit.index()) else { continue };
            let mut outcome = Ok(());
            for &(id, weight) in losses {
                let counter = &mut self.counters[id as usize];
                counter.slack -= weight;
                if counter.slack < 0 {
                    outcome = outcome
                        .and(Err(Conflict { lit: !Lit::TRUE, reason: Reason::Threshold(id) }));
                } else if counter.slack < counter.heaviest && outcome.is_ok() {
                    for &(needed, _) in
                        self.all[id as usize].terms.iter().take_while(|term| term.1 > counter.slack)
                    {
                        if trail.value(needed) == 0 {
                            trail.assign(needed, Reason::Threshold(id));
                        }
                    }
                }
            }
            outcome?;
        }
        Ok(())
    }

    pub fn is_done(&self, trail: &Trail) -> bool {
        self.head == trail.lits.len()
    }

    /// Takes back the trail's literals from `length` on.
    pub fn backtrack(&mut self, trail: &Trail, length: usize) {
        for lit in trail.lits.get(length..self.head).unwrap_or_default() {
            for &(id, weight) in self.losses.get(lit.index()).map_or(&[][..], |losses| losses) {
                self.counters[id as usize].slack += weight;
            }
        }
        self.head = self.head.min(length);
    }

    /// Adds to `out` some false literals that together force `lit` or, if `lit` is false, break the
    /// threshold.
    pub fn explain(&self, id: u32, lit: Lit, trail: &Trail, out: &mut Vec<Lit>) {
        let Threshold { terms, spare, .. } = &self.all[id as usize];
        let (before, mut spare) = match trail.is_true(lit) {
            true => (
                trail.origins[lit.var()].position,
                spare - terms.iter().find(|term| term.0 == lit).map_or(0, |term| term.1),
            ),
            false => (self.head as u32, *spare),
        };
        for &(other, weight) in terms {
            if spare < 0 {
                break;
            }
            if trail.is_false(other) && trail.origins[other.var()].position < before {
                out.push(other);
                spare -= weight;
            }
        }
    }
}
