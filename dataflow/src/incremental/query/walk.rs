//! Follows one binding through the stages of its clause, depth first.

use std::ops::RangeInclusive;

use tertium_core::{Fault, Rows, Value};

use crate::incremental::clause::TableId;
use crate::incremental::index::{List, NO_SLOT, Slot};
use crate::incremental::meter::Flow;
use crate::incremental::stage::{Atom, HEAD, Source, Stage, StageKey, Way};
use crate::incremental::table::{BATCH, Flags, IS};
use crate::incremental::tables::{Change, Derivations};
use crate::logic::{Op, Reg};

use super::Query;
use super::search::FEW_ROWS;

/// A last batch with fewer derivations than this is not fetched in advance.
const SMALL_BATCH: usize = 16;

impl<'a> Query<'a> {
    /// Runs a stage on the binding in the registers.
    #[inline(always)]
    pub(super) fn enter(&mut self, stage: &'a Stage, derivations: Derivations) -> Flow {
        for op in &stage.ops {
            match self.state.registers.step(op, &self.state.terms) {
                Ok(true) => {}
                Ok(false) => return Ok(()),
                Err(fault) => return self.fault(stage, op, fault, derivations),
            }
        }
        self.leave(stage, derivations)
    }

    /// Goes on from a stage whose operations have all passed.
    #[inline(always)]
    pub(super) fn leave(&mut self, stage: &'a Stage, derivations: Derivations) -> Flow {
        if stage.ways.is_empty() {
            self.conclude(stage, derivations)
        } else {
            self.go_on(stage, derivations)
        }
    }

    #[cold]
    fn fault(&mut self, stage: &'a Stage, op: &Op, fault: Fault, derivations: Derivations) -> Flow {
        if matches!(op, Op::Invert { .. }) {
            return self.each_solution(stage, derivations);
        }
        self.report_or_retry(stage, op, fault)
            .map_or(Ok(()), |patient| self.enter(patient, derivations))
    }

    /// Reports a fault if that is due. If another goal might still rule the binding out, it returns the patient stage.
    pub(super) fn report_or_retry(
        &mut self,
        stage: &Stage,
        op: &Op,
        fault: Fault,
    ) -> Option<&'a Stage> {
        // What is lost or already counted met its faults when it came.
        if fault == Fault::Missing
            || self.pass.change == Change::Loss
            || self.seed == HEAD
            || self.code.clauses[self.clause as usize].is_silent
        {
            return None;
        }
        let state = &mut *self.state;
        if stage.key.is_patient
            || state.faults.has(op.span(), fault)
            || state.known_warnings.contains(&(op.span(), fault))
        {
            state.registers.report(op, fault, &state.terms, &mut state.faults);
            return None;
        }
        Some(self.stage(StageKey { is_patient: true, ..stage.key }))
    }

    #[inline(always)]
    fn conclude(&mut self, stage: &Stage, derivations: Derivations) -> Flow {
        if self.seed == HEAD {
            self.state.premises.push(self.state.trail.clone());
            return Ok(());
        }
        match &self.groups {
            Some(groups) => self.conclude_group(&groups.clone(), stage, derivations),
            None => self.derive_head(stage, derivations),
        }
    }

    #[inline(always)]
    pub(super) fn derive_head(&mut self, stage: &Stage, derivations: Derivations) -> Flow {
        let state = &mut *self.state;
        state.heads.extend(stage.head.iter().map(|&reg| state.registers.words[reg]));
        state.head_derivations.push(derivations);
        if state.head_derivations.len() >= BATCH { self.flush() } else { Ok(()) }
    }

    /// Counts the derivations that were found. Their rows are not in the relation until a later round or stratum, so
    /// this does not change what the query sees.
    pub(super) fn flush(&mut self) -> Flow {
        let (state, table) = (&mut *self.state, self.code.clauses[self.clause as usize].head.table);
        let count = state.head_derivations.len();
        if count == 0 {
            return Ok(());
        }
        let rows =
            Rows::of_words(state.tables[table].form.width, count, std::mem::take(&mut state.heads));
        if count >= SMALL_BATCH {
            state.tables[table].prefetch(rows.iter());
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

    /// Goes on once for each match of a way in this process. The `list` of those may have been looked up already.
    #[inline(always)]
    pub(super) fn take_here(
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
            Source::Rows { atom, index, key, .. } => {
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
        let (mut slot, end, rows) = match index {
            Some(index) => {
                let list = list.unwrap_or_else(|| self.state.look_up(atom.table, index, key));
                (list.first, NO_SLOT, list.len)
            }
            None => {
                let slots = self.state.tables[atom.table].slots();
                (0, slots, slots)
            }
        };
        if slot == end {
            return Ok(());
        }
        let (next, (required, excluded)) = (self.next(way), self.view(atom, way));
        if u64::from(rows) > FEW_ROWS
            && let Some(found) = self.state.search(way, rows.into(), u64::MAX)
        {
            return self.each_found(atom, way, found, derivations);
        }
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

    /// Goes on from each of the rows that a search has found.
    #[inline(never)]
    fn each_found(
        &mut self,
        atom: &Atom,
        way: &'a Way,
        slots: Vec<Slot>,
        derivations: Derivations,
    ) -> Flow {
        let (next, (required, excluded)) = (self.next(way), self.view(atom, way));
        for slot in slots {
            self.state.step()?;
            let flags = self.state.tables[atom.table].flags(slot);
            if flags & (required | excluded) == required && self.matches(atom, slot) {
                self.visit(atom, slot, way, next, derivations)?;
            }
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
        let (to, values): (Reg, Result<Box<dyn Iterator<Item = Value>>, Fault>) = match *op {
            Op::Generate { ends, to, .. } => {
                let within = self.within.as_ref().filter(|(place, _)| *place == way.literal);
                let narrowed = |all: RangeInclusive<i64>| match within {
                    Some((_, range)) => {
                        *all.start().max(range.start())..=*all.end().min(range.end())
                    }
                    None => all,
                };
                (
                    to,
                    registers
                        .interval(ends, terms)
                        .map(|all| Box::new(narrowed(all).map(Value::from)) as _),
                )
            }
            Op::Sums { low, weights, to, .. } => (to, registers.sums(low, weights, terms)),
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
            let word = self.state.terms.word(&value);
            if !is_bound || self.state.registers.words[to] == word {
                self.state.registers.words[to] = word;
                self.pass_on(way, next, derivations)?;
            }
        }
        Ok(())
    }

    /// Copies a row to the registers, and says whether it matches the atom.
    #[inline(always)]
    pub(super) fn matches(&mut self, atom: &Atom, slot: Slot) -> bool {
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
}
