//! The incremental solver takes the edits to a ground program, and then brings its answer up to date.

use foldhash::{HashMap, HashSet};
use tertium_core::StopReason;

use super::changes::Changes;
use super::cores::{recall, shrink};
use super::deterministic::redetermine;
use super::effort::{Effort, Work};
use super::id_set::IdSet;
use super::model::{Assignment, Model};
use super::neighbourhood::{Purpose, UNLIMITED, around};
use super::program::{Kind, PartId, Program};
use super::proofs::{Claim, Proof, Proofs};
use super::relaxation::Relaxation;
use super::repair::{Halt, Repair};
use crate::component::Component;
use crate::consequences::witness;
use crate::context::Context;
use crate::ground::{Atom, Part, Refusal};

/// The first neighbourhood of a change brings along about this many parts.
const FIRST_LIMIT: usize = 256;

/// An update fails for one of these reasons. The solver is then as it was before the call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    Stopped(StopReason),
    Refused(Refusal),
}

impl From<StopReason> for Failure {
    fn from(reason: StopReason) -> Failure {
        Failure::Stopped(reason)
    }
}

#[derive(Debug, Default)]
pub struct Settled {
    pub satisfiable: bool,
    /// The values of these undecided atoms changed. Without a model, none do.
    pub flipped: Vec<Atom>,
}

/// Each of these atoms has changed, and is listed with its old value.
type Redetermined = Vec<(Atom, Option<bool>)>;

/// An incremental solver keeps one answer about a ground program that changes.
///
/// A transaction is some edits, then one of [`settle`](Self::settle), [`determine`](Self::determine) and
/// [`conclude`](Self::conclude), and then [`commit`](Self::commit) or [`undo`](Self::undo). Which of the three
/// is called decides what is kept, so it must be the same each time.
pub struct IncrementalSolver {
    program: Program,
    model: Model,
    proofs: Proofs,
    changes: Changes,
    /// These atoms are mentioned by the parts that came, went or changed since the last search.
    touched: IdSet,
    /// Any head cycle that is new can be reached from these atoms by looping goals.
    unchecked: IdSet,
    /// Each atom has its value in the deterministic model or in all stable models, whichever is kept.
    determined: Vec<Option<bool>>,
    /// This set is empty between updates. It is kept only so that its memory is used again.
    unproven: IdSet,
    first_limit: usize,
    work: Work,
}

impl Default for IncrementalSolver {
    fn default() -> IncrementalSolver {
        IncrementalSolver::with_first_limit(FIRST_LIMIT)
    }
}

impl IncrementalSolver {
    /// Returns a solver whose first neighbourhood of a change has about so many parts. The limit affects only
    /// speed and the choice among models. With a low one, small programs go all the ways that large ones do.
    pub fn with_first_limit(parts: usize) -> IncrementalSolver {
        IncrementalSolver {
            program: Program::new(parts / 4),
            model: Model::default(),
            proofs: Proofs::default(),
            changes: Changes::default(),
            touched: IdSet::default(),
            unchecked: IdSet::default(),
            determined: Vec::new(),
            unproven: IdSet::default(),
            first_limit: parts.max(1),
            work: Work::default(),
        }
    }

    pub fn add_atom(&mut self, kind: Kind) -> Atom {
        let atom = self.program.add_atom(kind);
        self.model.add_atom(atom);
        self.determined.resize(self.determined.len().max(atom as usize + 1), None);
        self.determined[atom as usize] = None;
        self.changes.atoms.extend(self.program.is_undecided(atom).then_some(atom));
        atom
    }

    /// Notes that the well-founded model now leaves the atom undefined, and that it `was` true or false. With
    /// `None`, the atom gets back the value that it had when it was last undecided.
    pub fn undecide(&mut self, atom: Atom, was: Option<bool>) {
        self.set_undecided(atom, true);
        if let Some(holds) = was {
            self.model.assign(&self.program, atom, Assignment { holds, ..Assignment::default() });
        }
    }

    /// Notes that the well-founded model now decides the atom. All goals on it that remain hold.
    pub fn decide(&mut self, atom: Atom) {
        self.set_undecided(atom, false);
    }

    pub fn insert(&mut self, part: Part) -> PartId {
        self.proofs.before_insertion(&self.program, &part, &mut self.changes.costs);
        self.model.count(&self.program, &part, 1);
        let head = part.head();
        let id = self.program.insert(part);
        if let Some(gate) = head.filter(|&head| self.program.atom(head).is_wide) {
            self.model.start_tally(&self.program, gate);
        }
        self.proofs.after_insertion(id);
        self.note_part(id);
        id
    }

    pub fn remove(&mut self, id: PartId) {
        let Some(part) = self.program.remove(id) else { return };
        self.proofs.after_removal(&self.program, id, &part, &mut self.changes.costs);
        self.model.count(&self.program, &part, -1);
        self.touched.extend(part.atoms());
        part.head().into_iter().for_each(|head| self.note_definition(head));
    }

