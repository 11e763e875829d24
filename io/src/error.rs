//! The error of reading or writing a table or a store.

use std::path::Path;

use tertium_core::Diagnostic;

/// A table or a store could not be read or written. The engine converts this into the public error.
#[derive(Clone, Debug)]
pub struct Error {
    pub diagnostic: Diagnostic,
}

impl Error {
    /// Reports that the operating system refused an `action`, such as "read", on a file.
    pub(crate) fn io(action: &str, path: &Path, error: &std::io::Error) -> Error {
        Diagnostic::error(format!("cannot {action} {}: {error}", path.display())).into()
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Error {
        Error { diagnostic }
    }
}
