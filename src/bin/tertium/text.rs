//! Prints models and their parts for people, in the same way for every command.

use std::fmt::Display;
use std::io::{self, Write};

use tertium::{Citation, Contradiction, Model, Truth, Value};

/// Prints a line for each atom.
pub fn atoms(
    out: &mut impl Write,
    truth: Truth,
    atoms: impl IntoIterator<Item: Display>,
) -> io::Result<()> {
    let label = format!("{truth:11}");
    atoms.into_iter().try_for_each(|atom| writeln!(out, "{label}{atom}"))
}

pub fn model(out: &mut impl Write, model: &Model) -> io::Result<()> {
    atoms(out, Truth::True, model.true_atoms())?;
    atoms(out, Truth::Undefined, model.undefined_atoms())
}

/// Prints one of many models on a line, and its undefined atoms on another.
pub fn brief_model(
    out: &mut impl Write,
    title: &str,
    [atoms, undefined]: [&[Value]; 2],
) -> io::Result<()> {
    write!(out, "{title}:")?;
    atoms.iter().try_for_each(|atom| write!(out, " {atom}"))?;
    write!(out, "{}", if undefined.is_empty() { "" } else { "\n  undefined:" })?;
    undefined.iter().try_for_each(|atom| write!(out, " {atom}"))?;
    writeln!(out)
}

/// Spells costs as `, cost 3 0`, or as nothing if there are no costs.
pub fn cost(integers: &[i128], decimals: &[tertium::Decimal]) -> String {
    let amounts = integers.iter().map(|amount| format!(" {amount}"));
    let amounts: String =
        amounts.chain(decimals.iter().map(|amount| format!(" {amount}"))).collect();
    if amounts.is_empty() { amounts } else { format!(", cost{amounts}") }
}

pub fn place(citation: &Citation) -> String {
    if citation.file.is_empty() {
        "implied".to_owned()
    } else {
        format!("{}:{}", citation.file, citation.line)
    }
}

pub fn contradiction(out: &mut impl Write, why: &Contradiction) -> io::Result<()> {
    why.sentences.iter().try_for_each(|rule| writeln!(out, "  {}  {}", place(rule), rule.text))?;
    why.choices.iter().try_for_each(|choice| writeln!(out, "  chosen: {choice}"))
}
