//! The executors keep `#avg` only over tuples that are simply true. Any other mean is restated by a sum and a count,
//! which every semantics knows. So `#avg { E } < B` becomes
//!
//! ```text
//! S = #sum { E }, N = #count { E with a number first }, N > 0, M = @to_decimal(S) / N, M < B
//! ```

use tertium_core::rule::{Aggregate, Element, Function, Goal, Rule, Sign, Term};
use tertium_core::{Binary, Callee, Comparison, Program, components};

pub fn restate_uncertain_means(program: &mut Program) {
    if !program.rules.iter().any(|rule| rule.body.iter().any(is_mean)) {
        return;
    }
    let mut uncertain = program.uncertain();
    // A mean inside a recursion is restated too, though its tuples may turn out to be settled.
    for component in components(&program.rules, &program.all()) {
        if component.goals().any(|goal| is_mean(goal) && component.recurs_in(goal)) {
            component.preds.iter().for_each(|pred| uncertain[pred.0] = true);
        }
    }
    let rivalries = program.rivalries.iter_mut().map(|rivalry| &mut rivalry.rule);
    for rule in program.rules.iter_mut().chain(rivalries) {
        for goal in std::mem::take(&mut rule.body) {
            let is_restated = is_mean(&goal) && goal.atoms().any(|(_, it)| uncertain[it.pred.0]);
            match goal {
                Goal::Aggregate(mean) if is_restated => restate(mean, rule),
                goal => rule.body.push(goal),
            }
        }
    }
}

fn is_mean(goal: &Goal) -> bool {
    matches!(goal, Goal::Aggregate(aggregate) if aggregate.function == Function::Average)
}

/// Adds goals to the rule that mean what the aggregate does.
fn restate(aggregate: Aggregate, rule: &mut Rule) {
    let (span, first) = (aggregate.span, rule.variables);
    rule.variables += 3;
    let [sum, count, mean] = [0, 1, 2].map(|offset| Term::Var(first + offset));
    let call =
        |name, argument: &Term| Term::Call(Callee::built_in(name), vec![argument.clone()], span);
    let assignment = |function, result: &Term, elements| {
        Goal::Aggregate(Aggregate {
            sign: Sign::Positive,
            function,
            elements,
            guards: vec![(Comparison::Equal, result.clone())],
            assigns: true,
            ..aggregate.clone()
        })
    };
    let numeric = |element: &Element| {
        let (mut element, weight) = (element.clone(), element.tuple.first()?);
        let is_number = call("is_number", weight);
        element.condition.push(Goal::Compare(
            Comparison::Equal,
            is_number,
            Term::Value("true".into()),
        ));
        Some(element)
    };
    let quotient =
        Term::Binary(Binary::Divide, Box::new([call("to_decimal", &sum), count.clone()]), span);
    rule.body.extend([
        assignment(Function::Sum, &sum, aggregate.elements.clone()),
        assignment(
            Function::Count,
            &count,
            aggregate.elements.iter().filter_map(numeric).collect(),
        ),
        Goal::Compare(Comparison::Greater, count, Term::Value(0.into())),
        Goal::Compare(Comparison::Equal, mean.clone(), quotient),
    ]);
    if aggregate.sign != Sign::Not {
        let guard = |(comparison, bound)| Goal::Compare(comparison, mean.clone(), bound);
        return rule.body.extend(aggregate.guards.into_iter().map(guard));
    }
    // No comparison can deny two guards at once, but `not L < #max { M } < U` does.
    let elements = vec![Element { tuple: vec![mean], condition: Vec::new() }];
    let globals = vec![first + 2];
    rule.body.push(Goal::Aggregate(Aggregate {
        function: Function::Max,
        elements,
        globals,
        ..aggregate
    }));
}
