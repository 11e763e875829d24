//! Rows to CSV files.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use tertium_dataflow::{Rows, Terms};

use super::EMPTY_ROW;
use crate::{Error, Value, View};

/// For each name and arity: lists of true and of undefined rows.
type Files<'a> = BTreeMap<(&'a str, usize), Vec<&'a [Rows; 2]>>;

pub(crate) fn write(folder: &Path, files: &Files, terms: &Terms) -> Result<(), Error> {
    fs::create_dir_all(folder).map_err(|error| Error::io("create", folder, &error))?;
    for (&(name, arity), lists) in files {
        let is_shared = files.range((name, 0)..=(name, usize::MAX)).count() > 1;
        let stem = if is_shared { format!("{name}.{arity}") } else { name.to_owned() };
        for (side, suffix) in ["csv", "undefined.csv"].into_iter().enumerate() {
            let path = folder.join(format!("{stem}.{suffix}"));
            let rows: Vec<&Rows> = lists.iter().map(|list| &list[side]).collect();
            let written = match side == 0 || rows.iter().any(|rows| !rows.is_empty()) {
                true => replace(&path, &rows, terms),
                // An earlier run's file would say that atoms are undefined which no longer are.
                false if path.exists() => fs::remove_file(&path),
                false => Ok(()),
            };
            written.map_err(|error| Error::io("write", &path, &error))?;
        }
    }
    Ok(())
}

/// Puts the file in place only when it is complete.
fn replace(path: &Path, lists: &[&Rows], terms: &Terms) -> io::Result<()> {
    let partial = path.with_extension(format!("{}.partial", std::process::id()));
    let write = || {
        let mut out = BufWriter::new(File::create(&partial)?);
        for row in lists.iter().flat_map(|rows| rows.iter()) {
            for (column, &word) in row.iter().enumerate() {
                out.write_all(if column == 0 { b"" } else { b"," })?;
                cell(&mut out, &terms.value(word))?;
            }
            writeln!(out, "{}", if row.is_empty() { EMPTY_ROW } else { "" })?;
        }
        out.flush()?;
        fs::rename(&partial, path)
    };
    write().inspect_err(|_| _ = fs::remove_file(&partial))
}

fn cell(out: &mut impl Write, value: &Value) -> io::Result<()> {
    let text = match value.view() {
        View::Int(_) | View::Symbol(_) => return write!(out, "{value}"),
        View::String(text) => text,
        _ => &value.to_string(),
    };
    match text.is_empty() || text.contains([',', '"', '\n', '\r']) || text.trim_matches(' ') != text
    {
        true => write!(out, "\"{}\"", text.replace('"', "\"\"")),
        false => out.write_all(text.as_bytes()),
    }
}
