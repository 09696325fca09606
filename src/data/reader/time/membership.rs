//! The groups into which a column of labels divides the rows.

use std::collections::HashMap;

use crate::data::reader::table::Sheet;
use crate::error::Result;
use crate::settings::Section;

/// The sequence, or the series of a long file, that each row of a sheet belongs to.
pub struct Membership {
    /// Without a column, all rows are of one group.
    pub column: Option<usize>,
    /// By row. Groups are numbered as they first appear.
    pub numbers: Vec<usize>,
    pub names: Vec<String>,
}

impl Membership {
    /// By the column that a key names, if it is given.
    pub fn read(data: &Section, key: &str, sheet: &Sheet) -> Result<Self> {
        let Some(name) = data.optional::<String>(key)? else {
            return Ok(Self { column: None, numbers: vec![0; sheet.rows()], names: Vec::new() });
        };
        let column = sheet.find(&name).map_err(|cause| data.error(key, cause))?;
        Self::by(sheet, column, if key == "by" { "series" } else { key })
    }

    pub fn by(sheet: &Sheet, column: usize, noun: &str) -> Result<Self> {
        let mut membership = Self { column: Some(column), numbers: Vec::new(), names: Vec::new() };
        let mut known = HashMap::new();
        for (row, cell) in sheet.column(column).enumerate() {
            if cell.is_empty() {
                return Err(sheet.error(
                    row,
                    column,
                    format!("every row needs the name of its {noun}"),
                ));
            }
            membership.numbers.push(*known.entry(cell).or_insert_with(|| {
                membership.names.push(cell.to_owned());
                membership.names.len() - 1
            }));
        }
        Ok(membership)
    }
}
