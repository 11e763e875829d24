//! The writer of a store. Each transaction of the engine is one of SQLite, synced to disk before it returns.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rusqlite::{Connection, OpenFlags, TransactionBehavior, params};
use tertium_core::rule::Pred;
use tertium_core::{Marks, RowMap, Rows, Terms, Word};

use super::lock::Lock;
use super::{APPLICATION, FORMAT, Kind, Names, SCHEMA, Stored, failure, is_store, row};
use crate::error::Error;
use crate::sqlite;

/// The log is cut back to this many bytes after a large transaction.
const LOG_SIZE: i64 = 1 << 23;

/// A row of a predicate that is there (`true`), or is not.
pub type Pick<'a> = (Pred, &'a [Word], bool);

pub type Relations = Vec<(Pred, Rows)>;

pub struct Store {
    path: PathBuf,
    /// There is none until the engine has its first model, so that a start that fails leaves no file. The
    /// mutex is never locked: it keeps a builder `Sync`.
    connection: Mutex<Option<Connection>>,
    /// The name and arity of each predicate that it can know.
    names: Names,
    /// The facts of the program's text. They are not copied, so their removal has to be recorded.
    written: HashMap<Pred, RowMap>,
    /// Last, so that it outlives the connection.
    _lock: Lock,
}

#[derive(Clone, Copy)]
enum Action {
    Insert,
    /// Adds a fact of a table, unless it was removed.
    Give,
    Remove,
    /// Removes a fact of the program's text.
    Strike,
}

impl Action {
    fn statements(self) -> &'static [&'static str] {
        match self {
            Action::Insert => &[
                "INSERT INTO rows VALUES (?, ?, 1, 0) ON CONFLICT DO UPDATE SET present = 1 WHERE NOT present",
            ],
            Action::Give => {
                &["INSERT INTO rows VALUES (?, ?, 1, 1) ON CONFLICT DO UPDATE SET given = 1"]
            }
            // A fact that nothing can give again leaves no trace, so a store does not grow with its history.
            Action::Remove => &[
                "DELETE FROM rows WHERE relation = ? AND args = ? AND NOT given",
                "UPDATE rows SET present = 0 WHERE relation = ? AND args = ?",
            ],
            Action::Strike => &[
                "INSERT INTO rows VALUES (?, ?, 0, 1) ON CONFLICT DO UPDATE SET present = 0, given = 1",
            ],
        }
    }
}

/// What is to be written, by relation. A relation with no edits is still recorded as known.
type Edits = HashMap<(Kind, Pred), Vec<(String, Action)>>;

impl Store {
    /// Becomes the one writer, and reads what is there.
    pub fn claim(path: &Path, names: Names, terms: &Terms) -> Result<(Store, Stored), Error> {
        if path.exists() && !path.is_file() {
            return Err(super::no_store(path));
        }
        let _lock = Lock::take(path)?;
        let stored =
            if path.exists() { Stored::read(path, &names, terms)? } else { Stored::default() };
        Ok((
            Store {
                path: path.to_owned(),
                connection: Mutex::new(None),
                names,
                written: HashMap::new(),
                _lock,
            },
            stored,
        ))
    }

    /// Brings the store up to the engine's first state, which has the facts `written` in the program and those
    /// `loaded` from tables, and the `picks` of this `kind`.
    pub fn begin(
        &mut self,
        stored: &Stored,
        [written, loaded]: [Relations; 2],
        (kind, picks): (Kind, Relations),
        terms: &Terms,
    ) -> Result<(), Error> {
        self.written = written.iter().map(|(pred, rows)| (*pred, RowMap::of(rows))).collect();
        let mut edits = Edits::new();
        let mut differences =
            |key: (Kind, Pred), rows: &Rows, others: &[RowMap], action: Action| {
                let missing =
                    rows.iter().filter(|row| others.iter().all(|other| other.get(row).is_none()));
                edits
                    .entry(key)
                    .or_default()
                    .extend(missing.map(|row| (row::spell(row, terms), action)));
            };
        for lists in loaded.chunk_by(|a, b| a.0 == b.0) {
            let key = (Kind::Facts, lists[0].0);
            let known = Vec::from_iter(
                stored
                    .relations
                    .get(&key)
                    .into_iter()
                    .flat_map(|old| [&old.given, &old.removed].map(RowMap::of)),
            );
            lists.iter().for_each(|(_, rows)| differences(key, rows, &known, Action::Give));
        }
        for (pred, rows) in picks.iter().filter(|(pred, _)| self.names.contains_key(pred)) {
            let old = stored.present(kind, *pred);
            differences((kind, *pred), rows, old.map(RowMap::of).as_slice(), Action::Insert);
            old.into_iter().for_each(|old| {
                differences((kind, *pred), old, &[RowMap::of(rows)], Action::Remove)
            });
        }
        self.write([stored.tx; 2], edits)
    }

