//! This module turns bytes into text. It is the one place that knows of encodings, for tables, programs and
//! streams alike.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tertium_core::diagnostic::{Diagnostic, line_ends};

/// A line of a program, a table or a stream may have at most this many bytes.
pub const MAX_LINE: usize = 1 << 27;

/// This many bytes are read between two looks at the length of a line.
const BLOCK: u64 = 1 << 20;

pub struct Decoded {
    pub text: String,
    /// There is a note if the encoding had to be guessed.
    pub note: Option<Diagnostic>,
}

pub fn line_too_long(name: &str, line: usize, start: &str) -> Diagnostic {
    Diagnostic::error("line is too long")
        .with_label(format!("the limit is {} MiB", MAX_LINE >> 20))
        .with_place(name, start, line, 0..1)
}

/// Reads to the end. An input that never ends a line is refused as soon as the line passes the limit.
pub fn read_all(name: &str, mut reader: impl Read) -> Result<Vec<u8>, Diagnostic> {
    let (mut bytes, mut line_start) = (Vec::new(), 0);
    loop {
        let before = bytes.len();
        let count = (reader.by_ref().take(BLOCK).read_to_end(&mut bytes))
            .map_err(|error| Diagnostic::error(format!("cannot read {name}: {error}")))?;
        let block = &bytes[before..];
        if before + memchr::memchr2(b'\n', b'\r', block).unwrap_or(count) - line_start > MAX_LINE {
            let start = String::from_utf8_lossy(&bytes[line_start..][..80]);
            return Err(line_too_long(name, 1 + line_ends(&bytes[..line_start]), &start));
        }
        line_start = memchr::memrchr2(b'\n', b'\r', block).map_or(line_start, |at| before + at + 1);
        if count == 0 {
            return Ok(bytes);
        }
    }
}

/// UTF-16 is known by its byte-order mark, or else by the zero byte of a first character that is Latin.
fn wide_encoding(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Tells whether some of the bytes were surely written as UTF-8 beyond ASCII. If others are not UTF-8, the text
/// is damaged or mixed, and no code page would read all of it rightly.
fn has_utf8(bytes: &[u8]) -> bool {
    let mut runs =
        bytes.utf8_chunks().flat_map(|chunk| chunk.valid().split(|c: char| c.is_ascii()));
    runs.any(|run| !run.is_empty() && !is_accident(run))
}

/// Tells whether a run of valid UTF-8 is as likely a letter and the punctuation after it in Windows-1252. The
/// bytes of `ß“` and of `é »` with a no-break space each make one character of UTF-8.
fn is_accident(run: &str) -> bool {
    // These are the quotes, dashes, signs and the letters `ŠšŽž` of Windows-1252.
    const FOLLOWERS: &[u8] =
        b"\x80\x85\x8a\x8b\x8e\x91\x92\x93\x94\x96\x97\x99\x9a\x9b\x9e\xa0\xa9\xab\xad\xae\xb0\xb2\xb3\xb4\xb7\xbb\xbc\xbd\xbe";
    // Nearly all Western text in UTF-8 starts its characters with these bytes, so they are never accidents.
    const COMMON_IN_UTF8: &[u8] = b"\xc2\xc3\xe2\xef";
    let [first, ref rest @ ..] = *run.as_bytes() else { return false };
    run.chars().count() == 1
        && !COMMON_IN_UTF8.contains(&first)
        && rest.iter().all(|byte| FOLLOWERS.contains(byte))
}

fn guessed(name: &str, text: &str, line: usize) -> Diagnostic {
    let at = text.find(|c: char| !c.is_ascii()).unwrap_or(0);
    Diagnostic::note("this is not UTF-8, and is read as Windows-1252")
        .with_hint("if it is in another code page, save it as UTF-8")
        .with_place(name, text, line, at..at)
}

fn not_text(
    name: &str,
    text: &str,
    line: usize,
    culprit: char,
    encoding: &'static Encoding,
) -> Diagnostic {
    let at = text.find(culprit).unwrap_or(0);
    Diagnostic::error(format!("{name} is not {} text", encoding.name()))
        .with_place(name, text, line, at..at + culprit.len_utf8())
        .with_hint("save it as UTF-8")
}

/// Decodes what starts at `line` of the input `name`. With `may_guess`, what is not UTF-8 is read as Windows-1252.
fn decode_as(
    name: &str,
    line: usize,
    bytes: Vec<u8>,
    wide: Option<&'static Encoding>,
    may_guess: bool,
) -> Result<Decoded, Diagnostic> {
    let damaged =
        |text: &str, encoding| not_text(name, text, line, char::REPLACEMENT_CHARACTER, encoding);
    let (mut text, note) = match wide {
        Some(encoding) => match encoding.decode_without_bom_handling(&bytes) {
            (text, false) => (text.into_owned(), None),
            (text, true) => return Err(damaged(&text, encoding)),
        },
        None => match String::from_utf8(bytes) {
            Ok(text) => (text, None),
            Err(error) if !may_guess || has_utf8(error.as_bytes()) => {
                return Err(damaged(&String::from_utf8_lossy(error.as_bytes()), UTF_8));
            }
            Err(error) => {
                let text =
                    WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned();
                let note = guessed(name, &text, line);
                (text, Some(note))
            }
        },
    };
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    Ok(Decoded { text, note })
}

/// Decodes a whole file. If its lines end in CR alone, they get LF instead.
pub fn decode(name: &str, bytes: Vec<u8>) -> Result<Decoded, Diagnostic> {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(Diagnostic::error(format!("{name} is in UTF-32, which is not supported"))
            .with_hint("save it as UTF-8"));
    }
    let wide = wide_encoding(&bytes);
    let Decoded { mut text, note } = decode_as(name, 1, bytes, wide, true)?;
    if text.contains('\0') {
        return Err(not_text(name, &text, 1, '\0', wide.unwrap_or(UTF_8)));
    }
    // DOS marks the end of a file with Ctrl-Z.
    if text.ends_with('\x1a') {
        text.pop();
    }
    Ok(Decoded { text: if text.contains('\n') { text } else { text.replace('\r', "\n") }, note })
}

