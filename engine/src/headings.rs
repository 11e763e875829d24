//! This module names the columns of the tables that are written.

use std::collections::HashSet;

use tertium_core::Program;
use tertium_core::columns::same_name;
use tertium_core::lexer::{Kind, Lexer};
use tertium_core::rule::{Goal, Pred, Rule, Sign, Term};

/// This finds the names of the columns of one program's predicates.
pub(crate) struct Headings<'a> {
    program: &'a Program,
    /// Each predicate has its rules here.
    rules: Vec<Vec<&'a Rule>>,
}

impl<'a> Headings<'a> {
    pub fn new(program: &'a Program) -> Headings<'a> {
        let mut rules = vec![Vec::new(); program.predicates.len()];
        program.rules.iter().for_each(|rule| rules[rule.head.pred.0].push(rule));
        Headings { program, rules }
    }

    /// Names the columns of the atoms with this name and arity. No two names are alike.
    pub fn of(&self, name: &str, arity: usize) -> Vec<String> {
        let pred = self.program.find(&name.into(), arity);
        if let Some(declared) =
            pred.map(|pred| &self.program[pred].columns).filter(|it| !it.is_empty())
        {
            return declared.iter().map(|column| column.name.to_string()).collect();
        }
        let rules = pred.map_or(&[][..], |pred| &self.rules[pred.0]);
        let heads = Vec::from_iter(
            rules.iter().map(|rule| head_names(self.program.sources.text(rule.span), name)),
        );
        let found = |index: usize| {
            let written = heads
                .iter()
                .filter(|head| head.len() == arity)
                .find_map(|head| head[index].clone());
            written.or_else(|| self.copied_name(pred?, index).map(str::to_owned))
        };
        let found = Vec::from_iter((0..arity).map(found));
        let numbered = Vec::from_iter((1..=arity).map(|number| format!("column{number}")));
        let is_unique = |name: &&String| {
            found.iter().flatten().chain(&numbered).filter(|other| same_name(other, name)).count()
                == 1
        };
        let pick = |index: usize| {
            found[index].as_ref().filter(is_unique).unwrap_or(&numbered[index]).clone()
        };
        (0..arity).map(pick).collect()
    }

    /// Gives the name that all the declared columns share which rules copy into this one.
    fn copied_name(&self, pred: Pred, index: usize) -> Option<&'a str> {
        let (mut pending, mut visited, mut name) = (vec![(pred, index)], HashSet::new(), None);
        while let Some((pred, index)) = pending.pop() {
            if let Some(column) = self.program[pred].columns.get(index) {
                if *name.get_or_insert(&*column.name) != &*column.name {
                    return None;
                }
            } else if visited.insert((pred, index)) {
                pending.extend(self.rules[pred.0].iter().filter_map(|rule| source(rule, index)));
            }
        }
        name
    }
}

/// Lists the arguments of the atom of a `predicate` that a rule's text starts with. One that is a variable of three
/// letters or more has that name, so that `UnitPrice` is `unit_price`.
fn head_names(rule: &str, predicate: &str) -> Vec<Option<String>> {
    let (mut lexer, mut names) = (Lexer::new(rule, 0), Vec::new());
    if (lexer.next().text, lexer.next().text) != (predicate, "(") {
        return names;
    }
    let (mut depth, mut argument) = (0, Vec::new());
    loop {
        let token = lexer.next();
        match (token.text, depth) {
            _ if token.kind == Kind::End => return Vec::new(),
            ("," | ")", 0) => {
                names.push(match argument[..] {
                    [(Kind::Variable, name)] => Some(snake_case(name)).filter(|it| it.len() > 2),
                    _ => None,
                });
                argument.clear();
                if token.text == ")" {
                    return names;
                }
                continue;
            }
            ("(", _) => depth += 1,
            (")", _) => depth -= 1,
            _ => {}
        }
        argument.push((token.kind, token.text));
    }
}

fn snake_case(variable: &str) -> String {
    let (mut name, mut follows_lower) = (String::new(), false);
    for c in variable.trim_matches(['_', '\'']).chars() {
        name.extend((follows_lower && c.is_uppercase()).then_some('_'));
        name.extend(c.to_lowercase());
        follows_lower = c.is_lowercase();
    }
    name
}

/// Finds the first column of a rule's body that has the variable which is this argument of its head.
fn source(rule: &Rule, index: usize) -> Option<(Pred, usize)> {
    let variable @ Term::Var(_) = &rule.head.args[index] else { return None };
    rule.body.iter().find_map(|goal| match goal {
        Goal::Atom(Sign::Positive, atom) => {
            Some((atom.pred, atom.args.iter().position(|it| it == variable)?))
        }
        _ => None,
    })
}
