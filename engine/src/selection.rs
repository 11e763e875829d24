//! Chooses the atoms that an answer is about.

use std::collections::BTreeMap;

use tertium_core::Value;
use tertium_core::rule::{Pred, Term};

use crate::error::Error;
use crate::program::Program;
use crate::query::{self, AsQuery};

/// A selection says which atoms an answer holds.
#[derive(Clone)]
pub(crate) struct Selection {
    /// An atom of one of these predicates is selected if it matches one of its patterns, or if there are none.
    pub atoms: Vec<(Pred, Vec<Vec<Term>>)>,
    /// These are the helper predicates of all constraints, in their order, if the answer lists violations.
    pub constraints: Vec<Pred>,
}

impl Selection {
    pub fn shown(program: &Program) -> Selection {
        let core = program.core();
        let shown =
            core.visible().filter(|(_, predicate)| predicate.is_shown).map(|(pred, _)| pred);
        let atoms = shown.chain(core.shown_terms).map(|pred| (pred, Vec::new())).collect();
        Selection { atoms, constraints: Vec::new() }
    }

    pub fn open(program: &Program) -> Selection {
        let atoms = program.core().open.iter().map(|open| (open.pred, Vec::new())).collect();
        Selection { atoms, constraints: Vec::new() }
    }

    /// Returns the part of this selection that is about open predicates, and the classical negation of each.
    pub fn of_open(&self, program: &Program) -> (Selection, Vec<Pred>) {
        let opposite =
            |own: &(Pred, _)| Some((own.clone(), program.core().opening(own.0)?.opposite));
        let (atoms, opposites) = self.atoms.iter().filter_map(opposite).unzip();
        (Selection { atoms, constraints: Vec::new() }, opposites)
    }

    pub fn matching(program: &Program, queries: &[impl AsQuery]) -> Result<Selection, Error> {
        let mut atoms: BTreeMap<Pred, Vec<Vec<Term>>> = BTreeMap::new();
        for query in queries {
            let (pred, pattern) = query::pattern(query, program.core())?;
            atoms.entry(pred).or_default().push(pattern);
        }
        Ok(Selection { atoms: atoms.into_iter().collect(), constraints: Vec::new() })
    }

    pub fn of_atom(pred: Pred, atom: &Value) -> Selection {
        let pattern = atom.args().iter().cloned().map(Term::Value).collect();
        Selection { atoms: vec![(pred, vec![pattern])], constraints: Vec::new() }
    }

    pub fn with_constraints(self, program: &Program) -> Selection {
        Selection {
            constraints: program
                .core()
                .constraints
                .iter()
                .map(|constraint| constraint.pred)
                .collect(),
            ..self
        }
    }

    pub fn patterns(&self) -> Vec<Vec<Vec<Term>>> {
        self.atoms.iter().map(|(_, patterns)| patterns.clone()).collect()
    }

    /// Lists the values that the patterns have as arguments.
    pub fn values(&self) -> impl Iterator<Item = Value> {
        let terms = self.atoms.iter().flat_map(|(_, patterns)| patterns).flatten();
        terms.filter_map(
            |term| if let Term::Value(value) = term { Some(value.clone()) } else { None },
        )
    }

    pub fn preds(&self) -> Vec<Pred> {
        self.atoms.iter().map(|&(pred, _)| pred).chain(self.constraints.iter().copied()).collect()
    }
}
