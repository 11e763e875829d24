//! Settling brings a circuit to its well-founded model.
//!
//! It alternates the two halves of the alternating fixpoint, each from where it last stopped. It derives what is true or
//! false, and then what is still possible. The gates that are left over are an unfounded set.
//!
//! The gates may be spread over a [`Team`]. Each step is then taken on all workers before any goes on to the next. Ranks
//! are logical clocks: a worker that hears of a rank gives only higher ones from then on.

use std::collections::VecDeque;

use super::Circuit;
use crate::wellfounded::gate::{RankedState, State, Weight};
use crate::wellfounded::reranking::{RANK_GAP, Reranking};
use crate::wellfounded::team::{Interruption, SLICE, Team};
use crate::wellfounded::wires::GateId;

/// In one settling, reranking may look at this many wires, and at `STEPS_PER_GATE` more for each gate that was rewired.
const RERANKING_STEPS: usize = 256;
const STEPS_PER_GATE: usize = 2;

impl<W: Weight> Circuit<W> {
    /// Computes the model. It calls `report` for each gate that has changed or is now unused, with its old state, its
    /// new state, and whether it is unused. The number of an unused gate is free again afterwards.
    pub fn settle(
        &mut self,
        team: &mut Team,
        mut report: impl FnMut(GateId, State, State, bool),
    ) -> Result<(), Interruption> {
        if self.features.removable && !self.features.propagates && team.is_alone() {
            self.reranking_steps = RERANKING_STEPS + STEPS_PER_GATE * self.touched.len();
        }
        // The gates first have to hear of the sources of their new wires, and of those that have gone.
        self.everywhere(team, |_| {})?;
        for index in 0..self.touched.len() {
            let id = self.touched[index];
            match self.gates[id as usize].state {
                State::Open => self.reopened(id),
                _ => self.examine(id),
            }
        }
        if self.reranking_steps > 0 && !self.unsupported.is_empty() {
            self.decide_new_gates(team)?;
        }
        // Deriving from a reason that is about to go would be wasted, so retraction comes first.
        self.everywhere(team, Circuit::retract)?;
        if !self.is_halted() {
            self.decidable.extend(self.deferred.drain(..));
            self.distinct_deferred = 0;
        }
        loop {
            self.everywhere(team, Circuit::derive)?;
            // Without loops, an undefined gate that loses its margin is false, so no worker has anything to retract.
            if self.features.has_loops || team.is_alone() {
                self.everywhere(team, Circuit::retract)?;
            }
            self.unsupported.clear();
            if !self.falsify_unfounded(team)? {
                break;
            }
        }
        // Sorting after every change would make each cost as much as the whole list while the alarm lasts.
        if self.deferred.len() > 2 * self.distinct_deferred {
            self.deferred.sort_unstable();
            self.deferred.dedup();
            self.distinct_deferred = self.deferred.len();
        }
        for id in self.touched.drain(..) {
            let gate = &mut self.gates[id as usize];
            let unused = gate.is_unused();
            if unused || gate.settled != gate.state {
                report(id, gate.settled, gate.state, unused);
            }
            (gate.settled, gate.touched) = (gate.state, false);
            if unused {
                self.free.push(id);
                self.ladders.forget(id);
            }
        }
        Ok(())
    }

    /// Has all workers take a step, and take it again on what they hear from each other, until none has more to tell.
    fn everywhere(&mut self, team: &mut Team, step: fn(&mut Self)) -> Result<(), Interruption> {
        loop {
            step(self);
            if team.is_alone() {
                return Ok(());
            }
            let is_busy = !self.signals.is_empty();
            self.post_signals(team);
            if !team.deliver(is_busy, |_, parcel| self.hear(parcel))? {
                return Ok(());
            }
            team.descend(&mut self.depth)?;
        }
    }

    /// Says whether there is room for more signals. If there is not, a step pauses until the workers have met.
    #[inline(always)]
    fn may_signal(&self) -> bool {
        self.signals.len() < SLICE
    }

