//! This module defines the tables of a store, tells its formats apart, and migrates an older one.
//!
//! New sorts of state need no new format: they are relations of a new kind. A version that does not know a kind
//! still checks its rows and keeps them. New sorts of value need only a spelling that reads back.

use std::collections::HashMap;

use rusqlite::{Connection, OptionalExtension, params};

use super::checksum::Checksum;
use super::fault::Fault;
use crate::sqlite::connection::{STORE_APPLICATION, pragma};

/// A writer gives a store this format, as SQLite's `user_version`. Every earlier format must keep opening.
pub(super) const LATEST: i32 = 2;

const STATE: &str = "CREATE TABLE state (
    id INTEGER NOT NULL,
    revision INTEGER NOT NULL,
    tx INTEGER NOT NULL,
    checksum INTEGER NOT NULL
)";
const RELATIONS: &str = "CREATE TABLE relations (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    arity INTEGER NOT NULL
)";
/// This table is the same in both formats.
const ROWS: &str = "CREATE TABLE rows (
    relation INTEGER NOT NULL,
    args TEXT NOT NULL,
    present INTEGER NOT NULL,
    given INTEGER NOT NULL,
    PRIMARY KEY (relation, args)
) WITHOUT ROWID";
const STATE_OF_FORMAT_1: &str = "CREATE TABLE state (tx INTEGER NOT NULL)";

/// A kind says what the rows of a relation are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// The rows are facts of a predicate.
    Facts,
    /// The rows are the witnesses that a choice is committed to in the well-founded model.
    Witnesses,
    /// The rows are the atoms that a stable model has by a guess.
    Guesses,
}

impl Kind {
    pub(super) fn named(name: &str) -> Option<Kind> {
        [Kind::Facts, Kind::Witnesses, Kind::Guesses].into_iter().find(|kind| kind.name() == name)
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Kind::Facts => "facts",
            Kind::Witnesses => "witnesses",
            Kind::Guesses => "guesses",
        }
    }
}

/// A status says what a store knows of a row that it has a record of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    /// The row is present, and neither a table nor the program is known to have had it.
    Added,
    /// The row is present, and a table or the program has had it.
    Given,
    /// The row was removed. Its record stays, because a table or the program may give it again.
    Removed,
}

impl Status {
    pub fn of(present: i64, given: i64) -> Result<Status, Fault> {
        match (present, given) {
            (1, 0) => Ok(Status::Added),
            (1, 1) => Ok(Status::Given),
            (0, 1) => Ok(Status::Removed),
            _ => Err(Fault::damaged("a row is neither present nor removed")),
        }
    }

    /// Gives the columns `present` and `given`.
    pub fn columns(self) -> (bool, bool) {
        (self != Status::Removed, self != Status::Added)
    }
}

/// A key identifies a relation by the columns `kind`, `name` and `arity`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Key {
    pub kind: String,
    pub name: String,
    pub arity: i64,
}

impl Key {
    pub fn checksum(&self, id: i64) -> Checksum {
        Checksum::of_text(&format!("{id},{},{},{}", self.kind, self.name, self.arity))
    }

    pub fn insert(&self, id: i64, connection: &Connection) -> rusqlite::Result<()> {
        let mut insert = connection.prepare_cached("INSERT INTO relations VALUES (?, ?, ?, ?)")?;
        insert.execute(params![id, self.kind, self.name, self.arity]).map(drop)
    }
}

/// A catalog gives the `id` of each relation.
pub(super) type Catalog = HashMap<Key, i64>;

/// A state is the one record of the table `state`, with the format of the store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct State {
    /// The format is 0 for a database that has nothing in it yet.
    pub format: i32,
    /// This random number tells the store and its copies from other stores.
    pub id: i64,
    /// This counts all commits, including those that load tables at a start and leave `tx` as it is.
    pub revision: i64,
    pub tx: i64,
    /// This is the checksum of the tables `relations` and `rows`.
    pub contents: Checksum,
}

