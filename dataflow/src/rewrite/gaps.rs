//! Finds the rules that ask for the next value by saying that no other lies between.
//!
//! In `next(X, Y) :- t(X), t(Y), X < Y, #count { Z : t(Z), X < Z, Z < Y } = 0.`, the value `Y` meets all that is asked
//! of `Z` but for `Z < Y`. So it is the least such value, and the count becomes
//! `M = #min { Z : t(Z), X < Z }, M <= Y, Y <= M`, which a [window](super::windows) answers without trying pairs. An
//! equation would not do, since both `2` and `2.0` can be next. A negated helper comes here once it is unfolded.

use foldhash::HashMap;
use tertium_core::rule::{Aggregate, Element, Function, Goal, Rule, Sign, Term, Var, vars_of};
use tertium_core::{Comparison, Value};

use super::editing::{is_order, is_plain, normal, positive, rebuilt, substituted};
use super::survey::Survey;

/// A condition with more atoms than this is not matched against its rule.
const MAX_ATOMS: usize = 5;

/// Returns the rule with extremes in place of its empty gaps, if it has any.
pub(super) fn close_gaps(rule: &Rule, survey: &Survey) -> Option<Rule> {
    let (mut body, mut value) = (Vec::new(), rule.variables);
    for goal in &rule.body {
        let is_certain = || goal.atoms().all(|(_, atom)| !survey.uncertain.contains(&atom.pred));
        if let Goal::Aggregate(aggregate) = goal
            && let Some((extreme, end)) =
                extreme(aggregate, &rule.body, value).filter(|_| is_certain())
        {
            let at_most =
                |a: Var, b: Var| Goal::Compare(Comparison::LessOrEqual, Term::Var(a), Term::Var(b));
            body.extend([Goal::Aggregate(extreme), at_most(value, end), at_most(end, value)]);
            value += 1;
        } else {
            body.push(goal.clone());
        }
    }
    (value > rule.variables).then(|| rebuilt(rule, body))
}

/// Says whether the aggregate holds just if it has no tuple.
fn wants_none(aggregate: &Aggregate) -> bool {
    let [(comparison, Term::Value(bound))] = &aggregate.guards[..] else { return false };
    let comparison = if aggregate.sign == Sign::Not { comparison.negated() } else { *comparison };
    aggregate.function.counts()
        && matches!(
            (comparison.without_null(), bound.as_int()),
            (Comparison::Equal | Comparison::LessOrEqual, Some(0)) | (Comparison::Less, Some(1))
        )
}

/// If the aggregate says that a gap is empty, returns the one that gives a `value` to the extreme, and the variable at
/// the end of the gap.
fn extreme(aggregate: &Aggregate, body: &[Goal], value: Var) -> Option<(Aggregate, Var)> {
    let ([Element { tuple, condition }], true) = (&aggregate.elements[..], wants_none(aggregate))
    else {
        return None;
    };
    let outer = Vec::from_iter(body.iter().map(normal));
    let is_global = |var: Var| aggregate.globals.contains(&var);
    let globals = HashMap::from_iter(aggregate.globals.iter().map(|&var| (var, Term::Var(var))));
    let mut goals = Vec::new();
    for goal in condition {
        let goal = match goal {
            Goal::Atom(Sign::NotNot, atom) if is_plain(goal) => {
                Goal::Atom(Sign::Positive, atom.clone())
            }
            Goal::Atom(..) | Goal::Compare(..) => goal.clone(),
            _ => return None,
        };
        // What the rule says anyway need not be said again.
        let is_lone = |var: Var| {
            condition.iter().filter(|other| other.vars().contains(&var)).count() == 1
                && !vars_of(tuple).contains(&var)
        };
        let is_implied = goal.vars().into_iter().all(|var| is_global(var) || is_lone(var))
            && follows(std::slice::from_ref(&goal), &outer, &globals);
        goals.extend((!is_implied && !goals.contains(&goal)).then_some(goal));
    }
    if !tuple.iter().all(Term::is_pattern) || goals.iter().filter_map(positive).count() > MAX_ATOMS
    {
        return None;
    }
    (0..goals.len()).find_map(|place| {
        let Goal::Compare(Comparison::Less, Term::Var(a), Term::Var(b)) = normal(&goals[place])
        else {
            return None;
        };
        let (function, local, global) = match (is_global(a), is_global(b)) {
            (false, true) => (Function::Min, a, b),
            (true, false) => (Function::Max, b, a),
            _ => return None,
        };
        let condition = [&goals[..place], &goals[place + 1..]].concat();
        let mut image = globals.clone();
        image.insert(local, Term::Var(global));
        // `#count` passes over a tuple that starts with `#null`, which the value in the gap is not.
        let counts_all = aggregate.function != Function::Count
            || tuple.first().is_none_or(|first| match first {
                Term::Var(var) => *var == local,
                _ => *first != Term::Value(Value::NULL),
            });
        // Nothing is less or greater than `#null`, so every gap that ends there is empty. A comparison has to rule it out.
        let is_compared = condition.iter().any(|goal| {
            matches!(goal, Goal::Compare(comparison, a, b) if is_order(*comparison) && [a, b].contains(&&Term::Var(local)))
        });
        let is_extreme = counts_all && is_compared
            && condition.iter().all(|goal| !goal.vars().contains(&global))
            && follows(&condition, &outer, &image);
        let extreme = || Aggregate {
            sign: Sign::Positive,
            function,
            elements: vec![Element { tuple: vec![Term::Var(local)], condition }],
            guards: vec![(Comparison::Equal, Term::Var(value))],
            assigns: true,
            ..aggregate.clone()
        };
        is_extreme.then(|| (extreme(), global))
    })
}

/// Says whether the `image` of some variables can be extended so that each of the goals is one of the `outer` ones.
fn follows(goals: &[Goal], outer: &[Goal], image: &HashMap<Var, Term>) -> bool {
    let is_open = |goal: &&Goal| goal.vars().iter().any(|var| !image.contains_key(var));
    let Some(atom) = goals.iter().filter(is_open).find_map(positive) else {
        let holds = |goal: &Goal| {
            outer.contains(&normal(&substituted(goal, &|var| image.get(&var).cloned())))
        };
        return goals.iter().all(|goal| !is_open(&goal) && holds(goal));
    };
    let is_flat = atom.args.iter().all(|arg| matches!(arg, Term::Var(_) | Term::Value(_)));
    let mut partners =
        outer.iter().filter_map(positive).filter(|other| is_flat && other.pred == atom.pred);
    partners.any(|other| {
        let mut image = image.clone();
        let mut pairs = atom.args.iter().zip(&other.args);
        pairs.all(|(own, theirs)| match own {
            Term::Var(var) => image.entry(*var).or_insert_with(|| theirs.clone()) == theirs,
            _ => own == theirs,
        }) && follows(goals, outer, &image)
    })
}
