//! How `-D` spells values so that they read back as themselves, and stay text in a spreadsheet.
//!
//! A cell alone cannot tell `"alice"` from `alice`, or `f(1)` from `"f(1)"`. A table that needs it gets a file
//! `<name>.csv.types`, with one word for each column. That leaves the table itself fit for other programs.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use tertium_core::{Diagnostic, Scalar, Type, Value, View, is_symbol};

use crate::error::Error;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spelling {
    /// As in any table.
    Any,
    /// Each cell is the text of a string.
    String,
    /// Each cell is a term as a program writes it.
    Term,
}

const NAMES: [(Spelling, &str); 3] =
    [(Spelling::Any, "any"), (Spelling::String, "string"), (Spelling::Term, "term")];

pub(super) fn path_beside(table: &Path) -> PathBuf {
    table.with_added_extension("types")
}

pub(super) fn line(spellings: &[Spelling]) -> String {
    spellings.iter().map(|&spelling| NAMES[spelling as usize].1).collect::<Vec<_>>().join(",")
}

pub(super) fn read(table: &Path) -> Result<Option<Vec<Spelling>>, Error> {
    let path = path_beside(table);
    if !path.is_file() {
        return Ok(None);
    }
    let text = std::fs::read_to_string(&path).map_err(|error| Error::io("read", &path, &error))?;
    let spelling = |word: &str| {
        NAMES.iter().find(|(_, name)| *name == word.trim()).map(|&(spelling, _)| spelling)
    };
    let spellings = text.split(',').map(spelling).collect::<Option<_>>().ok_or_else(|| {
        let error = Diagnostic::error(
            "expected `any`, `string` or `term` for each column, with commas between them",
        );
        error.with_place(&path.display().to_string(), &text, 1, 0..text.len())
    })?;
    Ok(Some(spellings))
}

/// Whether a spreadsheet would run the text as a formula, or it looks like one that was guarded from that.
fn needs_guard(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// The text of a cell that was guarded with an apostrophe. One that also ends in an apostrophe, as `'+'` does,
/// is somebody's quoted text, unless the table `is_ours`.
#[inline]
pub(super) fn unguarded(cell: &str, is_ours: bool) -> Option<&str> {
    cell.strip_prefix('\'').filter(|text| needs_guard(text) && (is_ours || !text.ends_with('\'')))
}

/// Whether the value reads back as itself from a column of [`Spelling::Any`].
pub(super) fn is_plain(value: &Value) -> bool {
    match value.view() {
        View::Int(_) => true,
        View::Symbol(name) => is_symbol(name),
        View::String(text) if needs_guard(text) => !text.ends_with('\''),
        View::String(text) => Type::Any.read(text) == Ok(Scalar::String(text)),
        _ => false,
    }
}

impl Spelling {
    /// The text of the value's cell.
    pub fn cell(self, value: &Value) -> Cow<'_, str> {
        let text = match value.view() {
            View::Int(n) => return n.to_string().into(),
            View::String(text) if self != Spelling::Term => Cow::Borrowed(text),
            _ => Cow::Owned(value.to_string()),
        };
        if needs_guard(&text) { format!("'{text}").into() } else { text }
    }
}
