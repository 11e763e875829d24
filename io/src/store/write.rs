//! This module is the writer of a store. Each transaction of the engine is one of SQLite, and is synced to disk
//! before it is answered.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rusqlite::{Connection, OpenFlags, TransactionBehavior, ffi};
use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, Marks, RowMap, Rows, Terms};

use super::edits::{Action, Edits, FirstFacts, Relations, RowWriter, Update};
use super::fault::Fault;
use super::format::{Catalog, Key, Kind, LATEST, State};
use super::lock::Lock;
use super::read::{Scan, scan};
use super::stored::{Names, Relation, Stored};
use crate::error::Error;
use crate::sqlite::connection::{extended_code, is_writable, open, pragma, reason, resolve};

/// The log is cut back to this many bytes after a large transaction.
const LOG_SIZE: i64 = 1 << 23;

/// This is the one writer of a store.
pub struct Store {
    /// Messages use this path, which is the one that the user gave.
    path: PathBuf,
    /// This is the same path with all links followed.
    file: PathBuf,
    /// There is no connection until the engine has its first model, so that a start that fails leaves no file.
    /// The mutex is never locked: it only keeps a builder `Sync`.
    connection: Mutex<Option<Connection>>,
    names: Names,
    /// These facts of the program's text are not copied into the store, so their removal has to be recorded.
    written: HashMap<Pred, RowMap>,
    /// This is the state after the last commit that succeeded.
    state: State,
    /// The catalog is kept in memory, where it was checked. A damaged page could give the wrong relation.
    catalog: Catalog,
    /// This is true while the log may hold a commit that failed.
    is_in_doubt: bool,
    /// The lock is the last field, so that it outlives the connection.
    lock: Lock,
}

impl Store {
    /// Becomes the one writer, and reads what is there. Nothing is written until [`Store::begin`].
    pub fn claim(path: &Path, names: Names, terms: &Terms) -> Result<(Store, Stored), Error> {
        let (file, lock) = lock(path).map_err(|fault| fault.into_error("open", path))?;
        let found = if file.exists() { scan(&file, &names, terms) } else { Ok(Scan::default()) };
        let Scan { mut stored, state, catalog } =
            found.map_err(|fault| fault.into_error("read", path))?;
        if (1..LATEST).contains(&state.format) {
            let (store, old) = (path.display(), state.format);
            let note = format!("the store {store} goes from format {old} to format {LATEST}");
            stored.warnings.push(Diagnostic::note(note).with_hint(
                "damage to it will be noticed from now on, and earlier versions cannot open it",
            ));
        }
        let store = Store {
            path: path.to_owned(),
            file,
            connection: Mutex::new(None),
            names,
            written: HashMap::new(),
            state,
            catalog,
            is_in_doubt: false,
            lock,
        };
        Ok((store, stored))
    }

    /// Brings the store up to the engine's first state, which has these `facts`, and these `picks`, which are its
    /// witnesses or guesses.
    pub fn begin(
        &mut self,
        stored: &Stored,
        facts: FirstFacts,
        picks: (Kind, Relations),
        terms: &Terms,
    ) -> Result<(), Error> {
        self.written = facts.written.iter().map(|(pred, rows)| (*pred, RowMap::of(rows))).collect();
        let edits = self.first_edits(stored, &facts, picks, terms);
        let written = edits.and_then(|edits| self.write(stored.tx, edits));
        written.map_err(|fault| fault.into_error("write", &self.path))
    }

    /// Records transaction `tx`, with its changes to the `facts` and to the `picks`. If this fails, the store
    /// is as it was, unless the error says that it is in doubt.
    pub fn commit<'a>(
        &mut self,
        tx: u64,
        facts: impl Iterator<Item = Update<'a>>,
        (kind, picks): (Kind, impl Iterator<Item = Update<'a>>),
        terms: &Terms,
    ) -> Result<(), Error> {
        let mut all = facts.map(|fact| (Kind::Facts, fact)).chain(picks.map(|row| (kind, row)));
        let written = self.edits(&mut all, terms).and_then(|edits| self.write(tx, edits));
        written.map_err(|fault| fault.into_error("write", &self.path))
    }

    /// Marks the terms that the writer holds, so that a collection keeps them.
    pub fn mark(&self, marks: &mut Marks) {
        self.written.values().for_each(|facts| facts.mark(marks));
    }

    fn first_edits(
        &self,
        stored: &Stored,
        facts: &FirstFacts,
        (kind, picks): (Kind, Relations),
        terms: &Terms,
    ) -> Result<Edits, Fault> {
        let mut edits = Edits::default();
        for (pred, tables) in &facts.loaded {
            let Some((_, arity)) = self.names.get(pred) else { continue };
            let empty = Relation::new(*arity);
            match stored.relations.get(&(Kind::Facts, *pred)) {
                Some(old) if facts.replace => {
                    edits.replace((*pred, tables), old, self.written.get(pred), terms)?
                }
                old => edits.give((*pred, tables), old.unwrap_or(&empty), terms)?,
            }
        }
        for (pred, new) in picks.iter().filter(|(pred, _)| self.names.contains_key(pred)) {
            let empty = Rows::new(new.width());
            edits.change(
                (kind, *pred),
                stored.present(kind, *pred).unwrap_or(&empty),
                new,
                terms,
            )?;
        }
        Ok(edits)
    }

