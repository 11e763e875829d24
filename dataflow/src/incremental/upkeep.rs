//! Brings one stratum up to date with the changes of its inputs.
//!
//! The derivations that are lost are counted first, and then those that are gained. Outside a recursion that is all.
//! Inside one, rounds follow. A row that has lost its last support is rescued if it can be, and otherwise goes, which
//! takes derivations from others. When no more go, the rows that still have a derivation come back with new ranks, and
//! new rows come. This is Delete/Rederive with counters (Hu, Motik and Horrocks, 2018), where ranks keep a row that has
//! a well-founded support from being deleted at all.
//!
//! Taking derivations away has a ceiling. Once it has cost a share of computing the stratum afresh, that is done
//! instead (elastic evaluation: Zhao, Raghothaman, Subotić and Scholz, 2021). Rescues and the ceiling need all rows in
//! one process, and are not used with a choice, whose witnesses must not depend on how the work was done.

use tertium_core::Fault;

use super::clause::TableId;
use super::index::Slot;
use super::join::{Code, Pass, Query, State};
use super::meter::{Flow, Halt};
use super::operator::Machine;
use super::peers::Address;
use super::rescue::Search;
use super::stage::HEAD;
use super::stratum::Stratum;
use super::table::{DELTA, Flags, IS, QUEUED, Rank, UNSUPPORTED, WAS};
use super::tables::Change;
use crate::logic::Faults;

/// The ranks of two rounds are this far apart, which leaves room for a rescue to put rows between them.
const RANK_GAP: Rank = 1 << 22;
/// Taking derivations away may cost this many steps, and one in `CEILING_SHARE` of those of computing afresh.
const LEAST_CEILING: u64 = 512;
const CEILING_SHARE: u64 = 5;
/// Any rescue may take this many steps, besides its share of the stratum's patience.
const RESCUE_STEPS: u64 = 24;
/// The patience is at least this many steps, and one in `PATIENCE_SHARE` of those of computing afresh.
const LEAST_PATIENCE: u64 = 256;
const PATIENCE_SHARE: u64 = 1000;
/// Indexes for later transactions are built in advance only for clauses that read a table with this many rows.
const LARGE_TABLE: usize = 4096;

/// This counts how often each way to meet a change was taken.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Paths {
    pub rescued: u64,
    pub deleted: u64,
    pub recomputed: u64,
}

/// This is kept between transactions only so that its memory is used again.
#[derive(Default)]
pub(super) struct Scratch {
    pub paths: Paths,
    search: Search,
    /// These rows come or go in the present round.
    round: Vec<(TableId, Vec<Slot>)>,
    spare: Vec<Vec<Slot>>,
    /// These aggregates have ranges to give.
    changed_aggregates: Vec<usize>,
}

/// The work that a recursion can have left, in the order in which it is done. Helpers settle level by level before the
/// relations of the rules go one round further, so that those have the same rounds as in a single run.
mod urgency {
    pub const DELETION: i64 = 0;
    pub const RELATIONS: i64 = i64::MAX - 1;
    pub const NONE: i64 = i64::MAX;

    pub fn of_level(level: u32) -> i64 {
        if level == 0 { RELATIONS } else { level.into() }
    }
}

pub(super) struct Upkeep<'a> {
    code: &'a Code,
    state: &'a mut State,
    stratum: &'a mut Stratum,
    scratch: &'a mut Scratch,
    /// The counts cover the literals of earlier strata that have these flags.
    lower: Flags,
    /// This is set if rows have gone after others came, so that a fault may have been met on a row that did not stay.
    has_detoured: bool,
    /// This many steps went into taking derivations away, and so many into counting new ones.
    steps: [u64; 2],
    /// The searches that have failed in this transaction took this many steps.
    wasted: u64,
}

