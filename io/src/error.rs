//! This module has the one error type of the crate.

use std::path::Path;

use tertium_core::Diagnostic;

/// A table or a store could not be read or written. The engine converts this into the public error.
#[derive(Clone, Debug)]
pub struct Error {
    pub diagnostic: Diagnostic,
    /// This is true if a commit failed, and may be in the store all the same.
    pub is_in_doubt: bool,
}

impl Error {
    pub(crate) fn in_doubt(diagnostic: Diagnostic) -> Error {
        Error { diagnostic, is_in_doubt: true }
    }

    /// Reports that the operating system refused an `action`, such as "read", on a file.
    pub(crate) fn io(action: &str, path: &Path, error: &std::io::Error) -> Error {
        Diagnostic::error(format!("cannot {action} {}: {error}", path.display())).into()
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Error {
        Error { diagnostic, is_in_doubt: false }
    }
}
