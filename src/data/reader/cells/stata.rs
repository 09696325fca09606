//! Stata's `.dta` files.

use std::io::Cursor;

use dta::stata::dta::dta_error::DtaError;
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::record_reader::RecordReader;
use dta::stata::dta::value::Value;
use dta::stata::dta::value_label::ValueLabelSet;
use dta::stata::dta::value_label_table::ValueLabelTable;
use dta::stata::temporal::TemporalKind;
use jiff::Span;
use jiff::civil::DateTime;

use super::rows::Rows;
use crate::data::reader::bytes::too_large;

const EPOCH: DateTime = DateTime::constant(1960, 1, 1, 0, 0, 0, 0);

/// Older releases begin with their number, the byte order and a 1.
pub fn is_stata(bytes: &[u8]) -> bool {
    bytes.starts_with(b"<stata_dta>") || matches!(bytes, [102..=115, 1 | 2, 1, ..])
}

/// The names are line 0, so that a line is the number of an observation.
pub fn read(bytes: &[u8], limit: usize) -> Result<Rows, String> {
    let rows =
        rows(bytes, limit).map_err(|cause| format!("cannot read it as a Stata file: {cause}"))?;
    if rows.size() > limit { Err(too_large(limit)) } else { Ok(rows) }
}

fn records(bytes: &[u8]) -> Result<RecordReader<Cursor<&[u8]>>, DtaError> {
    let mut reader =
        DtaReader::new().from_reader(Cursor::new(bytes)).read_header()?.read_schema()?;
    reader.skip_to_end()?;
    reader.into_record_reader()
}

fn rows(bytes: &[u8], limit: usize) -> Result<Rows, DtaError> {
    let mut labels = ValueLabelTable::new();
    records(bytes)?.seek_value_labels()?.read_remaining_into(&mut labels)?;
    let mut reader = records(bytes)?;
    let mut rows = Rows::default();
    let mut columns = Vec::new();
    for variable in reader.schema().variables() {
        rows.push_text(variable.name());
        // A labelled dummy is still wanted as a regressor, and so keeps its numbers.
        let is_category =
            |set: &&ValueLabelSet| set.entries().iter().any(|entry| entry.value() > 1);
        let labels = labels.get(variable.value_label_name()).filter(is_category);
        columns.push((TemporalKind::from_format(variable.format()), labels));
    }
    let mut line = 0;
    rows.end_row(line);
    while rows.size().max(line) <= limit
        && let Some(record) = reader.read_record()?
    {
        for (value, &(kind, labels)) in record.values().iter().zip(&columns) {
            push(&mut rows, value, kind, labels);
        }
        line += 1;
        rows.end_row(line);
    }
    Ok(rows)
}

fn push(
    rows: &mut Rows,
    value: &Value,
    kind: Option<TemporalKind>,
    labels: Option<&ValueLabelSet>,
) {
    let number = match value {
        Value::Byte(number) => number.present().map(f64::from),
        Value::Int(number) => number.present().map(f64::from),
        Value::Long(number) => number.present().map(f64::from),
        Value::Float(number) => number.present().map(f64::from),
        Value::Double(number) => number.present(),
        Value::String(text) => return rows.push_text(text),
        Value::LongStringRef(_) => return rows.push_text("a long string"),
    };
    let Some(number) = number else { return rows.push_text("NA") };
    let label =
        labels.filter(|_| number.fract() == 0.0).and_then(|set| set.label_for(number as i32));
    match (kind.and_then(|kind| date(kind, number)), label, value) {
        (Some(date), ..) => rows.push_text(&date.to_string()),
        (_, Some(label), _) => rows.push_text(label),
        // The shortest digits of a float are those that were typed in.
        (.., Value::Float(_)) => rows.push_number(number as f32),
        _ => rows.push_number(number),
    }
}

/// The start of the period that a number counts from 1960. Years stay numbers.
fn date(kind: TemporalKind, number: f64) -> Option<DateTime> {
    let count = (number.abs() < 1e15).then_some(number.floor() as i64)?;
    let span = Span::new();
    let span = match kind {
        TemporalKind::Date => span.try_days(count),
        TemporalKind::DateTime | TemporalKind::DateTimeLeap => span.try_milliseconds(count),
        TemporalKind::Month => span.try_months(count),
        TemporalKind::Quarter => span.try_months(3 * count),
        TemporalKind::HalfYear => span.try_months(6 * count),
        // Every year has 52 weeks, the first of which begins on the first of January.
        TemporalKind::Week => {
            let year = EPOCH.checked_add(span.try_years(count.div_euclid(52)).ok()?).ok()?;
            return year.checked_add(span.try_weeks(count.rem_euclid(52)).ok()?).ok();
        }
        _ => return None,
    };
    EPOCH.checked_add(span.ok()?).ok()
}
