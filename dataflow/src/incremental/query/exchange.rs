//! Passes bindings and derivations between the shards of a cluster.

use crate::incremental::meter::Flow;
use crate::incremental::peers::{Address, Parcel};
use crate::incremental::stage::{Source, Stage};
use crate::incremental::tables::Derivations;

use super::Query;
use crate::incremental::pass::Pass;
use crate::incremental::state::{Code, State};

impl State {
    /// Meets the other shards and does what they have sent, until none has anything left to send.
    pub fn exchange(&mut self, code: &Code, pass: Pass) -> Flow {
        while !self.peers.is_alone() {
            let meeting = self.peers.meet(0, &self.terms)?;
            meeting.parcels.into_iter().try_for_each(|parcel| self.receive(code, pass, parcel))?;
            if !meeting.is_busy {
                break;
            }
        }
        Ok(())
    }

    fn receive(
        &mut self,
        code: &Code,
        pass: Pass,
        Parcel { address, rows, derivations }: Parcel,
    ) -> Flow {
        let mut rows = rows.iter().zip(derivations);
        match address {
            Address::Table(table, change) => {
                rows.for_each(|(row, derivations)| self.derive(table, row, change, derivations));
                self.meter.check_growth(&self.tables[table])
            }
            Address::Operator(..) => unreachable!("operators are fed at a meeting of their own"),
            Address::Query { stage, way, seed } => {
                Query::run(code, self, pass, stage.clause, seed, |query| {
                    let stage = query.stage(stage);
                    rows.try_for_each(|(row, derivations)| {
                        query.load(&stage.live_after, row);
                        query.take_here(stage, &stage.ways[way], None, derivations)
                    })
                })
            }
        }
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
