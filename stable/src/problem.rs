//! A problem is a ground program that will not change. It is solved component by component.

use std::sync::Arc;

use foldhash::HashSet;
use num_bigint::BigUint;
use tertium_core::StopReason;

use crate::component::{Component, split};
use crate::consequences::in_some_model;
use crate::context::Context;
use crate::ground::{Atom, Head, Part, Refusal};
use crate::improvements::Improvements;
use crate::models::{Models, Totality};
use crate::partial::deterministic::determine;
use crate::partial::maximal::over_maximal_models;

pub struct Problem {
    /// The smallest components come first, as they are the quickest to refute and to enumerate again and
    /// again.
    components: Arc<[Component]>,
    atoms: usize,
}

impl Problem {
    /// `undecided` has an entry for every atom. An atom that is not undecided is decided, and all goals on it hold.
    pub fn new(undecided: &[bool], parts: Vec<Part>) -> Result<Problem, Refusal> {
        let atoms: Vec<Atom> =
            (0..undecided.len() as Atom).filter(|&atom| undecided[atom as usize]).collect();
        let mut places = vec![0; undecided.len()];
        atoms.iter().zip(0..).for_each(|(&atom, place)| places[atom as usize] = place);
        let mut parts: Vec<Part> = parts
            .into_iter()
            .filter_map(|part| part.residual(|atom| undecided[atom as usize]))
            .collect();
        fold_heavy_facts(&mut parts);
        parts.iter_mut().for_each(|part| part.renumber(|atom| places[atom as usize]));
        let mut components = split(&atoms, parts)?;
        components.sort_by_key(|component| component.parts.len());
        Ok(Problem { components: components.into(), atoms: undecided.len() })
    }

    pub fn models(&self, totality: Totality) -> Models {
        Models::new(self.components.clone(), totality, self.atoms)
    }

    pub fn improvements(&self) -> Improvements {
        Improvements::new(self.components.clone(), self.atoms)
    }

    /// Returns the value of each undecided atom in the maximal deterministic model, with `None` for undefined.
    pub fn deterministic(&self, context: &mut Context) -> Result<Vec<Option<bool>>, StopReason> {
        let mut values = vec![None; self.atoms];
        determine(&self.components, context, |atom, value| values[atom as usize] = value)?;
        Ok(values)
    }

    pub fn count(&self, totality: Totality, context: &mut Context) -> Result<BigUint, StopReason> {
        // A component with no model makes it needless to count another, which may have very many.
        if self.components.len() > 1 && self.models(totality).advance(context)?.is_none() {
            return Ok(BigUint::ZERO);
        }
        let (mut factors, mut small) = (Vec::new(), 1u64);
        for component in self.components.iter() {
            let (mut enumerator, mut count) = (totality.enumerator(component, context)?, 0);
            while enumerator.advance(context)? {
                count += 1;
            }
            small = small.checked_mul(count).unwrap_or_else(|| {
                factors.push(BigUint::from(small));
                count
            });
        }
        Ok(factors.into_iter().product::<BigUint>() * small)
    }

    /// Says of each `asked` atom whether it is in some model if `brave` is set, and otherwise whether it is
    /// in all. Returns `None` if there is no model.
    pub fn consequences(
        &self,
        totality: Totality,
        asked: &[bool],
        brave: bool,
        context: &mut Context,
    ) -> Result<Option<Vec<bool>>, StopReason> {
        let mut values = totality.values(self.atoms);
        let reason = if totality == Totality::Total { in_some_model } else { over_maximal_models };
        for component in self.components.iter() {
            if !reason(component, asked, brave, &mut values, context)? {
                return Ok(None);
            }
        }
        Ok(Some(values))
    }
}

/// Replaces each heavy input whose atom is a fact by the need that it amounts to.
fn fold_heavy_facts(parts: &mut [Part]) {
    if !parts.iter().any(|part| part.heavy_goal().is_some()) {
        return;
    }
    let is_fact = |part: &&Part| matches!(part, Part::Rule { head: Head::Derive(_), body } if body.is_empty());
    let facts: HashSet<Atom> = parts.iter().filter(is_fact).filter_map(Part::head).collect();
    for part in parts {
        let goal = part.heavy_goal().filter(|goal| facts.contains(&goal.atom()));
        if let Some((gate, need)) = goal.and_then(|goal| part.as_need(!goal.is_negated())) {
            *part = Part::Need { gate, need };
        }
    }
}