impl<'a> Upkeep<'a> {
    pub fn new(
        code: &'a Code,
        state: &'a mut State,
        stratum: &'a mut Stratum,
        scratch: &'a mut Scratch,
    ) -> Upkeep<'a> {
        state.meter.rule = None;
        state.meter.topic.clone_from(&stratum.topic);
        Upkeep {
            code,
            state,
            stratum,
            scratch,
            lower: IS,
            has_detoured: false,
            steps: [0; 2],
            wasted: 0,
        }
    }

    /// Computes a stratum whose tables are empty, and whose operators have seen nothing.
    pub fn load(&mut self) -> Flow {
        let (start, pass) = (self.state.meter.steps, Pass::of_round(Change::Gain, IS));
        let own = |table: TableId| self.stratum.tables.binary_search(&table).is_ok();
        let starts = |clause: &u32| !self.code.clauses[*clause as usize].inputs().any(own);
        for clause in self
            .stratum
            .clauses
            .clone()
            .filter(starts)
            .filter(|_| self.state.peers.process == 0)
            .collect::<Vec<_>>()
        {
            Query::whole(self.code, self.state, pass, clause)?;
        }
        self.state.exchange(self.code, pass)?;
        if !self.stratum.operators.is_empty() {
            let inputs = self
                .stratum
                .inputs
                .iter()
                .filter(|table| self.stratum.followers.contains_key(table));
            let present = inputs
                .map(|&table| (table, Change::Gain, self.state.tables[table].present().collect()));
            self.feed_operators(present.collect())?;
        }
        self.settle()?;
        self.stratum.cost = self.state.meter.steps - start;
        self.stratum.is_in_doubt |= self.has_order_dependent_error();
        Ok(())
    }

    /// Builds the indexes that changes will need first.
    pub fn prepare(&mut self) {
        for clause in self.stratum.clauses.clone() {
            let form = &self.code.clauses[clause as usize];
            if form.inputs().any(|table| self.state.tables[table].len >= LARGE_TABLE) {
                let places =
                    (0..form.body.len()).filter(|&place| form.body[place].pattern().is_some());
                for place in places.chain(
                    (self.stratum.is_recursive && self.may_take_short_cuts()).then_some(HEAD),
                ) {
                    Query::prepare(self.code, self.state, clause, place);
                }
            }
        }
    }

    /// Follows the changes of the inputs in the transaction with this number, which may undo the one before.
    pub fn update(&mut self, transaction: u64, undoes: bool) -> Flow {
        for chooser in self.stratum.operators.iter_mut().filter_map(|operator| operator.chooser()) {
            chooser.begin(transaction, undoes, self.state);
        }
        if self.stratum.has_choice {
            self.state.exchange(self.code, Pass::of_inputs(Change::Loss))?;
        }
        let followed = if self.stratum.is_in_doubt { Ok(()) } else { self.follow_inputs() };
        self.state.meter.allow(None);
        self.stratum.changed_inputs.clear();
        let is_abandoned = match followed {
            Err(halt) if *halt == Halt::Ceiling => true,
            flow => flow.map(|()| self.stratum.is_in_doubt || self.state.tables.is_inexact)?,
        };
        self.adapt_patience(is_abandoned);
        let is_new = |kind| !self.state.known_warnings.contains(&kind);
        let is_suspect = self.has_detoured && self.state.faults.kinds().any(is_new);
        if self.state.peers.least(i64::from(!is_abandoned && !is_suspect), &self.state.terms)? == 0
        {
            return self.recompute();
        }
        self.stratum.cost = (self.stratum.cost + self.steps[1]).saturating_sub(self.steps[0]);
        self.stratum.is_in_doubt = self.has_order_dependent_error();
        self.agree_on_doubt()
    }

    /// A query that lists an interval can fail where one that only tests it does not. The counts then depend on the
    /// order, and the transaction that undoes this one cannot rely on them.
    fn has_order_dependent_error(&self) -> bool {
        self.state.faults.kinds().any(|(_, fault)| fault == Fault::HugeInterval)
    }

    fn agree_on_doubt(&mut self) -> Flow {
        self.stratum.is_in_doubt =
            self.state.peers.least(i64::from(!self.stratum.is_in_doubt), &self.state.terms)? == 0;
        Ok(())
    }

    fn may_take_short_cuts(&self) -> bool {
        self.state.peers.is_alone() && !self.stratum.has_choice
    }

    /// Forgets all derivations and counts them afresh. The tables still tell what that has changed.
    fn recompute(&mut self) -> Flow {
        self.scratch.paths.recomputed += 1;
        self.scratch.changed_aggregates.clear();
        self.scratch.round.clear();
        self.state.faults = Faults::default();
        self.state.tables.abandon();
        self.state.tables.touched.clone_from(&self.stratum.tables);
        self.stratum.tables.iter().for_each(|&table| self.state.tables[table].forget_derivations());
        for operator in &mut self.stratum.operators {
            match operator.chooser() {
                Some(chooser) => chooser.lose_all(),
                None => operator.clear(self.stratum.is_recursive),
            }
        }
        (self.stratum.is_in_doubt, self.stratum.clock, self.lower) = (false, 0, IS);
        self.load()?;
        self.agree_on_doubt()
    }

    fn follow_inputs(&mut self) -> Flow {
        self.lower = WAS | IS;
        let has_ceiling = self.may_take_short_cuts() && !self.stratum.clauses.is_empty();
        if has_ceiling {
            self.set_ceiling()?;
        }
        self.count_changes(Change::Loss)?;
        let has_gains = self.stratum.changed_inputs.iter().any(|&table| {
            let (table, triggers) = (&self.state.tables[table], self.stratum.triggers.on(table));
            !table.added.is_empty()
                || (!table.removed.is_empty() && triggers.iter().any(|family| family.has_negation))
        });
        if has_ceiling
            && has_gains
            && self.stratum.operators.is_empty()
            && !self.state.tables.unsupported.is_empty()
        {
            // The new facts may hold a detour round what was lost. A few rounds of them let a rescue find it.
            self.count_changes(Change::Gain)?;
            let end = self.state.meter.steps + self.patience() + 4 * self.steps[1];
            while let Some(urgency) = self.next_insertion().filter(|_| self.state.meter.steps < end)
            {
                self.insertion_round(urgency)?;
            }
        }
        while self.stratum.is_recursive
            && self
                .state
                .peers
                .least(self.state.tables.unsupported.is_empty().into(), &self.state.terms)?
                == 0
        {
            self.deletion_round()?;
        }
        self.state.meter.allow(None);
        if self.lower != IS {
            self.count_changes(Change::Gain)?;
        }
        if !self.stratum.operators.is_empty() {
            let inputs = self
                .stratum
                .changed_inputs
                .iter()
                .filter(|table| self.stratum.followers.contains_key(table));
            let changes = inputs.flat_map(|&id| {
                let table = &self.state.tables[id];
                [(id, Change::Loss, table.removed.clone()), (id, Change::Gain, table.added.clone())]
            });
            self.feed_operators(changes.collect())?;
        }
        self.settle()
    }

    /// Limits what taking derivations away may cost, and gives up at once if most of the input has changed.
    fn set_ceiling(&mut self) -> Flow {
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

    /// Counts the derivations that the changes of the inputs take away, or those that they give.
    fn count_changes(&mut self, change: Change) -> Flow {
        let (start, pass) = (self.state.meter.steps, Pass::of_inputs(change));
        for at in 0..self.stratum.changed_inputs.len() {
            let table = self.stratum.changed_inputs[at];
            // A row that comes gives derivations through a positive atom, and takes them through a negated one.
            let added = self.state.tables[table].added.clone();
            self.run_triggers(table, &added, change == Change::Loss, pass)?;
            let removed = self.state.tables[table].removed.clone();
            self.run_triggers(table, &removed, change == Change::Gain, pass)?;
        }
        self.steps[change as usize] += self.state.meter.steps - start;
        self.lower = if change == Change::Gain { IS } else { self.lower };
        self.state.exchange(self.code, pass)
    }

    /// Runs a query from each positive atom, or from each negated one, that these rows can match.
    fn run_triggers(
        &mut self,
        table: TableId,
        slots: &[Slot],
        is_negated: bool,
        pass: Pass,
    ) -> Flow {
        for family in self
            .stratum
            .triggers
            .on(table)
            .iter()
            .filter(|family| !slots.is_empty() && (family.has_negation || !is_negated))
        {
            let dispatched = if family.unconditional().is_some() {
                Vec::new()
            } else {
                family.dispatch(&self.state.tables[table], slots)
            };
            let matched = dispatched.iter().map(|(triggers, slots)| (*triggers, &slots[..]));
            for (triggers, slots) in
                matched.chain(family.unconditional().map(|triggers| (triggers, slots)))
            {
                for trigger in triggers.iter().filter(|trigger| trigger.is_negated == is_negated) {
                    Query::from_rows(
                        self.code,
                        self.state,
                        pass,
                        trigger.clause,
                        trigger.place.into(),
                        slots,
                    )?;
                }
            }
        }
        Ok(())
    }

    /// Has the operators take these rows of earlier strata, and give what follows.
    fn feed_operators(&mut self, changes: Vec<(TableId, Change, Vec<Slot>)>) -> Flow {
        let is_central = self.stratum.operators.iter().any(|operator| operator.is_central());
        let mut lists = Vec::new();
        for (id, change, slots) in changes.into_iter().filter(|(.., slots)| !slots.is_empty()) {
            let table = &self.state.tables[id];
            if is_central && self.state.peers.process != 0 {
                slots.iter().for_each(|&slot| {
                    self.state.peers.post(
                        0,
                        Address::Table(id, change),
                        table.row(slot).iter().copied(),
                        None,
                    )
                });
            } else {
                lists.push((id, change, table.rows(slots.iter().copied(), slots.len())));
            }
        }
        for parcel in self.state.peers.meet(0, &self.state.terms)?.parcels {
            if let Address::Table(id, change) = parcel.address {
                lists.push((id, change, parcel.rows));
            }
        }
        lists.sort_by_key(|&(id, change, _)| (change == Change::Gain, id));
        for (id, change, mut rows) in lists {
            let followers = &self.stratum.followers[&id];
            for (at, &(place, input)) in followers.iter().enumerate() {
                let rows = if at + 1 == followers.len() {
                    std::mem::take(&mut rows)
                } else {
                    rows.clone()
                };
                self.stratum.operators[place].follow(input, rows, change, &[], self.state)?;
            }
        }
        self.stratum.operators.iter_mut().try_for_each(|operator| operator.give(0, self.state))
    }

    /// Does all that is left, until the stratum has its new state.
    fn settle(&mut self) -> Flow {
        loop {
            let is_repaired = self.next_urgency()? == urgency::NONE && !self.repair()?;
            if is_repaired {
                break;
            }
            match self.next_urgency()? {
                urgency::NONE => {}
                urgency::DELETION => self.deletion_round()?,
                urgency => self.rounds(urgency)?,
            }
        }
        if !self.stratum.is_recursive {
            for at in 0..self.state.tables.touched.len() {
                let table = self.state.tables.touched[at];
                self.state.tables[table].follow_counts();
            }
        }
        Ok(())
    }

    /// Runs insertion rounds for as long as nothing more urgent comes up.
    fn rounds(&mut self, mut urgency: i64) -> Flow {
        while urgency != urgency::NONE && urgency != urgency::DELETION {
            self.insertion_round(urgency)?;
            urgency = self.next_urgency()?;
        }
        Ok(())
    }

    /// Returns the most urgent work that any shard has. Derivations on their way to other shards arrive first.
    fn next_urgency(&mut self) -> Flow<i64> {
        if !self.stratum.operators.is_empty() {
            self.state.exchange(self.code, Pass::of_round(Change::Gain, self.lower))?;
        }
        if !self.stratum.is_recursive {
            return Ok(urgency::NONE);
        }
        let own = if self.state.tables.unsupported.is_empty() {
            self.next_insertion()
        } else {
            Some(urgency::DELETION)
        };
        self.state.peers.least(own.unwrap_or(urgency::NONE), &self.state.terms)
    }

    fn next_insertion(&self) -> Option<i64> {
        let ranges = self
            .scratch
            .changed_aggregates
            .iter()
            .map(|&place| self.stratum.operators[place].form.outputs[0]);
        let tables = self.state.tables.waiting.iter().copied().chain(ranges);
        tables.map(|table| urgency::of_level(self.state.tables[table].form.level)).min()
    }

    /// Replaces lost witnesses, and says whether there are new ones.
    fn repair(&mut self) -> Flow<bool> {
        if !self.stratum.has_choice {
            return Ok(false);
        }
        let mut has_picked = false;
        for chooser in self.stratum.operators.iter_mut().filter_map(|operator| operator.chooser()) {
            has_picked |= chooser.repair(self.stratum.is_recursive, self.state);
        }
        self.state.exchange(self.code, Pass::of_round(Change::Gain, self.lower))?;
        Ok(self.state.peers.least(i64::from(!has_picked), &self.state.terms)? == 0)
    }

    /// Lets the queued rows of the tables with this urgency come, and counts what follows from them.
    fn insertion_round(&mut self, urgency: i64) -> Flow {
        let is_due = |state: &State, table: TableId| {
            urgency::of_level(state.tables[table].form.level) == urgency
        };
        let mut at = 0;
        while let Some(&place) = self.scratch.changed_aggregates.get(at) {
            let aggregate = &mut self.stratum.operators[place];
            if is_due(self.state, aggregate.form.outputs[0]) {
                aggregate.give(self.stratum.clock, self.state)?;
                self.scratch.changed_aggregates.swap_remove(at);
            } else {
                at += 1;
            }
        }
        self.stratum.clock += RANK_GAP;
        at = 0;
        while let Some(&id) = self.state.tables.waiting.get(at) {
            if !is_due(self.state, id) {
                at += 1;
                continue;
            }
            self.state.tables.waiting.swap_remove(at);
            let table = &mut self.state.tables[id];
            let mut slots =
                std::mem::replace(&mut table.queued, self.scratch.spare.pop().unwrap_or_default());
            slots.retain(|&slot| {
                table.unset(slot, QUEUED);
                let comes = table.count(slot) > 0;
                if comes {
                    // All its derivations are from rows of earlier rounds.
                    table.enter(slot);
                    table.set(slot, DELTA);
                    table.set_rank(slot, self.stratum.clock);
                    table.set_supports(slot, table.count(slot));
                }
                comes
            });
            self.scratch.round.push((id, slots));
        }
        self.run_round(Change::Gain)
    }

    /// Lets the rows without a support go, but for those that can be rescued, and counts what is lost with them.
    fn deletion_round(&mut self) -> Flow {
        let mut rows = std::mem::take(&mut self.state.tables.unsupported);
        rows.sort_unstable_by_key(|&(table, slot)| (self.state.tables[table].rank(slot), table));
        let share = self.patience().saturating_sub(self.wasted) / rows.len().max(1) as u64;
        for (id, slot) in rows.drain(..) {
            let table = &self.state.tables[id];
            let is_supported = table.supports(slot) > 0
                || (table.count(slot) > 0
                    && self.may_take_short_cuts()
                    && self.rescue(id, slot, RESCUE_STEPS + share)?);
            self.state.tables.open(id);
            self.state.tables[id].unset(slot, UNSUPPORTED);
            if is_supported {
                continue;
            }
            self.state.tables[id].set(slot, DELTA);
            self.scratch.paths.deleted += 1;
            match self.scratch.round.last_mut() {
                Some((last, slots)) if *last == id => slots.push(slot),
                _ => {
                    let mut slots = self.scratch.spare.pop().unwrap_or_default();
                    slots.push(slot);
                    self.scratch.round.push((id, slots));
                }
            }
        }
        self.state.tables.unsupported = rows;
        self.has_detoured |= self.lower == IS;
        self.run_round(Change::Loss)
    }

    fn patience(&self) -> u64 {
        self.stratum.patience.max(LEAST_PATIENCE + self.stratum.cost / PATIENCE_SHARE)
    }

    /// Searches that failed may take as long next time as the deletions which followed them. If they cost more than
    /// those did, they get less time.
    fn adapt_patience(&mut self, is_abandoned: bool) {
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

    fn rescue(&mut self, table: TableId, slot: Slot, steps: u64) -> Flow<bool> {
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

    /// Counts what follows from the rows of the present round, all of which come or all of which go.
    fn run_round(&mut self, change: Change) -> Flow {
        let (start, pass) = (self.state.meter.steps, Pass::of_round(change, self.lower));
        let mut round = std::mem::take(&mut self.scratch.round);
        self.state.step()?;
        round
            .iter()
            .try_for_each(|(table, slots)| self.run_triggers(*table, slots, false, pass))?;
        self.state.exchange(self.code, pass)?;
        for (id, slots) in &round {
            for &slot in slots {
                let table = &mut self.state.tables[*id];
                table.unset(slot, DELTA);
                if change == Change::Loss {
                    table.leave(slot);
                    if table.count(slot) > 0 {
                        self.state.tables.queue(*id, slot);
                    }
                }
            }
        }
        for (id, mut slots) in round.drain(..) {
            self.tell_operators(id, &slots, change)?;
            slots.clear();
            slots.shrink_to(LARGE_TABLE);
            self.scratch.spare.push(slots);
        }
        self.scratch.round = round;
        self.steps[change as usize] += self.state.meter.steps - start;
        if self.stratum.operators.is_empty() {
            Ok(())
        } else {
            self.state.exchange(self.code, pass)
        }
    }

    /// Has the operators in a recursion follow the rows of one round.
    fn tell_operators(&mut self, id: TableId, slots: &[Slot], change: Change) -> Flow {
        for &(place, input) in self.stratum.followers.get(&id).into_iter().flatten() {
            let (table, operator) = (&self.state.tables[id], &mut self.stratum.operators[place]);
            let ranks: Vec<Rank> = slots.iter().map(|&slot| table.rank(slot)).collect();
            let was_idle = matches!(&operator.machine, Machine::Aggregate(aggregator) if !aggregator.has_changed());
            operator.follow(
                input,
                table.rows(slots.iter().copied(), slots.len()),
                change,
                &ranks,
                self.state,
            )?;
            match &operator.machine {
                Machine::Aggregate(aggregator) => self
                    .scratch
                    .changed_aggregates
                    .extend((was_idle && aggregator.has_changed()).then_some(place)),
                _ => operator.give(self.stratum.clock, self.state)?,
            }
        }
        Ok(())
    }
}

impl Scratch {
    /// Forgets the work in progress.
    pub fn abandon(&mut self) {
        self.round.clear();
        self.changed_aggregates.clear();
    }
}
