//! A projection picks columns out of a row.

use tertium_core::Word;

/// Returns these columns of the row. They are kept in `scratch`, so that nothing is allocated.
#[inline]
pub(crate) fn project<'a>(
    row: &[Word],
    columns: &[usize],
    scratch: &'a mut Vec<Word>,
) -> &'a [Word] {
    scratch.clear();
    scratch.extend(columns.iter().map(|&column| row[column]));
    scratch
}
