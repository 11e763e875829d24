//! The console writes answers to standard output, and messages and progress to standard error.

use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::sync::{Arc, Mutex, PoisonError};

use indicatif::{HumanCount, ProgressBar};
use serde::Serialize;
use tertium::{Diagnostic, EngineBuilder, Error, Limit};

use crate::alarm::Alarm;

/// A command fails, or ends before it has given its whole answer, for one of these reasons.
pub enum Stop {
    BadInput(Error),
    BadUsage(String),
    /// There was bad input, and it has been reported.
    Reported,
    /// The work was stopped, and what there was so far has been given.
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
    /// These warnings and notes have been reported.
    said: Vec<Diagnostic>,
    /// There is a spinner only while long work is shown.
    spinner: Arc<Mutex<Option<ProgressBar>>>,
}

impl Console {
    pub fn new(alarm: Alarm) -> Console {
        Console {
            out: BufWriter::with_capacity(1 << 16, io::stdout()),
            alarm,
            said: Vec::new(),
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

    /// Reports the warnings that are new. A warning that is known before the work starts comes again with the answer,
    /// and must not be printed twice.
    pub fn warn(&mut self, warnings: &[Diagnostic]) {
        let new =
            Vec::from_iter(warnings.iter().filter(|warning| !self.said.contains(warning)).cloned());
        self.report(&new);
        self.said.extend(new);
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
}

/// Returns the error's messages, with Ctrl-C named as the cause of an interrupt. The library knows only of a flag.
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
