//! The questions that an SMT solver helps to answer.

mod find;
mod prove;

use tertium_core::Budget;
use tertium_core::{Diagnostic, Sources};
use tertium_symbolic::{Clock, Halt};

use crate::error::{Error, ErrorKind};
use crate::limits::Limit;

pub(crate) use self::find::find;
pub use self::find::{Finding, Findings, Goal};
pub use self::prove::{Proof, Prover};

/// The solver that is looked for on the `PATH`.
const SOLVER: &str = "z3";

fn clock(budget: &Budget) -> Clock {
    Clock { deadline: budget.deadline, flags: budget.flags.clone() }
}

/// The limit that was met, if that is all that went wrong.
fn limit_of(halt: Halt, sources: &Sources) -> Result<Limit, Error> {
    match halt {
        Halt::Time => Ok(Limit::Time),
        Halt::Interrupt => Ok(Limit::Interrupt),
        Halt::Atoms => Ok(Limit::Atoms),
        Halt::TooLarge => {
            Err(ErrorKind::Solver.error(Diagnostic::error("the solver's reply is too large")))
        }
        Halt::Refused(problem) => Err(ErrorKind::Program.error(sources.locate(problem))),
        Halt::Solver(error) => Err(ErrorKind::Solver.error(error)),
    }
}

fn stop_reason(limit: Limit) -> &'static str {
    match limit {
        Limit::Time => "stopped at the time limit",
        Limit::Atoms => "stopped at the limit on atoms",
        Limit::Interrupt => "interrupted",
        Limit::Memory => "the memory limit was reached",
        Limit::Terms => "the limit on terms was reached",
    }
}
