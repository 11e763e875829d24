//! The answers of propagation: what follows from first-order constraints and from what is known so far.

use std::sync::Arc;

use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};
use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, Value};
use tertium_explain::Contradiction;
use tertium_propagate::{Scope, Theory};

use crate::error::Error;
use crate::model::Model;
use crate::program::Program;
use crate::verdict::Verdict;

/// The consequences say which atoms of the open predicates are true in every model, which are false in every model,
/// and which are not known to be either.
///
/// As JSON, they are the output of `tertium propagate`.
///
/// ```
/// use tertium::{Engine, Program};
///
/// let program = Program::parse("
///     item(tea; milk; lemon). #open picked(item). picked(milk).
///     #assert picked(milk) -> picked(tea) and not picked(lemon).")?;
/// let follows = Engine::builder(&program).propagate()?;
/// assert_eq!(follows.true_atoms().count(), 2);
/// assert_eq!(Vec::from_iter(follows.false_atoms()), ["picked(lemon)".parse()?]);
/// # Ok::<(), tertium::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Consequences {
    pub(crate) possible: Model,
    /// The true atoms of this model are those that no model of the program has.
    pub(crate) ruled_out: Model,
    pub(crate) contradiction: Option<Contradiction>,
}

/// A symbolic answer gives, as queries, what some rounds of propagation conclude on any data. It prints as a program
/// that lacks only its facts.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SymbolicAnswer {
    /// Each open predicate has its own queries.
    pub queries: Vec<SymbolicQueries>,
    /// The queries need these rules and declarations.
    pub helpers: String,
}

/// These are the queries for one open predicate `p`. In them, `p` and `-p` are the choices that were made.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SymbolicQueries {
    /// The predicate is given as `name/arity`.
    pub predicate: String,
    /// These rules, which have no recursion, give the atoms that are certainly true.
    #[serde(rename = "true")]
    pub certainly_true: Vec<String>,
    /// These rules, which have no recursion, give the atoms that are certainly false.
    #[serde(rename = "false")]
    pub certainly_false: Vec<String>,
}

impl std::fmt::Display for SymbolicAnswer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        for (index, SymbolicQueries { predicate, certainly_true, certainly_false }) in
            self.queries.iter().enumerate()
        {
            writeln!(
                f,
                "{}% {predicate} is certainly true where:",
                if index == 0 { "" } else { "\n" }
            )?;
            certainly_true.iter().try_for_each(|rule| writeln!(f, "{rule}"))?;
            writeln!(f, "% It is certainly false where:")?;
            certainly_false.iter().try_for_each(|rule| writeln!(f, "{rule}"))?;
        }
        f.write_str(&self.helpers)
    }
}

impl Consequences {
    /// Returns [`Verdict::Consistent`] or [`Verdict::Inconsistent`]. With the latter there are no atoms.
    pub fn verdict(&self) -> Verdict {
        if self.contradiction.is_some() { Verdict::Inconsistent } else { Verdict::Consistent }
    }

    /// Says why there is no model, if propagation has shown that there is none.
    pub fn contradiction(&self) -> Option<&Contradiction> {
        self.contradiction.as_ref()
    }

    /// Lists the atoms that every model has, in term order. For a query, these are its certain answers.
    pub fn true_atoms(&self) -> impl Iterator<Item = Value> {
        self.possible.true_atoms()
    }

    /// Lists the atoms of open predicates that no model has, in term order.
    pub fn false_atoms(&self) -> impl Iterator<Item = Value> {
        self.ruled_out.true_atoms()
    }

    /// Lists the atoms that are not known to be either, in term order.
    pub fn undefined_atoms(&self) -> impl Iterator<Item = Value> {
        self.possible.undefined_atoms()
    }

    /// Lists the true and the undefined atoms, in term order. For a query, these are its possible answers.
    pub fn possible_atoms(&self) -> impl Iterator<Item = Value> {
        self.possible.atoms().map(|(atom, _)| atom)
    }

    /// Lists what looked wrong during propagation.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.possible.warnings()
    }
}

impl Serialize for Consequences {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut answer = serializer.serialize_struct("Consequences", 5)?;
        answer.serialize_field("result", &self.verdict())?;
        answer.serialize_field("true", &self.possible.side(0))?;
        answer.serialize_field("false", &self.ruled_out.side(0))?;
        answer.serialize_field("undefined", &self.possible.side(1))?;
        if let Some(contradiction) = &self.contradiction {
            answer.serialize_field("contradiction", contradiction)?;
        }
        answer.end()
    }
}

impl Program {
    /// Propagates for so many rounds with no data, applying each statement once in each round. On any data, the
    /// queries give a part of what [`EngineBuilder::propagate`](crate::EngineBuilder::propagate) does.
    pub fn propagate_symbolically(&self, rounds: usize) -> Result<SymbolicAnswer, Error> {
        let has_facts =
            |pred: Pred| self.core()[pred].fact_count > 0 || self.core()[pred].is_declared();
        let queries = self.theory(&Scope { asked: &[], has_facts: &has_facts })?.symbolic(rounds);
        let bound = |query: tertium_propagate::Query| {
            let [certainly_false, certainly_true] = query.rules;
            SymbolicQueries { predicate: query.signature, certainly_true, certainly_false }
        };
        Ok(SymbolicAnswer {
            queries: queries.queries.into_iter().map(bound).collect(),
            helpers: queries.helpers,
        })
    }

    pub(crate) fn theory(&self, scope: &Scope) -> Result<Arc<Theory>, Error> {
        let core = self.guessing()?.with_choices_opened(true).core().clone();
        Theory::new(core, scope)
            .map(Arc::new)
            .map_err(|problem| Error::all(self.locate(vec![problem])))
    }
}
