//! This is the reader of Parquet files. It fetches and decodes only the columns that the predicate takes.

use std::fs::File;

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, FileReader, SerializedFileReader};
use parquet::schema::types::SchemaDescriptor;
use tertium_core::columns::Schema;
use tertium_core::{Diagnostic, Interner, Rows, Scalar, Type, Word};

use super::decode::{Batch, Decoder, Meaning};
use super::origin::{self, Origin};
use crate::tables::cells::{Cells, Position, Raw, refusal};
use crate::tables::guard::guarded;
use crate::tables::headings::{Headings, Place};
use crate::tables::table::{Part, Purpose, Table};
use crate::tables::types_file::Form;

/// So many rows are decoded at a time.
const BATCH: usize = 8192;
/// A part has about this many rows, so that no list has to be copied as it grows.
const PART: usize = 32 * BATCH;

pub(in crate::tables) fn read_file(
    name: &str,
    file: File,
    purpose: Purpose,
) -> Result<Table, Diagnostic> {
    read(name, file, purpose)
}

pub(in crate::tables) fn read_bytes(
    name: &str,
    bytes: Vec<u8>,
    purpose: Purpose,
) -> Result<Table, Diagnostic> {
    read(name, Bytes::from(bytes), purpose)
}

fn read(
    name: &str,
    source: impl ChunkReader + 'static,
    purpose: Purpose,
) -> Result<Table, Diagnostic> {
    let read = || {
        let file = SerializedFileReader::new(source).map_err(damaged(name))?;
        Reader::new(name, &file, purpose)?.table()
    };
    guarded(read).unwrap_or_else(|why| Err(damaged(name)(ParquetError::General(why))))
}

fn damaged(name: &str) -> impl Fn(ParquetError) -> Diagnostic {
    move |error| {
        let (what, why) = match error {
            ParquetError::NYI(why) => ("uses a part of Parquet that is not supported", why),
            ParquetError::General(why) | ParquetError::EOF(why) => {
                ("is damaged, or is no Parquet file", why)
            }
            other => ("is damaged, or is no Parquet file", other.to_string()),
        };
        Diagnostic::error(format!("cannot read {name}: it {what}")).with_label(why)
    }
}

struct Reader<'a> {
    file: &'a dyn FileReader,
    purpose: Purpose<'a>,
    headings: Headings,
    schema: Schema<'a>,
    /// Each argument has the index of its heading here, and its source.
    columns: Vec<usize>,
    sources: Vec<Source>,
}

/// A source is the column of a file that gives one argument.
struct Source {
    /// This is the index among all the file's columns that hold values, those inside structs included.
    leaf: usize,
    meaning: Meaning,
    origin: Option<Origin>,
}

impl<'a> Reader<'a> {
    fn new(
        name: &str,
        file: &'a dyn FileReader,
        purpose: Purpose<'a>,
    ) -> Result<Reader<'a>, Diagnostic> {
        let metadata = file.metadata().file_metadata();
        let origins = origin::of(metadata);
        let mut named = named_columns(metadata.schema_descr());
        named.truncate(origins.as_ref().map_or(usize::MAX, Vec::len));
        let (leaves, columns): (Vec<_>, _) = named.into_iter().unzip();
        let headings = Headings { table: name.to_owned(), columns };
        // The names in a file that `write` made may be made up, so there the order counts if none of them does.
        let by_order = purpose.fitting(leaves.len()).filter(|schema| {
            let places = schema.places_in(&headings.columns).into_iter().zip(0..);
            origins.is_some()
                && places.into_iter().all(|(place, own)| place.is_none_or(|it| it == own))
        });
        let (schema, columns) = (headings.arguments(purpose))
            .or_else(|error| by_order.map(|it| (it, (0..it.arity).collect())).ok_or(error))?;

