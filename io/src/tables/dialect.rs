//! What separates a table's cells: what its name says, unless something else fits its first rows better.

use tertium_core::Diagnostic;

use super::sample::Sample;
use super::split::{Dialect, Quoting, Splitter};
use super::{Format, Purpose, Text};

const DELIMITERS: [(u8, &str); 5] =
    [(b'\t', "tabs"), (b',', "commas"), (b';', "semicolons"), (b'|', "bars"), (b' ', "spaces")];

pub(super) fn name_of(delimiter: u8) -> &'static str {
    DELIMITERS.iter().find(|&&(byte, _)| byte == delimiter).map_or("delimiters", |(_, name)| name)
}

fn dialect(format: Format, delimiter: u8) -> Dialect {
    let quoting = match (format, delimiter) {
        (Format::Facts | Format::Other, b'\t') => Quoting::None,
        (_, b'\t' | b' ') => Quoting::Lenient,
        _ => Quoting::Strict,
    };
    Dialect { delimiter, quoting, has_remarks: format == Format::Other }
}

/// The first rows under the delimiter that is picked, and what has to be said of that.
pub(super) fn detect<'a>(
    text: Text<'a>,
    format: Format,
    purpose: Purpose,
) -> (Sample<'a>, Option<Diagnostic>) {
    let sample = |start: usize, delimiter: u8| {
        Sample::new(Splitter::new(text.text, start, dialect(format, delimiter)))
    };
    // Spreadsheets know this first line.
    if let [b's', b'e', b'p', b'=', delimiter @ (b'\t' | b',' | b';' | b'|'), b'\r' | b'\n', ..] =
        *text.text.as_bytes()
        && matches!(format, Format::Csv | Format::Tsv)
    {
        return (sample(5, delimiter), None);
    }
    let usual = if format == Format::Csv { b',' } else { b'\t' };
    let mut best = sample(0, usual);
    let (usual_score, mut note) = (best.score(purpose, 0), None);
    let mut best_score = usual_score;
    for (delimiter, name) in DELIMITERS.into_iter().filter(|&(delimiter, _)| delimiter != usual) {
        // Any text has spaces, so they are no reason to doubt a file that has its own delimiter too.
        if delimiter == b' ' && format != Format::Other && usual_score != Default::default() {
            continue;
        }
        let other = sample(0, delimiter);
        let score = other.score(purpose, 2);
        let is_expected =
            matches!((format, delimiter), (Format::Csv, b';' | b'\t') | (Format::Other, b' '));
        if score > best_score && (score.fits() || !best_score.fits()) {
            (best, best_score) = (other, score);
            note = (!is_expected)
                .then(|| Diagnostic::note(format!("the cells are read as separated by {name}")));
        } else if (usual, delimiter) == (b',', b';')
            && score == usual_score
            && score == best_score
            && score.fits()
        {
            let doubt = Diagnostic::warning(
                "the cells are read as separated by commas, but semicolons fit too",
            );
            note = Some(doubt.with_hint("a first line `sep=;` or `sep=,` says which"));
        }
    }
    let place = best.first_place();
    (best, note.map(|note| text.at(note, place)))
}
