//! The one error type.

use std::fmt;
use std::path::Path;

use tertium_dataflow::Failure;

use crate::{Diagnostic, Program};

/// Why a program, a table, a transaction or a query was refused. It prints as a compiler's errors do.
#[derive(Clone)]
pub struct Error {
    diagnostics: Vec<Diagnostic>,
    stopped: bool,
}

impl Error {
    /// Everything that was found wrong: at least one thing.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Whether nothing was wrong, but the flag of [`stop_on`](crate::EngineBuilder::stop_on) was set.
    pub fn is_stopped(&self) -> bool {
        self.stopped
    }

    pub(crate) fn all(diagnostics: Vec<Diagnostic>) -> Error {
        Error { diagnostics, stopped: false }
    }

    pub(crate) fn stopped(task: &str) -> Error {
        Error {
            stopped: true,
            ..Diagnostic::error(format!("stopped while working on {task}")).into()
        }
    }

    pub(crate) fn io(action: &str, path: &Path, error: &std::io::Error) -> Error {
        Diagnostic::error(format!("cannot {action} {}: {error}", path.display())).into()
    }

    pub(crate) fn of(failure: Failure, program: &Program) -> Error {
        match failure {
            Failure::Refused(problems) => Error::all(program.locate(problems)),
            Failure::Stopped(task) => Error::stopped(&task),
            Failure::Broken(why) => {
                Diagnostic::error(format!("the engine has failed: {why}")).into()
            }
        }
    }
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
