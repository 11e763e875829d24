//! Runs a [`Logic`] on rows.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::{Comparison, Fault, Unary, interval, with_stack};

use crate::budget::{SharedBudget, WorkMeter};
use crate::faults::Faults;
use crate::graph::NodeId;
use crate::lists::{Lists, keep_common};
use crate::logic::{Logic, Op, Reg};
use crate::rows::{Diff, Round, Rows};
use crate::shared::Shared;
use crate::{Terms, Word};

/// After how many steps that may give nothing a machine looks whether it is to stop.
const STRIDE: usize = 1 << 14;

/// What an operator keeps of its logic between pieces of work.
#[derive(Clone)]
pub(crate) struct Blueprint {
    pub logic: Rc<Logic>,
    pub lists: Rc<HashMap<NodeId, Lists>>,
    pub shared: Arc<Shared>,
    pub faults: Rc<RefCell<Faults>>,
    pub meter: Arc<WorkMeter>,
}

impl Blueprint {
    pub fn machine(&self) -> Machine {
        let metered = Some((self.shared.budget.clone(), self.meter.clone()));
        let state = State::new(&self.logic, self.shared.terms(), self.faults.clone());
        Machine {
            logic: self.logic.clone(),
            state: State { metered, lists: Some(self.lists.clone()), ..state },
        }
    }
}

/// Runs one [`Logic`].
pub(crate) struct Machine {
    logic: Rc<Logic>,
    state: State,
}

struct State {
    lists: Option<Rc<HashMap<NodeId, Lists>>>,
    registers: Vec<Word>,
    scratch: Vec<Word>,
    terms: Arc<Terms>,
    faults: Rc<RefCell<Faults>>,
    metered: Option<(Arc<SharedBudget>, Arc<WorkMeter>)>,
    /// The steps since it last looked whether to stop, and the results that its operator has not passed on.
    steps: usize,
    held: i64,
    is_stopped: bool,
}

impl Machine {
    pub fn new(logic: &Logic, terms: Arc<Terms>, faults: Rc<RefCell<Faults>>) -> Machine {
        Machine { logic: Rc::new(logic.clone()), state: State::new(logic, terms, faults) }
    }

    /// Notes that its operator takes so many steps, and says whether it is to stop instead.
    #[inline(always)]
    pub fn stops_before(&mut self, steps: usize) -> bool {
        self.state.stops_before(steps)
    }

    /// Notes that its operator has passed on so many results of this round.
    pub fn gave(&mut self, rows: usize, round: Round) {
        self.state.held = 0;
        self.state.metered.iter().for_each(|(_, meter)| meter.add(rows, round));
    }

    pub fn logic(&self) -> &Logic {
        &self.logic
    }

    /// Puts a row into the registers from `first` on.
    #[inline(always)]
    pub fn load(&mut self, first: Reg, row: &[Word]) {
        let registers = &mut self.state.registers[first..][..row.len()];
        match *row {
            [a] => registers[0] = a,
            [a, b] => registers.copy_from_slice(&[a, b]),
            [a, b, c] => registers.copy_from_slice(&[a, b, c]),
            _ => registers.copy_from_slice(row),
        }
    }

    /// Adds the results for the loaded input to `out`. Faults count `diff` times, as the results will.
    #[inline(always)]
    pub fn run(&mut self, diff: Diff, out: &mut Rows) {
        match self.logic.ops.is_empty() {
            true => self.state.emit(&self.logic.output, out),
            false => self.state.run(&self.logic.ops, &self.logic.output, diff, out),
        }
    }
}

impl State {
    fn new(logic: &Logic, terms: Arc<Terms>, faults: Rc<RefCell<Faults>>) -> State {
        let (registers, scratch) = (logic.registers.clone(), Vec::new());
        State {
            registers,
            scratch,
            terms,
            faults,
            lists: None,
            metered: None,
            steps: 0,
            held: 0,
            is_stopped: false,
        }
    }

