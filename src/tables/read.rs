//! A table's file to rows of words.

use std::ops::Range;
use std::path::Path;

use serde_json::Value as Json;
use tertium_dataflow::{Rows, Terms, Word};
use tertium_syntax::Predicate;

use super::columns::Columns;
use super::split::{Cell, Flaw, Quoting, Splitter};
use super::{EMPTY_ROW, Format, extension};
use crate::{Diagnostic, Error, text};

#[derive(Default)]
pub(crate) struct Table {
    pub rows: Rows,
    pub warnings: Vec<Diagnostic>,
}

/// Reads a table for the one of the `candidates` that has as many arguments as its first row has cells.
pub(crate) fn read(
    path: &Path,
    candidates: &[&Predicate],
    header: Option<bool>,
    terms: &Terms,
) -> Result<Table, Error> {
    let name = path.display().to_string();
    if let kind @ ("gz" | "db" | "sqlite" | "sqlite3") = &*extension(path) {
        let what = if kind == "gz" { "gzipped tables" } else { "tables in SQLite files" };
        return Err(
            Diagnostic::error(format!("cannot read {name}: {what} are not supported yet")).into()
        );
    }
    let text = text::read_file(path)?;
    let mut reader =
        Reader { name: &name, text: &text, candidates, terms, table: Table::default() };
    match Format::of(path).unwrap_or(Format::Facts) {
        Format::Facts => reader.delimited(b'\t', Quoting::None, Some(false))?,
        Format::Tsv => reader.delimited(b'\t', Quoting::Lenient, header)?,
        Format::Csv => reader.delimited(b',', Quoting::Strict, header)?,
        Format::JsonLines => reader.json_lines()?,
    }
    Ok(reader.table)
}

struct Reader<'a> {
    name: &'a str,
    text: &'a str,
    candidates: &'a [&'a Predicate],
    terms: &'a Terms,
    table: Table,
}

impl Reader<'_> {
    fn delimited(
        &mut self,
        delimiter: u8,
        quoting: Quoting,
        header: Option<bool>,
    ) -> Result<(), Diagnostic> {
        let mut splitter = Splitter::new(self.text, delimiter, quoting);
        let (mut cells, mut row, mut columns) = (Vec::new(), Vec::new(), Columns::default());
        let whole = |cells: &[Cell]| cells[0].place.start..cells[cells.len() - 1].place.end;
        if header.unwrap_or_else(|| has_plain_header(splitter.clone()))
            && splitter.record(&mut cells).map_err(|flaw| self.flawed(flaw))?
        {
            let note = Diagnostic::warning("the first row is read as a header")
                .with_hint("`--no-header` reads it as a fact");
            self.table.warnings.extend(
                header.is_none().then(|| note.with_place(self.name, self.text, 1, whole(&cells))),
            );
        }
        let may_be_empty = self.candidates.iter().any(|predicate| predicate.arity == 0);
        while splitter.record(&mut cells).map_err(|flaw| self.flawed(flaw))? {
            row.clear();
            for cell in cells
                .iter()
                .filter(|cell| !(may_be_empty && cell.text == EMPTY_ROW && cells.len() == 1))
            {
                let number = integer(&cell.text);
                columns.note(row.len(), cell, number.is_some());
                row.push(match number {
                    Some(Some(n)) => self.terms.int(n),
                    Some(None) => {
                        return Err(self.error(
                            "integer out of range",
                            "it does not fit in 64 bits",
                            cell.place.clone(),
                        ));
                    }
                    None => self.terms.text(&cell.text),
                });
            }
            self.push(&row, whole(&cells)).map_err(|error| match delimiter {
                _ if row.len() > 1 => error,
                b',' => error.with_hint("the cells of a `.csv` file are separated by commas"),
                _ => error.with_hint("the cells of this kind of file are separated by tabs"),
            })?;
        }
        let placed =
            |(warning, place): (Diagnostic, _)| warning.with_place(self.name, self.text, 1, place);
        self.table.warnings.extend(columns.warnings().map(placed));
        Ok(())
    }

    fn json_lines(&mut self) -> Result<(), Diagnostic> {
        let mut end = 0;
        for line in self.text.split_inclusive('\n') {
            let place = end..end + line.trim_end().len();
            end += line.len();
            if place.is_empty() {
                continue;
            }
            let bad = |label: &str| self.error("bad row", label, place.clone());
            let cells = match serde_json::from_str(line) {
                Ok(Json::Array(cells)) => cells,
                Ok(Json::Object(_)) => {
                    return Err(bad("rows as objects are not supported yet; write an array"));
                }
                Ok(_) => return Err(bad("a row is an array")),
                Err(_) => return Err(bad("this is not JSON")),
            };
            let word = |cell: &Json| match (cell.as_i64(), cell.as_str()) {
                (Some(n), _) => Ok(self.terms.int(n)),
                (_, Some(text)) => Ok(self.terms.text(text)),
                _ => Err(bad(&format!("`{cell}` is neither a 64-bit integer nor a string"))),
            };
            let row: Vec<Word> = cells.iter().map(word).collect::<Result<_, _>>()?;
            self.push(&row, place)?;
        }
        Ok(())
    }

    #[inline]
    fn push(&mut self, row: &[Word], place: Range<usize>) -> Result<(), Diagnostic> {
        let rows = &mut self.table.rows;
        if rows.is_empty() && self.candidates.iter().any(|predicate| predicate.arity == row.len()) {
            *rows = Rows::new(row.len());
        } else if rows.is_empty() || rows.width() != row.len() {
            return Err(self.ragged(row.len(), place));
        }
        rows.push(row.iter().copied());
        Ok(())
    }

    fn ragged(&self, cells: usize, place: Range<usize>) -> Diagnostic {
        let rows = &self.table.rows;
        let fitting = self
            .candidates
            .iter()
            .filter(|predicate| rows.is_empty() || predicate.arity == rows.width());
        let needs: Vec<String> = fitting
            .map(|predicate| format!("`{}` needs {}", predicate.signature(), predicate.arity))
            .collect();
        let message = format!("this row has {cells} cell{}", if cells == 1 { "" } else { "s" });
        self.error(&message, &needs.join(", and "), place)
    }

    fn flawed(&self, (label, place): Flaw) -> Diagnostic {
        self.error("bad quoting", label, place)
    }

    fn error(&self, message: &str, label: &str, place: Range<usize>) -> Diagnostic {
        Diagnostic::error(message).with_label(label).with_place(self.name, self.text, 1, place)
    }
}

/// For a plain decimal integer, its value if it fits. `007`, `+7` and `-0` are text: no integer prints so.
#[inline]
fn integer(text: &str) -> Option<Option<i64>> {
    let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
    let is_plain = text == "0"
        || (matches!(digits, [b'1'..=b'9', ..]) && digits.iter().all(u8::is_ascii_digit));
    is_plain.then(|| text.parse().ok())
}

/// Whether the first row is all text, above at least one column of nothing but integers.
fn has_plain_header(mut splitter: Splitter) -> bool {
    let mut cells = Vec::new();
    if splitter.record(&mut cells) != Ok(true)
        || cells.iter().any(|cell| integer(&cell.text).is_some())
    {
        return false;
    }
    let (mut columns, mut rows): (Vec<usize>, usize) = ((0..cells.len()).collect(), 0);
    while !columns.is_empty() && splitter.record(&mut cells) == Ok(true) {
        columns
            .retain(|&column| cells.get(column).is_none_or(|cell| integer(&cell.text).is_some()));
        rows += 1;
    }
    rows > 0 && !columns.is_empty()
}
