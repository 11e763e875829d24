//! Small tools for the rewritings that take rules apart and put them together again.

use foldhash::HashMap;
use tertium_core::rule::{Atom, Goal, Rule, Sign, Term, Var};
use tertium_core::{Bound, Comparison, Span};

/// Replaces each variable for which `image` has a term.
pub(crate) fn substitute(term: &mut Term, image: &impl Fn(Var) -> Option<Term>) {
    match term {
        Term::Var(var) => image(*var).into_iter().for_each(|image| *term = image),
        _ => parts_mut(term).iter_mut().for_each(|part| substitute(part, image)),
    }
}

fn parts_mut(term: &mut Term) -> &mut [Term] {
    match term {
        Term::Var(_) | Term::Value(_) => &mut [],
        Term::Function(_, parts, _) | Term::Call(_, parts, _) => parts,
        Term::Unary(_, part, _) => std::slice::from_mut(part),
        Term::Binary(_, parts, _) => &mut parts[..],
    }
}

/// Returns the term without its places in the text, so that it equals the same term written elsewhere.
pub(crate) fn unplaced(term: &Term) -> Term {
    fn erase(term: &mut Term) {
        match term {
            Term::Var(_) | Term::Value(_) => {}
            Term::Function(.., span)
            | Term::Call(.., span)
            | Term::Unary(.., span)
            | Term::Binary(.., span) => *span = Span::default(),
        }
        parts_mut(term).iter_mut().for_each(erase);
    }
    let mut term = term.clone();
    erase(&mut term);
    term
}

/// Visits the terms of a goal, those inside an aggregate included. The variable of an interval has to stay a variable.
pub(super) fn each_term_mut(goal: &mut Goal, visit: &mut impl FnMut(&mut Term)) {
    match goal {
        Goal::Atom(_, atom) => atom.args.iter_mut().for_each(visit),
        Goal::Compare(_, left, right) => [left, right].into_iter().for_each(visit),
        Goal::Undefined(term) => visit(term),
        Goal::Interval(var, ends, _) => {
            let mut listed = Term::Var(*var);
            ends.iter_mut().chain([&mut listed]).for_each(visit);
            let Term::Var(listed) = listed else { unreachable!("an interval lists a variable") };
            *var = listed;
        }
        Goal::Aggregate(aggregate) => {
            aggregate.guards.iter_mut().for_each(|(_, term)| visit(term));
            for element in &mut aggregate.elements {
                element.tuple.iter_mut().for_each(&mut *visit);
                element.condition.iter_mut().for_each(|goal| each_term_mut(goal, visit));
            }
        }
    }
}

/// Says whether one of the goal's terms, or a part of one, passes the test.
pub(super) fn has_term(goal: &Goal, test: &impl Fn(&Term) -> bool) -> bool {
    fn within(term: &Term, test: &impl Fn(&Term) -> bool) -> bool {
        test(term) || term.parts().iter().any(|part| within(part, test))
    }
    let mut found = false;
    each_term_mut(&mut goal.clone(), &mut |term| found |= within(term, test));
    found
}

/// Says whether evaluating the goal can draw no error and no warning.
pub(super) fn is_plain(goal: &Goal) -> bool {
    matches!(goal, Goal::Atom(..) | Goal::Compare(..))
        && !has_term(goal, &|term| !term.is_pattern())
}

/// Returns the goal with its variables replaced. The `globals` of an aggregate are stale until its rule is
/// [`rebuilt`].
pub(super) fn substituted(goal: &Goal, image: &impl Fn(Var) -> Option<Term>) -> Goal {
    let mut goal = goal.clone();
    each_term_mut(&mut goal, &mut |term| substitute(term, image));
    goal
}

/// Returns the goal in a form that equals that of any goal which says the same with the same terms.
pub(super) fn normal(goal: &Goal) -> Goal {
    let mut goal = goal.clone();
    each_term_mut(&mut goal, &mut |term| *term = unplaced(term));
    match goal {
        Goal::Compare(comparison @ (Comparison::Greater | Comparison::GreaterOrEqual), a, b) => {
            Goal::Compare(comparison.mirrored(), b, a)
        }
        goal => goal,
    }
}

pub(super) fn positive(goal: &Goal) -> Option<&Atom> {
    if let Goal::Atom(Sign::Positive, atom) = goal { Some(atom) } else { None }
}

pub(super) fn variables(vars: &[Var]) -> Vec<Term> {
    vars.iter().copied().map(Term::Var).collect()
}

/// Returns the rule with another body.
pub(super) fn rebuilt(rule: &Rule, body: Vec<Goal>) -> Rule {
    Rule { guess: rule.guess, ..Rule::new(rule.head.clone(), body, rule.span) }
}

/// Returns the variables that the goals bind, given some.
pub(super) fn bound_by(goals: &[Goal], given: &[Var]) -> Bound {
    let mut bound = Bound::default();
    given.iter().for_each(|&var| bound.insert(var));
    bound.close(goals);
    bound
}

/// Says for each goal whether it is linked to one of the `vars` by variables that `links` accepts.
pub(super) fn linked(goals: &[Goal], vars: &[Var], links: impl Fn(Var) -> bool) -> Vec<bool> {
    let mut users: HashMap<Var, Vec<usize>> = HashMap::default();
    for (place, goal) in goals.iter().enumerate() {
        goal.each_var(&mut |var| users.entry(var).or_default().push(place));
    }
    let (mut pending, mut is_linked) = (vars.to_vec(), vec![false; goals.len()]);
    while let Some(var) = pending.pop() {
        for place in users.remove(&var).filter(|_| links(var)).unwrap_or_default() {
            if !std::mem::replace(&mut is_linked[place], true) {
                pending.extend(goals[place].vars());
            }
        }
    }
    is_linked
}

pub(super) fn has_aggregate(rule: &Rule) -> bool {
    rule.body.iter().any(|goal| matches!(goal, Goal::Aggregate(_)))
}

pub(crate) fn is_order(comparison: Comparison) -> bool {
    use Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
    matches!(comparison, Less | LessOrEqual | Greater | GreaterOrEqual)
}
