//! Runs the steps that the [schedule](crate::incremental::schedule) of a recursion gives.

use super::Upkeep;
use crate::incremental::meter::Flow;
use crate::incremental::pass::Pass;
use crate::incremental::schedule::Step;
use crate::incremental::table::DELTA;
use crate::incremental::tables::Change;

impl Upkeep<'_> {
    /// Computes the levels of the stratum's schedule, if it has one. Says whether the stratum can be computed.
    pub(super) fn load_levels(&mut self) -> Flow<bool> {
        let Some(schedule) = &mut self.stratum.schedule else { return Ok(true) };
        let is_acyclic = schedule.load_levels(self.state);
        Ok(self.state.peers.least(is_acyclic.into(), &self.state.terms)? == 1)
    }

    /// Brings the levels up to date, and says whether the stratum is to follow the transaction.
    ///
    /// It follows neither one that brings a cycle, nor the next, which undoes that. So its rows stay as they were.
    pub(super) fn update_levels(&mut self, transaction: u64, undoes: bool) -> Flow<bool> {
        let Some(schedule) = &mut self.stratum.schedule else { return Ok(true) };
        let is_taken_back = undoes && schedule.refused.take() == Some(transaction - 1);
        let is_acyclic = schedule.update_levels(self.state);
        let is_acyclic = self.state.peers.least(is_acyclic.into(), &self.state.terms)? == 1;
        schedule.refused = (!is_acyclic).then_some(transaction);
        Ok(is_acyclic && !is_taken_back)
    }

    /// Takes the schedule's next step, and says whether more may follow. The clauses must have settled.
    pub(super) fn take_scheduled_step(&mut self) -> Flow<bool> {
        let Some(schedule) = &mut self.stratum.schedule else { return Ok(false) };
        self.state.step()?;
        let mut rows = std::mem::take(&mut self.scratch.scheduled);
        let own = schedule.next(&mut self.stratum.operators, self.state, &mut rows);
        self.state.exchange(self.code, Pass::of_round(Change::Gain, self.lower))?;
        // Only the first process has work, and `Done` is the last of the steps.
        let step = Step::ALL[self.state.peers.least(own as i64, &self.state.terms)? as usize];
        if step == Step::Enter {
            self.start_insertion_round();
        }
        for (table, slot) in rows.drain(..) {
            self.state.tables.open(table);
            match step {
                Step::Enter => self.state.tables[table].enter_round(slot, self.stratum.clock),
                _ => self.state.tables[table].set(slot, DELTA),
            }
            self.scratch.add_to_round(table, slot);
        }
        self.scratch.scheduled = rows;
        match step {
            Step::Enter => self.run_round(Change::Gain)?,
            Step::Evict => {
                self.has_detoured = true;
                self.run_round(Change::Loss)?;
            }
            Step::Restart => self.recompute()?,
            Step::Revise | Step::Done => {}
        }
        Ok(!matches!(step, Step::Restart | Step::Done))
    }
}
