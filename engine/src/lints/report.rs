//! This module runs the lints on data, and limits how much they say.

use std::collections::HashSet;

use tertium_core::{Diagnostic, Program, Value};

use super::data::Data;
use super::spelling::{self, Mismatch};
use super::{forms, meetings, numbers, twins, types};

/// Each lint gives at most this many warnings, since more would only bury the first.
pub(super) const MAX_WARNINGS: usize = 5;

/// Lists the places where the program and its data do not fit together.
pub(crate) fn on_program(program: &Program, data: &Data) -> Vec<Diagnostic> {
    let mut mixed = forms::mixed_matches(program, data);
    let located = |problem| program.sources.locate(problem);
    if !program.visible().any(|(pred, _)| data.is_input(pred)) {
        return mixed.into_iter().take(MAX_WARNINGS).map(located).collect();
    }
    let meetings = meetings::of(program, data);
    let twins = twins::unmatched(|| twins::written_in(program), data);
    let mismatches = first_few(twins.into_iter().chain(spelling::near_misses(&meetings, data)));
    let mut warnings = Vec::from_iter(mismatches.map(|mismatch| mismatch.in_program(program)));
    warnings.extend(spelling::variables_like_values(program, data).take(MAX_WARNINGS));

    let mut said = HashSet::new();
    let conflict =
        |meeting| types::conflict(meeting, data).or_else(|| numbers::near_match(meeting, data));
    let conflicts =
        meetings.iter().filter_map(conflict).chain(numbers::mixed_divisions(program, data));
    let conflicts = Vec::from_iter(conflicts);
    // These name the columns and the values, so where one speaks of a rule it says more.
    mixed.retain(|problem| conflicts.iter().all(|other| other.span != problem.span));
    let conflicts = conflicts
        .into_iter()
        .filter(|problem| said.insert(problem.diagnostic.message().to_owned()));
    warnings.extend(conflicts.chain(mixed).take(MAX_WARNINGS).map(located));
    warnings
}

/// Warns of the values that queries have `written` and that the data has only in another spelling.
pub(crate) fn on_query(program: &Program, data: &Data, written: Vec<Value>) -> Vec<Diagnostic> {
    let near_misses = spelling::near_misses_in_query(&written, program, data);
    let twins = twins::unmatched(|| written, data);
    first_few(twins.into_iter().chain(near_misses)).map(|it| it.warning("query")).collect()
}

/// Keeps the first mismatch of each written value.
fn first_few(all: impl Iterator<Item = Mismatch>) -> impl Iterator<Item = Mismatch> {
    let mut seen = HashSet::new();
    all.filter(move |mismatch| seen.insert(mismatch.written.clone())).take(MAX_WARNINGS)
}
