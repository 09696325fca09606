//! The key `data.reference`: a column that marks periods to compare the regimes with.

use crate::data::Reference;
use crate::data::reader::spelling::numbers::{is_missing, parse_either};
use crate::data::reader::table::Sheet;
use crate::error::Result;
use crate::settings::Section;

/// The column that the key names, if it is given.
pub fn column(data: &Section, sheet: &Sheet) -> Result<Option<usize>> {
    let find = |name: String| sheet.find(&name).map_err(|cause| data.error("reference", cause));
    data.optional("reference")?.map(find).transpose()
}

pub fn read(sheet: &Sheet, column: usize, rows: impl Iterator<Item = usize>) -> Result<Reference> {
    let is_within = |row: usize| match sheet.cell(row, column) {
        cell if cell.eq_ignore_ascii_case("true") || parse_either(cell) == Some(1.0) => Ok(true),
        cell if cell.eq_ignore_ascii_case("false") || parse_either(cell) == Some(0.0) => Ok(false),
        cell if is_missing(cell) => Ok(false),
        cell => Err(sheet.error(
            row,
            column,
            format!(
                "data.reference needs 1 in the reference periods and 0 outside them, not \"{cell}\""
            ),
        )),
    };
    Ok(Reference {
        name: sheet.name(column).to_owned(),
        is_within: rows.map(is_within).collect::<Result<_>>()?,
    })
}
