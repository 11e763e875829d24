//! This lint finds terms that a rule matches or orders although their types decide the outcome.

use tertium_core::value::Kind;
use tertium_core::{Problem, Type, Value};

use super::data::{Column, Data};
use super::flow::Origins;
use super::meetings::{Meeting, Relation};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Sort {
    Number,
    Text,
    Other,
}

pub(super) fn conflict(meeting: &Meeting, data: &Data) -> Option<Problem> {
    meeting.both_ways().into_iter().find_map(|(one, other)| match meeting.relation {
        Relation::Ordered => text_against_number(meeting, one, other, data),
        Relation::Matched => unmatched_types(meeting, one, other, data),
    })
}

/// Warns where a column of nothing but text is ordered against numbers, or the reverse.
fn text_against_number(
    meeting: &Meeting,
    one: &Origins,
    other: &Origins,
    data: &Data,
) -> Option<Problem> {
    let column = *one.inputs.first()?;
    // The other side is tried first, since it is usually a constant and needs no look at the data.
    let (holds, against, hint) = match sort_of(other, data)? {
        Sort::Number if sort_of(one, data)? == Sort::Text => (
            "text",
            "a number",
            "the column needs plain numbers, with no unit or currency, and must not be declared as text",
        ),
        Sort::Text if other.inputs.is_empty() && sort_of(one, data)? == Sort::Number => (
            if data.has_decimals(column) { "numbers" } else { "integers" },
            "text",
            "write a number without quotes",
        ),
        Sort::Number | Sort::Text | Sort::Other => return None,
    };
    let example = data
        .sample(column)
        .find(|value| !value.is_null())
        .map(|value| format!(" such as `{value}`"));
    let (column, example) = (data.describe(column), example.unwrap_or_default());
    let message = format!("{column} holds {holds}{example}, and is ordered against {against}");
    let label = "text is greater than every number, so the outcome is the same for all rows";
    Some(Problem::warning(message, meeting.rule).label(label).hint(hint))
}

/// Gives the sort that all the values of a term share, if they share one.
fn sort_of(origins: &Origins, data: &Data) -> Option<Sort> {
    let of_value = |value: &Value| match value.kind() {
        Kind::Int(_) | Kind::Decimal(_) => Sort::Number,
        Kind::Symbol(_) | Kind::String(_) => Sort::Text,
        Kind::Inf | Kind::Function(..) | Kind::Sup | Kind::Null => Sort::Other,
    };
    let of_column = |&column: &Column| -> Box<dyn Iterator<Item = Sort>> {
        match data.declared_type(column) {
            Type::Int | Type::Decimal => Box::new([Sort::Number].into_iter()),
            Type::Symbol | Type::String => Box::new([Sort::Text].into_iter()),
            Type::Any => Box::new(
                data.sample(column).filter(|it| !it.is_null()).map(move |value| of_value(&value)),
            ),
        }
    };
    let mut sorts = (origins.has_arithmetic.then_some(Sort::Number).into_iter())
        .chain(origins.constants.iter().map(of_value))
        .chain(origins.inputs.iter().flat_map(of_column));
    let first = sorts.next()?;
    sorts.all(|sort| sort == first).then_some(first)
}

/// Warns where a column of a declared type is matched with one whose cells are read as another type. The same
/// cell is then `"12"` on one side and `12` on the other.
fn unmatched_types(
    meeting: &Meeting,
    one: &Origins,
    other: &Origins,
    data: &Data,
) -> Option<Problem> {
    let typed = *one.inputs.first()?;
    let kind = data.declared_type(typed);
    if kind == Type::Any || one.inputs.iter().any(|&column| data.declared_type(column) != kind) {
        return None;
    }
    let is_read_otherwise = |value: &Value| match value.kind() {
        Kind::Int(_) | Kind::Decimal(_) | Kind::Symbol(_) => true,
        Kind::Inf | Kind::String(_) | Kind::Function(..) | Kind::Sup | Kind::Null => false,
    };
    let (column, how) =
        other.inputs.iter().find_map(|&column| match data.declared_type(column) {
            Type::Any if kind == Type::String => {
                let value = data.sample(column).find(is_read_otherwise)?;
                Some((column, format!("has no type and holds `{value}`")))
            }
            Type::Any => None,
            // A predicate that joins columns of several types may well be meant to match only some of them.
            _ if other.inputs.iter().any(|&column| data.declared_type(column) == kind) => None,
            declared => Some((column, format!("is declared `{}`", declared.name()))),
        })?;
    let (typed, column, kind) = (data.describe(typed), data.describe(column), kind.name());
    let message =
        format!("{typed} is declared `{kind}`, and is matched with {column}, which {how}");
    let problem = Problem::warning(message, meeting.rule)
        .label("values of different types are never equal, even if they are spelled alike")
        .hint("give both columns the same type with `#input`");
    Some(problem)
}
