//! A front end gives a [`Rejection`] in place of a program.

use tertium_core::Diagnostic;

#[derive(Debug)]
pub enum Rejection {
    Errors(Vec<Diagnostic>),
    /// The program states more facts than it may. The fields are the place and the predicate's signature.
    TooManyFacts(Diagnostic, String),
}

impl From<Diagnostic> for Rejection {
    fn from(error: Diagnostic) -> Rejection {
        Rejection::Errors(vec![error])
    }
}
