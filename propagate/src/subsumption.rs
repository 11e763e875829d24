//! This module tests by θ-subsumption whether one rule derives all that another does.

use foldhash::HashMap;
use tertium_core::rule::{Goal, Rule, Term, Var};

use crate::goals::{Renaming, each_part, each_term};

/// After this many pairs of goals have been tried, two rules are taken to be unrelated.
const EFFORT: usize = 10_000;

type Substitution = HashMap<Var, Term>;

/// The result tells whether some substitution makes the `general` rule a part of the `special` one.
/// The spans in both rules must have been erased.
pub fn subsumes(general: &Rule, special: &Rule) -> bool {
    let mut goals: Vec<&Goal> = general.body.iter().collect();
    goals.sort_by_key(|goal| matches!(goal, Goal::Aggregate(_)));
    let mut substitution = Substitution::default();
    all_match(&general.head.args, &special.head.args, &mut substitution)
        && embeds(&goals, special, &substitution, &mut { EFFORT })
}

fn embeds(goals: &[&Goal], special: &Rule, so_far: &Substitution, effort: &mut usize) -> bool {
    let Some((first, rest)) = goals.split_first() else { return true };
    special.body.iter().any(|target| {
        *effort = effort.saturating_sub(1);
        let mut more = so_far.clone();
        *effort > 0
            && goal_matches(first, target, special.variables, &mut more)
            && embeds(rest, special, &more, effort)
    })
}

fn goal_matches(goal: &Goal, target: &Goal, variables: usize, known: &mut Substitution) -> bool {
    match (goal, target) {
        (Goal::Atom(sign, a), Goal::Atom(other, b)) => {
            sign == other && a.pred == b.pred && all_match(&a.args, &b.args, known)
        }
        (Goal::Compare(comparison, a, b), Goal::Compare(other, c, d)) => {
            comparison == other && matches(a, c, known) && matches(b, d, known)
        }
        (Goal::Interval(a, ends, _), Goal::Interval(b, others, _)) => {
            matches(&Term::Var(*a), &Term::Var(*b), known) && all_match(ends, others, known)
        }
        (Goal::Aggregate(a), Goal::Aggregate(b)) => {
            let fits = |((_, a), (_, b)): (&(_, Term), &(_, Term))| matches(a, b, known);
            let same = goal_vars(target);
            a.guards.iter().zip(&b.guards).all(fits)
                && canonical(goal, known, variables)
                    .is_some_and(|goal| Some(goal) == canonical(target, &same, variables))
        }
        _ => false,
    }
}

fn goal_vars(goal: &Goal) -> Substitution {
    goal.vars().into_iter().map(|var| (var, Term::Var(var))).collect()
}

/// The result is the aggregate with its shared variables substituted, and with its local variables
/// numbered from `unused`.
fn canonical(goal: &Goal, known: &Substitution, mut unused: Var) -> Option<Goal> {
    let (shared, mut goal) = (goal.vars(), goal.clone());
    shared.iter().all(|var| known.contains_key(var)).then_some(())?;
    if let Goal::Aggregate(aggregate) = &mut goal {
        aggregate.globals.clear();
    }
    let mut own = Renaming { names: HashMap::default(), unused: &mut unused };
    each_term(&mut goal, &mut |term| {
        each_part(term, &mut |part| match part {
            Term::Var(var) if shared.contains(var) => *part = known[var].clone(),
            Term::Var(_) => own.term(part),
            _ => {}
        })
    });
    Some(goal)
}

fn all_match(patterns: &[Term], targets: &[Term], known: &mut Substitution) -> bool {
    patterns.len() == targets.len()
        && patterns.iter().zip(targets).all(|(a, b)| matches(a, b, known))
}

fn matches(pattern: &Term, target: &Term, known: &mut Substitution) -> bool {
    let is_alike = match (pattern, target) {
        (Term::Var(var), _) => {
            return known.entry(*var).or_insert_with(|| target.clone()) == target;
        }
        (Term::Value(a), Term::Value(b)) => a == b,
        (Term::Function(a, ..), Term::Function(b, ..)) => a == b,
        (Term::Call(a, ..), Term::Call(b, ..)) => a == b,
        (Term::Unary(a, ..), Term::Unary(b, ..)) => a == b,
        (Term::Binary(a, ..), Term::Binary(b, ..)) => a == b,
        _ => false,
    };
    is_alike && all_match(pattern.parts(), target.parts(), known)
}
