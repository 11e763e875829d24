//! Z3 as a process, spoken to in SMT-LIB.
//!
//! Z3 goes on after an error, and may then answer wrongly. So every reply is read to its end, and an error anywhere in
//! it voids the solver.

mod process;
mod sexp;

use std::path::Path;
use std::time::Duration;

use num_bigint::{BigInt, Sign};
use tertium_core::Diagnostic;

use self::process::Process;
pub use self::sexp::Sexp;
use crate::halt::{Clock, Halt, Work};

/// The solver echoes this after each reply.
const END: &str = "end-of-reply";
/// Z3 takes this number of milliseconds to mean that there is no timeout.
const NO_TIMEOUT: u32 = u32::MAX;

pub struct Solver {
    process: Process,
    name: String,
    /// Commands that are not sent yet.
    script: String,
    pub clock: Clock,
    /// The solver gives up on a check that takes longer than this.
    pub timeout: Option<Duration>,
    /// Once a reply has failed, later ones may belong to earlier commands. So each fails the same way.
    failure: Option<Halt>,
}

impl Solver {
    /// Starts the program, and makes sure that it is a solver.
    pub fn start(program: &Path, clock: &Clock) -> Work<Solver> {
        let name = program.display().to_string();
        let process = Process::start(program).map_err(|error| {
            let error = Diagnostic::error(format!("cannot run the solver `{name}`: {error}"))
                .with_hint("install Z3 with `pip install z3-solver`, `apt install z3` or `brew install z3`")
                .with_hint("put it on the PATH, or name it with `--solver`");
            Halt::Solver(error)
        })?;
        let mut solver = Solver {
            process,
            name,
            script: String::new(),
            clock: clock.clone(),
            timeout: None,
            failure: None,
        };
        if solver.check()? != Some(true) || solver.check_with("false", &[])?.0 != Some(false) {
            return Err(solver.fault("gives wrong answers"));
        }
        solver.say("(reset)");
        Ok(solver)
    }

    /// Adds a command that has no reply.
    pub fn say(&mut self, command: &str) {
        self.script += command;
        self.script.push('\n');
    }

    /// The one reply to a command.
    pub fn ask(&mut self, command: &str) -> Work<Sexp> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        self.exchange(command).inspect_err(|failure| self.failure = Some(failure.clone()))
    }

    fn exchange(&mut self, command: &str) -> Work<Sexp> {
        self.say(&format!("{command}\n(echo \"{END}\")"));
        self.process.send(std::mem::take(&mut self.script));
        let mut text = String::new();
        loop {
            match self.process.line(&self.clock)? {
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

    /// Whether the assertions can hold. `None` if the solver gives up.
    pub fn check(&mut self) -> Work<Option<bool>> {
        // Z3's timeout also cancels `push` and other commands, with an error. So it is set only here.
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

    /// The same with one more assertion. If they can, it gives values to the `terms`, with 0 and 1 for false and true.
    pub fn check_with(
        &mut self,
        formula: &str,
        terms: &[String],
    ) -> Work<(Option<bool>, Vec<BigInt>)> {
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

    pub fn fault(&self, what: &str) -> Halt {
        let error = Diagnostic::error(format!("the solver `{}` {what}", self.name));
        Halt::Solver(error.with_hint("Z3 4.8.12 or later is needed"))
    }
}

fn excerpt(text: &str) -> String {
    let shown = text.trim().chars().take(200).map(|c| if c.is_control() { ' ' } else { c });
    format!("`{}`", String::from_iter(shown))
}

/// SMT-LIB has no negative numerals.
pub fn numeral(n: &BigInt) -> String {
    if n.sign() == Sign::Minus { format!("(- {})", n.magnitude()) } else { n.to_string() }
}

/// `(operator parts...)`, where one part stands for itself, and none for the `unit`.
pub fn joined(operator: &str, unit: &str, parts: impl IntoIterator<Item = String>) -> String {
    match &Vec::from_iter(parts)[..] {
        [] => unit.to_owned(),
        [only] => only.clone(),
        parts => format!("({operator} {})", parts.join(" ")),
    }
}
