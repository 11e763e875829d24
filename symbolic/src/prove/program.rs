//! A loaded Prolog program is a set of Horn clauses with constraints.

use indexmap::{IndexMap, IndexSet};
use tertium_core::{Comparison, Diagnostic, Sources, Span, Value, with_stack};

use super::modes::Hazard;
use super::term::{Functor, Term};

/// A predicate is known by its index in [`Program::predicates`].
pub type Pred = usize;

/// A subgoal is the body of a clause or a part of it. None is negated, because each negation has
/// been pushed into the constraints.
#[derive(Clone)]
pub enum Subgoal {
    Call(Pred, Vec<Term>),
    Unify(Term, Term),
    Differ(Term, Term),
    /// The term has another functor, or is an integer.
    Unlike(Term, Functor),
    Integer(Term),
    /// Both sides are defined as arithmetic expressions, and their values satisfy the comparison.
    Compare(Comparison, Term, Term),
    All(Vec<Subgoal>),
    Any(Vec<Subgoal>),
}

/// A clause is a fact, a rule, or a query, which has no head.
#[derive(Clone)]
pub struct Clause {
    pub head: Option<(Pred, Vec<Term>)>,
    pub body: Subgoal,
    /// These are the names of the variables by their numbers, with `_` for an anonymous one.
    pub names: Vec<String>,
    pub span: Span,
}

#[derive(Clone, Default)]
pub struct Predicate {
    pub clauses: Vec<Clause>,
    /// This tells whether the predicate was declared or given a table, and so may have no clauses.
    pub is_declared: bool,
    pub used_at: Option<Span>,
}

#[derive(Clone, Default)]
pub struct Program {
    /// A predicate's key is its name, its arity, and whether it is the library's. So a program may
    /// define its own `append/3`.
    pub predicates: IndexMap<(String, usize, bool), Predicate>,
    pub queries: Vec<Clause>,
    pub sources: Sources,
    pub warnings: Vec<Diagnostic>,
    /// This maps the place of a query to the conditions at which Prolog may cut off its answers.
    pub(super) hazards: foldhash::HashMap<Span, Vec<Hazard>>,
    /// These atoms come from tables, and look like the new atoms that resolution makes up.
    pub(super) loaded: foldhash::HashSet<String>,
}

impl Subgoal {
    pub const TRUE: Subgoal = Subgoal::All(Vec::new());
    pub const FALSE: Subgoal = Subgoal::Any(Vec::new());

    /// This visits each subgoal that is neither a conjunction nor a disjunction.
    pub fn each<'a>(&'a self, visit: &mut impl FnMut(&'a Subgoal)) {
        match self {
            Subgoal::All(parts) | Subgoal::Any(parts) => {
                with_stack(|| parts.iter().for_each(|part| part.each(visit)))
            }
            _ => visit(self),
        }
    }

    pub fn calls(&self) -> Vec<Pred> {
        let mut calls = Vec::new();
        self.each(&mut |goal| {
            calls.extend(if let Subgoal::Call(pred, _) = goal { Some(*pred) } else { None })
        });
        calls
    }

    pub fn vars(&self) -> IndexSet<usize> {
        let mut vars = IndexSet::new();
        self.each(&mut |goal| {
            let terms = match goal {
                Subgoal::Call(_, args) => args.iter().collect(),
                Subgoal::Unify(a, b) | Subgoal::Differ(a, b) | Subgoal::Compare(_, a, b) => {
                    vec![a, b]
                }
                Subgoal::Unlike(term, _) | Subgoal::Integer(term) => vec![term],
                Subgoal::All(_) | Subgoal::Any(_) => Vec::new(),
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

    /// The result tells whether an atom that starts with `other` is surely absent from all texts
    /// and tables.
    pub fn is_unused(&self, name: &str) -> bool {
        !self.loaded.contains(name)
            && self.sources.0.iter().all(|source| !source.text.contains(name))
    }

    /// The result has the predicates that a query depends on, in order.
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

    /// The result lists the predicates that the user wrote, to which tables may add facts.
    pub fn own(&self) -> impl Iterator<Item = (Pred, &str, usize)> {
        let own = self.predicates.keys().enumerate().filter(|(_, (.., is_library))| !is_library);
        own.map(|(pred, (name, arity, _))| (pred, name.as_str(), *arity))
    }

    /// This adds the rows of a table as facts. Even an empty table counts as a declaration.
    pub fn add_facts(&mut self, pred: Pred, rows: impl Iterator<Item = Box<[Value]>>) {
        let fact = |row: Box<[Value]>| {
            let names = row.iter().filter_map(|value| Some(Term::of(value).name()?.to_owned()));
            self.loaded.extend(names.filter(|name| name.starts_with("other")));
            Clause {
                head: Some((pred, row.iter().map(Term::of).collect())),
                body: Subgoal::TRUE,
                names: Vec::new(),
                span: Span::default(),
            }
        };
        self.predicates[pred].clauses.extend(rows.map(fact));
        self.predicates[pred].is_declared = true;
    }
}
