//! Follows a [bound](crate::incremental::bounds) that moves, by looking only at the rows that it passes.
//!
//! A clause's moves are counted first, one bound after another, in the old state of all else. Each move then counts as
//! part of the old state while the clause follows its other changes in the usual way.

use std::ops::RangeInclusive;

use tertium_core::{Value, Word};

use super::Upkeep;
use crate::incremental::bounds::{BoundAtom, Subject};
use crate::incremental::clause::{Literal, TableId};
use crate::incremental::meter::Flow;
use crate::incremental::pass::Pass;
use crate::incremental::query::Query;
use crate::incremental::state::{Code, State};
use crate::incremental::table::{MANY_ROWS, Move, WAS};
use crate::incremental::tables::Change;

/// A subject is not worth an ordered index if it has this many rows for each step of computing the stratum afresh.
const MOST_ROWS_PER_STEP: u64 = 64;

impl Upkeep<'_> {
    /// Brings each clause in which a bound has moved wholly up to date, and lists it in `finished`.
    pub(super) fn follow_moves(&mut self) -> Flow {
        for places in self.bounds_that_changed().chunk_by(|a, b| a.0 == b.0) {
            let (clause, mut made) = (places[0].0, Vec::new());
            let flow = self.count_moves(places, &mut made).and_then(|()| match made.is_empty() {
                true => Ok(()),
                false => self.count_other_changes(clause),
            });
            for (table, moves) in made {
                self.scratch.paths.moved += moves.len() as u64;
                self.state.tables[table].take_back_moves(&moves);
            }
            flow?;
        }
        Ok(())
    }

    /// Lists, in order, the clauses and places of the bounds whose tables have both lost and gained rows.
    fn bounds_that_changed(&self) -> Vec<(u32, u8)> {
        let mut places = Vec::new();
        for &id in self.stratum.changed_inputs.iter().filter(|_| !self.stratum.bounds.is_empty()) {
            let table = &self.state.tables[id];
            for family in self.stratum.triggers.on(id).iter().filter(|_| !table.added.is_empty()) {
                let triggers = family.dispatch(table, &table.removed).into_iter();
                let woken = triggers.flat_map(|(triggers, _)| triggers);
                places.extend(woken.map(|trigger| (trigger.clause, trigger.place)));
            }
        }
        places.retain(|place| self.stratum.bounds.contains_key(place));
        places.sort_unstable();
        places
    }

    /// Counts what the moves of one clause's bounds change, and lists those that it has `made` part of the old state.
    fn count_moves(&mut self, places: &[(u32, u8)], made: &mut Vec<(TableId, Vec<Move>)>) -> Flow {
        for place in places {
            let bound = &self.stratum.bounds[place];
            // An ordered index has the rows from before the transaction, and so would miss those that have moved.
            if let Subject::Atom { table, .. } = bound.subject
                && (made.iter().any(|&(moved, _)| moved == table)
                    || self.state.tables[table].old_len as u64
                        > MOST_ROWS_PER_STEP * self.stratum.cost)
            {
                continue;
            }
            let mut moves = Vec::new();
            for pair in self.state.tables[bound.table].moves(&bound.fixed) {
                moves.extend(
                    count_move(self.code, self.state, place.0, bound, pair)?.then_some(pair),
                );
            }
            if !moves.is_empty() {
                self.state.tables[bound.table].make_moves(&moves);
                made.push((bound.table, moves));
                // A fault may have been met on a new bound together with a row that is about to go.
                self.has_detoured = true;
            }
        }
        Ok(())
    }

    /// Counts the losses and the gains of a clause that are no moves, which finishes it for this transaction.
    fn count_other_changes(&mut self, clause: u32) -> Flow {
        self.finished.push(clause);
        for change in [Change::Loss, Change::Gain] {
            for (place, literal) in self.code.clauses[clause as usize].body.iter().enumerate() {
                let Some(atom) = literal.pattern() else { continue };
                let table = &self.state.tables[atom.table];
                let came = (change == Change::Gain) == matches!(literal, Literal::Present(_));
                let slots = if came { &table.added } else { &table.removed }.clone();
                let pass = Pass::of_inputs(change);
                Query::from_rows(self.code, self.state, pass, clause, place, &slots)?;
            }
        }
        Ok(())
    }
}

/// Counts the derivations that one move takes and gives. Returns false, and counts nothing, if the move is better
/// treated as a loss and a gain.
fn count_move(
    code: &Code,
    state: &mut State,
    clause: u32,
    bound: &BoundAtom,
    Move { old, new }: Move,
) -> Flow<bool> {
    let rows = [old, new].map(|slot| state.tables[bound.table].row(slot));
    let Some(ranges) = bound.affected(rows, &state.terms) else { return Ok(false) };
    let sides = [(Change::Loss, old), (Change::Gain, new)]
        .map(|(change, slot)| (Pass::of_round(change, WAS), (bound.place, slot)));
    match bound.subject {
        Subject::Atom { place, table, shared: [ref of_bound, ref columns] } => {
            let key: Vec<Word> = of_bound.iter().map(|&column| rows[0][column]).collect();
            let has_only_these_atoms = code.clauses[clause as usize].inputs().count() == 2;
            let subjects = &mut state.tables[table];
            // If few rows meet the bound, and nothing is joined to them, there is nothing to save.
            let is_worthwhile = |count: usize| count >= MANY_ROWS || !has_only_these_atoms;
            if !subjects.count_with_key(columns, &key).is_some_and(is_worthwhile) {
                return Ok(false);
            }
            let slots = subjects.old_rows_within(columns, &key, ranges, &state.terms);
            for (pass, row) in sides {
                Query::from_row_and_rows(code, state, pass, clause, row, (place, &slots))?;
            }
        }
        Subject::Interval { place } => {
            let Some(ranges) = disjoint_integers(ranges) else { return Ok(false) };
            for (range, (pass, row)) in
                ranges.iter().flat_map(|range| sides.map(|side| (range, side)))
            {
                Query::from_row_within(code, state, pass, clause, row, (place, range.clone()))?;
            }
        }
    }
    Ok(true)
}

/// Merges the ranges that overlap, unless one has an end that is no integer.
fn disjoint_integers(
    ranges: Vec<(usize, RangeInclusive<Value>)>,
) -> Option<Vec<RangeInclusive<i64>>> {
    let ends = ranges.iter().map(|(_, range)| range.start().as_int().zip(range.end().as_int()));
    let mut ends: Vec<(i64, i64)> = ends.collect::<Option<_>>()?;
    ends.sort_unstable();
    let mut merged: Vec<RangeInclusive<i64>> = Vec::new();
    for (low, high) in ends {
        match merged.last_mut() {
            Some(last) if low <= *last.end() => *last = *last.start()..=high.max(*last.end()),
            _ => merged.push(low..=high),
        }
    }
    Some(merged)
}
