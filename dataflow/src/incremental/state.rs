//! What delta queries read and what they change, in one shard.

use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use tertium_core::{Fault, RowMap, Span, Terms, Word};

use super::clause::{Clause, TableId};
use super::index::Slot;
use super::meter::{Flow, Meter};
use super::peers::{Address, Peers};
use super::stage::{Seed, Stage, StageId, StageKey};
use super::tables::{Change, Derivations, Tables};
use crate::logic::{Faults, Reg, Registers};

/// This is the part of a shard that queries only read.
pub(super) struct Code {
    pub clauses: Vec<Clause>,
    /// Each table belongs to the stratum with this number.
    pub stratum_of: Vec<usize>,
    /// Stages and seeds are added while others are in use.
    pub stages: boxcar::Vec<Stage>,
    pub seeds: boxcar::Vec<Seed>,
}

/// This is what a shard keeps of each clause besides its form.
#[derive(Default)]
pub(super) struct ClauseState {
    pub first_variable: Option<Reg>,
    /// Each literal that a query has started from is listed with the number of its seed.
    pub seeds: Vec<(u8, u32)>,
    pub time: Duration,
    pub derivations: u64,
}

/// These bindings wait at one stage, each for all that agree with it.
pub(super) struct Merged {
    pub stage: StageId,
    pub bindings: RowMap,
    pub derivations: Vec<Derivations>,
}

/// This is the part of a shard that queries change.
pub(super) struct State {
    pub terms: Arc<Terms>,
    pub tables: Tables,
    pub registers: Registers,
    pub meter: Meter,
    pub peers: Peers,
    pub clauses: Vec<ClauseState>,
    pub is_profiled: bool,
    /// This is set in a stratum with a choice, where ranks decide among witnesses.
    pub needs_exact_ranks: bool,
    /// The present stratum has met these faults.
    pub faults: Faults,
    /// These warnings have been confirmed before, so a binding that meets one again is not examined.
    pub known_warnings: HashSet<(Span, Fault)>,
    /// A backward query lists here the premises of each derivation that it finds, as far as they are in its stratum.
    pub premises: Vec<Vec<(TableId, Slot)>>,
    pub compiled: HashMap<StageKey, StageId>,
    /// The present query has matched these rows in its own stratum.
    pub trail: Vec<(TableId, Slot)>,
    pub heads: Vec<Word>,
    pub head_derivations: Vec<Derivations>,
    pub merged: Vec<Merged>,
    pub scratch_words: Vec<Word>,
}

impl State {
    pub fn new(terms: Arc<Terms>, tables: Tables, peers: Peers, clauses: usize) -> State {
        let (registers, meter, faults, known_warnings, premises, compiled) = Default::default();
        let (trail, heads, head_derivations, merged, scratch_words) = Default::default();
        let clauses = (0..clauses).map(|_| ClauseState::default()).collect();
        State {
            terms,
            tables,
            registers,
            meter,
            peers,
            clauses,
            is_profiled: false,
            needs_exact_ranks: false,
            faults,
            known_warnings,
            premises,
            compiled,
            trail,
            heads,
            head_derivations,
            merged,
            scratch_words,
        }
    }

    /// Forgets the stages that were compiled, and their registers.
    pub fn forget_stages(&mut self) {
        (self.registers, self.compiled) = Default::default();
        for clause in &mut self.clauses {
            (clause.first_variable, clause.seeds) = (None, Vec::new());
        }
    }

    #[inline(always)]
    pub fn step(&mut self) -> Flow {
        if self.meter.step() { self.check() } else { Ok(()) }
    }

    #[cold]
    pub fn check(&mut self) -> Flow {
        self.meter.check(&self.terms)?;
        self.peers.check()
    }

    /// Counts derivations of a row here, or sends them to the process that has it.
    #[inline]
    pub fn derive(
        &mut self,
        table: TableId,
        row: &[Word],
        change: Change,
        derivations: Derivations,
    ) {
        if let Some(owner) = self.peers.elsewhere(row, self.tables[table].form.home, &self.terms) {
            return self.peers.post(
                owner,
                Address::Table(table, change),
                row.iter().copied(),
                Some(derivations),
            );
        }
        self.tables.open(table);
        self.tables.count(table, row, change, derivations);
    }
}
