//! This module lists what can go wrong with a store, and words each case for the user.

use std::path::Path;

use rusqlite::ErrorCode;
use tertium_core::Diagnostic;

use crate::error::Error;
use crate::sqlite::connection::reason;

#[derive(Debug)]
pub(super) enum Fault {
    /// The file is something other than a store.
    Foreign,
    /// The store has the first format, and this version reads up to the second.
    Newer(i32, i32),
    /// The store's content is not what a writer left. The text says how that shows.
    Damaged(String),
    /// The store lacks commits that the lock file with this name has recorded.
    Behind(String),
    /// Another writer holds the lock.
    InUse,
    /// The file has several hard links.
    HardLinked,
    /// A commit failed for this reason, and may have reached the disk all the same.
    InDoubt(String),
    /// The work failed for this reason, and changed nothing.
    Failed(String),
}

impl Fault {
    pub fn damaged(sign: impl Into<String>) -> Fault {
        Fault::Damaged(sign.into())
    }

    /// Makes the error of an `action`, such as "read", on the store that the user calls `path`.
    pub fn into_error(self, action: &str, path: &Path) -> Error {
        let store = path.display();
        let cannot =
            |why: &str| Diagnostic::error(format!("cannot {action} the store {store}: {why}"));
        let diagnostic = match self {
            Fault::Foreign => Diagnostic::error(format!("{store} is not a Tertium store"))
                .with_hint("it was left as it is"),
            Fault::Newer(format, known) => Diagnostic::error(format!(
                "the store {store} has format {format}, and this version reads up to {known}"
            ))
            .with_hint("a newer Tertium wrote it; it was left as it is"),
            Fault::Damaged(sign) => cannot(&format!("it is damaged: {sign}"))
                .with_hint("it was left as it is; restore it from a backup"),
            Fault::Behind(lock) => cannot("it is damaged: its latest transactions are missing")
                .with_hint(
                    "its `-wal` file was damaged or lost, or an older copy was put in its place",
                )
                .with_hint(format!("to go on from the older state, remove {lock}")),
            Fault::InUse => Diagnostic::error(format!(
                "the store {store} is in use by another writer"
            ))
            .with_hint(
                "only one `watch` can have it at a time; other commands can read it meanwhile",
            ),
            Fault::HardLinked => cannot(
                "it has another name, which may be in use by another writer",
            )
            .with_hint("each hard link would get a log of its own; use a symbolic link or a copy"),
            Fault::InDoubt(why) => {
                let message = format!(
                    "cannot write the store {store}, and it is unknown whether it has this transaction: {why}"
                );
                return Error::in_doubt(Diagnostic::error(message).with_hint(
                    "it is undone for good once a later one is stored; after a restart, the first `tx` tells",
                ));
            }
            Fault::Failed(why) => cannot(&why),
        };
        diagnostic.into()
    }
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Fault {
        match error.sqlite_error_code() {
            Some(ErrorCode::NotADatabase) => Fault::Foreign,
            Some(ErrorCode::DatabaseCorrupt) => Fault::Damaged(error.to_string()),
            Some(_) => Fault::Failed(reason(&error)),
            // The other errors are about a cell of the wrong type or a row that is missing.
            None => Fault::Damaged(error.to_string()),
        }
    }
}

impl From<rusqlite::types::FromSqlError> for Fault {
    fn from(_: rusqlite::types::FromSqlError) -> Fault {
        Fault::damaged("a cell has the wrong type")
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Fault {
        Fault::Failed(error.to_string())
    }
}
