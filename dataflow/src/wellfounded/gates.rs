//! A circuit of threshold gates, and its well-founded model under changes to the wiring.
//!
//! A gate is true once the weights of its true inputs reach its need, and false once they no longer
//! can. An atom needs one of its rules, a rule needs all of its goals, and an aggregate needs its bound.
//!
//! [`Gates::settle`] alternates the two halves of the alternating fixpoint, each from where it last
//! stopped: it derives what is true or false, then what is still possible. What is not is unfounded.
//!
//! Every gate has a rank, which says when it got its state, and a state may rest only on inputs of
//! lower rank. Its margin says by how much these suffice. After a change, just the gates whose margin
//! has gone below zero are opened again, and those that then lose theirs. So no loop can hold itself up,
//! and a gate with another, earlier reason stops the wave.
//!
//! Propagation adds [ladders](super::ladders), wires that block, and an alarm that halts all derivation.

use std::collections::VecDeque;

use super::gate::{Gate, Standing, State, Weight};

use super::ladders::Ladders;
use super::wires::{GateId, NONE, Role, Wire, Wires, store};

pub(super) struct Gates<W> {
    gates: Vec<Gate<W>>,
    free: Vec<GateId>,
    wires: Wires<W>,
    clock: u64,
    has_loops: bool,
    /// Gates whose state or wiring changed since the circuit settled, each once.
    touched: Vec<GateId>,
    /// Gates that may have lost their margin.
    shaky: Vec<GateId>,
    /// Gates that may be true or false now. Taking them in order keeps the chains of reasons short.
    decisive: VecDeque<GateId>,
    /// Gates that may be open, and those of them that may be founded now.
    open: Vec<GateId>,
    founded: Vec<GateId>,
    ladders: Ladders,
    /// While this gate is true, those that would become so are deferred.
    pub alarm: Option<GateId>,
    deferred: Vec<GateId>,
}

impl<W: Weight> Gates<W> {
    pub fn new(removable: bool, has_loops: bool) -> Gates<W> {
        let (gates, free, touched, shaky, decisive, open, founded) = Default::default();
        Gates {
            gates,
            free,
            wires: Wires::new(removable),
            clock: 0,
            has_loops,
            touched,
            shaky,
            decisive,
            open,
            founded,
            ladders: Ladders::default(),
            alarm: None,
            deferred: Vec::new(),
        }
    }

    /// A gate with no inputs that needs one.
    #[inline]
    pub fn create(&mut self) -> GateId {
        let [short, slack, loose, margin] = [1, -1, 0, 0].map(W::from);
        let (state, settled) = (State::Open, State::False);
        let gate = Gate {
            rank: 0,
            short,
            slack,
            loose,
            margin,
            outputs: NONE,
            inputs: 0,
            state,
            settled,
            touched: true,
        };
        let id = store(&mut self.gates, &mut self.free, gate);
        self.touched.push(id);
        id
    }

    /// Makes room for about so many more rule instances. What is not used is never touched, and costs no memory.
    pub fn reserve(&mut self, instances: usize) {
        self.gates.reserve(instances.saturating_sub(self.free.len()));
        self.wires.reserve(instances);
    }

    /// For a gate that is true (`true`) or false: when it became so.
    pub fn rank(&self, id: GateId) -> Option<(bool, u64)> {
        let Standing { state, rank } = self.gates[id as usize].standing();
        matches!(state, State::True | State::False).then_some((state == State::True, rank))
    }

    /// Brings these gates into the cache.
    #[inline]
    pub fn fetch(&self, gates: impl Iterator<Item = GateId>) {
        std::hint::black_box(gates.fold(0, |all, id| all ^ self.gates[id as usize].outputs));
    }

    /// Adds a wire, or removes one.
    #[inline]
    pub fn wire(&mut self, wire: Wire<W>, insert: bool) {
        let source = &mut self.gates[wire.from as usize];
        match insert {
            true => self.wires.insert(&mut source.outputs, wire),
            false => self.wires.remove(&mut source.outputs, wire),
        }
        let source = source.standing();
        let gate = &mut self.gates[wire.to as usize];
        gate.add(gate.effect(&wire, source), if insert { wire.weight } else { -wire.weight });
        gate.inputs = if insert { gate.inputs + 1 } else { gate.inputs - 1 };
        self.touch(wire.to);
        if !insert {
            self.touch(wire.from);
        }
        if wire.role == Role::Feed && source.state == State::True {
            self.feed(wire.to, source.rank, insert);
        }
    }

