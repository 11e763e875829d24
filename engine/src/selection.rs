//! Chooses the atoms that an answer is about.

use std::collections::BTreeMap;

use tertium_core::Value;
use tertium_core::rule::{Pred, Term, Var};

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

    pub fn has_patterns(&self) -> bool {
        self.atoms.iter().any(|(_, patterns)| !patterns.is_empty())
    }

    /// If this selection has all the atoms of the `other`, gives the place in [`preds`](Selection::preds) of each of the
    /// other's predicates.
    pub fn places_of(&self, other: &Selection) -> Option<Vec<usize>> {
        let place = |(pred, asked): &(Pred, Vec<Vec<Term>>)| {
            let place = self.atoms.iter().position(|(own, _)| own == pred)?;
            let own = &self.atoms[place].1;
            let is_covered = |asked: &Vec<Term>| {
                own.iter().any(|pattern| generalises(pattern, asked, &mut BTreeMap::new()))
            };
            (own.is_empty() || (!asked.is_empty() && asked.iter().all(is_covered))).then_some(place)
        };
        let mut places: Vec<usize> = other.atoms.iter().map(place).collect::<Option<_>>()?;
        if !other.constraints.is_empty() {
            (self.constraints == other.constraints).then_some(())?;
            places.extend((self.atoms.len()..).take(self.constraints.len()));
        }
        Some(places)
    }

    /// Says whether an atom of one of the program's predicates is selected.
    pub fn contains(&self, program: &Program, atom: &Value) -> bool {
        self.atoms.iter().any(|(pred, patterns)| {
            let predicate = &program.core()[*pred];
            let fits = |pattern: &Vec<Term>| all_match(pattern, atom.args(), &mut BTreeMap::new());
            atom.name() == Some(&*predicate.name)
                && atom.args().len() == predicate.arity
                && (patterns.is_empty() || patterns.iter().any(fits))
        })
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

/// Matches the patterns of a query against values. A variable that occurs twice must have one value.
fn all_match<'v>(
    patterns: &[Term],
    values: &'v [Value],
    bound: &mut BTreeMap<Var, &'v Value>,
) -> bool {
    patterns.len() == values.len()
        && patterns.iter().zip(values).all(|(pattern, value)| match pattern {
            Term::Var(var) => *bound.entry(*var).or_insert(value) == value,
            Term::Value(wanted) => wanted == value,
            Term::Function(name, args, _) => {
                value.name() == Some(&**name) && all_match(args, value.args(), bound)
            }
            // A query that computes with its variables is refused when it is read.
            Term::Unary(..) | Term::Binary(..) | Term::Call(..) => false,
        })
}

/// Says whether all that matches the `special` patterns is sure to match the `general` ones.
fn generalises<'t>(
    general: &[Term],
    special: &'t [Term],
    bound: &mut BTreeMap<Var, &'t Term>,
) -> bool {
    general.len() == special.len()
        && general.iter().zip(special).all(|pair| match pair {
            (Term::Var(var), term) => *bound.entry(*var).or_insert(term) == term,
            (Term::Value(wanted), Term::Value(value)) => wanted == value,
            (Term::Function(name, args, _), Term::Function(other, others, _)) => {
                name == other && generalises(args, others, bound)
            }
            _ => false,
        })
}
