//! Quotes the statements of a program, with their files and lines.

use tertium_core::{Program, Span};

use crate::explanation::Citation;

/// Quotes one statement. This reads its file up to the statement, so a [`Citer`] is better for many.
pub(crate) fn cite(program: &Program, span: Span) -> Citation {
    let text = &program.sources.0[span.file as usize].text;
    citation(program, span, text[..span.range().start].matches('\n').count())
}

/// A citer knows where the lines of a program start, so that it can quote any number of statements.
pub struct Citer<'a> {
    program: &'a Program,
    /// Each file has the offsets of its line breaks here.
    breaks: Vec<Vec<usize>>,
}

impl Citer<'_> {
    pub fn new(program: &Program) -> Citer<'_> {
        let breaks = |text: &str| text.match_indices('\n').map(|(at, _)| at).collect();
        let breaks = program.sources.0.iter().map(|source| breaks(&source.text)).collect();
        Citer { program, breaks }
    }

    pub fn cite(&self, span: Span) -> Citation {
        let breaks = &self.breaks[span.file as usize];
        citation(self.program, span, breaks.partition_point(|&at| at < span.range().start))
    }
}

fn citation(program: &Program, span: Span, lines_before: usize) -> Citation {
    let file = program.sources.0[span.file as usize].name.clone();
    Citation { file, line: lines_before + 1, text: program.quote(span) }
}
