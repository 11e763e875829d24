//! A machine runs a [`Logic`] on rows.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::{Rows, Terms, Word, with_stack};

use super::budget::WorkMeter;
use super::built::Built;
use super::lists::{Lists, keep_common};
use super::shared::Shared;
use crate::logic::{Faults, Logic, Op, Reg, Registers};
use crate::plan::NodeId;
use crate::rows::Round;

/// A machine checks whether it is to stop after this many steps, which may all have given nothing.
const STRIDE: usize = 1 << 14;

/// An operator keeps a blueprint between pieces of work, and makes a machine from it for each.
#[derive(Clone)]
pub(super) struct Blueprint {
    pub logic: Rc<Logic>,
    pub lists: Rc<HashMap<NodeId, Lists>>,
    pub shared: Arc<Shared>,
    pub faults: Rc<RefCell<Faults>>,
    pub meter: Arc<WorkMeter>,
}

impl Blueprint {
    pub fn machine(&self) -> Machine {
        let state = State {
            registers: Registers::new(self.logic.registers.clone()),
            terms: self.shared.terms.clone(),
            blueprint: self.clone(),
            built: Built::default(),
            key: Vec::new(),
            steps: 0,
            held: 0,
            is_stopped: false,
        };
        Machine { logic: self.logic.clone(), state }
    }
}

pub(super) struct Machine {
    logic: Rc<Logic>,
    state: State,
}

struct State {
    registers: Registers,
    terms: Arc<Terms>,
    blueprint: Blueprint,
    built: Built,
    /// The key of a list is put together here.
    key: Vec<Word>,
    /// The machine has taken this many steps since it last checked whether to stop.
    steps: usize,
    /// The machine's operator has not yet passed on this many results.
    held: i64,
    is_stopped: bool,
}

impl Machine {
    /// Notes that its operator takes so many steps, and says whether it is to stop instead.
    #[inline(always)]
    pub fn stops_before(&mut self, steps: usize) -> bool {
        self.state.stops_before(steps)
    }

    /// Notes that its operator has passed on so many results of this round.
    pub fn gave(&mut self, rows: usize, round: Round) {
        self.state.held = 0;
        self.state.blueprint.meter.gave(rows, round);
    }

    pub fn meter(&self) -> Arc<WorkMeter> {
        self.state.blueprint.meter.clone()
    }

    pub fn logic(&self) -> &Logic {
        &self.logic
    }

    /// Puts a row into the registers from `first` on.
    #[inline(always)]
    pub fn load(&mut self, first: Reg, row: &[Word]) {
        let registers = &mut self.state.registers.words[first..][..row.len()];
        match *row {
            [a] => registers[0] = a,
            [a, b] => registers.copy_from_slice(&[a, b]),
            [a, b, c] => registers.copy_from_slice(&[a, b, c]),
            _ => registers.copy_from_slice(row),
        }
    }

    /// Adds the results for the loaded input to `out`.
    #[inline(always)]
    pub fn run(&mut self, out: &mut Rows) {
        match self.logic.ops.is_empty() {
            true => self.state.emit(&self.logic.output, out),
            false => self.state.run(&self.logic.ops, &self.logic.output, out),
        }
    }
}

impl State {
    /// Returns the values that all the lists have.
    fn common(&mut self, lists: &[(usize, Vec<Reg>)]) -> Vec<Word> {
        let (all, mut words) = (self.blueprint.lists.clone(), Vec::new());
        let list = |(node, key): &(usize, Vec<Reg>)| {
            words.clear();
            words.extend(key.iter().map(|&reg| self.registers.words[reg]));
            all[&NodeId(*node)].of(&words)
        };
        let mut lists: Vec<&[Word]> = lists.iter().map(list).collect();
        lists.sort_unstable_by_key(|list| list.len());
        lists[0].clone_into(&mut words);
        if !self.stops_before(words.len()) {
            lists[1..].iter().for_each(|list| keep_common(&mut words, list));
        }
        words
    }

    #[inline(always)]
    fn stops_before(&mut self, steps: usize) -> bool {
        self.steps += steps;
        if self.steps >= STRIDE {
            self.check_budget();
        }
        self.is_stopped
    }

    #[cold]
    fn check_budget(&mut self) {
        let Blueprint { shared, meter, .. } = &self.blueprint;
        meter.add(std::mem::take(&mut self.steps), 0);
        shared.budget.hold(self.held);
        self.is_stopped = shared.is_stopped();
    }

    #[inline(always)]
    fn emit(&self, output: &[Reg], out: &mut Rows) {
        let r = &self.registers.words;
        match *output {
            [a] => out.push([r[a]]),
            [a, b] => out.push([r[a], r[b]]),
            [a, b, c] => out.push([r[a], r[b], r[c]]),
            _ => out.push(output.iter().map(|&reg| r[reg])),
        }
    }

    fn run(&mut self, ops: &[Op], output: &[Reg], out: &mut Rows) {
        for (index, op) in ops.iter().enumerate() {
            let rest = (&ops[index + 1..], output);
            let outcome = match *op {
                Op::Generate { ends, to, .. } => self
                    .registers
                    .interval(ends, &self.terms)
                    .map(|values| self.each(values, Terms::int, to, rest, out)),
                Op::Sums { low, weights, to, .. } => {
                    let sums = self.registers.sums(low, weights, &self.terms);
                    sums.map(|sums| self.each(sums, |terms, sum| terms.word(&sum), to, rest, out))
                }
                Op::Intersect { ref lists, to } => {
                    let values = self.common(lists);
                    Ok(self.each(values, |_, word| word, to, rest, out))
                }
                Op::Lacks { list: (node, ref key), value } => {
                    let words = &self.registers.words;
                    self.key.clear();
                    self.key.extend(key.iter().map(|&reg| words[reg]));
                    let list = self.blueprint.lists[&NodeId(node)].of(&self.key);
                    Ok(list.binary_search(&words[value]).is_err())
                }
                Op::Build { ref parts, to, .. } if parts.len() <= Built::MOST_PARTS => {
                    let words = &mut self.registers.words;
                    let word =
                        self.built.function(parts.iter().map(|&reg| words[reg]), &self.terms);
                    word.map(|word| words[to] = word).map(|()| true)
                }
                _ => self.registers.step(op, &self.terms),
            };
            match outcome {
                Ok(true) => {}
                Ok(false) => return,
                Err(fault) => {
                    return self.registers.report(
                        op,
                        fault,
                        &self.terms,
                        &mut self.blueprint.faults.borrow_mut(),
                    );
                }
            }
        }
        self.held += 1;
        self.emit(output, out);
    }

    /// Runs the rest of the logic with each of the values in the register `to`. The row itself does not go on.
    #[inline(never)]
    fn each<T>(
        &mut self,
        values: impl IntoIterator<Item = T>,
        word: impl Fn(&Terms, T) -> Word,
        to: Reg,
        (ops, output): (&[Op], &[Reg]),
        out: &mut Rows,
    ) -> bool {
        with_stack(|| {
            for value in values {
                if self.stops_before(1) {
                    break;
                }
                self.registers.words[to] = word(&self.terms, value);
                self.run(ops, output, out);
            }
        });
        false
    }
}
