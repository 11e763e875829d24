//! One stable model, kept while the ground program changes.
//!
//! A change is met in the smallest region that will do. First all guesses keep their values, and only
//! what is derived from the change follows it. If that is no stable model, a neighbourhood of the clash
//! is searched with the old values as wishes, and then ever larger ones, up to its whole component.
//! With costs, nothing less than the component proves an optimum, so that is where it starts.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use crate::component::Component;
use crate::consequences::witness;
use crate::deterministic::determine;
use crate::encode::encode;
use crate::optimize::Optimizer;
use crate::region::{Region, Role};
use crate::solver::Verdict;
use crate::store::{AtomState, Kind, PartId, Store};
use crate::{Atom, Head, Monitor, Part, Refusal, Stopped};

/// How many clashes a neighbourhood may take before a larger one is tried.
const BUDGET: u64 = 2000;
/// How many atoms the first neighbourhood has at least, and by what factor each is larger than the last.
const NEIGHBOURHOOD: usize = 64;
const GROWTH: usize = 4;

#[derive(Default)]
pub struct Keeper {
    store: Store,
    free_atoms: Vec<Atom>,
    free_parts: Vec<PartId>,
    /// Since the last model: the parts that are new or have new meaning, the atoms whose definitions
    /// lost a part or that opened, and all atoms of parts that came or went.
    changed_parts: HashSet<PartId>,
    changed_atoms: HashSet<Atom>,
    touched: HashSet<Atom>,
    /// Since the last call of `settle`: the parts that went, and the atoms that may be unused now.
    removed: Vec<PartId>,
    loosened: HashSet<Atom>,
    /// The atoms of a component that has no model. Until one is touched, the whole has none.
    culprit: HashSet<Atom>,
    /// For each priority: how many costs there are, and what the model pays.
    costs: BTreeMap<i64, (usize, i128)>,
    has_had_model: bool,
}

#[derive(Debug, Default)]
pub struct Settled {
    pub satisfiable: bool,
    /// The open atoms whose values changed. Without a model, none do.
    pub flipped: Vec<Atom>,
}

impl Keeper {
    pub fn add_atom(&mut self, kind: Kind) -> Atom {
        let open = kind == Kind::Helper;
        let state = AtomState { kind, open, fresh: true, alive: true, ..AtomState::default() };
        let atom = place(&mut self.store.atoms, &mut self.free_atoms, state);
        self.changed_atoms.extend(open.then_some(atom));
        atom
    }

    /// The well-founded model now leaves the atom undefined. It `was` true or false. With `None`, it
    /// gets back the value that it had when it was last open.
    pub fn open(&mut self, atom: Atom, was: Option<bool>) {
        let state = &mut self.store.atoms[atom as usize];
        (state.open, state.fresh, state.value) = (true, was.is_some(), was.unwrap_or(state.value));
        self.changed_atoms.insert(atom);
        self.touch_uses(atom);
    }

    /// The well-founded model now decides the atom, and all goals on it that remain hold.
    pub fn decide(&mut self, atom: Atom) {
        self.store.atoms[atom as usize].open = false;
        self.loosened.insert(atom);
        self.touch_uses(atom);
    }

    pub fn insert(&mut self, part: Part) -> PartId {
        let id = place(&mut self.store.parts, &mut self.free_parts, None);
        self.count(&part, 1);
        for atom in part.atoms() {
            let uses = &mut self.store.atoms[atom as usize].uses;
            uses.extend((uses.last() != Some(&id)).then_some(id));
            self.touch(atom);
        }
        self.store.parts[id as usize] = Some(part);
        self.changed_parts.insert(id);
        id
    }

    pub fn remove(&mut self, id: PartId) {
        let Some(part) = self.store.parts[id as usize].take() else { return };
        self.count(&part, -1);
        self.changed_parts.remove(&id);
        self.changed_atoms.extend(part.head());
        self.loosened.extend(part.atoms());
        part.atoms().for_each(|atom| self.touch(atom));
        self.removed.push(id);
    }

    /// The atom's value in the last model.
    pub fn value(&self, atom: Atom) -> bool {
        self.store.atom(atom).value
    }

    /// What the last model pays at each priority that has costs.
    pub fn costs(&self) -> impl Iterator<Item = (i64, i128)> {
        self.costs.iter().map(|(&priority, &(_, paid))| (priority, paid))
    }

    /// Finds a model for the program as it is now, an optimal one if it has costs. After a refusal or a
    /// stop, all is as before the call. [`Keeper::sweep`] is to follow.
    pub fn settle(&mut self, monitor: &mut Monitor) -> Result<Result<Settled, Refusal>, Stopped> {
        let mut settled = Settled::default();
        if self.culprit.is_empty() {
            match self.repair(monitor)? {
                Ok(Ok(values)) => settled = self.adopt(values),
                Ok(Err(culprit)) => self.culprit = culprit.into_iter().collect(),
                Err(refusal) => return Ok(Err(refusal)),
            }
        }

        Ok(Ok(settled))
    }

