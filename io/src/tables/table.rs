//! These are the types that the readers of all formats share: what they are asked for, and what they give.

use std::ops::Range;
use std::path::PathBuf;

use tertium_core::columns::Schema;
use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, Rows, Terms};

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
    pub terms: &'a Terms,
    pub threads: usize,
}

impl<'a> Purpose<'a> {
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
        let Settings { header, terms, threads, .. } = self;
        let candidates = Vec::from_iter(targets.iter().map(|target| target.schema));
        let Table { rows, warnings } =
            read(Purpose { candidates: &candidates, header, terms, threads })?;
        self.check()?;
        let fits =
            |target: &&Target| rows.first().is_none_or(|rows| rows.width() == target.schema.arity);
        let preds = targets.iter().filter(fits).map(|target| target.pred).collect();
        Ok(Loaded { preds, rows, warnings, files: Vec::new() })
    }
}

/// A table is the result of a reader.
#[derive(Default)]
pub(super) struct Table {
    /// No list is empty, and all have the arity of one candidate as their width.
    pub rows: Vec<Rows>,
    pub warnings: Vec<Diagnostic>,
}

/// A part holds what some consecutive lines of a table gave. A large file has one part for each block.
pub(super) struct Part {
    pub rows: Rows,
    pub columns: ColumnLints<Diagnostic>,
    /// These remarks are about single rows. The table keeps only the first with each message.
    pub remarks: Vec<Diagnostic>,
    /// This remark about the part's last row applies only if no later part has rows.
    pub last_row: Option<Diagnostic>,
}

impl Part {
    pub fn new(rows: Rows, columns: ColumnLints<Diagnostic>) -> Part {
        Part { rows, columns, remarks: Vec::new(), last_row: None }
    }
}

impl Table {
    /// Joins `parts`, which are in the order of the file. The `notes` about its form come before their lints.
    pub fn of(notes: Vec<Diagnostic>, parts: impl IntoIterator<Item = Part>) -> Table {
        let mut table = Table { rows: Vec::new(), warnings: notes };
        let (mut columns, mut last_row) = (ColumnLints::new(), None);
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
        table.warnings.extend(columns.warnings());
        table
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
}

/// A flaw is a message together with the bytes of a [`Text`] that it is about.
pub(super) type Flaw = (Diagnostic, Range<usize>);

impl Text<'_> {
    /// Gives the flaw its file, line and column.
    pub fn locate(self, (diagnostic, place): Flaw) -> Diagnostic {
        diagnostic.with_place(self.name, self.text, self.line, place)
    }
}

/// Makes the error for a row whose number of `cells` fits none of the `candidates`.
pub(super) fn ragged(cells: usize, candidates: &[Schema]) -> Diagnostic {
    let needs = |schema: &Schema| format!("`{}` needs {}", schema.signature(), schema.arity);
    Diagnostic::error(format!("this row has {cells} cell{}", if cells == 1 { "" } else { "s" }))
        .with_label(candidates.iter().map(needs).collect::<Vec<_>>().join(", and "))
}
