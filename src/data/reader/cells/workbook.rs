//! Excel and OpenDocument workbooks.

use std::collections::BTreeSet;
use std::io::Cursor;

use calamine::{Data, Reader, SheetType, SheetVisible, Sheets, open_workbook_auto_from_rs};

use super::rows::Rows;
use crate::data::reader::bytes::too_large;
use crate::data::reader::guesses::Guess;
use crate::data::reader::spelling::numbers::is_numeric;
use crate::error::suggest;

/// After this many empty columns, what follows is no part of the table.
const WIDEST_GAP: u32 = 64;

/// A row and a column, from 0.
type Position = (u32, u32);

/// Only the cells that hold something, since one stray cell can make the rectangle huge.
#[derive(Default)]
struct Filled {
    cells: Vec<(Position, Data)>,
    unsaved_formulas: Vec<Position>,
}

/// The sheet that is asked for, or else the visible one with the most numbers. Its name comes with it
/// if there are others.
pub fn read(
    bytes: &[u8],
    wanted: Option<&str>,
    limit: usize,
    guesses: &mut Vec<Guess>,
) -> Result<(Rows, Option<String>), String> {
    let unreadable =
        |cause| format!("cannot read the workbook ({cause}); if it has a password, save it as CSV");
    let mut workbook = open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let mut all = workbook.sheets_metadata().to_vec();
    all.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut best: Option<((bool, usize), &String, Filled)> = None;
    for sheet in &all {
        if wanted.is_some_and(|wanted| sheet.name.to_lowercase() != wanted.to_lowercase()) {
            continue;
        }
        let filled = Filled::read(&mut workbook, &sheet.name).map_err(unreadable)?;
        let numbers = filled.cells.iter().filter(|(_, cell)| is_number(cell)).count();
        let merit =
            (sheet.visible == SheetVisible::Visible, numbers + filled.unsaved_formulas.len());
        if best.as_ref().is_none_or(|(most, ..)| merit > *most) {
            best = Some((merit, &sheet.name, filled));
        }
    }
    let Some((_, name, filled)) = best else {
        let wanted = wanted.unwrap_or_default();
        let names = Vec::from_iter(all.iter().map(|sheet| &sheet.name));
        return Err(format!("there is no sheet \"{wanted}\"; {}", suggest(wanted, &names)));
    };
    let name = (all.len() > 1).then(|| name.clone());
    guesses.extend(name.clone().filter(|_| wanted.is_none()).map(|name| Guess::Sheet { name }));
    Ok((filled.into_rows(limit, guesses)?, name))
}

impl Filled {
    fn read(workbook: &mut Sheets<Cursor<&[u8]>>, name: &str) -> Result<Self, calamine::Error> {
        let mut filled = Self::default();
        match workbook {
            Sheets::Xlsx(workbook) => {
                let mut reader = workbook.worksheet_cells_reader(name)?;
                while let Some(cell) = reader.next_cell_with_formula_metadata()? {
                    match Data::from(cell.value) {
                        Data::Empty if cell.formula.is_some() => {
                            filled.unsaved_formulas.push(cell.pos);
                            filled.add(cell.pos, Data::String("NA".into()));
                        }
                        value => filled.add(cell.pos, value),
                    }
                }
            }
            Sheets::Xlsb(workbook) => {
                let mut reader = workbook.worksheet_cells_reader(name)?;
                while let Some(cell) = reader.next_cell()? {
                    filled.add(cell.get_position(), cell.get_value().clone().into());
                }
            }
            _ => {
                let range = workbook.worksheet_range(name)?;
                let (top, left) = range.start().unwrap_or_default();
                for (row, column, cell) in range.used_cells() {
                    filled.add((top + row as u32, left + column as u32), cell.clone());
                }
            }
        }
        filled.cells.sort_by_key(|(position, _)| *position);
        Ok(filled)
    }

    fn add(&mut self, position: Position, value: Data) {
        if value != Data::Empty {
            self.cells.push((position, value));
        }
    }

    fn into_rows(self, limit: usize, guesses: &mut Vec<Guess>) -> Result<Rows, String> {
        let Self { cells, unsaved_formulas } = self;
        let count = unsaved_formulas.len();
        guesses.extend(
            unsaved_formulas
                .first()
                .map(|&at| Guess::UnsavedFormulas { count, first: address(at) }),
        );

        let used =
            Vec::from_iter(BTreeSet::from_iter(cells.iter().map(|((_, column), _)| *column)));
        let near = used.chunk_by(|left, right| right - left <= WIDEST_GAP).next().unwrap_or(&[0]);
        let columns = near[0]..=near[near.len() - 1];
        let (cells, far): (Vec<_>, Vec<_>) =
            cells.into_iter().partition(|((_, column), _)| columns.contains(column));
        guesses.extend(
            far.first().map(|(at, _)| Guess::FarCells { count: far.len(), first: address(*at) }),
        );

        let by_row = cells.chunk_by(|((one, _), _), ((other, _), _)| one == other);
        if by_row.clone().count().saturating_mul(columns.clone().count() * Rows::CELL_BYTES) > limit
        {
            return Err(too_large(limit));
        }
        let mut rows = Rows::default();
        for own in by_row {
            for column in columns.clone() {
                let found = own.binary_search_by_key(&column, |((_, column), _)| *column);
                push(&mut rows, found.map_or(&Data::Empty, |at| &own[at].1));
            }
            rows.end_row(own[0].0.0 as usize + 1);
            if rows.size() > limit {
                return Err(too_large(limit));
            }
        }
        Ok(rows)
    }
}

/// Like `AB12`.
fn address((row, column): Position) -> String {
    let places = std::iter::successors(Some(column), |rest| (rest / 26).checked_sub(1));
    let letters = Vec::from_iter(places.map(|rest| char::from(b'A' + (rest % 26) as u8)));
    format!("{}{}", String::from_iter(letters.iter().rev()), u64::from(row) + 1)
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
        Data::DateTime(time) if time.is_datetime() && (0.0..1.0).contains(&time.as_f64()) => {
            let (.., hour, minute, second, milli) = time.to_ymd_hms_milli();
            rows.push_text(&format!("{hour:02}:{minute:02}:{second:02}.{milli:03}"));
        }
        Data::DateTime(time) => rows.push_number(time.as_f64()),
        _ => rows.push_text(&cell.to_string()),
    }
}