    fn edits(
        &self,
        updates: &mut dyn Iterator<Item = (Kind, Update)>,
        terms: &Terms,
    ) -> Result<Edits, Fault> {
        let mut edits = Edits::default();
        for (kind, (pred, row, is_there)) in updates {
            if !self.names.contains_key(&pred) {
                continue;
            }
            let is_written =
                || self.written.get(&pred).is_some_and(|facts| facts.get(row).is_some());
            let action = match is_there {
                true => Action::Insert,
                false if kind == Kind::Facts && is_written() => Action::RemoveWritten,
                false => Action::Remove,
            };
            edits.add((kind, pred), action, [row], terms)?;
        }
        Ok(edits)
    }

    /// Commits the edits together with the transaction number and the new checksum. A store of an older format
    /// is migrated in the same transaction. The writer's memory changes only once the commit is on disk.
    fn write(&mut self, tx: u64, edits: Edits) -> Result<(), Fault> {
        let connection = match self.connection.get_mut().unwrap_or_else(PoisonError::into_inner) {
            Some(connection) => connection,
            empty => empty.insert(connect(&self.file)?),
        };
        // No other transaction is tried while one is in doubt, so that `tx` after a restart tells which are there.
        if self.is_in_doubt {
            erase_failed_commit(connection)?;
            self.is_in_doubt = false;
        }
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let migrates = self.state.format < LATEST;
        let old =
            if migrates { self.state.migrate(&self.catalog, &transaction)? } else { self.state };
        let mut new = State { revision: old.revision + 1, tx: tx as i64, ..old };
        let (mut rows, mut added) = (RowWriter::new(&transaction)?, Vec::new());
        for ((kind, pred), edits) in edits.0 {
            let (name, arity) = &self.names[&pred];
            let key =
                Key { kind: kind.name().to_owned(), name: name.clone(), arity: *arity as i64 };
            let id = match self.catalog.get(&key) {
                Some(&id) => id,
                None => {
                    let last =
                        added.last().map(|(_, id)| id).or_else(|| self.catalog.values().max());
                    let id = last.map_or(1, |last| last + 1);
                    key.insert(id, &transaction)?;
                    new.contents.add(key.checksum(id));
                    added.push((key, id));
                    id
                }
            };
            rows.apply(id, edits, &mut new.contents)?;
        }
        drop(rows);
        new.replace(&old, &transaction)?;
        if let Err(error) = transaction.commit() {
            self.is_in_doubt = !is_undone(&error, connection);
            return Err(if self.is_in_doubt {
                Fault::InDoubt(reason(&error))
            } else {
                error.into()
            });
        }
        if migrates {
            // The lock file's note applies only to a store with its `id`, so that must not be in the log alone.
            let _ = connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
        }
        self.state = new;
        self.catalog.extend(added);
        self.lock.record(&new);
        Ok(())
    }
}

/// Takes the lock of the store that a path leads to, and gives the resolved path with it.
fn lock(path: &Path) -> Result<(PathBuf, Lock), Fault> {
    let file = resolve(path)?;
    let metadata = file.metadata().ok();
    if metadata.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return Err(Fault::Foreign);
    }
    if metadata.is_some() && !is_writable(&file) {
        return Err(Fault::Failed("the file is read-only for this user".to_owned()));
    }
    let lock = Lock::take(&file)?;
    #[cfg(unix)]
    if metadata.is_some_and(|metadata| std::os::unix::fs::MetadataExt::nlink(&metadata) > 1) {
        return Err(Fault::HardLinked);
    }
    Ok((file, lock))
}

fn connect(file: &Path) -> Result<Connection, Fault> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE;
    let connection = open(file, flags, "")?;
    connection.pragma_update(None, "journal_mode", "WAL")?;
    connection.pragma_update(None, "synchronous", "FULL")?;
    // On macOS a plain sync stops at the drive's cache.
    connection.pragma_update(None, "fullfsync", true)?;
    connection.pragma_update(None, "journal_size_limit", LOG_SIZE)?;
    Ok(connection)
}

/// Tries to make sure that a commit that failed with this error cannot come back, and says whether that is certain.
///
/// When the sync fails, the whole commit is in the log already. SQLite goes on as if it were not, but recovery after
/// a crash would find it. When a write fails, the frame that completes the commit is missing.
fn is_undone(error: &rusqlite::Error, connection: &Connection) -> bool {
    let code = extended_code(error);
    code == Some(ffi::SQLITE_FULL)
        || erase_failed_commit(connection).is_ok()
        || code == Some(ffi::SQLITE_IOERR_WRITE)
}

/// Commits a transaction that changes nothing but writes one page. That page goes where the failed commit starts in
/// the log. Each frame's checksum depends on the frames before it, so none of the failed commit stays valid.
fn erase_failed_commit(connection: &Connection) -> rusqlite::Result<()> {
    connection.pragma_update(None, "user_version", pragma(connection, "user_version")?)
}
