//! The command `tertium find` looks for facts that make a goal true.

use std::io::{self, Write};
use std::num::NonZero;

use tertium::{Findings, Goal, Verdict};

use crate::alarm::Phase;
use crate::arguments::{Find, Format};
use crate::console::{Console, Stop};

pub fn find(options: &Find, console: &mut Console) -> Result<(), Stop> {
    let ((_, mut builder), mut goal) = (options.common.load(console)?, Goal::new(&options.goal));
    let wanted = NonZero::new(options.answers).unwrap_or(NonZero::<usize>::MAX);
    goal.answers(wanted).depth(options.depth).solver(&options.solver.solver);
    for (predicate, size) in &options.sizes {
        goal.size(predicate, *size);
    }
    console.warn(&builder.warnings());
    let findings = builder.find(&goal)?;
    console.warn(&findings.warnings);
    console.alarm.enter(Phase::Answering);
    match options.common.format {
        Format::Json => console.json(&findings),
        _ => write_text(console.out(), &findings, wanted.get()),
    }?;
    console.flush()?;
    if findings.result == Verdict::Unknown || findings.stopped.is_some() {
        Err(Stop::Undecided)
    } else {
        Ok(())
    }
}

/// The answers are written as a program, so that `run` can read them back.
fn write_text(out: &mut impl Write, findings: &Findings, wanted: usize) -> io::Result<()> {
    for (index, answer) in findings.answers.iter().enumerate() {
        let bindings =
            Vec::from_iter(answer.bindings.iter().map(|(name, value)| format!("{name} = {value}")));
        let title = if wanted > 1 { format!("answer {}", index + 1) } else { "found".to_owned() };
        let needs = if answer.facts.is_empty() { ", with no more facts" } else { "" };
        writeln!(
            out,
            "% {title}{needs}{}{}",
            if bindings.is_empty() { "" } else { ": " },
            bindings.join(", ")
        )?;
        answer.facts.iter().try_for_each(|fact| writeln!(out, "{fact}."))?;
    }
    let size = |(predicate, size): (&String, &usize)| format!("{size} of {predicate}");
    let extent = findings.bound.as_ref().map_or("any number of facts".to_owned(), |bound| {
        format!("at most {}", Vec::from_iter(bound.iter().map(size)).join(" and "))
    });
    let is_found = findings.result == Verdict::Found;
    if is_found && findings.answers.len() == wanted {
        return Ok(());
    }
    let reason = findings.reason.as_ref().map(|reason| match findings.result {
        Verdict::Unknown => format!("unknown: {reason}"),
        _ => format!("beyond that, {reason}"),
    });
    let shown = findings
        .exhausted
        .then(|| format!("{} with {extent}", if is_found { "no other" } else { "none" }));
    let lines = if findings.result == Verdict::Unknown { [reason, shown] } else { [shown, reason] };
    lines
        .into_iter()
        .flatten()
        .try_for_each(|line| writeln!(out, "{}{line}", if is_found { "% " } else { "" }))
}
