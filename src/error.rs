//! The one error type.

use std::fmt;
use std::path::Path;

use tertium_dataflow::Failure;

use crate::{Diagnostic, Program};

/// Why a program, a table, a transaction or a query was refused. It prints as a compiler's errors do.
#[derive(Clone)]
pub struct Error(Vec<Diagnostic>);

impl Error {
    /// Everything that was found wrong: at least one thing.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0
    }

    pub(crate) fn all(diagnostics: Vec<Diagnostic>) -> Error {
        Error(diagnostics)
    }

    pub(crate) fn io(action: &str, path: &Path, error: &std::io::Error) -> Error {
        Diagnostic::error(format!("cannot {action} {}: {error}", path.display())).into()
    }

    pub(crate) fn of(failure: Failure, program: &Program) -> Error {
        match failure {
            Failure::Refused(problems) => Error(program.locate(problems)),
            Failure::Broken(why) => {
                Diagnostic::error(format!("the engine has failed: {why}")).into()
            }
        }
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Error {
        Error(vec![diagnostic])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Diagnostic::to_string).collect::<Vec<_>>().join("\n\n"))
    }
}

/// As `Display`, because this is what people see when `main` returns an error.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for Error {}
