//! The lines that `watch` reads: from a pipe, or from a prompt with editing and history.

use std::io::{self, BufRead, IsTerminal, StdinLock};
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::{Behavior, Config, DefaultEditor};

pub enum Input {
    Pipe { reader: StdinLock<'static>, after_return: bool },
    Prompt { editor: Box<DefaultEditor>, history: Option<PathBuf> },
}

pub enum Line {
    Bytes(Vec<u8>),
    /// Ctrl-C at the prompt.
    Cancelled,
    End,
}

impl Input {
    pub fn open() -> Input {
        let config =
            || Config::builder().behavior(Behavior::PreferTerm).auto_add_history(true).build();
        let Some(Ok(mut editor)) =
            io::stdin().is_terminal().then(|| DefaultEditor::with_config(config()))
        else {
            return Input::Pipe { reader: io::stdin().lock(), after_return: false };
        };
        // History is a convenience: the prompt works the same where it cannot be kept.
        let history = std::env::home_dir().map(|home| home.join(".tertium_history"));
        history.iter().for_each(|path| _ = editor.load_history(path));
        Input::Prompt { editor: Box::new(editor), history }
    }

    pub fn is_prompt(&self) -> bool {
        matches!(self, Input::Prompt { .. })
    }

    pub fn line(&mut self, prompt: &str) -> io::Result<Line> {
        match self {
            Input::Pipe { reader, after_return } => piped_line(reader, after_return),
            Input::Prompt { editor, history } => match editor.readline(prompt) {
                Ok(line) => {
                    history.iter().for_each(|path| _ = editor.append_history(path));
                    Ok(Line::Bytes(line.into_bytes()))
                }
                Err(ReadlineError::Interrupted) => Ok(Line::Cancelled),
                Err(ReadlineError::Eof) => Ok(Line::End),
                Err(error) => Err(io::Error::other(error)),
            },
        }
    }
}

/// A line ends at LF, CRLF or CR. It is answered at its CR, without waiting to see whether LF follows.
fn piped_line(reader: &mut impl BufRead, after_return: &mut bool) -> io::Result<Line> {
    let mut line = Vec::new();
    loop {
        let buffer = match reader.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            result => result?,
        };
        if buffer.is_empty() {
            return Ok(if line.is_empty() { Line::End } else { Line::Bytes(line) });
        }
        if std::mem::take(after_return) && buffer[0] == b'\n' {
            reader.consume(1);
            continue;
        }
        let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
        line.extend_from_slice(&buffer[..end.unwrap_or(buffer.len())]);
        *after_return = end.is_some_and(|end| buffer[end] == b'\r');
        let used = end.map_or(buffer.len(), |end| end + 1);
        reader.consume(used);
        if end.is_some() {
            return Ok(Line::Bytes(line));
        }
    }
}
