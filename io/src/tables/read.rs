//! This module opens a file or a pipe, unpacks and decodes it, and hands it to the reader of its format.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;
use tertium_core::Diagnostic;

use super::blocks::{BLOCK, Blocks};
use super::database::{self, Database};
use super::delimited::{self, Style};
use super::format::{Binary, Format, unzipped};
use super::table::{Loaded, Purpose, Settings, Table, Target, Text};
use super::types_file::{self, Spelling};
use super::workbook::Workbook;
use super::{foreign, json, matrix_market, parquet};
use crate::error::Error;
use crate::text::{self, Decoded};

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// This holds what is known of an input before its first byte is read.
#[derive(Clone, Copy)]
struct Input<'a> {
    name: &'a str,
    /// This is `None` where the content has to decide.
    format: Option<Format>,
    /// The input's name promises this format.
    promised: Option<Binary>,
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
    if path.is_dir() && Binary::by_name(path) == Some(Binary::Parquet) {
        return read_parts(path, targets, settings);
    }
    let (file, sheet) =
        database::split_off_table(path).map_or((path, None), |(file, it)| (file, Some(it)));
    let Some(binary) = Binary::of_file(file) else { return read_plain(path, targets, settings) };
    let loaded = settings.load(targets, |purpose| match (binary, sheet) {
        (Binary::Workbook, _) => Ok(open_workbook(file)?.table(sheet, purpose)?),
        (Binary::Parquet, None) => read_parquet(file, purpose),
        (Binary::Parquet, Some(table)) => {
            let message = format!("{} is one table, and has no `{table}` in it", file.display());
            Err(Diagnostic::error(message).into())
        }
    })?;
    Ok(Loaded { files: vec![file.to_owned()], ..loaded })
}

/// Reads a file from its start to its end, as a text, a gzipped file or a pipe is read.
fn read_plain(path: &Path, targets: &[Target], settings: Settings) -> Result<Loaded, Error> {
    let (name, format) = (path.display().to_string(), Format::by_name(path));
    let mut files = vec![path.to_owned()];
    let mut types = None;
    if format == Some(Format::Delimited(Style::Csv)) {
        let beside = types_file::path_beside(&unzipped(path));
        types = types_file::read(&beside)?;
        files.extend(types.is_some().then_some(beside));
    }
    let has_header = types.as_ref().is_some_and(|types| types.has_header);
    let settings = Settings { header: has_header.then_some(true).or(settings.header), ..settings };
    let input = Input {
        name: &name,
        format,
        promised: Binary::by_name(path),
        fallback: Style::EdgeList,
        spellings: types.as_ref().map(|types| &types.spellings[..]),
    };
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

/// Reads a table that is a folder of Parquet files, as Spark and Dask write one.
fn read_parts(folder: &Path, targets: &[Target], settings: Settings) -> Result<Loaded, Error> {
    let is_part = |path: &PathBuf| {
        !path.file_name().is_some_and(|it| it.to_string_lossy().starts_with(['.', '_']))
    };
    let files = Vec::from_iter(super::folder::paths_in(folder)?.into_iter().filter(is_part));
    let refusal = |why: &str| Diagnostic::error(format!("cannot read {}: {why}", folder.display()));
    if files.is_empty() {
        return Err(refusal("the folder has no parts").into());
    } else if files.iter().any(|path| path.is_dir()) {
        let hint = "save the table as one file, so that it has all its columns";
        return Err(refusal("it is a partitioned Parquet table").with_hint(hint).into());
    }
    let loaded = settings.load(targets, |purpose| {
        let mut all = Table::default();
        for path in &files {
            // The first rows decide which predicate all the parts are for.
            let fitting = all.rows.first().and_then(|rows| purpose.fitting(rows.width()));
            let candidates =
                if fitting.is_some() { fitting.as_slice() } else { purpose.candidates };
            let part = read_parquet(path, Purpose { candidates, ..purpose })?;
            all.rows.extend(part.rows);
            if all.warnings.is_empty() {
                (all.warnings, all.lints) = (part.warnings, part.lints);
            }
        }
        Ok(all)
    })?;
    Ok(Loaded { files, ..loaded })
}

fn read_parquet(path: &Path, purpose: Purpose) -> Result<Table, Error> {
    let file = File::open(path).map_err(|why| Error::io("read", path, &why))?;
    Ok(parquet::read_file(&path.display().to_string(), file, purpose)?)
}

pub(super) fn open_workbook(path: &Path) -> Result<Workbook, Error> {
    let bytes = std::fs::read(path).map_err(|why| Error::io("read", path, &why))?;
    Ok(Workbook::open(&path.display().to_string(), bytes)?)
}

/// Reads a table that has no file name, so that its content alone shows its format. Messages call it `name`.
pub(super) fn read_stream(
    name: &str,
    reader: &mut dyn Read,
    targets: &[Target],
    settings: Settings,
) -> Result<Loaded, Error> {
    let input =
        Input { name, format: None, promised: None, fallback: Style::Unnamed, spellings: None };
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
    let is_other = input.promised.is_some() || foreign::of_bytes(first.text.as_bytes()).is_some();
    if is_other || foreign::may_start_metis(first.text) {
        return None;
    }
    parse(input, first, Some(blocks), purpose).ok()?
}

/// Reads a whole input at once.
fn read_bytes(input: Input, bytes: Vec<u8>, purpose: Purpose) -> Result<Table, Diagnostic> {
    match Binary::by_content(&bytes) {
        Some(Binary::Parquet) => return parquet::read_bytes(input.name, bytes, purpose),
        Some(Binary::Workbook) => return Workbook::open(input.name, bytes)?.table(None, purpose),
        None => {}
    }
    if let Some(foreign) = foreign::of_bytes(&bytes) {
        return Err(foreign.refusal(input.name, Diagnostic::error("")));
    }
    // A failed export leaves an empty file or one with a damaged start, and neither is a table of text.
    if let Some(promised) = input.promised
        && (bytes.is_empty() || bytes.ends_with(b"PAR1") || bytes.windows(4).any(|it| it == [0; 4]))
    {
        let message =
            format!("cannot read {}: it is damaged, or is no {}", input.name, promised.name());
        return Err(Diagnostic::error(message));
    }
    let Decoded { text, note } = text::decode(input.name, bytes)?;
    let text = Text { name: input.name, text: &text, line: 1, cell_at: None };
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
