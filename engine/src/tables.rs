//! This module loads tables into the first facts.

use std::sync::OnceLock;

use tertium_core::Type;
use tertium_core::columns::Usage;
use tertium_io::tables::{self, Loaded, Location, Settings, Source, Tables, Target, reread};

use crate::error::{Error, ErrorKind};
use crate::facts::Facts;
use crate::inputs::Inputs;
use crate::program::Program;
use crate::usage;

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
    let Facts { header, mark, ref terms, .. } = *facts;
    let settings = Settings { header, mark, terms, threads, should_stop: &should_stop };
    let failed = |error| match stop.get() {
        Some(&reason) => Error::stopped(reason, "the tables", None),
        None => Error::table(error),
    };
    let Tables { mut loaded, passed_over } = tables::read(sources, settings).map_err(failed)?;
    if let Some(informed) = informed_by(&loaded, program, facts) {
        for table in loaded.iter_mut().filter(|table| !table.rows.is_empty()) {
            let (before, after) = (&core[table.preds[0]], &informed.core()[table.preds[0]]);
            let is_new =
                |&it: &usize| before.usage[it] != after.usage[it] && after.type_of(it) == Type::Any;
            let arguments = Vec::from_iter((0..after.arity).filter(is_new));
            reread::as_numbers(table, after.schema(), &arguments, settings).map_err(failed)?;
        }
        *program = informed;
    }

    facts.passed_over.extend(passed_over);
    for Loaded { preds, mut rows, warnings, files, .. } in loaded {
        facts.warnings.extend(warnings);
        files.iter().for_each(|file| facts.input_files.add(file));
        // A table has several predicates only if it has no rows. It then counts as loaded for all of them.
        for pred in preds {
            facts.loaded[pred.0].get_or_insert_default().append(&mut rows);
        }
    }
    Ok(())
}

/// Gives the program with more of its columns read as numbers, if the tables show that it orders some against integers.
fn informed_by(tables: &[Loaded], program: &Program, facts: &Facts) -> Option<Program> {
    let mut integers = Vec::new();
    for (pred, predicate) in program.core().visible() {
        let new = tables.iter().filter(|table| table.preds.contains(&pred)).flat_map(|it| &it.rows);
        let lists = new.chain(facts.data(pred));
        let is_ordered = |&index: &usize| predicate.schema().usage(index) == Usage::Ordered;
        let has_integers =
            |&index: &usize| reread::holds_integers(lists.clone(), index, &facts.terms);
        integers.extend(
            (0..predicate.arity).filter(is_ordered).filter(has_integers).map(|it| (pred, it)),
        );
    }
    (!integers.is_empty()).then(|| {
        let mut core = program.core().clone();
        usage::mark(&mut core, &integers);
        Program::of(core)
    })
}
