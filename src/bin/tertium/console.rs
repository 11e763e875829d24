//! Standard output for answers, standard error for messages and progress.

use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::sync::{Arc, Mutex, PoisonError};

use indicatif::{HumanCount, ProgressBar};
use serde::Serialize;
use tertium::{Diagnostic, EngineBuilder, Error, Limit, Model};

use crate::alarm::Alarm;

/// Why a command ends before it has given its whole answer, or with a failure.
pub enum Stop {
    BadInput(Error),
    BadUsage(String),
    /// There was bad input, and it has been reported.
    Reported,
    /// It was stopped, and what it had so far has been given.
    Undecided,
    /// Nobody reads the output any more.
    Unread,
}

impl From<Error> for Stop {
    fn from(error: Error) -> Stop {
        Stop::BadInput(error)
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Stop {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Stop::Unread,
            _ => Stop::BadInput(
                Diagnostic::error(format!("cannot write the answer: {error}")).into(),
            ),
        }
    }
}

pub struct Console {
    out: BufWriter<Stdout>,
    pub alarm: Alarm,
    /// There is one only while long work is shown.
    spinner: Arc<Mutex<Option<ProgressBar>>>,
}

impl Console {
    pub fn new(alarm: Alarm) -> Console {
        Console {
            out: BufWriter::with_capacity(1 << 16, io::stdout()),
            alarm,
            spinner: Arc::default(),
        }
    }

    /// Shows the engine's progress, if there is a terminal to show it on.
    pub fn follow(&self, builder: &mut EngineBuilder) {
        if !io::stderr().is_terminal() {
            return;
        }
        let spinner = self.spinner.clone();
        builder.on_progress(move |progress| {
            let mut spinner = spinner.lock().unwrap_or_else(PoisonError::into_inner);
            let spinner = spinner.get_or_insert_with(ProgressBar::new_spinner);
            let work = match progress.backtracks {
                0 => format!("{} rows derived", HumanCount(progress.derivations)),
                backtracks => format!("{} backtracks", HumanCount(backtracks)),
            };
            spinner.set_message(format!(
                "computing {}: {work}, {} s",
                progress.task,
                spinner.elapsed().as_secs()
            ));
            spinner.tick();
        });
    }

    fn end_progress(&self) {
        if let Some(spinner) = self.spinner.lock().unwrap_or_else(PoisonError::into_inner).take() {
            spinner.finish_and_clear();
        }
    }

    pub fn out(&mut self) -> &mut impl Write {
        self.end_progress();
        &mut self.out
    }

    pub fn flush(&mut self) -> Result<(), Stop> {
        Ok(self.out().flush()?)
    }

    pub fn report(&self, diagnostics: &[Diagnostic]) {
        self.end_progress();
        for diagnostic in diagnostics {
            let colour = io::stderr().is_terminal()
                && std::env::var_os("NO_COLOR").is_none_or(|set| set.is_empty());
            // If messages cannot be written either, there is nobody left to tell.
            let text = diagnostic.render(colour);
            let _ = writeln!(io::stderr(), "{text}{}", if text.contains('\n') { "\n" } else { "" });
        }
    }

    /// Writes one line of JSON.
    pub fn json(&mut self, value: &impl Serialize) -> io::Result<()> {
        serde_json::to_writer(self.out(), value)?;
        writeln!(self.out)
    }

    /// Writes a model as text, a line for each atom, and says whether it had any.
    pub fn atoms(&mut self, model: &Model) -> io::Result<bool> {
        let (out, mut any) = (self.out(), false);
        let certain = model.true_atoms().map(|atom| ("true       ", atom));
        for (label, atom) in
            certain.chain(model.undefined_atoms().map(|atom| ("undefined  ", atom)))
        {
            writeln!(out, "{label}{atom}")?;
            any = true;
        }
        Ok(any)
    }
}

/// The error's messages. The library knows of a flag, and not that Ctrl-C set it.
pub fn explained(error: &Error) -> Vec<Diagnostic> {
    let reworded =
        |diagnostic: &Diagnostic| match error.limit() {
            Some(Limit::Interrupt) => diagnostic
                .clone()
                .with_message(diagnostic.message().replacen("stopped", "stopped by Ctrl-C", 1)),
            _ => diagnostic.clone(),
        };
    error.diagnostics().iter().map(reworded).collect()
}

/// The value of `stopped` in JSON.
pub fn limit_name(limit: Limit) -> &'static str {
    match limit {
        Limit::Time => "time-limit",
        Limit::Atoms => "max-atoms",
        _ => "interrupt",
    }
}

/// `, cost 3 0`, or nothing if there are no costs.
pub fn cost_note(cost: &[i128]) -> String {
    let amounts: String = cost.iter().map(|amount| format!(" {amount}")).collect();
    if cost.is_empty() { amounts } else { format!(", cost{amounts}") }
}
