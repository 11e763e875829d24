//! A proof records what a relaxation has shown, for as long as no change weakens that relaxation.
//!
//! The premises of a proof are the definitions of the atoms in its scope, and the constraints on those atoms
//! alone that existed when it was made. A new constraint cannot weaken them, and neither can the loss of a guess.
//!
//! Each atom with costs has at most one lower bound as its *owner*, so the bounds add up. A bound needs no
//! number, because it always equals what the last model pays on the atoms that it owns. That model is optimal
//! since it pays nothing that it could avoid on any other atom.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::id_set::IdSet;
use super::program::{PartId, Program};
use crate::ground::{Atom, Head, Part};

/// Proofs are numbered in the order in which they are made, and no number is used twice.
pub(super) type ProofId = u64;

pub(super) struct Proof {
    pub scope: Vec<Atom>,
    pub claim: Claim,
}

pub(super) enum Claim {
    /// There is no stable model. The premises are an unsatisfiable core.
    NoModel,
    /// No stable model pays less on these atoms than the last one does.
    LowerBound(Vec<Atom>),
}

enum Entry {
    Added(ProofId),
    Dropped(ProofId, Proof),
}

#[derive(Default)]
pub(super) struct Proofs {
    all: HashMap<ProofId, Proof>,
    next: ProofId,
    /// Each atom lists the proofs that have it in their scope.
    citing: HashMap<Atom, SmallVec<[ProofId; 2]>>,
    owners: HashMap<Atom, ProofId>,
    core: Option<ProofId>,
    /// This was the scope of the last core that was dropped. The conflict may well still stand there.
    pub former_core: Vec<Atom>,
    /// Each part has the number of the first proof that can have it as a premise.
    births: Vec<ProofId>,
    /// The proofs that came and went since the last commit are listed here, the oldest first.
    journal: Vec<Entry>,
    /// The edits that come now restore the program of the last commit, in which all proofs hold.
    pub is_undoing: bool,
}

impl Proofs {
    pub fn has_core(&self) -> bool {
        self.core.is_some()
    }

    pub fn owner(&self, atom: Atom) -> Option<ProofId> {
        self.owners.get(&atom).copied()
    }

    pub fn scope(&self, id: ProofId) -> &[Atom] {
        &self.all[&id].scope
    }

    /// Adds a proof. The atoms that a lower bound is to own must have no owner.
    pub fn add(&mut self, proof: Proof) {
        self.link(self.next, proof);
        self.journal.push(Entry::Added(self.next));
        self.next += 1;
    }

    /// Drops a proof, and adds the atoms that it owned to `orphans`.
    pub fn discard(&mut self, id: ProofId, orphans: &mut IdSet) {
        let proof = self.unlink(id);
        match &proof.claim {
            Claim::NoModel => self.former_core.clone_from(&proof.scope),
            Claim::LowerBound(owned) => orphans.extend(owned.iter().copied()),
        }
        self.journal.push(Entry::Dropped(id, proof));
    }

    /// Drops the proofs that have the atom in their scope.
    pub fn discard_citing(&mut self, atom: Atom, orphans: &mut IdSet) {
        if !self.is_undoing {
            for id in self.citing.get(&atom).cloned().unwrap_or_default() {
                self.discard(id, orphans);
            }
        }
    }

    /// Drops the proofs that a new part weakens. The program must not have the part yet.
    pub fn before_insertion(&mut self, program: &Program, part: &Part, orphans: &mut IdSet) {
        let changes_nothing = match *part {
            Part::Rule { head: Head::Guess(atom), .. } => {
                program.atom(atom).unconditional_guesses > 0
            }
            _ => part.is_constraint(),
        };
        if !changes_nothing {
            self.weaken(program, part, 0, orphans);
        }
    }

    pub fn after_insertion(&mut self, id: PartId) {
        self.births.resize(self.births.len().max(id as usize + 1), 0);
        self.births[id as usize] = if self.is_undoing { 0 } else { self.next };
    }

    /// Drops the proofs that needed a part which is now gone.
    pub fn after_removal(
        &mut self,
        program: &Program,
        id: PartId,
        part: &Part,
        orphans: &mut IdSet,
    ) {
        if !matches!(part, Part::Rule { head: Head::Guess(_), .. }) {
            self.weaken(program, part, self.births[id as usize], orphans);
        }
    }

    /// Drops the proofs whose premises mention an atom that is about to be made undecided or decided.
    pub fn before_status_change(&mut self, program: &Program, atom: Atom, orphans: &mut IdSet) {
        if self.is_undoing || self.all.is_empty() {
            return;
        }
        self.discard_citing(atom, orphans);
        for (id, part) in program.readers(atom) {
            self.weaken(program, part, self.births[id as usize], orphans);
        }
    }

    /// Returns a point to which the proofs can be rolled back. The last commit is at point zero.
    pub fn savepoint(&self) -> usize {
        self.journal.len()
    }

    pub fn roll_back(&mut self, savepoint: usize) {
        for entry in self.journal.split_off(savepoint).into_iter().rev() {
            match entry {
                Entry::Added(id) => drop(self.unlink(id)),
                Entry::Dropped(id, proof) => self.link(id, proof),
            }
        }
    }

    pub fn commit(&mut self) {
        self.journal.clear();
    }

    /// Drops the proofs that have the part among their premises or their costs.
    fn weaken(&mut self, program: &Program, part: &Part, birth: ProofId, orphans: &mut IdSet) {
        if self.is_undoing || self.all.is_empty() {
            return;
        }
        let citing = |atom: Atom| self.citing.get(&atom).map_or(&[][..], |ids| ids);
        let weakened: SmallVec<[ProofId; 2]> = match *part {
            Part::Rule { head: Head::Constraint, .. } => {
                let undecided = || part.atoms().filter(|&atom| program.is_undecided(atom));
                let least_cited =
                    undecided().map(citing).min_by_key(|ids| ids.len()).unwrap_or_default();
                let is_premise = |id: &ProofId| {
                    birth <= *id && undecided().all(|atom| citing(atom).contains(id))
                };
                least_cited.iter().copied().filter(is_premise).collect()
            }
            Part::Rule { head: Head::Derive(head) | Head::Guess(head), .. }
            | Part::Need { gate: head, .. }
            | Part::Input { gate: head, .. } => citing(head).into(),
            Part::Cost { atom, .. } => self.owner(atom).into_iter().collect(),
            Part::Rivals { .. } => SmallVec::new(),
        };
        weakened.into_iter().for_each(|id| self.discard(id, orphans));
    }

    fn link(&mut self, id: ProofId, proof: Proof) {
        proof.scope.iter().for_each(|&atom| self.citing.entry(atom).or_default().push(id));
        match &proof.claim {
            Claim::NoModel => self.core = Some(id),
            Claim::LowerBound(owned) => self.owners.extend(owned.iter().map(|&atom| (atom, id))),
        }
        self.all.insert(id, proof);
    }

    fn unlink(&mut self, id: ProofId) -> Proof {
        let proof = self.all.remove(&id).expect("only a proof that is kept is dropped");
        for atom in &proof.scope {
            let ids = self.citing.entry(*atom).or_default();
            ids.retain(|other| *other != id);
            if ids.is_empty() {
                self.citing.remove(atom);
            }
        }
        match &proof.claim {
            Claim::NoModel => self.core = None,
            Claim::LowerBound(owned) => owned.iter().for_each(|atom| _ = self.owners.remove(atom)),
        }
        proof
    }
}
