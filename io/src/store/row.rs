//! A store spells a row as a program would, with commas between the values.

use std::fmt::{self, Write};

use tertium_core::{Scalar, Terms, View, Word, is_symbol, parse_row};

use super::fault::Fault;

/// A row's text has at most this many bytes, which is SQLite's own limit. A term that repeats its parts can be
/// small in memory and far longer than this when it is spelled.
const MAX_LENGTH: usize = 1_000_000_000;

/// Spells a row, or refuses one that would not read back as the same values.
pub(super) fn spell(row: &[Word], terms: &Terms) -> Result<String, Fault> {
    spell_within(MAX_LENGTH, row, terms)
}

fn spell_within(limit: usize, row: &[Word], terms: &Terms) -> Result<String, Fault> {
    let (mut out, mut is_plain) = (Bounded { text: String::new(), limit }, true);
    for (column, &word) in row.iter().enumerate() {
        let value = terms.value(word);
        is_plain &=
            matches!(value.view(), View::Int(_) | View::Decimal(_) | View::String(_) | View::Null)
                || matches!(value.view(), View::Symbol(name) if is_symbol(name));
        write!(out, "{}{value}", if column == 0 { "" } else { "," })
            .map_err(|_| Fault::Failed(format!("a row would be longer than {limit} bytes")))?;
    }
    if is_plain || parse_row(&out.text).is_some_and(|read| *read == *terms.values(row)) {
        return Ok(out.text);
    }
    let start = excerpt(&out.text);
    Err(Fault::Failed(format!(
        "the row {start} could not be read back, as it is too deep or has no spelling"
    )))
}

/// Reads the text into `row`, and says whether it spells a row.
pub(super) fn read(text: &str, terms: &Terms, row: &mut Vec<Word>) -> bool {
    row.clear();
    for cell in text.split(',') {
        let Some(scalar) = plain(cell) else {
            row.clear();
            let Some(values) = parse_row(text) else { return false };
            row.extend(values.iter().map(|value| terms.word(value)));
            return true;
        };
        row.push(terms.scalar(scalar));
    }
    true
}

/// Reads a number, `#null`, a symbol, or a string with no escape. Most rows have only those, and need no parser.
fn plain(cell: &str) -> Option<Scalar<'_>> {
    match cell.as_bytes().first()? {
        b'0'..=b'9' | b'-' if cell.contains('.') => cell.parse().ok().map(Scalar::Decimal),
        b'#' => (cell == "#null").then_some(Scalar::Null),
        b'0'..=b'9' | b'-' => cell.parse().ok().map(Scalar::Int),
        b'"' => {
            let inner = cell[1..].strip_suffix('"')?;
            (!inner.contains(['"', '\\'])).then_some(Scalar::String(inner))
        }
        _ => is_symbol(cell).then_some(Scalar::Symbol(cell)),
    }
}

/// Quotes the start of a row's text for a message.
pub(super) fn excerpt(text: &str) -> String {
    let start = &text[..text.floor_char_boundary(60)];
    let start = start.replace(char::is_control, " ");
    format!("`{start}{}`", if text.len() > 60 { "..." } else { "" })
}

/// This writer fails once its text would pass the limit.
struct Bounded {
    text: String,
    limit: usize,
}

impl Write for Bounded {
    fn write_str(&mut self, piece: &str) -> fmt::Result {
        if self.text.len() + piece.len() > self.limit {
            return Err(fmt::Error);
        }
        self.text.push_str(piece);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use tertium_core::{Decimal, Value};

    use super::*;

    fn random_value(rng: &mut Rng, depth: usize) -> Value {
        let letters = ['a', '"', '\\', ',', '\n', '\r', '\0', '%', '*', ')', ' ', 'n', 'é'];
        match rng.u8(..if depth == 0 { 4 } else { 6 }) {
            0 if rng.bool() => Decimal::new(rng.i128(..) >> rng.u8(2..127), rng.u32(..=38)).into(),
            0 => Value::from(rng.choice([0, -1, 7, i64::MIN, i64::MAX]).unwrap()),
            1 => rng.choice([Value::INF, Value::SUP, Value::NULL, Value::from("_a'1")]).unwrap(),
            2 | 3 => {
                let text: String = (0..rng.u8(..5)).map(|_| rng.choice(letters).unwrap()).collect();
                Value::string(&text)
            }
            _ => {
                let name = rng.choice(["f", "-f", "", "-"]).unwrap();
                Value::function(name, (0..rng.u8(..3)).map(|_| random_value(rng, depth - 1)))
                    .unwrap()
            }
        }
    }

    fn assert_reads_back(values: &[Value]) {
        let (terms, mut found) = (Terms::default(), Vec::new());
        let row: Vec<Word> = values.iter().map(|value| terms.word(value)).collect();
        let text = spell(&row, &terms).unwrap();
        assert!(read(&text, &terms, &mut found) && found == row, "{text}");
    }

    fn nested(name: &str, depth: usize, innermost: Value) -> Value {
        (0..depth).fold(innermost, |inner, _| Value::function(name, [inner]).unwrap())
    }

    #[test]
    fn random_rows_read_back() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..3000 {
            assert_reads_back(&Vec::from_iter((0..rng.u8(..4)).map(|_| random_value(&mut rng, 3))));
        }
    }

    #[test]
    fn the_deepest_terms_read_back() {
        for name in ["f", "-f", "", "-"] {
            for innermost in [Value::from(i64::MIN), Value::function("-", []).unwrap()] {
                assert_reads_back(&[nested(name, 1000, innermost)]);
            }
        }
    }

    #[test]
    fn a_row_that_would_not_read_back_is_refused() {
        let terms = Terms::default();
        let too_deep = Value::atom("p".into(), [nested("f", 1000, 1.into())].into());
        for value in [too_deep, Value::named("1+1".into())] {
            assert!(matches!(spell(&[terms.word(&value)], &terms), Err(Fault::Failed(_))));
        }
        let word = terms.word(&Value::string("12345678"));
        assert!(spell_within(10, &[word], &terms).is_ok());
        assert!(spell_within(9, &[word], &terms).is_err());
    }
}
