//! Reasons are given in these forms, which are part of the public API.

use serde::{Deserialize, Serialize};
use tertium_core::{Truth, Value};

/// An explanation says why an atom has its truth. As JSON, it is the output of `tertium explain --atom`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Explanation {
    /// This is the atom that was asked about.
    pub atom: Value,
    /// The atom has this truth in the engine's model.
    pub truth: Truth,
    /// The atom has this truth in the deterministic model, if that model settles it and the well-founded one does not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deterministic: Option<Truth>,
    /// This is true if the search for the deterministic model was given up. An engine under `Semantics::Deterministic`
    /// takes that search to its end.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub deterministic_unknown: bool,
    /// The first step is about the atom itself. Each other step is about an atom that an earlier one rests on.
    pub steps: Vec<Step>,
    /// This is true if the reasons for a false atom were too many to list.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub abridged: bool,
}

/// A step gives the reason for one atom.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The atom is spelled as in a program. It may have `_` for "any value", or be a phrase in brackets for a part
    /// of a rule, such as what a choice goal picks.
    pub atom: String,
    /// The atom has this truth.
    pub truth: Truth,
    /// The atom has its truth for this kind of reason.
    pub reason: Reason,
    /// A false atom has the rule instances that fail to derive it. Any other has the one that gives it its truth.
    pub instances: Vec<Instance>,
}

/// A reason says in which way an atom gets its truth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reason {
    /// The atom is stated as a fact.
    Fact,
    /// A rule gives the atom the truth of its body.
    Rule,
    /// A choice goal picked the atom.
    Witness,
    /// A guess, or a choice that is left open, may go either way.
    Guess,
    /// The atom is not stated, and no rule's head fits it.
    NoRule,
    /// Each instance that could derive the atom has a false goal.
    Blocked,
    /// Each instance has a false goal, and the atom lies on a loop of such goals that nothing outside supports.
    Unfounded,
    /// A choice goal picked another candidate in the atom's place.
    Rival,
    /// `#best` keeps a better atom of the same key, or passes over a missing value.
    Beaten,
    /// The atom lies on a cycle through negation or an aggregate.
    Cycle,
    /// Under propagation, the statements leave the atom no other value, given the goals.
    Forced,
    /// Under complete propagation, a search shows that the atom can have no other value. The goals are choices.
    Entailed,
    /// Under propagation, nothing is seen to force the atom.
    Open,
}

/// An instance is a rule with values for its variables.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Instance {
    /// This is the rule as the program states it.
    pub rule: Citation,
    /// The goals leave out the equations that hold. If a goal is false it comes last, and others may be missing.
    pub goals: Vec<Premise>,
}

/// A citation quotes a statement of the program.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Citation {
    /// The statement is in this file. The name is empty for the constraint that `p` and `-p` exclude each other, which
    /// nobody wrote.
    pub file: String,
    /// The statement starts on this line, counting from 1.
    pub line: usize,
    /// The statement's text is given on one line.
    pub text: String,
}

/// A premise is one goal of an instance.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Premise {
    /// The goal is spelled with values in place of its variables.
    pub goal: String,
    /// The goal as a whole, with any `not`, has this truth.
    pub truth: Truth,
    /// These atoms of the goal have steps of their own.
    pub rests_on: Vec<String>,
}

/// A clash says why a program has no stable model: it is a minimal unsatisfiable core.
///
/// With only these of its constraints, odd loops and facts, and with all its other rules, the program still has no
/// stable model. Without any one of them it has one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Clash {
    /// These are the constraints that take part, and the rules whose heads have bounds.
    pub constraints: Vec<Citation>,
    /// These rules recurse through negation, among predicates that have a loop with an odd number of `not`.
    pub loops: Vec<Citation>,
    /// The facts are in term order. Facts that may keep a recursion finite are taken as given, and are not listed.
    pub facts: Vec<Value>,
}

/// A contradiction lists statements and choices that have no model together, given the known facts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contradiction {
    /// The sentences, constraints and rules that take part are in the order of the text.
    pub sentences: Vec<Citation>,
    /// The choices are facts such as `selected(a)` and `-selected(b)`, in term order.
    pub choices: Vec<Value>,
}

impl Explanation {
    pub(crate) fn new(atom: Value, truth: Truth, steps: Vec<Step>) -> Explanation {
        Explanation {
            atom,
            truth,
            deterministic: None,
            deterministic_unknown: false,
            steps,
            abridged: false,
        }
    }
}
