//! This module defines the three truth values.

use std::fmt;

use serde::{Deserialize, Serialize};

/// An atom has one of these values in a model. They are ordered from false to true.
///
/// The logic has these three values and will never have more, so a `match` can list them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Truth {
    /// Nothing can derive the atom.
    False,
    /// The atom hangs on a guess, or on a cycle through negation.
    Undefined,
    /// The atom is derived.
    True,
}

impl fmt::Display for Truth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Truth::False => "false",
            Truth::Undefined => "undefined",
            Truth::True => "true",
        })
    }
}
