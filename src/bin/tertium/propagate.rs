//! `tertium propagate` says what follows for the open predicates.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::json;
use tertium::{Consequences, Semantics, Truth, Value};

use crate::alarm::Phase;
use crate::arguments::{Format, Propagate};
use crate::console::{Console, Stop};
use crate::text;

/// The JSON answer to queries adds the certain and the possible atoms to the consequences.
#[derive(Serialize)]
struct Answers<'a> {
    #[serde(flatten)]
    consequences: &'a Consequences,
    certain: Vec<Value>,
    possible: Vec<Value>,
}

pub fn propagate(options: &Propagate, console: &mut Console) -> Result<(), Stop> {
    let ((program, mut builder), format) = (options.common.load(console)?, options.common.format);
    if let Some(rounds) = options.symbolic {
        let bounds = program.propagate_symbolically(rounds.into())?;
        console.alarm.enter(Phase::Answering);
        return Ok(match format {
            Format::Json => console.json(&bounds),
            _ => write!(console.out(), "{bounds}"),
        }?);
    }
    console.warn(&builder.warnings());
    if options.emit_rules {
        let rules = builder.propagation_rules()?;
        console.alarm.enter(Phase::Answering);
        return Ok(match format {
            Format::Json => console.json(&json!({"rules": rules})),
            _ => console.out().write_all(rules.as_bytes()),
        }?);
    }
    if options.complete {
        builder.semantics(Semantics::CompletePropagation);
    }
    let has_queries = !options.queries.is_empty();
    let consequences = if has_queries {
        builder.propagate_queries(&options.queries)?
    } else {
        builder.propagate()?
    };
    console.warn(consequences.warnings());
    console.alarm.enter(Phase::Answering);
    Ok(match format {
        Format::Json if has_queries => console.json(&Answers {
            certain: consequences.true_atoms().collect(),
            possible: consequences.possible_atoms().collect(),
            consequences: &consequences,
        }),
        Format::Json => console.json(&consequences),
        _ => write_text(console.out(), &consequences),
    }?)
}

fn write_text(out: &mut impl Write, consequences: &Consequences) -> io::Result<()> {
    writeln!(out, "{}", consequences.verdict())?;
    consequences.contradiction().map_or(Ok(()), |why| text::contradiction(out, why))?;
    text::atoms(out, Truth::True, consequences.true_atoms())?;
    text::atoms(out, Truth::False, consequences.false_atoms())?;
    text::atoms(out, Truth::Undefined, consequences.undefined_atoms())
}
