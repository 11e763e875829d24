//! This is the reader of tables in JSON. A row is an array or an object.
//!
//! The rows stand one on each line, or one after another over several lines each, or inside an outer array.

use std::ops::Range;

use tertium_core::columns::Schema;
use tertium_core::{Diagnostic, Rows};

use super::blocks::Blocks;
use super::cells::{Cells, Position, Reading};
use super::table::{Flaw, Part, Purpose, Table, Text, ragged};
use crate::json::{Json, Shape};

/// Tells whether a text starts as a JSON table does. A row of text such as `[1] first` does not.
pub(super) fn starts_rows(text: &str) -> bool {
    let text = text.trim_start();
    text.starts_with("{\"") || (text.starts_with(['{', '[']) && Json::can_start(first_line(text)))
}

fn first_line(text: &str) -> &str {
    text.trim_start().split(['\n', '\r']).next().unwrap_or_default()
}

pub(super) fn read(
    text: Text,
    rest: Option<&Blocks>,
    purpose: Purpose,
) -> Result<Option<Table>, Diagnostic> {
    let mut reader = Reader::new(purpose, None, None);
    let first = first_line(text.text);
    let is_one_line = first.trim_end().len() == text.text.trim().len();
    if is_one_line || Json::parse(first).is_err() {
        if rest.is_some() {
            return Ok(None);
        }
        reader.document(text.text.trim_end()).map_err(|flaw| text.locate(flaw))?;
        return Table::of(Vec::new(), Vec::from_iter(reader.take_part(text)), purpose).map(Some);
    }
    let first = reader.lines(text)?;
    let Some(rest) = rest else {
        return Table::of(Vec::new(), Vec::from_iter(first), purpose).map(Some);
    };
    // The first row decides the predicate and the first object the order of the keys, so a later block
    // that would have to decide either is declined.
    let later = |text: Text| {
        let mut later = Reader::new(purpose, reader.schema, reader.keys.clone());
        later.lines(text).ok()?.filter(|_| later.keys == reader.keys)
    };
    let parts = reader.schema.and_then(|_| rest.rest(purpose.threads, later));
    parts
        .map(|parts| Table::of(Vec::new(), first.into_iter().chain(parts).collect(), purpose))
        .transpose()
}

struct Reader<'a> {
    purpose: Purpose<'a>,
    /// This is the candidate that the first row fitted.
    schema: Option<Schema<'a>>,
    /// These are the keys of the first object. They are the columns if none are declared.
    keys: Option<Vec<String>>,
    /// The places that [`Json`] gives count from this byte of the text.
    offset: usize,
    rows: Rows,
    /// This reads the cells, once the predicate is known.
    cells: Option<Cells<'a, Range<usize>>>,
    remarks: Vec<Flaw>,
}

