//! This lint finds values that a program writes as `"alice"` where the data has only `alice`, or the reverse.
//!
//! Such a value is the other's twin. Twins are looked for in all columns, and in the facts of transactions.

use std::collections::{HashMap, HashSet};

use tertium_core::rule::{Goal, Term};
use tertium_core::value::Kind;
use tertium_core::{Diagnostic, Program, RowMap, Scalar, Type, Value, is_symbol};

use super::data::Data;
use super::report::MAX_WARNINGS;
use super::spelling::Mismatch;

/// Gives the value that is spelled as this one is but for quotes: `alice` for `"alice"` and the reverse, and
/// `7` for `"7"`.
fn twin(value: &Value) -> Option<Scalar<'_>> {
    match value.kind() {
        Kind::Symbol(name) => is_symbol(name).then_some(Scalar::String(name)),
        Kind::String(text) => {
            Type::Any.read(text).ok().filter(|twin| !matches!(twin, Scalar::String(_)))
        }
        Kind::Inf
        | Kind::Int(_)
        | Kind::Function(..)
        | Kind::Sup
        | Kind::Decimal(_)
        | Kind::Null => None,
    }
}

/// Collects the values in a program's facts and rules that have a twin.
pub(super) fn written_in(program: &Program) -> HashSet<Value> {
    let mut values = HashSet::new();
    let mut note = |value: &Value| values.extend(twin(value).map(|_| value.clone()));
    program.predicates.iter().flat_map(|predicate| &predicate.facts).for_each(&mut note);
    for rule in &program.rules {
        rule.head.args.iter().for_each(|term| each_in_term(term, &mut note));
        rule.body.iter().for_each(|goal| each_in_goal(goal, &mut note));
    }
    values
}

fn each_in_term(term: &Term, visit: &mut impl FnMut(&Value)) {
    if let Term::Value(value) = term {
        visit(value);
    }
    term.parts().iter().for_each(|part| each_in_term(part, visit));
}

fn each_in_goal(goal: &Goal, visit: &mut impl FnMut(&Value)) {
    match goal {
        Goal::Atom(_, atom) => atom.args.iter().for_each(|term| each_in_term(term, visit)),
        Goal::Compare(_, left, right) => {
            [left, right].into_iter().for_each(|term| each_in_term(term, visit))
        }
        Goal::Aggregate(aggregate) => {
            let goals = aggregate.elements.iter().flat_map(|element| &element.condition);
            goals.for_each(|goal| each_in_goal(goal, visit))
        }
        Goal::Interval(..) | Goal::Undefined(_) => {}
    }
}

/// Finds the `written` values that the data does not have, though it has their twins. They are in term order.
pub(super) fn unmatched<I: IntoIterator<Item = Value>>(
    written: impl FnOnce() -> I,
    data: &Data,
) -> Vec<Mismatch> {
    if data.all_words().next().is_none() {
        return Vec::new();
    }
    let terms = data.terms;
    let with_twin = |value: Value| Some((terms.find(twin(&value)?)?, terms.word(&value)));
    let suspects = Vec::from_iter(written().into_iter().filter_map(with_twin));
    if suspects.is_empty() {
        return Vec::new();
    }
    // One pass over the data settles all suspects.
    let (mut places, mut is_held) = (RowMap::new(1), Vec::new());
    for word in suspects.iter().flat_map(|&(twin, own)| [twin, own]) {
        places.get_or_insert(&[word], |place| {
            is_held.push(false);
            place
        });
    }
    for place in data.all_words().filter_map(|word| places.get(&[word])) {
        is_held[place as usize] = true;
    }
    let is_held = |word| places.get(&[word]).is_some_and(|place| is_held[place as usize]);
    let unmatched = suspects.into_iter().filter(|&(twin, own)| is_held(twin) && !is_held(own));
    let mut mismatches = Vec::from_iter(unmatched.map(|(twin, own)| Mismatch {
        written: terms.value(own),
        held: terms.value(twin),
        rule: None,
    }));
    mismatches.sort_by(|a, b| a.written.cmp(&b.written));
    mismatches
}

/// This watches the facts of transactions for the twins of a program's values.
#[derive(Default)]
pub(crate) struct TwinLint {
    /// This maps twins to the values that the program writes in one form only. It is made when first needed.
    by_twin: Option<HashMap<Value, Value>>,
    warned: usize,
}

impl TwinLint {
    /// Warns of the `inserted` values that are twins of the program's. Each is reported only once.
    pub fn warnings(
        &mut self,
        program: &Program,
        inserted: impl Iterator<Item = Value>,
    ) -> Vec<Diagnostic> {
        let mut inserted = inserted.filter(|value| value.as_int().is_none()).peekable();
        if self.warned == MAX_WARNINGS
            || self.by_twin.as_ref().is_some_and(HashMap::is_empty)
            || inserted.peek().is_none()
        {
            return Vec::new();
        }
        let by_twin = self.by_twin.get_or_insert_with(|| {
            let written = written_in(program);
            let pairs = written.iter().filter_map(|it| Some((twin(it)?.value(), it.clone())));
            pairs.filter(|(twin, _)| !written.contains(twin)).collect()
        });
        let mismatch =
            |held: Value| Some(Mismatch { written: by_twin.remove(&held)?, held, rule: None });
        let mismatches = inserted.filter_map(mismatch).take(MAX_WARNINGS - self.warned);
        let warnings = Vec::from_iter(mismatches.map(|mismatch| mismatch.in_program(program)));
        self.warned += warnings.len();
        warnings
    }
}
