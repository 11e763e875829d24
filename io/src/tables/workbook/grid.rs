//! This module lays a sheet out as delimited text, so that titles, headers and totals are found as in a CSV file.
//!
//! Text and dates are always in quotes, and nothing else is. So the reader can tell the number `1.1` from the text
//! `"1.1"`, and an error such as `#REF!` from a remark.

use std::fmt::Write;

use calamine::{DataRef, ExcelDateTime};

use crate::tables::cells::UNCOMPUTED;
use crate::tables::delimited::split::PADDING;

/// Every whole number below this is a float of its own.
const EXACT: f64 = (1u64 << 53) as f64;
const MILLIS_PER_DAY: f64 = 86_400_000.0;

/// A grid gathers the cells of a sheet, which come row by row.
#[derive(Default)]
pub(super) struct Grid {
    /// These are the rows so far, each without the blank cells at its end.
    cells: String,
    rows: Vec<Row>,
    filled: usize,
    /// This cell is the first of those furthest to the right.
    rightmost: (u32, u32),
}

struct Row {
    index: u32,
    start: usize,
    /// This is the index of the row's last cell that is not blank.
    last: u32,
}

/// This is the text of a whole sheet.
pub(super) struct Layout {
    pub text: String,
    rows: Vec<Row>,
}

impl Grid {
    /// Adds the cell at this row and column. It gives `None` for one that is out of order.
    pub fn push(
        &mut self,
        (index, column): (u32, u32),
        value: &DataRef,
        is_formula: bool,
    ) -> Option<()> {
        let is_blank = match value {
            DataRef::Empty => !is_formula,
            DataRef::String(text) => text.trim_matches(PADDING).is_empty(),
            DataRef::SharedString(text) => text.trim_matches(PADDING).is_empty(),
            _ => false,
        };
        if is_blank {
            return Some(());
        }
        let commas = match self.rows.last_mut() {
            Some(row) if (row.index, row.last) >= (index, column) => return None,
            Some(row) if row.index == index => column - std::mem::replace(&mut row.last, column),
            _ => {
                self.rows.push(Row { index, start: self.cells.len(), last: column });
                column
            }
        };
        // The format has no column beyond XFD.
        (column < 1 << 14).then_some(())?;
        self.cells.extend(std::iter::repeat_n(',', commas as usize));
        if self.filled == 0 || column > self.rightmost.1 {
            self.rightmost = (index, column);
        }
        self.filled += 1;
        spell(value, &mut self.cells).ok()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Fills all rows up to one width. If that would make the sheet nearly all blanks, it names the cell to blame.
    pub fn finish(mut self) -> Result<Layout, String> {
        let last = self.rightmost.1;
        if self.rows.len() * last as usize > (1 << 24) + 64 * self.filled {
            return Err(reference(self.rightmost));
        }
        let ends =
            Vec::from_iter(self.rows.iter().skip(1).map(|row| row.start).chain([self.cells.len()]));
        let (mut text, mut expected) = (String::new(), 0);
        for (row, end) in self.rows.iter_mut().zip(ends) {
            // One blank line stands for any number of blank rows.
            text.extend((row.index > expected).then_some('\n'));
            expected = row.index.saturating_add(1);
            let start = std::mem::replace(&mut row.start, text.len());
            text.push_str(&self.cells[start..end]);
            text.extend(std::iter::repeat_n(',', (last - row.last) as usize));
            text.push('\n');
        }
        Ok(Layout { text, rows: self.rows })
    }
}

impl Layout {
    /// Gives the reference, such as `B7`, of the cell at this byte of the text.
    pub fn cell_at(&self, at: usize) -> String {
        let above = self.rows.partition_point(|row| row.start <= at);
        let Some(row) = self.rows[..above].last() else { return reference((0, 0)) };
        let unquoted = self.text.as_bytes()[row.start..at].split(|&byte| byte == b'"').step_by(2);
        reference((row.index, unquoted.flatten().filter(|&&byte| byte == b',').count() as u32))
    }
}

fn reference((row, column): (u32, u32)) -> String {
    let rests = std::iter::successors(Some(column), |rest| (rest / 26).checked_sub(1));
    let letters = Vec::from_iter(rests.map(|rest| char::from(b'A' + (rest % 26) as u8)));
    format!("{}{}", String::from_iter(letters.into_iter().rev()), u64::from(row) + 1)
}

fn spell(value: &DataRef, out: &mut String) -> std::fmt::Result {
    let mut quoted =
        |text: &str| write!(out, "\"{}\"", text.trim_matches(PADDING).replace('"', "\"\""));
    match value {
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::SharedString(text) => quoted(text),
        DataRef::DateTime(moment) => match time(moment) {
            Some(text) => quoted(&text),
            None => out.write_str("#NUM!"),
        },
        DataRef::Int(n) => write!(out, "{n}"),
        DataRef::Float(x) if !x.is_finite() => out.write_str("#NUM!"),
        DataRef::Float(x) => {
            // A spreadsheet shows 15 digits. Those beyond are the noise of binary arithmetic.
            let is_exact = x.fract() == 0.0 && x.abs() < EXACT;
            let x = if is_exact { *x } else { format!("{x:.14e}").parse().unwrap_or(*x) };
            match x.fract() == 0.0 && x.abs() < EXACT {
                true => write!(out, "{}", x as i64),
                false => write!(out, "{x:?}"),
            }
        }
        DataRef::Bool(truth) => write!(out, "{truth}"),
        DataRef::Error(error) => write!(out, "{error}"),
        DataRef::Empty => out.write_str(UNCOMPUTED),
    }
}

/// Spells a date, a time of day or both as ISO 8601 does, and a duration as hours, minutes and seconds.
fn time(moment: &ExcelDateTime) -> Option<String> {
    let millis = (moment.as_f64() * MILLIS_PER_DAY).round();
    let clock = |millis: u64| {
        let seconds = millis / 1000;
        let clock = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
        if millis.is_multiple_of(1000) { clock } else { format!("{clock}.{:03}", millis % 1000) }
    };
    if moment.is_duration() || (0.0..MILLIS_PER_DAY).contains(&millis) {
        let sign = if millis < 0.0 { "-" } else { "" };
        return (millis.abs() < EXACT).then(|| format!("{sign}{}", clock(millis.abs() as u64)));
    }
    // Spreadsheets have no dates before their first day, or after the year 9999.
    (0.0..2_958_466.0).contains(&moment.as_f64()).then_some(())?;
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let seconds = 3600 * u64::from(hour) + 60 * u64::from(minute) + u64::from(second);
    Some(match 1000 * seconds + u64::from(milli) {
        0 => format!("{year:04}-{month:02}-{day:02}"),
        millis => format!("{year:04}-{month:02}-{day:02}T{}", clock(millis)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_byte_of_the_text_leads_back_to_its_cell() {
        let mut grid = Grid::default();
        let cells =
            [((2, 1), "a,\"b\"\n,"), ((2, 27), "far"), ((9, 0), "first"), ((9, 702), "last")];
        for (place, text) in cells {
            grid.push(place, &DataRef::SharedString(text), false).unwrap();
        }
        assert!(grid.push((9, 5), &DataRef::Int(1), false).is_none());
        let layout = grid.finish().unwrap();
        let found = ["\"a,", "\"far", "\"first", "\"last"]
            .map(|it| layout.cell_at(layout.text.find(it).unwrap()));
        assert_eq!(found, ["B3", "AB3", "A10", "AAA10"]);
    }
}
