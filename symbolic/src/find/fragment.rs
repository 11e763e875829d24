//! An unknown is never a decimal or `#null`, and the solver knows no function.
//!
//! No open predicate takes those values, so `none` is sound as long as nothing else brings them in. A query in which
//! something does is refused.

use tertium_core::rule::{Function, Goal, Rule, Term};
use tertium_core::{Callee, Comparison, Problem, Span, Value};

use super::query::Query;

/// This decides the goals that only ask whether a variable is a decimal or `#null`, as those of `#open` do. The result
/// tells whether the goals can still hold.
pub fn decide_type_tests(goals: &mut Vec<Goal>) -> bool {
    for goal in goals.iter_mut() {
        if let Goal::Aggregate(aggregate) = goal
            && aggregate.function != Function::All
        {
            aggregate.elements.retain_mut(|element| decide_type_tests(&mut element.condition));
        }
    }
    goals.retain(|goal| type_test(goal) != Some(true));
    goals.iter().all(|goal| type_test(goal).is_none())
}

fn type_test(goal: &Goal) -> Option<bool> {
    let Goal::Compare(
        comparison @ (Comparison::Equal | Comparison::NotEqual),
        term,
        Term::Value(value),
    ) = goal
    else {
        return None;
    };
    let is_test = match term {
        Term::Var(_) => value.is_null(),
        Term::Call(callee, args, _) => {
            *callee == Callee::built_in("is_decimal")
                && matches!(args[..], [Term::Var(_)])
                && *value == "true".into()
        }
        _ => false,
    };
    is_test.then_some(*comparison == Comparison::NotEqual)
}

/// This refuses a query whose rules or known atoms have what the solver cannot be told.
pub fn check(query: &Query) -> Result<(), Problem> {
    let hint = "a rule that depends on no open predicate can turn such values into integers or symbols first";
    let refusal = |what: &str, span| {
        Problem::error(format!("`find` does not support {what}"), span).hint(hint)
    };
    for Rule { head, body, span, .. } in &query.rules {
        if let Some((what, span)) = in_terms(&head.args, *span).or_else(|| in_goals(body, *span)) {
            // A mean over uncertain atoms has been restated by calls, which have its span.
            let is_mean =
                body.iter().any(|goal| matches!(goal, Goal::Aggregate(it) if it.span == span));
            let what = if is_mean { "`#avg`".to_owned() } else { what };
            return Err(
                refusal(&what, span).label("this is in the goal, or depends on an open predicate")
            );
        }
    }
    for (pred, rows) in query.program.all().into_iter().zip(&query.known) {
        let Some((what, value)) =
            rows.iter().flatten().find_map(|value| Some((in_value(value)?, value)))
        else {
            continue;
        };
        let reads = |rule: &&Rule| {
            rule.body.iter().flat_map(Goal::atoms).any(|(_, atom)| atom.pred == pred)
        };
        if let Some(rule) = query.rules.iter().find(reads) {
            let label =
                format!("this reads `{}`, which holds `{value}`", query.program[pred].signature());
            return Err(refusal(what, rule.span).label(label));
        }
        if query.uncertain[pred.0] {
            let span = query.program.opening(pred).map(|open| open.span);
            let label = format!("`{}` holds `{value}`", query.program[pred].signature());
            return Err(refusal(what, span.unwrap_or_default()).label(label));
        }
    }
    Ok(())
}

fn in_value(value: &Value) -> Option<&'static str> {
    match value.as_decimal() {
        Some(_) => Some("decimals"),
        None if value.is_null() => Some("`#null`"),
        None => value.args().iter().find_map(in_value),
    }
}

fn in_terms<'a>(terms: impl IntoIterator<Item = &'a Term>, rule: Span) -> Option<(String, Span)> {
    terms.into_iter().find_map(|term| match term {
        Term::Value(value) => Some((in_value(value)?.to_owned(), rule)),
        Term::Call(callee, _, span) => Some((format!("the function `@{}`", callee.name()), *span)),
        _ => in_terms(term.parts(), rule),
    })
}

fn in_goals(goals: &[Goal], rule: Span) -> Option<(String, Span)> {
    goals.iter().find_map(|goal| match goal {
        Goal::Atom(_, atom) => in_terms(&atom.args, rule),
        Goal::Compare(_, left, right) => in_terms([left, right], rule),
        Goal::Interval(_, ends, _) => in_terms(ends, rule),
        Goal::Undefined(term) => in_terms([term], rule),
        Goal::Aggregate(aggregate) if aggregate.function == Function::Average => {
            Some(("`#avg`".to_owned(), aggregate.span))
        }
        Goal::Aggregate(aggregate) => {
            let mut elements = aggregate.elements.iter();
            in_terms(aggregate.guards.iter().map(|(_, bound)| bound), rule).or_else(|| {
                elements.find_map(|it| {
                    in_terms(&it.tuple, rule).or_else(|| in_goals(&it.condition, rule))
                })
            })
        }
    })
}
