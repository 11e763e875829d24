//! Keeps this shard's part of a circuit, which decides recursion through negation.
//!
//! In a cluster each shard has the gates of its own atoms. A circuit that propagates, or that has proved too deep to be
//! spread, is *gathered* in the first process.

use std::sync::{Arc, Mutex};

use tertium_core::lock::locked;
use tertium_core::memory::MemoryLimit;
use tertium_core::{Rows, Terms};

use super::clause::TableId;
use super::meter::{Flow, Halt, Meter};
use super::peers::Peers;
use super::state::State;
use super::tables::{Change, Derivations};
use crate::partition::{Home, Partition};
use crate::wellfounded::{self, Changes, Interruption, Letter, Link, Schematic, SharedModel, Team};

pub(super) struct Circuit {
    schematic: Schematic,
    pub model: SharedModel,
    /// The instances that have come (`true`) and gone wait here, by their wirings, until the circuit settles.
    pub edits: Vec<(usize, Rows, bool)>,
    is_too_deep: bool,
}

impl Circuit {
    pub fn new(schematic: Schematic) -> Circuit {
        let model = Arc::new(Mutex::new(wellfounded::model(schematic.clone(), true)));
        Circuit { schematic, model, edits: Vec::new(), is_too_deep: false }
    }

    /// Forgets all instances, but not how deep they were.
    pub fn clear(&mut self) {
        *self = Circuit { is_too_deep: self.is_too_deep, ..Circuit::new(self.schematic.clone()) };
    }

    fn is_spread(&self, partition: Partition) -> bool {
        partition.workers > 1 && !self.is_too_deep && self.schematic.can_spread(partition)
    }

    /// Says where the instances of a wiring have to be.
    pub fn home(&self, wiring: usize, partition: Partition) -> Home {
        if self.is_spread(partition) { self.schematic.wirings[wiring].home() } else { Home::First }
    }

    /// Settles the circuit together with the other shards, and counts the atoms that have changed into the `outputs`.
    ///
    /// After [`Halt::Ceiling`] the outputs are as they were, and the circuit is gathered from then on. It has to be
    /// cleared, and given all its instances again.
    pub fn settle(&mut self, outputs: &[TableId], state: &mut State) -> Flow {
        for ((output, sign), rows) in self.changes(state)? {
            let (table, change) =
                (outputs[output], if sign > 0 { Change::Gain } else { Change::Loss });
            if sign > 0 && (state.peers.is_alone() || self.is_spread(state.peers.partition())) {
                state.tables[table].reserve(rows.len());
            }
            for (at, row) in rows.iter().enumerate() {
                state.tables[table].prefetch_from(&rows, at);
                state.derive(table, row, change, Derivations::ONE);
            }
            state.meter.check_growth(&state.tables[table])?;
        }
        Ok(())
    }

    fn changes(&mut self, state: &mut State) -> Flow<Changes> {
        let State { peers, meter, terms, .. } = state;
        let partition = match self.is_spread(peers.partition()) {
            true => peers.partition(),
            false if self.edits.is_empty() => return Ok(Changes::new()),
            false => Partition::ALONE,
        };
        let owned = std::mem::take(&mut self.edits);
        let edits = owned.iter().map(|(wiring, rows, insert)| (*wiring, rows, *insert));
        let mut link = ShardLink { peers, meter, terms, halt: None };
        let team = &mut Team::new(partition, terms, &mut link);
        let changes = locked(&self.model).settle(&Vec::from_iter(edits), team);
        self.is_too_deep |= matches!(changes, Err(Interruption::TooDeep));
        changes.map_err(|_| link.halt.unwrap_or(Box::new(Halt::Ceiling)))
    }
}

struct ShardLink<'a> {
    peers: &'a mut Peers,
    meter: &'a Meter,
    terms: &'a Terms,
    /// This says why the link has stopped the work.
    halt: Option<Box<Halt>>,
}

impl ShardLink<'_> {
    fn stop(&mut self, halt: Box<Halt>) -> Interruption {
        self.halt = Some(halt);
        Interruption::Stopped
    }
}

impl Link for ShardLink<'_> {
    fn exchange(&mut self, letters: Vec<Letter>) -> Result<Vec<Letter>, Interruption> {
        self.peers.correspond(letters, self.terms).map_err(|halt| self.stop(halt))
    }

    fn check(&mut self) -> Result<(), Interruption> {
        self.meter.budget.check().map_err(|reason| self.stop(self.meter.stop(reason)))
    }

    fn memory_limit(&self) -> Option<MemoryLimit> {
        self.meter.budget.memory
    }
}
