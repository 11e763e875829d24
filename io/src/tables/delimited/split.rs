//! This module cuts delimited text into records of cells.
//!
//! The `csv` crate would not do: it tells neither where a cell stands nor whether it was quoted, and it
//! reads on past an unclosed quote without a word.

use std::borrow::Cow;
use std::ops::Range;

use tertium_core::Diagnostic;

use crate::tables::table::Flaw;

/// These characters are taken from around a cell, unless one of them is the delimiter.
pub(in crate::tables) const PADDING: [char; 4] = [' ', '\t', '\u{a0}', '\u{feff}'];

#[derive(Clone)]
pub(super) struct Cell<'a> {
    /// The text has neither its quotes nor the padding around it.
    pub text: Cow<'a, str>,
    /// The place includes the quotes, but not the padding.
    pub place: Range<usize>,
}

impl Cell<'_> {
    /// Tells whether nothing at all was written, not even quotes.
    pub fn is_blank(&self) -> bool {
        self.place.is_empty()
    }

    pub fn is_quoted(&self) -> bool {
        self.text.len() != self.place.len()
    }
}

/// Gives the place of a record, from the start of its first cell to the end of its last.
pub(super) fn place_of(cells: &[Cell]) -> Range<usize> {
    cells[0].place.start..cells[cells.len() - 1].place.end
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Quoting {
    /// A quote is a character like any other.
    None,
    /// Quotes follow RFC 4180.
    Strict,
    /// Quotes follow RFC 4180, but a cell that is not well quoted stands for itself.
    Lenient,
}

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    /// A space stands for any run of spaces and tabs. A `#` then starts a comment, and so does a `%` at the
    /// start of a line.
    pub delimiter: u8,
    pub quoting: Quoting,
    /// This is true if the lines that [`is_comment_line`] accepts are left out.
    pub has_comments: bool,
}

/// Tells whether a line is a comment beyond doubt. `#ff0000` and `#1` may be data, and so may `% of all`
/// where a delimiter follows it.
pub(super) fn is_comment_line(line: &str, delimiter: u8) -> bool {
    match line.as_bytes() {
        [b'#'] | [b'#', b' ' | b'#' | b'\r' | b'\n', ..] => true,
        [b'%'] | [b'%', b'%' | b'\r' | b'\n', ..] => true,
        line @ [b'%', b' ', ..] => {
            memchr::memchr3(delimiter, b'\r', b'\n', line).is_none_or(|at| line[at] != delimiter)
        }
        _ => false,
    }
}

/// Reads one to nine digits that have no zero in front and the byte `end` behind. Returns their value and their count.
#[inline(always)]
fn plain_number(bytes: &[u8], end: u8) -> Option<(u32, usize)> {
    let (mut value, mut length) = (0, 0);
    while let Some(digit @ b'0'..=b'9') = bytes.get(length).filter(|_| length < 9) {
        (value, length) = (10 * value + u32::from(digit - b'0'), length + 1);
    }
    let is_plain = length == 1 || (length > 1 && bytes[0] != b'0');
    (is_plain && bytes.get(length) == Some(&end)).then_some((value, length))
}

/// A splitter stands between two records of a text. A clone can read ahead.
#[derive(Clone)]
pub(super) struct Splitter<'a> {
    text: &'a str,
    at: usize,
    pub dialect: Dialect,
    /// If this is true, a row of nothing but padding is given as a record and not left out as blank.
    pub keeps_padded_blanks: bool,
    /// This is true if a blank row came just before the last record.
    pub follows_blank: bool,
    /// This is true if padding was taken from some cell of the last record.
    pub was_padded: bool,
    /// This is true if a quoted cell of the last record had a line break.
    pub spans_lines: bool,
    /// This is true once any cell that was not well quoted has stood for itself.
    pub saw_stray_quote: bool,
    /// This is true if the last line that had an end ended in CRLF.
    ends_in_crlf: bool,
}

