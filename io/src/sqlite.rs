//! What tables and stores in SQLite files have in common.

use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OpenFlags};

/// How every SQLite file starts.
pub(crate) const MAGIC: &[u8] = b"SQLite format 3\0";

/// How long to wait for a lock, which others hold only for moments.
const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) fn open(path: &Path, flags: OpenFlags) -> rusqlite::Result<Connection> {
    // With a folder in front, no name is taken for a URI or for `:memory:`.
    let connection = Connection::open_with_flags(
        Path::new(".").join(path),
        flags | OpenFlags::SQLITE_OPEN_NO_MUTEX,
    )?;
    configure(connection)
}

fn configure(connection: Connection) -> rusqlite::Result<Connection> {
    connection.busy_timeout(PATIENCE)?;
    connection.pragma_update(None, "trusted_schema", false)?;
    Ok(connection)
}

/// A connection that changes no data. It asks for write access all the same, with which it clears away
/// its `-wal` and `-shm` files at the end.
pub(crate) fn open_to_read(path: &Path) -> rusqlite::Result<Connection> {
    let connection = open(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.pragma_update(None, "query_only", true)?;
    match pragma(&connection, "schema_version").as_ref().map_err(rusqlite::Error::sqlite_error_code)
    {
        // Those files cannot be made here. If there is no log, the file itself has all there is.
        Err(Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly))
            if !beside(path, "-wal").exists() =>
        {
            let bytes = path.as_os_str().as_encoded_bytes().iter();
            let uri = format!(
                "file:{}?immutable=1",
                bytes.map(|byte| format!("%{byte:02x}")).collect::<String>()
            );
            configure(Connection::open_with_flags(
                uri,
                OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI,
            )?)
        }
        _ => Ok(connection),
    }
}

/// The file that goes with a database, whatever link that was reached by.
pub(crate) fn beside(path: &Path, suffix: &str) -> std::path::PathBuf {
    let mut name = path.canonicalize().unwrap_or_else(|_| path.to_owned()).into_os_string();
    name.push(suffix);
    name.into()
}

pub(crate) fn pragma(connection: &Connection, name: &str) -> rusqlite::Result<i32> {
    connection.pragma_query_value(None, name, |row| row.get(0))
}

pub(crate) fn reason(error: &rusqlite::Error) -> String {
    match error.sqlite_error_code() {
        Some(ErrorCode::NotADatabase) => "it is no SQLite file".to_owned(),
        Some(ErrorCode::DiskFull) => "the disk is full".to_owned(),
        Some(ErrorCode::SystemIoFailure) => {
            "the disk has failed, is full, or allows no larger file".to_owned()
        }
        _ => error.to_string(),
    }
}
