//! Files to text: the one place that knows of encodings and line ends.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};

use crate::{Diagnostic, Error};

pub(crate) fn read_file(path: &Path) -> Result<String, Error> {
    let file = std::fs::File::open(path).map_err(|error| Error::io("read", path, &error))?;
    read(&path.display().to_string(), file)
}

/// Reads UTF-8, or UTF-16 with a byte-order mark. If lines end in CR alone, they get LF instead.
pub(crate) fn read(name: &str, mut reader: impl Read) -> Result<String, Error> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).map_err(|error| Error::io("read", Path::new(name), &error))?;
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or((UTF_8, 0));
    bytes.drain(..mark);
    let decoded = match encoding == UTF_8 {
        true => String::from_utf8(bytes)
            .map_err(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()),
        false => match encoding.decode_without_bom_handling(&bytes) {
            (text, false) => Ok(text.into_owned()),
            (text, true) => Err(text.into_owned()),
        },
    };
    match decoded {
        Ok(text) if text.contains('\0') => Err(not_text(name, &text, '\0', encoding)),
        Ok(text) if text.contains('\n') => Ok(text),
        Ok(text) => Ok(text.replace('\r', "\n")),
        Err(text) => Err(not_text(name, &text, char::REPLACEMENT_CHARACTER, encoding)),
    }
}

fn not_text(name: &str, text: &str, culprit: char, encoding: &'static Encoding) -> Error {
    let at = text.find(culprit).unwrap_or(0);
    Diagnostic::error(format!("{name} is not {} text", encoding.name()))
        .with_place(name, text, 1, at..at + culprit.len_utf8())
        .with_hint("save it as UTF-8, or as UTF-16 with a byte-order mark")
        .into()
}
