//! Excel and OpenDocument workbooks.

use std::io::Cursor;

use calamine::{Data, Range, Reader, open_workbook_auto_from_rs};

use super::numbers::is_numeric;
use super::rows::Rows;
use crate::error::suggest;

/// A zip archive, or the compound file of the older Excel.
pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// The sheet that is asked for, or else the one with the most numbers. Its name comes with it if
/// there are others.
pub fn read(bytes: &[u8], wanted: Option<&str>) -> Result<(Rows, Option<String>), String> {
    let unreadable = |cause| {
        format!(
            "cannot read the workbook ({cause}); if it is a zip archive or has a password, save it as CSV"
        )
    };
    let mut workbook = open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let all = workbook.sheet_names();
    let is_wanted =
        |name: &&String| wanted.is_none_or(|wanted| name.to_lowercase() == wanted.to_lowercase());
    let mut best: Option<(usize, &String, Range<Data>)> = None;
    for name in all.iter().filter(is_wanted) {
        let range = workbook.worksheet_range(name).map_err(unreadable)?;
        let numbers = range.used_cells().filter(|(_, _, cell)| is_number(cell)).count();
        if best.as_ref().is_none_or(|(most, ..)| numbers > *most) {
            best = Some((numbers, name, range));
        }
    }
    let Some((_, name, range)) = best else {
        let wanted = wanted.unwrap_or_default();
        return Err(format!("there is no sheet \"{wanted}\"; {}", suggest(wanted, &all)));
    };
    let mut rows = Rows::default();
    for (cells, line) in range.rows().zip(range.start().map_or(0, |(row, _)| row as usize) + 1..) {
        cells.iter().for_each(|cell| push(&mut rows, cell));
        rows.end_row(line);
    }
    Ok((rows, (all.len() > 1).then(|| name.clone())))
}

fn is_number(cell: &Data) -> bool {
    match cell {
        Data::String(text) => is_numeric(text.trim()),
        _ => matches!(cell, Data::Int(_) | Data::Float(_)),
    }
}

fn push(rows: &mut Rows, cell: &Data) {
    /// The serial number of the year 10000.
    const LAST_DAY: f64 = 2_958_466.0;
    match cell {
        Data::Int(_) | Data::Float(_) => rows.push_number(cell),
        Data::DateTime(time) if time.is_datetime() && (1.0..LAST_DAY).contains(&time.as_f64()) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            let date = format!("{year:04}-{month:02}-{day:02}");
            rows.push_text(&match (hour, minute, second, milli) {
                (0, 0, 0, 0) => date,
                _ => format!("{date}T{hour:02}:{minute:02}:{second:02}.{milli:03}"),
            });
        }
        Data::DateTime(time) => rows.push_number(time.as_f64()),
        _ => rows.push_text(&cell.to_string()),
    }
}
