//! A rule is safe if its goals give a value to each of its variables.

use std::ops::Range;

use tertium_core::rule::{Goal, Var, vars_of};
use tertium_core::{Bound, Span};

use crate::bounds::confining_interval;

/// Checks that the goals bind the variables `own`, given that all earlier variables have values.
///
/// Where they do not, it lets an aggregate assign, or adds an interval that the comparisons imply. If that is not
/// enough, the error lists the variables to blame.
pub fn make_safe(goals: &mut Vec<Goal>, own: Range<Var>, span: Span) -> Result<(), Vec<Var>> {
    let mut bound = Bound::default();
    (0..own.start).for_each(|var| bound.insert(var));
    loop {
        bound.close(goals);
        let unbound: Vec<Var> = own.clone().filter(|&var| !bound.has(var)).collect();
        if unbound.is_empty() {
            return Ok(());
        }
        if !let_assign(goals, &bound) {
            let interval = confining_interval(goals, &bound, span);
            goals.push(interval.ok_or_else(|| to_blame(goals, &bound, unbound))?);
        }
    }
}

/// Marks the first aggregate that can bind something as assigning. Its other guard then compares
/// with the assigned value, and so moves to the body.
fn let_assign(goals: &mut Vec<Goal>, bound: &Bound) -> bool {
    let found = goals.iter_mut().find_map(|goal| match goal {
        Goal::Aggregate(aggregate) => {
            bound.assigning_guard(aggregate).map(|guard| (aggregate, guard))
        }
        _ => None,
    });
    let Some((aggregate, guard)) = found else { return false };
    aggregate.assigns = true;
    aggregate.guards.swap(0, guard);
    let (others, value) = (aggregate.guards.split_off(1), aggregate.guards[0].1.clone());
    goals.extend(
        others.into_iter().map(|(comparison, term)| Goal::Compare(comparison, value.clone(), term)),
    );
    true
}

/// Leaves out the unbound variables that only wait for an aggregate's global variables. In
/// `youngest(P, N) :- N = #min { A : age(P, A) }.` the fault is with `P`, and `N` would follow.
fn to_blame(goals: &[Goal], bound: &Bound, unbound: Vec<Var>) -> Vec<Var> {
    let (mut goals, mut supposed) = (goals.to_vec(), bound.clone());
    let (mut globals, mut guards) = (Vec::new(), Vec::new());
    for goal in &goals {
        if let Goal::Aggregate(aggregate) = goal {
            globals.extend(aggregate.globals.iter().filter(|&&var| !bound.has(var)));
            guards.extend(vars_of(aggregate.guards.iter().map(|(_, term)| term)));
        }
    }
    globals.retain(|var| !guards.contains(var));
    globals.iter().for_each(|&var| supposed.insert(var));
    supposed.close(&goals);
    while let_assign(&mut goals, &supposed) {
        supposed.close(&goals);
    }
    unbound.into_iter().filter(|var| globals.contains(var) || !supposed.has(*var)).collect()
}
