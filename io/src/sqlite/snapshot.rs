//! This module reads one committed state of a database that other programs may be writing.
//!
//! An ordinary SQLite reader has side effects. In a database with a write-ahead log (`FILE-wal`), it creates that
//! log and its index (`FILE-shm`). If it may not write the database, it cannot remove them again, and they lock
//! the owner out. If it may, it checkpoints the owner's log when it closes.
//!
//! So a reader here first takes SQLite's shared lock on the database file, without opening the log. While that
//! lock is held, nobody can commit through a rollback journal, and nobody can remove a log or its index.
//! The reader then finds one of three situations:
//!
//! - The database uses a rollback journal. The lock alone keeps it still.
//! - The log and its index both exist. SQLite's usual protocol gives a snapshot, and creates nothing.
//! - One of them is missing, so no writer is there. The reader goes without the index. A writer that comes
//!   meanwhile must create both files and cannot remove them, so the reader notices it and reads again.

use std::path::Path;
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, ffi};

use super::connection::{
    PATIENCE, beside, extended_code, is_writable, open, pragma, reason, resolve,
};

/// A reader that finds the database locked tries again after this long.
const PAUSE: Duration = Duration::from_millis(2);

/// A writer that closes a database is expected to have removed its log within this time.
const CLOSING: Duration = Duration::from_millis(250);

/// These URI parameters select SQLite's file layer that takes no locks.
const NO_LOCKS: &str = if cfg!(windows) { "vfs=win32-none" } else { "vfs=unix-none" };

const UNFINISHED: &str = "a writer stopped in the middle of a transaction, which only someone with write \
                          access to the file and its folder can roll back";

/// A refusal says why a database cannot be read.
#[derive(Debug, PartialEq)]
pub(crate) struct Refusal {
    /// This text can follow "cannot read FILE: ".
    pub reason: String,
    pub is_no_database: bool,
}

impl Refusal {
    fn because(reason: impl ToString) -> Refusal {
        Refusal { reason: reason.to_string(), is_no_database: false }
    }
}

/// Calls `read` with a connection that sees one committed state.
///
/// If a writer disturbs the first call, `read` is called again, and its first result is dropped.
pub(crate) fn read<T>(path: &Path, mut read: impl FnMut(&Connection) -> T) -> Result<T, Refusal> {
    let file = resolve(path).map_err(Refusal::because)?;
    let size = file.metadata().map_err(Refusal::because)?.len();
    if size == 0 && has_content(&beside(&file, "-wal")) && !has_content(&file) {
        // SQLite would delete the log, and take the file for a new database.
        return Err(Refusal::because("it is damaged: it is empty, and its `-wal` file is not"));
    }
    let (start, mut has_rolled_back) = (Instant::now(), false);
    loop {
        let error = match attempt(&file, start.elapsed(), &mut read) {
            Ok(result) => return Ok(result),
            Err(error) => error,
        };
        if extended_code(&error) == Some(ffi::SQLITE_READONLY_ROLLBACK) {
            if has_rolled_back || recover(&file).is_err() {
                return Err(Refusal::because(UNFINISHED));
            }
            has_rolled_back = true;
        } else if is_transient(&error) && start.elapsed() < PATIENCE {
            std::thread::sleep(PAUSE);
        } else {
            let is_no_database = error.sqlite_error_code() == Some(ErrorCode::NotADatabase);
            return Err(Refusal { reason: reason(&error), is_no_database });
        }
    }
}

/// Opens and closes the database as a writer would, which needs write access. SQLite then rolls back the
/// transaction of a writer that crashed. If no other connection is open, it also checkpoints and removes the log.
pub(crate) fn recover(file: &Path) -> rusqlite::Result<()> {
    if !is_writable(file) {
        return Err(failure(ffi::SQLITE_READONLY));
    }
    let connection = open(file, OpenFlags::SQLITE_OPEN_READ_WRITE, "")?;
    pragma(&connection, "schema_version").map(drop)
}

