//! This module holds a whole program in core form, as a front end gives it to every later stage.

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::best::Best;
use crate::columns::{Column, Schema, Type, Usage};
use crate::constants::Constants;
use crate::diagnostic::Diagnostic;
use crate::functions::Functions;
use crate::open::Open;
use crate::rule::{Atom, Pred, Rule};
use crate::source::{Sources, Span};
use crate::value::Value;

/// This is the name of the helper that holds `(priority, weight, terms)` for each cost. Only a helper's name starts
/// with `#`.
pub const COSTS: &str = "#cost";

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub predicates: Vec<Predicate>,
    pub rules: Vec<Rule>,
    pub constraints: Vec<Constraint>,
    /// This helper of one argument holds the terms of `#show term : body.`
    pub shown_terms: Option<Pred>,
    /// These are the pairs of atoms of one disjunction that might lie on one positive loop.
    pub rivalries: Vec<Rivalry>,
    /// These are the places of the rules whose heads have several atoms.
    pub disjunctions: Vec<Span>,
    /// These choices have yet to get their meaning, either from witnesses or from more rules.
    pub choices: Vec<Choice>,
    pub open: Vec<Open>,
    /// These are the places of the `#assert` statements, which have become constraints.
    pub sentences: Vec<Span>,
    /// Propagation ends once this atom without arguments is true. [`Role::Certainty`] describes the rules that lead
    /// to it.
    pub alarm: Option<Pred>,
    pub constants: Constants,
    pub functions: Functions,
    /// Some `#show` statement names predicates, which hides all others.
    pub selective: bool,
    /// This many of the sources are the program's own. Those after them hold constants and goals from the caller.
    pub files: usize,
    /// These are the places of the `#const`, `#include` and `#input` statements.
    pub preamble: Vec<Span>,
    /// These are the places of the statements that state facts.
    pub fact_statements: Vec<Span>,
    /// These are the comments, line breaks and runs of spaces inside statements other than facts, in order.
    pub gaps: Vec<Span>,
    /// This maps each symbol and string to the first place that writes it. Values that stand only far down a long
    /// list of facts are missing.
    pub mentions: HashMap<Value, Span>,
    pub singletons: Vec<Singleton>,
    pub sources: Sources,
    pub warnings: Vec<Diagnostic>,
    by_signature: HashMap<(Arc<str>, usize), Pred>,
}

/// A role says who made a predicate, and whether its rules are read in a special way.
///
/// Every predicate that the user did not write is a *helper*. A helper takes no facts from outside, and users never
/// see its atoms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    /// The user wrote the predicate.
    #[default]
    User,
    /// The helper's rules have their ordinary meaning.
    Helper,
    /// A `not` in the helper's rules only makes an exception to another goal, as in "some but this one".
    Exception,
    /// The helper only narrows down the instances of a part of a sentence, so any superset of it would do.
    StandIn,
    /// The helper receives the facts that are given for this other predicate, which then gets none itself.
    FactsOf(Pred),
    /// The helper holds the candidates of the `#best` statement at this place, which has been restated as a rule.
    Candidates(Span),
    /// The helper has just the atoms that its rules make true. It is two-valued.
    Certain,
    /// The helper has the atoms that its rules make true or undefined. It is two-valued.
    Possible,
    /// The helper holds what propagation is certain of. It is two-valued: what is not derived is false. In its rules:
    ///
    /// - Goals on known predicates bind all variables.
    /// - `not` before another such helper only keeps a rule from firing, and takes nothing back.
    /// - An aggregate over such helpers is a sum of positive weights, with one guard `>=`.
    Certainty,
}

#[derive(Clone, Debug, Default)]
pub struct Predicate {
    pub name: Arc<str>,
    pub arity: usize,
    pub role: Role,
    /// A trace speaks of a helper's atom with this phrase, and with these names for its arguments.
    pub gloss: Option<(String, Vec<Arc<str>>)>,
    /// Some fact or rule of the program has the predicate in its head.
    pub is_defined: bool,
    /// The predicate's atoms are part of the answer. Those that a shown term could repeat are shown as terms instead.
    pub is_shown: bool,
    /// The program says that the predicate may have no facts, as `#defined` does.
    pub may_be_empty: bool,
    /// This is the place of the `#input` statement that declares the predicate's table.
    pub input_at: Option<Span>,
    /// There is a column for each argument if `#input` declares the predicate, and otherwise there is none.
    pub columns: Vec<Column>,
    /// This says for each argument what the program does with it. The engine fills it in.
    pub usage: Vec<Usage>,
    /// A `#best` statement keeps only one of the predicate's atoms for each key.
    pub best: Option<Best>,
    /// This is the predicate's first place in a body or a `#show`.
    pub used_at: Option<Span>,
    /// These are the arguments of the facts that the program states, one fact after another.
    pub facts: Vec<Value>,
    pub fact_count: usize,
}

/// A variable that stands only once in its rule, as a whole argument of a positive atom, matches any value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Singleton {
    pub name: Arc<str>,
    pub span: Span,
    pub pred: Pred,
    pub column: usize,
}

/// A constraint becomes a helper predicate, whose atoms are the instances that are violated.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub pred: Pred,
    /// The constraint's text is cut into literal pieces, each of which may be followed by the value of a column.
    pub template: Vec<(String, Option<usize>)>,
    pub span: Span,
}

/// A rivalry is a pair of atoms that must not lie on one positive loop. The rule's head is the first atom, and its
/// body says when the two are distinct and in one disjunction.
#[derive(Clone, Debug)]
pub struct Rivalry {
    pub rule: Rule,
    pub second: Atom,
}

