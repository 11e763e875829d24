//! This module decodes one column of a Parquet file, a batch of rows at a time.
//!
//! Every logical type becomes a number or text. Dates and times are spelled as in ISO 8601, so that they sort in their
//! order.

use std::fmt::{Display, Write};

use chrono::{DateTime, NaiveDate, NaiveTime};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{DataType, Int96};
use parquet::errors::ParquetError;
use parquet::schema::types::ColumnDescriptor;
use tertium_core::Decimal;

use crate::tables::cells::Raw;

const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// A meaning says what the stored values of a column stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    /// The values are booleans, signed integers or floats.
    Plain,
    Unsigned,
    Decimal {
        scale: u32,
    },
    Date,
    /// The values count so many ticks in a second.
    Time {
        ticks: i64,
    },
    Timestamp {
        ticks: i64,
        is_utc: bool,
    },
    Uuid,
    Text,
}

impl Meaning {
    /// Gives the meaning of a column, or else what it holds that cannot be read.
    pub fn of(column: &ColumnDescriptor) -> Result<Meaning, &'static str> {
        let ticks = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => NANOS_PER_SECOND,
        };
        if column.max_rep_level() > 0 {
            return Err("lists or maps");
        }
        // Old writers give only the converted type, which the crate also derives from a logical one.
        Ok(match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Time(time)), _) => Meaning::Time { ticks: ticks(&time.unit) },
            (Some(LogicalType::Timestamp(time)), _) => {
                Meaning::Timestamp { ticks: ticks(&time.unit), is_utc: time.is_adjusted_to_u_t_c }
            }
            (Some(LogicalType::Uuid), _) => Meaning::Uuid,
            (Some(LogicalType::Float16), _) => return Err("floats of 16 bits"),
            (Some(LogicalType::Geometry(_) | LogicalType::Geography(_)), _) => {
                return Err("shapes");
            }
            (_, ConvertedType::INTERVAL) => return Err("intervals"),
            (_, ConvertedType::BSON) => return Err("BSON documents"),
            (_, ConvertedType::DECIMAL) => match column.type_scale().try_into() {
                Ok(scale @ 0..=76) => Meaning::Decimal { scale },
                _ => return Err("decimals of an impossible scale"),
            },
            (_, ConvertedType::DATE) => Meaning::Date,
            (_, ConvertedType::TIME_MILLIS) => Meaning::Time { ticks: 1000 },
            (_, ConvertedType::TIME_MICROS) => Meaning::Time { ticks: 1_000_000 },
            (_, ConvertedType::TIMESTAMP_MILLIS) => {
                Meaning::Timestamp { ticks: 1000, is_utc: true }
            }
            (_, ConvertedType::TIMESTAMP_MICROS) => {
                Meaning::Timestamp { ticks: 1_000_000, is_utc: true }
            }
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Meaning::Unsigned,
            _ => match column.physical_type() {
                Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY => Meaning::Text,
                _ => Meaning::Plain,
            },
        })
    }
}

/// A batch holds the decoded cells of one column in some consecutive rows.
#[derive(Default)]
pub(super) struct Batch {
    slots: Vec<Slot>,
    /// The texts of all slots stand here, one after another.
    texts: String,
    /// This is true if numbers are to be given as their digits.
    spells_numbers: bool,
}

/// A slot is one cell of a batch. One that has text gives its bytes among the batch's texts.
#[derive(Clone, Copy)]
enum Slot {
    Null,
    Int(i64),
    Decimal(Decimal),
    Number(usize, usize),
    Text(usize, usize),
    /// The bytes are not UTF-8, and are given in hexadecimal.
    Blob(usize, usize),
    /// The value is impossible for its type, or far too large.
    OutOfRange,
}

/// A decoder reads one column of one row group.
pub(super) struct Decoder {
    pub reader: ColumnReader,
    pub meaning: Meaning,
    /// A cell that is not null has this definition level.
    pub defined: i16,
    /// This is true if numbers are to be given as their digits.
    pub spells_numbers: bool,
}

