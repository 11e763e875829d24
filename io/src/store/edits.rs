//! This module works out what a commit must write, and writes it while it keeps the checksum current.

use std::collections::HashMap;

use rusqlite::{CachedStatement, Connection, OptionalExtension, params};
use tertium_core::rule::Pred;
use tertium_core::{RowMap, Rows, Terms, Word};

use super::checksum::Checksum;
use super::fault::Fault;
use super::format::{Kind, Status};
use super::row;
use super::stored::{Relation, set_of};

/// An update says that a row of a predicate is there from now on (`true`), or is gone.
pub type Update<'a> = (Pred, &'a [Word], bool);

/// This list gives the rows of some predicates.
pub type Relations = Vec<(Pred, Rows)>;

/// These are the facts that an engine starts with besides the stored ones.
#[derive(Default)]
pub struct FirstFacts {
    /// These facts are stated in the program's text.
    pub written: Relations,
    /// These facts come from tables. A predicate whose table is empty is listed with no rows.
    pub loaded: Vec<(Pred, Vec<Rows>)>,
    /// This is true if the tables take the place of the stored facts of their predicates.
    pub replace: bool,
}

/// An action is what happens to one row.
#[derive(Clone, Copy)]
pub(super) enum Action {
    /// A transaction or a choice adds the row.
    Insert,
    /// A table gives the row, which has no effect if it was removed.
    Give,
    /// A table that replaces the stored facts gives the row, even if it was removed.
    Restore,
    /// A transaction or a choice removes the row.
    Remove,
    /// A transaction removes a fact of the program's text.
    RemoveWritten,
    /// A table that replaces the stored facts lacks the row.
    Forget,
}

impl Action {
    /// Gives the status of the row after this action. A row with no record has the status `None`.
    fn after(self, before: Option<Status>) -> Option<Status> {
        match (self, before) {
            (Action::Insert, None | Some(Status::Added)) => Some(Status::Added),
            // A fact that nothing can give again leaves no trace, so a store does not grow with its history.
            (Action::Remove, None | Some(Status::Added)) | (Action::Forget, _) => None,
            (Action::Give, Some(Status::Removed)) | (Action::Remove | Action::RemoveWritten, _) => {
                Some(Status::Removed)
            }
            (Action::Insert | Action::Give | Action::Restore, _) => Some(Status::Given),
        }
    }
}

/// These are the edits of one commit, by relation. A relation with an empty list is still entered in the catalog.
#[derive(Default)]
pub(super) struct Edits(pub HashMap<(Kind, Pred), Vec<(String, Action)>>);

impl Edits {
    pub fn add<'a>(
        &mut self,
        relation: (Kind, Pred),
        action: Action,
        rows: impl IntoIterator<Item = &'a [Word]>,
        terms: &Terms,
    ) -> Result<(), Fault> {
        let edits = self.0.entry(relation).or_default();
        for row in rows {
            edits.push((row::spell(row, terms)?, action));
        }
        Ok(())
    }

    /// Adds the rows of tables that the `old` relation has no record of as given.
    pub fn give(
        &mut self,
        (pred, tables): (Pred, &[Rows]),
        old: &Relation,
        terms: &Terms,
    ) -> Result<(), Fault> {
        let known = set_of(old.given.width(), [&old.given, &old.removed]);
        self.add((Kind::Facts, pred), Action::Give, outside(tables, &known), terms)
    }

    /// Makes the `old` relation hold just the rows of the tables. A removed fact that the program's text has
    /// `written`, and the tables lack, stays removed.
    pub fn replace(
        &mut self,
        (pred, tables): (Pred, &[Rows]),
        old: &Relation,
        written: Option<&RowMap>,
        terms: &Terms,
    ) -> Result<(), Fault> {
        let (relation, new) = ((Kind::Facts, pred), set_of(old.given.width(), tables));
        self.add(relation, Action::Restore, outside(tables, &RowMap::of(&old.given)), terms)?;
        self.add(relation, Action::Forget, outside([&old.present], &new), terms)?;
        let is_unwritten = |row: &&[Word]| written.is_none_or(|facts| facts.get(row).is_none());
        self.add(
            relation,
            Action::Forget,
            outside([&old.removed], &new).filter(is_unwritten),
            terms,
        )
    }

    /// Leads a relation of witnesses or guesses from its `old` rows to its `new` ones.
    pub fn change(
        &mut self,
        relation: (Kind, Pred),
        old: &Rows,
        new: &Rows,
        terms: &Terms,
    ) -> Result<(), Fault> {
        self.add(relation, Action::Insert, outside([new], &RowMap::of(old)), terms)?;
        self.add(relation, Action::Remove, outside([old], &RowMap::of(new)), terms)
    }
}

