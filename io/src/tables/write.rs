//! Rows to CSV files, which are put in place only when all are complete.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tertium_core::{Rows, Terms, View, Word};

use super::EMPTY_ROW;
use super::sample::{PROOF, evidence_under};
use super::spelling::{self, Spelling, is_plain};
use super::split::PADDING;
use crate::error::Error;

/// For each name and arity: lists of true and of undefined rows.
type Files<'a> = BTreeMap<(&'a str, usize), Vec<&'a [Rows; 2]>>;

pub fn write(folder: &Path, files: &Files, terms: &Terms) -> Result<(), Error> {
    fs::create_dir_all(folder).map_err(|error| Error::io("create", folder, &error))?;
    let mut drafts = Drafts::default();
    for (&(name, arity), lists) in files {
        let is_shared = files.range((name, 0)..=(name, usize::MAX)).count() > 1;
        let stem = if is_shared { format!("{name}.{arity}") } else { name.to_owned() };
        for (side, suffix) in ["csv", "undefined.csv"].into_iter().enumerate() {
            let path = folder.join(format!("{stem}.{suffix}"));
            let rows = || lists.iter().flat_map(|list| list[side].iter());
            let spellings: Vec<Spelling> = (0..arity)
                .map(|column| spelling_of(rows().map(|row| row[column]), terms))
                .collect();
            if spellings.iter().any(|&spelling| spelling != Spelling::Any)
                || looks_like_header(rows().take(1 + PROOF), terms)
            {
                drafts.write(spelling::path_beside(&path), |out| {
                    writeln!(out, "{}", spelling::line(&spellings))
                })?;
            } else {
                drafts.stale.push(spelling::path_beside(&path));
            }
            if side == 0 || rows().next().is_some() {
                drafts.write(path, |out| {
                    rows().try_for_each(|row| write_row(out, row, &spellings, terms))
                })?;
            } else {
                drafts.stale.push(path);
            }
        }
    }
    drafts.publish()
}

fn spelling_of(words: impl Iterator<Item = Word>, terms: &Terms) -> Spelling {
    let (mut plain, mut strings) = (true, true);
    for value in words.map(|word| terms.value(word)) {
        plain &= is_plain(&value);
        strings &= matches!(value.view(), View::String(_));
    }
    match (plain, strings) {
        (true, _) => Spelling::Any,
        (_, true) => Spelling::String,
        _ => Spelling::Term,
    }
}

/// Whether the first row is all text above a column of numbers. The types file says that it is a fact.
fn looks_like_header<'a>(mut rows: impl Iterator<Item = &'a [Word]>, terms: &Terms) -> bool {
    let cell = |word: Word| Spelling::Any.cell(&terms.value(word)).into_owned();
    let first: Vec<String> = rows.next().into_iter().flatten().map(|&word| cell(word)).collect();
    let Some(is_evidence) = evidence_under(first.iter().map(String::as_str)) else { return false };
    let (mut columns, mut any) = (Vec::from_iter(0..first.len()), false);
    while let Some(row) = rows.next().filter(|_| !columns.is_empty()) {
        columns.retain(|&column| is_evidence(&cell(row[column])));
        any = true;
    }
    any && !columns.is_empty()
}

fn write_row(
    out: &mut impl Write,
    row: &[Word],
    spellings: &[Spelling],
    terms: &Terms,
) -> io::Result<()> {
    for (column, (&word, spelling)) in row.iter().zip(spellings).enumerate() {
        out.write_all(if column == 0 { b"" } else { b"," })?;
        let value = terms.value(word);
        match value.view() {
            View::Int(n) => write!(out, "{n}")?,
            _ => write_cell(out, &spelling.cell(&value))?,
        }
    }
    writeln!(out, "{}", if row.is_empty() { EMPTY_ROW } else { "" })
}

/// Quotes what could be read as a delimiter, a comment or padding, here or in a spreadsheet.
fn write_cell(out: &mut impl Write, text: &str) -> io::Result<()> {
    let is_special = text.contains(|c: char| matches!(c, ',' | ';' | '"') || c.is_control())
        || text.trim_matches(PADDING) != text
        || matches!(text, "" | EMPTY_ROW)
        || text.starts_with('#')
        || text.starts_with("sep=");
    if is_special {
        write!(out, "\"{}\"", text.replace('"', "\"\""))
    } else {
        out.write_all(text.as_bytes())
    }
}

/// Files under other names until they are published. Dropping them removes them.
#[derive(Default)]
struct Drafts {
    /// Each with its place.
    written: Vec<(PathBuf, PathBuf)>,
    /// What an earlier run may have left that would now say something false.
    stale: Vec<PathBuf>,
}

impl Drafts {
    fn write(
        &mut self,
        path: PathBuf,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), Error> {
        let draft = path.with_added_extension(format!("{}.partial", std::process::id()));
        self.written.push((draft.clone(), path.clone()));
        let write = || {
            let mut out = BufWriter::with_capacity(1 << 16, File::create(&draft)?);
            fill(&mut out)?;
            out.into_inner()?.sync_data()
        };
        write().map_err(|error| Error::io("write", &path, &error))
    }

    fn publish(self) -> Result<(), Error> {
        for (draft, path) in &self.written {
            fs::rename(draft, path).map_err(|error| Error::io("write", path, &error))?;
        }
        for path in self.stale.iter().filter(|path| path.exists()) {
            fs::remove_file(path).map_err(|error| Error::io("remove", path, &error))?;
        }
        Ok(())
    }
}

impl Drop for Drafts {
    fn drop(&mut self) {
        self.written.iter().for_each(|(draft, _)| _ = fs::remove_file(draft));
    }
}
