//! These lints find text that is legal and almost surely means something else than its writer thinks. They need
//! no facts.

use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::lexer::Kind;
use tertium_core::rule::{Function, Sign};
use tertium_core::{Comparison, Functions, Problem, Sources, Span, Unary};

use super::ast::{Literal, LiteralKind, Rule, Term, TermKind};
use super::record::tokens;

const ARROW_HINT: &str = "a rule is written `head :- body.`";

/// Finds the `<-` or `<=` of a statement that has no `:-` and reads as `head <- body`. Such an arrow is a
/// comparison, so the statement may even be well formed.
pub fn arrow(sources: &Sources, statement: Span) -> Option<Span> {
    let text = sources.text(statement);
    if !(text.contains("<-") || text.contains("<=")) || text.starts_with(['#', ':']) {
        return None;
    }
    let tokens: Vec<_> = tokens(sources, statement).collect();
    if tokens.iter().any(|token| token.text == ":-") {
        return None;
    }
    let mut depth = 0;
    tokens.windows(4).find_map(|window| {
        let [before, first, second, third] = window else { return None };
        match before.text {
            "(" | "{" => depth += 1,
            ")" | "}" => depth -= 1,
            _ => {}
        }
        let starts_goal = |kind: Kind| matches!(kind, Kind::Name | Kind::Not);
        let ends_atom = before.kind == Kind::Name || before.text == ")";
        let arrow = first.span.to(second.span);
        match (first.text, sources.text(arrow)) {
            _ if depth != 0 => None,
            (_, "<-") if (ends_atom || before.text == "}") && starts_goal(third.kind) => {
                Some(arrow)
            }
            ("<=", _) if ends_atom && starts_goal(second.kind) && third.text != "{" => {
                Some(first.span)
            }
            _ => None,
        }
    })
}

/// This replaces the error of a statement with an arrow, which would speak of a comparison.
pub fn arrow_error(span: Span) -> Problem {
    Problem::error("syntax error: this is read as a comparison", span).hint(ARROW_HINT)
}

pub fn arrow_warning(span: Span) -> Problem {
    Problem::warning("this is read as a comparison, and the statement derives nothing", span)
        .hint(ARROW_HINT)
}

/// Warns of a choice goal such as `choice(G, D)`, which looks like an atom of a predicate `choice/2`.
pub fn bare_choice(goal: &Literal, sources: &Sources) -> Option<Problem> {
    let terms = goal.terms();
    let [key, value] = terms.parts() else { return None };
    let [key, value] = [key, value].map(|side| sources.text(side.span));
    (!key.starts_with('(') && !value.starts_with('(')).then(|| {
        Problem::warning("`choice` is read as a choice goal, and not as a predicate", goal.span)
            .label(format!("this picks one `{value}` for each `{key}`"))
            .hint(format!("if that is meant, write `choice(({key}), ({value}))`"))
            .hint("for a predicate of that name, write `#defined choice/2.`")
    })
}

/// Warns of each function term that the rule compares with a number, as in `strlen(W) > 100`. The term is not
/// evaluated, so the comparison has the same outcome for every instance.
pub fn function_against_number(rule: &Rule) -> Vec<Problem> {
    // An element has variables of its own, so each is judged in a scope of its own, together with the body.
    let mut problems = in_scope(&rule.body.iter().collect::<Vec<_>>());
    for element in rule.elements() {
        let own = element.literal.iter().chain(&element.condition);
        if own.clone().any(|literal| matches!(literal.kind, LiteralKind::Chain(..))) {
            problems.extend(in_scope(&own.chain(&rule.body).collect::<Vec<_>>()));
        }
    }
    problems
}

/// The text alone shows that a term has this sort.
#[derive(Clone, Copy)]
enum Sort<'a> {
    Number,
    /// The fields are the function's name and the place of the term.
    Function(&'a str, Span),
}

/// This map holds the sorts that equations give to variables.
type Sorts<'a> = HashMap<&'a Arc<str>, Sort<'a>>;

fn sort_of<'a>(term: &'a Term, sorts: &Sorts<'a>) -> Option<Sort<'a>> {
    match &term.kind {
        TermKind::Value(value) => value.as_number().map(|_| Sort::Number),
        TermKind::Variable(name) => sorts.get(name).copied(),
        TermKind::Function(name, args) => {
            (!name.is_empty() && !args.is_empty()).then_some(Sort::Function(name, term.span))
        }
        TermKind::Unary(Unary::Minus, operand) => sort_of(operand, sorts),
        TermKind::Unary(..) | TermKind::Binary(..) | TermKind::Interval(_) => Some(Sort::Number),
        TermKind::Anonymous | TermKind::Pool(_) | TermKind::Call(..) => None,
    }
}

/// One side of a comparison is a term, or else an aggregate that counts or sums.
type Side<'a> = Option<&'a Term>;

fn comparisons(literal: &Literal) -> Vec<(Side<'_>, Comparison, &Term)> {
    match &literal.kind {
        LiteralKind::Chain(first, links) => {
            let lefts = [first].into_iter().chain(links.iter().map(|(_, term)| term));
            lefts.zip(links).map(|(left, (how, right))| (Some(left), *how, right)).collect()
        }
        LiteralKind::Aggregate(aggregate)
            if !matches!(aggregate.function, Function::Min | Function::Max) =>
        {
            aggregate.guards.iter().map(|(how, bound)| (None, *how, bound)).collect()
        }
        _ => Vec::new(),
    }
}

fn in_scope(literals: &[&Literal]) -> Vec<Problem> {
    fn side<'a>(side: Side<'a>, sorts: &Sorts<'a>) -> Option<Sort<'a>> {
        side.map_or(Some(Sort::Number), |term| sort_of(term, sorts))
    }
    let mut sorts = Sorts::default();
    let positive = literals.iter().filter(|literal| literal.sign == Sign::Positive);
    for (left, comparison, right) in positive.flat_map(|literal| comparisons(literal)) {
        for (target, source) in [(left, Some(right)), (Some(right), left)] {
            if let Some(Term { kind: TermKind::Variable(name), .. }) = target
                && comparison == Comparison::Equal
                && let Some(sort) = side(source, &sorts)
            {
                sorts.entry(name).or_insert(sort);
            }
        }
    }
    let warning = |(left, _, right)| match (side(left, &sorts)?, sort_of(right, &sorts)?) {
        (Sort::Function(name, span), Sort::Number) | (Sort::Number, Sort::Function(name, span)) => {
            let problem = Problem::warning("a function term is compared with a number", span)
                .label(format!("`{name}` is not evaluated, and this is greater than every number"));
            Some(match name {
                "abs" => problem.hint("the absolute value is written `|X|`"),
                _ if let Some(function) = Functions::default().counterpart(name) => {
                    problem.hint(format!("a function is called with `@`, as in `@{function}(...)`"))
                }
                _ => problem,
            })
        }
        _ => None,
    };
    literals.iter().flat_map(|literal| comparisons(literal)).filter_map(warning).collect()
}
