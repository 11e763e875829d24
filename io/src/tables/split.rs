//! Delimited text to records of cells.
//!
//! The `csv` crate would not do: it tells neither where a cell stands nor whether it was quoted, and it
//! reads on past an unclosed quote without a word.

use std::borrow::Cow;
use std::ops::Range;

use tertium_core::Diagnostic;

/// What is taken from around a cell, unless it is the delimiter.
pub(super) const PADDING: [char; 4] = [' ', '\t', '\u{a0}', '\u{feff}'];

#[derive(Clone)]
pub(super) struct Cell<'a> {
    /// Without its quotes, or the spaces around it.
    pub text: Cow<'a, str>,
    pub place: Range<usize>,
}

impl Cell<'_> {
    /// Whether nothing at all was written, not even quotes.
    pub fn is_blank(&self) -> bool {
        self.place.is_empty()
    }

    pub fn is_quoted(&self) -> bool {
        self.text.len() != self.place.len()
    }
}

/// From the first of the cells to the last.
pub(super) fn whole(cells: &[Cell]) -> Range<usize> {
    cells[0].place.start..cells[cells.len() - 1].place.end
}

/// What is wrong, and where.
pub(super) type Flaw = (Diagnostic, Range<usize>);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Quoting {
    None,
    /// As in RFC 4180.
    Strict,
    /// The same, but a cell that is not well quoted stands for itself.
    Lenient,
}

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    /// A space stands for any run of spaces and tabs. Then `#` starts a comment, and so does `%` at the start of a line.
    pub delimiter: u8,
    pub quoting: Quoting,
    /// Whether lines are left out that are [`is_remark`].
    pub has_remarks: bool,
}

/// Whether a line is a comment beyond doubt. `#ff0000` and `#1` may be data.
pub(super) fn is_remark(line: &str) -> bool {
    matches!(line.as_bytes(), [b'#'] | [b'#', b' ' | b'#' | b'\r' | b'\n', ..])
}

#[derive(Clone)]
pub(super) struct Splitter<'a> {
    text: &'a str,
    at: usize,
    pub dialect: Dialect,
    /// Whether a blank row came just before the last record.
    pub after_blank: bool,
    /// Whether a cell that was not well quoted has stood for itself.
    pub was_lenient: bool,
    /// Whether the last line ended in CRLF, and whether a cell of the present record has a CR.
    ends_in_crlf: bool,
    has_return: bool,
}

impl<'a> Splitter<'a> {
    pub fn new(text: &'a str, at: usize, dialect: Dialect) -> Splitter<'a> {
        Splitter {
            text,
            at,
            dialect,
            after_blank: false,
            was_lenient: false,
            ends_in_crlf: false,
            has_return: false,
        }
    }

    /// One for later lines of the same file.
    pub fn on<'b>(&self, text: &'b str) -> Splitter<'b> {
        Splitter { ends_in_crlf: self.ends_in_crlf, ..Splitter::new(text, 0, self.dialect) }
    }

    /// Reads the next record that is not blank into `cells`, and says whether there was one.
    pub fn record(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<bool, Flaw> {
        let (bytes, is_spaced) = (self.text.as_bytes(), self.dialect.delimiter == b' ');
        self.after_blank = false;
        while self.at < bytes.len() {
            cells.clear();
            let first = bytes.get(self.skip_padding());
            if matches!(first, Some(b'#' | b'%'))
                && (is_spaced || (self.dialect.has_remarks && is_remark(&self.text[self.at..])))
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
                } else if bytes.get(self.at) == Some(&self.dialect.delimiter) {
                    self.at += 1;
                    self.skip_padding();
                } else {
                    break;
                }
            }
            self.end_line();
            // Whatever gave the lines CRLF did so to those inside cells too.
            if std::mem::take(&mut self.has_return) && self.ends_in_crlf {
                cells
                    .iter_mut()
                    .for_each(|cell| cell.text = cell.text.replace("\r\n", "\n").into());
            }
            if !cells.iter().all(Cell::is_blank) {
                return Ok(true);
            }
            self.after_blank = true;
        }
        Ok(false)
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
                Err(_) if self.dialect.quoting == Quoting::Lenient => {
                    (self.at, self.was_lenient) = (start, true)
                }
                read => {
                    return read.map_err(|(why, place)| {
                        (Diagnostic::error("bad quoting").with_label(why), place)
                    });
                }
            }
        }
        self.at += rest.iter().position(|&byte| self.ends_cell(byte)).unwrap_or(rest.len());
        let mut text = &self.text[start..self.at];
        if !text.as_bytes().last().is_some_and(u8::is_ascii_graphic) {
            text = text.trim_end_matches(PADDING);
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
        self.has_return |= inner.contains('\r');
        let text = if inner.contains('"') {
            Cow::Owned(inner.replace("\"\"", "\""))
        } else {
            Cow::Borrowed(inner)
        };
        Ok(Cell { text, place: start..end })
    }

    #[inline]
    fn skip_padding(&mut self) -> usize {
        if !self.text.as_bytes().get(self.at).is_some_and(u8::is_ascii_graphic) {
            let is_padding =
                |c: char| PADDING.contains(&c) && (c, self.dialect.delimiter) != ('\t', b'\t');
            self.at = self.text.len() - self.text[self.at..].trim_start_matches(is_padding).len();
        }
        self.at
    }

    #[inline]
    fn ends_cell(&self, byte: u8) -> bool {
        let delimiter = self.dialect.delimiter;
        byte == delimiter || byte == b'\n' || byte == b'\r' || (byte, delimiter) == (b'\t', b' ')
    }
}