    /// Keeps the deterministic model in place of a stable one, by working again on the touched components.
    /// Lists the atoms whose values changed, with their old ones. [`Keeper::sweep`] is to follow.
    pub fn determine(
        &mut self,
        monitor: &mut Monitor,
    ) -> Result<Result<Redetermined, Refusal>, Stopped> {
        let (components, mut changed) = match self.touched_components() {
            Ok(components) => (components, Vec::new()),
            Err(refusal) => return Ok(Err(refusal)),
        };
        determine(&components, monitor, |atom, value| {
            let was = std::mem::replace(&mut self.store.atoms[atom as usize].determined, value);
            changed.extend((was != value).then_some((atom, was)));
        })?;
        (self.changed_parts, self.changed_atoms, self.touched) = Default::default();
        Ok(Ok(changed))
    }

    /// Keeps what all stable models agree on of the `asked` atoms, in the same way. Gives `None` if there is no model,
    /// and then leaves the values as they are.
    pub fn conclude(
        &mut self,
        is_asked: impl Fn(Atom) -> bool,
        monitor: &mut Monitor,
    ) -> Result<Result<Option<Redetermined>, Refusal>, Stopped> {
        if !self.culprit.is_empty() {
            return Ok(Ok(None));
        }
        let (components, mut seen) = match self.touched_components() {
            Ok(components) => (components, HashMap::<Atom, Option<bool>>::default()),
            Err(refusal) => return Ok(Err(refusal)),
        };
        for component in components {
            let found = |atom: Atom, value: bool| {
                _ = seen.entry(atom).and_modify(|seen| *seen = None).or_insert(Some(value))
            };
            if !witness(&component, |atom, _| is_asked(atom), found, monitor)? {
                self.culprit = component.atoms.into_iter().collect();
                return Ok(Ok(None));
            }
        }
        let mut changed = Vec::new();
        for (atom, value) in seen {
            let was = std::mem::replace(&mut self.store.atoms[atom as usize].determined, value);
            changed.extend((was != value).then_some((atom, was)));
        }
        (self.changed_parts, self.changed_atoms, self.touched) = Default::default();
        Ok(Ok(Some(changed)))
    }

    /// The smallest first, as those are the quickest to refute.
    fn touched_components(&self) -> Result<Vec<Component>, Refusal> {
        let (mut region, mut atoms) = (Region::new(&self.store, false), HashSet::default());
        self.store.neighbourhood(self.touched.iter().copied(), usize::MAX, &mut atoms);
        atoms.into_iter().for_each(|atom| region.release(atom));
        self.changed_parts.iter().for_each(|&id| region.changed_part(id));
        let mut components = region.components()?;
        components.sort_by_key(|component| component.parts.len());
        Ok(components)
    }

    /// An open atom's value in the deterministic model or in all stable ones, whichever is kept, or `None` if it is undefined.
    pub fn determined(&self, atom: Atom) -> Option<bool> {
        self.store.atom(atom).determined
    }

    fn touch(&mut self, atom: Atom) {
        self.touched.insert(atom);
        if self.culprit.contains(&atom) {
            self.culprit.clear();
        }
    }

    fn touch_uses(&mut self, atom: Atom) {
        let uses: Vec<(PartId, Vec<Atom>)> =
            self.store.uses(atom).map(|(id, part)| (id, part.atoms().collect())).collect();
        self.touch(atom);
        for (id, atoms) in uses {
            self.changed_parts.insert(id);
            atoms.into_iter().for_each(|other| self.touch(other));
        }
    }

    fn count(&mut self, part: &Part, sign: i32) {
        match *part {
            Part::Rule { head: Head::Guess(atom), .. } => {
                let guesses = &mut self.store.atoms[atom as usize].guesses;
                *guesses = guesses.wrapping_add_signed(sign);
            }
            Part::Cost { atom, priority, weight } => {
                let (count, paid) = self.costs.entry(priority).or_default();
                *count = count.wrapping_add_signed(sign as isize);
                *paid += i128::from(sign)
                    * i128::from(if self.store.atom(atom).value { weight } else { 0 });
                if *count == 0 {
                    self.costs.remove(&priority);
                }
            }
            _ => {}
        }
    }

