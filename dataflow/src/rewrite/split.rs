//! This module splits a rule that would have far more ground instances than its parts.
//!
//! With `w` recursive through negation, `p :- w(X), w(Y).` has an instance for every pair. Moving all
//! goals with `X` into a helper rule, `some :- w(X).`, leaves two rules with one for every atom. The
//! helper is defined positively, so the well-founded and the stable models stay as they are.

use tertium_core::Bound;
use tertium_core::rule::{Atom, Goal, Pred, Rule, Var, vars_of};

use super::catalog::Catalog;

impl Catalog {
    /// Returns the rule as one or more rules. The helpers that it needs are added to the sorted `preds`.
    pub(super) fn split(&mut self, rule: &Rule, preds: &mut Vec<Pred>) -> Vec<Rule> {
        let (mut rule, mut helpers) = (rule.clone(), Vec::new());
        while let Some(inside) = smallest_part(&rule, preds) {
            let (body, rest): (Vec<Goal>, Vec<Goal>) =
                rule.body.into_iter().partition(|goal| lies_within(goal, &inside));
            let outside =
                [vars_of(&rule.head.args), rest.iter().flat_map(Goal::vars).collect()].concat();
            let shared: Vec<Var> = inside.into_iter().filter(|var| outside.contains(var)).collect();
            let pred = self.fresh_pred(shared.len(), None);
            preds.push(pred);
            rule.body = [rest, vec![Goal::over(pred, shared.iter().copied())]].concat();
            helpers.push(Rule { head: Atom::over(pred, shared), body, guess: false, ..rule });
        }
        helpers.push(rule);
        helpers
    }
}

fn lies_within(goal: &Goal, vars: &[Var]) -> bool {
    goal.vars().iter().all(|var| vars.contains(var))
}

/// Returns the smallest set of variables whose goals can form a helper rule. The set must hold some, but not all, of
/// the variables that multiply the instances.
fn smallest_part(rule: &Rule, preds: &[Pred]) -> Option<Vec<Var>> {
    if rule.body.iter().any(|goal| matches!(goal, Goal::Aggregate(aggregate) if aggregate.assigns))
    {
        return None;
    }
    let head = vars_of(&rule.head.args);
    let is_undecided =
        |goal: &&Goal| goal.atoms().any(|(_, atom)| preds.binary_search(&atom.pred).is_ok());
    let multiplying = sorted(
        rule.body
            .iter()
            .filter(is_undecided)
            .flat_map(Goal::vars)
            .filter(|var| !head.contains(var)),
    );
    let part = |var: &Var| {
        let inside =
            sorted(rule.body.iter().map(Goal::vars).filter(|vars| vars.contains(var)).flatten());
        let goals: Vec<Goal> =
            rule.body.iter().filter(|goal| lies_within(goal, &inside)).cloned().collect();
        let mut bound = Bound::default();
        bound.close(&goals);
        let helps = multiplying.iter().any(|other| !inside.contains(other));
        (helps && inside.iter().all(|&var| bound.has(var))).then_some(inside)
    };
    multiplying.iter().filter_map(part).min_by_key(Vec::len)
}

fn sorted(vars: impl Iterator<Item = Var>) -> Vec<Var> {
    vars.collect::<std::collections::BTreeSet<Var>>().into_iter().collect()
}
