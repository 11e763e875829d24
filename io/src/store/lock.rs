//! The lock file admits one writer to a store, and records how far that writer has come.
//!
//! SQLite's own locks last for a transaction. This one lasts for as long as an engine is open, and the system
//! frees it if the process dies. It is on a file of its own, because closing any descriptor of the database
//! would drop SQLite's locks on it.
//!
//! After a crash, SQLite takes a damaged frame of its log for the end of the log, and drops the later commits
//! in silence. So the writer notes the revision of each commit here, outside the log. The note is written after
//! the commit is on disk and is never synced, so it may lag behind the store but is never ahead of it.

use std::fs::{File, TryLockError};
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};

use same_file::Handle;

use super::checksum::Checksum;
use super::fault::Fault;
use super::format::State;
use crate::sqlite::connection::beside;

pub(super) struct Lock {
    path: PathBuf,
    log: PathBuf,
    handle: Handle,
    /// This is true once this writer has replaced whatever note an earlier one left.
    has_recorded: bool,
}

impl Lock {
    /// Becomes the one writer of the store at a resolved path.
    pub fn take(store: &Path) -> Result<Lock, Fault> {
        let path = beside(store, "-lock");
        loop {
            // A file that another user's writer left behind can still be locked, though it takes no notes.
            let opened = File::options().write(true).create(true).truncate(false).open(&path);
            let file = opened.or_else(|refusal| File::open(&path).map_err(|_| refusal))?;
            match file.try_lock() {
                Ok(()) => {}
                Err(TryLockError::Error(error)) => return Err(error.into()),
                Err(TryLockError::WouldBlock) => return Err(Fault::InUse),
            }
            // The previous writer may have removed the file since it was opened here.
            let handle = Handle::from_file(file)?;
            if Handle::from_path(&path).is_ok_and(|present| present == handle) {
                return Ok(Lock { path, log: beside(store, "-wal"), handle, has_recorded: false });
            }
        }
    }

    /// Notes that a state is on disk. A failure only leaves an earlier note in place, so it is ignored.
    pub fn record(&mut self, state: &State) {
        let (note, file) =
            (Note { id: state.id, revision: state.revision }, self.handle.as_file_mut());
        let _ = file.rewind().and_then(|()| file.write_all(note.line().as_bytes()));
        self.has_recorded = true;
    }
}

impl Drop for Lock {
    /// Removes the file, unless its note may still be needed to show that commits were lost.
    fn drop(&mut self) {
        let is_blank = self.handle.as_file().metadata().is_ok_and(|file| file.len() == 0);
        if is_blank || (self.has_recorded && !self.log.exists()) {
            let _ = std::fs::remove_file(&self.path);
        }
    }
}

/// A note says that the store with this `id` has reached this `revision`.
pub(super) struct Note {
    id: i64,
    revision: i64,
}

impl Note {
    /// Reads the note beside a store. One that is damaged, or is being written, counts as none.
    pub fn read(store: &Path) -> Option<Note> {
        let path = Some(beside(store, "-lock")).filter(|path| path.is_file())?;
        let text = std::fs::read_to_string(path).ok()?;
        let mut numbers = text.split_whitespace().map(|number| number.parse().ok());
        let note = Note { id: numbers.next()??, revision: numbers.next()?? };
        text.starts_with(&note.line()).then_some(note)
    }

    /// Says whether a state lacks commits that the same store once had.
    pub fn is_ahead_of(&self, state: &State) -> bool {
        self.id == state.id && self.revision > state.revision
    }

    /// Spells the note with its hash. All lines are equally long, so that one overwrites another completely.
    fn line(&self) -> String {
        let numbers = format!("{:20} {:20}", self.id, self.revision);
        format!("{numbers} {:016x}\n", Checksum::of_text(&numbers).0)
    }
}
