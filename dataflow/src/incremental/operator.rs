//! The parts of a stratum that are not clauses: aggregates, choices, circuits and procedures. Each follows the rows of
//! its inputs as they come and go, and gives its own rows one derivation each.

use std::time::{Duration, Instant};

use tertium_core::lock::locked;
use tertium_core::{Marks, Rows};

use super::aggregate::Aggregator;
use super::choice::Chooser;
use super::circuit::Circuit;
use super::clause::{OperatorForm, OperatorKind};
use super::meter::Flow;
use super::procedure;
use super::state::State;
use super::table::{BATCH, Rank};
use super::tables::Change;
use crate::partition::{Home, Partition};
use crate::procedure::Running;

pub(super) struct Operator {
    pub form: OperatorForm,
    pub machine: Machine,
    pub time: Duration,
}

pub(super) enum Machine {
    Aggregate(Box<Aggregator>),
    Choice(Box<Chooser>),
    Circuit(Box<Circuit>),
    Procedure(Box<dyn Running>, Home),
}

impl Operator {
    pub fn new(form: OperatorForm, is_recursive: bool) -> Operator {
        let machine =
            match &form.kind {
                OperatorKind::Aggregate(aggregation) => Machine::Aggregate(Box::new(
                    Aggregator::new(*aggregation, form.outputs[0], is_recursive),
                )),
                OperatorKind::Choice(choosing) => {
                    Machine::Choice(Box::new(Chooser::new(choosing.clone(), form.outputs[0])))
                }
                OperatorKind::Procedure(form) => Machine::Procedure(form.start(), form.home()),
                OperatorKind::Circuit(schematic) => {
                    Machine::Circuit(Box::new(Circuit::new(*schematic.clone())))
                }
            };
        Operator { form, machine, time: Duration::ZERO }
    }

    /// Forgets all that the operator has seen.
    pub fn clear(&mut self, is_recursive: bool) {
        match &mut self.machine {
            Machine::Circuit(circuit) => circuit.clear(),
            machine => *machine = Operator::new(self.form.clone(), is_recursive).machine,
        }
    }

    /// Says where the rows of the input at this place have to be. The tuples of an aggregate are in the right place.
    pub fn home(&self, input: usize, partition: Partition) -> Option<Home> {
        match &self.machine {
            Machine::Aggregate(_) => None,
            Machine::Choice(chooser) => Some(chooser.choosing.home()),
            Machine::Circuit(circuit) => Some(circuit.home(input, partition)),
            Machine::Procedure(_, home) => Some(*home),
        }
    }

    pub fn chooser(&mut self) -> Option<&mut Chooser> {
        if let Machine::Choice(chooser) = &mut self.machine { Some(chooser) } else { None }
    }

    /// Takes rows of the input at this place, which all come or all go. In a recursion each has a rank.
    pub fn follow(
        &mut self,
        input: usize,
        rows: Rows,
        change: Change,
        ranks: &[Rank],
        state: &mut State,
    ) -> Flow {
        self.timed(state, |machine, state| {
            let ranked =
                rows.iter().enumerate().map(|(at, row)| (row, ranks.get(at).copied().unwrap_or(0)));
            match machine {
                Machine::Aggregate(aggregator) => {
                    for (row, rank) in ranked {
                        state.step()?;
                        aggregator.follow(row, change, rank, state);
                    }
                }
                Machine::Choice(chooser) => {
                    chooser.reserve(if change == Change::Gain { rows.len() } else { 0 });
                    for (at, (row, rank)) in ranked.enumerate() {
                        if at.is_multiple_of(BATCH) && rows.len() - at >= BATCH {
                            chooser.prefetch((at..at + BATCH).map(|at| rows.row(at)));
                        }
                        state.step()?;
                        chooser.follow(row, change, rank, state);
                    }
                }
                Machine::Procedure(running, _) => {
                    for (row, _) in ranked {
                        state.step()?;
                        running.follow(row, change == Change::Gain, &state.terms);
                    }
                }
                Machine::Circuit(circuit) => {
                    drop(ranked);
                    circuit.edits.push((input, rows, change == Change::Gain));
                }
            }
            Ok(())
        })
    }

    /// Gives what follows from the rows that it has taken, none of which has a rank above `highest`.
    pub fn give(&mut self, highest: Rank, state: &mut State) -> Flow {
        let outputs = std::mem::take(&mut self.form.outputs);
        let flow = self.timed(state, |machine, state| match machine {
            Machine::Aggregate(aggregator) => aggregator.give_ranges(highest, state),
            Machine::Choice(chooser) => {
                chooser.pick(state);
                Ok(())
            }
            Machine::Circuit(circuit) => circuit.settle(&outputs, state),
            Machine::Procedure(running, _) => procedure::give(&mut **running, outputs[0], state),
        });
        self.form.outputs = outputs;
        flow
    }

    pub fn mark(&self, marks: &mut Marks) {
        match &self.machine {
            // All its words are in the tables that it reads and writes.
            Machine::Aggregate(_) => {}
            Machine::Choice(chooser) => chooser.mark(marks),
            Machine::Circuit(circuit) => locked(&circuit.model).mark(marks),
            Machine::Procedure(running, _) => running.mark(marks),
        }
    }

    fn timed(
        &mut self,
        state: &mut State,
        work: impl FnOnce(&mut Machine, &mut State) -> Flow,
    ) -> Flow {
        let started = state.is_profiled.then(Instant::now);
        state.meter.rule = state.meter.rule.or(self.form.rule);
        let flow = work(&mut self.machine, state);
        self.time += started.map_or(Duration::ZERO, |started| started.elapsed());
        flow
    }
}
