//! What goes into an engine, and what comes out.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Contradiction, Diagnostic, Value, Verdict};

/// An atom's value in a model. The order is that of truth.
///
/// The logic has these three values and will never have more, so a `match` can list them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Truth {
    /// Nothing can derive it.
    False,
    /// It hangs on a guess, or on a cycle through negation.
    Undefined,
    /// It is derived.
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

/// Facts to insert and remove, all at once or not at all. Of two edits of one fact, the later counts.
///
/// Relations are sets: inserting a fact that is there, or removing one that is not, changes nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Transaction {
    pub(crate) edits: Vec<Edit>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Edit {
    pub insert: bool,
    pub predicate: Arc<str>,
    pub row: Box<[Value]>,
}

impl Transaction {
    /// A transaction that changes nothing yet.
    pub fn new() -> Transaction {
        Transaction::default()
    }

    /// Adds the fact `predicate(row...)`.
    pub fn insert(
        &mut self,
        predicate: &str,
        row: impl IntoIterator<Item: Into<Value>>,
    ) -> &mut Transaction {
        self.edit(true, predicate, row.into_iter().map(Into::into).collect())
    }

    /// Takes away the fact `predicate(row...)`, whether the program, a table or a transaction stated it.
    pub fn remove(
        &mut self,
        predicate: &str,
        row: impl IntoIterator<Item: Into<Value>>,
    ) -> &mut Transaction {
        self.edit(false, predicate, row.into_iter().map(Into::into).collect())
    }

    fn edit(&mut self, insert: bool, predicate: &str, row: Box<[Value]>) -> &mut Transaction {
        let last =
            self.edits.last().map(|edit| &edit.predicate).filter(|last| ***last == *predicate);
        self.edits.push(Edit {
            insert,
            predicate: last.cloned().unwrap_or_else(|| predicate.into()),
            row,
        });
        self
    }
}

/// A shown atom whose truth changed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change {
    /// The atom, or the term of a `#show`.
    pub atom: Value,
    /// Its truth before the transaction.
    pub from: Truth,
    /// Its truth after it.
    pub to: Truth,
}

/// What a transaction did. As JSON, it is a line of `tertium watch`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Commit {
    /// The transaction's number. The first is 1, and one that is refused takes none.
    pub tx: u64,
    /// Under [`Semantics::Stable`](crate::Semantics::Stable): whether there is a model now, and under
    /// propagation whether it finds a contradiction. While there is no model, there are no changes, and the next
    /// commit with one leads on from the last.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub result: Option<Verdict>,
    /// What that model pays at each priority, the highest first. Empty if there are no costs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cost: Vec<i128>,
    /// In term order.
    pub changes: Vec<Change>,
    /// The instances of constraints whose bodies have become true.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub violated: Vec<String>,
    /// Those whose bodies are true no longer.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub restored: Vec<String>,
    /// Under propagation: why there is no model, while there is none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub contradiction: Option<Contradiction>,
    /// What looked wrong for the first time, such as an operation that is undefined.
    #[serde(skip)]
    pub warnings: Vec<Diagnostic>,
}
