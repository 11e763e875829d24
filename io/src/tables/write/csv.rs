//! This is the writer of CSV files.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::PathBuf;

use tertium_core::Value;

use super::drafts::Drafts;
use super::{Side, Survey};
use crate::error::Error;
use crate::tables::delimited::header::{self, Verdict};
use crate::tables::delimited::split::PADDING;
use crate::tables::table::EMPTY_ROW;
use crate::tables::types_file::{self, Form, Spelling, Types, guarded};

/// Drafts a table, and its types file if the cells alone would not read back as these rows.
pub(super) fn draft(
    drafts: &mut Drafts,
    path: PathBuf,
    rows: Side,
    header: Option<&[String]>,
    (surveys, first_rows): (&[Survey], &[Vec<Value>]),
) -> Result<(), Error> {
    let header = header.filter(|names| !names.is_empty());
    let types = Types {
        spellings: surveys.iter().map(Survey::spelling).collect(),
        has_header: header.is_some(),
    };
    let types_path = types_file::path_beside(&path);
    drafts.write(path, |out| {
        if let Some(names) = header {
            writeln!(out, "{}", names.join(","))?;
        }
        rows.each(&mut |row| write_row(out, row, &types.spellings))
    })?;
    let is_plain = !types.has_header && types.spellings.iter().all(|&it| it == Spelling::ANY);
    if is_plain && !starts_like_a_header(first_rows) {
        drafts.remove(types_path)
    } else {
        drafts.write(types_path, |out| write!(out, "{types}"))
    }
}

/// Tells whether a reader could take the first row for a header. A types file then says that it is a fact.
fn starts_like_a_header(rows: &[Vec<Value>]) -> bool {
    fn cells(row: &[Value]) -> Vec<Cow<'_, str>> {
        row.iter().map(|value| guarded(Form::Any.text(value))).collect()
    }
    let Some((first, below)) = rows.split_first() else { return false };
    let first = cells(first);
    let first = Vec::from_iter(first.iter().map(|cell| &**cell));
    let is_header = |numeric: &dyn Fn(usize) -> bool| {
        let columns = (0..first.len()).collect();
        header::judge(&first, columns, numeric, below.iter().map(|row| cells(row)))
            == Verdict::Header
    };
    // The program that reads the table may compute with any of its columns.
    is_header(&|_| false) || (0..first.len()).any(|one| is_header(&|column| column == one))
}

fn write_row(out: &mut impl Write, row: &[Value], spellings: &[Spelling]) -> io::Result<()> {
    // A row of nothing but gaps would be passed over as a blank one.
    if row.iter().all(Value::is_null) {
        out.write_all(if row.is_empty() { EMPTY_ROW } else { "\"\"" }.as_bytes())?;
    }
    for (column, (value, spelling)) in row.iter().zip(spellings).enumerate() {
        out.write_all(if column == 0 { b"" } else { b"," })?;
        match (value.as_int(), value.as_decimal()) {
            (Some(number), _) => write!(out, "{number}")?,
            (_, Some(number)) => write!(out, "{number}")?,
            _ if value.is_null() => {}
            _ => write_cell(out, &guarded(spelling.form.text(value)))?,
        }
    }
    writeln!(out)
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
