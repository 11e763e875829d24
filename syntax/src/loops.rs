//! Two kinds of positive loop are refused: one through a non-monotone aggregate, and one through two atoms of a
//! disjunction.

use tertium_core::operator::non_monotone;
use tertium_core::rule::{Aggregate, Function, Goal, Pred, Sign};
use tertium_core::{Comparison, PositiveLoops, Problem, Program, Span};

/// Refuses the loops that the predicates alone show, and keeps only the rivals that might lie on one.
pub fn check(program: &mut Program) -> Vec<Problem> {
    let loops = PositiveLoops::of(&program.rules);
    let mut problems = Vec::new();
    for rule in &program.rules {
        for goal in &rule.body {
            if let Goal::Aggregate(aggregate) = goal
                && loops.through(rule.head.pred, goal)
            {
                let flaw = flaw(aggregate, |pred| loops.joins(rule.head.pred, pred));
                problems.extend(flaw.map(|because| non_monotone(aggregate.span, because)));
            }
        }
    }
    program.rivalries.retain(|rivalry| loops.joins(rivalry.rule.head.pred, rivalry.second.pred));
    let is_certain = |head: &tertium_core::rule::Atom, second: &tertium_core::rule::Atom| {
        head.args.is_empty() && second.args.is_empty() && head.pred != second.pred
    };
    let certain =
        program.rivalries.iter().filter(|rivalry| is_certain(&rivalry.rule.head, &rivalry.second));
    problems.extend(certain.map(|rivalry| {
        head_cycle(
            rivalry.rule.span,
            [&rivalry.rule.head, &rivalry.second].map(|atom| program[atom.pred].name.to_string()),
        )
    }));
    problems
}

fn flaw(aggregate: &Aggregate, is_looping: impl Fn(Pred) -> bool) -> Option<&'static str> {
    let mut conditions = aggregate
        .elements
        .iter()
        .filter_map(|element| element.implication())
        .flat_map(|(condition, _)| condition);
    match aggregate.function {
        Function::All => conditions
            .any(|goal| matches!(goal, Goal::Atom(Sign::Positive, atom) if is_looping(atom.pred)))
            .then_some("so does its condition"),
        _ if aggregate.assigns => Some("its value is assigned"),
        _ => aggregate
            .guards
            .iter()
            .any(|(comparison, _)| *comparison == Comparison::NotEqual)
            .then_some("it is compared with `!=`"),
    }
}

/// Makes the refusal of a disjunction two of whose atoms can support each other.
pub fn head_cycle(span: Span, [a, b]: [String; 2]) -> Problem {
    Problem::error("head cycles in a disjunction are not supported", span)
        .label(format!("`{a}` and `{b}` depend on each other positively"))
}
