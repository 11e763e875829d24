//! This module holds what a store has for one program, and combines it with the facts of tables and the text.

use std::collections::HashMap;

use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, Marks, RowMap, Rows, Terms, Value, Word};

use super::format::{Kind, Status};
use super::row;

/// This map gives the name and the arity under which a store knows each predicate of the user and each choice.
pub type Names = HashMap<Pred, (String, usize)>;

/// This is one committed state of a store, restricted to the predicates of one program.
#[derive(Clone, Default)]
pub struct Stored {
    pub tx: u64,
    pub warnings: Vec<Diagnostic>,
    pub(super) relations: HashMap<(Kind, Pred), Relation>,
}

#[derive(Clone)]
pub(super) struct Relation {
    pub present: Rows,
    /// These are the present facts that a table or the program has had.
    pub given: Rows,
    /// These facts were removed, and stay so if the program or a table gives them again.
    pub removed: Rows,
}

impl Relation {
    pub fn new(arity: usize) -> Relation {
        Relation { present: Rows::new(arity), given: Rows::new(arity), removed: Rows::new(arity) }
    }

    pub fn push(&mut self, row: &[Word], status: Status) {
        let rows = if status == Status::Removed { &mut self.removed } else { &mut self.present };
        rows.push(row.iter().copied());
        if status == Status::Given {
            self.given.push(row.iter().copied());
        }
    }
}

impl Stored {
    /// Marks every term that the stored rows hold.
    pub fn mark(&self, marks: &mut Marks) {
        for Relation { present, removed, .. } in self.relations.values() {
            marks.add(present.iter().chain(removed.iter()).flatten());
        }
    }

    /// Gives the rows of a relation, or `None` if the store has never had that relation.
    pub fn present(&self, kind: Kind, pred: Pred) -> Option<&Rows> {
        self.relations.get(&(kind, pred)).map(|relation| &relation.present)
    }

    /// Gives all facts of a predicate, perhaps with repeats: the stored ones, those `loaded` from tables and
    /// those `written` in the program. With `replace`, tables take the place of the stored facts.
    pub fn facts(
        &self,
        pred: Pred,
        loaded: Option<Vec<Rows>>,
        written: Rows,
        replace: bool,
    ) -> Vec<Rows> {
        let is_replaced = replace && loaded.is_some();
        let mut lists = loaded.unwrap_or_default();
        let Some(stored) = self.relations.get(&(Kind::Facts, pred)) else {
            lists.push(written);
            return lists;
        };
        let mut kept = Rows::new(written.width());
        let mut unless_removed = vec![written];
        if !is_replaced {
            kept = stored.present.clone();
            unless_removed.append(&mut lists);
        }
        let removed = RowMap::of(&stored.removed);
        let rows = unless_removed.iter().flat_map(Rows::iter);
        rows.filter(|row| removed.get(row).is_none())
            .for_each(|row| kept.push(row.iter().copied()));
        lists.push(kept);
        lists
    }

    /// Warns if the store keeps facts from an earlier table that are neither `loaded` nor `written` now.
    pub fn leftovers(
        &self,
        (pred, name): (Pred, &str),
        loaded: &[Rows],
        written: &Rows,
        terms: &Terms,
    ) -> Option<Diagnostic> {
        let given = &self.relations.get(&(Kind::Facts, pred))?.given;
        if given.is_empty() {
            return None;
        }
        let now = set_of(given.width(), loaded.iter().chain([written]));
        let mut gone = given.iter().filter(|row| now.get(row).is_none());
        let first = Value::atom(name.into(), terms.values(gone.next()?));
        let (first, arity) = (row::excerpt(&first.to_string()), given.width());
        let message = match gone.count() {
            0 => format!(
                "the store keeps {first}, which the table for `{name}/{arity}` no longer has"
            ),
            more => format!(
                "the store keeps {first} and {more} more, which the table for `{name}/{arity}` no longer has"
            ),
        };
        Some(Diagnostic::warning(message).with_hint(
            "a table only adds to a store; with `--replace` it takes the place of the stored facts",
        ))
    }
}

/// Gathers lists of rows of this width into one set.
pub(super) fn set_of<'a>(width: usize, lists: impl IntoIterator<Item = &'a Rows>) -> RowMap {
    let mut set = RowMap::new(width);
    for rows in lists {
        set.reserve(rows.len());
        rows.iter().for_each(|row| _ = set.insert(row));
    }
    set
}
