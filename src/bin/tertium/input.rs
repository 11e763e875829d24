//! The lines that `watch` reads: from a pipe, or from a prompt with editing and history.

use std::io::{self, IsTerminal, StdinLock};
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::{Behavior, Config, DefaultEditor};
use tertium::Diagnostic;
use tertium_syntax::text::{Decoded, Lines};

use crate::session::SOURCE;

pub enum Input {
    Pipe(Lines<StdinLock<'static>>),
    Prompt { editor: Box<DefaultEditor>, history: Option<PathBuf> },
}

pub enum Line {
    Read(Result<Decoded, Diagnostic>),
    /// Ctrl-C at the prompt.
    Cancelled,
    End,
}

impl Input {
    pub fn open() -> io::Result<Input> {
        let config =
            || Config::builder().behavior(Behavior::PreferTerm).auto_add_history(true).build();
        let Some(Ok(mut editor)) =
            io::stdin().is_terminal().then(|| DefaultEditor::with_config(config()))
        else {
            return Lines::open(io::stdin().lock()).map(Input::Pipe);
        };
        // History is a convenience: the prompt works the same where it cannot be kept.
        let history = std::env::home_dir().map(|home| home.join(".tertium_history"));
        history.iter().for_each(|path| _ = editor.load_history(path));
        Ok(Input::Prompt { editor: Box::new(editor), history })
    }

    pub fn is_prompt(&self) -> bool {
        matches!(self, Input::Prompt { .. })
    }

    pub fn line(&mut self, prompt: &str) -> io::Result<Line> {
        match self {
            Input::Pipe(lines) => Ok(lines.line(SOURCE)?.map_or(Line::End, Line::Read)),
            Input::Prompt { editor, history } => match editor.readline(prompt) {
                Ok(text) => {
                    history.iter().for_each(|path| _ = editor.append_history(path));
                    Ok(Line::Read(Ok(Decoded { text, note: None })))
                }
                Err(ReadlineError::Interrupted) => Ok(Line::Cancelled),
                Err(ReadlineError::Eof) => Ok(Line::End),
                Err(error) => Err(io::Error::other(error)),
            },
        }
    }
}
