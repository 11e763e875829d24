//! Rows in JSON, as tables and the stream have them, with the place of every part.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::Diagnostic;
use crate::columns::{Misfit, Scalar, Schema, Type, is_integer};

/// What is wrong, and at which bytes of the line.
pub type Flaw = (Diagnostic, Range<usize>);

/// A well-formed value within a line.
#[derive(Clone, Copy)]
pub struct Json<'a> {
    line: &'a str,
    pub text: &'a str,
}

pub enum Shape<'a> {
    Array(Vec<Json<'a>>),
    /// The keys, and their values.
    Object(Vec<String>, Vec<Json<'a>>),
    Other,
}

impl<'a> Json<'a> {
    pub fn parse(line: &'a str) -> Result<Json<'a>, Flaw> {
        let raw: &RawValue = serde_json::from_str(line).map_err(|error| {
            let (at, why) = (error.column().saturating_sub(1), error.to_string());
            let why = why.split(" at line ").next().unwrap_or_default().to_owned();
            (Diagnostic::error("this is not JSON").with_label(why), at..at + 1)
        })?;
        Ok(Json { line, text: raw.get() })
    }

    pub fn place(self) -> Range<usize> {
        let start = self.text.as_ptr().addr() - self.line.as_ptr().addr();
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

    /// Only an escape that is half of a surrogate pair can still be wrong.
    fn read<T: Deserialize<'a>>(self) -> Result<T, Flaw> {
        serde_json::from_str(self.text)
            .map_err(|_| self.flaw("this is not JSON", "it has a bad `\\u` escape"))
    }

    /// Whether this is a number with a fraction or an exponent.
    pub fn is_decimal(self) -> bool {
        matches!(self.text.as_bytes()[0], b'-' | b'0'..=b'9') && self.text.contains(['.', 'e', 'E'])
    }

    /// Gives `take` the value of this cell, in a column of the predicate. A string stays text whatever it
    /// spells, and `true`, `false` and a decimal are read as the text that they are written with.
    pub fn cell<T>(
        self,
        predicate: &Schema,
        column: usize,
        take: impl FnOnce(Scalar) -> T,
    ) -> Result<T, Flaw> {
        let (kind, string) = (predicate.type_of(column), self.string());
        let scalar = match self.text.as_bytes()[0] {
            b'"' => kind.read_text(string.as_ref().map_err(Clone::clone)?),
            b'n' | b'[' | b'{' => {
                return Err(
                    self.flaw("bad cell", "a cell is a number, a string, `true` or `false`")
                );
            }
            _ if self.text == "-0" && matches!(kind, Type::Any | Type::Int) => Ok(Scalar::Int(0)),
            _ if is_integer(self.text) && kind == Type::String => Err(Misfit::Type),
            _ => kind.read(self.text),
        };
        scalar
            .map(take)
            .map_err(|misfit| (predicate.misfit(column, misfit, self.text), self.place()))
    }

    /// The values of this object's `keys` that are the predicate's declared columns, in their order.
    pub fn declared(
        self,
        keys: &[String],
        values: &[Json<'a>],
        predicate: &Schema,
    ) -> Result<Vec<Json<'a>>, Flaw> {
        let value = |(place, column): (Option<usize>, &crate::columns::Column)| {
            let place = place.ok_or_else(|| {
                self.flaw(
                    format!("this row has no `{}`", column.name),
                    "`#input` declares that column",
                )
            })?;
            if keys[place + 1..].iter().any(|key| crate::columns::same_name(key, &column.name)) {
                return Err(self.flaw(format!("this row has `{}` twice", column.name), ""));
            }
            Ok(values[place])
        };
        predicate.places_in(keys).into_iter().zip(predicate.columns).map(value).collect()
    }
}

/// An object's members as they are written: in order, and with any repeats.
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
