//! A circuit of threshold gates keeps its well-founded model current under changes to the wiring.
//!
//! A gate is true once the weights of its true inputs reach its *need*, and false once they no longer can. An atom
//! needs one of its rules, a rule needs all of its goals, and an aggregate needs its bound.
//!
//! Every gate has a *rank*, and its state may rest only on inputs of lower rank, so no loop can hold itself up. Its
//! *margin* says by how much these inputs suffice. After a change, only the gates whose margin has gone below zero are
//! opened again, and then those that lose theirs in turn. A gate that has another reason of lower rank stops this
//! retraction, and so does one that [reranking](super::reranking) can give such a reason.
//!
//! Propagation adds [ladders](super::ladders), wires that block, and an alarm that halts all derivation.

mod settling;

use std::collections::VecDeque;

use super::gate::{Gate, RankedState, Signal, State, Weight};
use super::ladders::Ladders;
use super::reranking::RANK_GAP;
use super::team::{Depth, Parcel, Team};
use super::wires::{GateId, HERE, NONE, Role, Wire, Wires, store};

/// The features of a circuit say what it has to be prepared for. Each costs time or memory.
#[derive(Clone, Copy)]
pub(super) struct Features {
    /// Wires may be removed.
    pub removable: bool,
    /// Some wires may be looping.
    pub has_loops: bool,
    /// The circuit propagates. Its ranks then stay in the order of derivation, which ladders and explanations go by.
    pub propagates: bool,
}

pub(super) struct Circuit<W> {
    features: Features,
    gates: Vec<Gate<W>>,
    free: Vec<GateId>,
    wires: Wires<W>,
    /// No gate has a higher rank than this.
    last_rank: u64,
    /// The state or the wiring of these gates has changed since the circuit settled. Each is listed once.
    touched: Vec<GateId>,
    /// These gates may have lost their margin.
    unsupported: Vec<GateId>,
    /// These gates may be true or false now. Taking them in order keeps the chains of reasons short.
    decidable: VecDeque<GateId>,
    /// These gates may be open.
    open: Vec<GateId>,
    /// These open gates may be founded now.
    founded: Vec<GateId>,
    /// Reranking may look at this many more wires before the circuit has settled.
    reranking_steps: usize,
    ladders: Ladders,
    /// While this gate is true, the gates that would become true are deferred.
    pub alarm: Option<GateId>,
    deferred: Vec<GateId>,
    /// The list of deferred gates had this length when its repeats were last removed.
    distinct_deferred: usize,
    /// Each of these signals waits to be sent to its worker.
    signals: Vec<(u16, Signal)>,
    pub depth: Depth,
}

impl<W: Weight> Circuit<W> {
    pub fn new(features: Features) -> Circuit<W> {
        Circuit {
            features,
            gates: Vec::new(),
            free: Vec::new(),
            wires: Wires::new(features.removable),
            // Reranking needs room below the first rank too.
            last_rank: u64::from(u32::MAX),
            touched: Vec::new(),
            unsupported: Vec::new(),
            decidable: VecDeque::new(),
            open: Vec::new(),
            founded: Vec::new(),
            reranking_steps: 0,
            ladders: Ladders::default(),
            alarm: None,
            deferred: Vec::new(),
            distinct_deferred: 0,
            signals: Vec::new(),
            depth: Depth::default(),
        }
    }

    /// Adds a gate that has no inputs and needs one.
    #[inline]
    pub fn create(&mut self) -> GateId {
        let id = store(&mut self.gates, &mut self.free, Gate::new());
        self.touched.push(id);
        id
    }

    /// Makes room for about so many more rule instances. Room that is not used is never touched, and costs no memory.
    /// If there is not that much, the circuit grows step by step, so that a limit on memory can stop it in time.
    pub fn reserve(&mut self, instances: usize) {
        if self.gates.try_reserve(instances.saturating_sub(self.free.len())).is_ok() {
            self.wires.reserve(instances);
        }
    }