/// A choice stands for the choice goals of one rule. The only rule for `chosen` is `chosen(Z) :- candidate(Z).`
#[derive(Clone, Debug)]
pub struct Choice {
    /// This is the choice's position among all the choices that the program was written with.
    pub number: usize,
    /// A store knows the choice by this text, which is the rule's head and its choice goals without spaces.
    /// Changing its form loses every stored witness.
    pub label: String,
    pub candidate: Pred,
    pub chosen: Pred,
    /// These are the names of the variables `Z` of all its choice goals.
    pub names: Vec<Arc<str>>,
    pub dependencies: Vec<Dependency>,
    /// These are the places of the choice goals. `body` has those of the other goals, and `span` that of the whole
    /// rule.
    pub goals: Vec<Span>,
    pub body: Vec<Span>,
    pub span: Span,
}

/// A dependency is one choice goal: among the chosen rows, the columns `key` determine the columns `value`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Dependency {
    pub key: Vec<usize>,
    pub value: Vec<usize>,
}

impl Choice {
    /// Counts the variables that a rule needs for a candidate, and for a rival of it under each goal.
    pub fn variables(&self) -> usize {
        self.names.len() * (1 + self.dependencies.len())
    }
}

impl Constraint {
    pub fn instance(&self, row: &[Value]) -> String {
        let piece = |(text, column): &(String, Option<usize>)| match column {
            Some(column) => format!("{text}{}", row[*column]),
            None => text.clone(),
        };
        self.template.iter().map(piece).collect()
    }
}

impl Predicate {
    pub fn is_helper(&self) -> bool {
        self.role != Role::User
    }

    pub fn is_certainty(&self) -> bool {
        self.role == Role::Certainty
    }

    /// Says whether the helper has only one side of what its rules derive, and so only narrows down other rules.
    pub fn is_estimate(&self) -> bool {
        matches!(self.role, Role::Certain | Role::Possible)
    }

    /// Gives the place of the `#best` statement whose candidates this helper holds, if it has that role.
    pub fn holds_candidates_for(&self) -> Option<Span> {
        if let Role::Candidates(span) = self.role { Some(span) } else { None }
    }

    /// Gives the predicate whose facts this helper receives, if it has that role.
    pub fn holds_facts_of(&self) -> Option<Pred> {
        if let Role::FactsOf(pred) = self.role { Some(pred) } else { None }
    }

    /// Says whether the program announces facts from outside, by `#input` or `#defined`.
    pub fn is_declared(&self) -> bool {
        self.may_be_empty || self.input_at.is_some()
    }

    pub fn signature(&self) -> String {
        format!("{}/{}", self.name, self.arity)
    }
}

impl Program {
    pub fn find(&self, name: &Arc<str>, arity: usize) -> Option<Pred> {
        self.by_signature.get(&(name.clone(), arity)).copied()
    }

    /// Gives a part of the program's text on one line, with a single space in place of each of its gaps.
    pub fn quote(&self, span: Span) -> String {
        let first =
            self.gaps.partition_point(|gap| (gap.file, gap.start) < (span.file, span.start));
        let inside = |gap: &&Span| gap.file == span.file && gap.end <= span.end;
        let (mut line, mut start) = (String::new(), span.start);
        for gap in self.gaps[first..].iter().take_while(inside) {
            line += self.sources.text(Span { start, end: gap.start, ..span });
            line.push(' ');
            start = gap.end;
        }
        line + self.sources.text(Span { start, ..span })
    }

    /// Finds the helper that holds the costs, if the program optimises.
    pub fn costs(&self) -> Option<Pred> {
        self.find(&COSTS.into(), 3)
    }

    /// Lists the predicates that the user wrote.
    pub fn visible(&self) -> impl Iterator<Item = (Pred, &Predicate)> {
        let numbered = self.predicates.iter().enumerate();
        numbered
            .filter(|(_, predicate)| !predicate.is_helper())
            .map(|(i, predicate)| (Pred(i), predicate))
    }

    pub fn all(&self) -> Vec<Pred> {
        (0..self.predicates.len()).map(Pred).collect()
    }

    pub fn intern(&mut self, name: &Arc<str>, arity: usize) -> Pred {
        *self.by_signature.entry((name.clone(), arity)).or_insert_with(|| {
            self.predicates.push(Predicate {
                name: name.clone(),
                arity,
                role: if name.starts_with('#') { Role::Helper } else { Role::User },
                ..Predicate::default()
            });
            Pred(self.predicates.len() - 1)
        })
    }

    pub fn helper(&mut self, name: &str, arity: usize) -> Pred {
        self.predicates.push(Predicate {
            name: name.into(),
            arity,
            role: Role::Helper,
            ..Predicate::default()
        });
        Pred(self.predicates.len() - 1)
    }
}

impl std::ops::Index<Pred> for Program {
    type Output = Predicate;

    fn index(&self, pred: Pred) -> &Predicate {
        &self.predicates[pred.0]
    }
}

impl std::ops::IndexMut<Pred> for Program {
    fn index_mut(&mut self, pred: Pred) -> &mut Predicate {
        &mut self.predicates[pred.0]
    }
}

impl Predicate {
    #[inline]
    pub fn schema(&self) -> Schema<'_> {
        Schema { name: &self.name, arity: self.arity, columns: &self.columns, usage: &self.usage }
    }

    #[inline]
    pub fn type_of(&self, column: usize) -> Type {
        self.schema().type_of(column)
    }

    /// Converts a row to the types of the declared columns.
    pub fn cast(&self, row: &[Value]) -> Result<Box<[Value]>, Diagnostic> {
        self.schema().cast(row)
    }
}
