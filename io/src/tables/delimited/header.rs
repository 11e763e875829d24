//! This module judges from its cells alone whether a row is a header.
//!
//! The writer asks the same question as the reader, so that a table which it wrote never loses its first row.

use std::borrow::Cow;

use tertium_core::columns::{is_decimal, is_integer};

use crate::tables::cells::{Numeral, is_gap_among_numbers};
use crate::tables::lints::is_number;

/// At most this many rows below a row count as evidence about it.
pub(in crate::tables) const EVIDENCE_ROWS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::tables) enum Verdict {
    Header,
    /// The row's numbers may well be the labels of columns, but that is too unsure to skip it.
    MaybeHeader,
    Fact,
}

/// Judges a `row` by the rows `below` it. Only the given `columns` of those can show that it is a header. A column
/// that `is_numeric` may have gaps, and numbers in any style.
pub(in crate::tables) fn judge<'a>(
    row: &[&str],
    columns: Vec<usize>,
    is_numeric: &dyn Fn(usize) -> bool,
    below: impl Iterator<Item = Vec<Cow<'a, str>>>,
) -> Verdict {
    let below = below.take(EVIDENCE_ROWS);
    if row.iter().any(|cell| is_integer(cell)) {
        judge_labels(row, below)
    } else {
        judge_names(row, columns, is_numeric, below)
    }
}

/// A row without integers is a header if some column below it has nothing but numbers. A row with a decimal,
/// such as `version,1.0`, needs a column of integers, and is a fact if that decimal is in a numeric column.
fn judge_names<'a>(
    row: &[&str],
    mut columns: Vec<usize>,
    is_numeric: &dyn Fn(usize) -> bool,
    below: impl Iterator<Item = Vec<Cow<'a, str>>>,
) -> Verdict {
    let is_numeral = |cell: &str| Numeral::parse(cell).is_some();
    if (0..row.len()).any(|column| is_numeric(column) && is_numeral(row[column])) {
        return Verdict::Fact;
    }
    let is_gap = |column: usize, cell: &str| {
        is_numeric(column) && (is_gap_among_numbers(cell) || is_error(cell))
    };
    columns.retain(|&column| !row.get(column).is_some_and(|cell| is_gap(column, cell)));
    let is_evidence = if row.iter().any(|cell| is_decimal(cell)) { is_integer } else { is_number };
    // Each column that is still a candidate says whether it has shown a number.
    let mut candidates = Vec::from_iter(columns.into_iter().map(|column| (column, false)));
    for cells in below {
        candidates.retain_mut(|(column, has_number)| {
            let cell = &cells[*column];
            let is_number = is_evidence(cell) || (is_numeric(*column) && is_numeral(cell));
            *has_number |= is_number;
            is_number || is_gap(*column, cell)
        });
        if candidates.is_empty() {
            break;
        }
    }
    if candidates.iter().any(|&(_, has_number)| has_number) {
        Verdict::Header
    } else {
        Verdict::Fact
    }
}

/// A row with integers may label its columns by years, as in `country,2019,2020`, or count them, as in
/// `item,1,2,3`. The rows below must then look different.
fn judge_labels<'a>(row: &[&str], below: impl Iterator<Item = Vec<Cow<'a, str>>>) -> Verdict {
    let columns = Vec::from_iter((0..row.len()).filter(|&column| is_number(row[column])));
    let labels: Option<Vec<i32>> = columns.iter().map(|&column| row[column].parse().ok()).collect();
    let Some(labels) = labels else { return Verdict::Fact };
    let steps =
        Vec::from_iter(labels.windows(2).map(|pair| i64::from(pair[1]) - i64::from(pair[0])));
    let step = steps.first().copied().filter(|first| steps.iter().all(|step| step == first));
    let has_text = columns.len() < row.len();
    let are_years = columns.iter().all(|&column| is_year(row[column])) && !steps.contains(&0);

    let verdict = match step {
        Some(1 | -1) if are_years && has_text => Verdict::Header,
        Some(1 | -1 | 5 | 10) if are_years && labels.len() > 2 => Verdict::Header,
        Some(1 | -1) if are_years => Verdict::MaybeHeader,
        _ if are_years && has_text => Verdict::MaybeHeader,
        Some(1) if has_text && labels.len() > 2 && matches!(labels[0], 0 | 1) => {
            Verdict::MaybeHeader
        }
        _ => return Verdict::Fact,
    };
    let is_like_label =
        |cell: &str, label: &str| if are_years { is_year(cell) } else { cell == label };
    let (mut numbers, mut like_labels) = (0, 0);
    for cells in below.filter(|cells| cells.len() == row.len()) {
        for &column in &columns {
            numbers += usize::from(is_number(&cells[column]));
            like_labels += usize::from(is_like_label(&cells[column], row[column]));
        }
    }
    match (numbers, like_labels) {
        (0, _) => Verdict::Fact,
        (_, 0) => verdict,
        // A few quantities may fall among the years by chance.
        _ if like_labels * 20 <= numbers => verdict,
        _ if like_labels * 3 <= numbers => Verdict::MaybeHeader,
        _ if like_labels < numbers && verdict == Verdict::Header => Verdict::MaybeHeader,
        _ => Verdict::Fact,
    }
}

/// Tells whether a cell is the error of a formula, such as `#DIV/0!`.
fn is_error(cell: &str) -> bool {
    cell.starts_with('#') && cell.ends_with(['!', '?'])
}

fn is_year(cell: &str) -> bool {
    cell.len() == 4 && cell.parse().is_ok_and(|year: u16| (1800..=2100).contains(&year))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(table: &str) -> Verdict {
        let mut rows = table.split(' ').map(|row| Vec::from_iter(row.split(',')));
        let first = rows.next().unwrap();
        let below = rows.map(|row| row.into_iter().map(Cow::Borrowed).collect());
        judge(&first, (0..first.len()).collect(), &|_| false, below)
    }

    #[test]
    fn names_and_runs_of_years_above_other_numbers_are_headers() {
        for table in [
            "id,name 1,a 2,b",
            "name,price pen,2.5",
            "country,2019,2020 fr,5,6 pe,7,8",
            ",2021,2020 fr,5.5,6.1",
            "country,1990,2000,2010 fr,5,6,",
            "2019,2020,2021 5,6,7",
        ] {
            assert_eq!(verdict(table), Verdict::Header, "{table}");
        }
    }

    #[test]
    fn other_labels_are_only_suspected() {
        for table in [
            "country,2019 fr,5 pe,7",
            "land,1995,2020 fr,5,6",
            "item,1,2,3 pen,7,9,4",
            "land,2019,2020 fr,2005,1900 pe,7,8",
        ] {
            assert_eq!(verdict(table), Verdict::MaybeHeader, "{table}");
        }
    }

    #[test]
    fn ordinary_first_rows_are_facts() {
        for table in [
            "a,b c,d",
            "id,name",
            "1,2 2,3",
            "1,2,3 4,5,6",
            "ann,1990 bob,1985",
            "ann,2019,2020 bob,2015,2021",
            "rent,2000,2000 food,300,310",
            "a,1,2 b,3,4",
            "a,2019,2020",
        ] {
            assert_eq!(verdict(table), Verdict::Fact, "{table}");
        }
    }
}