    /// Adds a wire from a gate to the tap by which inputs of this weight join a ladder's sum, or removes one.
    pub fn tap(&mut self, from: GateId, [tap, ladder]: [GateId; 2], weight: i64, insert: bool) {
        if insert {
            self.ladders.add_tap(tap, ladder, weight);
        }
        let wire = Wire {
            from,
            to: tap,
            weight: 1.into(),
            negated: false,
            looping: false,
            role: Role::Feed,
        };
        self.wire(wire, insert);
        self.hold(ladder, insert);
    }

    /// Makes a gate a rung of a ladder, or undoes that. A rung is never false.
    pub fn rung(&mut self, rung: GateId, ladder: GateId, bound: i64, insert: bool) {
        self.adjust(rung, 0.into(), if insert { 1 } else { -1 }.into());
        self.hold(ladder, insert);
        if insert {
            self.ladders.add_rung(ladder, rung, bound);
        } else if self.ladders.remove_rung(ladder, rung, bound, self.gates[rung as usize].rank) {
            self.unreach(rung);
        }
    }

    /// Counts one more or one less use of a gate that only names a ladder.
    fn hold(&mut self, id: GateId, insert: bool) {
        let inputs = &mut self.gates[id as usize].inputs;
        *inputs = if insert { *inputs + 1 } else { *inputs - 1 };
        self.touch(id);
    }

    /// An input of this rank joins a tap's sum, or leaves it.
    #[cold]
    fn feed(&mut self, tap: GateId, rank: u64, joins: bool) {
        self.ladders.feed(tap, rank, joins).into_iter().for_each(|rung| self.unreach(rung));
    }

    fn unreach(&mut self, rung: GateId) {
        self.adjust(rung, 1.into(), 1.into());
        self.shaky.push(rung);
    }

    fn is_halted(&self) -> bool {
        self.alarm.is_some_and(|alarm| self.gates[alarm as usize].state == State::True)
    }

    /// Derives all that is true or false. The rungs come last, so that a sum is used when it is complete.
    fn derive(&mut self) {
        loop {
            while let Some(id) = self.decisive.pop_front() {
                match self.gates[id as usize].verdict() {
                    Some(State::True) if self.is_halted() => self.deferred.push(id),
                    Some(verdict) => self.change(id, verdict),
                    None => {}
                }
            }
            if self.is_halted() || self.ladders.is_settled() {
                return;
            }
            while let Some(rung) = self.ladders.reach(self.clock + 1) {
                self.adjust(rung, (-1).into(), (-1).into());
                self.change(rung, State::True);
            }
        }
    }

    /// Changes a gate's need, and the weight of its inputs that are undefined for good.
    #[inline]
    pub fn adjust(&mut self, id: GateId, need: W, undefined: W) {
        let gate = &mut self.gates[id as usize];
        gate.short += need;
        gate.slack += undefined - need;
        match gate.state {
            State::True => gate.margin -= need,
            State::False => gate.margin -= undefined - need,
            State::Undefined | State::Open => gate.margin += undefined - need,
        }
        self.touch(id);
    }

    /// Computes the model. Calls `report` with each gate that changed, from its old state to its new one,
    /// and each that is now unused, with `true`. The numbers of those are free again.
    pub fn settle(&mut self, mut report: impl FnMut(GateId, State, State, bool)) {
        for index in 0..self.touched.len() {
            let id = self.touched[index];
            match self.gates[id as usize].state {
                State::Open => self.reopened(id),
                _ => self.examine(id),
            }
        }
        // Every reason must be sound again before anything new is built on it.
        self.retract();
        if !self.is_halted() {
            self.decisive.extend(self.deferred.drain(..));
        }
        loop {
            self.derive();
            self.retract();
            if !self.falsify_unfounded() {
                break;
            }
        }
        self.deferred.sort_unstable();
        self.deferred.dedup();
        for id in self.touched.drain(..) {
            let gate = &mut self.gates[id as usize];
            let unused = gate.inputs == 0
                && gate.outputs == NONE
                && (gate.short, gate.slack) == (1.into(), (-1).into());
            if unused || gate.settled != gate.state {
                report(id, gate.settled, gate.state, unused);
            }
            (gate.settled, gate.touched) = (gate.state, false);
            if unused {
                self.free.push(id);
                self.ladders.forget(id);
            }
        }
    }

