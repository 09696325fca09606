//! How the first release labelled a file's rows, which the fingerprints of its folders include.

use super::times::{KnownCode, Times};
use crate::data::reader::cells::Kind;
use crate::data::reader::spelling::dates::{is_plain_date, year};
use crate::data::reader::spelling::names::{is_plain_time_name, plain};
use crate::data::reader::spelling::numbers::parse_either;
use crate::data::reader::table::Sheet;
use crate::data::{TimeIdentity, sha256};
use crate::settings::Section;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FirstRelease {
    /// It gave the same labels, or it refused or misread the file.
    Same,
    /// It saw no time, and took the rows in their order.
    NoTime,
    /// It took the codes in this column for plain numbers.
    Numbers(usize),
    /// It labelled Parquet's instants in UTC.
    Utc,
}

impl FirstRelease {
    pub fn of(data: &Section, sheet: &Sheet, columns: &[usize], times: &Times) -> Self {
        let column = columns[0];
        let name = sheet.name(column);
        let is_spelt = sheet.mostly(column, is_plain_date);
        let counts_years = columns.len() == 1
            && sheet.rows() >= 10
            && sheet.mostly(column, |cell| cell.len() == 4 && year(cell).is_some())
            && times.instants.windows(2).all(|pair| (pair[1] - pair[0]).abs() == 1.0);
        let is_compact = name.is_empty() && times.code == Some(KnownCode::Compact);
        let is_seen = data.has("time")
            || is_spelt
            || is_plain_time_name(name)
            || (column == 0 && (counts_years || is_compact));
        let is_decoded = plain(name).contains("date") || name.is_empty();
        let keeps_days = || {
            !times.are_days()
                || (0..sheet.rows()).all(|row| times.in_utc(row).date() == times.local[row].date())
        };
        match () {
            _ if sheet.is_rearranged() => Self::Same,
            _ if !is_seen => Self::NoTime,
            _ if sheet.kind() == Kind::Columns
                && times.has_offsets()
                && keeps_days()
                && sheet.cell(0, column).contains('T') =>
            {
                Self::Utc
            }
            _ if columns.len() > 1
                || !times.are_dates()
                || parse_either(sheet.cell(0, column)).is_none() =>
            {
                Self::Same
            }
            _ if is_decoded
                && matches!(times.code, Some(KnownCode::Compact | KnownCode::SerialDays)) =>
            {
                Self::Same
            }
            _ => Self::Numbers(column),
        }
    }

    /// The numbers in which it measured true gaps between epochs, for which it asked no unit.
    pub fn raw_instants(self, sheet: &Sheet, times: &Times) -> Option<Vec<f64>> {
        let Self::Numbers(column) = self else { return None };
        (times.code == Some(KnownCode::Epochs))
            .then(|| sheet.column(column).map(parse_either).collect())?
    }

    pub fn identity(
        self,
        sheet: &Sheet,
        times: &Times,
        rows: impl Iterator<Item = usize>,
    ) -> TimeIdentity {
        let labels: Vec<String> = match self {
            Self::Same => return TimeIdentity::Labels,
            Self::NoTime => return TimeIdentity::Absent,
            Self::Numbers(column) => rows
                .filter_map(|row| parse_either(sheet.cell(row, column)))
                .map(|number| number.to_string())
                .collect(),
            Self::Utc => {
                let in_utc = (0..sheet.rows()).map(|row| times.in_utc(row)).collect();
                let in_utc = Times::of_dates(in_utc, Vec::new(), times.spelling);
                rows.map(|row| in_utc.label(row)).collect()
            }
        };
        TimeIdentity::Hash(sha256(labels.join("\n")))
    }
}
