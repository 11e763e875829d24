//! Loads tables into the first facts.

use std::path::Path;

use tertium_core::rule::Pred;
use tertium_io::tables::{self, Found, Purpose, Table, Target};

use crate::error::{Error, ErrorKind};
use crate::inputs::Inputs;

/// Loads a table into the predicate of this name that has as many arguments as the table has columns.
pub(crate) fn load_table(inputs: &mut Inputs, predicate: &str, path: &Path) -> Result<(), Error> {
    let core = inputs.program.core();
    let named = core.visible().filter(|(_, other)| *other.name == *predicate);
    match named.map(|(pred, _)| pred).collect::<Vec<_>>() {
        preds if preds.is_empty() => Err(ErrorKind::Table.error(core.unknown(predicate, None))),
        preds => load(inputs, &preds, path),
    }
}

/// Loads each table of a folder or a SQLite file that is named after a predicate.
pub(crate) fn load_folder(inputs: &mut Inputs, folder: &Path) -> Result<(), Error> {
    let targets = Vec::from_iter(inputs.program.core().visible().map(|(pred, predicate)| Target {
        pred,
        schema: predicate.schema(),
        is_defined: predicate.is_defined,
    }));
    let Found { tables, warnings } = tables::find(folder, &targets).map_err(Error::table)?;
    inputs.facts.warnings.extend(warnings);
    tables.iter().try_for_each(|(preds, path)| load(inputs, preds, path))
}

/// Loads a table into the one of `preds` that has as many arguments as the table has columns.
fn load(inputs: &mut Inputs, preds: &[Pred], path: &Path) -> Result<(), Error> {
    let Inputs { program, facts, settings } = inputs;
    let core = program.core();
    let schemas = Vec::from_iter(preds.iter().map(|&pred| core[pred].schema()));
    let purpose = Purpose {
        candidates: &Vec::from_iter(&schemas),
        header: facts.header,
        terms: &facts.terms,
        threads: settings.threads(usize::MAX),
    };
    let Table { rows, warnings } = tables::read(path, purpose).map_err(Error::table)?;
    facts.warnings.extend(warnings);
    let fits = |pred: &&Pred| rows.first().is_some_and(|rows| core[**pred].arity == rows.width());
    match preds.iter().find(fits) {
        Some(pred) => facts.loaded[pred.0].get_or_insert_default().extend(rows),
        // An empty table counts as loaded for every predicate that it could be meant for.
        None => preds.iter().for_each(|pred| _ = facts.loaded[pred.0].get_or_insert_default()),
    }
    Ok(())
}