    /// Opens the gates whose reasons no longer suffice.
    fn retract(&mut self) {
        while let Some(id) = self.shaky.pop() {
            let gate = &self.gates[id as usize];
            if gate.state != State::Open && gate.margin < 0.into() {
                self.change(id, State::Open);
                self.reopened(id);
            }
        }
    }

    /// Founds every open gate that it can. The others are an unfounded set: it makes them false, and
    /// says whether there were any.
    fn falsify_unfounded(&mut self) -> bool {
        self.founded.clone_from(&self.open);
        while let Some(id) = self.founded.pop() {
            let gate = &self.gates[id as usize];
            if gate.state == State::Open && gate.slack >= gate.loose {
                self.change(id, State::Undefined);
            }
        }
        let mut unfounded = std::mem::take(&mut self.open);
        unfounded.retain(|&id| self.gates[id as usize].state == State::Open);
        self.clock += 1;
        let before: Vec<Standing> =
            unfounded.iter().map(|&id| self.restate(id, State::False)).collect();
        unfounded.iter().zip(before).for_each(|(&id, before)| self.announce(id, before));
        !unfounded.is_empty()
    }

    fn reopened(&mut self, id: GateId) {
        self.open.push(id);
        self.examine(id);
    }

    #[inline(always)]
    fn examine(&mut self, id: GateId) {
        let gate = &self.gates[id as usize];
        if gate.verdict().is_some() {
            self.decisive.push_back(id);
        }
        if gate.state != State::Open && gate.margin < 0.into() {
            self.shaky.push(id);
        }
    }

    #[inline(always)]
    fn touch(&mut self, id: GateId) {
        if !std::mem::replace(&mut self.gates[id as usize].touched, true) {
            self.touched.push(id);
        }
    }

    #[inline]
    fn change(&mut self, id: GateId, state: State) {
        self.clock += 1;
        let before = self.restate(id, state);
        let settles_nothing = |state| matches!(state, State::Open | State::Undefined);
        if self.has_loops || !(settles_nothing(before.state) && settles_nothing(state)) {
            self.announce(id, before);
        }
    }

    /// Gives a gate its state and the present rank. All that its counters reflect is of lower rank.
    #[inline(always)]
    fn restate(&mut self, id: GateId, state: State) -> Standing {
        self.touch(id);
        let gate = &mut self.gates[id as usize];
        let before = gate.standing();
        (gate.state, gate.rank) = (state, self.clock);
        gate.margin = match state {
            State::True => -gate.short,
            State::False => -gate.slack - 1.into(),
            State::Undefined | State::Open => gate.slack - gate.loose,
        };
        before
    }

    /// Tells a gate's outputs that it no longer stands as `before`.
    #[inline]
    fn announce(&mut self, id: GateId, before: Standing) {
        let (after, mut next) =
            (self.gates[id as usize].standing(), self.gates[id as usize].outputs);
        while next != NONE {
            let wire;
            (wire, next) = self.wires.get(next);
            let gate = &mut self.gates[wire.to as usize];
            let (old, new) = (gate.effect(&wire, before), gate.effect(&wire, after));
            gate.add(std::array::from_fn(|i| new[i] - old[i]), wire.weight);
            if after.state == State::Undefined && gate.state == State::Open && wire.looping {
                self.founded.push(wire.to);
            }
            if wire.role == Role::Feed
                && (before.state == State::True) != (after.state == State::True)
            {
                self.feed(wire.to, before.rank, after.state == State::True);
            }
            self.examine(wire.to);
        }
    }
}