    /// New values for some atoms that make a model, or the atoms of a component that has none.
    fn repair(&self, monitor: &mut Monitor) -> Result<Result<Repair, Refusal>, Stopped> {
        let mut released = HashSet::default();
        if !self.costs.is_empty() {
            self.store.neighbourhood(self.touched.iter().copied(), usize::MAX, &mut released);
        }
        let (mut pins_cycles, mut budget) = (true, None);
        loop {
            let mut region = Region::new(&self.store, pins_cycles);
            self.changed_parts.iter().for_each(|&id| region.changed_part(id));
            self.changed_atoms.iter().for_each(|&atom| region.changed_atom(atom));
            released.iter().for_each(|&atom| region.release(atom));
            let components = match region.components() {
                Ok(components) => components,
                Err(refusal) => return Ok(Err(refusal)),
            };
            let (mut values, mut failed) = (Vec::new(), Vec::new());
            for component in components {
                let is_whole = component.atoms.iter().all(|atom| region.roles[atom] == Role::Free);
                match self.solve(&component, budget.filter(|_| !is_whole), monitor)? {
                    Some(found) => values.extend(component.atoms.into_iter().zip(found)),
                    None if is_whole => return Ok(Ok(Err(component.atoms))),
                    None => failed.push(component.atoms),
                }
            }
            if failed.is_empty() {
                return Ok(Ok(Ok(values)));
            }
            let is_cyclic = |&atom: &Atom| self.store.atom(atom).kind == Kind::Cyclic;
            if !(std::mem::take(&mut pins_cycles) && failed.iter().flatten().any(is_cyclic)) {
                budget = Some(BUDGET);
                for atoms in failed {
                    self.store.neighbourhood(
                        atoms.iter().copied(),
                        NEIGHBOURHOOD.max(GROWTH * atoms.len()),
                        &mut released,
                    );
                }
            }
        }
    }

    /// The best model of the component. Among equals, it is the old one if that still stands.
    fn solve(
        &self,
        component: &Component,
        budget: Option<u64>,
        monitor: &mut Monitor,
    ) -> Result<Option<Vec<bool>>, Stopped> {
        let mut encoded = encode(component, monitor);
        // Guesses first, and of each kind those that were made before those that are new. Of the new, those that
        // were true come first: the others may be false only because they did not exist.
        let mut wishes = [const { Vec::new() }; 6];
        for (&atom, lit) in component.atoms.iter().zip(&encoded.lits).filter(|_| self.has_had_model)
        {
            let state = self.store.atom(atom);
            let old = lit.negated_if(!state.value);
            if state.guesses > 0 || state.kind == Kind::Cyclic {
                let age = usize::from(state.fresh) + usize::from(state.fresh && !state.value);
                wishes[3 * usize::from(state.guesses == 0) + age].push(old);
            }
            encoded.solver.prefer(old);
        }
        encoded.solver.wish(wishes.concat());
        if encoded.solver.solve(&[], budget, monitor)? != Verdict::Model {
            return Ok(None);
        }
        let mut optimizer = Optimizer::new(component, encoded);
        loop {
            let values = optimizer
                .encoded
                .lits
                .iter()
                .map(|&lit| optimizer.encoded.solver.holds(lit))
                .collect();
            if !optimizer.improve(monitor)? {
                return Ok(Some(values));
            }
        }
    }

    /// Gives an atom a value as if the last model had, and says whether that changed it.
    pub fn assume(&mut self, atom: Atom, value: bool) -> bool {
        let state = &mut self.store.atoms[atom as usize];
        (state.fresh, self.has_had_model) = (false, true);
        let flips = std::mem::replace(&mut state.value, value) != value;
        if flips && !self.costs.is_empty() {
            for (_, part) in self.store.uses(atom) {
                if let Part::Cost { priority, weight, .. } = *part {
                    self.costs.entry(priority).or_default().1 +=
                        i128::from(weight) * if value { 1 } else { -1 };
                }
            }
        }
        flips
    }

    fn adopt(&mut self, values: Vec<(Atom, bool)>) -> Settled {
        let flipped = values
            .into_iter()
            .filter(|&(atom, value)| self.assume(atom, value))
            .map(|(atom, _)| atom)
            .collect();
        (self.changed_parts, self.changed_atoms, self.touched) = Default::default();
        self.has_had_model = true;
        Settled { satisfiable: true, flipped }
    }

    /// Forgets the parts that were removed, and the atoms that nothing needs. It lists those, whose numbers
    /// will be used again.
    pub fn sweep(&mut self) -> Vec<Atom> {
        let mut dropped = Vec::new();
        for atom in std::mem::take(&mut self.loosened) {
            let state = &mut self.store.atoms[atom as usize];
            state.uses.retain(|&id| self.store.parts[id as usize].is_some());
            if state.alive && state.uses.is_empty() && (!state.open || state.kind == Kind::Helper) {
                *state = AtomState::default();
                dropped.push(atom);
            }
        }
        dropped.sort_unstable();
        self.free_atoms.extend(&dropped);
        self.free_parts.append(&mut self.removed);
        dropped
    }
}

type Redetermined = Vec<(Atom, Option<bool>)>;
type Repair = Result<Vec<(Atom, bool)>, Vec<Atom>>;

fn place<T>(items: &mut Vec<T>, free: &mut Vec<u32>, item: T) -> u32 {
    match free.pop() {
        Some(index) => {
            items[index as usize] = item;
            index
        }
        None => {
            items.push(item);
            u32::try_from(items.len() - 1).expect("a ground program has fewer than 2^32 parts")
        }
    }
}