impl<'a> Splitter<'a> {
    pub fn new(text: &'a str, at: usize, dialect: Dialect) -> Splitter<'a> {
        Splitter {
            text,
            at,
            dialect,
            keeps_padded_blanks: false,
            follows_blank: false,
            was_padded: false,
            spans_lines: false,
            saw_stray_quote: false,
            ends_in_crlf: false,
        }
    }

    /// Makes a splitter for other lines of the same file.
    pub fn on<'b>(&self, text: &'b str) -> Splitter<'b> {
        Splitter {
            keeps_padded_blanks: self.keeps_padded_blanks,
            ends_in_crlf: self.ends_in_crlf,
            ..Splitter::new(text, 0, self.dialect)
        }
    }

    /// Reads the next record that is not blank into `cells`, and says whether there was one.
    pub fn record(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<bool, Flaw> {
        let Dialect { delimiter, has_comments, .. } = self.dialect;
        let (bytes, is_spaced) = (self.text.as_bytes(), delimiter == b' ');
        self.follows_blank = false;
        while self.at < bytes.len() {
            cells.clear();
            self.was_padded = false;
            self.spans_lines = false;
            let first = bytes.get(self.skip_padding());
            if matches!(first, Some(b'#' | b'%'))
                && (is_spaced
                    || (has_comments && is_comment_line(&self.text[self.at..], delimiter)))
            {
                self.end_line();
                continue;
            }
            loop {
                cells.push(self.cell()?);
                if is_spaced {
                    if matches!(bytes.get(self.skip_padding()), None | Some(b'\n' | b'\r' | b'#')) {
                        break;
                    }
                } else if bytes.get(self.at) == Some(&delimiter) {
                    self.at += 1;
                    self.skip_padding();
                } else {
                    break;
                }
            }
            self.end_line();
            // Whatever gave the file's lines CRLF did the same to the line breaks inside its cells.
            if self.spans_lines && self.ends_in_crlf {
                for cell in cells.iter_mut() {
                    cell.text = cell.text.replace("\r\n", "\n").into();
                }
            }
            if !cells.iter().all(Cell::is_blank) || (self.keeps_padded_blanks && self.was_padded) {
                return Ok(true);
            }
            self.follows_blank = true;
        }
        Ok(false)
    }

    /// Returns the byte of the text at which the next record is looked for.
    pub fn position(&self) -> usize {
        self.at
    }

    /// Reads the next lines for as long as each has just `width` plain natural numbers, and gives each number to `take`.
    /// It returns how many lines that were. The last line of the text is left for [`Splitter::record`].
    ///
    /// Most large tables have nothing else, and this is several times as fast as cutting them into cells.
    pub fn plain_numbers(&mut self, width: usize, mut take: impl FnMut(u32)) -> usize {
        let (mut numbers, mut lines) = (vec![0; width], 0);
        let bytes = self.text.trim_end().as_bytes();
        while !self.ends_in_crlf && width > 0 {
            let mut at = self.at;
            for (column, number) in numbers.iter_mut().enumerate() {
                let end = if column + 1 == width { b'\n' } else { self.dialect.delimiter };
                let Some((value, length)) = plain_number(bytes.get(at..).unwrap_or_default(), end)
                else {
                    return lines;
                };
                (*number, at) = (value, at + length + 1);
            }
            numbers.iter().for_each(|&number| take(number));
            (self.at, lines) = (at, lines + 1);
        }
        lines
    }

    /// Gives a cell of a table without quoting as it was written, with its padding. A byte-order mark stays out.
    pub fn with_padding(&self, cell: &Cell) -> Cell<'a> {
        let (before, after) = (&self.text[..cell.place.start], &self.text[cell.place.end..]);
        let start = before.trim_end_matches([' ', '\u{a0}']).len();
        let end = self.text.len() - after.trim_start_matches([' ', '\u{a0}']).len();
        Cell { text: Cow::Borrowed(&self.text[start..end]), place: start..end }
    }

    #[inline]
    fn end_line(&mut self) {
        let rest = &self.text.as_bytes()[self.at..];
        let length =
            rest.iter().position(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(rest.len());
        if length < rest.len() {
            self.ends_in_crlf = rest[length..].starts_with(b"\r\n");
        }
        self.at = self.text.len().min(self.at + length + 1 + usize::from(self.ends_in_crlf));
    }

    /// Reads from the start of a cell up to the delimiter or line end after it.
    #[inline]
    fn cell(&mut self) -> Result<Cell<'a>, Flaw> {
        let (start, rest) = (self.at, &self.text.as_bytes()[self.at..]);
        if self.dialect.quoting != Quoting::None && rest.first() == Some(&b'"') {
            match self.quoted() {
                Ok(cell) => return Ok(cell),
                Err(_) if self.dialect.quoting == Quoting::Lenient => {
                    self.at = start;
                    self.saw_stray_quote = true;
                }
                Err((why, place)) => {
                    return Err((Diagnostic::error("bad quoting").with_label(why), place));
                }
            }
        }
        self.at += rest.iter().position(|&byte| self.ends_cell(byte)).unwrap_or(rest.len());
        let mut text = &self.text[start..self.at];
        if !text.as_bytes().last().is_some_and(u8::is_ascii_graphic) {
            text = text.trim_end_matches(PADDING);
            self.was_padded |= start + text.len() < self.at;
        }
        Ok(Cell { text: Cow::Borrowed(text), place: start..start + text.len() })
    }

    fn quoted(&mut self) -> Result<Cell<'a>, (&'static str, Range<usize>)> {
        let start = self.at;
        // A doubled quote reads as a closing one and an opening one.
        while self.text[self.at..].starts_with('"') {
            let length = self.text[self.at + 1..]
                .find('"')
                .ok_or(("this quote is never closed", start..start + 1))?;
            self.at += length + 2;
        }
        let (end, inner) = (self.at, &self.text[start + 1..self.at - 1]);
        let next = if self.dialect.delimiter == b' ' { end } else { self.skip_padding() };
        if self.text.as_bytes().get(next).is_some_and(|&byte| !self.ends_cell(byte)) {
            return Err((
                "text follows the quote that closes this cell; a quote inside one is doubled",
                start..end,
            ));
        }
        self.spans_lines |= memchr::memchr2(b'\n', b'\r', inner.as_bytes()).is_some();
        let text = if inner.contains('"') {
            Cow::Owned(inner.replace("\"\"", "\""))
        } else {
            Cow::Borrowed(inner)
        };
        Ok(Cell { text, place: start..end })
    }

    /// Moves past any padding, and gives the new position.
    #[inline]
    fn skip_padding(&mut self) -> usize {
        if !self.text.as_bytes().get(self.at).is_some_and(u8::is_ascii_graphic) {
            let is_padding =
                |c: char| PADDING.contains(&c) && (c, self.dialect.delimiter) != ('\t', b'\t');
            let end = self.text.len() - self.text[self.at..].trim_start_matches(is_padding).len();
            self.was_padded |= self.at < end;
            self.at = end;
        }
        self.at
    }

    #[inline]
    fn ends_cell(&self, byte: u8) -> bool {
        let delimiter = self.dialect.delimiter;
        byte == delimiter || byte == b'\n' || byte == b'\r' || (byte, delimiter) == (b'\t', b' ')
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn records(text: &str, delimiter: u8, quoting: Quoting) -> Vec<Vec<String>> {
        let dialect = Dialect { delimiter, quoting, has_comments: true };
        let (mut splitter, mut cells) = (Splitter::new(text, 0, dialect), Vec::new());
        let mut records = Vec::new();
        while splitter.record(&mut cells).unwrap() {
            records.push(cells.iter().map(|cell| cell.text.to_string()).collect());
        }
        records
    }

    #[test]
    fn any_cells_survive_quoting() {
        let mut rng = fastrand::Rng::with_seed(1);
        let pieces = ["a", "é", " ", ",", "\t", "\"", "\n", "#", "%"];
        for _ in 0..2000 {
            let cell = |rng: &mut fastrand::Rng| -> String {
                (0..rng.usize(..4)).map(|_| rng.choice(pieces).unwrap()).collect()
            };
            let row = |_| Vec::from_iter((0..rng.usize(1..4)).map(|_| cell(&mut rng)));
            let rows = Vec::from_iter((0..3).map(row));
            let delimiter = rng.choice([",", "\t", " "]).unwrap();
            let quoted = |cell: &String| format!("\"{}\"", cell.replace('"', "\"\""));
            let line = |row: &Vec<String>| Vec::from_iter(row.iter().map(quoted)).join(delimiter);
            let text = Vec::from_iter(rows.iter().map(line)).join("\n");
            assert_eq!(records(&text, delimiter.as_bytes()[0], Quoting::Strict), rows, "{text:?}");
        }
    }

    #[test]
    fn only_sure_comments_are_left_out() {
        let text = "% 2 3 3\n%%x\n# a\tb\n#1\tx\n% of all\t5\n%\tmod\n%";
        let kept = [["#1", "x"], ["% of all", "5"], ["%", "mod"]];
        assert_eq!(records(text, b'\t', Quoting::None), kept);
    }
}
