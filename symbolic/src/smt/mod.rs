//! This module runs Z3 as a process, and speaks SMT-LIB to it.
//!
//! Z3 goes on after an error, and may then answer wrongly. So every reply is read to its end, and
//! an error anywhere in it voids that answer and all later ones.

mod process;
mod sexp;

use std::path::Path;
use std::time::Duration;

use num_bigint::{BigInt, Sign};
use tertium_core::{Budget, Diagnostic};

use self::process::Process;
pub use self::sexp::Sexp;
use crate::error::{Error, Result};

/// The solver is told to echo this word after each reply, so that we know where the reply ends.
const END: &str = "end-of-reply";
/// Z3 takes this number of milliseconds to mean that there is no timeout.
const NO_TIMEOUT: u32 = u32::MAX;

pub struct Solver {
    process: Process,
    name: String,
    /// These commands wait to be sent with the next one that has a reply.
    script: String,
    pub budget: Budget,
    /// The solver gives up on a check that takes longer than this.
    pub timeout: Option<Duration>,
    /// Once a reply has failed, later replies may belong to earlier commands. So each later command
    /// fails with the same error.
    failure: Option<Error>,
}

impl Solver {
    /// This starts the program, and makes sure with two trivial checks that it is a solver.
    pub fn start(program: &Path, budget: &Budget) -> Result<Solver> {
        let name = program.display().to_string();
        let process = Process::start(program).map_err(|error| {
            let error = Diagnostic::error(format!("cannot run the solver `{name}`: {error}"))
                .with_hint("install Z3 with `pip install z3-solver`, `apt install z3` or `brew install z3`")
                .with_hint("put it on the PATH, or name it with `--solver`");
            Error::Solver(error)
        })?;
        let mut solver = Solver {
            process,
            name,
            script: String::new(),
            budget: budget.clone(),
            timeout: None,
            failure: None,
        };
        if solver.check()? != Some(true) || solver.check_with("false", &[])?.0 != Some(false) {
            return Err(solver.fault("gives wrong answers"));
        }
        solver.say("(reset)");
        Ok(solver)
    }

    /// This queues a command that has no reply.
    pub fn say(&mut self, command: &str) {
        self.script += command;
        self.script.push('\n');
    }

    /// This sends the queued commands and one more, and returns the reply to that one.
    pub fn ask(&mut self, command: &str) -> Result<Sexp> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        self.exchange(command).inspect_err(|failure| self.failure = Some(failure.clone()))
    }

    fn exchange(&mut self, command: &str) -> Result<Sexp> {
        self.say(&format!("{command}\n(echo \"{END}\")"));
        self.process.send(std::mem::take(&mut self.script));
        let mut text = String::new();
        loop {
            match self.process.line(&self.budget)? {
                Some(line) if line.trim().trim_matches('"') == END => break,
                Some(line) if line.trim_start().starts_with("(error") => {
                    return Err(self.fault(&format!("reported {}", excerpt(&line))));
                }
                Some(line) => text += &line,
                None => return Err(self.fault("has ended without an answer")),
            }
        }
        Sexp::parse(&text).ok_or_else(|| self.fault(&format!("replied {}", excerpt(&text))))
    }

    /// The result tells whether the assertions are satisfiable, and is `None` if the solver gives
    /// up.
    pub fn check(&mut self) -> Result<Option<bool>> {
        // Z3's timeout also cancels `push` and other commands, which then report an error. So it is
        // in force only during the check.
        let reply = match self.timeout {
            None => self.ask("(check-sat)")?,
            Some(time) => self.ask(&format!(
                "(set-option :timeout {})\n(check-sat)\n(set-option :timeout {NO_TIMEOUT})",
                time.as_millis()
            ))?,
        };
        match reply.word() {
            Some("sat") => Ok(Some(true)),
            Some("unsat") => Ok(Some(false)),
            Some("unknown") => Ok(None),
            _ => Err(self.fault(&format!("replied {}", excerpt(&reply.to_string())))),
        }
    }

    /// This checks the assertions together with one more formula. If they are satisfiable, it also
    /// returns the values of `terms` in a model, with 0 and 1 for false and true.
    pub fn check_with(
        &mut self,
        formula: &str,
        terms: &[String],
    ) -> Result<(Option<bool>, Vec<BigInt>)> {
        self.say(&format!("(push 1)\n(assert {formula})"));
        let verdict = self.check()?;
        let mut values = Vec::new();
        if verdict == Some(true) && !terms.is_empty() {
            let reply = self.ask(&format!("(get-value ({}))", terms.join(" ")))?;
            values.extend(reply.items().iter().map_while(|pair| match pair.items().get(1)? {
                value if value.word() == Some("true") => Some(1.into()),
                value if value.word() == Some("false") => Some(0.into()),
                value => value.integer(),
            }));
            if values.len() != terms.len() {
                return Err(self.fault("gave a model that cannot be read"));
            }
        }
        self.say("(pop 1)");
        Ok((verdict, values))
    }

    pub fn fault(&self, what: &str) -> Error {
        let error = Diagnostic::error(format!("the solver `{}` {what}", self.name));
        Error::Solver(error.with_hint("Z3 4.8.12 or later is needed"))
    }
}

fn excerpt(text: &str) -> String {
    let shown = text.trim().chars().take(200).map(|c| if c.is_control() { ' ' } else { c });
    format!("`{}`", String::from_iter(shown))
}

/// SMT-LIB has no negative numerals, so a negative integer is written as a negation.
pub fn numeral(n: &BigInt) -> String {
    if n.sign() == Sign::Minus { format!("(- {})", n.magnitude()) } else { n.to_string() }
}

/// The result is `(operator parts...)`. A single part stands for itself, and no parts give `unit`.
pub fn joined(operator: &str, unit: &str, parts: impl IntoIterator<Item = String>) -> String {
    match &Vec::from_iter(parts)[..] {
        [] => unit.to_owned(),
        [only] => only.clone(),
        parts => format!("({operator} {})", parts.join(" ")),
    }
}