impl Decoder {
    /// Decodes the next `count` rows into the `batch`.
    pub fn read(&mut self, count: usize, batch: &mut Batch) -> Result<(), ParquetError> {
        let Decoder { ref mut reader, meaning, defined, spells_numbers } = *self;
        let rows = (count, defined);
        batch.spells_numbers = spells_numbers;
        let integer = |batch: &mut Batch, n| match batch.integer(n, meaning) {
            Slot::Int(n) if spells_numbers => batch.spell(Slot::Number, n),
            slot => slot,
        };
        match reader {
            ColumnReader::BoolColumnReader(reader) => {
                batch.fill(reader, rows, |batch, truth| batch.spell(Slot::Text, truth))
            }
            ColumnReader::Int32ColumnReader(reader) => batch.fill(reader, rows, |batch, &n| {
                let is_unsigned = meaning == Meaning::Unsigned;
                integer(batch, if is_unsigned { n.cast_unsigned().into() } else { n.into() })
            }),
            ColumnReader::Int64ColumnReader(reader) => {
                batch.fill(reader, rows, |batch, &n| integer(batch, n))
            }
            ColumnReader::Int96ColumnReader(reader) => batch.fill(reader, rows, Batch::legacy_time),
            // A float is the shortest decimal that gives it back. Data frames mark a gap among floats as NaN.
            ColumnReader::FloatColumnReader(reader) => batch.fill(reader, rows, |batch, x| {
                if x.is_nan() {
                    Slot::Null
                } else {
                    batch.spell(Slot::Number, format_args!("{x:?}"))
                }
            }),
            ColumnReader::DoubleColumnReader(reader) => batch.fill(reader, rows, |batch, x| {
                if x.is_nan() {
                    Slot::Null
                } else {
                    batch.spell(Slot::Number, format_args!("{x:?}"))
                }
            }),
            ColumnReader::ByteArrayColumnReader(reader) => {
                batch.fill(reader, rows, |batch, bytes| batch.bytes(bytes.data(), meaning))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                batch.fill(reader, rows, |batch, bytes| batch.bytes(bytes.data(), meaning))
            }
        }
    }
}

