//! This module writes open predicates and sentences in the language of clingo.

use foldhash::HashSet;
use tertium_core::rule::{Atom, Pred, Rule};
use tertium_core::{Printer, Program, components};

use crate::goals::{fails, with};

/// The result has rules that stand in place of the program's `#open` and `#assert` statements. An
/// open predicate over infinitely many values gets no guess, and keeps the facts that it has.
pub fn completed_text(program: &Program) -> String {
    let mut rules = Vec::new();
    for open in &program.open {
        let (Some(domain), vars) = (open.domain(), 0..open.values.len()) else { continue };
        let atom = Atom::over(open.pred, vars.clone());
        rules.push(Rule { guess: true, ..Rule::new(atom.clone(), domain.clone(), open.span) });
        if program[open.opposite].used_at.is_some() {
            rules.push(Rule::new(
                Atom::over(open.opposite, vars),
                with(&domain, [fails(atom)]),
                open.span,
            ));
        }
    }
    let spans: HashSet<_> =
        program.sentences.iter().chain(program.open.iter().map(|open| &open.span)).collect();
    let own = program.constraints.iter().filter(|constraint| spans.contains(&constraint.span));
    let helpers: Vec<Rule> =
        program.rules.iter().filter(|rule| program[rule.head.pred].is_helper()).cloned().collect();
    let constraints: Vec<Pred> = own.map(|constraint| constraint.pred).collect();
    rules.extend(
        components(&helpers, &constraints)
            .into_iter()
            .flat_map(|component| component.rules)
            .cloned(),
    );
    let mut printer = Printer::new(program);
    rules.iter().map(|rule| printer.rule(rule) + "\n").collect()
}