/// This reads the lines of a stream. Each is given as soon as it ends: at its CR, without waiting to see whether LF
/// follows.
pub struct Lines<R> {
    reader: io::Chain<io::Cursor<Vec<u8>>, R>,
    wide: Option<&'static Encoding>,
    count: usize,
    after_return: bool,
    /// This is true once a line has shown the stream to be UTF-8.
    is_utf8: bool,
    /// This is true once a line was read as Windows-1252, which is noted only the first time.
    has_guessed: bool,
}

impl<R: BufRead> Lines<R> {
    /// Waits for the first two bytes, which tell the encoding.
    pub fn open(mut reader: R) -> io::Result<Lines<R>> {
        let mut start = Vec::new();
        reader.by_ref().take(2).read_to_end(&mut start)?;
        let (wide, reader) = (wide_encoding(&start), io::Cursor::new(start).chain(reader));
        Ok(Lines {
            reader,
            wide,
            count: 0,
            after_return: false,
            is_utf8: false,
            has_guessed: false,
        })
    }

    /// Gives the next line, or what is wrong with it. After a bad line, the stream can go on.
    pub fn line(&mut self, name: &str) -> io::Result<Option<Result<Decoded, Diagnostic>>> {
        let mut bytes = Vec::new();
        let is_ended = match self.wide {
            Some(encoding) => self.wide_line(encoding, &mut bytes)?,
            None => self.narrow_line(&mut bytes)?,
        };
        if !is_ended && bytes.is_empty() {
            return Ok(None);
        }
        self.count += 1;
        if bytes.len() > MAX_LINE {
            let start: Cow<str> = self.wide.unwrap_or(UTF_8).decode(&bytes[..80]).0;
            return Ok(Some(Err(line_too_long(name, self.count, &start))));
        }
        self.is_utf8 |= !bytes.is_ascii()
            && !self.has_guessed
            && (str::from_utf8(&bytes).is_ok() || has_utf8(&bytes));
        let mut line = decode_as(name, self.count, bytes, self.wide, !self.is_utf8);
        if let Ok(Decoded { note, .. }) = &mut line
            && note.is_some()
            && std::mem::replace(&mut self.has_guessed, true)
        {
            *note = None;
        }
        Ok(Some(line))
    }

    /// Reads a line, of which it keeps just enough to tell that it is too long, and says whether it had an end.
    fn narrow_line(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        loop {
            let buffer = match self.reader.fill_buf() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                result => result?,
            };
            if buffer.is_empty() {
                return Ok(false);
            }
            if std::mem::take(&mut self.after_return) && buffer[0] == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let length = end.unwrap_or(buffer.len());
            line.extend_from_slice(&buffer[..length.min(MAX_LINE + 1 - line.len())]);
            self.after_return = buffer.get(length) == Some(&b'\r');
            self.reader.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                return Ok(true);
            }
        }
    }

    fn wide_line(&mut self, encoding: &'static Encoding, line: &mut Vec<u8>) -> io::Result<bool> {
        let mut unit = Vec::with_capacity(2);
        loop {
            unit.clear();
            self.reader.by_ref().take(2).read_to_end(&mut unit)?;
            let [first, second] = unit[..] else {
                line.extend(unit);
                return Ok(false);
            };
            let [low, high] = if encoding == UTF_16LE { [first, second] } else { [second, first] };
            match ([low, high], std::mem::replace(&mut self.after_return, [low, high] == *b"\r\0"))
            {
                ([b'\n', 0], true) => {}
                ([b'\n' | b'\r', 0], _) => return Ok(true),
                _ if line.len() <= MAX_LINE => line.extend([first, second]),
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8]) -> Result<String, String> {
        let result = decode("t", bytes.to_vec());
        result.map(|decoded| decoded.text).map_err(|error| error.message().to_owned())
    }

    #[test]
    fn windows_1252_is_read_even_where_some_of_it_is_valid_utf8() {
        for text in [
            "Müller „Gruß“",
            "«\u{a0}café\u{a0}»",
            "“CAFÉ” é",
            "Müller, Spaß… NESTLÉ® à\u{a0}«\u{a0}",
            "”PÅ” ö",
            "VÝŠE é",
            "é 3×½",
        ] {
            let (bytes, _, has_errors) = WINDOWS_1252.encode(text);
            assert!(!has_errors && bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()));
            assert_eq!(decoded(&bytes).as_deref(), Ok(text));
        }
    }

    #[test]
    fn utf8_with_a_stray_byte_is_refused() {
        for text in ["é", "Zoë", "Łódź", "Москва", "東京", "it’s", "Ελλάδα", "\u{feff}a", "🙂"]
        {
            let bytes = [text.as_bytes(), b" caf\xe9"].concat();
            assert_eq!(decoded(&bytes), Err("t is not UTF-8 text".to_owned()), "{text}");
        }
    }
}
