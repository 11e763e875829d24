//! Runs delta queries.
//!
//! A query follows one binding at a time, depth first. At each stage it counts the matches that each way on would
//! give, and takes the way with the fewest. That is the count, propose and validate of worst-case optimal delta joins
//! (Ammar, McSherry, Salihoglu and Joglekar, 2018), with whole atoms as the proposals.
//!
//! Every derivation that comes or goes has to be counted exactly once, though several of its literals may have
//! changed. So a query that starts from one literal lets the literals before it match only rows that did not change.
//! Losses are found in the old state and gains in the new one, so the two are never joined with each other.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};
use tertium_core::{Fault, RowMap, Rows, Span, Terms, Word, interval};

use super::clause::{Clause, Literal, TableId};
use super::index::{List, NO_SLOT, Slot};
use super::meter::{Flow, Meter};
use super::peers::{Address, Parcel, Peers};
use super::stage::{Atom, HEAD, Seed, Source, Stage, StageCompiler, StageId, StageKey, Way};
use super::table::{DELTA, Flags, IS, UNSUPPORTED, WAS};
use super::tables::{Change, Derivations, Tables};
use crate::logic::{Faults, Op, Reg, Registers};

/// Derivations are counted in their table in batches of this many, whose cache misses overlap.
const BATCH: usize = 256;
/// A way with at most this many matches is good enough, and makes no other index seem worth building.
const FEW_MATCHES: u64 = 8;
/// A query merges bindings only after this many steps, so that a small one allocates nothing.
const MERGE_AFTER: u64 = 2048;
/// At most this many merged bindings wait at one stage. Others go on by themselves.
const MAX_MERGED: usize = 1 << 22;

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
    first_variable: Option<Reg>,
    /// Each literal that a query has started from is listed with the number of its seed.
    seeds: Vec<(u8, u32)>,
    pub time: Duration,
    pub derivations: u64,
}

/// A pass says which state its queries read, and what becomes of the derivations that they find.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    pub change: Change,
    /// A row of an earlier stratum has to have these flags: the first before the seed, and the second after it. Under
    /// `not` it has to have none of them.
    pub lower: [Flags; 2],
    /// A row of the same stratum has to be present, and to have none of these flags, before and after the seed.
    pub own_excluded: [Flags; 2],
}

impl Pass {
    /// This pass follows the changes of earlier strata.
    pub fn of_inputs(change: Change) -> Pass {
        Pass {
            change,
            lower: [WAS | IS, if change == Change::Loss { WAS } else { IS }],
            own_excluded: [0; 2],
        }
    }

    /// This pass follows one round of a recursion. The literals of earlier strata count where they have these flags.
    pub fn of_round(change: Change, lower: Flags) -> Pass {
        Pass { change, lower: [lower; 2], own_excluded: [DELTA, 0] }
    }

    /// This pass looks for derivations of a row, from rows that are not about to go.
    pub fn backward(lower: Flags) -> Pass {
        Pass { change: Change::Gain, lower: [lower; 2], own_excluded: [DELTA | UNSUPPORTED; 2] }
    }
}

/// These bindings wait at one stage, each for all that agree with it.
struct Merged {
    stage: StageId,
    bindings: RowMap,
    derivations: Vec<Derivations>,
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
    /// The present stratum has met these faults.
    pub faults: Faults,
    /// These warnings have been confirmed before, so a binding that meets one again is not examined.
    pub known_warnings: HashSet<(Span, Fault)>,
    /// A backward query lists here the premises of each derivation that it finds, as far as they are in its stratum.
    pub premises: Vec<Vec<(TableId, Slot)>>,
    compiled: HashMap<StageKey, StageId>,
    /// The present query has matched these rows in its own stratum.
    trail: Vec<(TableId, Slot)>,
    heads: Vec<Word>,
    head_derivations: Vec<Derivations>,
    merged: Vec<Merged>,
    scratch_words: Vec<Word>,
    scratch_slots: Vec<Slot>,
}

