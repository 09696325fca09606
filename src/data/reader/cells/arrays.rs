//! The values of Arrow arrays as cells.

use arrow_array::cast::AsArray;
use arrow_array::{Array, downcast_dictionary_array, types};
use arrow_schema::{DataType, Field, TimeUnit};
use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Span, Timestamp};

use super::rows::Rows;
use crate::data::reader::spelling::dates::{EPOCH, offset_text};

const MONTHS: [&str; 12] =
    ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];
const WEEKDAYS: [&str; 7] = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];

/// What the writer says of a column beyond its type.
pub enum Meaning {
    Plain,
    /// Instants, which the user saw on the clocks of this zone.
    Zoned(TimeZone),
    /// Integers that count pandas' periods of a frequency like `Q-DEC`.
    Periods(String),
}

impl Meaning {
    pub fn of(field: &Field, pandas: &serde_json::Value) -> Self {
        let mut columns = pandas["columns"].as_array().into_iter().flatten();
        let own = columns.find(|column| column["field_name"] == **field.name());
        let of_pandas = || {
            let kind = own?["numpy_type"].as_str()?;
            Some(kind.strip_prefix("period[")?.strip_suffix(']')?.to_owned())
        };
        let of_extension = || {
            let text = field.metadata().get("ARROW:extension:metadata")?;
            Some(serde_json::from_str::<serde_json::Value>(text).ok()?["freq"].as_str()?.to_owned())
        };
        let zone = own.and_then(|own| own["metadata"]["timezone"].as_str());
        match (field.data_type(), of_extension().or_else(of_pandas)) {
            (DataType::Int64, Some(frequency)) => Self::Periods(frequency),
            (DataType::Timestamp(_, Some(name)), _) => {
                let zone = jiff::fmt::temporal::DateTimeParser::new()
                    .parse_time_zone(zone.unwrap_or(name));
                zone.map_or(Self::Plain, Self::Zoned)
            }
            _ => Self::Plain,
        }
    }

    pub fn push(&self, rows: &mut Rows, column: &dyn Array, row: usize) {
        macro_rules! value {
            ($type:ident) => {
                column.as_primitive::<types::$type>().value(row)
            };
        }
        macro_rules! decimal {
            ($type:ident, $scale:ident) => {
                rows.push_number(format_args!("{}e{}", value!($type), -i32::from(*$scale)))
            };
        }
        let clock =
            |unit, count| Time::midnight().saturating_add(duration(unit, count)).to_string();
        match column.data_type() {
            DataType::Null => rows.push_text("NA"),
            _ if column.is_null(row) => rows.push_text("NA"),
            DataType::Float64 => rows.push_number(value!(Float64Type)),
            DataType::Float32 => rows.push_number(value!(Float32Type)),
            DataType::Float16 => rows.push_number(value!(Float16Type)),
            DataType::Int64 => match self {
                Self::Periods(frequency) => {
                    rows.push_text(&start_of_period(frequency, value!(Int64Type)).map_or_else(
                        || format!("a period of frequency {frequency}"),
                        |start| start.to_string(),
                    ))
                }
                _ => rows.push_number(value!(Int64Type)),
            },
            DataType::Int32 => rows.push_number(value!(Int32Type)),
            DataType::Int16 => rows.push_number(value!(Int16Type)),
            DataType::Int8 => rows.push_number(value!(Int8Type)),
            DataType::UInt64 => rows.push_number(value!(UInt64Type)),
            DataType::UInt32 => rows.push_number(value!(UInt32Type)),
            DataType::UInt16 => rows.push_number(value!(UInt16Type)),
            DataType::UInt8 => rows.push_number(value!(UInt8Type)),
            DataType::Boolean => rows.push_text(&column.as_boolean().value(row).to_string()),
            DataType::Decimal32(_, scale) => decimal!(Decimal32Type, scale),
            DataType::Decimal64(_, scale) => decimal!(Decimal64Type, scale),
            DataType::Decimal128(_, scale) => decimal!(Decimal128Type, scale),
            DataType::Date32 => rows.push_text(
                &self.time(SignedDuration::from_hours(24 * i64::from(value!(Date32Type)))),
            ),
            DataType::Date64 => {
                rows.push_text(&self.time(SignedDuration::from_millis(value!(Date64Type))))
            }
            DataType::Timestamp(unit, _) => rows.push_text(&self.time(duration(
                unit,
                match unit {
                    TimeUnit::Second => value!(TimestampSecondType),
                    TimeUnit::Millisecond => value!(TimestampMillisecondType),
                    TimeUnit::Microsecond => value!(TimestampMicrosecondType),
                    TimeUnit::Nanosecond => value!(TimestampNanosecondType),
                },
            ))),
            DataType::Time32(unit) | DataType::Time64(unit) => rows.push_text(&clock(
                unit,
                match unit {
                    TimeUnit::Second => value!(Time32SecondType).into(),
                    TimeUnit::Millisecond => value!(Time32MillisecondType).into(),
                    TimeUnit::Microsecond => value!(Time64MicrosecondType),
                    TimeUnit::Nanosecond => value!(Time64NanosecondType),
                },
            )),
            DataType::Utf8 => rows.push_text(column.as_string::<i32>().value(row)),
            DataType::LargeUtf8 => rows.push_text(column.as_string::<i64>().value(row)),
            DataType::Utf8View => rows.push_text(column.as_string_view().value(row)),
            other => downcast_dictionary_array!(
                column => self.push(rows, column.values(), column.key(row).unwrap_or(0)),
                _ => rows.push_text(&format!("a value of type {other}"))
            ),
        }
    }

