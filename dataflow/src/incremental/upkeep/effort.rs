//! Limits the work that a change may spend on deletions and on searches for other supports.

use crate::incremental::clause::TableId;
use crate::incremental::index::Slot;
use crate::incremental::meter::{Flow, Halt};
use crate::incremental::state::State;
use crate::incremental::tables::Change;

use super::Upkeep;

/// Taking derivations away may cost this many steps, and one in `CEILING_SHARE` of those of computing afresh.
const LEAST_CEILING: u64 = 512;
const CEILING_SHARE: u64 = 5;
/// Any rescue may take this many steps, besides its share of the stratum's patience.
const RESCUE_STEPS: u64 = 24;
/// The patience is at least this many steps, and one in `PATIENCE_SHARE` of those of computing afresh.
const LEAST_PATIENCE: u64 = 256;
const PATIENCE_SHARE: u64 = 1000;

impl Upkeep<'_> {
    /// Limits what taking derivations away may cost, and gives up at once if most of the input has changed.
    pub(super) fn set_ceiling(&mut self) -> Flow {
        let changes = |&table: &TableId| {
            (self.state.tables[table].added.len() + self.state.tables[table].removed.len()) as u64
        };
        let changed: u64 = self.stratum.changed_inputs.iter().map(changes).sum();
        if changed > LEAST_CEILING + self.stratum.cost {
            let rows: usize =
                self.stratum.inputs.iter().map(|&table| self.state.tables[table].len).sum();
            if 2 * changed > rows as u64 {
                return Err(Box::new(Halt::Ceiling));
            }
        }
        self.state
            .meter
            .allow(Some(LEAST_CEILING + 4 * changed + self.stratum.cost / CEILING_SHARE));
        Ok(())
    }

    /// Gives up once the deletions have taken a share of the stratum's rows. All processes come to the same verdict
    /// in the same round, however many there are.
    pub(super) fn check_deleted_rows(&mut self) -> Flow {
        let State { peers, tables, terms, .. } = &mut *self.state;
        let deleted = peers.meet(self.deleted as i64, terms)?.sum as u64;
        if deleted > LEAST_CEILING {
            let own: usize = self.stratum.tables.iter().map(|&table| tables[table].old_len).sum();
            if deleted > peers.meet(own as i64, terms)?.sum as u64 / CEILING_SHARE {
                return Err(Box::new(Halt::Ceiling));
            }
        }
        Ok(())
    }

    pub(super) fn patience(&self) -> u64 {
        self.stratum.patience.max(LEAST_PATIENCE + self.stratum.cost / PATIENCE_SHARE)
    }

    /// Searches that failed may take as long next time as the deletions which followed them. If they cost more than
    /// those did, they get less time.
    pub(super) fn adapt_patience(&mut self, is_abandoned: bool) {
        let most = self.stratum.cost / CEILING_SHARE;
        let deleting =
            if is_abandoned { most } else { self.steps[Change::Loss as usize].min(most) };
        if self.wasted > 0 {
            self.stratum.patience = if deleting > self.wasted {
                deleting.max(self.stratum.patience)
            } else {
                self.stratum.patience / 2
            };
        }
    }

    pub(super) fn rescue(&mut self, table: TableId, slot: Slot, steps: u64) -> Flow<bool> {
        let start = self.state.meter.steps;
        let is_rescued = self.scratch.search.rescue(
            (table, slot),
            steps,
            &self.stratum.heads,
            self.lower,
            self.code,
            self.state,
        )?;
        self.scratch.paths.rescued += u64::from(is_rescued);
        self.wasted += if is_rescued { 0 } else { self.state.meter.steps - start };
        Ok(is_rescued)
    }

    /// Shares the patience that is left among so many rows.
    pub(super) fn steps_for_each_rescue(&self, rows: usize) -> u64 {
        RESCUE_STEPS + self.patience().saturating_sub(self.wasted) / rows.max(1) as u64
    }
}
