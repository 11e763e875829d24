//! `tertium run` prints one model.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;
use tertium::{Count, TableFormat, internal};

use crate::alarm::Phase;
use crate::arguments::{Format, OutputFormat, Run};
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
    let format = options.common.format;
    let lists_atoms = !options.count && (options.output.is_none() || format == Format::Json);
    let digest = match &options.queries[..] {
        queries if !lists_atoms => internal::digest(&mut builder, queries)?,
        [] => builder.run()?.into(),
        queries => builder.run_queries(queries)?.into(),
    };
    console.warn(digest.warnings());
    if options.profile {
        profile::report(digest.profile(), format);
    }
    if let Some(folder) = &options.output {
        console.alarm.enter(Phase::Sheltered);
        let format = match (options.output_format, options.output_header) {
            (Some(OutputFormat::Parquet), _) => TableFormat::Parquet,
            (Some(OutputFormat::Csv) | None, true) => TableFormat::CsvWithHeader,
            (Some(OutputFormat::Csv) | None, false) => TableFormat::Csv,
        };
        digest.write_tables(folder, format)?;
    }
    console.alarm.enter(Phase::Answering);
    let violated = digest.violated();
    match (format, digest.model().filter(|_| lists_atoms)) {
        (Format::Json, Some(model)) => return Ok(console.json(model)?),
        (Format::Json, None) => {
            return Ok(console.json(&Counts { counts: digest.counts(), violated })?);
        }
        (_, Some(model)) => text::model(console.out(), model)?,
        (_, None) => write_counts(console.out(), &digest.counts())?,
    }
    for instance in violated {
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
