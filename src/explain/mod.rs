//! Why an atom has its truth, and why a program has no stable model.
//!
//! The engine keeps no provenance. A reason is found afterwards, by running the rules backwards from the
//! atom over the finished relations, so it costs only what it looks at.

mod aggregate;
mod blocked;
mod clash;
mod derivation;
mod forced;
mod instances;
mod propagated;
mod relations;
mod undefined;
mod wording;

use serde::{Deserialize, Serialize};
use tertium_syntax::request::parse_pattern;
use tertium_syntax::rule::Term;
use tertium_syntax::{Problem, components};

pub use self::clash::Clash;
use self::instances::World;
use self::relations::Relations;
use crate::{Engine, EngineBuilder, Error, Semantics, Truth, Value};

/// How much search an explanation may spend on the deterministic model, which nobody has asked for.
const EFFORT: u64 = 300_000;

/// Why an atom has its truth. As JSON, it is the output of `tertium explain --atom`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The atom that was asked about.
    pub atom: Value,
    /// Its truth in the engine's model.
    pub truth: Truth,
    /// Its truth in the deterministic model, if that settles it and the well-founded model does not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deterministic: Option<Truth>,
    /// Whether the search for that was given up. [`Semantics::Deterministic`] takes it to its end.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub deterministic_unknown: bool,
    /// One for the atom, first, and one for each that its reason leads on to.
    pub steps: Vec<Step>,
    /// Whether the reasons for a false atom were too many to list.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub abridged: bool,
}

/// The reason for one atom.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The atom as it is spelled. It may have `_` for "any value", or be a phrase in brackets for a part
    /// of a rule, such as what a choice goal picks.
    pub atom: String,
    /// Its truth.
    pub truth: Truth,
    /// Which kind of reason it has.
    pub reason: Reason,
    /// For a false atom those that fail to give it, and otherwise the one that gives it its truth.
    pub instances: Vec<Instance>,
}

/// A kind of reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reason {
    /// It is stated.
    Fact,
    /// A rule gives it the truth of its body.
    Rule,
    /// A choice goal picked it.
    Witness,
    /// A guess, or a choice that is left open, may go either way.
    Guess,
    /// It is not stated, and no rule's head fits it.
    NoRule,
    /// Each instance that could give it has a false goal.
    Blocked,
    /// The same, and it lies on a loop of such goals, which nothing outside supports.
    Unfounded,
    /// A choice goal picked another candidate in its place.
    Rival,
    /// It lies on a cycle through negation or an aggregate.
    Cycle,
    /// Under propagation: the statements leave it no other value, given the goals.
    Forced,
    /// The same, where it takes a search to see that. The goals are choices.
    Entailed,
    /// Under propagation: nothing is seen to force it.
    Open,
}

/// A rule with values for its variables.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Instance {
    /// The rule.
    pub rule: Citation,
    /// Its goals, without the equations that hold. If one is false it comes last, and others may be missing.
    pub goals: Vec<Premise>,
}

/// A statement of the program.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Citation {
    /// Its file. Empty for the constraint that `p` and `-p` exclude each other, which nobody wrote.
    pub file: String,
    /// Where it starts, counting from 1.
    pub line: usize,
    /// Its text, on one line.
    pub text: String,
}

/// A goal of an instance.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Premise {
    /// The goal, with its values.
    pub goal: String,
    /// The truth of the goal as a whole, `not` included.
    pub truth: Truth,
    /// The atoms in it that have steps of their own.
    pub rests_on: Vec<String>,
}

impl Engine {
    /// Says why an atom such as `wins(a)`, shown or not, has the truth that it has now.
    ///
    /// For an undefined atom this also computes the deterministic model of what the atom depends on, which
    /// is a search, unless that proves hard.
    ///
    /// ```
    /// use tertium::{Engine, Program, Reason};
    ///
    /// let program = Program::parse("move(a, b). wins(X) :- move(X, Y), not wins(Y).")?;
    /// let why = Engine::builder(&program).open()?.explain("wins(a)")?;
    /// assert_eq!(why.steps[0].instances[0].goals[1].goal, "not wins(b)");
    /// assert_eq!((&*why.steps[1].atom, why.steps[1].reason), ("move(a,b)", Reason::Fact));
    /// # Ok::<(), tertium::Error>(())
    /// ```
    pub fn explain(&self, atom: &str) -> Result<Explanation, Error> {
        let (core, locate) =
            (self.program.core(), |problem: Problem| problem.locate("<query>", atom, 1));
        let pattern = parse_pattern(atom, core).map_err(locate)?;
        let value =
            |term: &Term| if let Term::Value(value) = term { Some(value.clone()) } else { None };
        let Some(args) = pattern.args.iter().map(value).collect::<Option<Box<[Value]>>>() else {
            let problem = Problem::error("only one atom can be explained at a time", pattern.span);
            return Err(locate(
                problem.label("this has variables").hint("a query lists the atoms that match"),
            )
            .into());
        };
        if !self.has_model() {
            let kind = if self.propagating().is_some() { "" } else { "stable " };
            let message = format!("there is no {kind}model to explain it in");
            return Err(locate(Problem::error(message, pattern.span)).into());
        }
        let ground = (pattern.pred, args);
        if let Some(forced) =
            self.propagating().map(|own| self.explain_forced(own, &ground)).transpose()?.flatten()
        {
            return Ok(forced);
        }
        let components = components(&core.rules, &[pattern.pred]);
        let world = World::new(core, &components, Relations::read(self, &components)?);
        let (truth, mut abridged) = (world.relations.truth(&ground), false);
        let steps = match truth {
            Truth::True => derivation::steps(&world, &ground)?,
            Truth::False => blocked::steps(&world, &ground, &mut abridged),
            Truth::Undefined => undefined::steps(&world, &ground),
        };
        let atom = Value::atom(core[ground.0].name.clone(), ground.1.clone());
        let settled = match self.semantics() {
            Semantics::WellFounded if truth == Truth::Undefined => {
                undefined::determine(&world, &ground, EFFORT).unwrap_or_else(|| {
                    EngineBuilder::determine_again(self, ground.0, &atom, EFFORT)
                })
            }
            Semantics::Deterministic if world.relations.was_undefined(&ground) => Ok(truth),
            _ => Ok(Truth::Undefined),
        };
        let deterministic_unknown = settled.is_err();
        let deterministic = settled.ok().filter(|&truth| truth != Truth::Undefined);
        Ok(Explanation { atom, truth, deterministic, deterministic_unknown, steps, abridged })
    }
}
