//! This module loads tables into the first facts.

use tertium_io::tables::{self, Loaded, Location, Settings, Source, Tables, Target};

use crate::error::{Error, ErrorKind};
use crate::inputs::Inputs;

/// Loads tables, each from a location into the predicate of the name that goes with it. A folder has no such name.
///
/// All tables of one database are read in one state of it. If any table is bad, no facts are added.
pub(crate) fn load(
    inputs: &mut Inputs,
    wanted: Vec<(Option<&str>, Location)>,
) -> Result<(), Error> {
    let Inputs { program, facts, settings } = inputs;
    let core = program.core();
    let mut sources = Vec::new();
    for (name, location) in wanted {
        let named = core.visible().filter(|(_, it)| name.is_none_or(|name| *it.name == *name));
        let targets = Vec::from_iter(named.map(|(pred, predicate)| Target {
            pred,
            schema: predicate.schema(),
            is_defined: predicate.is_defined,
        }));
        if let Some(name) = name.filter(|_| targets.is_empty()) {
            return Err(ErrorKind::Table.error(core.unknown(name, None)));
        }
        sources.push(Source { location, targets });
    }
    let threads = settings.threads(usize::MAX);
    let settings = Settings { header: facts.header, terms: &facts.terms, threads };
    let Tables { loaded, passed_over } = tables::read(sources, settings).map_err(Error::table)?;

    facts.passed_over.extend(passed_over);
    for Loaded { preds, mut rows, warnings, files } in loaded {
        facts.warnings.extend(warnings);
        files.iter().for_each(|file| facts.input_files.add(file));
        // A table has several predicates only if it has no rows. It then counts as loaded for all of them.
        for pred in preds {
            facts.loaded[pred.0].get_or_insert_default().append(&mut rows);
        }
    }
    Ok(())
}
