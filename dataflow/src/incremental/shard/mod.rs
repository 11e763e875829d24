//! One process's share of the tables, and the transactions on it.

mod facts;
mod load;
mod orders;
mod profile;
mod read;
mod transaction;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::{Marks, Rows, Terms};

pub(crate) use self::facts::Stated;
pub(crate) use self::transaction::Report;
use crate::incremental::clause::{FlatProgram, OperatorKind, TableId};
use crate::incremental::meter::{Flow, Observer};
use crate::incremental::operator::Machine;
use crate::incremental::peers::Peers;
use crate::incremental::state::{Code, State};
use crate::incremental::stratum::Stratum;
use crate::incremental::table::Table;
use crate::incremental::tables::Tables;
use crate::incremental::upkeep::Scratch;
use crate::logic::Faults;
use crate::rewrite::Tally;
use crate::snapshot::Snapshot;
use crate::wellfounded::SharedModel;

pub(crate) struct Shard {
    code: Code,
    state: State,
    strata: Vec<Stratum>,
    /// Each table is read by these later strata.
    readers: Vec<Vec<usize>>,
    scratch: Scratch,
    /// The present transaction has touched these tables, and these strata wait for their turn in it.
    touched: Vec<TableId>,
    due: BinaryHeap<Reverse<usize>>,
    transactions: u64,
    /// The last transaction made these changes to the stated facts.
    last: Vec<(TableId, bool, Rows)>,
    /// The tables that have been read have sorted copies of this process's rows here.
    snapshots: HashMap<TableId, Snapshot>,
    /// The next loading of each choice, by its number, starts with these witnesses.
    pub witnesses: Vec<(usize, Rows)>,
    /// This is set unless no transaction will come, so that the indexes which those need are worth building.
    pub lives_on: bool,
    /// Unused terms are freed once the table of terms has this many.
    collect_at: Option<usize>,
}

impl Shard {
    fn new(program: FlatProgram, terms: Arc<Terms>, peers: Peers) -> Shard {
        let (mut clauses, mut stratum_of) = (Vec::new(), vec![0; program.tables.len()]);
        let mut readers = vec![Vec::new(); program.tables.len()];
        let schedules = program.strata.iter().flat_map(|form| &form.schedule);
        let contests = schedules.flat_map(|schedule| &schedule.contests);
        let contested = Vec::from_iter(contests.map(|it| (it.candidates, it.key_columns())));
        let strata: Vec<Stratum> = program
            .strata
            .into_iter()
            .map(|form| Stratum::new(form, &mut clauses, &terms))
            .collect();
        for (number, stratum) in strata.iter().enumerate() {
            stratum.tables.iter().for_each(|&table| stratum_of[table] = number);
            stratum.inputs.iter().for_each(|&table| readers[table].push(number));
        }
        let all = program
            .tables
            .into_iter()
            .zip(&stratum_of)
            .map(|(form, &stratum)| Table::new(form, strata[stratum].is_recursive));
        let mut tables = Tables { all: all.collect(), ..Tables::default() };
        contested.iter().for_each(|(table, key)| tables[*table].hold_contest(key));
        let state = State::new(terms, tables, peers, clauses.len());
        let code =
            Code { clauses, stratum_of, stages: boxcar::Vec::new(), seeds: boxcar::Vec::new() };
        let (scratch, touched, due, last, snapshots, witnesses) = Default::default();
        Shard {
            code,
            state,
            strata,
            readers,
            scratch,
            touched,
            due,
            transactions: 0,
            last,
            snapshots,
            witnesses,
            lives_on: true,
            collect_at: None,
        }
    }

    pub fn observe(&mut self, observer: Option<Observer>, is_profiled: bool) {
        (self.state.meter.observer, self.state.is_profiled) = (observer, is_profiled);
    }

    pub fn take_observer(&mut self) -> Option<Observer> {
        self.state.meter.observer.take()
    }

