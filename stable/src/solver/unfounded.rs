//! Source pointers detect unfounded sets, whose atoms only support each other.
//!
//! Each atom on a positive loop that is not false has a *source*: a support that is not false, and whose
//! own atoms on the loop got theirs earlier. Only atoms that lose their source are looked at. Those that
//! find no other are unfounded, and become false, because all their support from outside is false.

use smallvec::SmallVec;

use super::lit::Lit;
use super::trail::{Conflict, Reason, Trail};
use crate::ground::Atom;
use crate::lists::Lists;

const NONE: u32 = u32::MAX;

/// A support is one way to derive an atom that lies on a positive loop.
pub(crate) struct Support {
    head: Atom,
    /// A rule has the literal of its body here, and a gate has `Lit::TRUE`.
    body: Lit,
    /// The inner atoms are those that lie on the head's loop. In a rule, `missing` of them have no source.
    inner: SmallVec<[Atom; 4]>,
    missing: u32,
    gate: Option<Box<Gate>>,
}

struct Gate {
    /// Each input has its literal, its weight, and its atom if that lies on the loop.
    inputs: Vec<(Lit, i64, Option<Atom>)>,
    need: i64,
}

impl Support {
    pub fn rule(head: Atom, body: Lit, inner: impl Iterator<Item = Atom>) -> Support {
        let inner: SmallVec<_> = inner.collect();
        Support { head, body, missing: inner.len() as u32, inner, gate: None }
    }

    pub fn gate(head: Atom, inputs: Vec<(Lit, i64, Option<Atom>)>, need: i64) -> Support {
        let inner = inputs.iter().filter_map(|input| input.2);
        Support {
            gate: Some(Box::new(Gate { inputs: inputs.clone(), need })),
            ..Support::rule(head, Lit::TRUE, inner)
        }
    }
}

#[derive(Default)]
pub(super) struct Unfounded {
    supports: Vec<Support>,
    /// Each atom has its literal, its source, its own supports, and the supports that it is an inner atom of.
    lits: Vec<Lit>,
    sources: Vec<u32>,
    own: Lists,
    dependents: Lists,
    /// Each literal lists the supports that may fail when it is true.
    watchers: Lists,
    /// These atoms may have no source. Every atom without one is here or in `asleep`.
    todo: Vec<Atom>,
    /// Each level lists the atoms without a source that are false from that level on.
    asleep: Vec<Vec<Atom>>,
    /// Each reason that was given is stored as its length and then its literals. `marks` has the level and
    /// the start of each.
    reasons: Vec<Lit>,
    marks: Vec<(usize, usize)>,
    /// The literals of the trail before this place have been seen.
    head: usize,
    stack: Vec<Atom>,
    set: Vec<Atom>,
    in_set: Vec<bool>,
}

impl Unfounded {
    pub fn new(lits: &[Lit], supports: Vec<Support>) -> Unfounded {
        if supports.is_empty() {
            return Unfounded::default();
        }
        let (mut own, mut dependents, mut watchers) = (Vec::new(), Vec::new(), Vec::new());
        for (support, id) in supports.iter().zip(0..) {
            own.push((support.head, id));
            dependents.extend(support.inner.iter().map(|&atom| (atom, id)));
            let inputs = support.gate.iter().flat_map(|gate| &gate.inputs).map(|input| input.0);
            watchers.extend(inputs.chain([support.body]).map(|lit| ((!lit).0, id)));
        }
        let mut todo: Vec<Atom> = supports.iter().map(|support| support.head).collect();
        todo.dedup();
        let [own, dependents, watchers] =
            [own, dependents, watchers].map(|pairs| Lists::new(&pairs));
        let (sources, in_set) = (vec![NONE; lits.len()], vec![false; lits.len()]);
        Unfounded {
            supports,
            lits: lits.to_vec(),
            sources,
            own,
            dependents,
            watchers,
            todo,
            in_set,
            ..Unfounded::default()
        }
    }

    pub fn reason(&self, at: u32) -> &[Lit] {
        &self.reasons[at as usize + 1..][..self.reasons[at as usize].index()]
    }

    /// Makes the atoms of one unfounded set false, if there is one. Clauses and thresholds must be fully
    /// propagated first.
    pub fn propagate(&mut self, trail: &mut Trail) -> Result<(), Conflict> {
        if self.supports.is_empty() {
            return Ok(());
        }
        for lit in &trail.lits[self.head..] {
            for &id in self.watchers.get(lit.index()) {
                let head = self.supports[id as usize].head;
                if self.sources[head as usize] == id {
                    self.sources[head as usize] = NONE;
                    self.stack.push(head);
                }
            }
        }
        self.head = trail.lits.len();
        self.withdraw();
        while let Some(atom) = self.todo.pop() {
            let lit = self.lits[atom as usize];
            if self.sources[atom as usize] != NONE {
                continue;
            }
            if trail.is_false(lit) {
                self.asleep.resize_with(self.asleep.len().max(trail.level_of(lit) + 1), Vec::new);
                self.asleep[trail.level_of(lit)].push(atom);
            } else if self.gather(atom, trail) {
                self.todo.push(atom);
                return self.falsify(trail);
            }
        }
        Ok(())
    }