/// Tries once to read the database, without waiting for any lock.
fn attempt<T>(
    file: &Path,
    waited: Duration,
    read: &mut impl FnMut(&Connection) -> T,
) -> rusqlite::Result<T> {
    // In the exclusive locking mode, a connection keeps every lock that it gets. It gets the shared lock first.
    // Before it opens a log it asks for the exclusive lock, which a read-only descriptor cannot have.
    let holder = open_to_read(file, "", Locking::Exclusive)?;
    match begin(&holder) {
        Ok(()) => Ok(read(&holder)),
        Err(error) if extended_code(&error) == Some(ffi::SQLITE_IOERR_LOCK) => {
            read_logged(file, read)
        }
        // Either another connection of this process has the log open, or a writer is about to remove it. In the
        // second case a reader might create the log anew, so one without write access lets the writer finish.
        Err(error)
            if is_transient(&error)
                && has_shared_log(file)
                && (waited > CLOSING || is_writable(file)) =>
        {
            read_shared(file, read)
        }
        Err(error) => Err(error),
    }
}

/// Reads a database that uses a write-ahead log, while the caller holds the shared lock.
fn read_logged<T>(file: &Path, read: &mut impl FnMut(&Connection) -> T) -> rusqlite::Result<T> {
    if has_shared_log(file) {
        return read_shared(file, read);
    }
    // A file system on which locks fail also leads here, and an immutable connection would ignore the journal.
    if has_content(&beside(file, "-journal")) {
        return Err(failure(ffi::SQLITE_READONLY_ROLLBACK));
    }
    // A connection in the exclusive locking mode builds the log's index in its own memory. Closing one that takes
    // no locks drops the shared lock, so it stays open until all reading is done.
    let options = if has_content(&beside(file, "-wal")) { NO_LOCKS } else { "immutable=1" };
    let private = open_to_read(file, options, Locking::Exclusive)?;
    let result = begin(&private).map(|()| read(&private));
    if has_shared_log(file) {
        drop(result);
        return read_shared(file, read);
    }
    result
}

/// Reads a database through the log and the index that its writers use.
fn read_shared<T>(file: &Path, read: &mut impl FnMut(&Connection) -> T) -> rusqlite::Result<T> {
    let connection = open_to_read(file, "", Locking::Normal)?;
    begin(&connection)?;
    Ok(read(&connection))
}

/// These are the values of SQLite's `locking_mode`.
#[derive(PartialEq)]
enum Locking {
    Normal,
    Exclusive,
}

fn open_to_read(file: &Path, options: &str, locking: Locking) -> rusqlite::Result<Connection> {
    let connection = open(file, OpenFlags::SQLITE_OPEN_READ_ONLY, options)?;
    connection.busy_timeout(Duration::ZERO)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    if locking == Locking::Exclusive {
        connection.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
    }
    Ok(connection)
}

/// Starts the read transaction, which lasts until the connection is closed.
fn begin(connection: &Connection) -> rusqlite::Result<()> {
    connection.execute_batch("BEGIN")?;
    pragma(connection, "schema_version").map(drop)
}

/// Says whether an error may pass once another connection has finished what it is doing.
fn is_transient(error: &rusqlite::Error) -> bool {
    error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy)
        || matches!(
            extended_code(error),
            Some(ffi::SQLITE_READONLY_RECOVERY | ffi::SQLITE_READONLY_CANTINIT)
        )
}

fn has_shared_log(file: &Path) -> bool {
    beside(file, "-wal").exists() && beside(file, "-shm").exists()
}

fn has_content(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.len() > 0)
}

