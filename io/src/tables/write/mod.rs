//! This module writes rows as CSV files that read back as the same atoms.

mod drafts;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tertium_core::{Rows, Terms, Word};

use self::drafts::Drafts;
pub use self::drafts::InputFiles;
use super::delimited::header::{self, Verdict};
use super::delimited::split::PADDING;
use super::table::EMPTY_ROW;
use super::types_file::{self, Spelling};
use crate::error::Error;

/// This maps each name and arity to pairs of lists: the true rows, and the undefined ones.
type Relations<'a> = BTreeMap<(&'a str, usize), Vec<&'a [Rows; 2]>>;

/// Writes a file for each relation into `folder`. Nothing is put in place unless all can be, and none of
/// the `inputs` is replaced or removed.
pub fn write(
    folder: &Path,
    relations: &Relations,
    terms: &Terms,
    inputs: &InputFiles,
) -> Result<(), Error> {
    fs::create_dir_all(folder).map_err(|error| Error::io("create", folder, &error))?;
    let mut drafts = Drafts::new(inputs);
    for (&(name, arity), lists) in relations {
        let is_shared = relations.range((name, 0)..=(name, usize::MAX)).count() > 1;
        let stem = if is_shared { format!("{name}.{arity}") } else { name.to_owned() };
        let true_rows = Vec::from_iter(lists.iter().map(|[true_rows, _]| true_rows));
        draft_table(&mut drafts, folder.join(format!("{stem}.csv")), &true_rows, arity, terms)?;

        let path = folder.join(format!("{stem}.undefined.csv"));
        let undefined = Vec::from_iter(lists.iter().map(|[_, undefined]| undefined));
        if undefined.iter().all(|rows| rows.is_empty()) {
            drafts.remove(types_file::path_beside(&path))?;
            drafts.remove(path)?;
        } else {
            draft_table(&mut drafts, path, &undefined, arity, terms)?;
        }
    }
    drafts.publish()
}

/// Drafts one table, and its types file if the cells alone would not read back as these rows.
fn draft_table(
    drafts: &mut Drafts,
    path: PathBuf,
    lists: &[&Rows],
    arity: usize,
    terms: &Terms,
) -> Result<(), Error> {
    let rows = || lists.iter().flat_map(|rows| rows.iter());
    let spelling = |column: usize| Spelling::of(rows().map(|row| terms.value(row[column])));
    let spellings = Vec::from_iter((0..arity).map(spelling));
    let types = types_file::path_beside(&path);
    drafts.write(path, |out| rows().try_for_each(|row| write_row(out, row, &spellings, terms)))?;
    if spellings.iter().any(|&it| it != Spelling::Any) || starts_like_a_header(rows(), terms) {
        drafts.write(types, |out| writeln!(out, "{}", types_file::line(&spellings)))
    } else {
        drafts.remove(types)
    }
}

/// Tells whether the reader would take the first row for a header. A types file then says that it is a fact.
fn starts_like_a_header<'a>(mut rows: impl Iterator<Item = &'a [Word]>, terms: &Terms) -> bool {
    let cell = |&word: &Word| Cow::Owned(Spelling::Any.cell(&terms.value(word)).into_owned());
    let cells = |row: &[Word]| Vec::from_iter(row.iter().map(cell));
    let Some(first) = rows.next().map(cells) else { return false };
    let first = Vec::from_iter(first.iter().map(|cell| &**cell));
    header::judge(&first, (0..first.len()).collect(), rows.map(cells)) == Verdict::Header
}

fn write_row(
    out: &mut impl Write,
    row: &[Word],
    spellings: &[Spelling],
    terms: &Terms,
) -> io::Result<()> {
    for (column, (&word, spelling)) in row.iter().zip(spellings).enumerate() {
        out.write_all(if column == 0 { b"" } else { b"," })?;
        match terms.as_int(word) {
            Some(number) => write!(out, "{number}")?,
            None => write_cell(out, &spelling.cell(&terms.value(word)))?,
        }
    }
    writeln!(out, "{}", if row.is_empty() { EMPTY_ROW } else { "" })
}

/// Quotes a cell that could be read as having a delimiter, a comment or padding, here or in a spreadsheet.
fn write_cell(out: &mut impl Write, text: &str) -> io::Result<()> {
    let is_special = text.contains(|c: char| matches!(c, ',' | ';' | '"') || c.is_control())
        || text.trim_matches(PADDING) != text
        || matches!(text, "" | EMPTY_ROW)
        || text.starts_with(['#', '%'])
        || text.starts_with("sep=");
    if is_special {
        write!(out, "\"{}\"", text.replace('"', "\"\""))
    } else {
        out.write_all(text.as_bytes())
    }
}
