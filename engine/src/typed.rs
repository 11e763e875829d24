//! Reads atoms into the caller's own types, through serde.

use std::any::type_name;

use serde::de::value::{Error as Mismatch, SeqDeserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Error as _, IntoDeserializer, Visitor};
use serde::forward_to_deserialize_any;
use tertium_core::{Diagnostic, Value, View};

use crate::error::{Error, ErrorKind};

/// Reads the arguments of an atom into a tuple, a struct or a `Vec`, by their position. An enum takes the variant that
/// is named as the predicate is. The argument of a unary atom can also be read by itself.
///
/// An integer fits any integer type that can hold it. Any number fits [`Decimal`](crate::Decimal), and is rounded to
/// fit `f64` or `f32`. A decimal also fits `String`, as a symbol or a string does. The symbols `true` and `false` fit
/// `bool`, and `#null` is the `None` of an `Option`.
/// A compound term is read as an atom is, and every argument fits [`Value`].
///
/// ```
/// #[derive(serde::Deserialize, Debug, PartialEq)]
/// struct Age {
///     name: String,
///     years: u8,
/// }
///
/// let atom = "age(alice, 30)".parse()?;
/// assert_eq!(tertium::from_atom::<Age>(&atom)?, Age { name: "alice".into(), years: 30 });
/// assert!(tertium::from_atom::<(i64, i64)>(&atom).is_err());
/// # Ok::<(), tertium::Error>(())
/// ```
pub fn from_atom<T: DeserializeOwned>(atom: &Value) -> Result<T, Error> {
    T::deserialize(Reader { value: atom, is_atom: true }).map_err(|mismatch| {
        let message = format!("cannot read {atom} as `{}`: {mismatch}", type_name::<T>());
        ErrorKind::Conversion.error(Diagnostic::error(message))
    })
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    value: &'a Value,
    /// This is true for the atom itself, and false for a term among its arguments.
    is_atom: bool,
}

impl<'a> Reader<'a> {
    fn term(value: &'a Value) -> Reader<'a> {
        Reader { value, is_atom: false }
    }

    /// Returns what a scalar type reads, which for a unary atom is its argument.
    fn scalar(self) -> &'a Value {
        match self.value.args() {
            [only] if self.is_atom => only,
            _ => self.value,
        }
    }

    /// Hands all arguments to the visitor, and fails if it leaves any unread.
    fn arguments<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        // A symbol is an atom with no arguments. As a term, only the empty tuple is a list of none.
        let is_list = self.value.name().is_some_and(|name| self.is_atom || name.is_empty());
        if !is_list && self.value.args().is_empty() {
            return Err(Mismatch::custom(format!("{} has no arguments", self.value)));
        }
        let args = SeqDeserializer::new(self.value.args().iter().map(Reader::term));
        de::Deserializer::deserialize_any(args, visitor)
    }
}

impl<'a> IntoDeserializer<'a, Mismatch> for Reader<'a> {
    type Deserializer = Reader<'a>;

    fn into_deserializer(self) -> Reader<'a> {
        self
    }
}

impl<'a> de::Deserializer<'a> for Reader<'a> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        if self.is_atom && self.value.args().len() != 1 {
            return self.arguments(visitor);
        }
        let value = self.scalar();
        // A `Value` deserializes from its spelling, in which a string has quotes. All other types get the bare text.
        if type_name::<V::Value>() == type_name::<Value>() {
            return visitor.visit_string(value.to_string());
        }
        match value.view() {
            View::Int(n) => visitor.visit_i64(n),
            View::Decimal(n) => visitor.visit_string(n.to_string()),
            View::Null => Err(Mismatch::custom("only an `Option` or a `Value` can hold #null")),
            View::Symbol(text) | View::String(text) => visitor.visit_borrowed_str(text),
            View::Function(..) => Reader::term(value).arguments(visitor),
            other => Err(Mismatch::custom(format!("only a `Value` can hold {other:?}"))),
        }
    }

    fn deserialize_bool<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.scalar().view() {
            View::Symbol(name @ ("true" | "false")) => visitor.visit_bool(name == "true"),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        if self.scalar().is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_f64<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.scalar().as_decimal() {
            Some(n) => visitor.visit_f64(n.to_f64()),
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_f32<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        self.deserialize_f64(visitor)
    }

    fn deserialize_unit<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.value.view() {
            View::Symbol(_) => visitor.visit_unit(),
            _ => Err(Mismatch::custom(format!("{} is not a bare name", self.value))),
        }
    }

    fn deserialize_unit_struct<V: Visitor<'a>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'a>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        self.arguments(visitor)
    }

    fn deserialize_tuple<V: Visitor<'a>>(self, _: usize, visitor: V) -> Result<V::Value, Mismatch> {
        self.arguments(visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'a>>(
        self,
        _: &str,
        _: usize,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        self.arguments(visitor)
    }

    fn deserialize_struct<V: Visitor<'a>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        self.arguments(visitor)
    }

    fn deserialize_enum<V: Visitor<'a>>(
        self,
        _: &str,
        variants: &[&str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        let is_variant = self.value.name().is_some_and(|name| variants.contains(&name));
        visitor.visit_enum(if is_variant { self } else { Reader::term(self.scalar()) })
    }

    forward_to_deserialize_any! {
        <V: Visitor<'a>>
        i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 char str string bytes byte_buf map identifier ignored_any
    }
}

impl<'a> de::EnumAccess<'a> for Reader<'a> {
    type Error = Mismatch;
    type Variant = Reader<'a>;

    fn variant_seed<S: DeserializeSeed<'a>>(
        self,
        seed: S,
    ) -> Result<(S::Value, Reader<'a>), Mismatch> {
        let name = match self.value.view() {
            View::Symbol(name) | View::String(name) | View::Function(name, _) => name,
            _ => return Err(Mismatch::custom(format!("{} names no variant", self.value))),
        };
        Ok((seed.deserialize(name.into_deserializer())?, self))
    }
}

impl<'a> de::VariantAccess<'a> for Reader<'a> {
    type Error = Mismatch;

    fn unit_variant(self) -> Result<(), Mismatch> {
        match self.value.args() {
            [] => Ok(()),
            args => Err(Mismatch::invalid_length(args.len(), &"no arguments")),
        }
    }

    fn newtype_variant_seed<S: DeserializeSeed<'a>>(self, seed: S) -> Result<S::Value, Mismatch> {
        match self.value.args() {
            [only] => seed.deserialize(Reader::term(only)),
            args => Err(Mismatch::invalid_length(args.len(), &"one argument")),
        }
    }

    fn tuple_variant<V: Visitor<'a>>(self, _: usize, visitor: V) -> Result<V::Value, Mismatch> {
        self.arguments(visitor)
    }

    fn struct_variant<V: Visitor<'a>>(self, _: &[&str], visitor: V) -> Result<V::Value, Mismatch> {
        self.arguments(visitor)
    }
}