    /// The values that all the lists have.
    fn common(&mut self, lists: &[(NodeId, Vec<Reg>)]) -> Vec<Word> {
        let all = self.lists.clone().expect("only an operator's logic intersects");
        let list = |(node, key): &(NodeId, Vec<Reg>)| {
            self.scratch.clear();
            self.scratch.extend(key.iter().map(|&reg| self.registers[reg]));
            all[node].of(&self.scratch)
        };
        let mut lists: Vec<&[Word]> = lists.iter().map(list).collect();
        lists.sort_unstable_by_key(|list| list.len());
        let mut values = lists[0].to_vec();
        if !self.stops_before(values.len()) {
            lists[1..].iter().for_each(|list| keep_common(&mut values, list));
        }
        values
    }

    #[inline(always)]
    fn stops_before(&mut self, steps: usize) -> bool {
        self.steps += steps;
        if self.steps >= STRIDE {
            self.look();
        }
        self.is_stopped
    }

    #[cold]
    fn look(&mut self) {
        let steps = std::mem::take(&mut self.steps);
        if let Some((budget, meter)) = &self.metered {
            meter.add(steps, 0);
            budget.hold(self.held);
            self.is_stopped = budget.is_stopped();
        }
    }

    #[inline(always)]
    fn emit(&self, output: &[Reg], out: &mut Rows) {
        let r = &self.registers;
        match *output {
            [a] => out.push([r[a]]),
            [a, b] => out.push([r[a], r[b]]),
            [a, b, c] => out.push([r[a], r[b], r[c]]),
            _ => out.push(output.iter().map(|&reg| r[reg])),
        }
    }

