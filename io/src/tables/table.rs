//! These are the types that the readers of all formats share: what they are asked for, and what they give.

use std::ops::Range;
use std::path::PathBuf;

use tertium_core::columns::Schema;
use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, Rows, Terms};

use super::cells::Mark;
use super::cells::marks::{self, Marks};
use super::lints::ColumnLints;
use crate::error::Error;

/// A delimited file writes the one row of a predicate without arguments like this.
pub(super) const EMPTY_ROW: &str = "()";

/// A target is a predicate that a table may be loaded into.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub pred: Pred,
    pub schema: Schema<'a>,
    /// This is true if a fact or a rule of the program has the predicate in its head.
    pub is_defined: bool,
}

/// These settings apply to every table that one call reads.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    /// This says whether tables have a header, if the user has said so.
    pub header: Option<bool>,
    /// This is the decimal mark, if the user has said which it is.
    pub mark: Option<Mark>,
    pub terms: &'a Terms,
    pub threads: usize,
    /// This is asked before each block of a large table, and after each table. Once it is true, it must stay so,
    /// and reading ends with an error.
    pub should_stop: &'a (dyn Fn() -> bool + Sync),
}

/// This is a table that has been read and matched with its predicate.
pub struct Loaded {
    /// This holds the predicate that the rows fit. A table with no rows counts for all predicates of its name.
    pub preds: Vec<Pred>,
    pub rows: Vec<Rows>,
    pub warnings: Vec<Diagnostic>,
    /// These of the warnings are about the column of one argument.
    pub(super) lints: Vec<(usize, Diagnostic)>,
    /// These are the files that the table came from, which output must not replace.
    pub files: Vec<PathBuf>,
}

/// This is what some sources gave.
#[derive(Default)]
pub struct Tables {
    pub loaded: Vec<Loaded>,
    /// Each message names a file that may have been meant for a predicate which got no table from its folder.
    /// It is void if the predicate gets a table from somewhere else.
    pub passed_over: Vec<(Pred, Diagnostic)>,
}

/// A purpose tells a reader what its table is read for.
#[derive(Clone, Copy)]
pub(super) struct Purpose<'a> {
    /// These predicates share one name. The table is for the one whose arity is its number of columns.
    pub candidates: &'a [Schema<'a>],
    /// This says whether the table has a header, if the user has said so.
    pub header: Option<bool>,
    /// This is the decimal mark, if the user has said which it is.
    pub mark: Option<Mark>,
    /// This is true if the table has a form that is usual where the decimal mark is a comma.
    pub suggests_comma: bool,
    pub terms: &'a Terms,
    pub threads: usize,
    #[cfg_attr(not(any(feature = "parquet", feature = "xlsx")), expect(dead_code))]
    pub should_stop: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Purpose<'a> {
    pub fn new(candidates: &'a [Schema<'a>], settings: Settings<'a>) -> Purpose<'a> {
        let Settings { header, mark, terms, threads, should_stop } = settings;
        Purpose { candidates, header, mark, suggests_comma: false, terms, threads, should_stop }
    }

    /// Finds the candidate that has this arity.
    pub fn fitting(self, arity: usize) -> Option<Schema<'a>> {
        self.candidates.iter().copied().find(|schema| schema.arity == arity)
    }
}

impl Settings<'_> {
    pub(super) fn check(self) -> Result<(), Error> {
        match (self.should_stop)() {
            true => Err(Diagnostic::error("reading was stopped").into()),
            false => Ok(()),
        }
    }

    /// Runs a reader for these `targets`, and finds the one that its rows belong to.
    pub(super) fn load(
        self,
        targets: &[Target],
        read: impl FnOnce(Purpose) -> Result<Table, Error>,
    ) -> Result<Loaded, Error> {
        let candidates = Vec::from_iter(targets.iter().map(|target| target.schema));
        let Table { rows, warnings, lints } = read(Purpose::new(&candidates, self))?;
        self.check()?;
        let fits =
            |target: &&Target| rows.first().is_none_or(|rows| rows.width() == target.schema.arity);
        let preds = targets.iter().filter(fits).map(|target| target.pred).collect();
        Ok(Loaded { preds, rows, warnings, lints, files: Vec::new() })
    }
}

