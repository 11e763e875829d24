//! Passes bindings and derivations between the shards of a cluster.

use crate::incremental::clause::TableId;
use crate::incremental::meter::Flow;
use crate::incremental::peers::{Address, Parcel};
use crate::incremental::stage::{Source, Stage};
use crate::incremental::tables::{Change, Derivations};

use super::Query;
use crate::incremental::pass::Pass;
use crate::incremental::state::{Code, State};

/// A shard follows bindings that it was sent until it has posted this many rows, and then meets the others. Each of
/// them can lead to many more, so following all at once could fill the memory with those.
const ROWS_PER_MEETING: usize = 1 << 16;

impl State {
    /// Meets the other shards and does what they have sent, until none has anything left to do.
    pub fn exchange(&mut self, code: &Code, pass: Pass) -> Flow {
        // The last parcel is followed first, because its bindings are the closest to their end.
        let mut waiting: Vec<Parcel> = Vec::new();
        while !self.peers.is_alone() {
            let meeting = self.peers.meet(waiting.len() as i64, &self.terms)?;
            for parcel in meeting.parcels {
                match parcel.address {
                    Address::Table(table, change) => self.receive_rows(table, change, parcel)?,
                    _ => waiting.push(parcel),
                }
            }
            if !meeting.is_busy && meeting.sum == 0 {
                break;
            }
            while self.peers.posted() < ROWS_PER_MEETING
                && let Some(parcel) = waiting.last_mut()
            {
                self.follow_bindings(code, pass, parcel)?;
                waiting.pop_if(|parcel| parcel.rows.is_empty());
            }
        }
        Ok(())
    }

    fn receive_rows(&mut self, table: TableId, change: Change, parcel: Parcel) -> Flow {
        for (row, derivations) in parcel.rows.iter().zip(parcel.derivations) {
            self.derive(table, row, change, derivations);
        }
        self.meter.check_growth(&self.tables[table])
    }

    /// Takes bindings from the end of a parcel and follows them, until it is empty or enough rows have been posted.
    fn follow_bindings(&mut self, code: &Code, pass: Pass, parcel: &mut Parcel) -> Flow {
        let Parcel { address: Address::Query { stage, way, seed }, rows, derivations } = parcel
        else {
            unreachable!("operators are fed at a meeting of their own")
        };
        Query::run(code, self, pass, stage.clause, *seed, |query| {
            let stage = query.stage(*stage);
            while query.state.peers.posted() < ROWS_PER_MEETING
                && let Some(count) = derivations.pop()
            {
                query.load(&stage.live_after, rows.row(derivations.len()));
                rows.truncate(derivations.len());
                query.take_here(stage, &stage.ways[*way], None, count)?;
            }
            Ok(())
        })
    }
}

impl Query<'_> {
    /// Sends the binding to the other processes that may have matches for a way, and says whether this one may too.
    pub(super) fn share_out(
        &mut self,
        stage: &Stage,
        way: usize,
        derivations: Derivations,
    ) -> bool {
        let (Source::Probe { atom, .. } | Source::Rows { atom, .. }) = &stage.ways[way].source
        else {
            return true;
        };
        let State { peers, registers, tables, terms, .. } = &mut *self.state;
        let owner = peers.owner(
            tables[atom.table].form.home,
            atom.first.map(|reg| registers.words[reg]),
            terms,
        );
        for process in peers.others().filter(|&process| owner.is_none_or(|owner| owner == process))
        {
            let binding = stage.live_after.iter().map(|&reg| registers.words[reg]);
            peers.post(
                process,
                Address::Query { stage: stage.key, way, seed: self.seed },
                binding,
                Some(derivations),
            );
        }
        owner.is_none_or(|owner| owner == peers.process)
    }
}
