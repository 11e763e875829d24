//! This module reads rows in JSON for tables and for the stream, and keeps the place of every part.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use tertium_core::Diagnostic;
use tertium_core::columns::{Column, Misfit, Scalar, Schema, Type, is_integer};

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

    /// Picks the values of the predicate's declared columns from this object, in the order of the columns.
    pub fn declared(
        self,
        keys: &[String],
        values: &[Json<'a>],
        predicate: &Schema,
    ) -> Result<Vec<Json<'a>>, Flaw> {
        if let Some(again) = predicate.repeated_in(keys) {
            return Err(self.flaw(format!("this row has `{}` twice", keys[again]), ""));
        }
        let value = |(place, column): (Option<usize>, &Column)| {
            let place = place.ok_or_else(|| {
                self.flaw(
                    format!("this row has no `{}`", column.name),
                    "`#input` declares that column",
                )
            })?;
            Ok(values[place])
        };
        predicate.places_in(keys).into_iter().zip(predicate.columns).map(value).collect()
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
