//! `tertium run` prints one model.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;
use tertium::Count;

use crate::alarm::Phase;
use crate::arguments::{Format, Run};
use crate::console::{Console, Stop};
use crate::{profile, text};

#[derive(Serialize)]
struct Counts<'a> {
    counts: BTreeMap<String, Count>,
    #[serde(skip_serializing_if = "<[String]>::is_empty")]
    violated: &'a [String],
}

pub fn run(options: &Run, console: &mut Console) -> Result<(), Stop> {
    if options.semantics.is_stable() {
        return Err(Stop::BadUsage(
            "`run` gives the model that needs no guess; `solve` finds stable models".into(),
        ));
    }
    if options.semantics.propagates() {
        return Err(Stop::BadUsage(
            "`run` gives a model; `propagate` says what follows for open predicates".into(),
        ));
    }
    let (_, mut builder) = options.common.load(console)?;
    options.semantics.apply(&mut builder)?;
    builder.profile(options.profile);

    console.warn(&builder.warnings());
    let model = if options.queries.is_empty() {
        builder.run()?
    } else {
        builder.run_queries(&options.queries)?
    };
    console.warn(model.warnings());
    if options.profile {
        profile::report(model.profile(), options.common.format);
    }
    if let Some(folder) = &options.output {
        console.alarm.enter(Phase::Sheltered);
        model.write_tables(folder)?;
    }
    console.alarm.enter(Phase::Answering);
    match options.common.format {
        Format::Json if options.count => {
            return Ok(
                console.json(&Counts { counts: model.counts(), violated: model.violated() })?
            );
        }
        Format::Json => return Ok(console.json(&model)?),
        _ if options.count || options.output.is_some() => {
            write_counts(console.out(), &model.counts())?
        }
        _ => text::model(console.out(), &model)?,
    }
    for instance in model.violated() {
        writeln!(console.out(), "violated   {instance}")?;
    }
    Ok(())
}

fn write_counts(out: &mut impl Write, counts: &BTreeMap<String, Count>) -> io::Result<()> {
    let width = counts.keys().map(String::len).max().unwrap_or(0).max("predicate".len());
    writeln!(out, "{:width$}  {:>10}  {:>10}", "predicate", "true", "undefined")?;
    counts.iter().try_for_each(|(signature, count)| {
        writeln!(out, "{signature:width$}  {:>10}  {:>10}", count.true_atoms, count.undefined_atoms)
    })
}
