//! A circuit of threshold gates keeps its well-founded model current under changes to the wiring.
//!
//! A gate is true once the weights of its true inputs reach its *need*, and false once they no longer can. An atom
//! needs one of its rules, a rule needs all of its goals, and an aggregate needs its bound.
//!
//! [`Circuit::settle`] alternates the two halves of the alternating fixpoint, each from where it last stopped. It
//! derives what is true or false, and then what is still possible. The gates that are left over are an unfounded set.
//!
//! Every gate has a *rank*, and its state may rest only on inputs of lower rank, so no loop can hold itself up. Its
//! *margin* says by how much these inputs suffice. After a change, only the gates whose margin has gone below zero are
//! opened again, and then those that lose theirs in turn. A gate that has another reason of lower rank stops this
//! retraction, and so does one that [reranking](super::reranking) can give such a reason.
//!
//! The gates may be spread over a [team](super::team). Each step is then taken on all workers before any goes on to the
//! next. Ranks are logical clocks: a worker that hears of a rank gives only higher ones from then on.
//!
//! Propagation adds [ladders](super::ladders), wires that block, and an alarm that halts all derivation.

use std::collections::VecDeque;

use super::gate::{Gate, RankedState, Signal, State, Weight};
use super::ladders::Ladders;
use super::reranking::{RANK_GAP, Reranking};
use super::team::{Depth, Interruption, Parcel, SLICE, Team};
use super::wires::{GateId, HERE, NONE, Role, Wire, Wires, store};

