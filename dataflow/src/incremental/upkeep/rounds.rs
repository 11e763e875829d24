//! The rounds in which the rows of a recursion go and come.

use crate::incremental::clause::TableId;
use crate::incremental::meter::Flow;
use crate::incremental::pass::Pass;
use crate::incremental::state::State;
use crate::incremental::table::{DELTA, IS, QUEUED, Rank, UNSUPPORTED};
use crate::incremental::tables::Change;

use super::{LARGE_TABLE, Upkeep};

/// The ranks of two rounds are this far apart, which leaves room for a rescue to put rows between them.
const RANK_GAP: Rank = 1 << 22;

/// The work that a recursion can have left, in the order in which it is done. Helpers settle level by level before the
/// relations of the rules go one round further, so that those have the same rounds as in a single run.
mod urgency {
    pub const DELETION: i64 = 0;
    pub const RELATIONS: i64 = i64::MAX - 1;
    pub const NONE: i64 = i64::MAX;

    pub fn of_level(level: u32) -> i64 {
        if level == 0 { RELATIONS } else { level.into() }
    }
}

impl Upkeep<'_> {
    /// Does all that is left, until the stratum has its new state.
    pub(super) fn settle(&mut self) -> Flow {
        loop {
            match self.next_urgency()? {
                urgency::NONE if self.repair()? || self.take_scheduled_step()? => {}
                urgency::NONE => break,
                urgency::DELETION => self.deletion_round()?,
                urgency => self.rounds(urgency)?,
            }
        }
        if !self.stratum.is_recursive {
            for at in 0..self.state.tables.touched.len() {
                let table = self.state.tables.touched[at];
                self.state.tables[table].follow_counts();
            }
        }
        Ok(())
    }

    /// Runs insertion rounds for as long as nothing more urgent comes up.
    fn rounds(&mut self, mut urgency: i64) -> Flow {
        while urgency != urgency::NONE && urgency != urgency::DELETION {
            self.insertion_round(urgency)?;
            urgency = self.next_urgency()?;
        }
        Ok(())
    }

    /// Returns the most urgent work that any shard has. Derivations on their way to other shards arrive first.
    fn next_urgency(&mut self) -> Flow<i64> {
        if !self.stratum.operators.is_empty() {
            self.state.exchange(self.code, Pass::of_round(Change::Gain, self.lower))?;
        }
        if !self.stratum.is_recursive {
            return Ok(urgency::NONE);
        }
        let own = if self.state.tables.unsupported.is_empty() {
            self.next_insertion()
        } else {
            Some(urgency::DELETION)
        };
        self.state.peers.least(own.unwrap_or(urgency::NONE), &self.state.terms)
    }

    pub(super) fn next_insertion(&self) -> Option<i64> {
        let ranges = self
            .scratch
            .changed_aggregates
            .iter()
            .map(|&place| self.stratum.operators[place].form.outputs[0]);
        let tables = self.state.tables.waiting.iter().copied().chain(ranges);
        tables.map(|table| urgency::of_level(self.state.tables[table].form.level)).min()
    }

    /// Lets the queued rows of the tables with this urgency come, and counts what follows from them.
    pub(super) fn insertion_round(&mut self, urgency: i64) -> Flow {
        let is_due = |state: &State, table: TableId| {
            urgency::of_level(state.tables[table].form.level) == urgency
        };
        let mut at = 0;
        while let Some(&place) = self.scratch.changed_aggregates.get(at) {
            let aggregate = &mut self.stratum.operators[place];
            if is_due(self.state, aggregate.form.outputs[0]) {
                aggregate.give(self.stratum.clock, self.state)?;
                self.scratch.changed_aggregates.swap_remove(at);
            } else {
                at += 1;
            }
        }
        self.start_insertion_round();
        at = 0;
        while let Some(&id) = self.state.tables.waiting.get(at) {
            if !is_due(self.state, id) {
                at += 1;
                continue;
            }
            self.state.tables.waiting.swap_remove(at);
            let table = &mut self.state.tables[id];
            let mut slots =
                std::mem::replace(&mut table.queued, self.scratch.spare.pop().unwrap_or_default());
            slots.retain(|&slot| {
                table.unset(slot, QUEUED);
                let comes = table.count(slot) > 0;
                if comes {
                    table.enter_round(slot, self.stratum.clock);
                }
                comes
            });
            self.scratch.round.push((id, slots));
        }
        self.run_round(Change::Gain)
    }

    pub(super) fn start_insertion_round(&mut self) {
        self.stratum.clock += RANK_GAP;
    }

    /// Lets the rows without a support go, but for those that can be rescued, and counts what is lost with them.
    pub(super) fn deletion_round(&mut self) -> Flow {
        let mut rows = std::mem::take(&mut self.state.tables.unsupported);
        rows.sort_unstable_by_key(|&(table, slot)| (self.state.tables[table].rank(slot), table));
        let steps = self.steps_for_each_rescue(rows.len());
        for (id, slot) in rows.drain(..) {
            let table = &self.state.tables[id];
            let is_supported = table.supports(slot) > 0
                || (table.count(slot) > 0
                    && self.may_take_short_cuts()
                    && self.rescue(id, slot, steps)?);
            self.state.tables.open(id);
            self.state.tables[id].unset(slot, UNSUPPORTED);
            if is_supported {
                continue;
            }
            self.state.tables[id].set(slot, DELTA);
            self.scratch.paths.deleted += 1;
            self.deleted += 1;
            self.scratch.add_to_round(id, slot);
        }
        self.state.tables.unsupported = rows;
        self.has_detoured |= self.lower == IS;
        self.run_round(Change::Loss)
    }

    /// Counts what follows from the rows of the present round, all of which come or all of which go.
    pub(super) fn run_round(&mut self, change: Change) -> Flow {
        let (start, pass) = (self.state.meter.steps, Pass::of_round(change, self.lower));
        let mut round = std::mem::take(&mut self.scratch.round);
        self.state.step()?;
        round
            .iter()
            .try_for_each(|(table, slots)| self.run_triggers(*table, slots, false, pass))?;
        self.state.exchange(self.code, pass)?;
        for (id, slots) in &round {
            for &slot in slots {
                let table = &mut self.state.tables[*id];
                table.unset(slot, DELTA);
                if change == Change::Loss {
                    table.leave(slot);
                    if table.count(slot) > 0 {
                        self.state.tables.queue(*id, slot);
                    }
                }
            }
        }
        for (id, mut slots) in round.drain(..) {
            self.tell_operators(id, &slots, change)?;
            if let (Change::Loss, Some(schedule)) = (change, &mut self.stratum.schedule) {
                schedule.note_losses(id, &slots, &self.state.tables[id]);
            }
            slots.clear();
            slots.shrink_to(LARGE_TABLE);
            self.scratch.spare.push(slots);
        }
        self.scratch.round = round;
        self.steps[change as usize] += self.state.meter.steps - start;
        if self.stratum.operators.is_empty() {
            Ok(())
        } else {
            self.state.exchange(self.code, pass)
        }
    }
}