/// A table is the result of a reader.
#[derive(Default)]
pub(super) struct Table {
    /// No list is empty, and all have the arity of one candidate as their width.
    pub rows: Vec<Rows>,
    pub warnings: Vec<Diagnostic>,
    /// These of the warnings are about the column of one argument.
    pub lints: Vec<(usize, Diagnostic)>,
}

/// A part holds what some consecutive lines of a table gave. A large file has one part for each block.
pub(super) struct Part {
    pub rows: Rows,
    pub columns: ColumnLints<Diagnostic>,
    pub marks: Marks<Diagnostic>,
    /// These remarks are about single rows. The table keeps only the first with each message.
    pub remarks: Vec<Diagnostic>,
    /// This remark about the part's last row applies only if no later part has rows.
    pub last_row: Option<Diagnostic>,
}

impl Part {
    pub fn new(rows: Rows, columns: ColumnLints<Diagnostic>, marks: Marks<Diagnostic>) -> Part {
        Part { rows, columns, marks, remarks: Vec::new(), last_row: None }
    }
}

impl Table {
    /// Joins `parts`, which are in the order of the file. The `notes` about its form come before their lints.
    pub fn of(
        notes: Vec<Diagnostic>,
        mut parts: Vec<Part>,
        purpose: Purpose,
    ) -> Result<Table, Diagnostic> {
        let mut table = Table { warnings: notes, ..Table::default() };
        let mut numbers =
            Vec::from_iter(parts.iter_mut().map(|part| (&mut part.rows, &part.marks)));
        table.warnings.extend(marks::settle(&mut numbers, purpose.suggests_comma, purpose.terms)?);
        let (mut columns, mut last_row) = (ColumnLints::default(), None);
        let remarks_start = table.warnings.len();
        for part in parts {
            for remark in part.remarks {
                let earlier = &table.warnings[remarks_start..];
                if earlier.iter().all(|other| other.message() != remark.message()) {
                    table.warnings.push(remark);
                }
            }
            columns.absorb(part.columns);
            if !part.rows.is_empty() {
                table.rows.push(part.rows);
                last_row = part.last_row;
            }
        }
        if table.len() > 1 {
            table.warnings.extend(last_row);
        }
        table.lints = columns.warnings();
        table.warnings.extend(table.lints.iter().map(|(_, warning)| warning.clone()));
        Ok(table)
    }

    /// Counts the rows, repeats included.
    pub fn len(&self) -> usize {
        self.rows.iter().map(Rows::len).sum()
    }
}

/// A text is a whole file or some of its lines, with all that a message needs to point into it.
#[derive(Clone, Copy)]
pub(super) struct Text<'a> {
    pub name: &'a str,
    pub text: &'a str,
    /// This is the number that the first line of `text` has in the file.
    pub line: usize,
    /// A text that was made of a sheet has no lines that its user knows. This names the cell at one of its bytes.
    pub cell_at: Option<&'a (dyn Fn(usize) -> String + Sync)>,
}

/// A flaw is a message together with the bytes of a [`Text`] that it is about.
pub(super) type Flaw = (Diagnostic, Range<usize>);

impl Text<'_> {
    /// Gives the flaw its file, line and column, or its sheet and cell.
    pub fn locate(self, (diagnostic, place): Flaw) -> Diagnostic {
        let Some(cell_at) = self.cell_at else {
            return diagnostic.with_place(self.name, self.text, self.line, place);
        };
        let message =
            format!("{}, cell {}: {}", self.name, cell_at(place.start), diagnostic.message());
        diagnostic.with_message(message)
    }
}

/// Makes the error for a row whose number of `cells` fits none of the `candidates`.
pub(super) fn ragged(cells: usize, candidates: &[Schema]) -> Diagnostic {
    let needs = |schema: &Schema| format!("`{}` needs {}", schema.signature(), schema.arity);
    Diagnostic::error(format!("this row has {cells} cell{}", if cells == 1 { "" } else { "s" }))
        .with_label(candidates.iter().map(needs).collect::<Vec<_>>().join(", and "))
}
