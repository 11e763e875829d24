//! Values that a program writes as `"alice"` where the data has `alice`, or the reverse.

use std::collections::HashMap;

use tertium_core::spellings::twin;
use tertium_core::{Diagnostic, Program, RowMap, Rows, Scalar, Terms, Value};

/// After this many, more warnings would only bury the first.
const MAX_WARNINGS: usize = 5;

/// Those of the `written` values that the data does not have, though it has their twins.
pub(crate) fn unmatched(
    written: impl IntoIterator<Item = Value>,
    data: &[&Rows],
    terms: &Terms,
) -> Vec<Value> {
    let with_twin = |value: Value| Some(([terms.find(twin(&value)?)?, terms.word(&value)], value));
    let suspects: Vec<_> = written.into_iter().filter_map(with_twin).collect();
    let (mut places, mut is_held) = (RowMap::new(1), Vec::new());
    for word in suspects.iter().flat_map(|(words, _)| *words) {
        places.get_or_insert(&[word], |place| {
            is_held.push(false);
            place
        });
    }
    let words = data.iter().filter(|_| !suspects.is_empty()).flat_map(|rows| rows.iter()).flatten();
    words.filter_map(|&word| places.get(&[word])).for_each(|place| is_held[place as usize] = true);
    let is_held = |word| places.get(&[word]).is_some_and(|place| is_held[place as usize]);
    let unmatched = suspects.into_iter().filter(|&([twin, own], _)| is_held(twin) && !is_held(own));
    let mut values: Vec<Value> = unmatched.map(|(_, value)| value).collect();
    values.sort();
    values.dedup();
    values.truncate(MAX_WARNINGS);
    values
}

/// Watches the facts of transactions for the twins of a program's values.
#[derive(Default)]
pub(crate) struct Lookout {
    /// The program's values by their twins, of those that it writes in one form only. Made when first needed.
    by_twin: Option<HashMap<Value, Value>>,
    warned: usize,
}

impl Lookout {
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
            let written = program.spellings();
            let pairs = written
                .iter()
                .filter_map(|value| Some((twin(value).map(Scalar::value)?, value.clone())));
            pairs.filter(|(twin, _)| !written.contains(twin)).collect()
        });
        let written =
            inserted.filter_map(|value| by_twin.remove(&value)).take(MAX_WARNINGS - self.warned);
        let warnings: Vec<Diagnostic> = written.map(|written| program.mismatch(&written)).collect();
        self.warned += warnings.len();
        warnings
    }
}
