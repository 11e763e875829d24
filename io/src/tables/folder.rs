//! This module reads the tables of a folder, a SQLite file or a workbook that are named after predicates.

use std::path::{Path, PathBuf};

use tertium_core::Diagnostic;

use super::database::Database;
use super::format::{Binary, InFolder, unzipped};
use super::read::{open_workbook, read_file};
use super::table::{Loaded, Settings, Tables, Target};
use crate::error::Error;

/// An entry is a file of a folder, a table of a SQLite file, or a sheet.
struct Entry {
    /// This is the name without its folder and its endings.
    stem: String,
    /// `-f` takes this path to load the entry.
    path: PathBuf,
    role: InFolder,
}

/// Reads every table in the folder that is named after some of the `targets`.
pub(super) fn read_folder(
    path: &Path,
    targets: &[Target],
    settings: Settings,
) -> Result<Tables, Error> {
    let entry = |path: PathBuf| {
        let role = match InFolder::of(&path)? {
            InFolder::Loaded => InFolder::Loaded,
            InFolder::Reserve if Binary::of_file(&path).is_some() => InFolder::Reserve,
            InFolder::Reserve
                if path.is_dir() && Binary::by_name(&path) == Some(Binary::Parquet) =>
            {
                InFolder::Reserve
            }
            InFolder::Reserve | InFolder::Mentioned => {
                path.is_file().then_some(InFolder::Mentioned)?
            }
        };
        Some(Entry { stem: unzipped(&path).file_stem()?.to_str()?.to_owned(), path, role })
    };
    let entries = Vec::from_iter(paths_in(path)?.into_iter().filter_map(entry));
    read_entries(&entries, targets, |entry, targets| read_file(&entry.path, targets, settings))
}

/// Lists what a folder has, in order.
pub(super) fn paths_in(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let paths =
        std::fs::read_dir(folder).and_then(|all| all.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        paths.map_err(|why| Error::io("read the folder", folder, &why))?;
    paths.sort();
    Ok(paths)
}

/// Reads every table and view of the database in `file` that is named after some of the `targets`.
pub(super) fn read_database(
    file: &Path,
    database: &Database,
    targets: &[Target],
    settings: Settings,
) -> Result<Tables, Error> {
    read_entries(&entries_in(file, database.names()), targets, |entry, targets| {
        database.load(Some(&entry.stem), targets, settings)
    })
}

/// Reads every sheet of a workbook that is named after some of the `targets`. A Parquet file is one table, and is
/// taken as if it were alone in its folder.
pub(super) fn read_binary(
    file: &Path,
    targets: &[Target],
    settings: Settings,
) -> Result<Tables, Error> {
    if Binary::of_file(file) == Some(Binary::Parquet) {
        let stem = file.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let entry = Entry { stem, path: file.to_owned(), role: InFolder::Loaded };
        return read_entries(&[entry], targets, |_, targets| read_file(file, targets, settings));
    }
    let mut workbook = open_workbook(file)?;
    read_entries(&entries_in(file, workbook.sheets()), targets, |entry, targets| {
        let loaded =
            settings.load(targets, |purpose| Ok(workbook.table(Some(&entry.stem), purpose)?))?;
        Ok(Loaded { files: vec![file.to_owned()], ..loaded })
    })
}

/// Makes the entries for the tables with these `names` in one file.
fn entries_in(file: &Path, names: &[String]) -> Vec<Entry> {
    let entry = |stem: &String| {
        let mut path = file.as_os_str().to_owned();
        path.push(format!(":{stem}"));
        Entry { stem: stem.clone(), path: path.into(), role: InFolder::Loaded }
    };
    names.iter().map(entry).collect()
}

fn read_entries(
    entries: &[Entry],
    targets: &[Target],
    mut read: impl FnMut(&Entry, &[Target]) -> Result<Loaded, Error>,
) -> Result<Tables, Error> {
    let assigned = assign(entries, targets);
    let unused = entries.iter().zip(&assigned).filter(|(_, targets)| targets.is_empty());
    let unused = Vec::from_iter(unused.map(|(entry, _)| entry));
    let mut folder = Tables::default();
    for (entry, targets) in entries.iter().zip(&assigned).filter(|(_, it)| !it.is_empty()) {
        let mut loaded = read(entry, targets)?;
        let is_rival = |other: &&&Entry| {
            other.role == InFolder::Reserve
                && named(&other.stem, targets, str::eq_ignore_ascii_case).is_some()
        };
        loaded.warnings.extend(unused.iter().filter(is_rival).map(|rival| {
            Diagnostic::note(format!(
                "{} is loaded, and {} is not",
                entry.path.display(),
                rival.path.display()
            ))
        }));
        folder.loaded.push(loaded);
    }
    for target in targets.iter().filter(|it| expects_table(it) && !has_table(&assigned, it)) {
        folder.passed_over.extend(passed_over(&unused, target).map(|said| (target.pred, said)));
    }
    Ok(folder)
}

fn expects_table(target: &Target) -> bool {
    !target.is_defined || !target.schema.columns.is_empty()
}

fn has_table(assigned: &[Vec<Target>], target: &Target) -> bool {
    assigned.iter().flatten().any(|other| other.pred == target.pred)
}

/// Finds for each entry the predicates that it is loaded into. They share one name.
///
/// The very name comes first, and then the name in other letter case. A name that differs in punctuation
/// counts only for a predicate that expects a table and has no other. So does a file that is only a reserve,
/// though its very name is enough for any predicate that has no other.
fn assign<'a>(entries: &[Entry], targets: &[Target<'a>]) -> Vec<Vec<Target<'a>>> {
    let by_letters = |entry: &Entry| match entry.role {
        InFolder::Loaded => named(&entry.stem, targets, str::eq)
            .or_else(|| named(&entry.stem, targets, str::eq_ignore_ascii_case))
            .unwrap_or_default(),
        InFolder::Reserve | InFolder::Mentioned => Vec::new(),
    };
    let mut assigned = Vec::from_iter(entries.iter().map(by_letters));
    let is_waiting = |target: &Target| expects_table(target) && !has_table(&assigned, target);
    let waiting = Vec::from_iter(targets.iter().copied().filter(is_waiting));
    for (entry, targets) in entries.iter().zip(&mut assigned) {
        if entry.role == InFolder::Loaded && targets.is_empty() {
            *targets = named(&entry.stem, &waiting, differ_in_punctuation).unwrap_or_default();
        }
    }
    for (index, entry) in entries.iter().enumerate().filter(|(_, it)| it.role == InFolder::Reserve)
    {
        let free = Vec::from_iter(targets.iter().copied().filter(|it| !has_table(&assigned, it)));
        let waiting = Vec::from_iter(free.iter().copied().filter(expects_table));
        assigned[index] = named(&entry.stem, &free, str::eq)
            .or_else(|| named(&entry.stem, &free, str::eq_ignore_ascii_case))
            .or_else(|| named(&entry.stem, &waiting, differ_in_punctuation))
            .unwrap_or_default();
    }
    assigned
}

