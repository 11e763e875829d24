//! Tables with one JSON array or object on each line.

use std::ops::Range;

use tertium_core::columns::Schema;
use tertium_core::{Diagnostic, Rows, Type};
use tertium_syntax::json::{Flaw, Json, Shape};

use super::blocks::Blocks;
use super::doubts::Doubts;
use super::{Part, Purpose, Table, Text, ragged};

pub(super) fn read(
    text: Text,
    rest: Option<&Blocks>,
    purpose: Purpose,
) -> Result<Option<Table>, Diagnostic> {
    let mut reader = Reader::new(purpose, None, None);
    let first = reader.part(text)?;
    let Some(rest) = rest else { return Ok(Some(Table::of(Vec::new(), [first]))) };
    // The first row decides the predicate, and the first object the order of the keys.
    let later = |text: Text| {
        let mut later = Reader::new(purpose, reader.predicate, reader.keys.clone());
        later.part(text).ok().filter(|_| later.keys == reader.keys)
    };
    let parts = reader.predicate.and_then(|_| rest.rest(purpose.threads, later));
    Ok(parts.map(|parts| Table::of(Vec::new(), [first].into_iter().chain(parts))))
}

fn shifted(place: Range<usize>, by: usize) -> Range<usize> {
    place.start + by..place.end + by
}

struct Reader<'a> {
    purpose: Purpose<'a>,
    /// The first row decides it.
    predicate: Option<&'a Schema<'a>>,
    /// Those of the first object, which are the columns if none are declared.
    keys: Option<Vec<String>>,
    rows: Rows,
    doubts: Doubts<Range<usize>>,
    note: Option<Flaw>,
}

impl<'a> Reader<'a> {
    fn new(
        purpose: Purpose<'a>,
        predicate: Option<&'a Schema<'a>>,
        keys: Option<Vec<String>>,
    ) -> Reader<'a> {
        let rows = Rows::new(predicate.map_or(0, |predicate| predicate.arity));
        Reader { purpose, predicate, keys, rows, doubts: Doubts::new(), note: None }
    }

    fn part(&mut self, text: Text) -> Result<Part, Diagnostic> {
        let mut end = 0;
        for line in text.text.split_inclusive(['\n', '\r']) {
            end += line.len();
            let line = line.trim_start_matches('\u{feff}');
            let start = end - line.len();
            if !line.trim().is_empty() {
                self.line(line.trim_end(), start)
                    .map_err(|(error, place)| text.at(error, shifted(place, start)))?;
            }
        }
        Ok(Part {
            line: text.line,
            rows: std::mem::take(&mut self.rows),
            doubts: std::mem::replace(&mut self.doubts, Doubts::new())
                .placed(|blank, place| text.at(blank, place)),
            note: self.note.take().map(|(note, place)| text.at(note, place)),
        })
    }

    /// The line is at `start` in its text. The place of an error is within the line.
    fn line(&mut self, line: &str, start: usize) -> Result<(), Flaw> {
        let row = Json::parse(line)?;
        let cells = match row.shape()? {
            Shape::Array(cells) => cells,
            Shape::Object(keys, values) => self.members(row, &keys, values, start)?,
            Shape::Other => return Err(row.flaw("bad row", "a row is an array or an object")),
        };
        let candidates = if self.predicate.is_some() {
            self.predicate.as_slice()
        } else {
            self.purpose.candidates
        };
        let Some(&predicate) = candidates.iter().find(|predicate| predicate.arity == cells.len())
        else {
            return Err((ragged(cells.len(), candidates), row.place()));
        };
        if self.predicate.replace(predicate).is_none() {
            self.rows = Rows::new(cells.len());
        }
        let word = |(column, cell): (usize, Json)| {
            cell.cell(predicate, column, |scalar| {
                if predicate.type_of(column) == Type::Any {
                    self.doubts.note(column, scalar, &shifted(cell.place(), start));
                }
                self.purpose.terms.scalar(scalar)
            })
        };
        let words: Vec<_> = cells.into_iter().enumerate().map(word).collect::<Result<_, _>>()?;
        self.rows.push(words);
        Ok(())
    }

    /// An object's values, in the order of the columns.
    fn members<'l>(
        &mut self,
        row: Json<'l>,
        keys: &[String],
        values: Vec<Json<'l>>,
        start: usize,
    ) -> Result<Vec<Json<'l>>, Flaw> {
        let candidates = if self.predicate.is_some() {
            self.predicate.as_slice()
        } else {
            self.purpose.candidates
        };
        let declared = candidates.iter().filter(|predicate| !predicate.columns.is_empty());
        if let Some(predicate) = declared
            .max_by_key(|predicate| (!predicate.places_in(keys).contains(&None), predicate.arity))
        {
            return row.declared(keys, &values, predicate);
        }
        if self.keys.is_none() && keys.len() > 1 {
            let note = Diagnostic::note(format!("the columns are read in the order {keys:?}"))
                .with_hint("`#input` can name them");
            self.note = Some((note, shifted(row.place(), start)));
        }
        let columns = self.keys.get_or_insert_with(|| keys.to_vec());
        let value = |column: &String| {
            let mut found = keys.iter().zip(&values).filter(|(key, _)| *key == column);
            found.next().filter(|_| found.next().is_none()).map(|(_, &value)| value)
        };
        let cells = columns
            .iter()
            .map(value)
            .collect::<Option<Vec<_>>>()
            .filter(|cells| cells.len() == keys.len());
        cells.ok_or_else(|| {
            row.flaw("bad row", format!("each row has the keys {columns:?}, once each"))
        })
    }
}