    fn is_halted(&self) -> bool {
        self.alarm.is_some_and(|alarm| self.gates[alarm as usize].state == State::True)
    }

    /// Derives all that is true or false. The rungs come last, so that a sum is used when it is complete.
    fn derive(&mut self) {
        loop {
            while self.may_signal()
                && let Some(id) = self.decidable.pop_front()
            {
                match self.gates[id as usize].verdict() {
                    Some(State::True) if self.is_halted() => self.deferred.push(id),
                    Some(verdict) => self.change(id, verdict),
                    None => {}
                }
            }
            if self.is_halted() || self.ladders.is_settled() {
                return;
            }
            while let Some(rung) = self.ladders.reach(self.last_rank + RANK_GAP) {
                self.adjust(rung, (-1).into(), (-1).into());
                self.change(rung, State::True);
            }
        }
    }

    /// Gives the new gates their states before anything is retracted, so that reranking can find reasons among them.
    /// If such a state rests on one that is retracted afterwards, it loses its margin as any other does.
    fn decide_new_gates(&mut self, team: &mut Team) -> Result<(), Interruption> {
        let mut older = VecDeque::new();
        while let Some(id) = self.decidable.pop_front() {
            let gate = &self.gates[id as usize];
            match gate.verdict() {
                Some(verdict) if gate.state == State::Open => self.change(id, verdict),
                Some(_) => older.push_back(id),
                None => {}
            }
        }
        self.decidable = older;
        self.falsify_unfounded(team).map(drop)
    }

    /// Opens the gates whose reasons no longer suffice.
    fn retract(&mut self) {
        while self.may_signal()
            && let Some(id) = self.unsupported.pop()
        {
            if self.gates[id as usize].is_unsupported() && !self.rerank(id) {
                self.change(id, State::Open);
                self.reopened(id);
            }
        }
    }

    /// Tries to keep the state of a gate that has lost its margin, and says whether that worked.
    #[inline]
    fn rerank(&mut self, id: GateId) -> bool {
        let steps = &mut self.reranking_steps;
        *steps > 0 && Reranking { gates: &mut self.gates, wires: &self.wires, steps }.restore(id)
    }

    /// Makes every open gate undefined that is founded. The others are an unfounded set. It makes them false, and says
    /// whether there were any.
    fn falsify_unfounded(&mut self, team: &mut Team) -> Result<bool, Interruption> {
        self.founded.clone_from(&self.open);
        // Without loops, every open gate is founded, and no other worker has to hear of it.
        let may_cross = self.features.has_loops && !team.is_alone();
        if may_cross {
            self.everywhere(team, Circuit::found)?;
        } else {
            self.found();
        }
        let mut unfounded = std::mem::take(&mut self.open);
        unfounded.retain(|&id| self.gates[id as usize].state == State::Open);
        let mut has_any = !unfounded.is_empty();
        if may_cross {
            // The members of the set get one rank on all workers.
            for letter in team.meet(self.last_rank << 1 | u64::from(has_any))? {
                self.last_rank = self.last_rank.max(letter.number >> 1);
                has_any |= letter.number & 1 == 1;
            }
        }
        self.last_rank += RANK_GAP;
        let before: Vec<RankedState> =
            unfounded.iter().map(|&id| self.restate(id, State::False)).collect();
        unfounded.iter().zip(before).for_each(|(&id, before)| self.announce(id, before));
        Ok(has_any)
    }

    /// Makes the open gates undefined whose founded inputs suffice.
    fn found(&mut self) {
        while self.may_signal()
            && let Some(id) = self.founded.pop()
        {
            let gate = &self.gates[id as usize];
            if gate.state == State::Open && gate.slack >= gate.unfounded {
                self.change(id, State::Undefined);
            }
        }
    }

    fn reopened(&mut self, id: GateId) {
        self.open.push(id);
        self.examine(id);
    }
}
