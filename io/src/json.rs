//! This module reads rows in JSON for tables and for the stream, and keeps the place of every part.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use tertium_core::columns::{Misfit, Scalar, Schema, Type, is_integer};
use tertium_core::{Diagnostic, Value};

use crate::tables::cells::{Raw, Reading, refusal};

/// A flaw is an error together with the bytes of the parsed text that it is about.
pub type Flaw = (Diagnostic, Range<usize>);

/// This is a well-formed value, which is not taken apart until it is asked for.
#[derive(Clone, Copy)]
pub struct Json<'a> {
    /// Places count from the start of this text, which contains the value.
    whole: &'a str,
    pub text: &'a str,
}

pub enum Shape<'a> {
    Array(Vec<Json<'a>>),
    /// An object has its keys and their values, as they were written.
    Object(Vec<String>, Vec<Json<'a>>),
    Other,
}

impl<'a> Json<'a> {
    /// Parses a text that is exactly one value.
    pub fn parse(whole: &'a str) -> Result<Json<'a>, Flaw> {
        let raw: &RawValue =
            serde_json::from_str(whole).map_err(|error| malformed(whole, &error))?;
        Ok(Json { whole, text: raw.get() })
    }

    /// Parses a text that has any number of values, one after another.
    pub(crate) fn parse_all(whole: &'a str) -> Result<Vec<Json<'a>>, Flaw> {
        let raws = serde_json::Deserializer::from_str(whole).into_iter::<&RawValue>();
        let values: Result<_, _> = raws.map(|raw| Ok(Json { whole, text: raw?.get() })).collect();
        values.map_err(|error| malformed(whole, &error))
    }

    /// Tells whether a text is a value or the start of one.
    pub(crate) fn can_start(text: &str) -> bool {
        serde_json::from_str::<&RawValue>(text).err().is_none_or(|error| error.is_eof())
    }

    /// Tells whether this is an array or an object.
    pub(crate) fn is_nested(self) -> bool {
        self.text.starts_with(['[', '{'])
    }

    pub fn place(self) -> Range<usize> {
        let start = self.text.as_ptr().addr() - self.whole.as_ptr().addr();
        start..start + self.text.len()
    }

    pub fn flaw(self, message: impl Into<String>, label: impl Into<String>) -> Flaw {
        (Diagnostic::error(message).with_label(label), self.place())
    }

    pub fn shape(self) -> Result<Shape<'a>, Flaw> {
        let parts = |raws: Vec<&'a RawValue>| {
            raws.into_iter().map(|raw| Json { text: raw.get(), ..self }).collect()
        };
        match self.text.as_bytes()[0] {
            b'[' => self.read().map(|cells| Shape::Array(parts(cells))),
            b'{' => self.read().map(|Members(keys, values)| Shape::Object(keys, parts(values))),
            _ => Ok(Shape::Other),
        }
    }

    pub fn string(self) -> Result<Cow<'a, str>, Flaw> {
        match self.text.strip_prefix('"') {
            Some(rest) if !rest.contains('\\') => Ok(Cow::Borrowed(&rest[..rest.len() - 1])),
            Some(_) => self.read().map(Cow::Owned),
            None => Err(self.flaw("expected a string", "")),
        }
    }

    /// Takes the value apart. Only an escape that is half of a surrogate pair can still be wrong.
    fn read<T: Deserialize<'a>>(self) -> Result<T, Flaw> {
        serde_json::from_str(self.text)
            .map_err(|_| self.flaw("this is not JSON", "it has a bad `\\u` escape"))
    }

    /// Tells whether this is a number with a fraction or an exponent.
    fn is_decimal(self) -> bool {
        matches!(self.text.as_bytes()[0], b'-' | b'0'..=b'9') && self.text.contains(['.', 'e', 'E'])
    }

    /// Gives the value of a `cell` of this row, in a column of the predicate, as a table would read it. A cell is `None`
    /// if its key is absent. The value comes with its place if it is a number that had to be read as text.
    pub fn value_of(
        self,
        cell: Option<Json>,
        predicate: &Schema,
        column: usize,
    ) -> Result<(Value, Option<Range<usize>>), Flaw> {
        let reading = Reading::of(predicate, column);
        let value =
            self.cell(cell, predicate, column, |raw| reading.alone(raw).map(Scalar::value))?;
        let is_misread =
            |cell: &Json| cell.is_decimal() && reading.kind == Type::Any && !reading.has_numbers();
        Ok((value, cell.filter(is_misread).map(Json::place)))
    }

    /// Has `read` give the value of a `cell` of this row. `true` and `false` are the text that they are written with.
    pub(crate) fn cell<T>(
        self,
        cell: Option<Json>,
        predicate: &Schema,
        column: usize,
        read: impl FnOnce(Raw) -> Result<T, Misfit>,
    ) -> Result<T, Flaw> {
        let refuse =
            |misfit, raw| (refusal(predicate, column, misfit, raw), cell.unwrap_or(self).place());
        let Some(cell) = cell else {
            return read(Raw::Absent).map_err(|it| refuse(it, Raw::Absent));
        };
        let (kind, string) = (predicate.type_of(column), cell.string());
        let raw = match cell.text.as_bytes()[0] {
            b'"' => Raw::Text(string.as_ref().map_err(Clone::clone)?),
            b'n' => Raw::Null,
            b'[' | b'{' => {
                return Err(cell
                    .flaw("bad cell", "a cell is a number, a string, `true`, `false` or `null`"));
            }
            _ if cell.text == "-0" && matches!(kind, Type::Any | Type::Int) => Raw::Int(0),
            _ if is_integer(cell.text) && kind == Type::String => {
                return Err(refuse(Misfit::Type, Raw::Plain(cell.text)));
            }
            _ if cell.is_decimal() => Raw::Real(cell.text),
            _ => Raw::Plain(cell.text),
        };
        // The message has a string in its quotes, which may be all that is wrong with it.
        let shown = if kind == Type::Int && is_integer(cell.text.trim_matches('"')) {
            Raw::Plain(cell.text)
        } else {
            raw
        };
        read(raw).map_err(|misfit| refuse(misfit, shown))
    }

    /// Picks the values of the predicate's declared columns from this object, in the order of the columns. One whose
    /// key is absent is `None`.
    pub fn declared(
        self,
        keys: &[String],
        values: &[Json<'a>],
        predicate: &Schema,
    ) -> Result<Vec<Option<Json<'a>>>, Flaw> {
        if let Some(again) = predicate.repeated_in(keys) {
            return Err(self.flaw(format!("this row has `{}` twice", keys[again]), ""));
        }
        Ok(predicate.places_in(keys).into_iter().map(|place| place.map(|it| values[it])).collect())
    }
}

fn malformed(text: &str, error: &serde_json::Error) -> Flaw {
    let lines_above = text.split_inclusive('\n').take(error.line().saturating_sub(1));
    let at = lines_above.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
    let why = error.to_string();
    let why = why.split(" at line ").next().unwrap_or_default();
    (Diagnostic::error("this is not JSON").with_label(why), at..at + 1)
}

/// This holds an object's members as they are written: in order, and with any repeats.
struct Members<'a>(Vec<String>, Vec<&'a RawValue>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Members<'a>, D::Error> {
        deserializer.deserialize_map(Members(Vec::new(), Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Members<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Members<'a>, A::Error> {
        while let Some((key, value)) = map.next_entry()? {
            self.0.push(key);
            self.1.push(value);
        }
        Ok(self)
    }
}
