//! Rewrites the goals of a rule that go through values in their order.
//!
//! Aggregates over a [window](super::windows) are one kind. The other asks only whether some value lies beyond a
//! bound, as `later(X) :- t(X), t(Y), Y > X.` does. A single run stops at the first such value. Under updates every
//! derivation is counted, so there the rule is given the greatest value alone.

use tertium_core::rule::{
    Aggregate, Atom, Element, Function, Goal, Reading, Rule, Sign, Term, Var, vars_of,
};
use tertium_core::{Comparison, Component};

use super::catalog::Catalog;
use super::editing::{bound_by, is_order, is_plain, linked, positive, rebuilt};
use super::stratum::Side;
use super::survey::recurses_through_aggregate;

/// These goals only show that there is a witness for a comparison.
struct Witness {
    var: Var,
    /// The witness does best if it is the least or the greatest.
    function: Function,
    is_inner: Vec<bool>,
    /// The goals share these variables with the rest of the rule.
    key: Vec<Var>,
}

impl Catalog {
    /// Returns a rule of the component with the same meaning, and adds the strata of the helpers that it reads.
    pub(super) fn in_order(&mut self, rule: &Rule, component: &Component) -> Rule {
        let compares =
            |goal: &Goal| matches!(goal, Goal::Compare(comparison, ..) if is_order(*comparison));
        let has_order = |goal: &Goal| match goal {
            Goal::Aggregate(aggregate) => {
                aggregate.elements.iter().any(|element| element.condition.iter().any(compares))
            }
            _ => self.lives_on && compares(goal),
        };
        if !rule.body.iter().any(has_order) || recurses_through_aggregate(component) {
            return rule.clone();
        }
        let mut rule = self.with_windows(rule, component);
        let comparisons = Vec::from_iter(
            rule.body.iter().filter(|goal| self.lives_on && compares(goal)).cloned(),
        );
        for comparison in &comparisons {
            for side in 0..2 {
                if let Some(witness) = self.witness(&rule, comparison, side, component) {
                    rule = self.with_extreme(&rule, witness);
                }
            }
        }
        rule
    }

    /// Says whether one side of a comparison is a variable of which the rule needs only the most extreme value.
    fn witness(
        &self,
        rule: &Rule,
        comparison: &Goal,
        side: usize,
        component: &Component,
    ) -> Option<Witness> {
        let place = rule.body.iter().position(|goal| goal == comparison)?;
        let Goal::Compare(order, left, right) = comparison else { return None };
        let (&Term::Var(var), bound) = ([left, right][side], vars_of([[right, left][side]])) else {
            return None;
        };
        let has_bound = |atom: &&Atom| vars_of(&atom.args).iter().any(|var| bound.contains(var));
        let bounding = Vec::from_iter(rule.body.iter().filter_map(positive).filter(has_bound));
        let outer = [
            vars_of(bounding.iter().flat_map(|atom| &atom.args).chain(&rule.head.args)),
            bound.clone(),
        ]
        .concat();
        let mut is_inner = linked(&rule.body, &[var], |var| !outer.contains(&var));
        is_inner[place] = false;
        let inner = Vec::from_iter(
            rule.body.iter().zip(&is_inner).filter(|(_, is)| **is).map(|(goal, _)| goal.clone()),
        );
        let mut key =
            Vec::from_iter(inner.iter().flat_map(Goal::vars).filter(|var| outer.contains(var)));
        key.sort_unstable();
        key.dedup();
        // With a key, a relation that is compared with another mostly has one row for it, such as a limit.
        let is_self_join = inner
            .iter()
            .filter_map(positive)
            .any(|atom| bounding.iter().any(|other| other.pred == atom.pred));
        let listed = bound_by(&inner, &[]);
        let is_simple = |goal: &Goal| {
            is_plain(goal)
                && listed.covers_goal(goal)
                && !component.recurs_in(goal)
                && self.is_two_valued(goal)
        };
        let is_lesser = matches!(order, Comparison::Less | Comparison::LessOrEqual) == (side == 0);
        let function = if is_lesser { Function::Min } else { Function::Max };
        let is_worthwhile =
            !bounding.is_empty() && listed.has(var) && (key.is_empty() || is_self_join);
        (is_worthwhile && inner.iter().all(is_simple)).then_some(Witness {
            var,
            function,
            is_inner,
            key,
        })
    }

    /// Returns the rule with the extreme witness of each key in place of them all.
    fn with_extreme(
        &mut self,
        rule: &Rule,
        Witness { var, function, is_inner, key }: Witness,
    ) -> Rule {
        let [all, best] = [(); 2].map(|()| self.fresh_pred(key.len() + 1, Some(Side::Upper)));
        let (other, row) = (self.fresh_var(), |var: Var| key.iter().copied().chain([var]));
        let extreme = Aggregate {
            sign: Sign::Positive,
            function,
            globals: Vec::new(),
            elements: vec![Element {
                tuple: vec![Term::Var(other)],
                condition: vec![Goal::over(all, row(other))],
            }],
            guards: vec![(Comparison::Equal, Term::Var(var))],
            assigns: false,
            reading: Reading::Exact,
            span: rule.span,
        };
        let goals = |wanted: bool| {
            let goals =
                rule.body.iter().zip(&is_inner).filter(move |(_, is_inner)| **is_inner == wanted);
            goals.map(|(goal, _)| goal.clone())
        };
        let rules = [
            Rule::new(Atom::over(all, row(var)), goals(true).collect(), rule.span),
            Rule::new(
                Atom::over(best, row(var)),
                vec![Goal::over(all, row(var)), Goal::Aggregate(extreme)],
                rule.span,
            ),
        ];
        self.define(&rules, &[best]);
        rebuilt(rule, goals(false).chain([Goal::over(best, row(var))]).collect())
    }
}
