//! One process's share of the tables, and the transactions on it.
//!
//! The first process gives each order to the others, and then all carry it out together.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tertium_core::memory::MemoryLimit;
use tertium_core::{Budget, Marks, Rows, Terms, Value, Word};

use super::clause::{FlatProgram, OperatorKind, TableId};
use super::join::{Code, State};
use super::meter::{Flow, Halt, Observer};
use super::operator::Machine;
use super::peers::{Address, Peers};
use super::stratum::Stratum;
use super::table::{IS, Table};
use super::tables::{Change, Derivations, Tables};
use super::upkeep::{Scratch, Upkeep};
use crate::logic::Faults;
use crate::profile::Profile;
use crate::rewrite::Tally;
use crate::wellfounded::SharedModel;

/// These facts are stated (`true`) or withdrawn, in order.
pub(crate) type Edits<'a, 'b> = &'a mut dyn Iterator<Item = (TableId, &'b [Word], bool)>;

/// A report lists the rows that have come (`true`) or gone in the watched tables, and the faults that were met.
#[derive(Default)]
pub(crate) struct Report {
    pub changes: Vec<(TableId, bool, Rows)>,
    pub faults: Faults,
}

/// Each process holds itself against these limits. The first one also watches the time and the flags.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Limits {
    atoms: Option<u64>,
    memory: Option<MemoryLimit>,
    terms: Option<u64>,
}

#[derive(Serialize, Deserialize)]
enum Order {
    /// The facts that follow are there from the start.
    State,
    Load(Vec<TableId>, Limits),
    Commit(Limits),
    Undo,
    Gather(TableId),
    Contains(TableId, Vec<Value>),
}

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
    /// The next loading of each choice, by its number, starts with these witnesses.
    pub witnesses: Vec<(usize, Rows)>,
    /// Unused terms are freed once the table of terms has this many.
    collect_at: Option<usize>,
}

impl Shard {
    /// Starts the first process's shard, with nothing loaded, and has the others start theirs.
    pub fn lead(program: FlatProgram, terms: Arc<Terms>, mut peers: Peers) -> Flow<Shard> {
        peers.share(Some(&program), &terms)?;
        Ok(Shard::new(program, terms, peers))
    }

