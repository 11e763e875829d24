//! This module writes rows as CSV or Parquet files that read back as the same atoms.

mod csv;
mod drafts;
mod survey;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use tertium_core::{Rows, Terms, Value};

use self::drafts::Drafts;
pub use self::drafts::InputFiles;
pub(super) use self::survey::Survey;
use super::delimited::header::EVIDENCE_ROWS;
use super::{parquet, types_file};
use crate::error::Error;

/// This says in which form tables are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableFormat {
    /// Each file is `<name>.csv`, and has nothing but rows.
    #[default]
    Csv,
    /// Each file is `<name>.csv`, and starts with the names of its columns.
    CsvWithHeader,
    /// Each file is `<name>.parquet`, and has typed columns. This is refused without the feature `parquet`.
    Parquet,
}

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

/// A side is the true (0) or the undefined (1) rows of a relation.
#[derive(Clone, Copy)]
pub(super) struct Side<'a>(&'a dyn Relation, usize);

impl Side<'_> {
    pub fn each(self, visit: &mut dyn FnMut(&[Value]) -> io::Result<()>) -> io::Result<()> {
        self.0.each_row(self.1, visit)
    }
}

/// This says where and how tables are written.
pub struct Output<'a> {
    pub folder: &'a Path,
    pub format: TableFormat,
    /// This gives the names of the columns of the relation that has a name and an arity.
    pub headings: &'a dyn Fn(&str, usize) -> Vec<String>,
    /// None of these files is replaced or removed.
    pub inputs: &'a InputFiles,
}

/// Writes a file for each relation, which is listed by its name and arity. Nothing is put in place unless all can be.
pub fn write(
    relations: &BTreeMap<(&str, usize), impl Relation>,
    output: Output,
) -> Result<(), Error> {
    let Output { folder, format, headings, inputs } = output;
    fs::create_dir_all(folder).map_err(|error| Error::io("create", folder, &error))?;
    let ending = if format == TableFormat::Parquet { "parquet" } else { "csv" };
    let mut drafts = Drafts::new(inputs);
    for (&(name, arity), relation) in relations {
        let is_shared = relations.range((name, 0)..=(name, usize::MAX)).count() > 1;
        let stem = if is_shared { format!("{name}.{arity}") } else { name.to_owned() };
        let names = headings(name, arity);
        for (side, infix) in ["", ".undefined"].into_iter().enumerate() {
            let path = folder.join(format!("{stem}{infix}.{ending}"));
            draft_table(&mut drafts, (path, format), Side(relation, side), &names)?;
        }
    }
    drafts.publish()
}

/// Drafts the table of some rows, whose columns have these `names`. There is no table of undefined rows if there are
/// none.
fn draft_table(
    drafts: &mut Drafts,
    (path, format): (PathBuf, TableFormat),
    rows: Side,
    names: &[String],
) -> Result<(), Error> {
    let (mut surveys, mut first_rows) = (vec![Survey::default(); names.len()], Vec::new());
    let survey = &mut |row: &[Value]| {
        surveys.iter_mut().zip(row).for_each(|(survey, value)| survey.see(value));
        if first_rows.len() <= EVIDENCE_ROWS {
            first_rows.push(row.to_vec());
        }
        Ok(())
    };
    rows.each(survey).map_err(|error| Error::io("write", &path, &error))?;
    if rows.1 == 1 && first_rows.is_empty() {
        if format != TableFormat::Parquet {
            drafts.remove(types_file::path_beside(&path))?;
        }
        return drafts.remove(path);
    }
    match format {
        TableFormat::Csv => csv::draft(drafts, path, rows, None, (&surveys, &first_rows)),
        TableFormat::CsvWithHeader => {
            csv::draft(drafts, path, rows, Some(names), (&surveys, &first_rows))
        }
        #[cfg(feature = "parquet")]
        TableFormat::Parquet => {
            drafts.write(path, |out| parquet::write(out, rows, names, &surveys))
        }
        #[cfg(not(feature = "parquet"))]
        TableFormat::Parquet => Err(parquet::unwritable(&path.display().to_string()).into()),
    }
}