    pub fn backtrack(&mut self, level: usize, length: usize) {
        self.head = self.head.min(length);
        self.asleep.iter_mut().skip(level + 1).for_each(|atoms| self.todo.append(atoms));
        self.asleep.truncate(level + 1);
        while let Some((_, start)) = self.marks.pop_if(|(at, _)| *at > level) {
            self.reasons.truncate(start);
        }
    }

    /// Takes the source from every atom that rests on an atom of the stack, as those have lost theirs.
    fn withdraw(&mut self) {
        while let Some(atom) = self.stack.pop() {
            self.todo.push(atom);
            for &id in self.dependents.get(atom as usize) {
                let support = &mut self.supports[id as usize];
                support.missing += 1;
                if self.sources[support.head as usize] == id {
                    self.sources[support.head as usize] = NONE;
                    self.stack.push(support.head);
                }
            }
        }
    }

    #[inline(always)]
    fn can_found(&self, support: &Support, trail: &Trail) -> bool {
        let Some(gate) = &support.gate else {
            return support.missing == 0 && !trail.is_false(support.body);
        };
        let counts = |&&(lit, _, atom): &&(Lit, i64, Option<Atom>)| {
            !trail.is_false(lit) && atom.is_none_or(|atom| self.sources[atom as usize] != NONE)
        };
        gate.inputs.iter().filter(counts).map(|input| input.1).sum::<i64>() >= gate.need
    }

    /// Makes the support its head's source, and then finds sources for the atoms that waited for that head.
    fn found(&mut self, id: u32, trail: &Trail) {
        let head = self.supports[id as usize].head;
        self.sources[head as usize] = id;
        self.stack.push(head);
        while let Some(atom) = self.stack.pop() {
            for &id in self.dependents.get(atom as usize) {
                self.supports[id as usize].missing -= 1;
                let support = &self.supports[id as usize];
                if self.sources[support.head as usize] == NONE && self.can_found(support, trail) {
                    self.sources[support.head as usize] = id;
                    self.stack.push(support.head);
                }
            }
        }
    }

    /// Grows `set` from this atom, through the atoms that its supports wait for, and founds all that it can
    /// on the way. Says whether any are left, which are then an unfounded set.
    fn gather(&mut self, start: Atom, trail: &Trail) -> bool {
        self.set.push(start);
        self.in_set[start as usize] = true;
        let mut next = 0;
        while let Some(&atom) = self.set.get(next).filter(|_| self.sources[start as usize] == NONE)
        {
            next += 1;
            if self.sources[atom as usize] != NONE {
                continue;
            }
            let own = self.own.get(atom as usize);
            if let Some(&id) =
                own.iter().find(|&&id| self.can_found(&self.supports[id as usize], trail))
            {
                self.found(id, trail);
                continue;
            }
            for support in own
                .iter()
                .map(|&id| &self.supports[id as usize])
                .filter(|support| !trail.is_false(support.body))
            {
                for &inner in &support.inner {
                    let is_waiting = self.sources[inner as usize] == NONE
                        && !trail.is_false(self.lits[inner as usize]);
                    if is_waiting && !std::mem::replace(&mut self.in_set[inner as usize], true) {
                        self.set.push(inner);
                    }
                }
            }
        }
        let failed = self.sources[start as usize] == NONE;
        self.set.retain(|&atom| {
            self.in_set[atom as usize] = failed && self.sources[atom as usize] == NONE;
            self.in_set[atom as usize]
        });
        failed
    }

    /// Makes the atoms of `set` false, for one reason that they share.
    fn falsify(&mut self, trail: &mut Trail) -> Result<(), Conflict> {
        let start = self.reasons.len();
        self.marks.push((trail.level(), start));
        self.reasons.push(Lit::TRUE);
        for support in self
            .set
            .iter()
            .flat_map(|&atom| self.own.get(atom as usize))
            .map(|&id| &self.supports[id as usize])
        {
            match &support.gate {
                Some(gate) => self.reasons.extend(
                    gate.inputs.iter().map(|input| input.0).filter(|&lit| trail.is_false(lit)),
                ),
                None if support.inner.iter().any(|&atom| self.in_set[atom as usize]) => {}
                None => {
                    self.reasons.extend((trail.level_of(support.body) > 0).then_some(support.body))
                }
            }
        }
        self.reasons[start] = Lit((self.reasons.len() - start - 1) as u32);
        let reason = Reason::Loop(start as u32);
        self.set.iter().for_each(|&atom| self.in_set[atom as usize] = false);
        let conflicting =
            self.set.iter().map(|&atom| self.lits[atom as usize]).filter(|&lit| trail.is_true(lit));
        let outcome = match conflicting.min_by_key(|&lit| trail.level_of(lit)) {
            Some(lit) => Err(Conflict { lit: !lit, reason }),
            None => {
                self.set.iter().try_for_each(|&atom| trail.imply(!self.lits[atom as usize], reason))
            }
        };
        self.set.clear();
        outcome
    }
}
