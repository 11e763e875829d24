//! These lints find rules whose outcome hangs on how the numbers and the gaps of a column were read.

use std::collections::HashSet;

use tertium_core::columns::Usage;
use tertium_core::rule::{Goal, Pred, Term};
use tertium_core::value::Kind;
use tertium_core::{Binary, Diagnostic, Problem, Program, Rows, Type, Value};
use tertium_io::tables::reads_as_number;

use super::data::{Column, Data};
use super::flow::{Flow, Origins, Scope};
use super::meetings::{Meeting, Relation};

/// Warns where two terms are matched that would be equal if their cells had been read in the same way.
pub(super) fn near_match(meeting: &Meeting, data: &Data) -> Option<Problem> {
    let sides = meeting.both_ways().into_iter().filter(|_| meeting.relation == Relation::Matched);
    let mut sides = sides.filter(|(one, _)| !one.inputs.is_empty());
    let (message, label, hint) = sides.find_map(|(one, other)| {
        (integer_against_decimal(one, other, data))
            .or_else(|| text_against_numbers(one, other, data))
            .or_else(|| null_against_text(one, other, data))
    })?;
    Some(Problem::warning(message, meeting.rule).label(label).hint(hint))
}

/// A finding is a message, its label and its hint.
type Finding = (String, &'static str, &'static str);

fn integer_against_decimal(one: &Origins, other: &Origins, data: &Data) -> Option<Finding> {
    let is_decimal = |value: &Value| value.as_decimal().is_some();
    let theirs = || {
        other.constants.iter().cloned().chain(other.inputs.iter().flat_map(|&it| data.sample(it)))
    };
    // Most columns have no decimals, and nothing more is done for them.
    let has_decimals = other.constants.iter().any(is_decimal)
        || one.inputs.iter().any(|&it| data.has_decimals(it));
    let twins: HashSet<Value> =
        has_decimals.then(|| theirs().filter_map(|it| it.twin()).collect())?;
    let (column, held) = (one.inputs.iter())
        .find_map(|&column| Some((column, data.sample(column).find(|it| twins.contains(it))?)))?;
    let (column, twin) = (data.describe(column), held.twin()?);
    Some((
        format!("{column} holds `{held}`, and is matched with `{twin}`"),
        "an integer and a decimal are different values, even where neither is less",
        "give the columns one type with `#input`, and write constants in that type",
    ))
}

fn text_against_numbers(one: &Origins, other: &Origins, data: &Data) -> Option<Finding> {
    let &column = one.inputs.iter().find(|&&column| data.is_computed(column))?;
    let is_respelled = |value: &&Value| {
        is_numeric_text(value) && !value.as_text().is_some_and(tertium_core::columns::is_integer)
    };
    let written =
        other.constants.iter().find(is_respelled).filter(|it| !data.holds(&one.inputs, it))?;
    Some((
        format!(
            "{} is read as numbers, and is matched with the text `{written}`",
            data.describe(column)
        ),
        "the program computes with that column, so it holds no such text",
        "write a number without quotes, and a gap as `#null`",
    ))
}

fn null_against_text(one: &Origins, other: &Origins, data: &Data) -> Option<Finding> {
    other.constants.iter().find(|value| value.is_null())?;
    let is_gap = |value: &Value| matches!(value.as_text(), Some("" | "NA" | "N/A" | "NULL"));
    let (column, held) =
        one.inputs.iter().find_map(|&column| Some((column, data.sample(column).find(is_gap)?)))?;
    Some((
        format!("{} holds the text `{held}`, and is matched with `#null`", data.describe(column)),
        "that text is not read as a gap",
        "with `?` after its type, as in `string?`, `#input` lets a column have gaps",
    ))
}

fn is_numeric_text(value: &Value) -> bool {
    matches!(value.kind(), Kind::String(text) if reads_as_number(text))
}

