//! `tertium check` says whether a program is well formed, and of which class.

use std::io::{self, Write};

use serde_json::json;
use tertium::internal::PlannedStratum;
use tertium::{Dependency, Program, Use};

use crate::alarm::Phase;
use crate::arguments::{Check, Format};
use crate::console::{Console, Stop};
use crate::dot;

pub fn check(options: &Check, console: &mut Console) -> Result<(), Stop> {
    let (program, mut builder) = options.common.load(console)?;
    let common = &options.common;
    let has_data =
        !common.folders.is_empty() || !common.tables.is_empty() || common.store.is_some();
    let mut warnings = builder.warnings();
    warnings.retain(|warning| has_data || !warning.is_about_missing_table());
    console.report(&warnings);
    let stable_version = options.stable_version.then(|| builder.stable_version());
    let plan = options.plan.then(|| tertium::internal::plan(&mut builder)).transpose()?;
    console.alarm.enter(Phase::Answering);
    let cycle = program.unstratified_cycle();
    if options.common.format == Format::Json {
        let mut answer = json!({"class": program.class(), "strata": program.strata()});
        if !cycle.is_empty() {
            answer["cycle"] = json!(cycle);
        }
        stable_version.into_iter().for_each(|text| answer["stable_version"] = text.into());
        plan.into_iter().for_each(|plan| answer["plan"] = json!(plan));
        return Ok(console.json(&answer)?);
    }
    if let Some(plan) = plan {
        return Ok(write_plan(console.out(), &plan)?);
    }
    if let Some(text) = stable_version {
        return Ok(console.out().write_all(text.as_bytes())?);
    }
    if options.common.format == Format::Dot {
        return Ok(draw(console.out(), &program, &cycle)?);
    }
    writeln!(console.out(), "class: {}", program.class())?;
    if let Some(first) = cycle.first() {
        let links: String =
            cycle.iter().map(|link| format!(" -> {}{}", prefix(link.through), link.goal)).collect();
        writeln!(console.out(), "not stratified: {}{links}", first.head)?;
    }
    writeln!(console.out(), "strata, from the bottom up:")?;
    for (stratum, number) in program.strata().iter().zip(1..) {
        writeln!(console.out(), "{number:>3}  {}", stratum.join(" "))?;
    }
    Ok(())
}

fn write_plan(out: &mut impl Write, plan: &[PlannedStratum]) -> io::Result<()> {
    for (stratum, number) in plan.iter().zip(1..) {
        writeln!(out, "{number:>3}  {}: {}", stratum.kind, stratum.predicates.join(", "))?;
        for planned in &stratum.rules {
            match &planned.rule {
                Some(rule) => writeln!(out, "     {}:{}  {}", rule.file, rule.line, rule.text)?,
                None => writeln!(out, "     a rule that the engine has added")?,
            }
            for step in &planned.steps {
                writeln!(out, "       {}, for about {} rows", step.goal, step.rows)?;
            }
        }
    }
    Ok(())
}

fn prefix(through: Use) -> &'static str {
    match through {
        Use::Negation => "not ",
        Use::Aggregate => "an aggregate of ",
        _ => "",
    }
}

/// Draws the dependency graph, with the predicates of the `cycle` coloured.
fn draw(out: &mut impl Write, program: &Program, cycle: &[Dependency]) -> io::Result<()> {
    dot::graph(out, |dot| {
        for name in program.strata().iter().flatten() {
            dot.node(
                name,
                "",
                if cycle.iter().any(|link| link.head == *name) { "#fff9c4" } else { "white" },
            )?;
        }
        program.dependencies().iter().try_for_each(|link| {
            let style = if link.through == Use::Atom { "solid" } else { "dashed" };
            dot.edge(&link.head, &link.goal, prefix(link.through).trim_end(), style)
        })
    })
}
