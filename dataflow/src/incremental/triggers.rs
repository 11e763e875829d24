//! Which atoms of a stratum's clauses a changed row can match.
//!
//! Atoms are looked up by their constants, so of a thousand rules that differ only in those, a row wakes just its own.

use foldhash::HashMap;
use tertium_core::{RowMap, Terms, Word};

use super::clause::{Argument, Pattern, TableId};
use super::index::Slot;
use super::table::Table;
use crate::rows::project;

/// A trigger is one atom of a clause, or its head.
#[derive(Clone, Copy)]
pub(super) struct Trigger {
    pub clause: u32,
    pub place: u8,
    pub is_negated: bool,
}

#[derive(Default)]
pub(super) struct Triggers(HashMap<TableId, Vec<Family>>);

/// A family has the triggers on one table whose constants are in the same columns.
pub(super) struct Family {
    columns: Vec<usize>,
    /// This numbers the different constants. It is absent if there are no such columns.
    constants: Option<Box<RowMap>>,
    triggers: Vec<Vec<Trigger>>,
    pub has_negation: bool,
}

impl Triggers {
    pub fn add(&mut self, pattern: &Pattern, trigger: Trigger, terms: &Terms) {
        let constant = |(column, arg): (usize, &Argument)| match arg {
            Argument::Variable(_) => None,
            Argument::Value(value) => Some((column, terms.word(value))),
            Argument::Word(word) => Some((column, *word)),
        };
        let (columns, words): (Vec<usize>, Vec<Word>) =
            pattern.args.iter().enumerate().filter_map(constant).unzip();
        let families = self.0.entry(pattern.table).or_insert_with(|| Vec::with_capacity(1));
        let at =
            families.iter().position(|family| family.columns == columns).unwrap_or_else(|| {
                let constants = (!columns.is_empty()).then(|| Box::new(RowMap::new(columns.len())));
                families.push(Family {
                    columns,
                    constants,
                    triggers: Vec::with_capacity(1),
                    has_negation: false,
                });
                families.len() - 1
            });
        let family = &mut families[at];
        let number = family
            .constants
            .as_mut()
            .map_or(0, |constants| constants.get_or_insert(&words, |slot| slot))
            as usize;
        if number == family.triggers.len() {
            family.triggers.push(Vec::with_capacity(1));
        }
        family.triggers[number].push(trigger);
        family.has_negation |= trigger.is_negated;
    }

    pub fn on(&self, table: TableId) -> &[Family] {
        self.0.get(&table).map_or(&[], Vec::as_slice)
    }

    pub fn mark(&self, marks: &mut tertium_core::Marks) {
        self.0
            .values()
            .flatten()
            .filter_map(|family| family.constants.as_ref())
            .for_each(|constants| constants.mark(marks));
    }
}

impl Family {
    /// Returns the family's triggers if they have no constants, so that every row can match them.
    pub fn unconditional(&self) -> Option<&[Trigger]> {
        self.constants.is_none().then(|| &self.triggers[0][..])
    }

    /// Sorts the rows by their constants, and returns the triggers of each kind with the rows that can match them.
    pub fn dispatch(&self, table: &Table, slots: &[Slot]) -> Vec<(&[Trigger], Vec<Slot>)> {
        let mut scratch = Vec::new();
        let mut number = |slot: Slot| match &self.constants {
            Some(constants) => constants.get(project(table.row(slot), &self.columns, &mut scratch)),
            None => Some(0),
        };
        let mut matches: Vec<(u32, Slot)> =
            slots.iter().filter_map(|&slot| Some((number(slot)?, slot))).collect();
        matches.sort_unstable();
        let kinds = matches.chunk_by(|a, b| a.0 == b.0);
        kinds
            .map(|kind| {
                (
                    &self.triggers[kind[0].0 as usize][..],
                    kind.iter().map(|&(_, slot)| slot).collect(),
                )
            })
            .collect()
    }
}
