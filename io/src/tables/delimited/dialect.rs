//! This module picks a table's delimiter: the one that its name implies, unless another fits its first rows better.

use tertium_core::Diagnostic;

use super::sample::{Sample, Score};
use super::split::{Dialect, Quoting, Splitter};
use crate::tables::table::{Flaw, Purpose};

const DELIMITERS: [(u8, &str); 5] =
    [(b'\t', "tabs"), (b',', "commas"), (b';', "semicolons"), (b'|', "bars"), (b' ', "spaces")];

/// A style is a family of delimited files that share their habits of quoting, comments and headers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::tables) enum Style {
    Csv,
    Tsv,
    /// Programs write `.facts` files, with tabs, no quoting and seldom a header.
    Facts,
    /// A file with an unknown ending, such as `edges.txt`, has tabs or spaces, and may have comments.
    EdgeList,
    /// A pipe may carry any of the styles above, and its delimiter tells which.
    Unnamed,
    /// The cells are known to be separated by spaces, so no other delimiter is tried.
    Spaced,
    /// The text was made of a sheet. It has commas, and quotes around all its text and around nothing else.
    Sheet,
}

impl Style {
    /// Settles the style of a pipe. Every other style stays as it is.
    pub fn with_delimiter(self, delimiter: u8) -> Style {
        match (self, delimiter) {
            (Style::Unnamed, b' ') => Style::EdgeList,
            (Style::Unnamed, b'\t') => Style::Tsv,
            (Style::Unnamed, _) => Style::Csv,
            _ => self,
        }
    }

    fn dialect(self, delimiter: u8) -> Dialect {
        let quoting = match (self, delimiter) {
            (Style::Facts | Style::EdgeList, b'\t') => Quoting::None,
            (_, b'\t' | b' ') => Quoting::Lenient,
            _ => Quoting::Strict,
        };
        let has_comments = self == Style::EdgeList || (self, delimiter) == (Style::Unnamed, b'\t');
        Dialect { delimiter, quoting, has_comments }
    }

    /// Tells whether this delimiter is so common for the style that taking it needs no note.
    fn expects(self, delimiter: u8) -> bool {
        matches!(
            (self, delimiter),
            (Style::Csv, b';' | b'\t') | (Style::EdgeList, b' ') | (Style::Unnamed, _)
        )
    }
}

pub(super) fn name_of(delimiter: u8) -> &'static str {
    DELIMITERS.iter().find(|&&(byte, _)| byte == delimiter).map_or("delimiters", |(_, name)| name)
}

/// Gives the first records under the best delimiter, and a remark if that choice could surprise.
pub(super) fn detect<'a>(
    text: &'a str,
    style: Style,
    purpose: Purpose,
) -> (Sample<'a>, Option<Flaw>) {
    let sample = |start: usize, delimiter: u8| {
        Sample::new(Splitter::new(text, start, style.dialect(delimiter)))
    };
    match style {
        Style::Spaced => return (sample(0, b' '), None),
        Style::Sheet => return (sample(0, b','), None),
        _ => {}
    }
    // Spreadsheets write and obey a first line such as `sep=;`.
    if let [b's', b'e', b'p', b'=', delimiter @ (b'\t' | b',' | b';' | b'|'), b'\r' | b'\n', ..] =
        *text.as_bytes()
        && matches!(style, Style::Csv | Style::Tsv | Style::Unnamed)
    {
        return (sample("sep=;".len(), delimiter), None);
    }
    let usual = if style == Style::Csv { b',' } else { b'\t' };
    let mut best = sample(0, usual);
    let usual_score = best.score(purpose, 0);
    let mut best_score = usual_score;
    let mut remark = None;
    for (delimiter, name) in DELIMITERS.into_iter().filter(|&(delimiter, _)| delimiter != usual) {
        // Any text has spaces, so they are no reason to doubt a table that has its own delimiter too.
        let has_own_delimiter = match style {
            Style::EdgeList => false,
            Style::Unnamed => best.start.dialect.delimiter != b'\t' && best_score.fits(),
            Style::Csv | Style::Tsv | Style::Facts | Style::Spaced | Style::Sheet => {
                usual_score != Score::default()
            }
        };
        if delimiter == b' ' && has_own_delimiter {
            continue;
        }
        let other = sample(0, delimiter);
        let score = other.score(purpose, 2);
        if score > best_score && (score.fits() || !best_score.fits()) {
            (best, best_score) = (other, score);
            remark = (!style.expects(delimiter))
                .then(|| Diagnostic::note(format!("the cells are read as separated by {name}")));
        } else if (best.start.dialect.delimiter, delimiter) == (b',', b';')
            && other.has_only_decimal_commas(purpose)
        {
            (best_score, best, remark) = (other.score(purpose, 0), other, None);
        } else if (best.start.dialect.delimiter, delimiter) == (b',', b';')
            && score == best_score
            && score.fits()
        {
            let warning = "the cells are read as separated by commas, but semicolons fit too";
            let hint = "a first line `sep=;` or `sep=,` in a `.csv` file says which";
            remark = Some(Diagnostic::warning(warning).with_hint(hint));
        }
    }
    let place = best.first_place();
    (best, remark.map(|remark| (remark, place)))
}
