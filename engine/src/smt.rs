//! Both `find` and `prove` look for the same solver, and report its failures in the same words.

use tertium_core::{Diagnostic, Sources, StopReason};
use tertium_symbolic::Error as SymbolicError;

use crate::error::{Error, ErrorKind};
use crate::limits::Limit;

/// By default, this program is looked for on the `PATH`.
pub(crate) const SOLVER: &str = "z3";

/// The result has the limit that stopped the work, and the `reason` that an undecided answer gives.
pub(crate) fn describe(reason: StopReason) -> (Limit, String) {
    let (limit, text) = match reason {
        StopReason::Time => (Limit::Time, "stopped at the time limit"),
        StopReason::Atoms(_) | StopReason::Rows(_) => {
            (Limit::Atoms, "stopped at the limit on atoms")
        }
        StopReason::Interrupt => (Limit::Interrupt, "interrupted"),
        StopReason::Memory(_) => (Limit::Memory, "stopped at the memory limit"),
        StopReason::Terms(_) => (Limit::Terms, "stopped at the limit on terms"),
    };
    (limit, text.to_owned())
}

/// This turns an error of the symbolic crate into a public one, whose place lies in the `sources`.
pub(crate) fn failure(error: SymbolicError, sources: &Sources) -> Error {
    match error {
        SymbolicError::Stopped(reason) => Error::stopped(reason, "a query", None),
        SymbolicError::TooLarge => {
            ErrorKind::Solver.error(Diagnostic::error("the solver's reply is too large"))
        }
        SymbolicError::Refused(problem) => ErrorKind::Program.error(sources.locate(problem)),
        SymbolicError::Solver(error) => ErrorKind::Solver.error(error),
    }
}