    /// Gives an atom a value as if the last model had, so that the first model keeps it if it can. This must come
    /// before the first call of [`settle`](Self::settle).
    pub fn assume(&mut self, atom: Atom, holds: bool) {
        let assignment = Assignment { holds, is_settled: true, ..Assignment::default() };
        self.model.assign(&self.program, atom, assignment);
        self.model.is_meaningful = true;
    }

    /// Finds a stable model of the program as it is now, and an optimal one if the program has costs.
    pub fn settle(&mut self, context: &mut Context) -> Result<Settled, Failure> {
        if !self.may_have_model()? {
            return Ok(Settled::default());
        }
        let savepoints = (self.model.savepoint(), self.proofs.savepoint());
        let outcome = self.repair(context);
        self.unproven.take();
        if outcome.is_err() {
            self.model.roll_back(&self.program, savepoints.0);
            self.proofs.roll_back(savepoints.1);
        }
        let settled = match outcome {
            Ok(()) => {
                self.changes.meet();
                self.model.is_meaningful = true;
                Settled {
                    satisfiable: true,
                    flipped: self.model.flipped_since(&self.program, savepoints.0),
                }
            }
            Err(Halt::Core(scope)) => {
                self.proofs.add(Proof { scope, claim: Claim::NoModel });
                Settled::default()
            }
            Err(Halt::Stopped(reason)) => return Err(reason.into()),
        };
        self.touched.take();
        self.proofs.former_core = Vec::new();
        Ok(settled)
    }

    /// Finds the deterministic model of the program as it is now, and lists the atoms whose values changed.
    pub fn determine(&mut self, context: &mut Context) -> Result<Redetermined, Failure> {
        self.check().map_err(Failure::Refused)?;
        let first_limit = self.first_limit;
        let mut effort = Effort { context, work: &mut self.work, first_limit, allowance: 0 };
        let values =
            redetermine(&self.program, &self.determined, self.changes.atoms.ids(), &mut effort)?;
        Ok(self.adopt_determined(values))
    }

    /// Finds what all stable models agree on of the asked atoms, by working again on the touched components.
    /// Lists the atoms whose values changed. If there is no model, it returns `None` and leaves the values alone.
    pub fn conclude(
        &mut self,
        is_asked: impl Fn(Atom) -> bool,
        context: &mut Context,
    ) -> Result<Option<Redetermined>, Failure> {
        if !self.may_have_model()? {
            return Ok(None);
        }
        let (program, first_limit) = (&self.program, self.first_limit);
        let mut effort = Effort { context, work: &mut self.work, first_limit, allowance: 0 };
        let atoms = around(program, self.touched.ids(), UNLIMITED, Purpose::Relaxation);
        let mut seen = HashMap::<Atom, Option<bool>>::default();
        for component in &Relaxation::new(program, &atoms).components {
            let found = |atom: Atom, value: bool| {
                _ = seen.entry(atom).and_modify(|seen| *seen = None).or_insert(Some(value))
            };
            let mut encoded = effort.encode(component)?;
            if !witness(component, &mut encoded, |atom, _| is_asked(atom), found, effort.context)? {
                let scope = shrink(program, component, &encoded, &mut effort)?;
                self.proofs.add(Proof { scope, claim: Claim::NoModel });
                return Ok(None);
            }
        }
        Ok(Some(self.adopt_determined(seen)))
    }

    /// Ends a transaction, which can then no longer be undone. Lists the atoms that nothing needs any more, whose
    /// numbers will be used again.
    pub fn commit(&mut self) -> Vec<Atom> {
        self.model.commit();
        self.proofs.commit();
        self.changes.commit();
        self.program.sweep()
    }

    /// Goes back to the stable model and the proofs of the last commit. The caller must next reverse every edit
    /// since that commit, and then call [`settle`](Self::settle), which has nothing to prove again.
    pub fn undo(&mut self) {
        self.model.roll_back(&self.program, 0);
        self.proofs.roll_back(0);
        self.changes.undo();
        self.proofs.is_undoing = true;
    }

    /// Returns the atom's value in the last stable model.
    pub fn value(&self, atom: Atom) -> bool {
        self.model.holds(atom)
    }

    /// Lists what the last stable model pays at each priority that has costs.
    pub fn costs(&self) -> impl Iterator<Item = (i64, i128)> {
        self.model.costs()
    }

    /// Returns an undecided atom's value in the deterministic model or in all stable models, whichever is kept.
    /// Returns `None` if the atom is undefined there.
    pub fn determined(&self, atom: Atom) -> Option<bool> {
        self.determined[atom as usize]
    }

    pub fn work(&self) -> Work {
        self.work
    }

