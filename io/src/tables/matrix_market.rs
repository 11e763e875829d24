//! This is the reader of sparse matrices in the Matrix Market format. Each entry becomes one row.
//!
//! A file has a banner such as `%%MatrixMarket matrix coordinate integer general`, then comments, then a
//! line with the numbers of rows, columns and entries, and then one entry on each line.

use tertium_core::columns::Schema;
use tertium_core::diagnostic::line_ends;
use tertium_core::{Diagnostic, Rows, Type};

use super::blocks::Blocks;
use super::delimited::{self, Style};
use super::table::{Purpose, Table, Text};

/// This is what a banner says of the entries.
struct Banner {
    /// Each entry has this many numbers: its row, its column, and those of its value.
    width: usize,
    /// A symmetric file has only one of the entries `(i, j)` and `(j, i)`.
    is_symmetric: bool,
}

/// Some collections start the banner with a single `%`, so that is accepted too.
pub(super) fn has_banner(text: &str) -> bool {
    let word = text.trim_start_matches('%').get(.."MatrixMarket".len());
    text.starts_with('%') && word.is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
}

pub(super) fn read(
    text: Text,
    rest: Option<&Blocks>,
    purpose: Purpose,
) -> Result<Option<Table>, Diagnostic> {
    let mut end = 0;
    let mut lines = text.text.split_inclusive('\n').map(|line| {
        end += line.len();
        (line.trim(), end - line.len()..end)
    });
    let (line, banner_place) = lines.next().unwrap_or_default();
    let at_banner = |diagnostic| text.locate((diagnostic, banner_place.clone()));
    let banner = Banner::parse(line).map_err(at_banner)?;
    let schema = banner.schema(purpose).map_err(at_banner)?;

    let (line, size_place) = lines
        .find(|(line, _)| !line.is_empty() && !line.starts_with('%'))
        .unwrap_or(("", banner_place.clone()));
    let at_size = |diagnostic| text.locate((diagnostic, size_place.clone()));
    let sizes: Result<Vec<usize>, _> = line.split_whitespace().map(str::parse).collect();
    let Ok(&[_, _, entries]) = sizes.as_deref() else {
        let error = Diagnostic::error("this Matrix Market file has no size line")
            .with_hint("the numbers of rows, columns and entries come before the first entry");
        return Err(at_size(error));
    };

    let (above, body) = text.text.split_at(size_place.end);
    let body = Text { text: body, line: text.line + line_ends(above.as_bytes()), ..text };
    let purpose = Purpose { candidates: &[schema], header: Some(false), ..purpose };
    let Some(mut table) = delimited::read(body, rest, Style::Spaced, None, purpose)? else {
        return Ok(None);
    };
    if table.len() != entries {
        let message = format!("this Matrix Market file has {} entries", table.len());
        let label = format!("its size line says {entries}");
        return Err(at_size(Diagnostic::error(message).with_label(label)));
    }
    if banner.is_symmetric {
        let mirrored = Vec::from_iter(table.rows.iter().map(mirror));
        table.rows.extend(mirrored.into_iter().filter(|rows| !rows.is_empty()));
        let note = "the matrix is symmetric, so each entry is read in both directions";
        table.warnings.insert(0, at_banner(Diagnostic::note(note)));
    }
    Ok(Some(table))
}

impl Banner {
    fn parse(line: &str) -> Result<Banner, Diagnostic> {
        let line = line.to_lowercase();
        let words = Vec::from_iter(line.split_whitespace());
        let unsupported = |word: &str, hint: &str| {
            Diagnostic::error(format!("cannot read a Matrix Market file of the kind `{word}`"))
                .with_hint(hint)
        };
        let [_, "matrix", layout, field, symmetry] = words[..] else {
            return Err(Diagnostic::error("this Matrix Market banner is not understood")
                .with_hint("write it like `%%MatrixMarket matrix coordinate integer general`"));
        };
        if layout != "coordinate" {
            return Err(unsupported(layout, "save the matrix as a sparse one, by `coordinate`"));
        }
        let width = match field {
            "pattern" => 2,
            "integer" | "real" | "double" => 3,
            "complex" => 4,
            _ => return Err(unsupported(field, "use `pattern`, `integer`, `real` or `complex`")),
        };
        match symmetry {
            "general" | "symmetric" => Ok(Banner { width, is_symmetric: symmetry == "symmetric" }),
            _ => Err(unsupported(symmetry, "save the matrix as `general`, with all its entries")),
        }
    }

    /// Picks the predicate that can hold the entries.
    fn schema<'a>(&self, purpose: Purpose<'a>) -> Result<Schema<'a>, Diagnostic> {
        let Some(schema) = purpose.fitting(self.width) else {
            let parts = ["a row and a column", "a row, a column and a value", "a complex value"];
            let message =
                format!("each entry of this Matrix Market file has {} numbers", self.width);
            return Err(Diagnostic::error(message)
                .with_label(format!("an entry has {}", parts[self.width - 2]))
                .with_hint(format!("give the predicate {} arguments", self.width)));
        };
        let is_string = |column| schema.type_of(column) == Type::String;
        if self.is_symmetric && is_string(0) != is_string(1) {
            let message = "a symmetric Matrix Market file needs one type for rows and columns";
            return Err(Diagnostic::error(message));
        }
        Ok(schema)
    }
}

/// Gives the entries that are off the diagonal, with their rows and columns exchanged.
fn mirror(rows: &Rows) -> Rows {
    let mut mirrored = Rows::with_capacity(rows.width(), rows.len());
    for row in rows.iter().filter(|row| row[0] != row[1]) {
        mirrored.push([row[1], row[0]].into_iter().chain(row[2..].iter().copied()));
    }
    mirrored
}
