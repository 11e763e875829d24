//! Brings one stratum up to date with the changes of its inputs.
//!
//! The derivations that are lost are counted first, and then those that are gained. Outside a recursion that is all.
//! Inside one, rounds follow. A row that has lost its last support is rescued if it can be, and otherwise goes, which
//! takes derivations from others. When no more go, the rows that still have a derivation come back with new ranks, and
//! new rows come. This is Delete/Rederive with counters (Hu, Motik and Horrocks, 2018), where ranks keep a row that has
//! a well-founded support from being deleted at all.
//!
//! Taking derivations away has a ceiling. Once it has cost a share of computing the stratum afresh, that is done
//! instead (elastic evaluation: Zhao, Raghothaman, Subotić and Scholz, 2021). Rescues and moves need all rows in one
//! process, and are not used with a choice, whose witnesses must not depend on how the work was spread. For the same
//! reason the ceiling then counts deleted rows, and not steps.

mod effort;
mod moves;
mod operators;
mod rounds;
mod scheduled;

use tertium_core::Fault;

use crate::incremental::clause::TableId;
use crate::incremental::index::Slot;
use crate::incremental::meter::{Flow, Halt};
use crate::incremental::pass::Pass;
use crate::incremental::query::Query;
use crate::incremental::rescue::Search;
use crate::incremental::stage::HEAD;
use crate::incremental::state::{Code, State};
use crate::incremental::stratum::Stratum;
use crate::incremental::table::{Flags, IS, WAS};
use crate::incremental::tables::Change;
use crate::incremental::triggers::Trigger;
use crate::logic::Faults;

/// Indexes for later transactions are built in advance only for clauses that read a table with this many rows.
const LARGE_TABLE: usize = 4096;

/// This counts how often each way to meet a change was taken.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Paths {
    pub rescued: u64,
    pub deleted: u64,
    pub recomputed: u64,
    pub moved: u64,
}

/// This is kept between transactions only so that its memory is used again.
#[derive(Default)]
pub(in crate::incremental) struct Scratch {
    pub paths: Paths,
    search: Search,
    /// These rows come or go in the present round.
    round: Vec<(TableId, Vec<Slot>)>,
    spare: Vec<Vec<Slot>>,
    /// These aggregates have ranges to give.
    changed_aggregates: Vec<usize>,
    /// These rows come or go in the present step of a schedule.
    scheduled: Vec<(TableId, Slot)>,
}

pub(in crate::incremental) struct Upkeep<'a> {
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
    /// This process has deleted this many rows of a recursion in this transaction.
    deleted: u64,
    /// These clauses, which are in order, have followed all changes of the inputs already.
    finished: Vec<u32>,
}

