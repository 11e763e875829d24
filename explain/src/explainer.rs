//! The explainer chooses the kind of reason that fits an atom's truth.

use tertium_core::rule::Pred;
use tertium_core::{Component, Diagnostic, Program, Truth, Value, components};

use crate::explanation::Explanation;
use crate::instances::Grounder;
use crate::relations::{GroundAtom, Relations};
use crate::undefined::{self, Deterministic};
use crate::{blocked, derivation};

/// An explainer holds one atom, and the part of the program that the atom depends on.
pub struct Explainer<'a> {
    program: &'a Program,
    components: Vec<Component<'a>>,
    atom: &'a GroundAtom,
}

impl<'a> Explainer<'a> {
    pub fn new(program: &'a Program, atom: &'a GroundAtom) -> Explainer<'a> {
        Explainer { program, components: components(&program.rules, &[atom.0]), atom }
    }

    /// Lists the predicates that the relations must be able to answer for.
    pub fn needs(&self) -> Vec<Pred> {
        self.components.iter().flat_map(|component| &component.preds).copied().collect()
    }

    /// Says why the atom has its truth. This fails only if the relations are not a model of the program.
    pub fn explain(&self, relations: &dyn Relations) -> Result<Explanation, Diagnostic> {
        let grounder = Grounder::new(self.program, &self.components, relations);
        let truth = relations.truth(self.atom);
        let mut abridged = false;
        let steps = match truth {
            Truth::True => derivation::steps(&grounder, self.atom)?,
            Truth::False => blocked::steps(&grounder, self.atom, &mut abridged),
            Truth::Undefined => undefined::steps(&grounder, self.atom),
        };
        let (pred, args) = self.atom;
        let atom = Value::atom(self.program[*pred].name.clone(), args.clone());
        Ok(Explanation { abridged, ..Explanation::new(atom, truth, steps) })
    }

    /// Searches, with a bounded `effort`, for the truth that an undefined atom has in the deterministic model.
    pub fn determine(&self, relations: &dyn Relations, effort: u64) -> Deterministic {
        let grounder = Grounder::new(self.program, &self.components, relations);
        undefined::determine(&grounder, self.atom, effort)
    }
}
