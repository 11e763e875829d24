//! The first process gives each order to the others, and then all carry it out together.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tertium_core::memory::MemoryLimit;
use tertium_core::rule::Term;
use tertium_core::{Budget, Rows, Terms, Value};

use crate::cluster::Share;
use crate::incremental::clause::{FlatProgram, TableId};
use crate::incremental::meter::{Flow, Halt};
use crate::incremental::peers::{Address, Peers};
use crate::incremental::tables::Change;
use crate::logic::Faults;

use super::Shard;
use super::facts::Stated;

/// Each process holds itself against these limits. The first one also watches the time and the flags.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Limits {
    atoms: Option<u64>,
    memory: Option<MemoryLimit>,
    terms: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Order {
    /// All processes state the facts that they have read.
    State(Vec<Stated>),
    Load(Vec<TableId>, Limits),
    Commit(Limits),
    Undo,
    Read(TableId, Vec<Vec<Term>>),
    Gather(TableId),
    Contains(TableId, Vec<Value>),
}

impl Limits {
    pub fn of(budget: &Budget) -> Limits {
        Limits { atoms: budget.atoms, memory: budget.memory, terms: budget.terms }
    }
}

impl Shard {
    /// Starts the first process's shard, with nothing loaded, and has the others start theirs.
    pub fn lead(program: FlatProgram, terms: Arc<Terms>, mut peers: Peers) -> Flow<Shard> {
        peers.share(Some(&program), &terms)?;
        Ok(Shard::new(program, terms, peers))
    }

    /// Runs the shard of another process, which has read this share of the facts. Returns why no more orders will come.
    pub fn follow(mut peers: Peers, mut share: Share) -> String {
        let terms = std::mem::take(&mut share.terms);
        let followed = peers.share::<FlatProgram>(None, &terms).and_then(|programs| -> Flow {
            let mut shard =
                Shard::new(programs.into_iter().next().unwrap_or_default(), terms, peers);
            loop {
                for order in shard.state.peers.share(None, &shard.state.terms)? {
                    shard.obey(order, &mut share).or_else(|halt| {
                        if let Halt::Lost(_) = *halt { Err(halt) } else { Ok(()) }
                    })?;
                }
            }
        });
        if let Some(Halt::Lost(why)) = followed.err().map(|halt| *halt) {
            why
        } else {
            String::new()
        }
    }

    fn obey(&mut self, order: Order, share: &mut Share) -> Flow {
        let budget =
            |Limits { atoms, memory, terms }| Budget { atoms, memory, terms, ..Budget::default() };
        match order {
            Order::State(stated) => self.state_facts(stated, std::mem::take(&mut share.facts)),
            Order::Load(tables, limits) => self.load(&tables, &budget(limits)).map(drop),
            Order::Commit(limits) => {
                self.collect(|_| {});
                self.commit(&mut std::iter::empty(), &budget(limits)).map(drop)
            }
            Order::Undo => self.undo().map(drop),
            Order::Read(table, patterns) => self.read(table, &patterns).map(drop),
            Order::Gather(table) => self.gather(table).map(drop),
            Order::Contains(table, row) => self
                .contains(
                    table,
                    &Vec::from_iter(row.iter().map(|value| self.state.terms.word(value))),
                )
                .map(drop),
        }
    }

    pub(super) fn order(&mut self, order: impl FnOnce() -> Order) -> Flow {
        if !self.state.peers.is_alone() && self.state.peers.process == 0 {
            self.state.peers.share(Some(&order()), &self.state.terms)?;
        }
        Ok(())
    }

    pub(super) fn send_to_first(
        &mut self,
        mut lists: Vec<(TableId, bool, Rows)>,
    ) -> Flow<Vec<(TableId, bool, Rows)>> {
        let peers = &mut self.state.peers;
        for (table, came, rows) in lists.extract_if(.., |_| peers.process != 0).collect::<Vec<_>>()
        {
            let address = Address::Table(table, if came { Change::Gain } else { Change::Loss });
            rows.iter().for_each(|row| peers.post(0, address, row.iter().copied(), None));
        }
        for parcel in peers.meet(0, &self.state.terms)?.parcels {
            if let Address::Table(table, change) = parcel.address {
                lists.push((table, change == Change::Gain, parcel.rows));
            }
        }
        Ok(lists)
    }

    pub(super) fn share_faults(&mut self, mut faults: Faults) -> Flow<Faults> {
        self.state
            .peers
            .share(Some(&faults), &self.state.terms)?
            .into_iter()
            .for_each(|theirs| faults.absorb(theirs));
        Ok(faults)
    }
}
