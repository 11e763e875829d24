//! This module finds all that is uncertain in a program, and lets a search guess the atoms of its open predicates.

use crate::components::{Component, components};
use crate::open::{Open, Values};
use crate::program::{Constraint, Program};
use crate::rule::{Atom, Goal, Pred, Rule, Sign};
use crate::source::{Problem, Span};

impl Program {
    /// Finds the `#open` statement of a predicate.
    pub fn opening(&self, pred: Pred) -> Option<&Open> {
        self.open.iter().find(|open| open.pred == pred)
    }

    /// Says whether the component has a `#best` predicate or a non-monotone loop.
    pub fn needs_schedule(&self, component: &Component) -> bool {
        component.needs_schedule(|pred| self[pred].best.is_some())
    }

    /// Refuses, on behalf of a command that follows rules one by one, a `#best` or a non-monotone loop that reads
    /// something uncertain.
    pub fn expect_no_uncertain_schedule(&self, command: &str) -> Result<(), Problem> {
        let refusal = |what: &str, span: Span| {
            Problem::error(
                format!("{command} cannot follow {what} over atoms that are not known"),
                span,
            )
            .hint("`solve` can, where the values of the open predicates are listed")
        };
        if let Some(span) =
            self.predicates.iter().find_map(|predicate| predicate.holds_candidates_for())
        {
            return Err(refusal("`#best`", span));
        }
        let (is_uncertain, all) = (self.uncertain(), components(&self.rules, &self.all()));
        let mut looping =
            all.iter().filter(|it| is_uncertain[it.preds[0].0] && it.has_non_monotone_loop());
        let aggregate = looping.find_map(|component| {
            component.goals().find_map(|goal| match goal {
                Goal::Aggregate(aggregate) if component.recurs_in(goal) => Some(aggregate.span),
                _ => None,
            })
        });
        aggregate.map_or(Ok(()), |span| {
            Err(refusal("a recursion through a non-monotone aggregate", span))
        })
    }

    /// Says for each predicate whether two models can differ on it, or a model can leave it undefined.
    pub fn uncertain(&self) -> Vec<bool> {
        let mut uncertain = vec![false; self.predicates.len()];
        let (open, chosen) = (self.open.iter(), self.choices.iter().map(|choice| choice.chosen));
        open.map(|open| open.pred).chain(chosen).for_each(|pred| uncertain[pred.0] = true);
        for component in components(&self.rules, &self.all()) {
            let used = component.goals().flat_map(Goal::atoms).map(|(_, atom)| atom.pred);
            if !(component.is_stratified() || self.needs_schedule(&component))
                || component.rules.iter().any(|rule| rule.guess)
                || used.chain(component.preds.iter().copied()).any(|pred| uncertain[pred.0])
            {
                component.preds.iter().for_each(|pred| uncertain[pred.0] = true);
            }
        }
        uncertain
    }

    /// Lets a search guess the open atoms: `{ p(X) } :- domain(X), not -p(X).` A rule for `p` then only says that its
    /// head is true, so it becomes a constraint, and cannot lead out of the domain for ever.
    pub fn guess_open_atoms(&mut self) -> Result<(), Problem> {
        for open in self.open.clone() {
            let mut body = open.domain().ok_or_else(|| self.infinite(&open))?;
            let own = self.rules.extract_if(.., |rule| rule.head.pred == open.pred);
            for mut rule in own.filter(|rule| !rule.guess).collect::<Vec<_>>() {
                let (pred, span) = (self.helper("constraint", 0), rule.span);
                let template = vec![(self.quote(span), None)];
                self.constraints.push(Constraint { pred, template, span });
                let head = std::mem::replace(&mut rule.head, Atom::over(pred, []));
                rule.body.push(Goal::Atom(Sign::Not, head));
                self.rules.push(rule);
            }
            let [atom, opposite] =
                [open.pred, open.opposite].map(|pred| Atom::over(pred, 0..body.len()));
            body.push(Goal::Atom(Sign::Not, opposite));
            self.rules.push(Rule { guess: true, ..Rule::new(atom, body, open.span) });
        }
        Ok(())
    }

    fn infinite(&self, open: &Open) -> Problem {
        let unlisted = open.values.iter().position(|values| matches!(values, Values::All(_)));
        let message =
            format!("`{}` is open over infinitely many values", self[open.pred].signature());
        Problem::error(message, unlisted.map_or(open.span, |at| open.places[at]))
            .label("this command needs a unary predicate that lists them")
            .hint("`tertium find` answers questions over all integers and strings")
    }
}
