//! This module runs the steps that read one delimited table, whole or in blocks.

use tertium_core::Diagnostic;

use super::body::Body;
use super::dialect::{self, Style};
use super::header::EVIDENCE_ROWS;
use super::layout::Layout;
use super::row_lints;
use crate::tables::blocks::Blocks;
use crate::tables::table::{Purpose, Table, Text};
use crate::tables::types_file::Spelling;

/// Reads the `text`, and the `rest` of its file if there is one. It declines a `rest` by giving `None`.
///
/// The `spellings` come from the table's types file, which also shows that it has no header, unless the
/// `purpose` says that it has.
pub(in crate::tables) fn read(
    text: Text,
    rest: Option<&Blocks>,
    style: Style,
    spellings: Option<&[Spelling]>,
    purpose: Purpose,
) -> Result<Option<Table>, Diagnostic> {
    let purpose = Purpose { header: purpose.header.or(spellings.map(|_| false)), ..purpose };
    let (sample, dialect_note) = dialect::detect(text.text, style, purpose);
    let style = style.with_delimiter(sample.start.dialect.delimiter);
    let purpose = Purpose { suggests_comma: sample.start.dialect.delimiter == b';', ..purpose };
    let layout = match spellings.and(purpose.header) {
        Some(true) => Layout::of_written(&sample, purpose),
        _ => Layout::of(&sample, style, purpose),
    };
    let Some(mut layout) = layout.map_err(|flaw| text.locate(flaw))? else {
        return Ok(rest.is_none().then(Table::default));
    };
    let is_named = layout.header.as_ref().is_some_and(|header| header.is_named);
    let width = if is_named { layout.width } else { layout.columns.len() };
    if spellings.is_some_and(|spellings| spellings.len() != width) {
        let message =
            format!("the `.types` file beside {} is for another number of columns", text.name);
        return Err(Diagnostic::error(message).with_hint("remove it if the table was replaced"));
    }
    let notes = dialect_note.into_iter().chain(layout.notes.drain(..));
    let notes = notes.map(|flaw| text.locate(flaw)).collect();

    let picked = spellings
        .filter(|_| is_named)
        .map(|all| Vec::from_iter(layout.columns.iter().map(|&it| all[it])));
    let spellings = picked.as_deref().or(spellings);
    let body = Body { layout: &layout, style, spellings, mark: purpose.mark, terms: purpose.terms };
    let mut records = layout.body.clone();
    let mut parts = vec![body.part(text, &mut records).map_err(|flaw| text.locate(flaw))?];
    if let Some(rest) = rest {
        // The first block must hold all the rows that decide the layout. A quote that looks unclosed in
        // one block may be closed in the next.
        if records.saw_stray_quote || parts[0].rows.len() <= EVIDENCE_ROWS {
            return Ok(None);
        }
        let later = |text: Text| {
            let mut records = records.on(text.text);
            body.part(text, &mut records).ok().filter(|_| !records.saw_stray_quote)
        };
        let Some(later) = rest.rest(purpose.threads, later) else { return Ok(None) };
        parts.extend(later);
    }

    let mut table = Table::of(notes, parts, purpose)?;
    if purpose.header.is_none() && layout.header.is_none() {
        let note = row_lints::size_line(&table, style, purpose.terms);
        table.warnings.extend(note.map(|note| text.locate((note, layout.first_row.clone()))));
    }
    Ok(Some(table))
}
