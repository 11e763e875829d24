//! This is the writer of Parquet files. Each column gets the type that its values share, or else holds their text.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::{ByteArray, FixedLenByteArray};
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::{Type, TypePtr};
use tertium_core::{Decimal, Value};

use super::origin::{self, Origin};
use crate::tables::types_file::Form;
use crate::tables::write::{Side, Survey};

/// A row group has at most this many rows. They are all in memory until it is written.
const GROUP: usize = 1 << 17;
/// A decimal of at most this many digits fits in 64 bits.
const SHORT_DIGITS: u32 = 18;

/// A buffer holds the values of one column of a row group, in the type that they are written in.
enum Buffer {
    Booleans(Vec<bool>),
    Integers(Vec<i64>),
    ShortDecimals(Vec<i64>, u32),
    LongDecimals(Vec<FixedLenByteArray>, u32),
    Texts(Vec<ByteArray>, Form),
}

struct Column {
    buffer: Buffer,
    /// Each row has a definition level here, which is 0 for `#null` and 1 for any other value.
    levels: Vec<i16>,
    origin: Origin,
    /// No row from this one on has had a whole decimal.
    since_whole: usize,
}

/// Writes the rows, whose columns have these `names` and were surveyed.
pub(in crate::tables) fn write(
    out: &mut (impl Write + Send),
    rows: Side,
    names: &[String],
    surveys: &[Survey],
) -> io::Result<()> {
    let mut columns = Vec::from_iter(surveys.iter().map(Column::new));
    // Parquet has no rows without columns, so an atom with no arguments is written as one that holds.
    let (holds, only_name) = ([Value::from("true")], ["holds".to_owned()]);
    let names = if names.is_empty() { &only_name } else { names };
    if columns.is_empty() {
        columns.push(Column::of(Buffer::Booleans(Vec::new())));
    }
    let fields = columns.iter().zip(names).map(|(column, name)| column.field(name));
    let schema = Type::group_type_builder("schema").with_fields(fields.collect::<Result<_>>()?);
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_created_by(origin::WRITER.to_owned());
    let mut file =
        SerializedFileWriter::new(out, Arc::new(schema.build()?), Arc::new(properties.build()))?;

    let mut count = 0;
    rows.each(&mut |row| {
        let row = if row.is_empty() { &holds } else { row };
        columns.iter_mut().zip(row).for_each(|(column, value)| column.push(value, count));
        count += 1;
        if count % GROUP == 0 {
            write_group(&mut file, &mut columns)?;
        }
        Ok(())
    })?;
    if count % GROUP > 0 {
        write_group(&mut file, &mut columns)?;
    }
    let origins =
        Vec::from_iter(columns.into_iter().map(|column| column.origin).take(surveys.len()));
    file.append_key_value_metadata(origin::to_metadata(&origins)?);
    file.close()?;
    Ok(())
}

fn write_group(
    file: &mut SerializedFileWriter<impl Write + Send>,
    columns: &mut [Column],
) -> Result<()> {
    let mut group = file.next_row_group()?;
    for column in columns {
        let mut writer = group.next_column()?.expect("the schema was made from these columns");
        column.flush(writer.untyped())?;
        writer.close()?;
    }
    group.close().map(drop)
}

impl Column {
    fn new(survey: &Survey) -> Column {
        Column::of(match survey.decimal_digits() {
            _ if survey.has_only_truths() => Buffer::Booleans(Vec::new()),
            _ if survey.has_only_integers() => Buffer::Integers(Vec::new()),
            Some((digits, scale)) if digits <= SHORT_DIGITS => {
                Buffer::ShortDecimals(Vec::new(), scale)
            }
            Some((digits, scale)) if digits <= Decimal::MAX_DIGITS => {
                Buffer::LongDecimals(Vec::new(), scale)
            }
            _ => Buffer::Texts(Vec::new(), survey.form()),
        })
    }

    fn of(buffer: Buffer) -> Column {
        let form = if let Buffer::Texts(_, form) = buffer { Some(form) } else { None };
        Column { buffer, levels: Vec::new(), origin: Origin::new(form), since_whole: 0 }
    }

    fn field(&self, name: &str) -> Result<TypePtr> {
        let typed = |physical| {
            Type::primitive_type_builder(name, physical).with_repetition(Repetition::OPTIONAL)
        };
        let decimal = |physical, digits: u32, scale: u32| {
            let (digits, scale) = (digits.cast_signed(), scale.cast_signed());
            (typed(physical).with_logical_type(Some(LogicalType::decimal(scale, digits))))
                .with_precision(digits)
                .with_scale(scale)
        };
        let field = match self.buffer {
            Buffer::Booleans(_) => typed(Physical::BOOLEAN),
            Buffer::Integers(_) => typed(Physical::INT64),
            Buffer::ShortDecimals(_, scale) => decimal(Physical::INT64, SHORT_DIGITS, scale),
            Buffer::LongDecimals(_, scale) => {
                decimal(Physical::FIXED_LEN_BYTE_ARRAY, Decimal::MAX_DIGITS, scale).with_length(16)
            }
            Buffer::Texts(..) => {
                typed(Physical::BYTE_ARRAY).with_logical_type(Some(LogicalType::String))
            }
        };
        field.build().map(Arc::new)
    }

    fn push(&mut self, value: &Value, row: usize) {
        self.levels.push(i16::from(!value.is_null()));
        let mut mantissa = |scale| {
            match value.as_decimal() {
                None => self.origin.add_integer(row, self.since_whole),
                Some(decimal) if decimal.scale() == 0 => self.since_whole = row + 1,
                Some(_) => {}
            }
            value
                .as_number()
                .and_then(|it| it.mantissa_at(scale))
                .expect("the survey found that it fits")
        };
        match &mut self.buffer {
            _ if value.is_null() => {}
            Buffer::Booleans(values) => values.push(value.as_text() == Some("true")),
            Buffer::Integers(values) => values.extend(value.as_int()),
            Buffer::ShortDecimals(values, scale) => values.push(mantissa(*scale) as i64),
            Buffer::LongDecimals(values, scale) => {
                values.push(mantissa(*scale).to_be_bytes().to_vec().into())
            }
            Buffer::Texts(values, form) => {
                values.push(form.text(value).into_owned().into_bytes().into())
            }
        }
    }

    fn flush(&mut self, writer: &mut ColumnWriter) -> Result<usize> {
        let levels = std::mem::take(&mut self.levels);
        let levels = Some(&levels[..]);
        match (&mut self.buffer, writer) {
            (Buffer::Booleans(values), ColumnWriter::BoolColumnWriter(writer)) => {
                writer.write_batch(&std::mem::take(values), levels, None)
            }
            (
                Buffer::Integers(values) | Buffer::ShortDecimals(values, _),
                ColumnWriter::Int64ColumnWriter(writer),
            ) => writer.write_batch(&std::mem::take(values), levels, None),
            (
                Buffer::LongDecimals(values, _),
                ColumnWriter::FixedLenByteArrayColumnWriter(writer),
            ) => writer.write_batch(&std::mem::take(values), levels, None),
            (Buffer::Texts(values, _), ColumnWriter::ByteArrayColumnWriter(writer)) => {
                writer.write_batch(&std::mem::take(values), levels, None)
            }
            _ => unreachable!("a column's field has the type of its buffer"),
        }
    }
}