impl<'a> Upkeep<'a> {
    pub fn new(
        code: &'a Code,
        state: &'a mut State,
        stratum: &'a mut Stratum,
        scratch: &'a mut Scratch,
    ) -> Upkeep<'a> {
        state.meter.rule = None;
        state.needs_exact_ranks = stratum.has_choice;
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
            deleted: 0,
            finished: Vec::new(),
        }
    }

    /// Computes a stratum whose tables are empty, and whose operators have seen nothing.
    pub fn load(&mut self) -> Flow {
        let (start, pass) = (self.state.meter.steps, Pass::of_round(Change::Gain, IS));
        if !self.load_levels()? {
            self.stratum.must_recompute = true;
            return Ok(());
        }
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
            self.load_operators()?;
        }
        self.settle()?;
        self.stratum.cost = self.state.meter.steps - start;
        self.stratum.must_recompute |= self.has_order_dependent_error();
        Ok(())
    }

    /// Builds the indexes that changes will need first.
    pub fn prepare(&mut self) {
        self.stratum.schedule.iter().for_each(|schedule| schedule.prepare(self.state));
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
        if !self.stratum.must_recompute && !self.update_levels(transaction, undoes)? {
            self.stratum.changed_inputs.clear();
            return Ok(());
        }
        for chooser in self.stratum.operators.iter_mut().filter_map(|operator| operator.chooser()) {
            chooser.begin(transaction, undoes, self.state);
        }
        if self.stratum.has_choice {
            self.state.exchange(self.code, Pass::of_inputs(Change::Loss))?;
        }
        let followed = if self.stratum.must_recompute { Ok(()) } else { self.follow_inputs() };
        self.state.meter.allow(None);
        self.stratum.changed_inputs.clear();
        let is_abandoned = match followed {
            Err(halt) if *halt == Halt::Ceiling => true,
            flow => flow.map(|()| self.stratum.must_recompute || self.state.tables.is_inexact)?,
        };
        self.adapt_patience(is_abandoned);
        // An improving cycle is found among the rows that stay, so it needs no second look.
        let is_new = |(span, fault)| {
            fault != Fault::ImprovingCycle && !self.state.known_warnings.contains(&(span, fault))
        };
        let is_suspect = self.has_detoured && self.state.faults.kinds().any(is_new);
        if self.state.peers.least(i64::from(!is_abandoned && !is_suspect), &self.state.terms)? == 0
        {
            return self.recompute();
        }
        self.stratum.cost = (self.stratum.cost + self.steps[1]).saturating_sub(self.steps[0]);
        self.stratum.must_recompute = self.has_order_dependent_error();
        self.agree_on_recomputing()
    }

    /// A query that lists an interval can fail where one that only tests it does not. The counts then depend on the
    /// order, and the transaction that undoes this one cannot rely on them. Nor can it after an improving cycle, at which
    /// the work was broken off.
    fn has_order_dependent_error(&self) -> bool {
        let mut faults = self.state.faults.kinds();
        faults.any(|(_, fault)| matches!(fault, Fault::HugeInterval | Fault::ImprovingCycle))
    }

    fn agree_on_recomputing(&mut self) -> Flow {
        self.stratum.must_recompute =
            self.state.peers.least(i64::from(!self.stratum.must_recompute), &self.state.terms)?
                == 0;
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
        self.stratum.schedule.iter_mut().for_each(|schedule| schedule.clear());
        (self.stratum.must_recompute, self.stratum.clock, self.lower) = (false, 0, IS);
        self.load()?;
        self.agree_on_recomputing()
    }

    fn follow_inputs(&mut self) -> Flow {
        self.lower = WAS | IS;
        let has_ceiling = self.may_take_short_cuts() && !self.stratum.clauses.is_empty();
        if has_ceiling {
            self.set_ceiling()?;
            self.follow_moves()?;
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
            if !has_ceiling {
                self.check_deleted_rows()?;
            }
            self.deletion_round()?;
        }
        self.state.meter.allow(None);
        if self.lower != IS {
            self.count_changes(Change::Gain)?;
        }
        if !self.stratum.operators.is_empty() {
            let inputs = self.stratum.read_by_operators(&self.stratum.changed_inputs);
            let changes = inputs.flat_map(|&id| {
                let table = &self.state.tables[id];
                [(id, Change::Loss, table.removed.clone()), (id, Change::Gain, table.added.clone())]
            });
            self.feed_operators(changes.collect())?;
        }
        self.settle()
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
                let is_due = |trigger: &&Trigger| {
                    trigger.is_negated == is_negated
                        && self.finished.binary_search(&trigger.clause).is_err()
                };
                for trigger in triggers.iter().filter(is_due) {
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
}

impl Scratch {
    /// Adds a row to those that come or go in the present round.
    #[inline]
    fn add_to_round(&mut self, table: TableId, slot: Slot) {
        match self.round.last_mut() {
            Some((last, slots)) if *last == table => slots.push(slot),
            _ => {
                let mut slots = self.spare.pop().unwrap_or_default();
                slots.push(slot);
                self.round.push((table, slots));
            }
        }
    }

    /// Forgets the work in progress.
    pub fn abandon(&mut self) {
        self.round.clear();
        self.scheduled.clear();
        self.changed_aggregates.clear();
    }
}
