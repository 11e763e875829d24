//! These lints find rows of a delimited table that are read as facts, but may be something else.

use tertium_core::{Diagnostic, Rows, Terms};

use super::dialect::Style;
use super::split::{Cell, Dialect, Quoting, place_of};
use crate::tables::lints::{is_amount, is_number};
use crate::tables::table::{Flaw, Table};

pub(super) const LATE_QUOTE_HINT: &str =
    "a quote that opens in this row closes only on a later line";
pub(super) const TOTAL_HINT: &str = "if this row is a total of the others, remove it";

/// Spreadsheets label a row of sums with these words.
const TOTAL_WORDS: [&str; 11] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sum",
    "overall",
    "summe",
    "gesamt",
    "totaal",
    "totale",
    "total général",
];

pub(super) fn repeated_header(is_skipped: bool) -> Diagnostic {
    Diagnostic::note(match is_skipped {
        true => "the header is repeated, and skipped each time",
        false => "this row is the same as the header, and is read as a fact",
    })
}

/// Finds the cell that reads "Total" or the like, in a row that also has a number.
pub(super) fn total_label<'c, 'a>(cells: &'c [Cell<'a>]) -> Option<&'c Cell<'a>> {
    let label = cells.iter().find(|cell| !cell.text.is_empty())?;
    let words = label.text.split('(').next()?.trim_matches([' ', ':', '*', '=']).to_lowercase();
    let has_number = cells.iter().any(|cell| is_number(&cell.text) || is_amount(&cell.text));
    // "Total sales" is a label, and so is "Total Sales" beside a blank cell, but "Total Recall" is a name.
    let is_phrase = words.starts_with("total ")
        && (cells.iter().any(Cell::is_blank)
            || !label.text.chars().skip(1).any(char::is_uppercase));
    (has_number && (is_phrase || TOTAL_WORDS.contains(&&*words))).then_some(label)
}

/// Warns of a record that spans lines of the `text` which would each be a row by themselves. Two stray quotes,
/// as in `"big` and `5"`, make one cell of all that is between them.
pub(super) fn swallowed_rows(text: &str, cells: &[Cell], dialect: Dialect) -> Option<Flaw> {
    let delimiter = char::from(dialect.delimiter);
    let cell = cells.iter().find(|cell| cell.text.contains(['\n', '\r']))?;
    // In a CSV file, line breaks are ordinary in a lone column and in prose, whose commas a space follows.
    if dialect.quoting == Quoting::Strict
        && (cells.len() == 1 || cell.text.contains(&format!("{delimiter} ")))
    {
        return None;
    }
    let is_row = |line: &str| match delimiter {
        ' ' => line.split_whitespace().count() == cells.len(),
        _ => line.split(delimiter).count() == cells.len(),
    };
    if !text[place_of(cells)].split(['\n', '\r']).filter(|line| !line.is_empty()).all(is_row) {
        return None;
    }
    let warning = Diagnostic::warning("this quoted cell runs over lines that look like rows")
        .with_label("all up to the closing quote is read as one cell")
        .with_hint(
            "if the quotes belong to the text, double them and put each such cell in quotes",
        );
    Some((warning, cell.place.clone()))
}

/// Notes a first row of an edge list that counts the others, as `nodes edges` or `rows columns entries` does.
pub(super) fn size_line(table: &Table, style: Style, terms: &Terms) -> Option<Diagnostic> {
    let mut rows = table.rows.iter().flat_map(Rows::iter);
    let sizes: Option<Vec<i64>> = rows.next()?.iter().map(|&word| terms.as_int(word)).collect();
    let (greatest_node, count) = match sizes?[..] {
        [nodes, edges] => (nodes, edges),
        [rows, columns, entries] => (rows.max(columns), entries),
        _ => return None,
    };
    let is_node =
        |&word| terms.as_int(word).is_some_and(|node| (0..=greatest_node).contains(&node));
    let is_size = matches!(style, Style::EdgeList | Style::Tsv)
        && count > 1
        && usize::try_from(count) == Ok(table.len() - 1)
        && rows.all(|row| row[..2].iter().all(is_node));
    is_size.then(|| {
        Diagnostic::note("the first row is read as a fact, though it may be a header of sizes")
            .with_hint(format!("{count} rows follow it"))
            .with_hint("`# ` before it skips it, and `--no-header` says that it is a fact")
    })
}