impl State {
    pub fn new(terms: Arc<Terms>, tables: Tables, peers: Peers, clauses: usize) -> State {
        let (registers, meter, faults, known_warnings, premises, compiled) = Default::default();
        let (trail, heads, head_derivations, merged, scratch_words, scratch_slots) =
            Default::default();
        let clauses = (0..clauses).map(|_| ClauseState::default()).collect();
        State {
            terms,
            tables,
            registers,
            meter,
            peers,
            clauses,
            is_profiled: false,
            faults,
            known_warnings,
            premises,
            compiled,
            trail,
            heads,
            head_derivations,
            merged,
            scratch_words,
            scratch_slots,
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
        if !self.peers.is_alone()
            && let Some(owner) =
                self.peers.owner(&self.tables[table].form, row.first().copied(), &self.terms)
            && owner != self.peers.process
        {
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

    /// Meets the other shards and does what they have sent, until none has anything left to send.
    pub fn exchange(&mut self, code: &Code, pass: Pass) -> Flow {
        while !self.peers.is_alone() {
            let meeting = self.peers.meet(0, &self.terms)?;
            if !meeting.is_busy {
                break;
            }
            meeting.parcels.into_iter().try_for_each(|parcel| self.receive(code, pass, parcel))?;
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

pub(super) struct Query<'a> {
    code: &'a Code,
    state: &'a mut State,
    pass: Pass,
    clause: u32,
    /// The query started from the literal at this place.
    seed: usize,
    /// The meter had counted this many steps when it did.
    start: u64,
}

impl<'a> Query<'a> {
    /// Finds the derivations in which the literal at this place matches one of these rows, or for [`HEAD`] those that
    /// give one of them.
    pub fn from_rows(
        code: &Code,
        state: &mut State,
        pass: Pass,
        clause: u32,
        place: usize,
        slots: &[Slot],
    ) -> Flow {
        let is_all_new = |literal: &Literal| match literal {
            Literal::Present(atom)
                if code.stratum_of[atom.table]
                    != code.stratum_of[code.clauses[clause as usize].head.table] =>
            {
                state.tables[atom.table].len == state.tables[atom.table].added.len()
            }
            _ => false,
        };
        // If an earlier atom has no row that stayed, the query that starts from there finds all there is.
        let earlier = code.clauses[clause as usize].body.get(..place).unwrap_or_default();
        if pass.lower[0] == WAS | IS && state.peers.is_alone() && earlier.iter().any(is_all_new) {
            return Ok(());
        }
        Query::run(code, state, pass, clause, place, |query| {
            let seed = query.seed(place);
            let next = &code.stages[seed.next as usize];
            for &slot in slots {
                query.state.step()?;
                if query.matches(&seed.atom, slot) {
                    let rank = if seed.atom.is_own {
                        query.state.tables[seed.atom.table].rank(slot)
                    } else {
                        0
                    };
                    query.enter(next, Derivations { count: 1, rank })?;
                }
            }
            Ok(())
        })
    }

    /// Finds all derivations of a clause. In a cluster only one process may start this.
    pub fn whole(code: &Code, state: &mut State, pass: Pass, clause: u32) -> Flow {
        Query::run(code, state, pass, clause, 0, |query| {
            let first = query.stage(StageKey { clause, done: 0, is_patient: false });
            query.enter(first, Derivations::ONE)
        })
    }

    /// Builds the indexes that a query from the literal at this place cannot do without, so that no transaction has
    /// to wait for them.
    pub fn prepare(code: &Code, state: &mut State, clause: u32, place: usize) {
        let mut query = Query {
            code,
            state,
            pass: Pass::of_inputs(Change::Gain),
            clause,
            seed: place,
            start: 0,
        };
        let mut stage = &code.stages[query.seed(place).next as usize];
        while let Some(way) = stage.ways.iter().min_by_key(|way| query.state.price(way)) {
            if let Source::Rows { atom, index: Some(index), .. } = &way.source
                && !query.state.tables[atom.table].indexes[*index].is_built
            {
                query.state.tables[atom.table].build(*index);
            }
            stage = query.next(way);
        }
    }

    fn run(
        code: &'a Code,
        state: &'a mut State,
        pass: Pass,
        clause: u32,
        seed: usize,
        work: impl FnOnce(&mut Query<'a>) -> Flow,
    ) -> Flow {
        let started = state.is_profiled.then(Instant::now);
        let (form, start) = (&code.clauses[clause as usize], state.meter.steps);
        let (blamed, derived) = (state.meter.rule, state.tables[form.head.table].derived);
        state.meter.rule = form.rule.or(blamed);
        let mut query = Query { code, state, pass, clause, seed, start };
        let flow = work(&mut query).and_then(|()| query.finish());
        let state = query.state;
        if flow.is_err() {
            state.heads.clear();
            state.head_derivations.clear();
            state.merged.clear();
            state.trail.clear();
        } else if state.tables[form.head.table].derived <= derived {
            // In a loop that does not end, the rule that keeps it going is the last one that gave something new.
            state.meter.rule = blamed.or(form.rule);
        }
        if let Some(started) = started {
            state.clauses[clause as usize].time += started.elapsed();
        }
        flow
    }

    /// Lets the merged bindings go on, those that have come the shortest way first, and counts the last derivations.
    fn finish(&mut self) -> Flow {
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

    fn load(&mut self, registers: &[Reg], row: &[Word]) {
        registers.iter().zip(row).for_each(|(&reg, &word)| self.state.registers.words[reg] = word);
    }

    fn compile<T>(&mut self, work: impl FnOnce(&mut StageCompiler) -> T) -> T {
        let (clause, stratum_of) =
            (&self.code.clauses[self.clause as usize], &self.code.stratum_of);
        let State { registers, tables, terms, clauses, .. } = &mut *self.state;
        let first_variable =
            *clauses[self.clause as usize].first_variable.get_or_insert_with(|| {
                let first = registers.words.len();
                registers.words.resize(first + clause.variables(), Word::default());
                first
            });
        let is_own = |table: TableId| stratum_of[table] == stratum_of[clause.head.table];
        work(&mut StageCompiler {
            clause,
            first_variable,
            is_own: &is_own,
            registers,
            tables,
            terms,
        })
    }

    fn stage_id(&mut self, key: StageKey) -> StageId {
        if let Some(&id) = self.state.compiled.get(&key) {
            return id;
        }
        let id = self.code.stages.push(self.compile(|compiler| compiler.stage(key))) as StageId;
        self.state.compiled.insert(key, id);
        id
    }

    fn stage(&mut self, key: StageKey) -> &'a Stage {
        &self.code.stages[self.stage_id(key) as usize]
    }

    #[inline(always)]
    fn next(&mut self, way: &Way) -> &'a Stage {
        let id = way.compiled.get().unwrap_or_else(|| self.stage_id(way.next));
        way.compiled.set(Some(id));
        &self.code.stages[id as usize]
    }

    fn seed(&mut self, place: usize) -> &'a Seed {
        let known = self.state.clauses[self.clause as usize]
            .seeds
            .iter()
            .find(|(other, _)| usize::from(*other) == place);
        if let Some(&(_, id)) = known {
            return &self.code.seeds[id as usize];
        }
        let next =
            self.stage_id(StageKey { clause: self.clause, done: 1 << place, is_patient: false });
        let id = self
            .code
            .seeds
            .push(Seed { atom: self.compile(|compiler| compiler.seed(place)), next });
        self.state.clauses[self.clause as usize].seeds.push((place as u8, id as u32));
        &self.code.seeds[id]
    }

    /// Runs a stage on the binding in the registers.
    #[inline(always)]
    fn enter(&mut self, stage: &'a Stage, derivations: Derivations) -> Flow {
        for op in &stage.ops {
            match self.state.registers.step(op, &self.state.terms) {
                Ok(true) => {}
                Ok(false) => return Ok(()),
                Err(fault) => return self.fault(stage, op, fault, derivations),
            }
        }
        if stage.ways.is_empty() {
            self.conclude(stage, derivations)
        } else {
            self.go_on(stage, derivations)
        }
    }

    #[cold]
    fn fault(&mut self, stage: &'a Stage, op: &Op, fault: Fault, derivations: Derivations) -> Flow {
        // What is lost or already counted met its faults when it came.
        if self.pass.change == Change::Loss
            || self.seed == HEAD
            || self.code.clauses[self.clause as usize].is_silent
        {
            return Ok(());
        }
        let state = &mut *self.state;
        if stage.key.is_patient
            || state.faults.has(op.span(), fault)
            || state.known_warnings.contains(&(op.span(), fault))
        {
            state.registers.report(op, fault, &state.terms, &mut state.faults);
            return Ok(());
        }
        let patient = self.stage(StageKey { is_patient: true, ..stage.key });
        self.enter(patient, derivations)
    }

    #[inline(always)]
    fn conclude(&mut self, stage: &Stage, derivations: Derivations) -> Flow {
        let state = &mut *self.state;
        if self.seed == HEAD {
            state.premises.push(state.trail.clone());
            return Ok(());
        }
        state.heads.extend(stage.head.iter().map(|&reg| state.registers.words[reg]));
        state.head_derivations.push(derivations);
        if state.head_derivations.len() >= BATCH { self.flush() } else { Ok(()) }
    }

    /// Counts the derivations that were found. Their rows are not in the relation until a later round or stratum, so
    /// this does not change what the query sees.
    fn flush(&mut self) -> Flow {
        let (state, table) = (&mut *self.state, self.code.clauses[self.clause as usize].head.table);
        let count = state.head_derivations.len();
        if count == 0 {
            return Ok(());
        }
        let rows =
            Rows::of_words(state.tables[table].form.width, count, std::mem::take(&mut state.heads));
        if count == BATCH {
            state.tables[table].prefetch(&rows, &mut state.scratch_slots);
        }
        for (at, row) in rows.iter().enumerate() {
            state.derive(table, row, self.pass.change, state.head_derivations[at]);
        }
        state.heads = rows.into_words();
        state.heads.clear();
        state.head_derivations.clear();
        state.meter.steps += count as u64;
        state.meter.derivations += count as u64;
        state.clauses[self.clause as usize].derivations += count as u64;
        state.meter.check_growth(&state.tables[table])
    }

    fn go_on(&mut self, stage: &'a Stage, derivations: Derivations) -> Flow {
        let (at, list) = if stage.ways.len() == 1 { (0, None) } else { self.state.choose(stage) };
        let way = &stage.ways[at];
        if !self.state.peers.is_alone() && !self.share_out(stage, at, derivations) {
            return Ok(());
        }
        self.take_here(stage, way, list, derivations)
    }

    /// Sends the binding to the other processes that may have matches for a way, and says whether this one may too.
    fn share_out(&mut self, stage: &Stage, way: usize, derivations: Derivations) -> bool {
        let (Source::Probe { atom, .. } | Source::Rows { atom, .. }) = &stage.ways[way].source
        else {
            return true;
        };
        let State { peers, registers, tables, terms, .. } = &mut *self.state;
        let owner = peers.owner(
            &tables[atom.table].form,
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

    /// Goes on once for each match of a way in this process. The `list` of those may have been looked up already.
    #[inline(always)]
    fn take_here(
        &mut self,
        stage: &'a Stage,
        way: &'a Way,
        list: Option<List>,
        derivations: Derivations,
    ) -> Flow {
        match &way.source {
            Source::Probe { atom, row, is_negated } => {
                self.state.step()?;
                let (table, words) = (&self.state.tables[atom.table], &self.state.registers.words);
                let (slot, (required, excluded)) =
                    (table.find(|column| words[row[column]]), self.view(atom, way));
                match (slot, is_negated) {
                    (None, false) => Ok(()),
                    (Some(slot), false)
                        if table.flags(slot) & (required | excluded) != required =>
                    {
                        Ok(())
                    }
                    (Some(slot), false) => {
                        let next = self.next(way);
                        self.visit(atom, slot, way, next, derivations)
                    }
                    (Some(slot), true) if table.has(slot, required) => Ok(()),
                    (_, true) => {
                        let next = self.next(way);
                        self.pass_on(way, next, derivations)
                    }
                }
            }
            Source::Rows { atom, index, key } => {
                self.each_row(atom, way, *index, key, list, derivations)
            }
            Source::Values { op, is_bound } => {
                self.each_value(stage, way, op, *is_bound, derivations)
            }
        }
    }

    /// Returns the flags that a row of this atom has to have, and those that it must not have.
    #[inline(always)]
    fn view(&self, atom: &Atom, way: &Way) -> (Flags, Flags) {
        let side = usize::from(way.literal >= self.seed);
        if atom.is_own { (IS, self.pass.own_excluded[side]) } else { (self.pass.lower[side], 0) }
    }

    fn each_row(
        &mut self,
        atom: &Atom,
        way: &'a Way,
        index: Option<usize>,
        key: &[Reg],
        list: Option<List>,
        derivations: Derivations,
    ) -> Flow {
        let (mut slot, end) = match index {
            Some(index) => {
                (list.unwrap_or_else(|| self.state.look_up(atom.table, index, key)).first, NO_SLOT)
            }
            None => (0, self.state.tables[atom.table].slots()),
        };
        if slot == end {
            return Ok(());
        }
        let (next, (required, excluded)) = (self.next(way), self.view(atom, way));
        while slot != end {
            self.state.step()?;
            let table = &self.state.tables[atom.table];
            let following = index.map_or(slot + 1, |index| table.indexes[index].next(slot));
            if table.flags(slot) & (required | excluded) == required && self.matches(atom, slot) {
                self.visit(atom, slot, way, next, derivations)?;
            }
            slot = following;
        }
        Ok(())
    }

    fn each_value(
        &mut self,
        stage: &'a Stage,
        way: &'a Way,
        op: &Op,
        is_bound: bool,
        derivations: Derivations,
    ) -> Flow {
        let (registers, terms) = (&self.state.registers, &self.state.terms);
        let (to, values): (Reg, Result<Box<dyn Iterator<Item = i64>>, Fault>) = match *op {
            Op::Generate { ends, to, .. } => {
                let [low, high] = ends.map(|end| registers.int(end, terms));
                (to, interval(low, high).map(|values| Box::new(values) as _))
            }
            Op::Sums { low, weights, to, .. } => (
                to,
                registers.sums(low, weights, terms).map(|sums| Box::new(sums.into_iter()) as _),
            ),
            _ => unreachable!("no other operation lists values"),
        };
        let values = match values {
            Ok(values) => values,
            Err(fault) => {
                // A query in another order only tests the interval, and so counts what this one has to leave out.
                self.state.tables.is_inexact |=
                    fault == Fault::HugeInterval && self.pass.change == Change::Loss;
                return self.fault(stage, op, fault, derivations);
            }
        };
        let next = self.next(way);
        for value in values {
            self.state.step()?;
            let word = self.state.terms.int(value);
            if !is_bound || self.state.registers.words[to] == word {
                self.state.registers.words[to] = word;
                self.pass_on(way, next, derivations)?;
            }
        }
        Ok(())
    }

    /// Copies a row to the registers, and says whether it matches the atom.
    #[inline(always)]
    fn matches(&mut self, atom: &Atom, slot: Slot) -> bool {
        let (row, words) =
            (self.state.tables[atom.table].row(slot), &mut self.state.registers.words);
        atom.binds.iter().for_each(|&(column, reg)| words[reg] = row[column]);
        atom.checks.iter().all(|&(column, reg)| words[reg] == row[column])
    }

    #[inline(always)]
    fn visit(
        &mut self,
        atom: &Atom,
        slot: Slot,
        way: &Way,
        next: &'a Stage,
        mut derivations: Derivations,
    ) -> Flow {
        if atom.is_own {
            derivations.rank = derivations.rank.max(self.state.tables[atom.table].rank(slot));
            if self.seed == HEAD {
                return self.visit_premise((atom.table, slot), next, derivations);
            }
        }
        self.pass_on(way, next, derivations)
    }

    #[inline(never)]
    fn visit_premise(
        &mut self,
        premise: (TableId, Slot),
        next: &'a Stage,
        derivations: Derivations,
    ) -> Flow {
        self.state.trail.push(premise);
        self.enter(next, derivations)?;
        self.state.trail.pop();
        Ok(())
    }

    #[inline(always)]
    fn pass_on(&mut self, way: &Way, next: &'a Stage, derivations: Derivations) -> Flow {
        if way.merges && self.merge(way, next, derivations) {
            Ok(())
        } else {
            self.enter(next, derivations)
        }
    }

    /// Has the binding wait at the next stage, together with those that agree with it on all that is still needed.
    /// Says whether it does.
    #[inline(never)]
    fn merge(&mut self, way: &Way, next: &Stage, derivations: Derivations) -> bool {
        let State { merged, registers, scratch_words, meter, .. } = &mut *self.state;
        let Some(stage) = way
            .compiled
            .get()
            .filter(|_| meter.steps - self.start > MERGE_AFTER && self.seed != HEAD)
        else {
            return false;
        };
        let at = merged.iter().position(|merged| merged.stage == stage).unwrap_or_else(|| {
            merged.push(Merged {
                stage,
                bindings: RowMap::new(next.live_before.len()),
                derivations: Vec::new(),
            });
            merged.len() - 1
        });
        let Merged { bindings, derivations: waiting, .. } = &mut merged[at];
        scratch_words.clear();
        scratch_words.extend(next.live_before.iter().map(|&reg| registers.words[reg]));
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
}

impl State {
    /// Returns the list for the key in these registers, and first builds the index if that has not been done.
    #[inline(always)]
    fn look_up(&mut self, table: TableId, index: usize, key: &[Reg]) -> List {
        let table = &mut self.tables[table];
        if !table.indexes[index].is_built {
            table.build(index);
        }
        table.list(index, |at| self.registers.words[key[at]])
    }

    /// Returns the place of the way with the fewest matches, and its list if that was looked up.
    ///
    /// An index that is not built takes no part, until the matches that were chosen without it add up to what building
    /// it costs. So an index that never helps takes no memory.
    fn choose(&mut self, stage: &Stage) -> (usize, Option<List>) {
        let (mut best, mut has_unbuilt) = (None::<(u64, usize, Option<List>)>, false);
        for (at, way) in stage.ways.iter().enumerate() {
            let Some((matches, list)) = self.matches_of(way) else {
                has_unbuilt = true;
                continue;
            };
            if matches <= 1 {
                return (at, list);
            }
            if best.is_none_or(|(fewest, ..)| matches < fewest) {
                best = Some((matches, at, list));
            }
        }
        let fewest = best.map_or(u64::MAX, |(fewest, ..)| fewest);
        if has_unbuilt && fewest > FEW_MATCHES {
            let mut cheapest = None;
            for way in &stage.ways {
                let Source::Rows { atom, index: Some(index), .. } = &way.source else { continue };
                let (cost, wish) =
                    (self.tables[atom.table].slots(), &mut self.tables[atom.table].indexes[*index]);
                wish.regret = wish.regret.saturating_add(best.map_or(0, |_| fewest));
                if !wish.is_built && (best.is_none() || wish.regret >= u64::from(cost) / 2) {
                    cheapest = cheapest.into_iter().chain([(cost, atom.table, *index)]).min();
                }
            }
            if let Some((_, table, index)) = cheapest {
                self.tables[table].build(index);
                return self.choose(stage);
            }
        }
        best.map_or((0, None), |(_, at, list)| (at, list))
    }

    /// Counts the matches of a way, unless that needs an index which is not built. In a cluster this is an estimate
    /// from the rows of this process.
    #[inline(always)]
    fn matches_of(&self, way: &Way) -> Option<(u64, Option<List>)> {
        let processes = self.peers.processes() as u64;
        match &way.source {
            Source::Probe { .. } => Some((1, None)),
            Source::Rows { atom, index: None, .. } => {
                Some((u64::from(self.tables[atom.table].slots()) * processes + processes - 1, None))
            }
            Source::Rows { atom, index: Some(index), key } => {
                let table = &self.tables[atom.table];
                let lists = Some(&table.indexes[*index]).filter(|index| index.is_built)?;
                if processes > 1 && atom.first.is_some() {
                    return Some((u64::from(table.slots()) / lists.keys().max(1) as u64, None));
                }
                let list = table.list(*index, |at| self.registers.words[key[at]]);
                Some((u64::from(list.len) * processes, Some(list)))
            }
            Source::Values { op: Op::Generate { ends, .. }, .. } => {
                let [low, high] = ends.map(|end| self.registers.int(end, &self.terms));
                let length = low
                    .zip(high)
                    .map_or(0, |(low, high)| high.saturating_sub(low).saturating_add(1).max(0));
                Some((length as u64, None))
            }
            Source::Values { .. } => Some((FEW_MATCHES, None)),
        }
    }

    /// Ranks the ways for [`Query::prepare`]: what needs no new index comes first, and then the smallest index.
    fn price(&self, way: &Way) -> (bool, u64) {
        match &way.source {
            Source::Probe { .. } => (false, 0),
            Source::Rows { atom, index: Some(index), .. } => {
                let table = &self.tables[atom.table];
                (false, if table.indexes[*index].is_built { 0 } else { table.slots().into() })
            }
            Source::Rows { atom, index: None, .. } => {
                (true, self.tables[atom.table].slots().into())
            }
            Source::Values { .. } => (true, 0),
        }
    }
}
