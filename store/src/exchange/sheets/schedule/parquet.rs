//! A schedule as Parquet, with a type for each column.

use std::sync::Arc;

use annex_schemas::{Logical, Value};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical, ZstdLevel};
use parquet::data_type::{
    BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int32Type, Int64Type,
};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;

use super::Schedule;
use crate::Result;
use crate::error::error;
use crate::exchange::sheets::DecimalMark;
use crate::exchange::sheets::cell::{self, WallTime};

const SECONDS_IN_A_DAY: i64 = 86_400;

/// The values of a column in the narrowest type that holds them all.
enum Typed {
    Truths(Vec<Option<bool>>),
    Integers(Vec<Option<i64>>),
    Reals(Vec<Option<f64>>),
    /// Since 1970.
    Days(Vec<Option<i32>>),
    /// Since 1970, in UTC or else by the clock on the wall.
    Microseconds {
        values: Vec<Option<i64>>,
        is_utc: bool,
    },
    Texts(Vec<Option<ByteArray>>),
}

/// Each value that is set, converted; `None` unless all of them can be.
fn all<T>(values: &[&Value], convert: impl Fn(&Value) -> Option<T>) -> Option<Vec<Option<T>>> {
    let one = |value: &&Value| match cell::sole_member(value).unwrap_or(value).untyped() {
        Value::Unset => Some(None),
        plain => convert(plain).map(Some),
    };
    values.iter().map(one).collect()
}

impl Typed {
    fn of(values: &[&Value], holds_dates: bool) -> Self {
        let truth = |value: &Value| match value {
            Value::Logical(truth) if *truth != Logical::Unknown => Some(*truth == Logical::True),
            _ => None,
        };
        let integer =
            |value: &Value| if let Value::Integer(whole) = value { Some(*whole) } else { None };
        let on_the_wall = |value: &Value, is_day: bool| {
            let time = WallTime::of(value.as_text().filter(|_| holds_dates)?)
                .filter(|time| time.offset.is_none() && !(is_day && time.has_time))?;
            TimeZone::UTC.to_timestamp(time.at).ok()
        };
        let day = |value: &Value| {
            i32::try_from(on_the_wall(value, true)?.as_second() / SECONDS_IN_A_DAY).ok()
        };
        let local = |value: &Value| Some(on_the_wall(value, false)?.as_microsecond());
        let instant = |value: &Value| {
            Some(
                value
                    .as_text()
                    .filter(|_| holds_dates)?
                    .parse::<Timestamp>()
                    .ok()?
                    .as_microsecond(),
            )
        };
        let text = |value: &&Value| {
            (!value.is_unset()).then(|| cell::plain(value, DecimalMark::Point).into_bytes().into())
        };
        let narrow = || {
            all(values, truth)
                .map(Self::Truths)
                .or_else(|| all(values, integer).map(Self::Integers))
                .or_else(|| all(values, Value::as_number).map(Self::Reals))
                .or_else(|| all(values, day).map(Self::Days))
                .or_else(|| {
                    all(values, instant).map(|values| Self::Microseconds { values, is_utc: true })
                })
                .or_else(|| {
                    all(values, local).map(|values| Self::Microseconds { values, is_utc: false })
                })
        };
        let has_values = values.iter().any(|value| !value.is_unset());
        has_values
            .then(narrow)
            .flatten()
            .unwrap_or_else(|| Self::Texts(values.iter().map(text).collect()))
    }

    fn field(&self, name: &str) -> Result<Arc<Type>, ParquetError> {
        let (physical, logical) = match self {
            Self::Truths(_) => (Physical::BOOLEAN, None),
            Self::Integers(_) => (Physical::INT64, None),
            Self::Reals(_) => (Physical::DOUBLE, None),
            Self::Days(_) => (Physical::INT32, Some(LogicalType::Date)),
            Self::Microseconds { is_utc, .. } => {
                (Physical::INT64, Some(LogicalType::timestamp(*is_utc, TimeUnit::MICROS)))
            }
            Self::Texts(_) => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        };
        Type::primitive_type_builder(name, physical)
            .with_repetition(Repetition::OPTIONAL)
            .with_logical_type(logical)
            .build()
            .map(Arc::new)
    }

    fn write(self, column: SerializedColumnWriter<'_>) -> Result<(), ParquetError> {
        fn write_as<D: DataType>(
            values: Vec<Option<D::T>>,
            mut column: SerializedColumnWriter<'_>,
        ) -> Result<(), ParquetError> {
            let is_set: Vec<_> = values.iter().map(|value| i16::from(value.is_some())).collect();
            column.typed::<D>().write_batch(
                &values.into_iter().flatten().collect::<Vec<_>>(),
                Some(&is_set),
                None,
            )?;
            column.close()
        }
        match self {
            Self::Truths(values) => write_as::<BoolType>(values, column),
            Self::Integers(values) | Self::Microseconds { values, .. } => {
                write_as::<Int64Type>(values, column)
            }
            Self::Reals(values) => write_as::<DoubleType>(values, column),
            Self::Days(values) => write_as::<Int32Type>(values, column),
            Self::Texts(values) => write_as::<ByteArrayType>(values, column),
        }
    }
}

impl Schedule<'_> {
    /// It as a Parquet file. The file's metadata gives the unit of a column under `unit:COLUMN`.
    pub fn to_parquet(&self) -> Result<Vec<u8>> {
        let mut columns = Vec::new();
        for key in self.key_columns() {
            let values =
                self.rows.iter().map(|row| self.key_value(key, row)).collect::<Result<Vec<_>>>()?;
            columns.push((
                key.heading().to_owned(),
                Typed::of(&values.iter().collect::<Vec<_>>(), false),
            ));
        }
        let mut units = Vec::new();
        for (place, column) in self.columns.iter().enumerate() {
            let values: Vec<_> = self.rows.iter().map(|row| &row.values[place]).collect();
            // Groups may be summed by a column that they are grouped by.
            let is_taken = columns.iter().any(|(name, _)| *name == column.name);
            let name =
                if is_taken { format!("sum of {}", column.name) } else { column.name.clone() };
            units.extend(
                column.unit().map(|unit| KeyValue::new(format!("unit:{name}"), unit.to_owned())),
            );
            columns.push((name, Typed::of(&values, column.holds_dates)));
        }
        write(columns, units).map_err(|cause| error!(Internal, "cannot write Parquet: {cause}"))
    }
}

fn write(columns: Vec<(String, Typed)>, metadata: Vec<KeyValue>) -> Result<Vec<u8>, ParquetError> {
    let fields =
        columns.iter().map(|(name, values)| values.field(name)).collect::<Result<_, _>>()?;
    let schema = Type::group_type_builder("schedule").with_fields(fields).build()?;
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_key_value_metadata(Some(metadata));
    let mut file = SerializedFileWriter::new(Vec::new(), schema.into(), properties.build().into())?;
    let mut rows = file.next_row_group()?;
    for (_, values) in columns {
        if let Some(column) = rows.next_column()? {
            values.write(column)?;
        }
    }
    rows.close()?;
    file.into_inner()
}