    /// Returns whether a gate is true, and its rank, if the gate is true or false.
    pub fn rank(&self, id: GateId) -> Option<(bool, u64)> {
        let RankedState { state, rank } = self.gates[id as usize].ranked_state();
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
        let (from, to) = (wire.from as usize, wire.to as usize);
        let lists = [self.gates[from].outputs, self.gates[to].first_input];
        [self.gates[from].outputs, self.gates[to].first_input] = match insert {
            true => self.wires.insert(wire, lists),
            false => self.wires.remove(wire, lists),
        };
        let source = self.gates[from].ranked_state();
        self.count_input(wire.to, wire.role, wire.weight, source, insert);
        if !insert {
            self.touch(wire.from);
        }
        if wire.role == Role::Feed && source.state == State::True {
            self.feed(wire.to, source.rank, insert);
        }
    }

    /// Counts one more or one less wire into a gate, whose source has this state.
    #[inline(always)]
    pub fn count_input(
        &mut self,
        id: GateId,
        role: Role,
        weight: W,
        source: RankedState,
        insert: bool,
    ) {
        let gate = &mut self.gates[id as usize];
        gate.add(gate.effect(role, source), if insert { weight } else { -weight });
        gate.inputs = if insert { gate.inputs + 1 } else { gate.inputs - 1 };
        self.touch(id);
    }

    /// Adds a wire to a gate of another worker, or removes one. That gate counts it as a wire from an open source.
    #[inline]
    pub fn wire_out(&mut self, wire: Wire<W>, insert: bool) {
        let source = &mut self.gates[wire.from as usize];
        [source.outputs, _] = match insert {
            true => self.wires.insert(wire, [source.outputs, NONE]),
            false => self.wires.remove(wire, [source.outputs, NONE]),
        };
        let state = source.ranked_state();
        if insert {
            self.signal(wire, [RankedState::OPEN, state]);
        } else {
            self.signal(wire, [state, RankedState::OPEN]);
            self.touch(wire.from);
        }
    }

