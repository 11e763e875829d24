//! This module opens a file or a pipe, unpacks and decodes it, and hands it to the reader of its format.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use tertium_core::Diagnostic;

use super::blocks::{BLOCK, Blocks};
use super::database::{self, Database};
use super::delimited::{self, Style};
use super::format::{Format, unzipped};
use super::table::{Loaded, Purpose, Settings, Table, Target, Text};
use super::types_file::{self, Spelling};
use super::{foreign, json, matrix_market};
use crate::error::Error;
use crate::text::{self, Decoded};

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// This holds what is known of an input before its first byte is read.
#[derive(Clone, Copy)]
struct Input<'a> {
    name: &'a str,
    /// This is `None` where the content has to decide.
    format: Option<Format>,
    /// The input is read in this style if its content shows no other format.
    fallback: Style,
    /// These come from the `.types` file beside a table that `write` made.
    spellings: Option<&'a [Spelling]>,
}

/// Reads a file into the one of the `targets` that it fits.
pub(super) fn read_file(
    path: &Path,
    targets: &[Target],
    settings: Settings,
) -> Result<Loaded, Error> {
    // Even a file of a folder may be a database, and closing one as a plain file would drop its locks.
    if let Some((file, table)) = database::locate(path) {
        return Database::read(file, |database| database.load(table, targets, settings));
    }
    let (name, format) = (path.display().to_string(), Format::by_name(path));
    let mut files = vec![path.to_owned()];
    let mut spellings = None;
    if format == Some(Format::Delimited(Style::Csv)) {
        let types = types_file::path_beside(&unzipped(path));
        spellings = types_file::read(&types)?;
        files.extend(spellings.is_some().then_some(types));
    }
    let input =
        Input { name: &name, format, fallback: Style::EdgeList, spellings: spellings.as_deref() };
    let open = || File::open(path).and_then(unpacked).map_err(|why| Error::io("read", path, &why));
    let is_large =
        path.metadata().is_ok_and(|file| file.is_file() && file.len() > 2 * BLOCK as u64);
    let loaded = settings.load(targets, |purpose| -> Result<Table, Error> {
        if is_large {
            let blocks = Blocks::new(&name, Box::new(open()?), BLOCK, settings.should_stop);
            if let Some(table) = read_in_blocks(input, &blocks, purpose) {
                return Ok(table);
            }
            settings.check()?;
        }
        Ok(read_bytes(input, text::read_all(&name, open()?)?, purpose)?)
    })?;
    Ok(Loaded { files, ..loaded })
}

/// Reads a table that has no file name, so that its content alone shows its format. Messages call it `name`.
pub(super) fn read_stream(
    name: &str,
    reader: &mut dyn Read,
    targets: &[Target],
    settings: Settings,
) -> Result<Loaded, Error> {
    let input = Input { name, format: None, fallback: Style::Unnamed, spellings: None };
    let reader = unpacked(reader).map_err(|why| Error::io("read", Path::new(name), &why))?;
    // A stream cannot be read twice, so all of it is kept in case the block reader declines.
    let bytes = text::read_all(name, reader)?;
    settings.load(targets, |purpose| {
        if bytes.len() > 2 * BLOCK {
            let blocks = Blocks::new(name, Box::new(&bytes[..]), BLOCK, settings.should_stop);
            if let Some(table) = read_in_blocks(input, &blocks, purpose) {
                return Ok(table);
            }
            settings.check()?;
        }
        Ok(read_bytes(input, bytes, purpose)?)
    })
}

/// This reader gives the bytes of another, which it unpacks if they are gzipped.
enum Unpacked<R> {
    Plain(R),
    Gzip(Box<MultiGzDecoder<R>>),
}

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        match self {
            Unpacked::Plain(reader) => reader.read(buffer),
            Unpacked::Gzip(reader) => reader.read(buffer),
        }
    }
}

fn unpacked<R: Read>(mut reader: R) -> std::io::Result<Unpacked<impl Read>> {
    let mut start = Vec::new();
    reader.by_ref().take(GZIP_MAGIC.len() as u64).read_to_end(&mut start)?;
    let is_gzip = start == GZIP_MAGIC;
    let whole = Cursor::new(start).chain(reader);
    Ok(match is_gzip {
        true => Unpacked::Gzip(Box::new(MultiGzDecoder::new(whole))),
        false => Unpacked::Plain(whole),
    })
}

/// Tries the fast path for large inputs. On `None`, [`read_bytes`] gives the table or the error.
fn read_in_blocks(input: Input, blocks: &Blocks, purpose: Purpose) -> Option<Table> {
    let mut buffer = Vec::new();
    let first = blocks.next(&mut buffer)?;
    if foreign::of_bytes(first.text.as_bytes()).is_some() || foreign::may_start_metis(first.text) {
        return None;
    }
    parse(input, first, Some(blocks), purpose).ok()?
}

/// Reads a whole input at once.
fn read_bytes(input: Input, bytes: Vec<u8>, purpose: Purpose) -> Result<Table, Diagnostic> {
    if let Some(foreign) = foreign::of_bytes(&bytes) {
        return Err(foreign.refusal(input.name, Diagnostic::error("")));
    }
    let Decoded { text, note } = text::decode(input.name, bytes)?;
    let text = Text { name: input.name, text: &text, line: 1 };
    let mut table = parse(input, text, None, purpose)?.unwrap_or_default();
    table.warnings.splice(..0, note);
    // A failed export leaves an empty file. An empty `.facts` file is ordinary, and so is one that `write` made.
    let is_declared = purpose.candidates.iter().all(|schema| !schema.columns.is_empty());
    let is_suspect = input.fallback == Style::Unnamed
        || (is_declared && input.format != Some(Format::Delimited(Style::Facts)));
    if is_suspect && text.text.trim().is_empty() {
        table.warnings.push(Diagnostic::note(format!("{} is empty", input.name)));
    }
    Ok(table)
}

/// Calls the reader of the input's format. The `text` is the whole input unless there is a `rest`, in which
/// case the reader may decline with `None`.
fn parse(
    input: Input,
    text: Text,
    rest: Option<&Blocks>,
    purpose: Purpose,
) -> Result<Option<Table>, Diagnostic> {
    let format = input.format.unwrap_or_else(|| Format::by_content(text.text, input.fallback));
    let read = match format {
        Format::Delimited(style) => delimited::read(text, rest, style, input.spellings, purpose),
        Format::Json => json::read(text, rest, purpose),
        Format::MatrixMarket => matrix_market::read(text, rest, purpose),
    };
    let foreign = foreign::of_text(text.text, format).filter(|_| input.spellings.is_none());
    match (read, foreign) {
        (read, None) => read.map_err(|error| foreign::with_suspicion(error, input.name, text.text)),
        (Err(error), Some(foreign)) => Err(foreign.refusal(input.name, error)),
        (Ok(_), Some(foreign)) if foreign.is_certain && purpose.header != Some(false) => {
            Err(foreign.refusal(input.name, Diagnostic::error("")))
        }
        (Ok(mut table), Some(foreign)) => {
            if let Some(table) = &mut table {
                table.warnings.insert(0, foreign.warning(input.name));
            }
            Ok(table)
        }
    }
}

#[cfg(test)]
mod tests;
