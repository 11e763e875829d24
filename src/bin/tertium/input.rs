//! Reads the lines of `watch` from a pipe, or from a prompt with editing and history.

use std::io::{self, IsTerminal, StdinLock};
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::{Behavior, Config, DefaultEditor};
use tertium::Diagnostic;
use tertium::internal::{Decoded, Lines, SOURCE};

pub enum Input {
    Pipe(Lines<StdinLock<'static>>),
    /// An editor takes Ctrl-C for itself for as long as it exists, so each line gets a new one.
    Prompt {
        history: Vec<String>,
        file: Option<PathBuf>,
    },
}

pub enum Line {
    Read(Result<Decoded, Diagnostic>),
    /// The user pressed Ctrl-C at the prompt.
    Cancelled,
    End,
}

fn editor() -> rustyline::Result<DefaultEditor> {
    DefaultEditor::with_config(
        Config::builder().behavior(Behavior::PreferTerm).auto_add_history(true).build(),
    )
}

impl Input {
    pub fn open() -> io::Result<Input> {
        let Some(Ok(mut editor)) = io::stdin().is_terminal().then(editor) else {
            return Lines::open(io::stdin().lock()).map(Input::Pipe);
        };
        // History is a convenience: the prompt works the same where it cannot be kept.
        let file = std::env::home_dir().map(|home| home.join(".tertium_history"));
        file.iter().for_each(|path| _ = editor.load_history(path));
        Ok(Input::Prompt { history: editor.history().iter().cloned().collect(), file })
    }

    pub fn is_prompt(&self) -> bool {
        matches!(self, Input::Prompt { .. })
    }

    pub fn line(&mut self, prompt: &str) -> io::Result<Line> {
        let (history, file) = match self {
            Input::Pipe(lines) => return Ok(lines.line(SOURCE)?.map_or(Line::End, Line::Read)),
            Input::Prompt { history, file } => (history, file),
        };
        let mut editor = editor().map_err(io::Error::other)?;
        history.iter().for_each(|line| _ = editor.add_history_entry(line));
        match editor.readline(prompt) {
            Ok(text) => {
                *history = editor.history().iter().cloned().collect();
                file.iter().for_each(|path| _ = editor.save_history(path));
                Ok(Line::Read(Ok(Decoded { text, note: None })))
            }
            Err(ReadlineError::Interrupted) => Ok(Line::Cancelled),
            Err(ReadlineError::Eof) => Ok(Line::End),
            Err(error) => Err(io::Error::other(error)),
        }
    }
}
