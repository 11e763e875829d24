//! The one error type of the API.

use std::fmt;
use std::path::Path;

use tertium_core::memory::format_size;
use tertium_core::{Diagnostic, Problem, Program, Span, StopReason};
use tertium_dataflow::Failure;
use tertium_syntax::Rejection;

use crate::limits::Limit;

/// An error says why a program, a table, a transaction or a query was refused. It prints as a compiler's errors do.
///
/// ```
/// use tertium::{ErrorKind, Program};
///
/// let error = Program::parse("p(X) :- not q(X).").unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Program);
/// assert_eq!(error.diagnostics()[0].message(), "variable `X` is not bound");
/// assert_eq!(error.diagnostics()[0].place(), Some(("<program>", 1, 15)));
/// ```
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    diagnostics: Vec<Diagnostic>,
    limit: Option<Limit>,
}

/// The kind of an [`Error`] says what was at fault, so that a caller can react without reading the message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The program is not well formed, or uses something that has no meaning for the question that was asked.
    Program,
    /// A query, or an atom to explain, is not well formed or names an unknown predicate.
    Query,
    /// A fact names an unknown predicate, or has a value that does not fit a declared column.
    Fact,
    /// A table could not be read or written.
    Table,
    /// A store could not be opened, read or written.
    Store,
    /// The disk failed during a commit, and it is unknown whether the store has the transaction. The engine goes on
    /// without it. It is undone for good once a later one is stored, but a restart before that may find it.
    InDoubt,
    /// Some other file, such as that of a program, could not be read.
    Io,
    /// The rules met an error in the data, such as an overflow.
    Evaluation,
    /// The work came to a [limit](Error::limit).
    Stopped,
    /// The call does not fit the settings, or the state of the engine.
    Usage,
    /// An atom does not fit the Rust type that it was to be read into.
    Conversion,
    /// A cluster could not be formed, or has lost a process.
    Cluster,
    /// The SMT solver could not be run, or has failed.
    Solver,
    /// Tertium itself has failed.
    Internal,
    /// The error was made from a bare [`Diagnostic`].
    Other,
}

impl Error {
    /// Says what was at fault.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Lists everything that was found wrong, which is at least one thing.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Says whether the work came to a [`limit`](Error::limit), in which case the input was not at fault.
    pub fn is_stopped(&self) -> bool {
        self.limit.is_some()
    }

    /// Returns the limit that stopped the work, if one did.
    pub fn limit(&self) -> Option<Limit> {
        self.limit
    }

    /// Reports faults of the program.
    pub(crate) fn all(diagnostics: Vec<Diagnostic>) -> Error {
        Error { kind: ErrorKind::Program, diagnostics, limit: None }
    }

    /// Reports a stop during a `task`. The diagnostic is the `place`, if there is one, with a new message.
    pub(crate) fn stopped(reason: StopReason, task: &str, place: Option<Diagnostic>) -> Error {
        let (limit, why) = match reason {
            StopReason::Time => (Limit::Time, " at the time limit".to_owned()),
            StopReason::Atoms(most) | StopReason::Rows(most) => {
                (Limit::Atoms, format!(" at the limit of {most} atoms"))
            }
            StopReason::Memory(bytes) => {
                (Limit::Memory, format!(" at the memory limit of {}", format_size(bytes)))
            }
            StopReason::Terms(most) => {
                (Limit::Terms, format!(" at the limit of {most} distinct terms"))
            }
            StopReason::Interrupt => (Limit::Interrupt, String::new()),
        };
        let mut diagnostic = place
            .unwrap_or(Diagnostic::error(""))
            .with_message(format!("stopped{why} while working on {task}"));
        if let StopReason::Rows(_) = reason {
            diagnostic = diagnostic
                .with_hint("a partial result had many more rows than the limit allows atoms");
        }
        Error { limit: Some(limit), ..ErrorKind::Stopped.error(diagnostic) }
    }

    /// Reports why a text gave no program. If it stated too many facts, that was for this `reason`.
    pub(crate) fn rejected(rejection: Rejection, reason: Option<StopReason>) -> Error {
        match rejection {
            Rejection::Errors(errors) => Error::all(errors),
            Rejection::TooManyFacts(place, task) => {
                Error::stopped(reason.unwrap_or(StopReason::Atoms(0)), &task, Some(place))
            }
        }
    }

    pub(crate) fn lost(why: String) -> Error {
        ErrorKind::Cluster.error(Diagnostic::error(format!("the cluster cannot go on: {why}")))
    }

    pub(crate) fn io(action: &str, path: &Path, error: &std::io::Error) -> Error {
        ErrorKind::Io
            .error(Diagnostic::error(format!("cannot {action} {}: {error}", path.display())))
    }

    pub(crate) fn table(error: tertium_io::Error) -> Error {
        ErrorKind::Table.error(error.diagnostic)
    }

    pub(crate) fn store(error: tertium_io::Error) -> Error {
        let kind = if error.is_in_doubt { ErrorKind::InDoubt } else { ErrorKind::Store };
        kind.error(error.diagnostic)
    }

    /// Reports a failure of the dataflow, with its place in the program.
    pub(crate) fn of(failure: Failure, program: &Program) -> Error {
        match failure {
            Failure::Refused(problems) => {
                let located = problems.into_iter().map(|problem| program.sources.locate(problem));
                Error { kind: ErrorKind::Evaluation, diagnostics: located.collect(), limit: None }
            }
            Failure::Stopped { reason, task, rule } => {
                Error::stopped(reason, &task, rule.map(|rule| growing(rule, program)))
            }
            Failure::Lost(why) => Error::lost(why),
            Failure::Broken(why) => ErrorKind::Internal
                .error(Diagnostic::error(format!("the engine has failed: {why}"))),
        }
    }
}

impl ErrorKind {
    /// Makes an error of this kind.
    pub(crate) fn error(self, diagnostic: Diagnostic) -> Error {
        Error { kind: self, diagnostics: vec![diagnostic], limit: None }
    }
}

/// Points at the rule that stands at `span`.
fn growing(span: Span, core: &Program) -> Diagnostic {
    let mut heads =
        core.rules.iter().filter(|rule| rule.span == span).map(|rule| &core[rule.head.pred]);
    let head = heads
        .find(|head| !head.is_helper())
        .map_or(String::new(), |head| format!(" for `{}`", head.signature()));
    core.sources.locate(Problem::error("", span).label(format!("this rule{head} was growing")))
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Error {
        ErrorKind::Other.error(diagnostic)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            &self.diagnostics.iter().map(Diagnostic::to_string).collect::<Vec<_>>().join("\n\n"),
        )
    }
}

/// An error prints as it does under `Display`, because this is what people see when `main` returns one.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for Error {}
