//! Which columns of a sheet are the time and the series.

use super::covariates::column_and_lag;
use super::names::is_time_name;
use super::sheet::Sheet;
use super::times;
use super::{DataFile, columnar, numbers, workbook};
use crate::error::{Error, Result};
use crate::numerics::MAX_SERIES;
use crate::settings::text::decode;
use crate::settings::{Section, Value};

pub fn time_column(
    data: &Section,
    sheet: &Sheet,
    sequence: Option<usize>,
) -> Result<Option<usize>> {
    match data.node("time").map(|node| &node.value) {
        Some(Value::Bool(false)) => Ok(None),
        None => {
            // A column that the user chose as a series is no time column, whatever its name.
            let chosen = data.optional::<Vec<String>>("columns")?.unwrap_or_default();
            let is_chosen =
                |column: usize| chosen.iter().any(|name| sheet.find(name) == Ok(column));
            Ok(times::detect(sheet, sequence).filter(|&column| !is_chosen(column)))
        }
        Some(_) => {
            let name: String = data.required("time")?;
            sheet.find(&name).map(Some).map_err(|cause| data.error("time", cause))
        }
    }
}

pub fn choose_columns(
    data: &Section,
    sheet: &Sheet,
    time: Option<usize>,
    regressors: &[usize],
) -> Result<Vec<usize>> {
    let columns: Vec<usize> = match data.optional::<Vec<String>>("columns")? {
        Some(names) => {
            let find =
                |name: &String| sheet.find(name).map_err(|cause| data.error("columns", cause));
            names.iter().map(find).collect::<Result<_>>()?
        }
        None => {
            let numeric: Vec<usize> = (0..sheet.header.len())
                .filter(|&column| Some(column) != time && !regressors.contains(&column))
                // A column without a name is the row index that pandas and R write.
                .filter(|&column| {
                    !sheet.header[column].is_empty() && !is_time_name(&sheet.header[column])
                })
                // `simulate` writes a lagged regressor beside its column.
                .filter(|&column| {
                    let (lagged, lag) = column_and_lag(&sheet.header[column]);
                    lag == 0 || sheet.find(lagged).is_err()
                })
                .filter(|&column| sheet.mostly(column, numbers::is_numeric))
                .collect();
            numeric
                .iter()
                .copied()
                .filter(|&column| numeric.len() == 1 || !times::counts(sheet, column))
                .collect()
        }
    };
    match columns.len() {
        1..=MAX_SERIES => Ok(columns),
        0 => Err(Error::input(&sheet.name, "the file has no column of numbers to fit")),
        count => {
            let cause = format!("{count} series are more than the limit of {MAX_SERIES}");
            Err(data.error("columns", format!("{cause}; choose some with data.columns")))
        }
    }
}

/// A note of the columns that begin cells with a digit, and yet are not taken as series.
pub fn passed_over(sheet: &Sheet, taken: &[usize]) -> Option<String> {
    let has_digits = |column| {
        sheet.column(column).take(1000).any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()))
    };
    let others = (0..sheet.header.len())
        .filter(|column| !taken.contains(column) && !sheet.header[*column].is_empty());
    let names: Vec<&str> = others
        .filter(|&column| has_digits(column))
        .map(|column| sheet.header[column].as_str())
        .collect();
    (!names.is_empty()).then(|| {
        format!("not taken as series: {}; data.columns chooses otherwise", names.join(", "))
    })
}

impl DataFile {
    /// If the file holds the open, high, low and close of one asset, the column to fit.
    pub fn closing_price(&self) -> Option<String> {
        let sheet = Sheet::of(self.opening().as_ref().unwrap_or(self)).ok()?;
        let is_quote = ["open", "high", "low"].iter().all(|name| sheet.find(name).is_ok());
        let names = ["adj close", "adjusted close", "close", "close/last", "price"];
        let column = names.iter().find_map(|name| sheet.find(name).ok()).filter(|_| is_quote)?;
        Some(sheet.header[column].clone())
    }

    /// The first lines of a long text file.
    fn opening(&self) -> Option<Self> {
        let is_text = !workbook::is_workbook(&self.bytes) && !columnar::is_parquet(&self.bytes);
        let text = decode(self.bytes.get(..1 << 16).filter(|_| is_text)?);
        Some(Self { path: self.path.clone(), bytes: text.rsplit_once('\n')?.0.into() })
    }
}
