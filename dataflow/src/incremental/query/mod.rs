//! Runs delta queries.
//!
//! A query follows one binding at a time, depth first. At each stage it counts the matches that each way on would
//! give, and takes the way with the fewest. That is the count, propose and validate of worst-case optimal delta joins
//! (Ammar, McSherry, Salihoglu and Joglekar, 2018), with whole atoms as the proposals.
//!
//! Every derivation that comes or goes has to be counted exactly once, though several of its literals may have
//! changed. So a query that starts from one literal lets the literals before it match only rows that did not change.
//! Losses are found in the old state and gains in the new one, so the two are never joined with each other.

mod compile;
mod exchange;
mod groups;
mod look_ahead;
mod merge;
mod search;
mod solutions;
mod walk;
mod ways;

use std::ops::RangeInclusive;
use std::rc::Rc;
use std::time::Instant;

use tertium_core::Word;

use self::groups::Groups;
use self::search::FEW_ROWS;
use crate::incremental::clause::Literal;
use crate::incremental::index::Slot;
use crate::incremental::meter::Flow;
use crate::incremental::pass::Pass;
use crate::incremental::stage::{Source, StageKey};
use crate::incremental::state::{Code, State};
use crate::incremental::table::{IS, WAS};
use crate::incremental::tables::{Change, Derivations};
use crate::logic::Reg;

pub(in crate::incremental) struct Query<'a> {
    code: &'a Code,
    state: &'a mut State,
    pass: Pass,
    clause: u32,
    /// The query started from the literal at this place.
    seed: usize,
    /// The meter had counted this many steps when it did.
    start: u64,
    /// The interval at this place lists only the values in this range.
    within: Option<(usize, RangeInclusive<i64>)>,
    /// This is present if the rows from which the query started share their searches.
    groups: Option<Rc<Groups<'a>>>,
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
            if let Some(groups) = query.groups(seed, slots) {
                return query.enter_groups(groups);
            }
            let next = &code.stages[seed.next as usize];
            for (at, &slot) in slots.iter().enumerate() {
                query.state.step()?;
                query.look_ahead(seed, slots, at);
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

    /// Finds the derivations in which the atom at one place matches one row, and the atom at another place one of
    /// several. These rows agree on the variables that the two atoms share, and belong to earlier strata.
    pub fn from_row_and_rows(
        code: &Code,
        state: &mut State,
        pass: Pass,
        clause: u32,
        (place, slot): (usize, Slot),
        (other_place, slots): (usize, &[Slot]),
    ) -> Flow {
        Query::run(code, state, pass, clause, place, |query| {
            let [seed, other_seed] = [place, other_place].map(|place| query.seed(place));
            let done = 1 << place | 1 << other_place;
            let next = query.stage(StageKey { clause, done, is_patient: false });
            for &other_slot in slots {
                query.state.step()?;
                if query.matches(&seed.atom, slot) && query.matches(&other_seed.atom, other_slot) {
                    query.enter(next, Derivations::ONE)?;
                }
            }
            Ok(())
        })
    }

    /// Finds the derivations in which the atom at one place matches a row of an earlier stratum, and the interval at
    /// another place gives a value in a range.
    pub fn from_row_within(
        code: &Code,
        state: &mut State,
        pass: Pass,
        clause: u32,
        (place, slot): (usize, Slot),
        within: (usize, RangeInclusive<i64>),
    ) -> Flow {
        Query::run(code, state, pass, clause, place, |query| {
            query.within = Some(within);
            let seed = query.seed(place);
            match query.matches(&seed.atom, slot) {
                true => query.enter(&code.stages[seed.next as usize], Derivations::ONE),
                false => Ok(()),
            }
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
            within: None,
            groups: None,
        };
        let seed = query.seed(place);
        // A few rows, such as the ends of one window, are followed as bounds that move.
        let is_large = query.state.tables[seed.atom.table].len as u64 > FEW_ROWS;
        let mut stage = &code.stages[seed.next as usize];
        while let Some(way) = stage.ways.iter().min_by_key(|way| query.state.price(way)) {
            if let Source::Rows { atom, index: Some(index), .. } = &way.source
                && !query.state.tables[atom.table].indexes[*index].is_built
            {
                query.state.tables[atom.table].build(*index);
            }
            if is_large {
                query.state.prepare_search(way);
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
        let mut query =
            Query { code, state, pass, clause, seed, start, within: None, groups: None };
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

    fn load(&mut self, registers: &[Reg], row: &[Word]) {
        registers.iter().zip(row).for_each(|(&reg, &word)| self.state.registers.words[reg] = word);
    }
}