    pub fn terms(&self) -> &Arc<Terms> {
        &self.state.terms
    }

    /// Returns how many rows the table has, which in a cluster is an estimate.
    pub fn estimate(&self, table: TableId) -> usize {
        self.state.tables[table].len * self.state.peers.processes()
    }

    /// Says whether the table is computed and kept current.
    pub fn is_loaded(&self, table: TableId) -> bool {
        self.strata[self.code.stratum_of[table]].is_loaded
    }

    /// Ends the work on a stratum: takes its faults, counts the atoms that it has added, and lists its touched tables.
    fn count_atoms(&mut self, faults: &mut Faults) -> Flow<Vec<TableId>> {
        let state = &mut self.state;
        if !state.faults.is_empty() {
            state
                .known_warnings
                .extend(state.faults.kinds().filter(|(_, fault)| !fault.is_error()));
            faults.absorb(std::mem::take(&mut state.faults));
        }
        let mut touched = std::mem::take(&mut state.tables.touched);
        touched.sort_unstable();
        touched.dedup();
        if state.meter.budget.atoms.is_some() {
            let counted = touched
                .iter()
                .map(|&table| &state.tables[table])
                .filter(|table| table.form.tally == Tally::Atoms);
            let added: i64 = counted.map(|table| table.len as i64 - table.old_len as i64).sum();
            state.meter.atoms += state.peers.meet(added, &state.terms)?.sum;
            state
                .meter
                .budget
                .check_atoms(state.meter.atoms.max(0) as u64)
                .map_err(|reason| state.meter.stop(reason))?;
        }
        Ok(touched)
    }

    /// Forgets the work in progress.
    fn abandon(&mut self) {
        self.state.tables.abandon();
        self.state.faults = Faults::default();
        self.scratch.abandon();
        // The registers hold the last terms that the work has built, which would keep all their parts from being freed.
        self.state.forget_stages();
        (self.code.stages, self.code.seeds) = Default::default();
        self.due.clear();
    }

    /// Returns the circuit that propagates, if there is one.
    pub fn propagator(&self) -> Option<SharedModel> {
        self.strata.iter().flat_map(|stratum| &stratum.operators).find_map(|operator| {
            match (&operator.form.kind, &operator.machine) {
                (OperatorKind::Circuit(schematic), Machine::Circuit(circuit))
                    if schematic.alarm.is_some() =>
                {
                    Some(circuit.model.clone())
                }
                _ => None,
            }
        })
    }

    /// Between transactions, frees the terms that neither the shard nor the `others` hold, if so many are new that it
    /// is worth it. Says whether it did.
    pub fn collect(&mut self, others: impl FnOnce(&mut Marks)) -> bool {
        self.last.clear();
        let terms = &self.state.terms;
        if terms.count()
            < *self.collect_at.get_or_insert_with(|| terms.threshold(self.state.meter.facts))
        {
            return false;
        }
        let mut marks = Marks::default();
        others(&mut marks);
        marks.add(&self.state.registers.words);
        self.witnesses.iter().for_each(|(_, rows)| marks.add(rows.words()));
        self.snapshots.values().for_each(|snapshot| snapshot.mark(&mut marks));
        self.state.tables.all.iter().for_each(|table| table.mark(&mut marks));
        for stratum in &self.strata {
            [&stratum.triggers, &stratum.heads]
                .iter()
                .for_each(|triggers| triggers.mark(&mut marks));
            stratum.operators.iter().for_each(|operator| operator.mark(&mut marks));
        }
        let (collected, threshold) = terms.collected(marks);
        (self.state.terms, self.collect_at) = (Arc::new(collected), Some(threshold));
        true
    }
}

#[cfg(test)]
impl Shard {
    pub fn work(&self) -> (crate::incremental::upkeep::Paths, u64) {
        (self.scratch.paths, self.state.meter.steps)
    }
}