/// Finds the targets for which the `stem` is `name` or `name.arity`. If it fits two names, it is for neither.
fn named<'a>(
    stem: &str,
    targets: &[Target<'a>],
    same: fn(&str, &str) -> bool,
) -> Option<Vec<Target<'a>>> {
    let suffix = stem.rsplit_once('.').and_then(|(name, n)| Some((name, n.parse::<usize>().ok()?)));
    let fits = |target: &Target| match suffix {
        Some((name, arity)) => arity == target.schema.arity && same(name, target.schema.name),
        None => same(stem, target.schema.name),
    };
    let found = Vec::from_iter(targets.iter().copied().filter(fits));
    let name = found.first()?.schema.name;
    found.iter().all(|target| target.schema.name == name).then_some(found)
}

/// Tells whether two names differ only in letter case and in what stands between their words.
///
/// Marks at either end do count, since `-p`, `_p` and `p'` are other predicates than `p`, and `._p.csv` or
/// `~$p.csv` are the litter of other programs. `write` puts undefined atoms into `p.undefined.csv`.
fn differ_in_punctuation(stem: &str, name: &str) -> bool {
    let is_plain = |text: &str| {
        text.starts_with(char::is_alphanumeric)
            && text.ends_with(char::is_alphanumeric)
            && text.chars().all(|c| c.is_alphanumeric() || " -_.".contains(c))
    };
    is_plain(stem)
        && is_plain(name)
        && !stem.ends_with(".undefined")
        && letters(stem) == letters(name)
}

