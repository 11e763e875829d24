//! This module lowers choice goals. `H :- B, choice((X), (Y)).` becomes `H :- B, chosen(X, Y).`, with `candidate(X,
//! Y) :- B.` and `chosen(X, Y) :- candidate(X, Y).` The last of these holds only for the candidates that are picked.

use std::sync::Arc;

use tertium_core::program::{Choice, Dependency};
use tertium_core::rule::{self, Goal, Sign};
use tertium_core::{Problem, Sources, Span};

use super::Lowering;
use super::expand::{head_names, names_in};
use crate::clingo::ast::{Atom, Head, Literal, LiteralKind, Rule, Statement, Term, TermKind};
use crate::clingo::{lints, record};

fn is_choice(atom: &Atom) -> bool {
    &*atom.name == "choice" && atom.pool.iter().any(|args| args.len() == 2)
}

/// Says whether the statement defines or declares `choice/2`, which is then a predicate like any other.
pub fn makes_choice_a_predicate(statement: &Statement) -> bool {
    let rule = match statement {
        Statement::Rule(rule) => rule,
        Statement::Defined(signature)
        | Statement::Input(signature, _)
        | Statement::Open(signature, _) => {
            return &*signature.name == "choice" && signature.arity == 2;
        }
        _ => return false,
    };
    let elements = match &rule.head {
        Head::Atom(atom) => return is_choice(atom),
        Head::Aggregate(aggregate) => &aggregate.elements,
        Head::Disjunction(elements) => elements,
        _ => return false,
    };
    elements.iter().filter_map(|element| element.literal.as_ref()?.positive_atom()).any(is_choice)
}

/// Makes the error for a choice goal under `not`, in a condition, or in an aggregate.
pub fn misplaced(span: Span) -> Problem {
    Problem::error("a choice goal can only be a plain goal of a rule's body", span)
        .hint("give the choice a rule of its own, and use that rule's head here")
}

/// Lists the variables on one side of a choice goal, which is one variable or a tuple of any number.
fn side(term: &Term) -> Result<Vec<(Arc<str>, Span)>, Problem> {
    let is_tuple = matches!(&term.kind, TermKind::Function(name, _) if name.is_empty());
    let variable = |term: &Term| match &term.kind {
        TermKind::Variable(name) => Ok((name.clone(), term.span)),
        _ => Err(Problem::error("a choice goal takes variables only", term.span)
            .hint("write it as `choice((X, ...), (Y, ...))`, in which X determines Y")),
    };
    if is_tuple { term.parts() } else { std::slice::from_ref(term) }.iter().map(variable).collect()
}

impl Lowering {
    /// Replaces the rule's choice goals, if it has any, by one goal on a helper.
    pub(super) fn choose(&mut self, rule: Rule, sources: &Sources) -> Result<Rule, Problem> {
        let is_goal = |literal: &Literal| {
            self.choice_is_built_in && literal.positive_atom().is_some_and(is_choice)
        };
        if !rule.body.iter().any(is_goal) {
            return Ok(rule);
        }
        let (goals, mut body): (Vec<Literal>, Vec<Literal>) =
            rule.body.into_iter().partition(is_goal);
        let (bound, span) = (names_in(&body), goals[0].span);
        let (mut variables, mut dependencies): (Vec<(Arc<str>, Span)>, _) =
            (Vec::new(), Vec::new());
        for goal in &goals {
            let terms = goal.terms();
            let [key, value] = terms.parts() else {
                return Err(Problem::error("a choice goal cannot be a pool", goal.span));
            };
            let (key, chosen) = (side(key)?, side(value)?);
            if let Some((name, span)) =
                key.iter().chain(&chosen).find(|(name, _)| !bound.contains(name))
            {
                return Err(Problem::error(format!("variable `{name}` is not bound"), *span)
                    .label("a choice goal picks among the values that the other goals give")
                    .hint(format!("add a goal that lists the values of `{name}`")));
            }
            if let Some((name, span)) =
                chosen.iter().find(|(name, _)| key.iter().any(|(other, _)| other == name))
            {
                return Err(Problem::error(
                    format!("variable `{name}` is on both sides of a choice goal"),
                    *span,
                )
                .label("it cannot be chosen for itself")
                .hint("the left side is what is given, and the right side what is picked for it"));
            }
            if chosen.is_empty() {
                return Err(Problem::error("this choice goal has nothing to choose", value.span)
                    .label("expected a variable"));
            }
            let [key, value] = [key, chosen].map(|side| columns(side, &mut variables));
            dependencies.push(Dependency { key, value });
            self.problems.extend(lints::bare_choice(goal, sources));
        }

        let args: Vec<Term> = variables
            .iter()
            .map(|(name, span)| Term { kind: TermKind::Variable(name.clone()), span: *span })
            .collect();
        let [candidate, chosen] = ["candidate", "chosen"].map(|stem| Atom {
            name: self.made_up_name(stem),
            pool: vec![args.clone()],
            span,
        });
        self.written(
            Rule { head: Head::Atom(candidate.clone()), body: body.clone(), span: rule.span },
            sources,
        )?;
        let names: Vec<Arc<str>> = variables.into_iter().map(|(name, _)| name).collect();
        let [from, to] = [&candidate, &chosen].map(|atom| self.defined(&atom.name, names.len()));
        let (head, all) =
            (rule::Atom::over(to, 0..names.len()), vec![Goal::over(from, 0..names.len())]);
        self.program.rules.push(rule::Rule {
            head,
            guess: false,
            body: all,
            variables: names.len(),
            span: rule.span,
        });

        let spans = |literals: &[Literal]| literals.iter().map(|literal| literal.span).collect();
        let is_all_chosen = matches!(rule.head, Head::Atom(_))
            && head_names(&rule.head).iter().all(|name| names.contains(name));
        let label = label(rule.span, &goals, &body, sources);
        let (number, goals, others) = (self.program.choices.len(), spans(&goals), spans(&body));
        self.program.choices.push(Choice {
            number,
            label,
            candidate: from,
            chosen: to,
            names,
            dependencies,
            goals,
            body: others,
            span: rule.span,
        });
        // What is chosen is a candidate, so the body has nothing to add unless the head needs more of it.
        body.retain(|_| !is_all_chosen);
        body.push(Literal { sign: Sign::Positive, kind: LiteralKind::Atom(chosen), span });
        Ok(Rule { body, ..rule })
    }
}

/// Gives the rule's text up to its first goal and then its choice goals, with no spaces even inside strings.
fn label(rule: Span, goals: &[Literal], others: &[Literal], sources: &Sources) -> String {
    let first_goal = goals.iter().chain(others).map(|goal| goal.span.start).min();
    let head = Span { end: first_goal.unwrap_or(rule.end), ..rule };
    let parts = [head].into_iter().chain(goals.iter().map(|goal| goal.span));
    let tokens = parts.flat_map(|part| record::tokens(sources, part));
    tokens.map(|token| token.text.replace(' ', "")).collect()
}

/// Gives the positions of a side's variables among `all` those of the rule's choice goals, and adds the new ones
/// there.
fn columns(side: Vec<(Arc<str>, Span)>, all: &mut Vec<(Arc<str>, Span)>) -> Vec<usize> {
    let mut columns = Vec::new();
    for variable in side {
        let column = all.iter().position(|known| known.0 == variable.0).unwrap_or(all.len());
        all.extend((column == all.len()).then_some(variable));
        columns.extend((!columns.contains(&column)).then_some(column));
    }
    columns
}
