//! This module settles what numerals such as `1,234` mean, once the whole table has been seen.
//!
//! The other numbers of the column decide, and if they show no decimal mark, those of the other columns. If none
//! does, a point is a decimal point, as it is in a program, and a comma is an error.

use tertium_core::{Diagnostic, Rows, Terms, Type};

use super::number::{Ambiguous, Mark};

/// This records which decimal marks some cells have shown.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Shown {
    point: bool,
    comma: bool,
}

impl Shown {
    fn or(self, other: Shown) -> Shown {
        Shown { point: self.point || other.point, comma: self.comma || other.comma }
    }
}

struct Column<P> {
    shown: Shown,
    kind: Type,
    /// Each of these cells comes with the index of its row.
    ambiguous: Vec<(usize, Ambiguous)>,
    first_with_point: Option<P>,
    first_with_comma: Option<P>,
}

/// This watches the numbers in some consecutive rows of a table, by argument. `P` is the place of a cell.
pub(in crate::tables) struct Marks<P>(Vec<Column<P>>);

impl<P: Clone> Marks<P> {
    /// Starts on columns of these types.
    pub(super) fn new(kinds: impl Iterator<Item = Type>) -> Marks<P> {
        let column = |kind| Column {
            shown: Shown::default(),
            kind,
            ambiguous: Vec::new(),
            first_with_point: None,
            first_with_comma: None,
        };
        Marks(kinds.map(column).collect())
    }

    pub(super) fn see(&mut self, argument: usize, mark: Mark) {
        let shown = &mut self.0[argument].shown;
        *shown = shown.or(Shown { point: mark == Mark::Point, comma: mark == Mark::Comma });
    }

    /// Records a cell that [`settle`] is to fill in.
    pub(super) fn defer(&mut self, row: usize, argument: usize, cell: Ambiguous, place: &P) {
        let column = &mut self.0[argument];
        column.ambiguous.push((row, cell));
        let first = match cell.sign {
            Mark::Point => &mut column.first_with_point,
            Mark::Comma => &mut column.first_with_comma,
        };
        first.get_or_insert_with(|| place.clone());
    }

    /// Turns each place into a note that stands there and has no message yet.
    pub(super) fn located(self, locate: impl Fn(Diagnostic, P) -> Diagnostic) -> Marks<Diagnostic> {
        let locate = |place: Option<P>| place.map(|place| locate(Diagnostic::note(""), place));
        let located = |column: Column<P>| Column {
            shown: column.shown,
            kind: column.kind,
            ambiguous: column.ambiguous,
            first_with_point: locate(column.first_with_point),
            first_with_comma: locate(column.first_with_comma),
        };
        Marks(self.0.into_iter().map(located).collect())
    }
}

/// Fills in the ambiguous cells of all the `parts` of a table, and gives the notes on how they were read. A table
/// that `suggests_comma` by its form gets a note where a point is taken for want of evidence.
pub(in crate::tables) fn settle(
    parts: &mut [(&mut Rows, &Marks<Diagnostic>)],
    suggests_comma: bool,
    terms: &Terms,
) -> Result<Vec<Diagnostic>, Diagnostic> {
    let marks = Vec::from_iter(parts.iter().map(|&(_, marks)| marks));
    let shown = |all: Shown, column: &Column<_>| all.or(column.shown);
    let in_table = marks.iter().flat_map(|marks| &marks.0).fold(Shown::default(), shown);
    let mut notes = Vec::new();
    for argument in 0..marks.iter().map(|marks| marks.0.len()).max().unwrap_or(0) {
        let columns = || marks.iter().filter_map(|marks| marks.0.get(argument));
        let with_comma = columns().find_map(|column| column.first_with_comma.as_ref());
        let with_point = columns().find_map(|column| column.first_with_point.as_ref());
        let Some(first) = with_comma.or(with_point) else { continue };
        let own = columns().fold(Shown::default(), shown);
        let is_own = own != Shown::default();
        let mark = match if is_own { own } else { in_table } {
            Shown { point: false, comma: true } => Mark::Comma,
            Shown { point: true, comma: false } => Mark::Point,
            Shown { point: false, comma: false } if with_comma.is_none() => Mark::Point,
            _ => return Err(refusal(first)),
        };
        let may_surprise = match in_table == Shown::default() {
            true => suggests_comma,
            false => !is_own && (mark == Mark::Comma || with_comma.is_some()),
        };
        notes.extend(may_surprise.then(|| note(first, mark)));
        for (rows, marks) in parts.iter_mut() {
            let (Some(column), width) = (marks.0.get(argument), rows.width()) else { continue };
            for &(row, cell) in &column.ambiguous {
                let word = terms.scalar(cell.value(mark, column.kind).map_err(|_| refusal(first))?);
                rows.words_mut()[row * width + argument] = word;
            }
        }
    }
    Ok(notes)
}

const FLAGS_HINT: &str = "`--decimal-point` or `--decimal-comma` says which is the decimal mark";

const AMBIGUOUS: &str = "this number is ambiguous";
const AMBIGUOUS_LABEL: &str = "its last three digits may be a fraction, or follow the thousands";

/// Makes the error for an ambiguous number that is in no table.
pub(super) fn ambiguity() -> Diagnostic {
    Diagnostic::error(AMBIGUOUS).with_label(AMBIGUOUS_LABEL)
}

fn refusal(at: &Diagnostic) -> Diagnostic {
    let error = at.clone().into_error().with_message(format!("{}{AMBIGUOUS}", at.message()));
    error.with_label(AMBIGUOUS_LABEL).with_hint(FLAGS_HINT)
}

fn note(at: &Diagnostic, mark: Mark) -> Diagnostic {
    let message = match mark {
        Mark::Point => "a point is read as the decimal mark, and a comma as setting off thousands",
        Mark::Comma => "a comma is read as the decimal mark, and a point as setting off thousands",
    };
    at.clone().with_message(format!("{}{message}", at.message())).with_hint(FLAGS_HINT)
}
