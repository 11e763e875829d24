//! This module reads a store, and checks every record of it on the way.

use std::collections::HashMap;
use std::path::Path;

use rusqlite::Connection;
use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, Terms};

use super::checksum::Checksum;
use super::fault::Fault;
use super::format::{Catalog, Key, Kind, State, Status};
use super::lock::Note;
use super::row;
use super::stored::{Names, Relation, Stored};
use crate::error::Error;
use crate::sqlite::connection::{LEAST_SIZE, beside, resolve};
use crate::sqlite::snapshot;

/// A scan is all that is learnt from reading a store. Only a writer needs the state and the catalog.
#[derive(Default)]
pub(super) struct Scan {
    pub stored: Stored,
    pub state: State,
    pub catalog: Catalog,
}

impl Stored {
    /// Reads one committed state, even while a writer goes on.
    pub fn read(path: &Path, names: &Names, terms: &Terms) -> Result<Stored, Error> {
        let read = || -> Result<Stored, Fault> {
            let file = resolve(path)?;
            let stored = scan(&file, names, terms)?.stored;
            // A writer that crashed, or ended during the scan, has left its latest commits in the log. Moving
            // them into the store makes that one file complete again. A reader without write access cannot.
            if beside(&file, "-wal").exists() {
                let _ = snapshot::recover(&file);
            }
            Ok(stored)
        };
        read().map_err(|fault| fault.into_error("read", path))
    }
}

/// Reads and checks the store at a resolved path, and leaves it as it is.
pub(super) fn scan(file: &Path, names: &Names, terms: &Terms) -> Result<Scan, Fault> {
    let metadata = file.metadata()?;
    // SQLite itself would take a file of one byte for an empty database.
    if !metadata.is_file() || (1..LEAST_SIZE).contains(&metadata.len()) {
        return Err(Fault::Foreign);
    }
    // The note is read first, so that a live writer cannot bring it ahead of the snapshot.
    let note = Note::read(file);
    let scan = match snapshot::read(file, |connection| scan_snapshot(connection, names, terms)) {
        Ok(scan) => scan?,
        Err(refusal) if refusal.is_no_database => return Err(Fault::Foreign),
        Err(refusal) => return Err(Fault::Failed(refusal.reason)),
    };
    if note.is_some_and(|note| note.is_ahead_of(&scan.state)) {
        return Err(Fault::Behind(beside(file, "-lock").display().to_string()));
    }
    Ok(scan)
}

fn scan_snapshot(connection: &Connection, names: &Names, terms: &Terms) -> Result<Scan, Fault> {
    let mut state = State::read(connection)?;
    match state.format {
        0 => return Ok(Scan::default()),
        1 => check_structure(connection)?,
        _ => {}
    }
    let mut checksum = Checksum::default();
    let catalog = read_catalog(connection, &mut checksum)?;
    let mut targets = targets(&catalog, names);
    read_rows(connection, &mut targets, &mut checksum, terms)?;
    if state.format == 1 {
        state.contents = checksum;
    } else if state.contents != checksum {
        return Err(Fault::damaged("its rows do not match its checksum"));
    }

    let mut stored = Stored { tx: state.tx as u64, ..Stored::default() };
    let mut targets: Vec<Target> = targets.into_values().collect();
    targets.sort_by_key(|target| target.key);
    let mut unmentioned = Vec::new();
    for Target { key: Key { kind, name, arity }, used, has_present, unreadable } in targets {
        if let Some(text) = unreadable {
            let what = format!("{text} is no row of `{name}/{arity}`");
            return Err(match state.format {
                1 => Fault::Damaged(what),
                _ => Fault::Failed(format!("{what} in this version, so a newer one wrote it")),
            });
        }
        if used.is_none() && has_present && kind == Kind::Facts.name() {
            unmentioned.push(format!("`{name}/{arity}`"));
        }
        stored.relations.extend(used);
    }
    if !unmentioned.is_empty() {
        let list = unmentioned.join(", ");
        let message = format!("the store has facts of {list}, which the program does not mention");
        stored.warnings.push(Diagnostic::note(message).with_hint("they are kept, and not used"));
    }
    Ok(Scan { stored, state, catalog })
}

