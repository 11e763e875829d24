//! The one writer of a store.
//!
//! SQLite's own locks last for a transaction. This one lasts for as long as an engine is open, and the system
//! frees it if the process dies. It is on a file of its own, because closing any descriptor of the database
//! would drop SQLite's locks on it.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use same_file::Handle;
use tertium_core::Diagnostic;

use super::failure;
use crate::error::Error;
use crate::sqlite;

pub(super) struct Lock {
    path: PathBuf,
    _file: Handle,
}

impl Lock {
    pub fn take(store: &Path) -> Result<Lock, Error> {
        let path = sqlite::beside(store, "-lock");
        let failed = |error: std::io::Error| failure("open", store, &error.to_string());
        loop {
            let file = File::options()
                .write(true)
                .create(true)
                .truncate(false)
                .open(&path)
                .map_err(failed)?;
            match file.try_lock() {
                Ok(()) => {}
                Err(TryLockError::Error(error)) => return Err(failed(error)),
                Err(TryLockError::WouldBlock) => {
                    let error = Diagnostic::error(format!(
                        "the store {} is in use by another writer",
                        store.display()
                    ));
                    return Err(error.with_hint("only one `watch` can have it at a time; other commands can read it meanwhile").into());
                }
            }
            // The writer before may have removed the file since it was opened here.
            let file = Handle::from_file(file).map_err(failed)?;
            if Handle::from_path(&path).is_ok_and(|present| present == file) {
                return Ok(Lock { path, _file: file });
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}
