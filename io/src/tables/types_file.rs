//! This module spells values so that they read back as themselves, and stay text in a spreadsheet.
//!
//! A cell alone cannot tell `"alice"` from `alice`, `9.5` from `"9.5"`, or `#null` from `""`. A table that needs the
//! difference gets a file `<name>.csv.types`, with one word for each column. That leaves the table itself fit for
//! other programs.

use std::borrow::Cow;
use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tertium_core::value::Kind;
use tertium_core::{Diagnostic, Value};

use super::lints::is_number;
use crate::error::Error;

/// The second line of a types file is this word if the table has a header.
const HEADER: &str = "header";

/// This is all that a types file says.
pub(super) struct Types {
    pub spellings: Vec<Spelling>,
    pub has_header: bool,
}

/// A spelling says how the cells of one column stand for values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Spelling {
    pub form: Form,
    /// An empty cell is `#null`. The file says so with a `?` after the form.
    pub has_gaps: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Form {
    /// Each cell is read as it would be in any other table.
    Any,
    /// Each cell is an integer or a decimal.
    Number,
    /// Each cell is the text of a string.
    String,
    /// Each cell is a term as a program writes it.
    Term,
}

impl Form {
    fn name(self) -> &'static str {
        match self {
            Form::Any => "any",
            Form::Number => "number",
            Form::String => "string",
            Form::Term => "term",
        }
    }

    /// Gives the text of the value's cell.
    pub fn text(self, value: &Value) -> Cow<'_, str> {
        match value.kind() {
            Kind::String(text) if self != Form::Term => Cow::Borrowed(text),
            _ => Cow::Owned(value.to_string()),
        }
    }
}

impl Spelling {
    pub const ANY: Spelling = Spelling { form: Form::Any, has_gaps: false };

    fn parse(word: &str) -> Option<Spelling> {
        let name = word.strip_suffix('?').unwrap_or(word);
        let all = [Form::Any, Form::Number, Form::String, Form::Term];
        Some(Spelling {
            form: all.into_iter().find(|form| form.name() == name)?,
            has_gaps: name != word,
        })
    }
}

impl fmt::Display for Types {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word =
            |it: &Spelling| format!("{}{}", it.form.name(), if it.has_gaps { "?" } else { "" });
        writeln!(f, "{}", Vec::from_iter(self.spellings.iter().map(word)).join(","))?;
        if self.has_header { writeln!(f, "{HEADER}") } else { Ok(()) }
    }
}

pub(super) fn path_beside(table: &Path) -> PathBuf {
    table.with_added_extension("types")
}

/// Reads the types file at `path`, if there is one.
pub(super) fn read(path: &Path) -> Result<Option<Types>, Error> {
    if !path.is_file() {
        return Ok(None);
    }
    let text = std::fs::read_to_string(path).map_err(|error| Error::io("read", path, &error))?;
    let above_header = text.trim_end().strip_suffix(HEADER).filter(|it| it.ends_with(['\n', '\r']));
    let words = above_header.unwrap_or(&text).split(',');
    let spellings = words.map(|word| Spelling::parse(word.trim())).collect::<Option<_>>();
    let spellings = spellings.ok_or_else(|| {
        let error = Diagnostic::error(
            "expected `any`, `number`, `string` or `term` for each column, with commas between them",
        );
        error.with_place(&path.display().to_string(), &text, 1, 0..text.len())
    })?;
    Ok(Some(Types { spellings, has_header: above_header.is_some() }))
}

/// Tells whether the text starts as a formula does, perhaps after apostrophes that look like its guard.
fn is_like_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// Tells whether a spreadsheet would run the text as a formula, or it looks as if it had been guarded from that. A
/// negative number is no formula.
pub(super) fn needs_guard(text: &str) -> bool {
    is_like_formula(text) && !(text.starts_with('-') && is_number(text))
}

/// Puts an apostrophe in front of a cell that needs one.
pub(super) fn guarded(text: Cow<'_, str>) -> Cow<'_, str> {
    if needs_guard(&text) { format!("'{text}").into() } else { text }
}

/// Gives the text of a cell that was guarded with an apostrophe. A cell that also ends in an apostrophe, as
/// `'+'` does, is somebody's quoted text, unless its table `has_types_file` and so is known to be ours.
#[inline]
pub(super) fn unguarded(cell: &str, has_types_file: bool) -> Option<&str> {
    let text = cell.strip_prefix('\'')?;
    (is_like_formula(text) && (has_types_file || !text.ends_with('\''))).then_some(text)
}