    /// Runs the shard of another process, and returns why no more orders will come.
    pub fn follow(mut peers: Peers) -> String {
        let terms = Arc::new(Terms::default());
        let followed = peers.share::<FlatProgram>(None, &terms).and_then(|programs| -> Flow {
            let mut shard =
                Shard::new(programs.into_iter().next().unwrap_or_default(), terms, peers);
            loop {
                for order in shard.state.peers.share(None, &shard.state.terms)? {
                    shard.obey(order).or_else(|halt| {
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

    fn obey(&mut self, order: Order) -> Flow {
        let budget =
            |Limits { atoms, memory, terms }| Budget { atoms, memory, terms, ..Budget::default() };
        match order {
            Order::State => self.state_facts(Vec::new()),
            Order::Load(tables, limits) => self.load(&tables, &budget(limits)).map(drop),
            Order::Commit(limits) => {
                self.collect(|_| {});
                self.commit(&mut std::iter::empty(), &budget(limits)).map(drop)
            }
            Order::Undo => self.undo().map(drop),
            Order::Gather(table) => self.gather(table).map(drop),
            Order::Contains(table, row) => self
                .contains(
                    table,
                    &Vec::from_iter(row.iter().map(|value| self.state.terms.word(value))),
                )
                .map(drop),
        }
    }

    fn new(program: FlatProgram, terms: Arc<Terms>, peers: Peers) -> Shard {
        let (mut clauses, mut stratum_of) = (Vec::new(), vec![0; program.tables.len()]);
        let mut readers = vec![Vec::new(); program.tables.len()];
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
        let state = State::new(
            terms,
            Tables { all: all.collect(), ..Tables::default() },
            peers,
            clauses.len(),
        );
        let code =
            Code { clauses, stratum_of, stages: boxcar::Vec::new(), seeds: boxcar::Vec::new() };
        let (scratch, touched, due, last, witnesses) = Default::default();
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
            witnesses,
            collect_at: None,
        }
    }

    pub fn observe(&mut self, observer: Option<Observer>, is_profiled: bool) {
        (self.state.meter.observer, self.state.is_profiled) = (observer, is_profiled);
    }

    pub fn terms(&self) -> &Arc<Terms> {
        &self.state.terms
    }

    fn order(&mut self, order: impl FnOnce() -> Order) -> Flow {
        if !self.state.peers.is_alone() && self.state.peers.process == 0 {
            self.state.peers.share(Some(&order()), &self.state.terms)?;
        }
        Ok(())
    }

    /// States facts before anything is loaded. The lists may have a row more than once.
    pub fn state_facts(&mut self, facts: Vec<(TableId, Vec<Rows>)>) -> Flow {
        self.order(|| Order::State)?;
        for (table, lists) in facts {
            let rows: usize = lists.iter().map(Rows::len).sum();
            self.state.tables[table].reserve(rows / self.state.peers.processes());
            for rows in lists {
                rows.iter().for_each(|row| self.edit(table, row, true));
            }
        }
        self.receive_edits()?;
        for table in std::mem::take(&mut self.state.tables.touched) {
            let table = &mut self.state.tables[table];
            table.follow_counts();
            table.commit();
        }
        let stated = self
            .strata
            .iter()
            .filter(|stratum| stratum.is_stated())
            .flat_map(|stratum| &stratum.tables);
        self.state.meter.facts = stated.map(|&table| self.state.tables[table].len).sum::<usize>()
            * self.state.peers.processes();
        Ok(())
    }

    #[inline]
    fn edit(&mut self, id: TableId, row: &[Word], is_stated: bool) {
        let State { tables, peers, terms, .. } = &mut self.state;
        if !peers.is_alone()
            && let Some(owner) = peers
                .owner(&tables[id].form, row.first().copied(), terms)
                .filter(|&owner| owner != peers.process)
        {
            // One address keeps the edits of a table in their order.
            let count = Derivations { count: is_stated.into(), rank: 0 };
            return peers.post(
                owner,
                Address::Table(id, Change::Gain),
                row.iter().copied(),
                Some(count),
            );
        }
        tables.open(id);
        let table = &mut tables[id];
        if let Some(slot) =
            if is_stated { Some(table.find_or_add(row)) } else { table.find(|column| row[column]) }
        {
            table.set_count(slot, is_stated.into());
        }
    }

    fn receive_edits(&mut self) -> Flow {
        for parcel in self.state.peers.meet(0, &self.state.terms)?.parcels {
            if let Address::Table(table, _) = parcel.address {
                parcel
                    .rows
                    .iter()
                    .zip(parcel.derivations)
                    .for_each(|(row, stated)| self.edit(table, row, stated.count > 0));
            }
        }
        Ok(())
    }

    /// Returns how many rows the table has, which in a cluster is an estimate.
    pub fn estimate(&self, table: TableId) -> usize {
        self.state.tables[table].len * self.state.peers.processes()
    }

    /// Says whether the table is computed and kept current.
    pub fn is_loaded(&self, table: TableId) -> bool {
        self.strata[self.code.stratum_of[table]].is_loaded
    }

    /// Computes these tables and all that they depend on, as far as that has not been done, and keeps them current
    /// from now on. The work counts as having added so many `atoms` already. A stratum that is stopped or has an error
    /// stays unloaded, and so do those after it.
    pub fn load_counting(
        &mut self,
        tables: &[TableId],
        budget: &Budget,
        atoms: usize,
    ) -> Flow<Faults> {
        self.order(|| Order::Load(tables.to_vec(), Limits::of(budget)))?;
        self.state.meter.begin(budget.clone());
        self.state.meter.atoms = atoms as i64;
        let (mut needed, mut pending) = (std::collections::BTreeSet::new(), tables.to_vec());
        while let Some(table) = pending.pop() {
            let number = self.code.stratum_of[table];
            if !self.strata[number].is_loaded && needed.insert(number) {
                pending.extend(&self.strata[number].inputs);
            }
        }
        let mut faults = Faults::default();
        for number in needed {
            let loaded = self
                .load_stratum(number, &mut faults)
                .map_err(|halt| self.state.peers.agree_on(halt, &self.state.terms));
            if !matches!(loaded, Ok(true)) {
                self.abandon();
                self.unload(number);
                loaded?;
                break;
            }
        }
        self.share_faults(faults)
    }

    pub fn load(&mut self, tables: &[TableId], budget: &Budget) -> Flow<Faults> {
        self.load_counting(tables, budget, 0)
    }

    /// Adds the stratum's faults to the others, and says whether no process has met an error.
    fn load_stratum(&mut self, number: usize, faults: &mut Faults) -> Flow<bool> {
        let stratum = &mut self.strata[number];
        for chooser in stratum.operators.iter_mut().filter_map(|operator| operator.chooser()) {
            let earlier = self
                .witnesses
                .extract_if(.., |(choice, _)| *choice == chooser.choosing.number)
                .next();
            earlier.iter().for_each(|(_, rows)| chooser.reinstate(rows, &self.state.terms));
        }
        let mut upkeep = Upkeep::new(&self.code, &mut self.state, stratum, &mut self.scratch);
        upkeep.load()?;
        upkeep.prepare();
        for table in self.count_atoms(faults)? {
            self.state.tables[table].commit();
        }
        self.state.check()?;
        self.strata[number].is_loaded = true;
        Ok(self.state.peers.least(i64::from(!faults.has_error()), &self.state.terms)? == 1)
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

    /// Applies a transaction. If it is stopped, the stated facts are as they were, and nothing else is loaded.
    pub fn commit(&mut self, edits: Edits, budget: &Budget) -> Flow<Report> {
        self.order(|| Order::Commit(Limits::of(budget)))?;
        edits.for_each(|(table, row, is_stated)| self.edit(table, row, is_stated));
        self.receive_edits()?;
        self.run(budget, false)
    }

    /// Takes back the last transaction, and its witnesses with it.
    pub fn undo(&mut self) -> Flow<Report> {
        self.order(|| Order::Undo)?;
        for (table, came, rows) in std::mem::take(&mut self.last) {
            rows.iter().for_each(|row| self.edit(table, row, !came));
        }
        self.run(&Budget::default(), true)
    }

    fn run(&mut self, budget: &Budget, undoes: bool) -> Flow<Report> {
        self.state.meter.begin(budget.clone());
        self.transactions += 1;
        self.last.clear();
        let mut edited = std::mem::take(&mut self.state.tables.touched);
        edited.sort_unstable();
        edited.dedup();
        for &id in &edited {
            self.state.tables[id].follow_counts();
            self.publish(id);
            self.last.extend(changes(id, &self.state.tables[id]));
            self.state.meter.facts = (self.state.meter.facts + self.state.tables[id].added.len())
                .saturating_sub(self.state.tables[id].removed.len());
        }
        let report = self.update_strata(undoes).and_then(|faults| self.report(faults));
        let report = report.map_err(|halt| self.state.peers.agree_on(halt, &self.state.terms));
        if report.is_err() {
            self.abandon();
            self.last.clear();
            (0..self.strata.len()).for_each(|number| self.unload(number));
            edited.iter().for_each(|&table| self.state.tables[table].revert());
            self.collect_at = Some(0);
        }
        self.touched.drain(..).for_each(|table| self.state.tables[table].commit());
        report
    }

    /// Runs the strata whose inputs have changed, in order. The others cost nothing.
    fn update_strata(&mut self, undoes: bool) -> Flow<Faults> {
        let mut faults = Faults::default();
        loop {
            let own = self.due.peek().map_or(i64::MAX, |&Reverse(number)| number as i64);
            let number = self.state.peers.least(own, &self.state.terms)? as usize;
            let Some(stratum) = self.strata.get_mut(number) else { return Ok(faults) };
            if own as usize == number {
                self.due.pop();
            }
            Upkeep::new(&self.code, &mut self.state, stratum, &mut self.scratch)
                .update(self.transactions, undoes)?;
            self.count_atoms(&mut faults)?.into_iter().for_each(|table| self.publish(table));
        }
    }

    /// Lists the table's net changes, and makes the strata that read it due if there are any.
    fn publish(&mut self, table: TableId) {
        self.touched.push(table);
        if self.state.tables[table].list_changes() {
            for &reader in self.readers[table].iter() {
                let stratum = &mut self.strata[reader];
                if stratum.is_loaded {
                    self.due.extend(stratum.changed_inputs.is_empty().then_some(Reverse(reader)));
                    stratum.changed_inputs.push(table);
                }
            }
        }
    }

    /// Brings the changes of the watched tables to the first process.
    fn report(&mut self, faults: Faults) -> Flow<Report> {
        // No result may be used from a table of terms that has overflowed.
        self.state
            .terms
            .check(&self.state.meter.budget)
            .map_err(|reason| self.state.meter.stop(reason))?;
        self.state.meter.budget.check().map_err(|reason| self.state.meter.stop(reason))?;
        let watched =
            self.touched.iter().filter(|&&table| self.state.tables[table].form.is_watched);
        let own = watched.flat_map(|&table| changes(table, &self.state.tables[table])).collect();
        Ok(Report { changes: self.send_to_first(own)?, faults: self.share_faults(faults)? })
    }

    fn send_to_first(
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

    fn share_faults(&mut self, mut faults: Faults) -> Flow<Faults> {
        self.state
            .peers
            .share(Some(&faults), &self.state.terms)?
            .into_iter()
            .for_each(|theirs| faults.absorb(theirs));
        Ok(faults)
    }

    /// Forgets the work in progress.
    fn abandon(&mut self) {
        self.state.tables.abandon();
        self.state.faults = Faults::default();
        self.scratch.abandon();
        self.due.clear();
    }

    /// Drops all that the stratum has derived.
    fn unload(&mut self, number: usize) {
        let stratum = &mut self.strata[number];
        stratum.changed_inputs.clear();
        (stratum.is_loaded, stratum.is_in_doubt, stratum.clock) = (false, false, 0);
        stratum.operators.iter_mut().for_each(|operator| operator.clear(stratum.is_recursive));
        stratum
            .tables
            .iter()
            .filter(|_| !stratum.is_stated())
            .for_each(|&table| self.state.tables[table].clear());
    }

    /// Returns the rows of a loaded table, from all processes and in no order.
    pub fn gather(&mut self, id: TableId) -> Flow<Rows> {
        self.order(|| Order::Gather(id))?;
        let table = &self.state.tables[id];
        let (mut all, own) = (Rows::new(table.form.width), table.rows(table.present(), table.len));
        self.send_to_first(vec![(id, true, own)])?
            .into_iter()
            .for_each(|(.., rows)| all.append(rows));
        Ok(all)
    }

    pub fn contains(&mut self, id: TableId, row: &[Word]) -> Flow<bool> {
        let terms = self.state.terms.clone();
        self.order(|| Order::Contains(id, terms.values(row).into()))?;
        let table = &self.state.tables[id];
        let is_here = table.find(|column| row[column]).is_some_and(|slot| table.has(slot, IS));
        Ok(self.state.peers.least(i64::from(!is_here), &terms)? == 0)
    }

    /// Says whether each transaction reports the table's changes, and has it do so from now on in a single process.
    pub fn watch(&mut self, table: TableId) -> bool {
        let form = &mut self.state.tables[table].form;
        form.is_watched |= self.state.peers.is_alone();
        form.is_watched
    }

    /// Returns the circuit that propagates, if there is one.
    pub fn propagator(&self) -> Option<SharedModel> {
        self.strata.iter().flat_map(|stratum| &stratum.operators).find_map(|operator| {
            match (&operator.form.kind, &operator.machine) {
                (OperatorKind::Circuit(schematic), Machine::Circuit(model, _))
                    if schematic.alarm.is_some() =>
                {
                    Some(model.clone())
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

    /// Returns what each rule has cost so far. A table's memory is shared out evenly among the clauses that fill it.
    pub fn profile(&self) -> Profile {
        let (mut profile, mut writers) = (Profile::default(), vec![0; self.state.tables.all.len()]);
        self.code
            .clauses
            .iter()
            .filter(|clause| clause.rule.is_some())
            .for_each(|clause| writers[clause.head.table] += 1);
        for (clause, state) in self.code.clauses.iter().zip(&self.state.clauses) {
            let bytes = self.state.tables[clause.head.table].bytes() as u64
                / writers[clause.head.table].max(1);
            profile.add(clause.rule, state.time, state.derivations, bytes);
        }
        for operator in self.strata.iter().flat_map(|stratum| &stratum.operators) {
            let bytes = operator
                .form
                .outputs
                .iter()
                .map(|&table| self.state.tables[table].bytes() as u64)
                .sum();
            profile.add(operator.form.rule, operator.time, 0, bytes);
        }
        profile
    }
}

#[cfg(test)]
impl Shard {
    pub fn work(&self) -> (super::upkeep::Paths, u64) {
        (self.scratch.paths, self.state.meter.steps)
    }
}

impl Limits {
    fn of(budget: &Budget) -> Limits {
        Limits { atoms: budget.atoms, memory: budget.memory, terms: budget.terms }
    }
}

/// Lists the rows that have come to the table (`true`) and those that have gone, once its stratum is done.
fn changes(id: TableId, table: &Table) -> impl Iterator<Item = (TableId, bool, Rows)> {
    let lists = [(false, &table.removed), (true, &table.added)]
        .into_iter()
        .filter(|(_, slots)| !slots.is_empty());
    lists.map(move |(came, slots)| (id, came, table.rows(slots.iter().copied(), slots.len())))
}
