//! Delimited text to records of cells.
//!
//! The `csv` crate would not do: it tells neither where a cell stands nor whether it was quoted, and it
//! reads on past an unclosed quote without a word.

use std::borrow::Cow;
use std::ops::Range;

pub(super) struct Cell<'a> {
    /// Without its quotes, or the spaces around it.
    pub text: Cow<'a, str>,
    pub place: Range<usize>,
}

/// What is wrong, and where.
pub(super) type Flaw = (&'static str, Range<usize>);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Quoting {
    None,
    /// As in RFC 4180.
    Strict,
    /// The same, but a cell that is not well quoted stands for itself.
    Lenient,
}

#[derive(Clone)]
pub(super) struct Splitter<'a> {
    text: &'a str,
    at: usize,
    delimiter: u8,
    quoting: Quoting,
}

impl<'a> Splitter<'a> {
    pub fn new(text: &'a str, delimiter: u8, quoting: Quoting) -> Splitter<'a> {
        Splitter { text, at: 0, delimiter, quoting }
    }

    /// Reads the next record that is not blank into `cells`, and says whether there was one.
    pub fn record(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<bool, Flaw> {
        while self.at < self.text.len() {
            cells.clear();
            loop {
                cells.push(self.cell()?);
                self.at += 1;
                if self.text.as_bytes().get(self.at - 1) != Some(&self.delimiter) {
                    break;
                }
            }
            if cells.iter().any(|cell| !cell.place.is_empty()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Reads up to the delimiter or line end after a cell.
    #[inline]
    fn cell(&mut self) -> Result<Cell<'a>, Flaw> {
        let bytes = self.text.as_bytes();
        let start = self.skip_spaces();
        if self.quoting != Quoting::None && bytes.get(start) == Some(&b'"') {
            match self.quoted() {
                Err(_) if self.quoting == Quoting::Lenient => self.at = start,
                read => return read,
            }
        }
        self.at += bytes[start..]
            .iter()
            .position(|&byte| self.ends_cell(byte))
            .unwrap_or(bytes.len() - start);
        let mut end = self.at;
        while end > start && bytes[end - 1] == b' ' {
            end -= 1;
        }
        Ok(Cell { text: Cow::Borrowed(&self.text[start..end]), place: start..end })
    }

    fn quoted(&mut self) -> Result<Cell<'a>, Flaw> {
        let start = self.at;
        // A doubled quote reads as a closing one and an opening one.
        while self.text[self.at..].starts_with('"') {
            let length = self.text[self.at + 1..]
                .find('"')
                .ok_or(("this quote is never closed", start..start + 1))?;
            self.at += length + 2;
        }
        let (end, inner) = (self.at, &self.text[start + 1..self.at - 1]);
        let next = self.skip_spaces();
        if self.text.as_bytes().get(next).is_some_and(|&byte| !self.ends_cell(byte)) {
            return Err((
                "text follows the quote that closes this cell; a quote inside one is doubled",
                start..end,
            ));
        }
        let text = if inner.contains('"') {
            Cow::Owned(inner.replace("\"\"", "\""))
        } else {
            Cow::Borrowed(inner)
        };
        Ok(Cell { text, place: start..end })
    }

    #[inline]
    fn skip_spaces(&mut self) -> usize {
        while self.text.as_bytes().get(self.at) == Some(&b' ') {
            self.at += 1;
        }
        self.at
    }

    #[inline]
    fn ends_cell(&self, byte: u8) -> bool {
        byte == self.delimiter || byte == b'\n' || byte == b'\r'
    }
}
