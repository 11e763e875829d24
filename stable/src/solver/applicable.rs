//! Until its first conflict, the search decides as the backtracking fixpoint does: it applies applicable
//! rules.
//!
//! A rule is applicable if its positive goals hold, its head does not yet, and none of its negated atoms
//! is true. To apply it is to assume those false. On the stable version of a choice program this never
//! leads to a conflict, which no choice by activity would promise. The lowest stratum goes first, so that this
//! holds too where one choice rests on what another has not picked.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::lit::Lit;
use super::trail::Trail;
use crate::context::Condition;
use crate::lists::Lists;

struct Candidate {
    head: Lit,
    assumption: Lit,
    stratum: u32,
    /// This many of the rule's positive goals do not hold yet.
    missing: u32,
}

#[derive(Default)]
pub(crate) struct Applicable {
    candidates: Vec<Candidate>,
    /// If the search is traced, this list says in the program's terms what each candidate assumes.
    told: Vec<Condition>,
    /// Each pair is a literal and a candidate that waits for it. The first decision turns the pairs into
    /// `waiting`.
    waits: Vec<(u32, u32)>,
    waiting: Lists,
    /// The candidates with no goal missing are queued here by stratum.
    ready: BinaryHeap<Reverse<(u32, u32)>>,
    /// The literals of the trail before this place have been seen.
    head: usize,
}

impl Applicable {
    pub fn add(
        &mut self,
        head: Lit,
        stratum: u32,
        positive: impl Iterator<Item = Lit>,
        assumption: Lit,
        told: Option<Condition>,
    ) {
        let (id, before) = (self.candidates.len() as u32, self.waits.len());
        self.waits.extend(positive.map(|lit| (lit.0, id)));
        let missing = (self.waits.len() - before) as u32;
        self.candidates.push(Candidate { head, assumption, stratum, missing });
        self.told.extend(told);
        self.ready.extend((missing == 0).then_some(Reverse((stratum, id))));
    }

    /// Returns what the next applicable rule assumes.
    pub(super) fn next(&mut self, trail: &Trail) -> Option<(Lit, Option<Condition>)> {
        if self.candidates.is_empty() {
            return None;
        }
        if !self.waits.is_empty() {
            self.waiting = Lists::new(&std::mem::take(&mut self.waits));
        }
        for &id in trail.lits[self.head..].iter().flat_map(|lit| self.waiting.get(lit.index())) {
            let Candidate { missing, stratum, .. } = &mut self.candidates[id as usize];
            *missing -= 1;
            self.ready.extend((*missing == 0).then_some(Reverse((*stratum, id))));
        }
        self.head = trail.lits.len();
        while let Some(Reverse((_, id))) = self.ready.pop() {
            let Candidate { head, assumption, .. } = self.candidates[id as usize];
            if !trail.is_true(head) && trail.value(assumption) == 0 {
                return Some((assumption, self.told.get(id as usize).cloned()));
            }
        }
        None
    }

    pub fn retire(&mut self) {
        if !self.candidates.is_empty() {
            *self = Applicable::default();
        }
    }
}
