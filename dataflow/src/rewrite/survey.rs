//! A survey says which predicates the rewritings of a whole program may touch, and which of them can grow large.

use foldhash::HashSet;
use tertium_core::rule::{Goal, Pred, Rule, Sign, Var, vars_of};
use tertium_core::{Comparison, Component, Program, components};

use super::catalog::Catalog;
use super::editing::{bound_by, linked};

pub(super) struct Survey {
    /// The rules of these predicates have to stay as they are. They choose, keep a best value, or recurse through an
    /// aggregate, or a search grounds them as they were written.
    pub fixed: HashSet<Pred>,
    /// These predicates may have undefined atoms, or depend on a choice.
    pub uncertain: HashSet<Pred>,
}

impl Catalog {
    pub(super) fn survey(&self, program: &Program) -> Survey {
        let flags = program.all().into_iter().zip(program.uncertain());
        let uncertain: HashSet<Pred> =
            flags.filter_map(|(pred, is_uncertain)| is_uncertain.then_some(pred)).collect();
        let is_special = |pred: &Pred| {
            self.choices.contains_key(pred)
                || program[*pred].best.is_some()
                || program[*pred].is_estimate()
        };
        let mut fixed = HashSet::default();
        for component in components(&program.rules, &program.all()) {
            if component.preds.iter().any(is_special) || recurses_through_aggregate(&component) {
                fixed.extend(component.preds);
            }
        }
        if self.for_search {
            fixed.extend(&uncertain);
            fixed.extend(program.constraints.iter().map(|constraint| constraint.pred));
        }
        Survey { fixed, uncertain }
    }
}

pub(super) fn recurses_through_aggregate(component: &Component) -> bool {
    component.goals().any(|goal| matches!(goal, Goal::Aggregate(_)) && component.recurs_in(goal))
}

/// Says whether the goal lists values for its variables.
pub(super) fn is_source(goal: &Goal) -> bool {
    matches!(goal, Goal::Atom(Sign::Positive, _) | Goal::Interval(..))
}

/// Says whether the rule can give more rows than any relation that it reads has, because no one goal decides its head.
pub(super) fn expands(rule: &Rule) -> bool {
    let others = Vec::from_iter(rule.body.iter().filter(|goal| !is_source(goal)).cloned());
    let decides = |source: &Goal| {
        let bound = bound_by(&others, &source.vars());
        rule.head.args.iter().all(|arg| bound.covers(arg))
    };
    let mut sources = rule.body.iter().filter(|goal| is_source(goal)).peekable();
    sources.peek().is_some() && !sources.any(decides)
}

/// Says whether the rule pairs up values that no atom and no equation links.
pub(super) fn is_product(rule: &Rule) -> bool {
    let joins =
        |goal: &&Goal| is_source(goal) || matches!(goal, Goal::Compare(Comparison::Equal, ..));
    let goals = Vec::from_iter(rule.body.iter().filter(joins).cloned());
    let head: Vec<Var> = vars_of(&rule.head.args);
    let is_linked = linked(&goals, &head[..head.len().min(1)], |_| true);
    let has_head_var = |goal: &Goal| goal.vars().iter().any(|var| head.contains(var));
    expands(rule) && goals.iter().zip(is_linked).any(|(goal, is)| !is && has_head_var(goal))
}

/// Lists the predicates that the `roots` depend on, themselves included.
pub(super) fn needed(rules: &[Rule], roots: &[Pred]) -> HashSet<Pred> {
    components(rules, roots).into_iter().flat_map(|component| component.preds).collect()
}
