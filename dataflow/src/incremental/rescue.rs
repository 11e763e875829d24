//! Looks for another support for a row that has lost the last one it knew of.
//!
//! The row still has derivations, but each has a premise whose rank is not lower than its own. If those premises can be
//! derived without the row, their ranks can be lowered to fit beneath it, and nothing that rests on the row has to be
//! touched. This is the backward step of Motik, Nenov, Piro and Horrocks (2015). Lowering a rank never harms the rows
//! that rest on it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::clause::TableId;
use super::index::Slot;
use super::meter::{Flow, Halt};
use super::pass::Pass;
use super::query::Query;
use super::stage::HEAD;
use super::state::{Code, State};
use super::table::{Flags, Rank};
use super::triggers::Triggers;

type Row = (TableId, Slot);

/// A search proves rows by counting down the unproved premises of each derivation that it has found.
#[derive(Default)]
pub(super) struct Search {
    /// The row that is to be rescued is the first goal.
    goals: Vec<Goal>,
    numbers: HashMap<Row, usize>,
    derivations: Vec<Derivation>,
    /// Each of these has the number of a derivation, and the place of the one before it that waits for the same goal.
    waiting: Vec<(usize, Option<usize>)>,
    /// The goals whose derivations are still to be listed come in the order of their ranks, which leads towards facts.
    frontier: BinaryHeap<Reverse<(Rank, usize)>>,
    /// The goals that have been proved are listed in that order, each with the derivation that proved it.
    proof: Vec<(usize, usize)>,
}

struct Goal {
    row: Row,
    is_proved: bool,
    is_needed: bool,
    last_waiting: Option<usize>,
}

struct Derivation {
    goal: usize,
    premises: Vec<Row>,
    unproved: usize,
}

impl Search {
    /// Tries for so many `steps` to give the row a support, and says whether it has one now. The literals of earlier
    /// strata count where they have the flags `lower`.
    pub fn rescue(
        &mut self,
        row: Row,
        steps: u64,
        heads: &Triggers,
        lower: Flags,
        code: &Code,
        state: &mut State,
    ) -> Flow<bool> {
        let ceiling = state.meter.set_ceiling(u64::MAX);
        state.meter.set_ceiling(ceiling.min(state.meter.steps + steps));
        let searched = self.search(row, heads, Pass::backward(lower), code, state);
        state.meter.set_ceiling(ceiling);
        searched.map(|()| self.goals[0].is_proved && self.lower_ranks(state))
    }

    fn search(
        &mut self,
        row: Row,
        heads: &Triggers,
        pass: Pass,
        code: &Code,
        state: &mut State,
    ) -> Flow {
        self.goals.clear();
        self.numbers.clear();
        self.numbers.shrink_to(64);
        self.derivations.clear();
        self.waiting.clear();
        self.frontier.clear();
        self.proof.clear();
        let limit = state.tables[row.0].rank(row.1);
        self.goal(row, limit);
        while let Some(Reverse((_, goal))) =
            self.frontier.pop().filter(|_| !self.goals[0].is_proved)
        {
            let listed = list_derivations(self.goals[goal].row, heads, pass, code, state);
            // What was found before the steps ran out may be enough.
            for premises in std::mem::take(&mut state.premises) {
                self.add(goal, premises, limit, state);
            }
            match listed {
                Err(halt) if *halt == Halt::Ceiling => break,
                flow => flow?,
            }
        }
        Ok(())
    }

    fn goal(&mut self, row: Row, rank: Rank) -> usize {
        *self.numbers.entry(row).or_insert_with(|| {
            self.goals.push(Goal { row, is_proved: false, is_needed: false, last_waiting: None });
            self.frontier.push(Reverse((rank, self.goals.len() - 1)));
            self.goals.len() - 1
        })
    }

    /// Adds a derivation of a goal. Its premises with ranks below the `limit` need no proof.
    fn add(&mut self, goal: usize, premises: Vec<Row>, limit: Rank, state: &State) {
        if self.goals[goal].is_proved {
            return;
        }
        let (number, mut unproved) = (self.derivations.len(), 0);
        for &premise in &premises {
            let rank = state.tables[premise.0].rank(premise.1);
            let Some(subgoal) = (rank >= limit).then(|| self.goal(premise, rank)) else { continue };
            if !self.goals[subgoal].is_proved {
                self.waiting
                    .push((number, self.goals[subgoal].last_waiting.replace(self.waiting.len())));
                unproved += 1;
            }
        }
        self.derivations.push(Derivation { goal, premises, unproved });
        let mut complete = Vec::from_iter((unproved == 0).then_some(number));
        while let Some(number) = complete.pop().filter(|_| !self.goals[0].is_proved) {
            let goal = self.derivations[number].goal;
            if std::mem::replace(&mut self.goals[goal].is_proved, true) {
                continue;
            }
            self.proof.push((goal, number));
            let mut next = self.goals[goal].last_waiting;
            while let Some((waiter, before)) = next.map(|place| self.waiting[place]) {
                self.derivations[waiter].unproved -= 1;
                complete.extend((self.derivations[waiter].unproved == 0).then_some(waiter));
                next = before;
            }
        }
    }

    /// Spreads the rows that the proof needs over the ranks between its lowest premises and the rescued row, and says
    /// whether there was room.
    fn lower_ranks(&mut self, state: &mut State) -> bool {
        let rank = |row: Row| state.tables[row.0].rank(row.1);
        let (limit, mut floor, mut needed) = (rank(self.goals[0].row), 0, Vec::new());
        self.goals[0].is_needed = true;
        for &(goal, derivation) in self.proof.iter().rev() {
            if self.goals[goal].is_needed {
                needed.push(self.goals[goal].row);
                for &premise in &self.derivations[derivation].premises {
                    match self.numbers.get(&premise) {
                        Some(&subgoal) => self.goals[subgoal].is_needed = true,
                        None => floor = floor.max(rank(premise)),
                    }
                }
            }
        }
        let gap = (limit - floor) / needed.len() as Rank;
        for ((table, slot), below) in needed.into_iter().zip(0..).filter(|_| gap > 0) {
            state.tables[table].set_rank(slot, limit - below * gap);
            state.tables[table].set_supports(slot, 1);
        }
        gap > 0
    }
}

/// Lists the premises of the row's derivations in the state.
fn list_derivations(
    (table, slot): Row,
    heads: &Triggers,
    pass: Pass,
    code: &Code,
    state: &mut State,
) -> Flow {
    for family in heads.on(table) {
        let dispatched = family
            .unconditional()
            .or_else(|| Some(family.dispatch(&state.tables[table], &[slot]).pop()?.0));
        for trigger in dispatched.unwrap_or_default() {
            Query::from_rows(code, state, pass, trigger.clause, HEAD, &[slot])?;
        }
    }
    Ok(())
}
