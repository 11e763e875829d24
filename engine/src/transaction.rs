//! Transactions go into an engine, and commits come out.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tertium_core::{Diagnostic, Truth, Value};
use tertium_explain::Contradiction;

use crate::row::IntoRow;
use crate::verdict::Verdict;

/// A transaction inserts and removes facts, all at once or not at all. Of two edits of one fact, the later counts.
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
    /// Makes a transaction that changes nothing yet.
    pub fn new() -> Transaction {
        Transaction::default()
    }

    /// Adds the fact `predicate(row...)`. The [row](IntoRow) is an array or a tuple of values.
    pub fn insert<Form>(&mut self, predicate: &str, row: impl IntoRow<Form>) -> &mut Transaction {
        self.edit(true, predicate, row.into_row())
    }

    /// Takes away the fact `predicate(row...)`, whether the program, a table or a transaction stated it.
    pub fn remove<Form>(&mut self, predicate: &str, row: impl IntoRow<Form>) -> &mut Transaction {
        self.edit(false, predicate, row.into_row())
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

/// A change reports a shown atom whose truth is different after a transaction.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change {
    /// This is the atom, or the term of a `#show`.
    pub atom: Value,
    /// The atom had this truth before the transaction.
    pub from: Truth,
    /// The atom has this truth after the transaction.
    pub to: Truth,
}

/// A commit says what a transaction did. As JSON, it is a line of `tertium watch`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Commit {
    /// Transactions are numbered from 1. A transaction that is refused takes no number.
    pub tx: u64,
    /// Under [`Semantics::Stable`](crate::Semantics::Stable) this says whether there is a model now, and under
    /// propagation whether there is a contradiction. While there is no model, no changes are listed. The next commit
    /// that has a model lists its differences from the last model that was reported.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub result: Option<Verdict>,
    /// The stable model pays this at each priority, the highest first. The list is empty if there are no costs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cost: Vec<i128>,
    /// If a weight has a fraction, the costs are here, and `cost` is empty. In JSON they are under the same key.
    #[serde(rename(serialize = "cost"), skip_deserializing, skip_serializing_if = "Vec::is_empty")]
    #[serde(serialize_with = "crate::stable::serialize_costs")]
    pub decimal_cost: Vec<tertium_core::Decimal>,
    /// The changes of shown atoms are listed in term order.
    pub changes: Vec<Change>,
    /// The bodies of these instances of constraints have become true.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub violated: Vec<String>,
    /// The bodies of these instances of constraints are no longer true.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub restored: Vec<String>,
    /// Under propagation, this says why there is no model, for as long as there is none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub contradiction: Option<Contradiction>,
    /// These warnings came up for the first time, such as one about an operation that is undefined.
    #[serde(skip)]
    pub warnings: Vec<Diagnostic>,
}