    fn set_undecided(&mut self, atom: Atom, is_undecided: bool) {
        self.proofs.before_status_change(&self.program, atom, &mut self.changes.costs);
        self.model.count_inputs_on(&self.program, atom, -1);
        self.program.set_undecided(atom, is_undecided);
        self.model.count_inputs_on(&self.program, atom, 1);
        self.changes.atoms.insert(atom);
        self.touched.insert(atom);
        let entry = self.program.atom(atom);
        for id in entry.definition.iter().chain(&entry.readers).copied().collect::<Vec<_>>() {
            self.note_part(id);
        }
    }

    /// Notes that a part is new, or has a new meaning.
    fn note_part(&mut self, id: PartId) {
        let Some(part) = self.program.part(id) else { return };
        self.touched.extend(part.atoms());
        match *part {
            Part::Cost { atom, .. } => self.changes.costs.insert(atom),
            Part::Rivals { atoms, .. } => self.unchecked.extend(atoms),
            Part::Rule { .. } if part.is_constraint() => self.changes.constraints.insert(id),
            Part::Rule { .. } | Part::Need { .. } | Part::Input { .. } => {
                if self.program.has_rivals() && part.goals().iter().any(|goal| goal.is_looping()) {
                    self.unchecked.extend(part.head());
                }
            }
        }
        part.head().into_iter().for_each(|head| self.note_definition(head));
    }

    /// Notes that the atom's definition has changed. A heavy input on a fact counts as a part of its gate's need,
    /// so the definitions of such gates may have changed with it.
    fn note_definition(&mut self, atom: Atom) {
        self.changes.atoms.insert(atom);
        for gate in self.program.heavy_gates(atom) {
            self.changes.atoms.insert(gate);
            self.touched.insert(gate);
            self.proofs.discard_citing(gate, &mut self.changes.costs);
        }
    }

    /// Refuses a program that cannot be searched, and otherwise says whether a search is needed.
    fn may_have_model(&mut self) -> Result<bool, Failure> {
        self.proofs.is_undoing = false;
        self.check().map_err(Failure::Refused)?;
        self.work.cores_kept += u64::from(self.proofs.has_core());
        Ok(!self.proofs.has_core() && !self.program.has_violated_constraint())
    }

    /// Checks that the edits have made no head cycle and no huge sum of weights.
    fn check(&mut self) -> Result<(), Refusal> {
        let program = &self.program;
        let mut atoms: Vec<Atom> = self.unchecked.ids().to_vec();
        let (mut seen, mut next): (HashSet<Atom>, _) = (atoms.iter().copied().collect(), 0);
        while let Some(&atom) = atoms.get(next) {
            next += 1;
            let goals = program.definition(atom).flat_map(|(_, part)| part.goals());
            let looping = goals.filter(|goal| goal.is_looping()).map(|goal| goal.atom());
            atoms.extend(looping.filter(|&atom| program.is_undecided(atom) && seen.insert(atom)));
        }
        if program.may_have_huge_weights() {
            atoms.extend(around(program, self.touched.ids(), UNLIMITED, Purpose::Relaxation));
        }
        let relaxation = Relaxation::with(program, &atoms, |_| true, |_| None);
        relaxation.components.iter().try_for_each(Component::check)?;
        self.unchecked.take();
        Ok(())
    }

    fn repair(&mut self, context: &mut Context) -> Result<(), Halt> {
        let (program, changes, first_limit) = (&self.program, &self.changes, self.first_limit);
        let mut effort = Effort { context, work: &mut self.work, first_limit, allowance: 0 };
        effort.renew(program);
        // Changes pile up while there is no model, so it pays to see first whether there is still none.
        let (former, touched) = (&self.proofs.former_core, self.touched.ids());
        let backlog = changes.atoms.ids().len() + changes.constraints.ids().len();
        if !former.is_empty()
            && backlog > former.len() + touched.len()
            && let Some(core) = recall(program, former, touched, &mut effort)?
        {
            return Err(Halt::Core(core));
        }
        self.unproven.extend(changes.costs.ids().iter().copied());
        let mut repair = Repair {
            program,
            model: &mut self.model,
            proofs: &mut self.proofs,
            effort,
            unproven: &mut self.unproven,
            excesses: HashMap::default(),
        };
        repair.restore_stability(changes.atoms.ids(), changes.constraints.ids())?;
        Ok(repair.restore_optimality()?)
    }

    fn adopt_determined(
        &mut self,
        values: impl IntoIterator<Item = (Atom, Option<bool>)>,
    ) -> Redetermined {
        self.changes.meet();
        self.touched.take();
        let replace = |(atom, value): (Atom, Option<bool>)| {
            let was = std::mem::replace(&mut self.determined[atom as usize], value);
            (was != value).then_some((atom, was))
        };
        values.into_iter().filter_map(replace).collect()
    }
}