impl<'a> Reader<'a> {
    fn new(
        purpose: Purpose<'a>,
        schema: Option<Schema<'a>>,
        keys: Option<Vec<String>>,
    ) -> Reader<'a> {
        let rows = Rows::new(schema.map_or(0, |schema| schema.arity));
        let cells = schema.map(|schema| cells_of(schema, purpose));
        Reader { purpose, schema, keys, offset: 0, rows, cells, remarks: Vec::new() }
    }

    /// Reads a text that has one value on each line.
    fn lines(&mut self, text: Text) -> Result<Option<Part>, Diagnostic> {
        let mut end = 0;
        for line in text.text.split_inclusive(['\n', '\r']) {
            end += line.len();
            // Files that were joined with `cat` have a byte-order mark where each began.
            let line = line.trim_start_matches('\u{feff}');
            self.offset = end - line.len();
            if !line.trim().is_empty() {
                let read = Json::parse(line.trim_end()).and_then(|value| self.value(value));
                read.map_err(|(error, place)| text.locate((error, self.in_text(place))))?;
            }
        }
        Ok(self.take_part(text))
    }

    /// Reads a text whose values may span lines. If it is one flat array that is no row, it is a column.
    fn document(&mut self, text: &str) -> Result<(), Flaw> {
        let values = Json::parse_all(text)?;
        if let [only] = values[..]
            && only.text.starts_with('[')
            && !only.text[1..].trim_start().starts_with(['[', '{'])
            && let Shape::Array(cells) = only.shape()?
            && self.purpose.fitting(cells.len()).is_none()
            && (cells.is_empty() || self.purpose.fitting(1).is_some())
        {
            return cells.into_iter().try_for_each(|cell| self.push(cell, vec![Some(cell)]));
        }
        values.into_iter().try_for_each(|value| self.value(value))
    }

    /// Gives the rows so far, unless the predicate is not known because there were none.
    fn take_part(&mut self, text: Text) -> Option<Part> {
        let (cells, rows) = (self.cells.take()?, std::mem::take(&mut self.rows));
        let part = cells.into_part(rows, |blank, place| text.locate((blank, place)));
        Some(Part {
            remarks: self.remarks.drain(..).map(|flaw| text.locate(flaw)).collect(),
            ..part
        })
    }

    fn in_text(&self, place: Range<usize>) -> Range<usize> {
        place.start + self.offset..place.end + self.offset
    }

    fn candidates(&self) -> &[Schema<'a>] {
        if self.schema.is_some() { self.schema.as_slice() } else { self.purpose.candidates }
    }

    /// Reads a value at the top level, which is a row or an array of rows.
    fn value(&mut self, value: Json) -> Result<(), Flaw> {
        match value.shape()? {
            Shape::Array(rows) if rows.first().is_some_and(|row| row.is_nested()) => {
                rows.into_iter().try_for_each(|row| self.row(row, row.shape()?))
            }
            shape => self.row(value, shape),
        }
    }

    fn row(&mut self, row: Json, shape: Shape) -> Result<(), Flaw> {
        match shape {
            Shape::Array(cells) => self.push(row, cells.into_iter().map(Some).collect()),
            Shape::Object(keys, values) => {
                let is_first = self.schema.is_none();
                let read =
                    self.members(row, &keys, &values).and_then(|cells| self.push(row, cells));
                read.map_err(|(error, place)| match wrapped_rows(&keys, &values) {
                    Some(hint) if is_first => (error.with_hint(hint), place),
                    _ => (error, place),
                })
            }
            Shape::Other => Err(row.flaw("bad row", "a row is an array or an object")),
        }
    }

    /// Adds a row. A cell is `None` if its key is absent.
    fn push(&mut self, row: Json, cells: Vec<Option<Json>>) -> Result<(), Flaw> {
        let candidates = self.candidates();
        let Some(&schema) = candidates.iter().find(|schema| schema.arity == cells.len()) else {
            return Err((ragged(cells.len(), candidates), row.place()));
        };
        if self.schema.replace(schema).is_none() {
            self.rows = Rows::new(cells.len());
        }
        let reader = self.cells.get_or_insert_with(|| cells_of(schema, self.purpose));
        let word = |(argument, cell): (usize, Option<Json>)| {
            let (at, place) =
                (Position { row: self.rows.len(), argument }, cell.unwrap_or(row).place());
            let place = place.start + self.offset..place.end + self.offset;
            row.cell(cell, &schema, argument, |raw| {
                reader.read(at, raw, &place).map(|scalar| self.purpose.terms.scalar(scalar))
            })
        };
        let words: Vec<_> = cells.into_iter().enumerate().map(word).collect::<Result<_, _>>()?;
        self.rows.push(words);
        Ok(())
    }

    /// Puts the values of an object in the order of the columns.
    fn members<'j>(
        &mut self,
        row: Json<'j>,
        keys: &[String],
        values: &[Json<'j>],
    ) -> Result<Vec<Option<Json<'j>>>, Flaw> {
        let declared = self.candidates().iter().filter(|schema| !schema.columns.is_empty());
        let rank = |schema: &&Schema| {
            let places = schema.places_in(keys).into_iter().enumerate();
            let absent = Vec::from_iter(places.filter(|(_, place)| place.is_none()).map(|it| it.0));
            let fits = absent.iter().all(|&argument| Reading::of(schema, argument).has_gaps());
            (fits, schema.arity - absent.len(), absent.is_empty())
        };
        if let Some(schema) = declared.max_by_key(rank) {
            return row.declared(keys, values, schema);
        }
        if self.keys.is_none() && keys.len() > 1 {
            let note = Diagnostic::note(format!("the columns are read in the order {keys:?}"))
                .with_hint("`#input` can name them");
            self.remarks.push((note, self.in_text(row.place())));
        }
        let columns = self.keys.get_or_insert_with(|| keys.to_vec());
        let value =
            |column: &String| keys.iter().position(|key| key == column).map(|at| values[at]);
        let cells = Vec::from_iter(columns.iter().map(value));
        let may_be_absent =
            |it| self.schema.is_some_and(|schema| Reading::of(&schema, it).has_gaps());
        let is_repeated = |at: usize| columns[..at].contains(&columns[at]);
        let is_good = |(at, cell): (usize, &Option<Json>)| {
            (cell.is_some() || may_be_absent(at)) && (self.schema.is_some() || !is_repeated(at))
        };
        if cells.iter().flatten().count() == keys.len() && cells.iter().enumerate().all(is_good) {
            return Ok(cells);
        }
        let (error, place) =
            row.flaw("bad row", format!("each row has the keys {columns:?}, once each"));
        Err((error.with_hint("`#input` can pick keys, and with `?` let one be absent"), place))
    }
}

fn cells_of<'a>(schema: Schema<'a>, purpose: Purpose) -> Cells<'a, Range<usize>> {
    Cells::new(schema, &Vec::from_iter(0..schema.arity), purpose.mark)
}

/// Makes the hint for an object that holds the rows under one of its keys, as web services send them.
fn wrapped_rows(keys: &[String], values: &[Json]) -> Option<String> {
    let holds_rows = |value: &Json| {
        value.text.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with(['[', '{']))
    };
    let key = &keys[values.iter().position(holds_rows)?];
    Some(format!("if the rows are under {key:?}, `jq '.{key:?}'` takes them out"))
}
