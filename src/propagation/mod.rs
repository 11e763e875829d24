//! What follows from first-order constraints and from what is known so far.

mod current;

use std::sync::Arc;

use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};
use tertium_propagate::{Scope, Theory};
use tertium_syntax::rule::Pred;

pub(crate) use self::current::{Propagating, Sequel};
use crate::model::Selection;
use crate::{
    Citation, Diagnostic, Engine, EngineBuilder, Error, Model, Program, Semantics, Value, Verdict,
};

/// The atoms of the open predicates that are true in every model, false in every model, and not known to be either.
///
/// As JSON, it is the output of `tertium propagate`.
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
pub struct Consequences {
    possible: Model,
    /// Its true atoms are the false ones.
    ruled_out: Model,
    contradiction: Option<Contradiction>,
}

/// Statements and choices that have no model together, given the known facts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contradiction {
    /// Sentences, constraints and rules, in the order of the text.
    pub sentences: Vec<Citation>,
    /// Facts such as `selected(a)` and `-selected(b)`, in term order.
    pub choices: Vec<Value>,
}

/// What some rounds of propagation give on any data, as queries. It prints as a program that lacks only its facts.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SymbolicAnswer {
    /// For each open predicate.
    pub queries: Vec<SymbolicQueries>,
    /// The rules and declarations that those need.
    pub helpers: String,
}

/// The queries for one open predicate `p`. In them, `p` and `-p` are the choices that were made.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SymbolicQueries {
    /// As `name/arity`.
    pub predicate: String,
    /// Rules, with no recursion, for the atoms that are certainly true.
    #[serde(rename = "true")]
    pub certainly_true: Vec<String>,
    /// The same for those that are certainly false.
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
    /// [`Verdict::Consistent`] or [`Verdict::Inconsistent`]. With the latter there are no atoms.
    pub fn verdict(&self) -> Verdict {
        if self.contradiction.is_some() { Verdict::Inconsistent } else { Verdict::Consistent }
    }

    /// Why there is no model, if it has shown that.
    pub fn contradiction(&self) -> Option<&Contradiction> {
        self.contradiction.as_ref()
    }

    /// The atoms that every model has, in term order. For a query, these are its certain answers.
    pub fn true_atoms(&self) -> impl Iterator<Item = Value> {
        self.possible.true_atoms()
    }

    /// The atoms of open predicates that no model has, in term order.
    pub fn false_atoms(&self) -> impl Iterator<Item = Value> {
        self.ruled_out.true_atoms()
    }

    /// The atoms that are not known to be either, in term order.
    pub fn undefined_atoms(&self) -> impl Iterator<Item = Value> {
        self.possible.undefined_atoms()
    }

    /// The true and the undefined atoms, in term order. For a query, these are its possible answers.
    pub fn possible_atoms(&self) -> impl Iterator<Item = Value> {
        self.possible.atoms().map(|(atom, _)| atom)
    }

    /// What looked wrong on the way.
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
    /// Propagates for so many rounds with no data, as section 5 of the paper does. A round applies each statement
    /// once. On any data, the queries give a part of what [`EngineBuilder::propagate`] does.
    pub fn propagate_symbolically(&self, rounds: usize) -> Result<SymbolicAnswer, Error> {
        let has_facts = |pred: Pred| self.core()[pred].fact_count > 0 || self.core()[pred].declared;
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

impl EngineBuilder {
    /// Says what follows for the open predicates, in time polynomial in the data. That may be less than all. With
    /// [`Semantics::CompletePropagation`] it is all, and takes a search. The builder is empty afterwards.
    pub fn propagate(&mut self) -> Result<Consequences, Error> {
        self.consequences(Selection::open(&self.program))
    }

    /// As [`propagate`](EngineBuilder::propagate), but for the atoms of any predicate that match one of the queries.
    pub fn propagate_queries(
        &mut self,
        queries: &[impl AsRef<str>],
    ) -> Result<Consequences, Error> {
        self.consequences(Selection::matching(&self.program, queries)?)
    }

    /// The Datalog that propagates, with the facts so far, as a text that can be run. For each uncertain predicate
    /// `p`, it has `p_ct` for what is certainly true and `p_cf` for what is certainly false.
    pub fn propagation_rules(&self) -> Result<String, Error> {
        Ok(self.theory(&self.program.core().all())?.text() + &self.facts_as_text(true))
    }

    /// For facts that will not change.
    pub(crate) fn theory(&self, asked: &[Pred]) -> Result<Arc<Theory>, Error> {
        let core = self.program.core();
        let asked: Vec<Pred> = asked.iter().copied().filter(|&pred| !core[pred].helper).collect();
        let has_facts = |pred: Pred| {
            core[pred].fact_count > 0 || core[pred].declared || self.facts.is_loaded(pred)
        };
        self.program.theory(&Scope { asked: &asked, has_facts: &has_facts })
    }

    /// A single run does where it finds no contradiction. To say why there is one takes an engine.
    fn consequences(&mut self, selection: Selection) -> Result<Consequences, Error> {
        let (program, theory) = (self.program.clone(), self.theory(&selection.preds())?);
        let (warnings, (open, opposites)) = (self.warnings(), selection.of_open(&program));
        self.facts.store = None;
        if self.semantics != Semantics::CompletePropagation {
            let spare = self.semantics(Semantics::Propagation).spare();
            let wanted = [selection.preds(), opposites, vec![theory.alarm]].concat();
            let running = Program::of(theory.for_propagation());
            let (terms, mut outcome, warnings) =
                self.once(&running, (wanted, Vec::new()), false, self.bounds())?;
            if outcome.contents.pop().is_some_and(|alarm| alarm.count()[0] == 0) {
                let ruled_out = outcome.contents.split_off(selection.atoms.len());
                return Ok(Consequences {
                    possible: Model::new(
                        &program,
                        &terms,
                        &selection,
                        outcome.contents,
                        None,
                        warnings,
                    ),
                    ruled_out: Model::new(&program, &terms, &open, ruled_out, None, Vec::new()),
                    contradiction: None,
                });
            }
            *self = spare;
        }
        let engine = self.open_with(Some(theory))?;
        let late = engine.late_warnings().to_vec();
        let consequences = engine.consequences_for(&selection)?;
        Ok(Consequences {
            possible: consequences.possible.with_warnings([warnings, late].concat()),
            ..consequences
        })
    }
}

impl Engine {
    /// Under [`Semantics::Propagation`] or [`Semantics::CompletePropagation`]: what follows now for the open predicates.
    pub fn consequences(&self) -> Result<Consequences, Error> {
        self.propagating().ok_or_else(|| Diagnostic::error("this engine does not propagate"))?;
        self.consequences_for(&Selection::open(&self.program))
    }

    /// Under those semantics: why there is no model, while there is none.
    pub fn contradiction(&self) -> Option<&Contradiction> {
        self.propagating()?.contradiction()
    }

    fn consequences_for(&self, selection: &Selection) -> Result<Consequences, Error> {
        let (open, opposites) = selection.of_open(&self.program);
        Ok(Consequences {
            possible: self.read(selection, &selection.preds())?,
            ruled_out: self.read(&open, &opposites)?,
            contradiction: self.contradiction().cloned(),
        })
    }
}
