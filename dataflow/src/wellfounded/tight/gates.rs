//! This module has the gates of a tight circuit. Each is decided at most once, so it needs only one counter.

use foldhash::HashMap;

use crate::wellfounded::wires::GateId;

/// A gate is decided at once by one input of some truth, or else by all inputs having the other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    /// The gate is undecided, and one true input makes it true.
    Any,
    /// The gate is undecided, and one false input makes it false.
    All,
    /// The gate is undecided. It has one input, which it passes on to a sum.
    Addend,
    False,
    True,
}

/// A sum is the one input of the atom for an aggregate's threshold.
#[derive(Clone, Copy)]
struct Sum {
    /// The threshold is passed once this is not positive.
    shortfall: i128,
    /// The threshold can no longer be passed once this is negative.
    slack: i128,
}

#[derive(Default)]
pub(super) struct Gates {
    statuses: Vec<Status>,
    /// Each gate has this many inputs that are undecided.
    pending: Vec<u32>,
    sums: HashMap<GateId, Sum>,
    /// Each addend is listed, in order, with the atom of its sum and with its weight.
    addends: Vec<(GateId, GateId, i128)>,
    /// These gates are decided, and their outputs have not heard of it.
    pub decided: Vec<(GateId, bool)>,
}

impl Gates {
    pub fn with_capacity(gates: usize) -> Gates {
        let (statuses, pending) = (Vec::with_capacity(gates), Vec::with_capacity(gates));
        Gates { statuses, pending, ..Gates::default() }
    }

    pub fn len(&self) -> usize {
        self.statuses.len()
    }

    #[inline]
    pub fn status(&self, gate: GateId) -> Status {
        self.statuses[gate as usize]
    }

    /// Brings these gates into the cache.
    #[inline]
    pub fn fetch(&self, gates: impl Iterator<Item = GateId>) {
        let read = |gate: GateId| self.pending[gate as usize] ^ self.status(gate) as u32;
        std::hint::black_box(gates.fold(0, |all, gate| all ^ read(gate)));
    }

    /// Adds so many gates, each with so many `inputs`, and returns the first.
    #[inline]
    pub fn create(&mut self, count: usize, status: Status, inputs: u32) -> GateId {
        let first = self.len();
        assert!(first + count < i32::MAX as usize, "a worker has fewer than 2^31 gates");
        self.statuses.resize(first + count, status);
        self.pending.resize(first + count, inputs);
        first as GateId
    }

    /// Counts one more input of an atom.
    #[inline(always)]
    pub fn add_input(&mut self, atom: GateId) {
        let pending = &mut self.pending[atom as usize];
        *pending = pending.checked_add(1).expect("an atom has fewer than 2^32 rules");
    }

    /// Raises the need of an atom's sum, and the weight of its inputs. A new sum has no inputs and needs one.
    pub fn adjust_sum(&mut self, atom: GateId, need: i128, weight: i128) {
        let pending = &mut self.pending[atom as usize];
        let sum = self.sums.entry(atom).or_insert_with(|| {
            *pending += 1;
            Sum { shortfall: 1, slack: -1 }
        });
        sum.shortfall += need;
        sum.slack += weight - need;
    }

    /// Adds a gate by which one input adds its weight to an atom's sum.
    pub fn create_addend(&mut self, atom: GateId, weight: i128) -> GateId {
        let addend = self.create(1, Status::Addend, 1);
        self.addends.push((addend, atom, weight));
        addend
    }

    /// Decides the gates that need no input for that. All inputs must have been counted.
    pub fn start(&mut self) {
        for gate in 0..self.len() {
            if self.pending[gate] == 0 && self.statuses[gate] == Status::Any {
                self.decide(gate as GateId, false);
            }
        }
        let sums = Vec::from_iter(self.sums.iter().map(|(&atom, &sum)| (atom, sum)));
        sums.into_iter().for_each(|(atom, sum)| self.judge(atom, sum));
    }

    /// Notes that one input of a gate has become true, or false.
    #[inline(always)]
    pub fn take(&mut self, gate: GateId, is_true: bool) {
        match (self.statuses[gate as usize], is_true) {
            (Status::True | Status::False, _) => {}
            (Status::Any, true) | (Status::All, false) => self.decide(gate, is_true),
            (Status::Any, false) | (Status::All, true) => {
                self.pending[gate as usize] -= 1;
                if self.pending[gate as usize] == 0 {
                    self.decide(gate, is_true);
                }
            }
            (Status::Addend, _) => self.add(gate, is_true),
        }
    }

    #[inline(always)]
    fn decide(&mut self, gate: GateId, is_true: bool) {
        self.statuses[gate as usize] = if is_true { Status::True } else { Status::False };
        self.decided.push((gate, is_true));
    }

    #[inline(never)]
    fn add(&mut self, addend: GateId, is_true: bool) {
        let place = self.addends.partition_point(|&(other, ..)| other < addend);
        let (_, atom, weight) = self.addends[place];
        let Some(sum) = self.sums.get_mut(&atom) else { return };
        *(if is_true { &mut sum.shortfall } else { &mut sum.slack }) -= weight;
        let sum = *sum;
        self.judge(atom, sum);
    }

    /// Passes a sum's truth on to its atom, once it has one. The sum is then no longer needed.
    fn judge(&mut self, atom: GateId, Sum { shortfall, slack }: Sum) {
        if shortfall <= 0 || slack < 0 {
            self.sums.remove(&atom);
            self.take(atom, shortfall <= 0);
        }
    }
}
