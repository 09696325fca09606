//! The columns that a program hands over, as cells.

use jiff::SignedDuration;

use super::rows::Rows;
use crate::data::file::Column;
use crate::data::reader::spelling::dates::{EPOCH, is_date, offset_text};

const MISSING: &str = "NA";

impl Column {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Texts(texts) => texts.len(),
            Self::Times { ticks, .. } => ticks.len(),
        }
    }

    /// Whether it holds texts that do not begin with a date.
    pub fn holds_other_text(&self) -> bool {
        matches!(self, Self::Texts(texts) if texts.first().is_some_and(|text| !is_date(text)))
    }

    fn push(&self, row: usize, rows: &mut Rows) {
        match self {
            Self::Numbers(numbers) if !numbers[row].is_nan() => rows.push_number(numbers[row]),
            Self::Texts(texts) if !texts[row].trim().is_empty() => rows.push_text(&texts[row]),
            Self::Times { ticks, ticks_per_second, offsets } if ticks[row] != i64::MIN => {
                let tick = SignedDuration::from_secs(1).as_nanos() / i128::from(*ticks_per_second);
                let since = SignedDuration::from_nanos_i128(i128::from(ticks[row]) * tick);
                let offset = offsets.get(row).map(|&seconds| offset_text(seconds as i32));
                rows.push_text(&format!(
                    "{}{}",
                    EPOCH.saturating_add(since),
                    offset.unwrap_or_default()
                ));
            }
            _ => rows.push_text(MISSING),
        }
    }
}

/// A line is the number of a row, from 1.
pub fn read(columns: &[(String, Column)]) -> Result<Rows, String> {
    let length = columns.first().map_or(0, |(_, column)| column.len());
    if let Some((name, column)) = columns.iter().find(|(_, column)| column.len() != length) {
        return Err(format!("\"{name}\" has {} values for {length} rows", column.len()));
    }
    if length == 0 {
        return Err("there are no rows".into());
    }
    let mut rows = Rows::default();
    for row in 0..length {
        columns.iter().for_each(|(_, column)| column.push(row, &mut rows));
        rows.end_row(row + 1);
    }
    Ok(rows)
}
