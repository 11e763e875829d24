//! Two kinds of loop are refused: a positive one through two atoms of a disjunction, and one through a choice goal in a
//! recursion that needs a schedule. A third, which picks the least of ever more values, draws a warning.

use tertium_core::rule::{Aggregate, Function, Goal, Rule};
use tertium_core::{Comparison, PositiveLoops, Problem, Program, Span, components};

/// Refuses the loops that the predicates alone show, and keeps only the rivals that might lie on one.
pub fn check(program: &mut Program) -> Vec<Problem> {
    let loops = PositiveLoops::of(&program.rules);
    let mut problems = scheduled_choices(program);
    problems.extend(endless_extrema(program, &loops));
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

/// A witness may have to be replaced at any time, which no order of the ground atoms allows for.
fn scheduled_choices(program: &Program) -> Vec<Problem> {
    let chosen = Vec::from_iter(program.choices.iter().map(|choice| choice.chosen));
    let mut scheduled = components(&program.rules, &chosen);
    scheduled.retain(|component| program.needs_schedule(component));
    let refused = program
        .choices
        .iter()
        .filter(|it| scheduled.iter().any(|component| component.contains(it.chosen)));
    let refusal = |goal: Span| {
        Problem::error(
            "a choice goal cannot share a recursion with `#best` or a non-monotone aggregate",
            goal,
        )
        .hint("make the choice in a rule that comes before the recursion or after it")
    };
    refused.map(|choice| refusal(choice.goals[0])).collect()
}

/// Warns of a loop that computes new values and tests that one is the least or the greatest. Each value could be that of
/// some subset, so on cyclic data the over-approximation has no end.
fn endless_extrema(program: &Program, loops: &PositiveLoops) -> Vec<Problem> {
    let picks_best = |aggregate: &Aggregate| {
        let unbeaten = if aggregate.function == Function::Min {
            Comparison::GreaterOrEqual
        } else {
            Comparison::LessOrEqual
        };
        let mut comparisons = aggregate.guards.iter().map(|&(comparison, _)| comparison);
        aggregate.function.is_extremum()
            && comparisons.any(|it| it == Comparison::Equal || it == unbeaten)
    };
    let computes = |rule: &Rule| {
        let is_arithmetic = |goal: &Goal| matches!(goal, Goal::Compare(Comparison::Equal, left, right) if !left.is_pattern() || !right.is_pattern());
        rule.body.iter().any(|goal| loops.through(rule.head.pred, goal))
            && (rule.head.args.iter().any(|arg| !arg.is_pattern())
                || rule.body.iter().any(is_arithmetic))
    };
    let mut problems = Vec::new();
    for rule in &program.rules {
        for goal in &rule.body {
            let Goal::Aggregate(aggregate) = goal else { continue };
            let mut on_loop =
                program.rules.iter().filter(|other| loops.joins(rule.head.pred, other.head.pred));
            if picks_best(aggregate)
                && loops.through(rule.head.pred, goal)
                && on_loop.clone().all(|other| program[other.head.pred].best.is_none())
                && on_loop.any(computes)
            {
                let warning = Problem::warning(
                    "this recursion may not end where the data has a cycle",
                    aggregate.span,
                );
                problems.push(warning.label("the values that this rules out are derived too").hint(
                    "`#best` keeps a least or greatest value round a cycle: write `#best cost(_, min).` and plain, monotone rules",
                ));
            }
        }
    }
    problems
}

/// Makes the refusal of a disjunction two of whose atoms can support each other.
pub fn head_cycle(span: Span, [a, b]: [String; 2]) -> Problem {
    Problem::error("head cycles in a disjunction are not supported", span)
        .label(format!("`{a}` and `{b}` depend on each other positively"))
}
