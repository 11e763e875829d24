//! The one error type.

use std::fmt;
use std::path::Path;

use tertium_dataflow::{Cause, Failure};
use tertium_syntax::{Problem, Rejection, Span};

use crate::{Diagnostic, Limit, Program};

/// Why a program, a table, a transaction or a query was refused. It prints as a compiler's errors do.
///
/// ```
/// let error = tertium::Program::parse("p(X) :- not q(X).").unwrap_err();
/// assert_eq!(error.diagnostics()[0].message(), "variable `X` is not bound");
/// assert_eq!(error.diagnostics()[0].place(), Some(("<program>", 1, 15)));
/// ```
#[derive(Clone)]
pub struct Error {
    diagnostics: Vec<Diagnostic>,
    limit: Option<Limit>,
}

impl Error {
    /// Everything that was found wrong: at least one thing.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Whether nothing was wrong, but the work came to a [`limit`](Error::limit).
    pub fn is_stopped(&self) -> bool {
        self.limit.is_some()
    }

    /// What stopped the work, if anything did.
    pub fn limit(&self) -> Option<Limit> {
        self.limit
    }

    pub(crate) fn too_many_facts(limit: u64, task: &str, place: Diagnostic) -> Error {
        Error::stopped(Cause::Atoms(limit), task, Some(place))
    }

    pub(crate) fn all(diagnostics: Vec<Diagnostic>) -> Error {
        Error { diagnostics, limit: None }
    }

    /// The `place` has all of the diagnostic but its message.
    pub(crate) fn stopped(cause: Cause, task: &str, place: Option<Diagnostic>) -> Error {
        let (limit, why) = match cause {
            Cause::Time => (Limit::Time, " at the time limit".to_owned()),
            Cause::Atoms(most) | Cause::Rows(most) => {
                (Limit::Atoms, format!(" at the limit of {most} atoms"))
            }
            Cause::Flag => (Limit::Interrupt, String::new()),
        };
        let mut diagnostic = place
            .unwrap_or(Diagnostic::error(""))
            .with_message(format!("stopped{why} while working on {task}"));
        if let Cause::Rows(_) = cause {
            diagnostic = diagnostic
                .with_hint("a partial result had many more rows than the limit allows atoms");
        }
        Error { limit: Some(limit), ..diagnostic.into() }
    }

    pub(crate) fn rejected(rejection: Rejection, max_facts: Option<u64>) -> Error {
        match rejection {
            Rejection::Errors(errors) => Error::all(errors),
            Rejection::TooManyFacts(place, task) => {
                Error::too_many_facts(max_facts.unwrap_or_default(), &task, place)
            }
        }
    }

    pub(crate) fn lost(why: String) -> Error {
        Diagnostic::error(format!("the cluster cannot go on: {why}")).into()
    }

    pub(crate) fn io(action: &str, path: &Path, error: &std::io::Error) -> Error {
        Diagnostic::error(format!("cannot {action} {}: {error}", path.display())).into()
    }

    pub(crate) fn of(failure: Failure, program: &Program) -> Error {
        match failure {
            Failure::Refused(problems) => Error::all(program.locate(problems)),
            Failure::Stopped { cause, task, rule } => {
                Error::stopped(cause, &task, rule.map(|rule| growing(rule, program)))
            }
            Failure::Lost(why) => Error::lost(why),
            Failure::Broken(why) => {
                Diagnostic::error(format!("the engine has failed: {why}")).into()
            }
        }
    }
}

/// Points at the rule that stands at `span`.
fn growing(span: Span, program: &Program) -> Diagnostic {
    let core = program.core();
    let mut heads =
        core.rules.iter().filter(|rule| rule.span == span).map(|rule| &core[rule.head.pred]);
    let head = heads
        .find(|head| !head.helper)
        .map_or(String::new(), |head| format!(" for `{}`", head.signature()));
    core.sources.locate(Problem::error("", span).label(format!("this rule{head} was growing")))
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Error {
        Error::all(vec![diagnostic])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            &self.diagnostics.iter().map(Diagnostic::to_string).collect::<Vec<_>>().join("\n\n"),
        )
    }
}

/// As `Display`, because this is what people see when `main` returns an error.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for Error {}