    /// The time so long after 1970 began, with its offset if it has a zone.
    fn time(&self, since: SignedDuration) -> String {
        match (self, Timestamp::from_duration(since)) {
            (Self::Zoned(zone), Ok(instant)) => {
                format!(
                    "{}{}",
                    zone.to_datetime(instant),
                    offset_text(zone.to_offset(instant).seconds())
                )
            }
            _ => EPOCH.saturating_add(since).to_string(),
        }
    }
}

fn duration(unit: &TimeUnit, count: i64) -> SignedDuration {
    match unit {
        TimeUnit::Second => SignedDuration::from_secs(count),
        TimeUnit::Millisecond => SignedDuration::from_millis(count),
        TimeUnit::Microsecond => SignedDuration::from_micros(count),
        TimeUnit::Nanosecond => SignedDuration::from_nanos(count),
    }
}

/// pandas numbers periods from 1970. The anchor after the dash is where years or weeks end.
fn start_of_period(frequency: &str, number: i64) -> Option<DateTime> {
    let frequency = frequency.trim_start_matches(|c: char| c.is_ascii_digit());
    let (unit, anchor) = frequency.split_once('-').unwrap_or((frequency, ""));
    let place = |names: &[&str]| names.iter().position(|name| *name == anchor).map(|at| at as i64);
    let months_early = 11 - place(&MONTHS).unwrap_or(11);
    let number = Some(number).filter(|number| number.unsigned_abs() < 1 << 50)?;
    let span = Span::new();
    let span = match unit {
        "Y" | "A" => span.try_months(12 * number - months_early),
        "Q" => span.try_months(3 * number - months_early),
        "M" => span.try_months(number),
        "W" => span.try_days(7 * number + place(&WEEKDAYS).unwrap_or(0) - 10),
        // The first of January 1970 was a Thursday.
        "B" => span.try_days(7 * (number + 3).div_euclid(5) + (number + 3).rem_euclid(5) - 3),
        "D" => span.try_days(number),
        "h" | "H" => span.try_hours(number),
        "min" | "T" => span.try_minutes(number),
        "s" | "S" => span.try_seconds(number),
        "ms" | "L" => span.try_milliseconds(number),
        _ => return None,
    };
    EPOCH.checked_add(span.ok()?).ok()
}