/// Gives the rows of the lists that the set lacks.
fn outside<'a>(
    lists: impl IntoIterator<Item = &'a Rows>,
    set: &RowMap,
) -> impl Iterator<Item = &'a [Word]> {
    lists.into_iter().flat_map(Rows::iter).filter(move |row| set.get(row).is_none())
}

/// A row writer applies edits to the table `rows`, within a transaction.
pub(super) struct RowWriter<'a> {
    connection: &'a Connection,
    insert_new: CachedStatement<'a>,
    delete_added: CachedStatement<'a>,
}

impl<'a> RowWriter<'a> {
    pub fn new(connection: &'a Connection) -> rusqlite::Result<RowWriter<'a>> {
        Ok(RowWriter {
            connection,
            insert_new: connection
                .prepare_cached("INSERT OR IGNORE INTO rows VALUES (?, ?, ?, ?)")?,
            delete_added: connection.prepare_cached(
                "DELETE FROM rows WHERE relation = ? AND args = ? AND present = 1 AND given = 0",
            )?,
        })
    }

    /// Applies the edits of the relation with this `id`, and updates the checksum to match.
    pub fn apply(
        &mut self,
        id: i64,
        mut edits: Vec<(String, Action)>,
        checksum: &mut Checksum,
    ) -> Result<(), Fault> {
        // In the order of the index, each page is written once. The sort keeps the edits of one row in their order.
        edits.sort_by(|a, b| a.0.cmp(&b.0));
        for (args, action) in &edits {
            let before = self.write(id, args, *action)?;
            let hash = |status: Status| Checksum::of_row(id, args.as_bytes(), status.columns());
            before.into_iter().for_each(|status| checksum.remove(hash(status)));
            action.after(before).into_iter().for_each(|status| checksum.add(hash(status)));
        }
        Ok(())
    }

    /// Applies one action, and gives the status that the row had before.
    fn write(&mut self, id: i64, args: &str, action: Action) -> Result<Option<Status>, Fault> {
        // Most actions add a new row or remove one that a transaction added, and one statement does either.
        match action.after(None).map(Status::columns) {
            Some((present, given)) => {
                if self.insert_new.execute(params![id, args, present, given])? == 1 {
                    return Ok(None);
                }
            }
            None => {
                if self.delete_added.execute(params![id, args])? == 1 {
                    return Ok(Some(Status::Added));
                }
            }
        }
        let statement = |sql: &str| self.connection.prepare_cached(sql);
        let before = statement("SELECT present, given FROM rows WHERE relation = ? AND args = ?")?
            .query_row(params![id, args], |row| row.try_into())
            .optional()?
            .map(|(present, given)| Status::of(present, given))
            .transpose()?;
        let after = action.after(before);
        if after != before {
            match after.map(Status::columns) {
                Some((present, given)) => statement("REPLACE INTO rows VALUES (?, ?, ?, ?)")?
                    .execute(params![id, args, present, given])?,
                None => statement("DELETE FROM rows WHERE relation = ? AND args = ?")?
                    .execute(params![id, args])?,
            };
        }
        Ok(before)
    }
}
