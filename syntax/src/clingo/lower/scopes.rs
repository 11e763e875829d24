//! This module resolves the variables of a sentence. Each quantifier gets names of its own, and no variable may be
//! free.

use std::sync::Arc;

use tertium_core::Problem;

use super::expand::Names;
use crate::clingo::ast::{Formula, Literal, LiteralKind, Term, TermKind};

/// This suffix ends the name of a variable that is local to an element of an aggregate.
const LOCAL: &str = "#local";

#[derive(Default)]
pub(super) struct Scopes {
    /// These are the quantified variables around the present part, each with its written name and its new one.
    visible: Vec<[Arc<str>; 2]>,
    taken: Names,
}

impl Scopes {
    pub fn resolve(&mut self, formula: &mut Formula) -> Result<(), Problem> {
        match formula {
            Formula::Literal(literal) => self.literal(literal),
            Formula::Not(inner) => self.resolve(inner),
            Formula::And(parts) | Formula::Or(parts) => {
                parts.iter_mut().try_for_each(|part| self.resolve(part))
            }
            Formula::Equivalent(sides) => sides.iter_mut().try_for_each(|side| self.resolve(side)),
            Formula::Exists(ranges, body) => {
                let outer = self.visible.len();
                for range in ranges {
                    let written = range.variable.clone();
                    if self.visible[outer..].iter().any(|[name, _]| *name == written) {
                        let message = format!("this quantifier has `{written}` twice");
                        return Err(Problem::error(message, range.span));
                    }
                    if self.taken.contains(&written) {
                        range.variable = format!("{written}#{}", self.taken.len()).into();
                    }
                    self.taken.insert(range.variable.clone());
                    self.visible.push([written, range.variable.clone()]);
                }
                self.resolve(body).inspect(|()| self.visible.truncate(outer))
            }
        }
    }

    fn literal(&self, literal: &mut Literal) -> Result<(), Problem> {
        let (terms, span) = (literal.terms(), literal.span);
        if terms.is_plural()
            || matches!(&literal.kind, LiteralKind::Atom(atom) if atom.pool.len() > 1)
        {
            return Err(Problem::error(
                "pools and intervals in a sentence are not supported",
                span,
            )
            .label("this could mean all of its values, or some")
            .hint("say which with `forall` or `exists`"));
        }
        let mut is_free = |kind: &TermKind| matches!(kind, TermKind::Variable(name) if self.name_of(name).is_none());
        if let Some(Term { kind: TermKind::Variable(name), span }) = terms.find(&mut is_free) {
            return Err(Problem::error(format!("variable `{name}` is not bound"), *span)
                .label("no quantifier has it")
                .hint(format!("start with `forall {name} in p:`, where `p` lists its values")));
        }
        each_variable(literal, &mut |name| {
            *name = self.name_of(name).unwrap_or_else(|| format!("{name}{LOCAL}").into())
        });
        Ok(())
    }

    fn name_of(&self, written: &str) -> Option<Arc<str>> {
        self.visible.iter().rev().find(|[name, _]| **name == *written).map(|[_, name]| name.clone())
    }
}

/// Lists the quantified variables of a literal whose names are resolved.
pub(super) fn quantified(literal: &Literal) -> Names {
    let mut names = Names::new();
    each_variable(&mut literal.clone(), &mut |name| {
        names.extend((!name.ends_with(LOCAL)).then(|| name.clone()))
    });
    names
}

fn each_variable(literal: &mut Literal, visit: &mut impl FnMut(&mut Arc<str>)) {
    let mut in_term = |term: &mut Term| {
        term.walk(&mut |part| {
            if let TermKind::Variable(name) = &mut part.kind {
                visit(name);
            }
        })
    };
    literal.each_term(&mut in_term);
    if let LiteralKind::Aggregate(aggregate) = &mut literal.kind {
        for element in &mut aggregate.elements {
            element.tuple.iter_mut().for_each(&mut in_term);
            let inner = element.literal.iter_mut().chain(&mut element.condition);
            inner.for_each(|literal| literal.each_term(&mut in_term));
        }
    }
}
