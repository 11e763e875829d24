//! A row as a store has it: its values as a program spells them, with commas between them.

use std::fmt::Write;

use tertium_core::{Scalar, Terms, Type, Word, parse_row};

pub(super) fn spell(row: &[Word], terms: &Terms) -> String {
    let mut text = String::new();
    for (column, &word) in row.iter().enumerate() {
        let _ = write!(text, "{}{}", if column == 0 { "" } else { "," }, terms.value(word));
    }
    text
}

/// Reads the text into `row`, and says whether it is one.
pub(super) fn read(text: &str, terms: &Terms, row: &mut Vec<Word>) -> bool {
    row.clear();
    // Most rows have only integers, symbols and strings with no comma or escape, which need no parser.
    for cell in text.split(',') {
        let quoted = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        let scalar = match (quoted, Type::Any.read(cell)) {
            (Some(inner), _) if !inner.contains(['"', '\\']) => Scalar::String(inner),
            (None, Ok(scalar @ (Scalar::Int(_) | Scalar::Symbol(_)))) => scalar,
            _ => {
                row.clear();
                return parse_row(text)
                    .map(|values| row.extend(values.iter().map(|value| terms.word(value))))
                    .is_some();
            }
        };
        row.push(terms.scalar(scalar));
    }
    true
}
