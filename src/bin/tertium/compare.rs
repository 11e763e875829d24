//! `tertium compare` shows each atom under each semantics.

use std::io::Write;

use tertium::{Compared, Truth};

use crate::alarm::Phase;
use crate::arguments::{Common, Format};
use crate::console::{Console, Stop};

pub fn compare(options: &Common, console: &mut Console) -> Result<(), Stop> {
    let (_, mut builder) = options.load(console)?;
    console.warn(&builder.warnings());
    let comparison = builder.compare()?;
    console.alarm.enter(Phase::Answering);
    console.warn(&comparison.warnings);
    if options.format == Format::Json {
        return Ok(console.json(&comparison)?);
    }
    let differs = |row: &&Compared| {
        let stable = if row.in_all {
            Truth::True
        } else if row.in_some {
            Truth::Undefined
        } else {
            Truth::False
        };
        row.well_founded != row.deterministic
            || (comparison.satisfiable && stable != row.deterministic)
    };
    let (differing, agreeing): (Vec<_>, Vec<_>) = comparison.atoms.iter().partition(differs);
    let lengths = comparison.atoms.iter().map(|row| row.atom.to_string().chars().count());
    let (width, out) = (lengths.max().unwrap_or(0).clamp("atom".len(), 60), console.out());
    writeln!(
        out,
        "  {:width$}  well-founded  deterministic  in all stable  in some stable",
        "atom"
    )?;
    let answer = |is_in: bool| {
        if !comparison.satisfiable {
            "-"
        } else if is_in {
            "yes"
        } else {
            "no"
        }
    };
    for (mark, rows) in [('*', &differing), (' ', &agreeing)] {
        for Compared { atom, well_founded, deterministic, in_all, in_some, .. } in rows {
            let (atom, in_all, in_some) = (atom.to_string(), answer(*in_all), answer(*in_some));
            writeln!(
                out,
                "{mark} {atom:width$}  {well_founded:12}  {deterministic:13}  {in_all:13}  {in_some}"
            )?;
        }
    }
    if !differing.is_empty() {
        writeln!(out, "\n* the semantics differ")?;
    }
    if !comparison.satisfiable {
        writeln!(out, "\nThere is no stable model. `tertium explain` says why.")?;
    }
    Ok(())
}