impl Batch {
    /// Lists the cells, with `None` for one that is out of range.
    pub fn cells(&self) -> impl Iterator<Item = Option<Raw<'_>>> {
        self.slots.iter().map(|&slot| match slot {
            Slot::Null => Some(Raw::Null),
            Slot::Int(n) => Some(Raw::Int(n)),
            Slot::Decimal(n) => Some(Raw::Decimal(n)),
            Slot::Number(start, end) => Some(Raw::Number(&self.texts[start..end])),
            Slot::Text(start, end) => Some(Raw::Text(&self.texts[start..end])),
            Slot::Blob(start, end) => Some(Raw::Blob(&self.texts[start..end])),
            Slot::OutOfRange => None,
        })
    }

    fn fill<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        (count, defined): (usize, i16),
        slot: impl Fn(&mut Batch, &T::T) -> Slot,
    ) -> Result<(), ParquetError> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        let (rows, ..) = reader.read_records(count, Some(&mut levels), None, &mut values)?;
        levels.resize(rows, defined);
        let present = levels.iter().filter(|&&level| level == defined).count();
        if rows != count || values.len() != present {
            return Err(ParquetError::General("a column has fewer values than rows".into()));
        }
        self.slots.clear();
        self.texts.clear();
        let mut values = values.iter();
        for level in levels {
            let value = if level == defined { values.next() } else { None };
            let slot = value.map_or(Slot::Null, |value| slot(self, value));
            self.slots.push(slot);
        }
        Ok(())
    }

    fn spell(&mut self, slot: fn(usize, usize) -> Slot, value: impl Display) -> Slot {
        let start = self.texts.len();
        write!(self.texts, "{value}").map_or(Slot::OutOfRange, |()| slot(start, self.texts.len()))
    }

    #[inline]
    fn integer(&mut self, n: i64, meaning: Meaning) -> Slot {
        let split =
            |ticks: i64| (n.div_euclid(ticks), n.rem_euclid(ticks) * (NANOS_PER_SECOND / ticks));
        let slot = match meaning {
            Meaning::Unsigned if n < 0 => Some(self.spell(Slot::Number, n.cast_unsigned())),
            Meaning::Decimal { scale } => Some(self.decimal(n.into(), scale)),
            Meaning::Date => (n.try_into().ok().and_then(NaiveDate::from_epoch_days))
                .map(|date| self.spell(Slot::Text, date)),
            Meaning::Time { ticks } => {
                let (seconds, nanos) = split(ticks);
                let time = |it| NaiveTime::from_num_seconds_from_midnight_opt(it, nanos as u32);
                seconds.try_into().ok().and_then(time).map(|time| self.spell(Slot::Text, time))
            }
            Meaning::Timestamp { ticks, is_utc } => Some(self.timestamp(split(ticks), is_utc)),
            Meaning::Plain | Meaning::Unsigned | Meaning::Uuid | Meaning::Text => {
                Some(Slot::Int(n))
            }
        };
        slot.unwrap_or(Slot::OutOfRange)
    }

    fn timestamp(&mut self, (seconds, nanos): (i64, i64), is_utc: bool) -> Slot {
        let Some(moment) = DateTime::from_timestamp(seconds, nanos as u32) else {
            return Slot::OutOfRange;
        };
        let (date, time, zone) =
            (moment.date_naive(), moment.time(), if is_utc { "Z" } else { "" });
        self.spell(Slot::Text, format_args!("{date}T{time}{zone}"))
    }

    /// Reads a timestamp of Hive, Impala or Spark, whose first eight bytes count the nanoseconds of its day.
    fn legacy_time(&mut self, time: &Int96) -> Slot {
        let nanos = u64::from(time.data()[1]) << 32 | u64::from(time.data()[0]);
        self.timestamp((time.to_seconds(), (nanos % NANOS_PER_SECOND as u64) as i64), false)
    }

    /// A decimal with no places is how databases keep an integer, and is read as one.
    fn decimal(&mut self, mantissa: i128, scale: u32) -> Slot {
        if scale == 0 {
            return self.spell(Slot::Number, mantissa);
        }
        if let Some(decimal) = Decimal::new(mantissa, scale).filter(|_| !self.spells_numbers) {
            return Slot::Decimal(decimal);
        }
        let (sign, width) = (if mantissa < 0 { "-" } else { "" }, scale as usize + 1);
        let start = self.texts.len();
        self.spell(Slot::Number, format_args!("{sign}{:0width$}", mantissa.unsigned_abs()));
        self.texts.insert(self.texts.len() - scale as usize, '.');
        Slot::Number(start, self.texts.len())
    }

    fn bytes(&mut self, bytes: &[u8], meaning: Meaning) -> Slot {
        let start = self.texts.len();
        match (meaning, str::from_utf8(bytes)) {
            (Meaning::Decimal { scale }, _) => {
                signed(bytes).map_or(Slot::OutOfRange, |mantissa| self.decimal(mantissa, scale))
            }
            (Meaning::Uuid, _) => {
                for (index, byte) in bytes.iter().enumerate() {
                    let dash = if matches!(index, 4 | 6 | 8 | 10) { "-" } else { "" };
                    self.spell(Slot::Text, format_args!("{dash}{byte:02x}"));
                }
                Slot::Text(start, self.texts.len())
            }
            (_, Ok(text)) => {
                self.texts.push_str(text);
                Slot::Text(start, self.texts.len())
            }
            (_, Err(_)) => {
                Raw::spell_blob(bytes, &mut self.texts);
                Slot::Blob(start, self.texts.len())
            }
        }
    }
}

/// Reads an integer of any length in big-endian two's complement, unless it needs more than 128 bits.
fn signed(bytes: &[u8]) -> Option<i128> {
    let (first, rest) = bytes.split_first()?;
    let append = |n: i128, &byte: &u8| Some(n.checked_mul(256)? | i128::from(byte));
    rest.iter().try_fold(first.cast_signed().into(), append)
}