/// In one settling, reranking may look at this many wires, and at `STEPS_PER_GATE` more for each gate that was rewired.
const RERANKING_STEPS: usize = 256;
const STEPS_PER_GATE: usize = 2;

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

    fn is_halted(&self) -> bool {
        self.alarm.is_some_and(|alarm| self.gates[alarm as usize].state == State::True)
    }

    /// Derives all that is true or false. The rungs come last, so that a sum is used when it is complete.
    fn derive(&mut self) {
        loop {
            while self.may_signal()
                && let Some(id) = self.decidable.pop_front()
            {
                match self.gates[id as usize].verdict() {
                    Some(State::True) if self.is_halted() => self.deferred.push(id),
                    Some(verdict) => self.change(id, verdict),
                    None => {}
                }
            }
            if self.is_halted() || self.ladders.is_settled() {
                return;
            }
            while let Some(rung) = self.ladders.reach(self.last_rank + RANK_GAP) {
                self.adjust(rung, (-1).into(), (-1).into());
                self.change(rung, State::True);
            }
        }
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

    /// Computes the model. It calls `report` for each gate that has changed or is now unused, with its old state, its
    /// new state, and whether it is unused. The number of an unused gate is free again afterwards.
    pub fn settle(
        &mut self,
        team: &mut Team,
        mut report: impl FnMut(GateId, State, State, bool),
    ) -> Result<(), Interruption> {
        if self.features.removable && !self.features.propagates && team.is_alone() {
            self.reranking_steps = RERANKING_STEPS + STEPS_PER_GATE * self.touched.len();
        }
        // The gates first have to hear of the sources of their new wires, and of those that have gone.
        self.everywhere(team, |_| {})?;
        for index in 0..self.touched.len() {
            let id = self.touched[index];
            match self.gates[id as usize].state {
                State::Open => self.reopened(id),
                _ => self.examine(id),
            }
        }
        if self.reranking_steps > 0 && !self.unsupported.is_empty() {
            self.decide_new_gates(team)?;
        }
        // Deriving from a reason that is about to go would be wasted, so retraction comes first.
        self.everywhere(team, Circuit::retract)?;
        if !self.is_halted() {
            self.decidable.extend(self.deferred.drain(..));
            self.distinct_deferred = 0;
        }
        loop {
            self.everywhere(team, Circuit::derive)?;
            // Without loops, an undefined gate that loses its margin is false, so no worker has anything to retract.
            if self.features.has_loops || team.is_alone() {
                self.everywhere(team, Circuit::retract)?;
            }
            self.unsupported.clear();
            if !self.falsify_unfounded(team)? {
                break;
            }
        }
        // Sorting after every change would make each cost as much as the whole list while the alarm lasts.
        if self.deferred.len() > 2 * self.distinct_deferred {
            self.deferred.sort_unstable();
            self.deferred.dedup();
            self.distinct_deferred = self.deferred.len();
        }
        for id in self.touched.drain(..) {
            let gate = &mut self.gates[id as usize];
            let unused = gate.is_unused();
            if unused || gate.settled != gate.state {
                report(id, gate.settled, gate.state, unused);
            }
            (gate.settled, gate.touched) = (gate.state, false);
            if unused {
                self.free.push(id);
                self.ladders.forget(id);
            }
        }
        Ok(())
    }

    /// Has all workers take a step, and take it again on what they hear from each other, until none has more to tell.
    fn everywhere(&mut self, team: &mut Team, step: fn(&mut Self)) -> Result<(), Interruption> {
        loop {
            step(self);
            if team.is_alone() {
                return Ok(());
            }
            let is_busy = !self.signals.is_empty();
            self.post_signals(team);
            if !team.deliver(is_busy, |_, parcel| self.hear(parcel))? {
                return Ok(());
            }
            team.descend(&mut self.depth)?;
        }
    }

    /// Says whether there is room for more signals. If there is not, a step pauses until the workers have met.
    #[inline(always)]
    fn may_signal(&self) -> bool {
        self.signals.len() < SLICE
    }

    /// Tells a gate of another worker that the source of a wire has changed, unless that makes no difference to it.
    fn signal(&mut self, Wire { to, weight, role, worker, .. }: Wire<W>, states: [RankedState; 2]) {
        let is_decided = |source: &RankedState| matches!(source.state, State::True | State::False);
        let is_founded =
            |source: &RankedState| role == Role::Looping && source.state != State::Open;
        if states.iter().any(|source| is_decided(source) || is_founded(source)) {
            self.signals.push((worker, Signal { to, role, weight: weight.into() as u64, states }));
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

    /// Gives the new gates their states before anything is retracted, so that reranking can find reasons among them.
    /// If such a state rests on one that is retracted afterwards, it loses its margin as any other does.
    fn decide_new_gates(&mut self, team: &mut Team) -> Result<(), Interruption> {
        let mut older = VecDeque::new();
        while let Some(id) = self.decidable.pop_front() {
            let gate = &self.gates[id as usize];
            match gate.verdict() {
                Some(verdict) if gate.state == State::Open => self.change(id, verdict),
                Some(_) => older.push_back(id),
                None => {}
            }
        }
        self.decidable = older;
        self.falsify_unfounded(team).map(drop)
    }

    /// Opens the gates whose reasons no longer suffice.
    fn retract(&mut self) {
        while self.may_signal()
            && let Some(id) = self.unsupported.pop()
        {
            if self.gates[id as usize].is_unsupported() && !self.rerank(id) {
                self.change(id, State::Open);
                self.reopened(id);
            }
        }
    }

    /// Tries to keep the state of a gate that has lost its margin, and says whether that worked.
    #[inline]
    fn rerank(&mut self, id: GateId) -> bool {
        let steps = &mut self.reranking_steps;
        *steps > 0 && Reranking { gates: &mut self.gates, wires: &self.wires, steps }.restore(id)
    }

    /// Makes every open gate undefined that is founded. The others are an unfounded set. It makes them false, and says
    /// whether there were any.
    fn falsify_unfounded(&mut self, team: &mut Team) -> Result<bool, Interruption> {
        self.founded.clone_from(&self.open);
        // Without loops, every open gate is founded, and no other worker has to hear of it.
        let may_cross = self.features.has_loops && !team.is_alone();
        if may_cross {
            self.everywhere(team, Circuit::found)?;
        } else {
            self.found();
        }
        let mut unfounded = std::mem::take(&mut self.open);
        unfounded.retain(|&id| self.gates[id as usize].state == State::Open);
        let mut has_any = !unfounded.is_empty();
        if may_cross {
            // The members of the set get one rank on all workers.
            for letter in team.meet(self.last_rank << 1 | u64::from(has_any))? {
                self.last_rank = self.last_rank.max(letter.number >> 1);
                has_any |= letter.number & 1 == 1;
            }
        }
        self.last_rank += RANK_GAP;
        let before: Vec<RankedState> =
            unfounded.iter().map(|&id| self.restate(id, State::False)).collect();
        unfounded.iter().zip(before).for_each(|(&id, before)| self.announce(id, before));
        Ok(has_any)
    }

    /// Makes the open gates undefined whose founded inputs suffice.
    fn found(&mut self) {
        while self.may_signal()
            && let Some(id) = self.founded.pop()
        {
            let gate = &self.gates[id as usize];
            if gate.state == State::Open && gate.slack >= gate.unfounded {
                self.change(id, State::Undefined);
            }
        }
    }

    fn reopened(&mut self, id: GateId) {
        self.open.push(id);
        self.examine(id);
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
