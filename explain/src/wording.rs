//! This module spells core rules and their helper predicates in the words of the program.

use tertium_core::rule::{Atom, Function, Goal, Rule, Sign, Term};
use tertium_core::value::spelling::call;
use tertium_core::{Comparison, Role, Truth, Value};

use crate::citer::cite;
use crate::explanation::{Instance, Premise, Reason, Step};
use crate::instances::{Bindings, Grounder, RuleInstance};
use crate::relations::GroundAtom;

/// Spells a term's value, or as much of the term as has one, with `_` for the rest.
fn term(written: &Term, bindings: &Bindings) -> String {
    let part = |index: usize| bindings.value(&written.parts()[index]);
    match (bindings.value(written), written) {
        (Some(value), _) => value.to_string(),
        (_, Term::Function(name, args, _)) => {
            call(name, &Vec::from_iter(args.iter().map(|arg| term(arg, bindings)))).to_string()
        }
        (_, Term::Unary(operator, ..)) if let Some(operand) = part(0) => operator.spell(&operand),
        (_, Term::Binary(operator, ..)) if let Some((a, b)) = part(0).zip(part(1)) => {
            operator.spell(&a, &b)
        }
        (_, Term::Call(callee, args, _)) => {
            format!(
                "@{}",
                call(callee.name(), &Vec::from_iter(args.iter().map(|arg| term(arg, bindings))))
            )
        }
        _ => "_".to_owned(),
    }
}

impl Grounder<'_> {
    pub(crate) fn step(
        &self,
        atom: &GroundAtom,
        truth: Truth,
        reason: Reason,
        instances: Vec<Instance>,
    ) -> Step {
        Step { atom: self.spell(atom), truth, reason, instances }
    }

    /// Spells a rule instance. For the goal at each place, `followed` gives the atoms that have steps of their own.
    pub(crate) fn instance<'g>(
        &self,
        found: &RuleInstance,
        followed: impl Fn(usize) -> &'g [GroundAtom],
    ) -> Instance {
        let RuleInstance { rule, bindings, tried, mismatch } = found;
        let mut tried = tried.clone();
        tried.sort_by_key(|&(place, truth)| (truth == Truth::False, place));
        let is_estimate = |place: usize| matches!(&rule.body[place], Goal::Atom(_, atom) if self.program[atom.pred].is_estimate());
        tried.retain(|&(place, truth)| truth == Truth::False || !is_estimate(place));
        tried.retain(|&(place, truth)| {
            truth == Truth::False
                || !matches!(
                    rule.body[place],
                    Goal::Compare(Comparison::Equal, ..) | Goal::Interval(..)
                )
        });
        let premise = |(place, truth): (usize, Truth)| Premise {
            goal: self.goal(&rule.body[place], bindings),
            truth,
            rests_on: followed(place).iter().map(|atom| self.spell(atom)).collect(),
        };
        let rule = self
            .citations
            .borrow_mut()
            .entry(rule.span)
            .or_insert_with(|| cite(self.program, rule.span))
            .clone();
        let mismatch = mismatch.iter().map(|goal| Premise {
            goal: self.goal(goal, bindings),
            truth: Truth::False,
            rests_on: Vec::new(),
        });
        Instance { rule, goals: tried.into_iter().map(premise).chain(mismatch).collect() }
    }

    pub(crate) fn spell(&self, (pred, args): &GroundAtom) -> String {
        self.atom(
            &Atom { pred: *pred, args: args.iter().cloned().map(Term::Value).collect() },
            &Bindings::none(0),
        )
    }

    fn atom(&self, atom: &Atom, bindings: &Bindings) -> String {
        let (predicate, args) =
            (&self.program[atom.pred], atom.args.iter().map(|arg| term(arg, bindings)));
        let phrase = match predicate.role {
            Role::User => Some(""),
            Role::FactsOf(_) => Some("stated"),
            Role::Candidates(_) => Some("candidate"),
            Role::Possible => Some("eligible"),
            _ => None,
        };
        if let Some(phrase) = phrase {
            let atom = call(&predicate.name, &Vec::from_iter(args)).to_string();
            return if phrase.is_empty() { atom } else { format!("[{phrase} {atom}]") };
        }
        if let Some(choice) = self
            .program
            .choices
            .iter()
            .find(|choice| [choice.candidate, choice.chosen].contains(&atom.pred))
        {
            let goals: Vec<String> =
                choice.goals.iter().map(|&goal| self.program.quote(goal)).collect();
            let values: String = choice
                .names
                .iter()
                .zip(args)
                .map(|(name, value)| format!(" {name}={value}"))
                .collect();
            return format!(
                "[{} {}{values}]",
                goals.join(", "),
                if atom.pred == choice.chosen { "picks" } else { "may pick" }
            );
        }
        match self.program.rules.iter().find(|rule| rule.head.pred == atom.pred) {
            // The helper for `not p(X, _)` has the name of `p`.
            Some(Rule { head, body, variables, .. })
                if let [Goal::Atom(_, pattern)] = &body[..]
                    && self.program[pattern.pred].name == predicate.name
                    && let Some(values) = bindings.values(&atom.args)
                    && let Some(kept) =
                        Bindings::none(*variables).matching(&head.args, &values) =>
            {
                self.atom(pattern, &kept)
            }
            rule => {
                let text = rule.map_or_else(String::new, |rule| self.program.quote(rule.span));
                format!(
                    "[{text}{}{}]",
                    if atom.args.is_empty() { "" } else { " | " },
                    args.collect::<Vec<_>>().join(",")
                )
            }
        }
    }

    fn goal(&self, goal: &Goal, bindings: &Bindings) -> String {
        let spell = |written: &Term| term(written, bindings);
        match goal {
            Goal::Atom(Sign::Positive, atom) => self.atom(atom, bindings),
            Goal::Atom(Sign::Not, atom) => format!("not {}", self.atom(atom, bindings)),
            Goal::Atom(Sign::NotNot, atom) => format!("not not {}", self.atom(atom, bindings)),
            Goal::Compare(comparison, left, right) => {
                let is_null = |side| bindings.value(side).is_some_and(|value| value.is_null());
                match *comparison != comparison.without_null() && (is_null(left) || is_null(right))
                {
                    true => {
                        format!("not {} {} {}", spell(left), comparison.negated(), spell(right))
                    }
                    false => format!("{} {comparison} {}", spell(left), spell(right)),
                }
            }
            Goal::Interval(var, [low, high], _) => {
                format!("{} = {}..{}", spell(&Term::Var(*var)), spell(low), spell(high))
            }
            Goal::Undefined(written) => format!("{} has no value", spell(written)),
            Goal::Aggregate(aggregate) => {
                let text = self.program.quote(aggregate.span);
                let range: [Value; 2] = self.ground_aggregate(aggregate, bindings).range(&|_| true);
                // A mean over undecided atoms is restated by a sum and a count, which both quote it.
                let what = match aggregate.function {
                    Function::Sum if text.contains("#avg") => "sum",
                    Function::Count if text.contains("#avg") => "count",
                    _ => "value",
                };
                match range {
                    _ if !text.contains('{') => text,
                    [low, _] if low.is_null() => format!("{text}, which has no value"),
                    [low, high] if low == high => format!("{text}, whose {what} is {low}"),
                    [low, high] => format!("{text}, whose {what} is between {low} and {high}"),
                }
            }
        }
    }
}