/// Has SQLite check its pages and indexes, which is all that can be checked in a store with no checksum.
fn check_structure(connection: &Connection) -> Result<(), Fault> {
    let verdict: String =
        connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
    match verdict.lines().last() {
        Some("ok") => Ok(()),
        finding => Err(Fault::damaged(finding.unwrap_or_default())),
    }
}

fn read_catalog(connection: &Connection, checksum: &mut Checksum) -> Result<Catalog, Fault> {
    let mut statement = connection.prepare("SELECT id, kind, name, arity FROM relations")?;
    let mut catalog = Catalog::new();
    for record in statement.query_map([], |row| row.try_into())? {
        let (id, kind, name, arity) = record?;
        let key = Key { kind, name, arity };
        checksum.add(key.checksum(id));
        if catalog.insert(key, id).is_some() {
            return Err(Fault::damaged("a relation is listed twice"));
        }
    }
    Ok(catalog)
}

/// A target collects what the scan finds of one relation.
struct Target<'a> {
    key: &'a Key,
    /// The rows are kept only if the program has the predicate and this version knows the kind.
    used: Option<((Kind, Pred), Relation)>,
    has_present: bool,
    /// This is the start of the first row that could not be read. Only the checksum can tell why.
    unreadable: Option<String>,
}

/// Makes an empty target for each relation, by its `id`.
fn targets<'a>(catalog: &'a Catalog, names: &Names) -> HashMap<i64, Target<'a>> {
    let preds: HashMap<(&str, i64), Pred> =
        names.iter().map(|(&pred, (name, arity))| ((&**name, *arity as i64), pred)).collect();
    let target = |key: &'a Key| {
        let known = Kind::named(&key.kind).zip(preds.get(&(&key.name, key.arity)).copied());
        let used = known.map(|known| (known, Relation::new(key.arity as usize)));
        Target { key, used, has_present: false, unreadable: None }
    };
    catalog.iter().map(|(key, &id)| (id, target(key))).collect()
}

fn read_rows(
    connection: &Connection,
    targets: &mut HashMap<i64, Target>,
    checksum: &mut Checksum,
    terms: &Terms,
) -> Result<(), Fault> {
    let query = "SELECT relation, args, present, given FROM rows ORDER BY relation, args";
    let mut statement = connection.prepare(query)?;
    let mut records = statement.query([])?;
    let (mut target, mut words) = (None, Vec::new());
    let (mut last_id, mut last_args) = (None, String::new());
    while let Some(record) = records.next()? {
        let (id, args) = (record.get_ref(0)?.as_i64()?, record.get_ref(1)?.as_str()?);
        let status = Status::of(record.get_ref(2)?.as_i64()?, record.get_ref(3)?.as_i64()?)?;
        checksum.add(Checksum::of_row(id, args.as_bytes(), status.columns()));
        // The checksum is blind to order, but a writer would not find a row that is out of its place.
        if (Some(id), args) <= (last_id, &*last_args) {
            return Err(Fault::damaged("its rows are out of order"));
        }
        args.clone_into(&mut last_args);
        if last_id.replace(id) != Some(id) {
            target = targets.get_mut(&id);
        }
        let Some(target) = &mut target else {
            return Err(Fault::damaged("a row belongs to no relation"));
        };
        target.has_present |= status != Status::Removed;
        let Some((_, relation)) = &mut target.used else { continue };
        if row::read(args, terms, &mut words) && words.len() == relation.present.width() {
            relation.push(&words, status);
        } else {
            target.unreadable.get_or_insert_with(|| row::excerpt(args));
        }
    }
    Ok(())
}