    /// Adds a wire from a gate to the tap by which inputs of this weight join a ladder's sum, or removes one.
    pub fn tap(&mut self, from: GateId, [tap, ladder]: [GateId; 2], weight: i64, insert: bool) {
        if insert {
            self.ladders.add_tap(tap, ladder, weight);
        }
        self.wire(Wire::local(from, tap, 1.into(), Role::Feed), insert);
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

    /// Adds an input of this rank to a tap's sum, or takes it out.
    #[cold]
    fn feed(&mut self, tap: GateId, rank: u64, joins: bool) {
        self.ladders.feed(tap, rank, joins).into_iter().for_each(|rung| self.unreach(rung));
    }

    /// Takes away the reason of a rung that its sum no longer reaches.
    fn unreach(&mut self, rung: GateId) {
        self.adjust(rung, 1.into(), 1.into());
        self.unsupported.push(rung);
    }

    /// Changes a gate's need, and the weight of its inputs that are undefined for good.
    #[inline]
    pub fn adjust(&mut self, id: GateId, need: W, undefined: W) {
        let gate = &mut self.gates[id as usize];
        gate.shortfall += need;
        gate.slack += undefined - need;
        match gate.state {
            State::True => gate.margin -= need,
            State::False => gate.margin -= undefined - need,
            State::Undefined | State::Open => gate.margin += undefined - need,
        }
        self.touch(id);
    }

    /// Tells a gate of another worker that the source of a wire has changed, unless that makes no difference to it.
    fn signal(&mut self, Wire { to, weight, role, worker, .. }: Wire<W>, states: [RankedState; 2]) {
        let is_decided = |source: &RankedState| matches!(source.state, State::True | State::False);
        let is_founded =
            |source: &RankedState| role == Role::Looping && source.state != State::Open;
        if states.iter().any(|source| is_decided(source) || is_founded(source)) {
            self.signals.push((
                worker,
                Signal { to, role, weight: Into::<i128>::into(weight).into(), states },
            ));
        }
    }

    pub fn post_signals(&mut self, team: &mut Team) {
        let mut lists = Vec::from_iter((0..team.partition.workers).map(|_| Vec::new()));
        self.signals.drain(..).for_each(|(worker, signal)| lists[usize::from(worker)].push(signal));
        for (worker, list) in lists.into_iter().enumerate().filter(|(_, list)| !list.is_empty()) {
            team.post(worker, Parcel::Signals(list));
        }
    }

    /// Takes the signals of a parcel.
    pub fn hear(&mut self, parcel: Parcel) {
        let Parcel::Signals(signals) = parcel else { return };
        for Signal { to, role, weight, states } in signals {
            self.last_rank = self.last_rank.max(states[1].rank);
            self.update(to, role, W::of(weight.into()), states);
        }
    }

    /// Queues a gate whose counters have changed for the step that they now call for.
    #[inline(always)]
    fn examine(&mut self, id: GateId) {
        let gate = &self.gates[id as usize];
        if gate.verdict().is_some() {
            self.decidable.push_back(id);
        }
        if gate.is_unsupported() {
            self.unsupported.push(id);
        }
    }

    #[inline(always)]
    fn touch(&mut self, id: GateId) {
        if !std::mem::replace(&mut self.gates[id as usize].touched, true) {
            self.touched.push(id);
        }
    }

    /// Gives a gate a new state with the highest rank, and updates its outputs.
    #[inline]
    fn change(&mut self, id: GateId, state: State) {
        self.last_rank += RANK_GAP;
        let before = self.restate(id, state);
        let settles_nothing = |state| matches!(state, State::Open | State::Undefined);
        // Only a looping wire can tell an open source from an undefined one.
        if self.features.has_loops || !(settles_nothing(before.state) && settles_nothing(state)) {
            self.announce(id, before);
        }
    }

    /// Gives a gate a state and the last rank, and returns what it had before. Everything that its counters reflect
    /// has a lower rank, so its margin follows from them.
    #[inline(always)]
    fn restate(&mut self, id: GateId, state: State) -> RankedState {
        self.touch(id);
        let gate = &mut self.gates[id as usize];
        let before = gate.ranked_state();
        (gate.state, gate.rank) = (state, self.last_rank);
        gate.margin = match state {
            State::True => -gate.shortfall,
            State::False => -gate.slack - 1.into(),
            State::Undefined | State::Open => gate.slack - gate.unfounded,
        };
        before
    }

    /// Updates the counters of a gate's outputs, which still reflect the state and rank that it had `before`.
    #[inline]
    fn announce(&mut self, id: GateId, before: RankedState) {
        let (after, mut next) =
            (self.gates[id as usize].ranked_state(), self.gates[id as usize].outputs);
        while next != NONE {
            let wire;
            (wire, next) = self.wires.output(next);
            if wire.worker == HERE {
                self.update(wire.to, wire.role, wire.weight, [before, after]);
            } else {
                self.signal(wire, [before, after]);
            }
        }
    }

    /// Updates the counters of a gate, one of whose wires has a source that has changed.
    #[inline(always)]
    fn update(&mut self, id: GateId, role: Role, weight: W, [before, after]: [RankedState; 2]) {
        let gate = &mut self.gates[id as usize];
        let (old, new) = (gate.effect(role, before), gate.effect(role, after));
        gate.add(std::array::from_fn(|i| new[i] - old[i]), weight);
        if after.state == State::Undefined && gate.state == State::Open && role == Role::Looping {
            self.founded.push(id);
        }
        if role == Role::Feed && (before.state == State::True) != (after.state == State::True) {
            self.feed(id, before.rank, after.state == State::True);
        }
        self.examine(id);
    }
}
