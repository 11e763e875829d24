//! The stable version of a program replaces its choice goals by negation. This module writes it as
//! a text that clingo runs.
//!
//! The translation follows section 6 of Saccà and Zaniolo's paper, with two corrections. Values of
//! several variables differ as tuples, and a rival renames every variable outside the key, not just
//! those of the value.

use tertium_core::{Choice, Program, Span};

/// The program must still have all its choices. The statements at `omitted` are left out.
pub fn stable_version(program: &Program, omitted: &[Span]) -> String {
    let is_taken = |suffix: &str| {
        let stems = ["candidate", "chosen", "differs"];
        program.visible().any(|(_, predicate)| {
            stems.iter().any(|stem| predicate.name.starts_with(&format!("{stem}{suffix}")))
        })
    };
    let suffix =
        (1..).map(|length| "_".repeat(length)).find(|suffix| !is_taken(suffix)).unwrap_or_default();
    let name = |stem: &str, choice: &Choice| format!("{stem}{suffix}{}", choice.number + 1);

    // Includes are inlined and constants get their final values, so their statements are left out.
    // The same goes for `#input`, which clingo does not know.
    let mut edits: Vec<(Span, String)> =
        program.preamble.iter().chain(omitted).map(|&span| (span, String::new())).collect();
    for choice in &program.choices {
        let chosen = format!("{}({})", name("chosen", choice), choice.names.join(","));
        edits.extend(
            choice
                .goals
                .iter()
                .zip([chosen].into_iter().chain(std::iter::repeat("#true".to_owned())))
                .map(|(&span, text)| (span, text)),
        );
    }
    edits.sort();
    let mut text: String = program
        .constants
        .all()
        .iter()
        .map(|(name, value)| format!("#const {name} = {value}.\n"))
        .collect();
    for (source, file) in program.sources.0[..program.files].iter().zip(0..) {
        let mut at = 0;
        for (span, replacement) in edits.iter().filter(|(span, _)| span.file == file) {
            text += &source.text[at..span.range().start];
            text += replacement;
            at = span.range().end;
        }
        text += source.text[at..].trim_end();
        text += "\n";
    }
    for choice in &program.choices {
        text += &helpers(
            program,
            choice,
            ["candidate", "chosen", "differs"].map(|stem| name(stem, choice)),
        );
    }
    if !program.selective {
        text += "\n#show.\n";
        let stated = program.visible().filter(|(_, predicate)| predicate.is_defined);
        text.extend(stated.map(|(_, predicate)| format!("#show {}.\n", predicate.signature())));
    }
    text
}

fn helpers(
    program: &Program,
    choice: &Choice,
    [candidate, chosen, differs]: [String; 3],
) -> String {
    let (names, all) = (&choice.names, choice.names.join(","));
    let body: Vec<&str> = choice.body.iter().map(|&span| program.sources.text(span)).collect();
    let mut text = format!("\n{candidate}({all}) :- {}.\n", body.join("; "));
    text += &format!("{chosen}({all}) :- {candidate}({all}), not {differs}({all}).\n");
    let primes =
        "'".repeat(names.iter().map(|name| name.matches('\'').count()).max().unwrap_or(0) + 1);
    for dependency in &choice.dependencies {
        let rival = |var: usize| {
            format!("{}{}", names[var], if dependency.key.contains(&var) { "" } else { &primes })
        };
        let list = |vars: &mut dyn Iterator<Item = usize>, spell: &dyn Fn(usize) -> String| {
            vars.map(spell).collect::<Vec<_>>().join(",")
        };
        let ours = list(&mut dependency.value.iter().copied(), &|var| names[var].to_string());
        let (theirs, other) = (
            list(&mut dependency.value.iter().copied(), &rival),
            list(&mut (0..names.len()), &rival),
        );
        text += &format!(
            "{differs}({all}) :- {candidate}({all}), {chosen}({other}), ({ours}) != ({theirs}).\n"
        );
    }
    text
}
