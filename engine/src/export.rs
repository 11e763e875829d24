//! Writes a program and its facts as one text.

use tertium_core::Rows;

use crate::inputs::Inputs;
use crate::model::atom;

/// Writes a text for clingo that has the same stable models as the program with its facts.
pub(crate) fn stable_version(inputs: &Inputs) -> String {
    let core = inputs.program.core();
    // A store may have removed facts of the text, so then all facts are written anew.
    let has_store = inputs.facts.stored.is_some();
    let mut omitted = if has_store { core.fact_statements.clone() } else { Vec::new() };
    omitted.extend(core.open.iter().map(|open| open.span).chain(core.sentences.iter().copied()));
    tertium_choice::stable_version(core, &omitted)
        + &tertium_propagate::completed_text(core)
        + &facts_as_text(inputs, has_store)
}

/// Writes a line for each fact that was loaded, or with `all` for each fact from any source.
pub(crate) fn facts_as_text(Inputs { program, facts, .. }: &Inputs, all: bool) -> String {
    let mut text = String::new();
    for (pred, predicate) in program.core().visible() {
        let loaded = facts.loaded[pred.0].clone();
        let rows = if all { Some(facts.complete(pred, predicate, loaded)) } else { loaded };
        let rows = rows.iter().flatten().flat_map(Rows::iter);
        text.extend(
            rows.map(|row| format!("{}.\n", atom(Some(&predicate.name), row, &facts.terms))),
        );
    }
    text
}
