//! This module reads all the tables that one command names, and takes one snapshot of each database for them.

use std::io::Read;
use std::path::Path;

use super::database::{self, Database};
use super::folder;
use super::format::Binary;
use super::read::{read_file, read_stream};
use super::table::{Loaded, Settings, Tables, Target};
use crate::error::Error;

/// A source says where tables are, and which predicates they may be for.
pub struct Source<'a, 'p> {
    pub location: Location<'a>,
    /// These are all predicates for a folder, and otherwise the predicates of one name.
    pub targets: Vec<Target<'p>>,
}

pub enum Location<'a> {
    /// The tables of this folder, SQLite file or workbook are found by their names.
    Folder(&'a Path),
    /// This is one table. A path such as `data.db:moves` names a table of a SQLite file, or a sheet.
    File(&'a Path),
    /// This is one table with no file name. Messages call it `name`. If the bytes may come from a `file`, that
    /// counts as an input.
    Stream { name: &'a str, reader: &'a mut dyn Read, file: Option<&'a Path> },
}

/// Reads the `sources`, and gives their tables in the same order. If one table is bad, none is given.
pub fn read(mut sources: Vec<Source>, settings: Settings) -> Result<Tables, Error> {
    let databases = Vec::from_iter(sources.iter().map(Source::database));
    let identities = Vec::from_iter(databases.iter().map(|it| it.as_ref()?.0.canonicalize().ok()));
    let mut results = Vec::from_iter(sources.iter().map(|_| None));
    for index in 0..sources.len() {
        if results[index].is_some() {
            continue;
        }
        let Some((file, _)) = databases[index] else {
            results[index] = Some(sources[index].read_files(settings)?);
            continue;
        };
        let is_same = |&other: &usize| {
            other == index
                || (identities[index].is_some() && identities[other] == identities[index])
        };
        let group = Vec::from_iter((index..sources.len()).filter(is_same));
        let tables: Vec<Tables> = Database::read(file, |database| {
            group.iter().map(|&other| sources[other].read_database(database, settings)).collect()
        })?;
        for (other, tables) in group.into_iter().zip(tables) {
            results[other] = Some(tables);
        }
    }
    let mut all = Tables::default();
    for Tables { loaded, passed_over } in results.into_iter().flatten() {
        all.loaded.extend(loaded);
        all.passed_over.extend(passed_over);
    }
    Ok(all)
}

impl<'a> Source<'a, '_> {
    /// Gives the SQLite file that the source is in, if any, and the table if its path names one.
    fn database(&self) -> Option<(&'a Path, Option<&'a str>)> {
        match self.location {
            Location::Folder(path) => {
                (path.is_file() && Binary::of_file(path).is_none()).then_some((path, None))
            }
            Location::File(path) => database::locate(path),
            Location::Stream { .. } => None,
        }
    }

    fn read_files(&mut self, settings: Settings) -> Result<Tables, Error> {
        let table = match &mut self.location {
            Location::Folder(path) if path.is_file() => {
                return folder::read_binary(path, &self.targets, settings);
            }
            Location::Folder(path) => return folder::read_folder(path, &self.targets, settings),
            Location::File(path) => read_file(path, &self.targets, settings)?,
            Location::Stream { name, reader, file } => {
                let files = Vec::from_iter(file.map(Path::to_owned));
                Loaded { files, ..read_stream(name, reader, &self.targets, settings)? }
            }
        };
        Ok(Tables { loaded: vec![table], passed_over: Vec::new() })
    }

    fn read_database(&self, database: &Database, settings: Settings) -> Result<Tables, Error> {
        if let Location::Folder(file) = self.location {
            return folder::read_database(file, database, &self.targets, settings);
        }
        let table = self.database().and_then(|(_, table)| table);
        let table = database.load(table, &self.targets, settings)?;
        Ok(Tables { loaded: vec![table], passed_over: Vec::new() })
    }
}
