//! A line of the stream that is JSON holds one change, an array of them, or a query.

use std::ops::Range;
use std::sync::Arc;

use tertium_core::{Program, Value};
use tertium_io::json::{Flaw, Json, Shape};

const FORMS: &str =
    r#"write `{"insert": "name", "row": [...]}`, the same with `"delete"`, or `{"query": "..."}`"#;

pub enum JsonRequest {
    Changes {
        changes: Vec<Change>,
        /// This is the place of the first number that had to be read as text.
        decimal: Option<Range<usize>>,
    },
    Query(String),
}

pub struct Change {
    pub insert: bool,
    pub name: Arc<str>,
    pub row: Vec<Value>,
}

pub fn is_json(line: &str) -> bool {
    line.trim_start().starts_with(['{', '['])
}

pub fn json_request(line: &str, program: &Program) -> Result<JsonRequest, Flaw> {
    let whole = Json::parse(line)?;
    let items = match whole.shape()? {
        Shape::Array(items) => items,
        Shape::Object(keys, values) if keys == ["query"] => {
            return Ok(JsonRequest::Query(values[0].string()?.into_owned()));
        }
        _ => vec![whole],
    };
    let mut decimal = None;
    let changes = items
        .into_iter()
        .map(|item| change(item, program, &mut decimal))
        .collect::<Result<_, _>>()?;
    Ok(JsonRequest::Changes { changes, decimal })
}

fn change(
    item: Json,
    program: &Program,
    decimal: &mut Option<Range<usize>>,
) -> Result<Change, Flaw> {
    let Shape::Object(keys, values) = item.shape()? else {
        return Err(item.flaw("expected a change", FORMS));
    };
    let (mut action, mut row) = (None, None);
    for (key, value) in keys.iter().zip(values) {
        let is_unexpected = match &**key {
            "insert" | "delete" => action.replace((key == "insert", value)).is_some(),
            "row" => row.replace(value).is_some(),
            _ => true,
        };
        if is_unexpected {
            return Err(value.flaw(format!("unexpected key {key:?}"), FORMS));
        }
    }
    let (insert, written) = action.ok_or_else(|| item.flaw("expected a change", FORMS))?;
    let name: Arc<str> = written.string()?.into();
    let cells = match row.map(|row| Ok((row, row.shape()?))).transpose()? {
        None => Vec::new(),
        Some((_, Shape::Array(cells))) => cells.into_iter().map(Some).collect(),
        Some((row, Shape::Object(keys, values))) => {
            let mut declared = program
                .visible()
                .filter(|(_, other)| other.name == name && !other.columns.is_empty());
            let (Some((_, predicate)), None) = (declared.next(), declared.next()) else {
                return Err(row.flaw(
                    "a row is an array",
                    "an object needs one `#input` that names the columns",
                ));
            };
            row.declared(&keys, &values, &predicate.schema())?
        }
        Some((row, Shape::Other)) => return Err(row.flaw("a row is an array", "")),
    };
    let predicate =
        &program[program.resolve(&name, cells.len()).map_err(|error| (error, written.place()))?];
    let value = |(column, cell)| {
        let (value, as_text) = row.unwrap_or(item).value_of(cell, &predicate.schema(), column)?;
        *decimal = decimal.take().or(as_text);
        Ok(value)
    };
    Ok(Change {
        insert,
        name,
        row: cells.into_iter().enumerate().map(value).collect::<Result<_, _>>()?,
    })
}