    pub fn mark(&self, marks: &mut Marks) {
        self.written.values().for_each(|facts| facts.mark(marks));
    }

    /// Records transaction `tx`. If this fails, the store is as it was.
    pub fn commit<'a>(
        &mut self,
        tx: u64,
        facts: impl Iterator<Item = Pick<'a>>,
        (kind, picks): (Kind, impl Iterator<Item = Pick<'a>>),
        terms: &Terms,
    ) -> Result<(), Error> {
        let mut edits = Edits::new();
        let all = facts.map(|fact| (Kind::Facts, fact)).chain(picks.map(|pick| (kind, pick)));
        for (kind, (pred, row, is_there)) in
            all.filter(|(_, (pred, ..))| self.names.contains_key(pred))
        {
            let is_written =
                || self.written.get(&pred).is_some_and(|facts| facts.get(row).is_some());
            let action = match is_there {
                true => Action::Insert,
                false if kind == Kind::Facts && is_written() => Action::Strike,
                false => Action::Remove,
            };
            edits.entry((kind, pred)).or_default().push((row::spell(row, terms), action));
        }
        self.write([tx - 1, tx], edits)
    }

    /// Leads the store from one transaction number to another.
    fn write(&mut self, [from, to]: [u64; 2], edits: Edits) -> Result<(), Error> {
        let failed = |error: rusqlite::Error| failure("write", &self.path, &sqlite::reason(&error));
        let connection = self.connection.get_mut().unwrap_or_else(PoisonError::into_inner);
        let is_first = connection.is_none();
        let connection = match connection {
            Some(connection) => connection,
            empty => empty.insert(connect(&self.path).map_err(failed)?),
        };
        let transaction =
            connection.transaction_with_behavior(TransactionBehavior::Immediate).map_err(failed)?;
        if is_first && !is_store(&transaction, &self.path)? {
            let marks =
                format!("PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {FORMAT};");
            transaction.execute_batch(&(marks + SCHEMA)).map_err(failed)?;
        }
        let numbered = transaction.prepare_cached("UPDATE state SET tx = ? WHERE tx = ?");
        if numbered
            .and_then(|mut update| update.execute([to as i64, from as i64]))
            .map_err(failed)?
            != 1
        {
            return Err(failure("write", &self.path, "something else has changed it"));
        }
        for ((kind, pred), edits) in edits {
            write_relation(&transaction, kind, &self.names[&pred], edits).map_err(failed)?;
        }
        transaction.commit().map_err(failed)
    }
}

fn connect(path: &Path) -> rusqlite::Result<Connection> {
    let connection =
        sqlite::open(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE)?;
    connection.pragma_update(None, "journal_mode", "WAL")?;
    connection.pragma_update(None, "synchronous", "FULL")?;
    // On macOS only this reaches the disk itself.
    connection.pragma_update(None, "fullfsync", true)?;
    connection.pragma_update(None, "journal_size_limit", LOG_SIZE)?;
    Ok(connection)
}

fn write_relation(
    connection: &Connection,
    kind: Kind,
    (name, arity): &(String, usize),
    mut edits: Vec<(String, Action)>,
) -> rusqlite::Result<()> {
    let key = params![kind.name(), name, *arity as i64];
    connection
        .prepare_cached("INSERT OR IGNORE INTO relations (kind, name, arity) VALUES (?, ?, ?)")?
        .execute(key)?;
    let mut find = connection
        .prepare_cached("SELECT id FROM relations WHERE kind = ? AND name = ? AND arity = ?")?;
    let id: i64 = find.query_row(key, |row| row.get(0))?;
    // In the order of the index, each page is written once. The sort keeps the edits of one row in their order.
    edits.sort_by(|a, b| a.0.cmp(&b.0));
    for run in edits.chunk_by(|a, b| a.1 as u8 == b.1 as u8) {
        for statement in run[0].1.statements() {
            let mut statement = connection.prepare_cached(statement)?;
            run.iter().try_for_each(|(args, _)| statement.execute(params![id, args]).map(drop))?;
        }
    }
    Ok(())
}