fn failure(code: i32) -> rusqlite::Error {
    rusqlite::Error::SqliteFailure(ffi::Error::new(code), None)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::path::PathBuf;

    use tempfile::TempDir;

    use super::*;

    /// Makes a database in this journal mode, whose one value is 1.
    fn database(mode: &str) -> (TempDir, PathBuf, Connection) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("d.db");
        let writer = Connection::open(&path).unwrap();
        writer.busy_timeout(Duration::ZERO).unwrap();
        writer.pragma_update(None, "journal_mode", mode).unwrap();
        writer.execute_batch("CREATE TABLE t (a); INSERT INTO t VALUES (1)").unwrap();
        (folder, path, writer)
    }

    fn value(connection: &Connection) -> i64 {
        connection.query_row("SELECT sum(a) FROM t", [], |row| row.get(0)).unwrap()
    }

    fn files(folder: &TempDir) -> BTreeMap<PathBuf, Vec<u8>> {
        let paths = folder.path().read_dir().unwrap().map(|entry| entry.unwrap().path());
        paths.map(|path| (path.clone(), std::fs::read(path).unwrap())).collect()
    }

    /// Copies the files of an open database, which gives what a crash would leave.
    fn crashed(path: &Path, suffixes: &[&str]) -> (TempDir, PathBuf) {
        let folder = tempfile::tempdir().unwrap();
        let copy = folder.path().join("d.db");
        for suffix in suffixes {
            std::fs::copy(beside(path, suffix), beside(&copy, suffix)).unwrap();
        }
        (folder, copy)
    }

    #[test]
    fn a_closed_database_is_read_once_and_no_file_is_made() {
        for mode in ["WAL", "DELETE", "PERSIST"] {
            let (folder, path, writer) = database(mode);
            drop(writer);
            let (before, mut calls) = (files(&folder), 0);
            let found = read(&path, |connection| {
                calls += 1;
                (value(connection), folder.path().read_dir().unwrap().count())
            });
            assert_eq!((found, calls), (Ok((1, before.len())), 1), "{mode}");
            assert!(files(&folder) == before, "{mode}");
        }
    }

    #[test]
    fn a_log_is_read_and_not_checkpointed() {
        let (_folder, path, _writer) = database("WAL");
        for suffixes in [&["", "-wal"][..], &["", "-wal", "-shm"]] {
            let (folder, copy) = crashed(&path, suffixes);
            let mut before = files(&folder);
            assert_eq!(read(&copy, value), Ok(1));
            let after = files(&folder);
            // The index holds no data, and its first reader builds it anew.
            before.entry(beside(&copy, "-shm")).and_modify(|index| {
                *index = after[&beside(&copy, "-shm")].clone();
            });
            assert!(after == before, "{suffixes:?}");
        }
    }

    #[test]
    fn a_commit_during_the_reading_is_not_seen() {
        for (mode, may_commit) in [("WAL", true), ("DELETE", false)] {
            let (_folder, path, writer) = database(mode);
            let found = read(&path, |connection| {
                (writer.execute_batch("UPDATE t SET a = 2").is_ok(), value(connection))
            });
            assert_eq!(found, Ok((may_commit, 1)), "{mode}");
        }
    }

    #[test]
    fn a_writer_that_comes_and_goes_makes_the_reader_start_again() {
        let (_folder, path, writer) = database("WAL");
        drop(writer);
        let mut seen = Vec::new();
        let found = read(&path, |connection| {
            seen.push(value(connection));
            let update = "UPDATE t SET a = a + 1; PRAGMA wal_checkpoint";
            Connection::open(&path).unwrap().execute_batch(update).unwrap();
            value(connection)
        });
        assert_eq!((found, seen), (Ok(2), vec![1, 2]));
    }

    #[test]
    fn an_unfinished_transaction_is_rolled_back_first() {
        let (_folder, path, writer) = database("DELETE");
        writer.execute_batch("BEGIN; UPDATE t SET a = 2").unwrap();
        writer.cache_flush().unwrap();
        let (_folder, copy) = crashed(&path, &["", "-journal"]);
        let ignoring = open(&copy, OpenFlags::SQLITE_OPEN_READ_ONLY, "immutable=1").unwrap();
        assert_eq!(value(&ignoring), 2);
        assert_eq!(read(&copy, value), Ok(1));
    }

    #[test]
    fn an_emptied_file_with_a_log_is_refused() {
        let (_folder, path, _writer) = database("WAL");
        let (_folder, copy) = crashed(&path, &["-wal"]);
        std::fs::write(&copy, "").unwrap();
        assert!(read(&copy, value).unwrap_err().reason.contains("damaged"));
        assert!(beside(&copy, "-wal").exists());
    }
}
