//! This module opens SQLite files, finds the files that go with them, and words SQLite's errors.
//!
//! A database must never be opened as a plain file. Closing any descriptor of a file drops all POSIX locks
//! that the process has on it, including those of an embedder's connections. SQLite avoids this by keeping its
//! own descriptors open for as long as another of its connections holds a lock.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OpenFlags};

/// Every SQLite file starts with these bytes.
pub(crate) const MAGIC: &[u8] = b"SQLite format 3\0";

/// SQLite's `application_id` has this value in a store. It is `Tert` in ASCII.
pub(crate) const STORE_APPLICATION: i32 = 0x5465_7274;

/// A SQLite file that is not empty has at least this many bytes.
pub(crate) const LEAST_SIZE: u64 = 512;

/// A connection waits this long for a lock. Other programs usually hold one only for a moment.
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);

/// Opens the database at a [resolved](resolve) path. The `options` are the parameters of a SQLite URI.
pub(crate) fn open(file: &Path, flags: OpenFlags, options: &str) -> rusqlite::Result<Connection> {
    let bytes = file.as_os_str().as_encoded_bytes();
    let escaped: String = bytes.iter().map(|byte| format!("%{byte:02x}")).collect();
    let flags = flags | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(format!("file:{escaped}?{options}"), flags)?;
    connection.busy_timeout(PATIENCE)?;
    connection.pragma_update(None, "trusted_schema", false)?;
    Ok(connection)
}

/// Says whether a path names a SQLite file. It takes no lock, drops none, and creates no file.
pub(crate) fn is_database(path: &Path) -> bool {
    if !path.metadata().is_ok_and(|file| file.is_file() && file.len() >= LEAST_SIZE) {
        return false;
    }
    let Ok(file) = resolve(path) else { return false };
    open(&file, OpenFlags::SQLITE_OPEN_READ_ONLY, "immutable=1").is_ok_and(|connection| {
        let fault = pragma(&connection, "schema_version").err();
        fault.and_then(|fault| fault.sqlite_error_code()) != Some(ErrorCode::NotADatabase)
    })
}

/// Says whether this process may write the database at a [resolved](resolve) path. If it may not, SQLite opens
/// the file for reading in silence, and may then create a log and an index that lock the owner out.
pub(crate) fn is_writable(file: &Path) -> bool {
    open(file, OpenFlags::SQLITE_OPEN_READ_WRITE, "")
        .and_then(|connection| connection.is_readonly(rusqlite::MAIN_DB))
        .is_ok_and(|is_read_only| !is_read_only)
}

/// Gives the absolute path of a file with all symbolic links followed, even if the file does not exist yet.
pub(crate) fn resolve(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    loop {
        // A cycle of links gives another kind of error, so the loop ends.
        let missing = match path.canonicalize() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => error,
            resolved => return resolved,
        };
        let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else {
            return Err(missing);
        };
        match path.read_link() {
            Ok(target) => path = folder.join(target),
            Err(_) => return Ok(folder.canonicalize()?.join(name)),
        }
    }
}

/// Names a file that goes with the database at a [resolved](resolve) path, such as its `-wal` file.
pub(crate) fn beside(file: &Path, suffix: &str) -> PathBuf {
    let mut name = file.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

pub(crate) fn pragma(connection: &Connection, name: &str) -> rusqlite::Result<i32> {
    connection.pragma_query_value(None, name, |row| row.get(0))
}

/// Gives SQLite's extended result code, which tells a failed write from a failed sync, for example.
pub(crate) fn extended_code(error: &rusqlite::Error) -> Option<i32> {
    error.sqlite_error().map(|error| error.extended_code.get())
}

/// Words an error so that it can follow "cannot read FILE: ".
pub(crate) fn reason(error: &rusqlite::Error) -> String {
    match error.sqlite_error_code() {
        Some(ErrorCode::NotADatabase) => "it is no SQLite file".to_owned(),
        Some(ErrorCode::DatabaseCorrupt) => format!("it is damaged: {error}"),
        Some(ErrorCode::DiskFull) => "the disk is full".to_owned(),
        Some(ErrorCode::DatabaseBusy) => "the database is locked by another program".to_owned(),
        // SQLite's own message would show the escaped URI.
        Some(ErrorCode::CannotOpen) => "the file, or its log, cannot be opened".to_owned(),
        Some(ErrorCode::SystemIoFailure) => {
            "the disk has failed, is full, or allows no larger file".to_owned()
        }
        _ => error.to_string(),
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn links_resolve_to_a_file_that_does_not_exist_yet() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().canonicalize().unwrap();
        std::fs::create_dir(root.join("inner")).unwrap();
        symlink("inner/second", root.join("first")).unwrap();
        symlink("../real", root.join("inner/second")).unwrap();
        symlink("cycle", root.join("cycle")).unwrap();
        assert_eq!(resolve(&root.join("first")).unwrap(), root.join("real"));
        assert!(resolve(&root.join("cycle")).is_err());
        assert!(resolve(&root.join("no/folder")).is_err());
    }

    #[test]
    fn a_database_is_known_by_its_content_whatever_its_name() {
        let folder = tempfile::tempdir().unwrap();
        let [odd, text, empty] = ["a?b=%41#.csv", "t.db", "e.db"].map(|n| folder.path().join(n));
        let connection = open(&odd, OpenFlags::default(), "").unwrap();
        connection.execute_batch("PRAGMA journal_mode = WAL; CREATE TABLE t (a)").unwrap();
        drop(connection);
        std::fs::write(&text, "a,b\n".repeat(500)).unwrap();
        std::fs::write(&empty, "").unwrap();
        assert_eq!([&odd, &text, &empty].map(|path| is_database(path)), [true, false, false]);
        assert_eq!(folder.path().read_dir().unwrap().count(), 3);
    }
}
