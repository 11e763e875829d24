//! A Prolog program as Horn clauses with constraints.

use indexmap::{IndexMap, IndexSet};
use tertium_core::{Comparison, Diagnostic, Sources, Span, Value, with_stack};

use super::modes::Hazard;
use super::term::{Functor, Term};

/// An index into a program's predicates.
pub type Pred = usize;

/// No goal is negated: a negation has been pushed into the constraints.
#[derive(Clone)]
pub enum Goal {
    Call(Pred, Vec<Term>),
    Unify(Term, Term),
    Differ(Term, Term),
    /// The term has another functor, or is an integer.
    Unlike(Term, Functor),
    Integer(Term),
    /// Both sides have a value as arithmetic expressions, and those compare so.
    Compare(Comparison, Term, Term),
    All(Vec<Goal>),
    Any(Vec<Goal>),
}

/// A query is one too, with no head.
#[derive(Clone)]
pub struct Clause {
    pub head: Option<(Pred, Vec<Term>)>,
    pub body: Goal,
    /// For each variable, `_` if it has none.
    pub names: Vec<String>,
    pub span: Span,
}

#[derive(Clone, Default)]
pub struct Predicate {
    pub clauses: Vec<Clause>,
    /// Whether it may have no clauses.
    pub is_declared: bool,
    pub used_at: Option<Span>,
}

#[derive(Clone, Default)]
pub struct Program {
    /// By name and arity. The library's come first, with `true`, so a program may define its own `append/3`.
    pub predicates: IndexMap<(String, usize, bool), Predicate>,
    pub queries: Vec<Clause>,
    pub sources: Sources,
    pub warnings: Vec<Diagnostic>,
    /// This maps the place of a query to the conditions at which Prolog may cut off its answers.
    pub(super) hazards: foldhash::HashMap<Span, Vec<Hazard>>,
    /// The atoms of tables that look like those which resolution makes up.
    pub(super) loaded: foldhash::HashSet<String>,
}

impl Goal {
    pub const TRUE: Goal = Goal::All(Vec::new());
    pub const FALSE: Goal = Goal::Any(Vec::new());

    /// Visits the goals that are no conjunctions or disjunctions.
    pub fn each<'a>(&'a self, visit: &mut impl FnMut(&'a Goal)) {
        match self {
            Goal::All(parts) | Goal::Any(parts) => {
                with_stack(|| parts.iter().for_each(|part| part.each(visit)))
            }
            _ => visit(self),
        }
    }

    pub fn calls(&self) -> Vec<Pred> {
        let mut calls = Vec::new();
        self.each(&mut |goal| {
            calls.extend(if let Goal::Call(pred, _) = goal { Some(*pred) } else { None })
        });
        calls
    }

    pub fn vars(&self) -> IndexSet<usize> {
        let mut vars = IndexSet::new();
        self.each(&mut |goal| {
            let terms = match goal {
                Goal::Call(_, args) => args.iter().collect(),
                Goal::Unify(a, b) | Goal::Differ(a, b) | Goal::Compare(_, a, b) => vec![a, b],
                Goal::Unlike(term, _) | Goal::Integer(term) => vec![term],
                Goal::All(_) | Goal::Any(_) => Vec::new(),
            };
            terms.into_iter().for_each(|term| term.each_var(&mut |var| _ = vars.insert(var)));
        });
        vars
    }
}

impl Program {
    pub fn signature(&self, pred: Pred) -> (&str, usize) {
        self.predicates.get_index(pred).map_or(("", 0), |((name, arity, _), _)| (name, *arity))
    }

    /// Whether it is sure that no text has this atom, which starts with `other`, and no table either.
    pub fn is_unused(&self, name: &str) -> bool {
        !self.loaded.contains(name)
            && self.sources.0.iter().all(|source| !source.text.contains(name))
    }

    /// The predicates that a query depends on.
    pub fn needed(&self, query: &Clause) -> IndexSet<Pred> {
        let (mut needed, mut next) = (IndexSet::from_iter(query.body.calls()), 0);
        while let Some(&pred) = needed.get_index(next) {
            self.predicates[pred]
                .clauses
                .iter()
                .for_each(|clause| needed.extend(clause.body.calls()));
            next += 1;
        }
        needed.sort();
        needed
    }

    /// The result has the clauses that a query depends on, and then the query itself.
    pub fn clauses_for<'a>(&'a self, query: &'a Clause) -> Vec<&'a Clause> {
        let needed = self.needed(query).into_iter();
        needed.flat_map(|pred| &self.predicates[pred].clauses).chain([query]).collect()
    }

    /// Those that the user wrote, and that tables may add to.
    pub fn own(&self) -> impl Iterator<Item = (Pred, &str, usize)> {
        let own = self.predicates.keys().enumerate().filter(|(_, (.., is_library))| !is_library);
        own.map(|(pred, (name, arity, _))| (pred, name.as_str(), *arity))
    }

    /// Adds the rows of a table, which may have none.
    pub fn add_facts(&mut self, pred: Pred, rows: impl Iterator<Item = Box<[Value]>>) {
        let fact = |row: Box<[Value]>| {
            let names = row.iter().filter_map(|value| Some(Term::of(value).name()?.to_owned()));
            self.loaded.extend(names.filter(|name| name.starts_with("other")));
            Clause {
                head: Some((pred, row.iter().map(Term::of).collect())),
                body: Goal::TRUE,
                names: Vec::new(),
                span: Span::default(),
            }
        };
        self.predicates[pred].clauses.extend(rows.map(fact));
        self.predicates[pred].is_declared = true;
    }
}
