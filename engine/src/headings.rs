//! This module names the columns of the tables that are written.

use std::collections::HashSet;

use tertium_core::Program;
use tertium_core::columns::same_name;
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
        let copied = Vec::from_iter((0..arity).map(|index| self.copied_name(pred?, index)));
        let numbered = Vec::from_iter((1..=arity).map(|number| format!("column{number}")));
        let is_unique = |name: &&str| {
            let all = copied.iter().flatten().copied().chain(numbered.iter().map(String::as_str));
            all.filter(|other| same_name(other, name)).count() == 1
        };
        let pick = |(copied, numbered): (&Option<&str>, &String)| {
            copied.filter(is_unique).unwrap_or(numbered).to_owned()
        };
        copied.iter().zip(&numbered).map(pick).collect()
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