fn letters(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Points out the entry that was most likely meant for a `target` that has no table.
fn passed_over(unused: &[&Entry], target: &Target) -> Option<Diagnostic> {
    let name = target.schema.name;
    let scored = unused.iter().filter_map(|entry| Some((distance(&entry.stem, name)?, entry)));
    let (distance, entry) = scored.min_by_key(|&(distance, _)| distance)?;
    let path = entry.path.display();
    Some(match entry.role {
        InFolder::Mentioned if distance == 0 => {
            Diagnostic::note(format!("{path} is not loaded by `-F`"))
                .with_hint(format!("if it is a table, give `-f {name}={path}`"))
        }
        InFolder::Mentioned | InFolder::Reserve | InFolder::Loaded => {
            let signature = target.schema.signature();
            Diagnostic::warning(format!("`{signature}` has no table, and {path} is not loaded"))
                .with_hint(format!("if that is its table, rename it or give `-f {name}={path}`"))
        }
    })
}

/// Measures how far a `stem` is from a predicate's `name`, or gives `None` if it is no likely slip for it.
fn distance(stem: &str, name: &str) -> Option<usize> {
    if stem.starts_with(['.', '~']) || stem.ends_with(".undefined") {
        return None;
    }
    if stem.starts_with('-') != name.starts_with('-') {
        return None;
    }
    // The stem of `banned.csv.txt` still has an ending.
    let (ours, theirs) = (letters(name), letters(stem.split('.').next().unwrap_or(stem)));
    let edits = strsim::osa_distance(&ours, &theirs);
    let is_plural = |one: &str, many: &str| match one.strip_suffix('y') {
        Some(root) if many.strip_prefix(root) == Some("ies") => true,
        _ => matches!(many.strip_prefix(one), Some("s" | "es")),
    };
    // A copy or an export has more words, as `banned (1)` and `2024-banned` do.
    let words = Vec::from_iter(stem.split(|c: char| !c.is_alphanumeric()).map(letters));
    let has_name = (0..words.len())
        .any(|from| (from..words.len()).any(|to| words[from..=to].concat() == ours));
    let is_slip = edits <= (ours.len() / 4).min(2)
        || (ours.len() > 2 && (has_name || is_plural(&ours, &theirs) || is_plural(&theirs, &ours)));
    is_slip.then_some(edits)
}

#[cfg(test)]
mod tests {
    use tertium_core::columns::Schema;
    use tertium_core::rule::Pred;

    use super::*;

    /// Gives for each stem the signatures that it is loaded into.
    fn assigned(stems: &[&str], predicates: &[(&str, usize)]) -> Vec<String> {
        let entry = |stem: &&str| Entry {
            stem: stem.to_string(),
            path: PathBuf::new(),
            role: InFolder::Loaded,
        };
        let targets =
            Vec::from_iter(predicates.iter().zip(0..).map(|(&(name, arity), index)| Target {
                pred: Pred(index),
                schema: Schema { name, arity, columns: &[], usage: &[] },
                is_defined: false,
            }));
        let signatures = |targets: Vec<Target>| {
            Vec::from_iter(targets.iter().map(|target| target.schema.signature())).join(" ")
        };
        let entries = Vec::from_iter(stems.iter().map(entry));
        assign(&entries, &targets).into_iter().map(signatures).collect()
    }

    #[test]
    fn punctuation_between_words_does_not_count() {
        for stem in ["order-items", "Order Items", "OrderItems", "order.items", "order-items.2"] {
            assert_eq!(assigned(&[stem], &[("order_items", 2)]), ["order_items/2"], "{stem}");
        }
    }

    #[test]
    fn a_loose_name_never_takes_what_belongs_to_another() {
        assert_eq!(assigned(&["a-b", "a_b"], &[("a_b", 1)]), ["", "a_b/1"]);
        assert_eq!(assigned(&["a-b"], &[("a_b", 1), ("aB", 1)]), [""]);
        assert_eq!(assigned(&["-p", "._p", "~$p", "p.3"], &[("p", 1), ("p3", 1)]), [""; 4]);
        assert_eq!(assigned(&["p"], &[("-p", 1), ("_p", 1), ("p'", 1)]), [""]);
        assert_eq!(assigned(&["p.undefined"], &[("p_undefined", 1)]), [""]);
        assert_eq!(assigned(&["p", "p.2"], &[("p", 1), ("p", 2)]), ["p/1 p/2", "p/2"]);
    }

    #[test]
    fn only_likely_slips_are_near() {
        for stem in ["baned", "bannde", "banned (1)", "2024-banned", "banned.csv", "banned.3"] {
            assert!(distance(stem, "banned").is_some(), "{stem}");
        }
        assert!(distance("cities", "city").is_some() && distance("edge", "edges").is_some());
        for (stem, name) in [("q", "p"), ("car", "cat"), ("node", "edge"), ("-banned", "banned")] {
            assert_eq!(distance(stem, name), None, "{stem}");
        }
    }
}
