//! This module writes rows as CSV files that read back as the same atoms.

mod drafts;

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tertium_core::{Rows, Terms, Value};

use self::drafts::Drafts;
pub use self::drafts::InputFiles;
use super::delimited::header::{self, Verdict};
use super::delimited::split::PADDING;
use super::table::EMPTY_ROW;
use super::types_file::{self, Spelling, Survey};
use crate::error::Error;

/// A relation gives its rows in order, as often as it is asked.
pub trait Relation {
    /// Calls `visit` for each of the true (0) or the undefined (1) rows.
    fn each_row(
        &self,
        side: usize,
        visit: &mut dyn FnMut(&[Value]) -> io::Result<()>,
    ) -> io::Result<()>;
}

/// These are the rows of a relation in memory, in pairs of lists: the true rows, and the undefined ones.
pub struct Lists<'a>(pub Vec<&'a [Rows; 2]>, pub &'a Terms);

impl Relation for Lists<'_> {
    fn each_row(
        &self,
        side: usize,
        visit: &mut dyn FnMut(&[Value]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut values = Vec::new();
        self.0.iter().flat_map(|lists| lists[side].iter()).try_for_each(|row| {
            values.clear();
            values.extend(row.iter().map(|&word| self.1.value(word)));
            visit(&values)
        })
    }
}

/// Writes a file for each relation, which is listed by its name and arity, into `folder`. Nothing is put in place
/// unless all can be, and none of the `inputs` is replaced or removed.
pub fn write(
    folder: &Path,
    relations: &BTreeMap<(&str, usize), impl Relation>,
    inputs: &InputFiles,
) -> Result<(), Error> {
    fs::create_dir_all(folder).map_err(|error| Error::io("create", folder, &error))?;
    let mut drafts = Drafts::new(inputs);
    for (&(name, arity), relation) in relations {
        let is_shared = relations.range((name, 0)..=(name, usize::MAX)).count() > 1;
        let stem = if is_shared { format!("{name}.{arity}") } else { name.to_owned() };
        draft_table(&mut drafts, folder.join(format!("{stem}.csv")), (relation, 0), arity)?;
        draft_table(
            &mut drafts,
            folder.join(format!("{stem}.undefined.csv")),
            (relation, 1),
            arity,
        )?;
    }
    drafts.publish()
}

/// Drafts the table of one side of a relation, and its types file if the cells alone would not read back as these
/// rows. There is no table of undefined rows if there are none.
fn draft_table(
    drafts: &mut Drafts,
    path: PathBuf,
    (relation, side): (&dyn Relation, usize),
    arity: usize,
) -> Result<(), Error> {
    let (mut surveys, mut first_rows) = (vec![Survey::default(); arity], Vec::new());
    let survey = &mut |row: &[Value]| {
        surveys.iter_mut().zip(row).for_each(|(survey, value)| survey.see(value));
        if first_rows.len() <= header::EVIDENCE_ROWS {
            first_rows.push(row.to_vec());
        }
        Ok(())
    };
    relation.each_row(side, survey).map_err(|error| Error::io("write", &path, &error))?;
    let types = types_file::path_beside(&path);
    if side == 1 && first_rows.is_empty() {
        return drafts.remove(types).and_then(|()| drafts.remove(path));
    }
    let spellings = Vec::from_iter(surveys.into_iter().map(Survey::spelling));
    drafts
        .write(path, |out| relation.each_row(side, &mut |row| write_row(out, row, &spellings)))?;
    if spellings.iter().any(|&it| it != Spelling::Any) || starts_like_a_header(&first_rows) {
        drafts.write(types, |out| writeln!(out, "{}", types_file::line(&spellings)))
    } else {
        drafts.remove(types)
    }
}

/// Tells whether the reader would take the first row for a header. A types file then says that it is a fact.
fn starts_like_a_header(rows: &[Vec<Value>]) -> bool {
    let mut rows =
        rows.iter().map(|row| Vec::from_iter(row.iter().map(|it| Spelling::Any.cell(it))));
    let Some(first) = rows.next() else { return false };
    let first = Vec::from_iter(first.iter().map(|cell| &**cell));
    header::judge(&first, (0..first.len()).collect(), rows) == Verdict::Header
}

fn write_row(out: &mut impl Write, row: &[Value], spellings: &[Spelling]) -> io::Result<()> {
    for (column, (value, spelling)) in row.iter().zip(spellings).enumerate() {
        out.write_all(if column == 0 { b"" } else { b"," })?;
        match value.as_int() {
            Some(number) => write!(out, "{number}")?,
            None => write_cell(out, &spelling.cell(value))?,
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
