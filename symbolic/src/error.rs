//! An error says why work ended without an answer.

use tertium_core::{Diagnostic, Problem, StopReason};

#[derive(Clone, Debug)]
pub enum Error {
    /// The caller's budget has run out.
    Stopped(StopReason),
    /// The work has passed one of this crate's own limits on the size of an attempt.
    TooLarge,
    /// The input asks for something that is not supported.
    Refused(Problem),
    /// The solver is missing, has reported an error or has died.
    Solver(Diagnostic),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl From<StopReason> for Error {
    fn from(reason: StopReason) -> Error {
        Error::Stopped(reason)
    }
}
