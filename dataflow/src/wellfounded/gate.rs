//! This module defines the counters of one threshold gate, and what a wire adds to them.

use std::hash::Hash;
use std::ops::{Add, AddAssign, Mul, Neg, Sub, SubAssign};

use serde::{Deserialize, Serialize};

use super::wires::{GateId, NONE, Role, WireId};

/// A circuit counts in `i32` if all its weights are one, which makes its gates less than half as large, and otherwise
/// in `i128`.
pub(super) trait Weight:
    Copy
    + Ord
    + Hash
    + From<i8>
    + TryFrom<i128>
    + Into<i128>
    + AddAssign
    + SubAssign
    + Send
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
{
    fn of(number: i128) -> Self {
        Self::try_from(number).ok().expect("the weight type was chosen to fit")
    }
}

/// This is the weight of one wire on its way to a gate. It has fewer than 96 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Packed([u32; 3]);

impl From<i128> for Packed {
    #[inline]
    fn from(weight: i128) -> Packed {
        Packed([0, 32, 64].map(|shift| (weight >> shift) as u32))
    }
}

impl From<Packed> for i128 {
    #[inline]
    fn from(Packed([low, middle, high]): Packed) -> i128 {
        i128::from(low) | i128::from(middle) << 32 | i128::from(high) << 64
    }
}

impl Weight for i32 {}
impl Weight for i128 {}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum State {
    False,
    /// The gate is not true, but it is founded: it would be derived if all undefined goals under `not` held.
    Undefined,
    True,
    /// The gate's state is still to be found. No gate is open once the circuit has settled.
    Open,
}

/// A ranked state is a gate's state together with its place in the order of reasons.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct RankedState {
    pub state: State,
    pub rank: u64,
}

/// A signal tells a gate that the source of one of its wires, which another worker has, has changed.
#[derive(Serialize, Deserialize)]
pub(crate) struct Signal {
    pub(super) to: GateId,
    pub(super) role: Role,
    pub(super) weight: Packed,
    /// The gate's counters reflect the first of these states of the source, and are to reflect the second.
    pub(super) states: [RankedState; 2],
}

pub(super) struct Gate<W> {
    /// The gate's state may rest only on inputs whose rank is lower than this.
    pub rank: u64,
    /// The shortfall is the gate's need less the weight of its true inputs. The gate is true once that is not positive.
    pub shortfall: W,
    /// The slack is the weight of the inputs that are not false less the need. The gate is false once that is negative.
    pub slack: W,
    /// The looping inputs that are open have this weight. They do not help to found the gate.
    pub unfounded: W,
    /// The margin says by how much the inputs of lower rank suffice for the gate's state.
    pub margin: W,
    /// The list of the wires that leave the gate starts here.
    pub outputs: WireId,
    /// The list of the wires that enter the gate starts here. Only a circuit whose wires can be removed keeps it.
    pub first_input: WireId,
    /// So many wires enter the gate, or taps and rungs use it as the name of their ladder.
    pub inputs: u32,
    pub state: State,
    /// The gate had this state when the circuit last settled.
    pub settled: State,
    /// This is set while the gate is in the circuit's list of touched gates.
    pub touched: bool,
}

impl State {
    /// Says whether a wire from a gate in this state is true, and whether it is false.
    #[inline(always)]
    fn through(self, role: Role) -> (bool, bool) {
        let (truthy, falsy) = if role == Role::Negated {
            (State::False, State::True)
        } else {
            (State::True, State::False)
        };
        (self == truthy, self == falsy)
    }
}

impl RankedState {
    /// A gate counts a wire from another worker as coming from an open source until it is told otherwise.
    pub const OPEN: RankedState = RankedState { state: State::Open, rank: 0 };

    /// Returns what an input wire from `source` adds to the margin of a gate in this state, for each unit of weight.
    #[inline(always)]
    pub fn support(self, role: Role, source: RankedState) -> i8 {
        let looping = role == Role::Looping;
        let ((is_true, is_false), earlier) = (source.state.through(role), source.rank < self.rank);
        match self.state {
            State::True => i8::from(is_true && earlier),
            // The members of one unfounded set have one rank, and block each other's loops.
            State::False => {
                -i8::from(!(is_false && (earlier || (looping && source.rank == self.rank))))
            }
            State::Undefined => {
                let is_founded = is_true || (earlier && source.state != State::Open);
                i8::from(!is_false && (!looping || is_founded))
            }
            State::Open => 0,
        }
    }
}

impl<W: Weight> Gate<W> {
    /// Returns an open gate that has no inputs and needs one.
    #[inline]
    pub fn new() -> Gate<W> {
        Gate {
            rank: 0,
            shortfall: 1.into(),
            slack: (-1).into(),
            unfounded: 0.into(),
            margin: 0.into(),
            outputs: NONE,
            first_input: NONE,
            inputs: 0,
            state: State::Open,
            settled: State::False,
            touched: true,
        }
    }

    pub fn ranked_state(&self) -> RankedState {
        RankedState { state: self.state, rank: self.rank }
    }

    /// Says whether the gate has no wires and no facts, as a new one has none.
    #[inline]
    pub fn is_unused(&self) -> bool {
        self.inputs == 0
            && self.outputs == NONE
            && (self.shortfall, self.slack) == (1.into(), (-1).into())
    }

    /// Returns what a wire from `source` adds to the shortfall, the slack, the unfounded weight and the margin, for
    /// each unit of weight.
    #[inline(always)]
    pub fn effect(&self, role: Role, source: RankedState) -> [i8; 4] {
        if matches!(role, Role::Block | Role::Feed) {
            return [i8::from(role == Role::Block && source.state == State::True), 0, 0, 0];
        }
        let (is_true, is_false) = source.state.through(role);
        let is_unfounded = role == Role::Looping && source.state == State::Open;
        let margin = self.ranked_state().support(role, source);
        [-i8::from(is_true), i8::from(!is_false), i8::from(is_unfounded), margin]
    }

    #[inline(always)]
    pub fn add(&mut self, [shortfall, slack, unfounded, margin]: [i8; 4], weight: W) {
        self.shortfall += weight * shortfall.into();
        self.slack += weight * slack.into();
        self.unfounded += weight * unfounded.into();
        self.margin += weight * margin.into();
    }

    /// Returns the state, true or false, that the counters force on a gate that has neither yet.
    #[inline(always)]
    pub fn verdict(&self) -> Option<State> {
        match self.state {
            State::True | State::False => None,
            _ if self.shortfall <= 0.into() => Some(State::True),
            _ => (self.slack < 0.into()).then_some(State::False),
        }
    }

    /// Says whether the gate has a state for which its inputs of lower rank no longer suffice.
    #[inline(always)]
    pub fn is_unsupported(&self) -> bool {
        self.state != State::Open && self.margin < 0.into()
    }

    /// Says whether the gate's inputs would suffice for its state if their ranks did not matter.
    pub fn could_keep_state(&self) -> bool {
        match self.state {
            State::True => self.shortfall <= 0.into(),
            State::False => self.slack < 0.into(),
            State::Undefined => self.shortfall > 0.into() && self.slack >= self.unfounded,
            State::Open => false,
        }
    }
}
