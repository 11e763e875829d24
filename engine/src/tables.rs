//! This module loads tables into the first facts.

use std::sync::OnceLock;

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
    // Only the limits on space apply here. Those on time and on atoms start with a question.
    let (budget, stop) = (settings.limits.start(), OnceLock::new());
    let should_stop = || {
        if let Err(reason) = budget.check_memory(0).and_then(|()| facts.terms.check(&budget)) {
            stop.get_or_init(|| reason);
        }
        stop.get().is_some()
    };
    let settings =
        Settings { header: facts.header, terms: &facts.terms, threads, should_stop: &should_stop };
    let Tables { loaded, passed_over } =
        tables::read(sources, settings).map_err(|error| match stop.get() {
            Some(&reason) => Error::stopped(reason, "the tables", None),
            None => Error::table(error),
        })?;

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
