//! Lets many rows that start a query share one search.
//!
//! In `pt(V, O) :- load(V, W), pt(W, P), pt(P, O).`, a new `pt(P, O)` only carries its `O` to the head. So all new rows
//! with one `P` form a group, for which the rest of the body is joined once. Meanwhile the register of a carried
//! variable holds the number of the group, which also keeps the bindings of two groups from being merged.

use std::rc::Rc;

use tertium_core::Word;

use super::Query;
use crate::incremental::clause::Argument;
use crate::incremental::index::{Slot, hash};
use crate::incremental::meter::Flow;
use crate::incremental::stage::{Seed, Stage};
use crate::incremental::tables::Derivations;
use crate::logic::Reg;

/// Fewer rows than this are not worth sorting.
const MANY_ROWS: usize = 64;

pub(super) struct Groups<'a> {
    seed: &'a Seed,
    /// Each of these columns of the seed goes to its register, which only the head reads.
    carried: Vec<(usize, Reg)>,
    slots: Vec<Slot>,
    /// Each group has the slots from its own start to the next one's.
    starts: Vec<usize>,
}

impl<'a> Query<'a> {
    /// Sorts the rows that match the seed into groups, if there are many and at least two atoms are joined to them.
    pub(super) fn groups(&mut self, seed: &'a Seed, slots: &[Slot]) -> Option<Groups<'a>> {
        let clause = &self.code.clauses[self.clause as usize];
        if slots.len() < MANY_ROWS || !self.state.peers.is_alone() || clause.inputs().count() < 3 {
            return None;
        }
        let args = &clause.body.get(self.seed)?.pattern()?.args;
        let is_joined = |&(column, _): &(usize, Reg)| {
            let others = clause.body.iter().enumerate().filter(|&(place, _)| place != self.seed);
            let mut others = others.map(|(_, literal)| literal);
            others.any(|other| other.any_var(|var| args[column] == Argument::Variable(var)))
        };
        let (joined, mut carried): (Vec<_>, Vec<_>) =
            seed.atom.binds.iter().copied().partition(is_joined);
        carried.retain(|&(column, _)| clause.head.args.contains(&args[column]));
        if carried.is_empty() {
            return None;
        }
        let mut slots = slots.to_vec();
        slots.retain(|&slot| self.matches(&seed.atom, slot));
        let table = &self.state.tables[seed.atom.table];
        let key = |slot: Slot| joined.iter().map(move |&(column, _)| table.row(slot)[column]);
        slots.sort_by_cached_key(|&slot| hash(key(slot)) as u32);
        let starts_group = |&at: &usize| at == 0 || !key(slots[at - 1]).eq(key(slots[at]));
        let starts = (0..slots.len()).filter(starts_group).chain([slots.len()]).collect();
        Some(Groups { seed, carried, slots, starts })
    }

    /// Joins the rest of the body once for each group.
    pub(super) fn enter_groups(&mut self, groups: Groups<'a>) -> Flow {
        let (seed, count) = (groups.seed, groups.starts.len() - 1);
        let (groups, next) = (Rc::new(groups), &self.code.stages[seed.next as usize]);
        self.groups = Some(groups.clone());
        for group in 0..count {
            self.state.step()?;
            self.matches(&seed.atom, groups.slots[groups.starts[group]]);
            groups.name(group, &mut self.state.registers.words);
            self.enter(next, Derivations::ONE)?;
        }
        Ok(())
    }

    /// Derives the head once for each row of the group whose body holds.
    pub(super) fn conclude_group(
        &mut self,
        groups: &Groups,
        stage: &Stage,
        derivations: Derivations,
    ) -> Flow {
        let group = self.state.registers.words[groups.carried[0].1].0 as usize;
        for &slot in &groups.slots[groups.starts[group]..groups.starts[group + 1]] {
            self.state.step()?;
            let (table, words) =
                (&self.state.tables[groups.seed.atom.table], &mut self.state.registers.words);
            groups.carried.iter().for_each(|&(column, reg)| words[reg] = table.row(slot)[column]);
            let own = if groups.seed.atom.is_own { table.rank(slot) } else { 0 };
            self.derive_head(
                stage,
                Derivations { rank: derivations.rank.max(own), ..derivations },
            )?;
        }
        groups.name(group, &mut self.state.registers.words);
        Ok(())
    }
}

impl Groups<'_> {
    /// Puts the number of a group in the registers of the carried variables.
    fn name(&self, group: usize, words: &mut [Word]) {
        self.carried.iter().for_each(|&(_, reg)| words[reg] = Word(group as u32));
    }
}
