//! This module lowers the declarations of open predicates, and gives `-p` its meaning for them.

use tertium_core::open::{Open, Values};
use tertium_core::program::Constraint;
use tertium_core::rule::{Atom, Goal, Pred, Rule, Sign};
use tertium_core::value::opposite_name;
use tertium_core::{Problem, Type};

use super::Lowering;
use crate::clingo::ast::{Domain, Signature};
use crate::clingo::record::template;

/// Gives the type that a domain names, unless it names a predicate.
pub(super) fn built_in(domain: &Domain) -> Option<Type> {
    Type::named(&domain.name).filter(|&kind| !matches!(kind, Type::Symbol | Type::Decimal))
}

impl Lowering {
    pub(super) fn open(&mut self, signature: Signature, domains: &[Domain]) -> Result<(), Problem> {
        let Signature { name, arity, span } = signature;
        let values = |domain: &Domain| match built_in(domain) {
            Some(kind) => Values::All(kind),
            None => Values::Listed(self.used(&domain.name, 1, domain.span)),
        };
        let values: Vec<Values> = domains.iter().map(values).collect();
        let (pred, opposite) =
            (self.defined(&name, arity), self.program.intern(&opposite_name(&name), arity));
        match self.program.opening(pred) {
            Some(earlier) if earlier.values == values => return Ok(()),
            Some(_) => {
                let message = format!("`{name}/{arity}` has two `#open` statements that differ");
                return Err(Problem::error(message, span).label("this is the second"));
            }
            None => self.program[opposite].may_be_empty = true,
        }
        let places = domains.iter().map(|domain| domain.span).collect();
        self.program.open.push(Open { pred, opposite, values, places, span });
        Ok(())
    }

    /// In a body, `-p(X)` says that `p(X)` is false, and not just that somebody has said so. It becomes a helper,
    /// `false(X) :- domain(X), not p(X).`
    pub(super) fn read_opposites(&mut self) {
        for open in self.program.open.clone() {
            let Some(used_at) = self.program[open.opposite].used_at else { continue };
            let (name, arity) = (self.program[open.opposite].name.clone(), open.values.len());
            let helper = self.program.helper(&name, arity);
            let rivalries = self.program.rivalries.iter_mut().map(|rivalry| &mut rivalry.rule);
            let bodies = self.program.rules.iter_mut().chain(rivalries);
            if !replace(bodies.flat_map(|rule| &mut rule.body), open.opposite, helper) {
                continue;
            }
            let Some(mut body) = open.domain() else {
                let problem =
                    Problem::error(format!("`{name}` has infinitely many atoms"), used_at);
                self.problems.push(problem.hint(format!("write `not {}`", &name[1..])));
                continue;
            };
            body.push(Goal::Atom(Sign::Not, Atom::over(open.pred, 0..arity)));
            self.program.rules.push(Rule::new(Atom::over(helper, 0..arity), body, open.span));
        }
    }

    /// Adds `:- p(X), not domain(X).` for each argument of each open predicate.
    pub(super) fn confine_open_predicates(&mut self) {
        for Open { pred, values, span, .. } in self.program.open.clone() {
            let (names, written) = self.generic_atom(pred);
            for (var, values) in values.iter().enumerate() {
                let domain = match *values {
                    Values::Listed(domain) => self.program[domain].name.to_string(),
                    Values::All(kind) => kind.name().to_owned(),
                };
                let head =
                    Atom::over(self.program.helper("constraint", names.len()), 0..names.len());
                let text = format!(":- {written}, not {domain}({}).", names[var]);
                let template = template(&text, &names);
                self.program.constraints.push(Constraint { pred: head.pred, template, span });
                for outside in values.exclusions(var, span) {
                    let body = vec![Goal::over(pred, 0..names.len()), outside];
                    self.program.rules.push(Rule::new(head.clone(), body, span));
                }
            }
        }
    }
}

/// Makes the goals on `old` read `new` instead, and says whether there were any.
pub(super) fn replace<'a>(goals: impl Iterator<Item = &'a mut Goal>, old: Pred, new: Pred) -> bool {
    let mut any = false;
    for goal in goals {
        goal.each_atom_mut(&mut |atom| {
            if atom.pred == old {
                (atom.pred, any) = (new, true);
            }
        });
    }
    any
}
