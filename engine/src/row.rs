//! The forms in which a caller can give the arguments of a fact.

use tertium_core::Value;

/// A row holds the arguments of a fact: anything that iterates over values, or a tuple of up to twelve values of
/// mixed types.
///
/// The parameter `Form` only keeps the two cases apart, and is always inferred.
///
/// ```
/// use tertium::Transaction;
///
/// let name = String::from("alice");
/// Transaction::new().insert("edge", [1, 2]).insert("age", (name, 30)).insert("started", ());
/// ```
pub trait IntoRow<Form> {
    /// Converts each argument to a value.
    fn into_row(self) -> Box<[Value]>;
}

/// This form marks a row that is given as an iterator.
#[derive(Debug)]
pub enum Iterated {}

/// This form marks a row that is given as a tuple.
#[derive(Debug)]
pub enum Tuple {}

impl<I: IntoIterator<Item: Into<Value>>> IntoRow<Iterated> for I {
    fn into_row(self) -> Box<[Value]> {
        self.into_iter().map(Into::into).collect()
    }
}

/// Implements [`IntoRow`] for the tuple of these types, and for each shorter one.
macro_rules! tuples {
    () => {
        impl IntoRow<Tuple> for () {
            fn into_row(self) -> Box<[Value]> {
                Box::default()
            }
        }
    };
    ($First:ident $first:ident $($Type:ident $value:ident)*) => {
        impl<$First: Into<Value>, $($Type: Into<Value>),*> IntoRow<Tuple> for ($First, $($Type),*) {
            fn into_row(self) -> Box<[Value]> {
                let ($first, $($value),*) = self;
                Box::new([$first.into(), $($value.into()),*])
            }
        }
        tuples!($($Type $value)*);
    };
}
tuples!(A a B b C c D d E e F f G g H h I i J j K k L l);
