//! A Parquet file that `write` made has a record in its metadata, with which it reads back as the same facts.
//!
//! Other programs copy metadata while they sort or filter the rows. So the record counts only while the file still
//! names this program as its writer.

use parquet::file::metadata::{FileMetaData, KeyValue};
use serde::{Deserialize, Serialize};

use crate::tables::types_file::Form;

pub(super) const WRITER: &str = concat!("tertium version ", env!("CARGO_PKG_VERSION"));
const KEY: &str = "tertium.columns";

/// This says how one argument is kept in its column. A predicate with no arguments has a column with no record.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Origin {
    /// This is the form of the values in a column of text. Other columns have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub form: Option<Form>,
    /// In a column of decimals, the whole numbers in these rows are integers. The ranges are in order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    integers: Vec<(usize, usize)>,
}

impl Origin {
    pub fn new(form: Option<Form>) -> Origin {
        Origin { form, integers: Vec::new() }
    }

    /// Records an integer in this `row`. No row from `since` on has had a whole decimal.
    pub fn add_integer(&mut self, row: usize, since: usize) {
        match self.integers.last_mut() {
            Some((_, end)) if *end >= since => *end = row + 1,
            _ => self.integers.push((row, row + 1)),
        }
    }

    /// Tells whether a whole number in this row is an integer.
    pub fn has_integer(&self, row: usize) -> bool {
        let next = self.integers.partition_point(|&(_, end)| end <= row);
        self.integers.get(next).is_some_and(|&(start, _)| start <= row)
    }
}

pub(super) fn to_metadata(origins: &[Origin]) -> serde_json::Result<KeyValue> {
    Ok(KeyValue::new(KEY.to_owned(), serde_json::to_string(origins)?))
}

pub(super) fn of(file: &FileMetaData) -> Option<Vec<Origin>> {
    file.created_by().filter(|writer| writer.starts_with("tertium "))?;
    let record = file.key_value_metadata()?.iter().find(|entry| entry.key == KEY)?;
    let origins: Vec<Origin> = serde_json::from_str(record.value.as_ref()?).ok()?;
    (origins.len().max(1) == file.schema_descr().num_columns()).then_some(origins)
}
