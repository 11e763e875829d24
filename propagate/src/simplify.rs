//! This module shortens rules without changing what they derive, as section 4.4 asks.

use foldhash::{HashMap, HashSet};
use tertium_core::rule::{Atom, Element, Goal, Pred, Rule, Sign, Term, Var, vars_of};
use tertium_core::{Comparison, Span, Value};

use crate::goals::{Renaming, each_part, each_term};

/// The result is the rule with no redundant goal, and with its variables numbered from zero. It is
/// `None` if the rule can never fire.
pub fn rule(mut head: Atom, mut body: Vec<Goal>, span: Span) -> Option<Rule> {
    conjunction(&mut head.args, &mut body, &[])?;
    let mut outer = vars_of(&head.args);
    outer.extend(Rule::new(head.clone(), body.clone(), span).body.iter().flat_map(Goal::vars));
    for goal in &mut body {
        if let Goal::Aggregate(aggregate) = goal {
            aggregate.elements.retain_mut(|Element { tuple, condition }| {
                conjunction(tuple, condition, &outer).is_some()
            });
        }
    }
    let mut renaming = Renaming { names: HashMap::default(), unused: &mut 0 };
    head.args = renaming.terms(&head.args);
    Some(Rule::new(head, renaming.goals(&body), span))
}

/// This solves equations for the variables that are not `fixed`, and drops goals that are true or
/// repeated. The result is `None` if the goals cannot hold.
fn conjunction(results: &mut [Term], goals: &mut Vec<Goal>, fixed: &[Var]) -> Option<()> {
    while let Some((var, value)) = solvable(goals, fixed) {
        let mut substitute = |term: &mut Term| {
            each_part(term, &mut |part| match part {
                Term::Var(found) if *found == var => *part = value.clone(),
                Term::Binary(operator, sides, _)
                    if let [Term::Value(a), Term::Value(b)] = &**sides
                        && let Ok(result) = operator.apply(a, b) =>
                {
                    *part = Term::Value(result)
                }
                _ => {}
            })
        };
        results.iter_mut().for_each(&mut substitute);
        goals.iter_mut().for_each(|goal| each_term(goal, &mut substitute));
    }
    let mut seen = HashSet::default();
    for goal in std::mem::take(goals) {
        match &goal {
            Goal::Compare(comparison, Term::Value(a), Term::Value(b)) => {
                comparison.between(a, b).then_some(())?
            }
            Goal::Compare(comparison, a, b)
                if a == b
                    && a.is_pattern()
                    && let Some(holds) = reflexive(*comparison) =>
            {
                holds.then_some(())?
            }
            _ => goals.extend(seen.insert(goal.clone()).then_some(goal)),
        }
    }
    let is_denied = |goal: &Goal| matches!(goal, Goal::Atom(Sign::Not, atom) if seen.contains(&Goal::Atom(Sign::Positive, atom.clone())));
    (!goals.iter().any(is_denied)).then_some(())
}

/// The result is the truth of `X comparison X`, unless that depends on whether `X` is `#null`.
fn reflexive(comparison: Comparison) -> Option<bool> {
    let [present, missing] = [Value::INF, Value::NULL].map(|it| comparison.between(&it, &it));
    (present == missing).then_some(present)
}

/// This finds a variable that an equation sets to another variable or to a value. A variable that
/// an interval or an aggregate generates has to stay.
fn solvable(goals: &[Goal], fixed: &[Var]) -> Option<(Var, Term)> {
    let generates = |var: Var, goal: &Goal| match goal {
        Goal::Interval(generated, ..) => *generated == var,
        Goal::Aggregate(aggregate) => {
            aggregate.assigns && vars_of([&aggregate.guards[0].1]).contains(&var)
        }
        _ => false,
    };
    let solved = |(left, right): (&Term, &Term)| match (left, right) {
        (&Term::Var(var), Term::Var(_) | Term::Value(_)) if left != right => {
            let stays = fixed.contains(&var) || goals.iter().any(|goal| generates(var, goal));
            (!stays).then(|| (var, right.clone()))
        }
        _ => None,
    };
    goals.iter().find_map(|goal| match goal {
        Goal::Compare(Comparison::Equal, a, b) => solved((a, b)).or_else(|| solved((b, a))),
        _ => None,
    })
}

/// This drops whatever depends on a predicate that stays empty. Only a predicate for which
/// `is_derived` holds is known to have no atoms from elsewhere.
pub fn prune(rules: &mut Vec<Rule>, is_derived: impl Fn(Pred) -> bool) {
    let mut live = HashSet::default();
    let is_dead = |goal: &Goal, sign: Sign, live: &HashSet<Pred>| matches!(goal, Goal::Atom(own, atom) if *own == sign && is_derived(atom.pred) && !live.contains(&atom.pred));
    let can_hold = |goals: &[Goal], live: &HashSet<Pred>| {
        !goals.iter().any(|goal| is_dead(goal, Sign::Positive, live))
    };
    while rules.iter().fold(false, |grew, rule| {
        grew | (can_hold(&rule.body, &live) && live.insert(rule.head.pred))
    }) {}
    rules.retain(|rule| can_hold(&rule.body, &live));
    for rule in rules {
        rule.body.retain(|goal| !is_dead(goal, Sign::Not, &live));
        for goal in &mut rule.body {
            let Goal::Aggregate(aggregate) = goal else { continue };
            aggregate.elements.retain(|element| can_hold(&element.condition, &live));
            for Element { condition, .. } in &mut aggregate.elements {
                condition.retain(|goal| !is_dead(goal, Sign::Not, &live));
            }
        }
        *rule = Rule::new(rule.head.clone(), std::mem::take(&mut rule.body), rule.span);
    }
}
