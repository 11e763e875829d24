//! A diagnostic is an error or a warning as people read it, with a message, a place and hints.

use std::fmt;
use std::ops::Range;

use codespan_reporting::diagnostic::{self as report, Label, Severity};
use codespan_reporting::files::{self, Files};
use codespan_reporting::term::{self, termcolor::Buffer};

/// At most this many bytes of a long line are shown on either side of a place, and of the place itself.
const CONTEXT: usize = 100;

/// A diagnostic is an error, a warning or a note. Errors and warnings print with the line that they are about, and
/// need nothing else to do so. A note, which says how something was read, prints as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Parts>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Parts {
    severity: Severity,
    message: String,
    place: Option<Place>,
    label: String,
    hints: Vec<String>,
    is_about_missing_table: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Place {
    file: String,
    line: usize,
    column: usize,
    excerpt: String,
    marked: Range<usize>,
}

impl Diagnostic {
    /// Says whether this is an error, and not a warning or a note.
    pub fn is_error(&self) -> bool {
        self.0.severity == Severity::Error
    }

    /// Says what is wrong, in one line.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Gives the file, line and column that this is about, if any. Lines and columns count from 1.
    pub fn place(&self) -> Option<(&str, usize, usize)> {
        self.0.place.as_ref().map(|place| (place.file.as_str(), place.line, place.column))
    }

    /// Gives the place, the message and its details in one line, for logs.
    pub fn summary(&self) -> String {
        let mut text = match self.place() {
            Some((file, line, column)) => format!("{file}:{line}:{column}: {}", self.0.message),
            None => self.0.message.clone(),
        };
        for detail in [&self.0.label].into_iter().chain(&self.0.hints).filter(|d| !d.is_empty()) {
            text += "; ";
            text += detail;
        }
        text
    }
}

/// These methods are internal: only the engine makes diagnostics, and only its command colours them.
#[doc(hidden)]
impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(Severity::Error, message.into())
    }

    pub fn warning(message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(Severity::Warning, message.into())
    }

    pub fn note(message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(Severity::Note, message.into())
    }

    pub fn with_message(mut self, message: impl Into<String>) -> Diagnostic {
        self.0.message = message.into();
        self
    }

    /// Marks a warning that a declared table was not loaded. It is no news where the program alone is checked.
    pub fn about_missing_table(mut self) -> Diagnostic {
        self.0.is_about_missing_table = true;
        self
    }

    pub fn is_about_missing_table(&self) -> bool {
        self.0.is_about_missing_table
    }

    pub fn into_warning(mut self) -> Diagnostic {
        self.0.severity = Severity::Warning;
        self
    }

    fn new(severity: Severity, message: String) -> Diagnostic {
        let (place, label, hints, is_about_missing_table) = Default::default();
        Diagnostic(Box::new(Parts {
            severity,
            message,
            place,
            label,
            hints,
            is_about_missing_table,
        }))
    }

    pub fn into_error(mut self) -> Diagnostic {
        self.0.severity = Severity::Error;
        self.0.hints.clear();
        self
    }

    pub fn with_label(mut self, label: impl Into<String>) -> Diagnostic {
        self.0.label = label.into();
        self
    }

    pub fn with_hint(mut self, hint: impl Into<String>) -> Diagnostic {
        self.0.hints.push(hint.into());
        self
    }

    /// Points at the bytes `range` of `text`, which starts at line `first_line` of `file`.
    pub fn with_place(
        mut self,
        file: &str,
        text: &str,
        first_line: usize,
        range: Range<usize>,
    ) -> Self {
        let start = text.floor_char_boundary(range.start);
        let line_start =
            memchr::memrchr2(b'\n', b'\r', &text.as_bytes()[..start]).map_or(0, |at| at + 1);
        let line_end = memchr::memchr2(b'\n', b'\r', &text.as_bytes()[start..])
            .map_or(text.len(), |at| start + at);
        let end = text.floor_char_boundary(range.end.clamp(start, line_end).min(start + CONTEXT));
        let from = text.ceil_char_boundary(start.saturating_sub(CONTEXT).max(line_start));
        let to = text.floor_char_boundary(line_end.min(end + CONTEXT));
        // Control characters would reach the terminal. Spaces of the same length keep the marks right.
        let blank = |c: char| " ".repeat(c.len_utf8());
        let shown = |c: char| if c.is_control() && c != '\t' { blank(c) } else { c.to_string() };
        self.0.place = Some(Place {
            file: file.to_owned(),
            line: first_line + line_ends(&text.as_bytes()[..line_start]),
            column: text[line_start..start].chars().count() + 1,
            excerpt: text[from..to].chars().map(shown).collect(),
            marked: start - from..end - from,
        });
        self
    }

    pub fn render(&self, colour: bool) -> String {
        let Parts { severity, message, place, label, hints, .. } = &*self.0;
        if *severity == Severity::Note {
            return format!("note: {}", self.summary());
        }
        let mut report = report::Diagnostic::new(*severity).with_message(message);
        match place {
            Some(place) => {
                report.labels.push(Label::primary((), place.marked.clone()).with_message(label))
            }
            None if !label.is_empty() => report.notes.push(label.clone()),
            None => {}
        }
        report.notes.extend(hints.iter().cloned());
        let mut buffer = if colour { Buffer::ansi() } else { Buffer::no_color() };
        let excerpt = Excerpt(place.as_ref());
        match term::emit_to_write_style(&mut buffer, &term::Config::default(), &excerpt, &report) {
            Ok(()) => {
                let text = String::from_utf8_lossy(buffer.as_slice());
                text.trim_end().to_owned()
            }
            Err(_) => self.summary(),
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl std::error::Error for Diagnostic {}

/// This presents the excerpt as a file of one line, which keeps the number that it had in its own file.
struct Excerpt<'a>(Option<&'a Place>);

impl<'a> Excerpt<'a> {
    fn place(&self) -> Result<&'a Place, files::Error> {
        self.0.ok_or(files::Error::FileMissing)
    }
}

impl<'a> Files<'a> for Excerpt<'a> {
    type FileId = ();
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, (): ()) -> Result<&'a str, files::Error> {
        Ok(&self.place()?.file)
    }

    fn source(&'a self, (): ()) -> Result<&'a str, files::Error> {
        Ok(&self.place()?.excerpt)
    }

    fn line_index(&'a self, (): (), _: usize) -> Result<usize, files::Error> {
        Ok(0)
    }

    fn line_number(&'a self, (): (), _: usize) -> Result<usize, files::Error> {
        Ok(self.place()?.line)
    }

    fn column_number(&'a self, (): (), _: usize, _: usize) -> Result<usize, files::Error> {
        Ok(self.place()?.column)
    }

    fn line_range(&'a self, (): (), _: usize) -> Result<Range<usize>, files::Error> {
        Ok(0..self.place()?.excerpt.len())
    }
}

/// Counts the lines that end in these bytes, at LF, CRLF or CR.
pub fn line_ends(bytes: &[u8]) -> usize {
    if memchr::memchr(b'\r', bytes).is_none() {
        return memchr::memchr_iter(b'\n', bytes).count();
    }
    let ends = memchr::memchr2_iter(b'\n', b'\r', bytes);
    ends.filter(|&at| !bytes[at..].starts_with(b"\r\n")).count()
}