        let source = |&column: &usize| {
            let leaf = leaves[column];
            let meaning = Meaning::of(&metadata.schema_descr().column(leaf)).map_err(|what| {
                let heading = &headings.columns[column];
                Diagnostic::error(format!(
                    "cannot read column `{heading}` of {name}: it holds {what}"
                ))
                .with_hint("`#input` can pick the other columns by their names")
            })?;
            Ok(Source { leaf, meaning, origin: origins.as_ref().map(|all| all[column].clone()) })
        };
        let sources = columns.iter().map(source).collect::<Result<_, Diagnostic>>()?;
        Ok(Reader { file, purpose, headings, schema, columns, sources })
    }

    fn table(&self) -> Result<Table, Diagnostic> {
        let failed = damaged(&self.headings.table);
        let (mut parts, mut rows_above) = (Vec::new(), 0);
        for index in 0..self.file.num_row_groups() {
            let (mut decoders, mut left) = self.row_group(index).map_err(&failed)?;
            while left > 0 {
                let count = left.min(PART);
                parts.push(self.part(&mut decoders, rows_above, count)?);
                (rows_above, left) = (rows_above + count, left - count);
            }
        }
        if i64::try_from(rows_above) != Ok(self.file.metadata().file_metadata().num_rows()) {
            return Err(failed(ParquetError::General("its counts of rows disagree".into())));
        }
        Table::of(Vec::new(), parts, self.purpose)
    }

    /// Opens the needed columns of a row group, and gives its number of rows.
    fn row_group(&self, index: usize) -> Result<(Vec<Decoder>, usize), ParquetError> {
        let group = self.file.get_row_group(index)?;
        let decoder = |(argument, source): (usize, &Source)| {
            Ok(Decoder {
                reader: group.get_column_reader(source.leaf)?,
                meaning: source.meaning,
                defined: group.metadata().column(source.leaf).column_descr().max_def_level(),
                spells_numbers: matches!(
                    self.schema.type_of(argument),
                    Type::Symbol | Type::String
                ),
            })
        };
        let decoders =
            self.sources.iter().enumerate().map(decoder).collect::<Result<_, ParquetError>>()?;
        // A predicate with no arguments has no column to hold the number to.
        let most = if self.sources.is_empty() { 1 } else { usize::MAX };
        Ok((decoders, most.min(group.metadata().num_rows().try_into()?)))
    }

    /// Reads the next `count` rows.
    fn part(
        &self,
        decoders: &mut [Decoder],
        rows_above: usize,
        count: usize,
    ) -> Result<Part, Diagnostic> {
        if (self.purpose.should_stop)() {
            return Err(Diagnostic::error("reading was stopped"));
        }
        let width = self.schema.arity;
        let mut cells = Cells::new(self.schema, &self.columns, self.purpose.mark);
        let (mut words, mut batch) = (vec![Word::default(); count * width], Batch::default());
        for start in (0..count).step_by(BATCH) {
            for (argument, decoder) in decoders.iter_mut().enumerate() {
                let read = decoder.read(BATCH.min(count - start), &mut batch);
                read.map_err(damaged(&self.headings.table))?;
                let first = Position { row: start, argument };
                let column = self.words(&batch, first, rows_above, &mut cells)?;
                let slots = words[start * width + argument..].iter_mut().step_by(width);
                slots.zip(column).for_each(|(slot, word)| *slot = word);
            }
        }
        let locate = |diagnostic, place| self.headings.locate(diagnostic, place);
        Ok(cells.into_part(Rows::of_words(width, count, words), locate))
    }

    /// Gives the words of a batch, whose `first` cell has this position in a part below so many rows.
    fn words(
        &self,
        batch: &Batch,
        first: Position,
        rows_above: usize,
        cells: &mut Cells<Place>,
    ) -> Result<Vec<Word>, Diagnostic> {
        let (argument, terms) = (first.argument, self.purpose.terms);
        let (origin, kind) =
            (self.sources[argument].origin.as_ref(), self.schema.type_of(argument));
        let form = origin.and_then(|origin| origin.form);
        let mut words = Interner::new(terms);
        for (raw, row) in batch.cells().zip(first.row..) {
            let (at, place) =
                (Position { row, argument }, (rows_above + row + 1, self.columns[argument]));
            let locate = |error| self.headings.locate(error, place);
            let raw = raw.ok_or_else(|| locate(Diagnostic::error("this value is out of range")))?;
            let read = match (raw, form) {
                (Raw::Text(text), Some(Form::Term)) => {
                    words.push_word(terms.word(&cells.term(argument, text).map_err(locate)?));
                    continue;
                }
                (Raw::Text(text), Some(form)) => {
                    cells.read_written(at, form, Raw::Plain(text), &place)
                }
                (Raw::Text(text), None) if kind == Type::Int => {
                    cells.read(at, Raw::Plain(text), &place)
                }
                _ => cells.read(at, raw, &place),
            };
            words.push(
                match read.map_err(|misfit| locate(refusal(&self.schema, argument, misfit, raw)))? {
                    Scalar::Decimal(whole)
                        if kind == Type::Any
                            && origin
                                .is_some_and(|origin| origin.has_integer(rows_above + row))
                            && let Some(n) = whole.to_i64() =>
                    {
                        Scalar::Int(n)
                    }
                    scalar => scalar,
                },
            );
        }
        Ok(words.finish())
    }
}

/// Lists the leaves of a schema that count as columns, with their names.
///
/// A field of a struct is a column such as `address.city`, and a list or a map is one column. The unnamed index of a
/// pandas frame is none.
fn named_columns(schema: &SchemaDescriptor) -> Vec<(usize, String)> {
    let mut named: Vec<(usize, String)> = Vec::new();
    for (leaf, column) in schema.columns().iter().enumerate() {
        let is_repeated = column.max_rep_level() > 0;
        let name = match is_repeated {
            true => schema.get_column_root(leaf).name().to_owned(),
            false => column.path().string(),
        };
        let is_listed = is_repeated && named.last().is_some_and(|(_, last)| *last == name);
        if !is_listed && !name.starts_with("__index_level_") {
            named.push((leaf, name));
        }
    }
    named
}