    fn run(&mut self, ops: &[Op], output: &[Reg], diff: Diff, out: &mut Rows) {
        for (index, op) in ops.iter().enumerate() {
            let rest = (&ops[index + 1..], output);
            let outcome = match *op {
                Op::Generate { ends: [low, high], to, .. } => {
                    interval(self.int(low), self.int(high))
                        .map(|values| self.each(values, Terms::int, to, rest, diff, out))
                }
                Op::Sums { low, weights, to, .. } => self
                    .sums(low, weights)
                    .map(|sums| self.each(sums, Terms::int, to, rest, diff, out)),
                Op::Intersect { ref lists, to } => {
                    let values = self.common(lists);
                    Ok(self.each(values, |_, word| word, to, rest, diff, out))
                }
                _ => self.step(op),
            };
            match outcome {
                Ok(true) => {}
                Ok(false) => return,
                Err(fault) => return self.report(op, fault, diff),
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
        diff: Diff,
        out: &mut Rows,
    ) -> bool {
        with_stack(|| {
            for value in values {
                if self.stops_before(1) {
                    break;
                }
                self.registers[to] = word(&self.terms, value);
                self.run(ops, output, diff, out);
            }
        });
        false
    }

    #[inline(always)]
    fn int(&self, reg: Reg) -> Option<i64> {
        self.terms.as_int(self.registers[reg])
    }

    #[inline(always)]
    fn holds(&self, comparison: Comparison, a: Reg, b: Reg) -> bool {
        let (a, b) = (self.registers[a], self.registers[b]);
        match comparison {
            Comparison::Equal => a == b,
            Comparison::NotEqual => a != b,
            _ => comparison.holds(self.terms.compare(a, b)),
        }
    }

    /// Whether `x comparison bound` holds for some `x` from `low` to `high`.
    fn holds_somewhere(&self, comparison: Comparison, [low, high]: [Reg; 2], bound: Reg) -> bool {
        match comparison {
            Comparison::Equal => {
                self.holds(Comparison::LessOrEqual, low, bound)
                    && self.holds(Comparison::LessOrEqual, bound, high)
            }
            _ => self.holds(comparison, low, bound) || self.holds(comparison, high, bound),
        }
    }

    /// None of the sums overflows, as the greatest is an aggregate's upper end.
    fn sums(&self, low: Reg, weights: Reg) -> Result<Vec<i64>, Fault> {
        let mut sums = Vec::from_iter(self.int(low));
        let weights = self
            .terms
            .parts(self.registers[weights])
            .iter()
            .filter_map(|&weight| self.terms.as_int(weight));
        for weight in weights {
            sums.extend(
                sums.clone().into_iter().map(|sum| sum.wrapping_add(weight.wrapping_abs())),
            );
            sums.sort();
            sums.dedup();
            interval(Some(1), Some(sums.len() as i64))?;
        }
        Ok(sums)
    }

    fn is_undefined(&mut self, ops: &[Op]) -> bool {
        ops.iter().find_map(|op| self.step(op).err()) == Some(Fault::Undefined)
    }

    fn unary(&self, operator: Unary, operand: Reg) -> Result<Word, Fault> {
        match self.int(operand) {
            Some(n) => operator.on_int(n).map(|n| self.terms.int(n)),
            None => operator
                .apply(&self.terms.value(self.registers[operand]))
                .map(|value| self.terms.word(&value)),
        }
    }

    /// Does one operation, and says whether the row goes on.
    #[inline(always)]
    fn step(&mut self, op: &Op) -> Result<bool, Fault> {
        let (to, result) = match *op {
            Op::Test(comparison, a, b) => return Ok(self.holds(comparison, a, b)),
            Op::Unary { operator, operand, to, .. } => (to, Some(self.unary(operator, operand)?)),
            Op::Binary { operator, left, right, to, .. } => {
                let (a, b) = self.int(left).zip(self.int(right)).ok_or(Fault::Undefined)?;
                (to, Some(self.terms.int(operator.on_ints(a, b)?)))
            }
            Op::Build { ref parts, to, .. } => {
                self.scratch.clear();
                self.scratch.extend(parts.iter().map(|&reg| self.registers[reg]));
                (to, Some(self.terms.function(&self.scratch)?))
            }
            Op::Unpack { from, name, arity, to } => {
                let parts = self.terms.parts(self.registers[from]);
                let matches = parts.len() == arity + 1 && parts[0] == self.registers[name];
                if matches {
                    self.registers[to..][..arity].copy_from_slice(&parts[1..]);
                }
                return Ok(matches);
            }
            Op::Solve { from, factor, offset, to } => {
                let product = self.int(from).and_then(|n| n.checked_sub(offset));
                let exact = product.filter(|product| product.wrapping_rem(factor) == 0);
                (
                    to,
                    exact
                        .and_then(|product| product.checked_div(factor))
                        .map(|n| self.terms.int(n)),
                )
            }
            Op::Unnegate { from, to } => (to, self.unary(Unary::Minus, from).ok()),
            Op::Within { value, ends: [low, high], .. } => {
                let (low, high) = self.int(low).zip(self.int(high)).ok_or(Fault::Undefined)?;
                return Ok(self.int(value).is_some_and(|n| low <= n && n <= high));
            }
            Op::Weight { value, .. } => {
                return self.int(value).map(|_| true).ok_or(Fault::IgnoredTuple);
            }
            Op::Guards { ends, ref guards, everywhere, expected } => {
                let holds = |&(comparison, bound): &(Comparison, Reg)| match everywhere {
                    true => !self.holds_somewhere(comparison.negated(), ends, bound),
                    false => self.holds_somewhere(comparison, ends, bound),
                };
                return Ok(guards.iter().all(holds) == expected);
            }
            Op::Undefined(ref ops) => return Ok(self.is_undefined(ops)),
            Op::Generate { .. } | Op::Sums { .. } | Op::Intersect { .. } => {
                unreachable!("the caller loops over their values")
            }
        };
        Ok(result.map(|word| self.registers[to] = word).is_some())
    }

    #[cold]
    fn report(&self, op: &Op, fault: Fault, diff: Diff) {
        let (Op::Unary { span, .. }
        | Op::Binary { span, .. }
        | Op::Build { span, .. }
        | Op::Generate { span, .. }
        | Op::Sums { span, .. }
        | Op::Within { span, .. }
        | Op::Weight { span, .. }) = *op
        else {
            unreachable!("other operations do not fault");
        };
        let value = |reg: Reg| self.terms.value(self.registers[reg]);
        self.faults.borrow_mut().count(span, fault, diff, || match *op {
            Op::Unary { operator, operand, .. } => operator.spell(&value(operand)),
            Op::Binary { operator, left, right, .. } => operator.spell(&value(left), &value(right)),
            Op::Generate { ends, .. } | Op::Within { ends, .. } => {
                format!("{}..{}", value(ends[0]), value(ends[1]))
            }
            Op::Weight { value: weight, .. } => value(weight).to_string(),
            _ => "#sum".to_owned(),
        });
    }
}
