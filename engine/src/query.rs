//! Queries, as text or built from values.

use std::sync::Arc;

use tertium_core::rule::{Pred, Term};
use tertium_core::{Program, Value};
use tertium_syntax::clingo::parse_pattern;

use crate::error::{Error, ErrorKind};
use crate::row::IntoRow;

/// A query matches the atoms of one predicate that have the given values. It needs no quoting, so it is the safe way
/// to ask about values that come from outside.
///
/// ```
/// use tertium::{Engine, Program, Query};
///
/// let program = Program::parse(r#"likes("Ann O'Hara", tea). likes(bob, tea). likes(bob, rum)."#)?;
/// let engine = Engine::builder(&program).open()?;
/// let likes = engine.select(&Query::new("likes").value("Ann O'Hara").any())?;
/// assert_eq!(likes.true_atoms().count(), 1);
/// # Ok::<(), tertium::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Query {
    predicate: Arc<str>,
    /// An argument that is `None` matches any value.
    args: Vec<Option<Value>>,
}

impl Query {
    /// Starts a query on a predicate. Each argument is then added by [`value`](Query::value) or [`any`](Query::any).
    pub fn new(predicate: &str) -> Query {
        Query { predicate: predicate.into(), args: Vec::new() }
    }

    /// Adds an argument that must have this value. A declared column converts it as it does the value of a fact.
    #[must_use]
    pub fn value(mut self, value: impl Into<Value>) -> Query {
        self.args.push(Some(value.into()));
        self
    }

    /// Adds an argument that may have any value.
    #[must_use]
    pub fn any(mut self) -> Query {
        self.args.push(None);
        self
    }

    /// Makes the query that matches just the atom `predicate(row...)`.
    pub(crate) fn of_atom<Form>(predicate: &str, row: impl IntoRow<Form>) -> Query {
        row.into_row().into_iter().fold(Query::new(predicate), Query::value)
    }

    /// Finds the predicate, and gives each argument the type that its column declares.
    pub(crate) fn resolve(&self, program: &Program) -> Result<(Pred, Vec<Option<Value>>), Error> {
        let pred = program
            .resolve(&self.predicate, self.args.len())
            .map_err(|unknown| ErrorKind::Query.error(unknown))?;
        let cast = |(column, arg): (usize, &Option<Value>)| {
            let value = arg.as_ref()?;
            Some(program[pred].type_of(column).cast(value).unwrap_or_else(|| value.clone()))
        };
        Ok((pred, self.args.iter().enumerate().map(cast).collect()))
    }
}

/// A query can be given as a [`Query`], or as a text such as `wins(X)`, `move(a, _)` or `wins/1`.
pub trait AsQuery: sealed::Sealed {}

impl<T: AsRef<str>> AsQuery for T {}
impl AsQuery for Query {}

mod sealed {
    use super::Query;

    pub enum Form<'a> {
        Text(&'a str),
        Values(&'a Query),
    }

    pub trait Sealed {
        fn form(&self) -> Form<'_>;
    }

    impl<T: AsRef<str>> Sealed for T {
        fn form(&self) -> Form<'_> {
            Form::Text(self.as_ref())
        }
    }

    impl Sealed for Query {
        fn form(&self) -> Form<'_> {
            Form::Values(self)
        }
    }
}

/// Returns the predicate of a query, and the pattern that its arguments must match.
pub(crate) fn pattern(query: &impl AsQuery, program: &Program) -> Result<(Pred, Vec<Term>), Error> {
    match query.form() {
        sealed::Form::Text(text) => parse_pattern(text, program)
            .map(|pattern| (pattern.pred, pattern.args))
            .map_err(|problem| ErrorKind::Query.error(problem.locate("<query>", text, 1))),
        sealed::Form::Values(query) => {
            let (pred, args) = query.resolve(program)?;
            Ok((pred, pattern_of(&args)))
        }
    }
}

/// Turns arguments into a pattern, with a variable of its own for each one that is `None`.
pub(crate) fn pattern_of(args: &[Option<Value>]) -> Vec<Term> {
    let mut variables = 0..;
    let mut fresh = || Term::Var(variables.next().unwrap_or_default());
    args.iter().map(|arg| arg.clone().map_or_else(&mut fresh, Term::Value)).collect()
}
