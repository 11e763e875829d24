//! One threshold gate: its counters, and what a wire adds to them.

use std::hash::Hash;
use std::ops::{Add, AddAssign, Mul, Neg, Sub, SubAssign};

use super::wires::{Role, Wire, WireId};

/// `i32` if all weights are one, which makes gates less than half as large, and else `i128`.
pub(super) trait Weight:
    Copy
    + Ord
    + Hash
    + From<i8>
    + TryFrom<i128>
    + AddAssign
    + SubAssign
    + Send
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
{
}

impl Weight for i32 {}
impl Weight for i128 {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    False,
    /// Not false, and founded: it would be derived if all undefined goals under `not` held.
    Undefined,
    True,
    /// Not known to be any of these. No gate is open once the circuit has settled.
    Open,
}

/// A gate's state, and when it got it.
#[derive(Clone, Copy)]
pub(super) struct Standing {
    pub state: State,
    pub rank: u64,
}

pub(super) struct Gate<W> {
    pub rank: u64,
    /// The need, less the weight of the true inputs.
    pub short: W,
    /// The weight of the inputs that are not false, less the need.
    pub slack: W,
    /// The weight of the looping inputs that are open.
    pub loose: W,
    pub margin: W,
    pub outputs: WireId,
    pub inputs: u32,
    pub state: State,
    /// The state when the circuit last settled.
    pub settled: State,
    pub touched: bool,
}

impl<W: Weight> Gate<W> {
    pub fn standing(&self) -> Standing {
        Standing { state: self.state, rank: self.rank }
    }

    /// What a wire from a gate of this standing adds to `short`, `slack`, `loose` and `margin`, for
    /// each unit of weight.
    #[inline(always)]
    pub fn effect(&self, wire: &Wire<W>, source: Standing) -> [i8; 4] {
        if wire.role != Role::Input {
            return [i8::from(wire.role == Role::Block && source.state == State::True), 0, 0, 0];
        }
        let (truthy, falsy) =
            if wire.negated { (State::False, State::True) } else { (State::True, State::False) };
        let (is_true, is_false, earlier) =
            (source.state == truthy, source.state == falsy, source.rank < self.rank);
        let is_loose = wire.looping && source.state == State::Open;
        let margin = match self.state {
            State::True => i8::from(is_true && earlier),
            // The members of one unfounded set have one rank, and block each other's loops.
            State::False => {
                -i8::from(!(is_false && (earlier || (wire.looping && source.rank == self.rank))))
            }
            State::Undefined => {
                i8::from(!is_false && (!wire.looping || is_true || (earlier && !is_loose)))
            }
            State::Open => 0,
        };
        [-i8::from(is_true), i8::from(!is_false), i8::from(is_loose), margin]
    }

    #[inline(always)]
    pub fn add(&mut self, [short, slack, loose, margin]: [i8; 4], weight: W) {
        self.short += weight * short.into();
        self.slack += weight * slack.into();
        self.loose += weight * loose.into();
        self.margin += weight * margin.into();
    }

    #[inline(always)]
    pub fn verdict(&self) -> Option<State> {
        match self.state {
            State::True | State::False => None,
            _ if self.short <= 0.into() => Some(State::True),
            _ => (self.slack < 0.into()).then_some(State::False),
        }
    }
}
