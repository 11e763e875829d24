//! Merges the bindings that differ only in variables which are no longer needed, so that a long rule does not walk
//! every path.

use tertium_core::{RowMap, Word};

use crate::incremental::meter::Flow;
use crate::incremental::stage::{HEAD, Stage, Way};
use crate::incremental::tables::{Change, Derivations};

use super::Query;
use crate::incremental::state::{Merged, State};

/// A query merges bindings only after this many steps, so that a small one allocates nothing.
const MERGE_AFTER: u64 = 2048;

/// At most this many merged bindings wait at one stage. Others go on by themselves.
const MAX_MERGED: usize = 1 << 22;

impl Query<'_> {
    /// Has the binding wait at the next stage, together with those that agree with it on all that is still needed.
    /// Says whether it does.
    #[inline(never)]
    pub(super) fn merge(&mut self, way: &Way, next: &Stage, derivations: Derivations) -> bool {
        let State { merged, registers, scratch_words, meter, needs_exact_ranks, .. } =
            &mut *self.state;
        let Some(stage) = way
            .compiled
            .get()
            .filter(|_| meter.steps - self.start > MERGE_AFTER && self.seed != HEAD)
        else {
            return false;
        };
        scratch_words.clear();
        scratch_words.extend(next.live_before.iter().map(|&reg| registers.words[reg]));
        if *needs_exact_ranks {
            scratch_words
                .extend([derivations.rank >> 32, derivations.rank].map(|half| Word(half as u32)));
        }
        let at = merged.iter().position(|merged| merged.stage == stage).unwrap_or_else(|| {
            merged.push(Merged {
                stage,
                bindings: RowMap::new(scratch_words.len()),
                derivations: Vec::new(),
            });
            merged.len() - 1
        });
        let Merged { bindings, derivations: waiting, .. } = &mut merged[at];
        if waiting.len() >= MAX_MERGED && bindings.get(scratch_words).is_none() {
            return false;
        }
        let slot = bindings.get_or_insert(scratch_words, |slot| slot) as usize;
        match waiting.get_mut(slot) {
            None => waiting.push(derivations),
            Some(all) => {
                all.count = all.count.saturating_add(derivations.count);
                // The rank errs to the side on which the head knows of too few supports.
                all.rank = if self.pass.change == Change::Gain {
                    all.rank.max(derivations.rank)
                } else {
                    all.rank.min(derivations.rank)
                };
            }
        }
        true
    }

    /// Lets the merged bindings go on, those that have come the shortest way first, and counts the last derivations.
    pub(super) fn finish(&mut self) -> Flow {
        let progress =
            |merged: &Merged| self.code.stages[merged.stage as usize].key.done.count_ones();
        while let Some(at) =
            (0..self.state.merged.len()).min_by_key(|&at| progress(&self.state.merged[at]))
        {
            let Merged { stage, bindings, derivations } = self.state.merged.swap_remove(at);
            let stage = &self.code.stages[stage as usize];
            for (slot, derivations) in (0..).zip(derivations) {
                self.load(&stage.live_before, bindings.row(slot));
                self.enter(stage, derivations)?;
            }
        }
        self.flush()
    }
}
