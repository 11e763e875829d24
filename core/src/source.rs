//! This module holds the texts of a program, and the problems that point into them.

use serde::{Deserialize, Serialize};

use crate::diagnostic::Diagnostic;

/// After this many errors or warnings, more would only bury the first.
pub const MAX_REPORTED: usize = 20;

/// A span is a range of bytes in one of the [`Sources`].
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize,
)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// Gives the span from the start of this one to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A source is a named text. Spans count in 32 bits, so it must be shorter than 4 GiB.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
}

/// These are the texts of one program. A span's `file` is an index here.
#[derive(Clone, Debug, Default)]
pub struct Sources(pub Vec<Source>);

impl Sources {
    pub fn text(&self, span: Span) -> &str {
        &self.0[span.file as usize].text[span.range()]
    }

    /// Locates the first few problems in the order of the text, and only one for each place.
    pub fn locate_all(&self, mut problems: Vec<Problem>) -> Vec<Diagnostic> {
        problems.sort_by_key(|problem| problem.span);
        problems.dedup_by_key(|problem| problem.span);
        problems.into_iter().take(MAX_REPORTED).map(|problem| self.locate(problem)).collect()
    }

    pub fn locate(&self, problem: Problem) -> Diagnostic {
        let source = &self.0[problem.span.file as usize];
        problem.locate(&source.name, &source.text, 1)
    }
}

/// A problem is a diagnostic whose place is still a span.
#[derive(Clone, Debug)]
pub struct Problem {
    pub diagnostic: Diagnostic,
    pub span: Span,
}

impl Problem {
    pub fn error(message: impl Into<String>, span: Span) -> Problem {
        Problem { diagnostic: Diagnostic::error(message), span }
    }

    pub fn warning(message: impl Into<String>, span: Span) -> Problem {
        Problem { diagnostic: Diagnostic::warning(message), span }
    }

    pub fn label(self, label: impl Into<String>) -> Problem {
        Problem { diagnostic: self.diagnostic.with_label(label), ..self }
    }

    pub fn hint(self, hint: impl Into<String>) -> Problem {
        Problem { diagnostic: self.diagnostic.with_hint(hint), ..self }
    }

    /// Finds the span in `text`, which starts at line `first_line` of the file `name`.
    pub fn locate(self, name: &str, text: &str, first_line: usize) -> Diagnostic {
        self.diagnostic.with_place(name, text, first_line, self.span.range())
    }
}