impl State {
    /// Reads the state. A store of format 1 has only a transaction number.
    pub fn read(connection: &Connection) -> Result<State, Fault> {
        let format = format_of(connection)?;
        let mut state = State { format, ..State::default() };
        match format {
            0 => {}
            1 => {
                expect_tables(connection, &[STATE_OF_FORMAT_1, ROWS])?;
                state.tx = connection.query_one("SELECT tx FROM state", [], |row| row.get(0))?;
            }
            _ => {
                expect_tables(connection, &[STATE, RELATIONS, ROWS])?;
                let query = "SELECT id, revision, tx, checksum FROM state";
                let checksum: i64;
                (state.id, state.revision, state.tx, checksum) =
                    connection.query_one(query, [], |row| row.try_into())?;
                state.contents = Checksum(checksum as u64);
                state.contents.remove(state.own_checksum());
            }
        }
        if state.tx < 0 {
            return Err(Fault::damaged("its transaction number is negative"));
        }
        Ok(state)
    }

    /// Writes this state over the `old` one, unless something else has written to the store since.
    pub fn replace(&self, old: &State, connection: &Connection) -> Result<(), Fault> {
        let update = "UPDATE state SET revision = ?, tx = ?, checksum = ? WHERE checksum = ?";
        let values = [self.revision, self.tx, self.checksum(), old.checksum()];
        match connection.prepare_cached(update)?.execute(values)? {
            1 => Ok(()),
            _ => Err(changed_by_another()),
        }
    }

    /// Brings a new store, or one of an older format, to the latest format, within the caller's transaction.
    /// The rows stay where they are, and their checksum is the one that was computed while they were read.
    pub fn migrate(&self, catalog: &Catalog, connection: &Connection) -> Result<State, Fault> {
        let found = State::read(connection)?;
        if (found.format, found.tx) != (self.format, self.tx) {
            return Err(changed_by_another());
        }
        let start = if self.format == 0 { ROWS } else { "DROP TABLE state; DROP TABLE relations" };
        connection.execute_batch(&format!(
            "{start}; {STATE}; {RELATIONS};
            PRAGMA application_id = {STORE_APPLICATION}; PRAGMA user_version = {LATEST}"
        ))?;
        catalog.iter().try_for_each(|(key, &id)| key.insert(id, connection))?;
        let id = connection.query_one("SELECT random()", [], |row| row.get(0))?;
        let state = State { format: LATEST, id, ..*self };
        let values = [state.id, state.revision, state.tx, state.checksum()];
        connection.execute("INSERT INTO state VALUES (?, ?, ?, ?)", values)?;
        Ok(state)
    }

    /// Gives the column `checksum`, which covers the contents and the other columns.
    fn checksum(&self) -> i64 {
        let mut all = self.contents;
        all.add(self.own_checksum());
        all.0 as i64
    }

    fn own_checksum(&self) -> Checksum {
        Checksum::of_text(&format!("{},{},{}", self.id, self.revision, self.tx))
    }
}

fn format_of(connection: &Connection) -> Result<i32, Fault> {
    let has_schema = || connection.prepare("SELECT 1 FROM sqlite_schema")?.exists([]);
    match (pragma(connection, "application_id")?, pragma(connection, "user_version")?) {
        (0, 0) if !has_schema()? => Ok(0),
        (STORE_APPLICATION, format @ 1..=LATEST) => Ok(format),
        (STORE_APPLICATION, newer) if newer > LATEST => Err(Fault::Newer(newer, LATEST)),
        _ => Err(Fault::Foreign),
    }
}

/// Checks the definitions of tables. A changed one could read well today, and make a writer store wrong rows.
fn expect_tables(connection: &Connection, definitions: &[&str]) -> Result<(), Fault> {
    let mut find = connection.prepare("SELECT 1 FROM sqlite_schema WHERE sql = ?")?;
    for definition in definitions {
        let found = find.query_row([definition], |_| Ok(())).optional()?;
        found.ok_or_else(|| Fault::damaged("the definition of a table is missing or changed"))?;
    }
    Ok(())
}

fn changed_by_another() -> Fault {
    Fault::Failed("something else has changed it".to_owned())
}