/// Warns where a column of both integers and decimals is divided, since only the integers then lose their remainder.
pub(super) fn mixed_divisions(program: &Program, data: &Data) -> Vec<Problem> {
    let is_mixed = |&column: &Column| {
        data.is_computed(column)
            && data.has_decimals(column)
            && data.sample(column).any(|it| it.as_int().is_some())
    };
    let mut mixed: HashSet<Column> = data.columns().into_iter().filter(is_mixed).collect();
    let mut problems = Vec::new();
    let Some(mut flow) = (!mixed.is_empty()).then(|| Flow::new(program, data)) else {
        return problems;
    };
    for rule in &program.rules {
        each_term(&rule.head.args, &rule.body, &Scope::default(), &mut |term, scope| {
            let Term::Binary(Binary::Divide, operands, span) = term else { return };
            let mut leaves = Vec::new();
            operands.iter().for_each(|operand| each_part(operand, &mut |part| leaves.push(part)));
            let sources =
                leaves.iter().filter(|it| it.parts().is_empty()).filter_map(|it| scope.source(it));
            let origins = Vec::from_iter(sources.filter_map(|source| flow.origins(source)));
            let is_decimal = |it: &Origins| {
                !it.has_arithmetic
                    && it.constants.iter().all(|value| value.as_decimal().is_some())
                    && it.inputs.iter().all(|&column| data.declared_type(column) == Type::Decimal)
            };
            let mut columns = origins.iter().flat_map(|origins| &origins.inputs);
            if !origins.iter().any(|it| is_decimal(it))
                && let Some(&column) = columns.find(|column| mixed.remove(column))
            {
                let message = format!("{} holds both integers and decimals", data.describe(column));
                problems.push(
                    Problem::warning(message, *span)
                        .label("between two integers, this division drops the remainder")
                        .hint("`#input` can declare the column a `decimal`"),
                );
            }
        });
    }
    problems
}

/// Visits the `terms` and those of the `goals`, with all their parts.
fn each_term<'a>(
    terms: &'a [Term],
    goals: &'a [Goal],
    outer: &Scope<'a>,
    visit: &mut dyn FnMut(&'a Term, &Scope<'a>),
) {
    let scope = outer.clone().with(goals);
    let mut terms = Vec::from_iter(terms);
    for goal in goals {
        match goal {
            Goal::Atom(_, atom) => terms.extend(&atom.args),
            Goal::Compare(_, left, right) => terms.extend([left, right]),
            Goal::Aggregate(aggregate) => {
                terms.extend(aggregate.guards.iter().map(|(_, bound)| bound));
                aggregate
                    .elements
                    .iter()
                    .for_each(|it| each_term(&it.tuple, &it.condition, &scope, visit));
            }
            Goal::Interval(..) | Goal::Undefined(_) => {}
        }
    }
    terms.into_iter().for_each(|term| each_part(term, &mut |part| visit(part, &scope)));
}

fn each_part<'a>(term: &'a Term, visit: &mut dyn FnMut(&'a Term)) {
    visit(term);
    term.parts().iter().for_each(|part| each_part(part, visit));
}

/// Warns if the `stored` facts of a predicate have text where a table would now give a number or a gap. They were
/// read under a program that did not ask for those, and a store never changes a fact by itself.
pub(crate) fn stored_text(
    program: &Program,
    pred: Pred,
    stored: &Rows,
    data: &Data,
) -> Option<Diagnostic> {
    let schema = program[pred].schema();
    let is_numeric = |&index: &usize| match schema.type_of(index) {
        Type::Any => schema.usage(index) == Usage::Numeric,
        kind => matches!(kind, Type::Int | Type::Decimal),
    };
    let (index, held) = (0..schema.arity).filter(is_numeric).find_map(|index| {
        let words = stored.iter().map(|row| row[index]).filter(|word| !word.is_small());
        Some((index, words.map(|word| data.terms.value(word)).find(is_numeric_text)?))
    })?;
    let column = data.describe(Column { pred, index });
    let warning = Diagnostic::warning(format!(
        "the store keeps the text `{held}` in {column}, which is read as numbers"
    ));
    Some(
        warning
            .with_hint("stored facts stay as they were read, and text is greater than every number")
            .with_hint("give the table again with `--replace`"),
    )
}
