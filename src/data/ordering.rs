//! The order of a sheet's rows: by sequence, and then by time.

use std::collections::HashMap;

use super::sheet::Sheet;
use super::times::Times;
use crate::error::Result;
use crate::settings::Section;

/// The sequence that each row of a sheet belongs to.
pub struct Membership {
    /// `None` unless `data.sequence` names one. All rows are then of one sequence.
    pub column: Option<usize>,
    /// By row. Sequences are numbered as they first appear.
    pub numbers: Vec<usize>,
    pub names: Vec<String>,
}

impl Membership {
    pub fn read(data: &Section, sheet: &Sheet) -> Result<Self> {
        let mut membership =
            Self { column: None, numbers: vec![0; sheet.rows()], names: Vec::new() };
        let Some(name) = data.optional::<String>("sequence")? else { return Ok(membership) };
        let column = sheet.find(&name).map_err(|cause| data.error("sequence", cause))?;
        let mut known = HashMap::new();
        for (row, cell) in sheet.column(column).enumerate() {
            if cell.is_empty() {
                return Err(sheet.error(row, column, "every row needs the name of its sequence"));
            }
            membership.numbers[row] = *known.entry(cell).or_insert_with(|| {
                membership.names.push(cell.to_owned());
                membership.names.len() - 1
            });
        }
        Ok(Self { column: Some(column), ..membership })
    }

    /// The rows in order, given the column of times if there is one.
    pub fn order(&self, sheet: &Sheet, time: Option<(usize, &Times)>) -> Result<Vec<usize>> {
        let mut rows: Vec<usize> = (0..sheet.rows()).collect();
        let Some((column, times)) = time else {
            rows.sort_by_key(|&row| self.numbers[row]);
            return Ok(rows);
        };
        rows.sort_by(|&a, &b| {
            let by_sequence = self.numbers[a].cmp(&self.numbers[b]);
            by_sequence.then(times.instants[a].total_cmp(&times.instants[b]))
        });
        let key = |row: usize| (self.numbers[row], times.instants[row]);
        let Some(pair) = rows.windows(2).find(|pair| key(pair[0]) == key(pair[1])) else {
            return Ok(rows);
        };
        let label = &times.labels[pair[1]];
        let line = sheet.line(pair[0]);
        let mut advice =
            "remove one, or set data.time = false to take the rows in order".to_owned();
        if self.column.is_none() {
            advice += "; if the file has several sequences, name their column in data.sequence";
        }
        Err(sheet.error(pair[1], column, format!("{label} is also on line {line}; {advice}")))
    }
}
