//! This module spells values so that they read back as themselves, and stay text in a spreadsheet.
//!
//! A cell alone cannot tell `"alice"` from `alice`, or `f(1)` from `"f(1)"`. A table that needs the difference
//! gets a file `<name>.csv.types`, with one word for each column. That leaves the table itself fit for other
//! programs.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use tertium_core::value::Kind;
use tertium_core::{Diagnostic, Scalar, Type, Value, is_symbol};

use crate::error::Error;

/// A spelling says how the cells of one column stand for values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spelling {
    /// Each cell is read as it would be in any other table.
    Any,
    /// Each cell is the text of a string.
    String,
    /// Each cell is a term as a program writes it.
    Term,
}

impl Spelling {
    fn name(self) -> &'static str {
        match self {
            Spelling::Any => "any",
            Spelling::String => "string",
            Spelling::Term => "term",
        }
    }

    /// Gives the text of the value's cell.
    pub fn cell(self, value: &Value) -> Cow<'_, str> {
        if let Some(number) = value.as_int() {
            return number.to_string().into();
        }
        let text = if let Kind::String(text) = value.kind()
            && self != Spelling::Term
        {
            Cow::Borrowed(text)
        } else {
            Cow::Owned(value.to_string())
        };
        if needs_guard(&text) { format!("'{text}").into() } else { text }
    }
}

/// A survey looks at the values of one column, to pick their spelling.
#[derive(Clone, Copy, Default)]
pub(super) struct Survey {
    has_other_than_plain: bool,
    has_other_than_strings: bool,
}

impl Survey {
    pub fn see(&mut self, value: &Value) {
        self.has_other_than_plain = self.has_other_than_plain || !is_plain(value);
        self.has_other_than_strings |= !matches!(value.kind(), Kind::String(_));
    }

    /// Picks the plainest spelling under which all the values read back as themselves.
    pub fn spelling(self) -> Spelling {
        match (self.has_other_than_plain, self.has_other_than_strings) {
            (false, _) => Spelling::Any,
            (true, false) => Spelling::String,
            (true, true) => Spelling::Term,
        }
    }
}

pub(super) fn path_beside(table: &Path) -> PathBuf {
    table.with_added_extension("types")
}

/// Gives the one line of a types file.
pub(super) fn line(spellings: &[Spelling]) -> String {
    spellings.iter().map(|spelling| spelling.name()).collect::<Vec<_>>().join(",")
}

/// Reads the types file at `path`, if there is one.
pub(super) fn read(path: &Path) -> Result<Option<Vec<Spelling>>, Error> {
    if !path.is_file() {
        return Ok(None);
    }
    let text = std::fs::read_to_string(path).map_err(|error| Error::io("read", path, &error))?;
    let spelling = |word: &str| {
        let all = [Spelling::Any, Spelling::String, Spelling::Term];
        all.into_iter().find(|spelling| spelling.name() == word.trim())
    };
    let spellings = text.split(',').map(spelling).collect::<Option<_>>().ok_or_else(|| {
        let error = Diagnostic::error(
            "expected `any`, `string` or `term` for each column, with commas between them",
        );
        error.with_place(&path.display().to_string(), &text, 1, 0..text.len())
    })?;
    Ok(Some(spellings))
}

/// Tells whether a spreadsheet would run the text as a formula, or it looks as if it had been guarded from that.
fn needs_guard(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// Gives the text of a cell that was guarded with an apostrophe. A cell that also ends in an apostrophe, as
/// `'+'` does, is somebody's quoted text, unless its table `has_types_file` and so is known to be ours.
#[inline]
pub(super) fn unguarded(cell: &str, has_types_file: bool) -> Option<&str> {
    let text = cell.strip_prefix('\'')?;
    (needs_guard(text) && (has_types_file || !text.ends_with('\''))).then_some(text)
}

/// Tells whether the value reads back as itself under [`Spelling::Any`].
fn is_plain(value: &Value) -> bool {
    match value.kind() {
        Kind::Int(_) => true,
        Kind::Symbol(name) => is_symbol(name),
        Kind::String(text) if needs_guard(text) => !text.ends_with('\''),
        Kind::String(text) => Type::Any.read(text) == Ok(Scalar::String(text)),
        Kind::Inf | Kind::Function(..) | Kind::Sup | Kind::Decimal(_) | Kind::Null => false,
    }
}
