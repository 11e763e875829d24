//! The durable state of an engine, in a SQLite file. docs/store.md describes the format.
//!
//! A store holds what the program's text does not say: the facts that tables and transactions added, and
//! which facts of the program and the tables were removed. So the program can change, facts and all.

mod lock;
mod read;
mod row;
mod write;

use std::collections::HashMap;
use std::path::Path;

use rusqlite::Connection;
use tertium_core::Diagnostic;
use tertium_core::rule::Pred;

use crate::error::Error;
use crate::sqlite;

pub use self::read::{Relation, Stored};
pub use self::write::{Pick, Relations, Store};

/// SQLite's `application_id` of a store: `Tert` in ASCII.
pub(crate) const APPLICATION: i32 = 0x5465_7274;
/// SQLite's `user_version`. Every format up to this one must open.
const FORMAT: i32 = 1;

const SCHEMA: &str = "
CREATE TABLE state (tx INTEGER NOT NULL);
INSERT INTO state VALUES (0);
CREATE TABLE relations (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL CHECK (kind IN ('facts', 'witnesses', 'guesses')),
    name TEXT NOT NULL,
    arity INTEGER NOT NULL,
    UNIQUE (kind, name, arity)
);
CREATE TABLE rows (
    relation INTEGER NOT NULL,
    args TEXT NOT NULL,
    present INTEGER NOT NULL,
    given INTEGER NOT NULL,
    PRIMARY KEY (relation, args)
) WITHOUT ROWID;";

/// What the rows of a relation are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Facts,
    /// Those that a choice is committed to in the well-founded model.
    Witnesses,
    /// The atoms that a stable model has by a guess.
    Guesses,
}

impl Kind {
    const ALL: [Kind; 3] = [Kind::Facts, Kind::Witnesses, Kind::Guesses];

    fn name(self) -> &'static str {
        match self {
            Kind::Facts => "facts",
            Kind::Witnesses => "witnesses",
            Kind::Guesses => "guesses",
        }
    }
}

/// The name and the arity under which a store knows each predicate of the user, and each choice.
pub type Names = HashMap<Pred, (String, usize)>;

fn failure(action: &str, path: &Path, reason: &str) -> Error {
    Diagnostic::error(format!("cannot {action} the store {}: {reason}", path.display())).into()
}

fn no_store(path: &Path) -> Error {
    Diagnostic::error(format!("{} is not a Tertium store", path.display()))
        .with_hint("it was left as it is")
        .into()
}

/// Whether the database is a store (`true`), or has nothing in it yet. Anything else is an error.
fn is_store(connection: &Connection, path: &Path) -> Result<bool, Error> {
    let marks = || -> rusqlite::Result<[i32; 3]> {
        let tables =
            connection.query_row("SELECT count(*) FROM sqlite_schema", [], |row| row.get(0))?;
        Ok([
            sqlite::pragma(connection, "application_id")?,
            sqlite::pragma(connection, "user_version")?,
            tables,
        ])
    };
    match marks() {
        Ok([0, 0, 0]) => Ok(false),
        Ok([APPLICATION, 1..=FORMAT, _]) => Ok(true),
        Ok([APPLICATION, newer, _]) if newer > FORMAT => {
            let message = format!(
                "the store {} has format {newer}, and this version reads up to {FORMAT}",
                path.display()
            );
            Err(Diagnostic::error(message)
                .with_hint("a newer Tertium wrote it; it was left as it is")
                .into())
        }
        Err(error) if error.sqlite_error_code() != Some(rusqlite::ErrorCode::NotADatabase) => {
            Err(failure("read", path, &sqlite::reason(&error)))
        }
        _ => Err(no_store(path)),
    }
}
