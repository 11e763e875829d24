//! Reranking keeps a gate's state when its reason goes, by moving another reason before it.
//!
//! Ranks are one order in which each gate follows its reason, and many other orders would do. A gate that has lost its
//! margin often has enough inputs still, which merely got their states later than it did. Opening it would open all
//! that rests on it, only to derive the same states again. So a backward search first tries to lower the ranks of those
//! inputs, and of what they rest on in turn, much as Backward/Forward looks for another derivation before it deletes
//! (Motik, Nenov, Piro and Horrocks, 2015).
//!
//! Any ranks are sound as long as the margins are counted from them, and lowering a gate never takes from the margins
//! of its outputs. The search can therefore give up anywhere. It does so after a number of steps that follows the size
//! of the change, and the gate is then opened as it would have been. It needs all wires on one worker.

use super::gate::{Gate, RankedState, State, Weight};
use super::wires::{GateId, NONE, WireId, Wires};

/// New ranks lie this far apart, which leaves room to move a chain of reasons between any two gates.
pub(super) const RANK_GAP: u64 = 256;

/// The search follows a chain of reasons at most this far back.
const MAX_DEPTH: usize = 64;

pub(super) struct Reranking<'a, W> {
    pub gates: &'a mut [Gate<W>],
    pub wires: &'a Wires<W>,
    /// The search may look at this many more wires.
    pub steps: &'a mut usize,
}

impl<W: Weight> Reranking<'_, W> {
    /// Tries to give a gate its margin back without changing its rank, and says whether that worked.
    pub fn restore(&mut self, id: GateId) -> bool {
        let gate = &self.gates[id as usize];
        // A gate that nothing reads is opened more cheaply than it is searched from.
        gate.outputs != NONE
            && gate.could_keep_state()
            && self.lower_inputs(id, gate.rank, gate.margin, &mut Vec::new())
    }

    /// Lowers inputs of a gate until it would have a margin at `rank`, where it has `margin` so far. The gates on the
    /// `path` are waiting for this one, so they cannot be part of its reason.
    fn lower_inputs(
        &mut self,
        id: GateId,
        rank: u64,
        mut margin: W,
        path: &mut Vec<GateId>,
    ) -> bool {
        let target = RankedState { state: self.gates[id as usize].state, rank };
        let mut next = self.gates[id as usize].first_input;
        path.push(id);
        while margin < 0.into() && next != NONE && self.take_step() {
            let wire;
            (wire, next) = self.wires.input(next);
            let source = self.gates[wire.from as usize].ranked_state();
            let lowered = RankedState { rank: rank - 1, ..source };
            if target.support(wire.role, lowered) > target.support(wire.role, source)
                && self.lower(wire.from, rank - 1, path)
            {
                margin += wire.weight;
            }
        }
        path.pop();
        margin >= 0.into()
    }

    /// Gives a gate this lower rank if it can have a margin there, and says whether it did.
    fn lower(&mut self, id: GateId, rank: u64, path: &mut Vec<GateId>) -> bool {
        if rank == 0 || path.len() == MAX_DEPTH || path.contains(&id) {
            return false;
        }
        let Some(margin) = self.margin_at(id, rank) else { return false };
        if !self.can_afford(self.gates[id as usize].outputs)
            || !self.lower_inputs(id, rank, margin, path)
        {
            return false;
        }
        // Lowering one input may have lowered others, so the margin is counted again.
        let Some(margin) = self.margin_at(id, rank) else { return false };
        let gate = &mut self.gates[id as usize];
        let before = gate.ranked_state();
        (gate.rank, gate.margin) = (rank, margin);
        let (after, mut next) = (gate.ranked_state(), gate.outputs);
        while next != NONE {
            let wire;
            (wire, next) = self.wires.output(next);
            let reader = &mut self.gates[wire.to as usize];
            let target = reader.ranked_state();
            if wire.to != id {
                let gain = target.support(wire.role, after) - target.support(wire.role, before);
                reader.margin += wire.weight * gain.into();
            }
        }
        true
    }

    /// Returns the margin that a gate would have with another rank, unless the steps run out.
    fn margin_at(&mut self, id: GateId, rank: u64) -> Option<W> {
        let gate = &self.gates[id as usize];
        debug_assert_ne!(gate.state, State::Open, "an open gate supports nothing by its rank");
        let (before, mut margin, mut next) = (gate.ranked_state(), gate.margin, gate.first_input);
        let after = RankedState { rank, ..before };
        while next != NONE {
            self.take_step().then_some(())?;
            let wire;
            (wire, next) = self.wires.input(next);
            // A wire from the gate to itself moves with it.
            if wire.from != id {
                let source = self.gates[wire.from as usize].ranked_state();
                let gain = after.support(wire.role, source) - before.support(wire.role, source);
                margin += wire.weight * gain.into();
            }
        }
        Some(margin)
    }

    /// Takes a step for each wire in a list of outputs, and says whether there were enough steps.
    fn can_afford(&mut self, mut next: WireId) -> bool {
        while next != NONE && self.take_step() {
            next = self.wires.output(next).1;
        }
        next == NONE
    }

    fn take_step(&mut self) -> bool {
        self.steps.checked_sub(1).map(|left| *self.steps = left).is_some()
    }
}
