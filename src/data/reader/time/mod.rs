//! The fourth stage: when each row was observed, and so the order of the rows.

mod codes;
mod column;
mod detection;
mod identity;
mod long;
mod membership;
mod ordering;
mod parts;
mod spelt;
mod times;
mod window;

pub use detection::holds_times;
pub use identity::FirstRelease;
pub use membership::Membership;
use ordering::Order;
pub use times::{DAY, Times};

use super::cells::Kind;
use super::guesses::Guess;
use super::table::Sheet;
use crate::error::Result;
use crate::settings::Section;

/// A sheet with its rows in order.
pub struct Timeline {
    pub sheet: Sheet,
    /// The rows to use, by sequence and then by time.
    pub rows: Vec<usize>,
    /// By row of the sheet.
    pub times: Option<Times>,
    pub time_columns: Vec<usize>,
    pub membership: Membership,
    pub first_release: FirstRelease,
    /// Whether `data.columns` has named the values of a long file, and so has nothing more to say.
    pub has_used_columns: bool,
}

pub fn arrange(data: &Section, sheet: Sheet, guesses: &mut Vec<Guess>) -> Result<Timeline> {
    let membership = Membership::read(data, "sequence", &sheet)?;
    // With times across the columns, `by` has already named the series.
    let by = (!sheet.is_rearranged()).then(|| Membership::read(data, "by", &sheet)).transpose()?;
    let by = by.filter(|by| by.column.is_some());
    let reserved =
        Vec::from_iter(membership.column.into_iter().chain(by.as_ref().and_then(|by| by.column)));
    let found = detection::find(data, &sheet, &reserved, guesses)?;
    let Some((time_columns, times)) = found else {
        if let Some(key) = ["from", "to", "by", "repeated"].into_iter().find(|key| data.has(key)) {
            return Err(data.error(key, "this needs a column of times; name one with data.time"));
        }
        let mut rows = Vec::from_iter(0..sheet.rows());
        rows.sort_by_key(|&row| membership.numbers[row]);
        return Ok(Timeline {
            sheet,
            rows,
            times: None,
            time_columns: Vec::new(),
            membership,
            first_release: FirstRelease::Same,
            has_used_columns: false,
        });
    };
    let first_release = FirstRelease::of(data, &sheet, &time_columns, &times);
    let mut within = window::rows(data, &sheet, &times)?;
    let order = Order {
        data,
        sheet: &sheet,
        columns: &time_columns,
        times: &times,
        membership: &membership,
    };
    let repeats = order.repeats(&mut within, guesses)?;
    let by = match by {
        // A program has said what each of its columns is for.
        None if sheet.kind() != Kind::Memory => long::guess(&order, &repeats, guesses)?,
        given => given,
    };
    let rows = order.of(within, by.as_ref(), guesses)?;
    let Some(by) = by else {
        let times = Some(times);
        return Ok(Timeline {
            sheet,
            rows,
            times,
            time_columns,
            membership,
            first_release,
            has_used_columns: false,
        });
    };
    let wide = long::widen(&order, &by, &rows)?;
    let sheet = sheet.rearranged(wide.columns);
    Ok(Timeline {
        rows: (0..sheet.rows()).collect(),
        times: Some(times.picked(&wide.first_rows)),
        time_columns: (0..time_columns.len()).collect(),
        membership: Membership::read(data, "sequence", &sheet)?,
        first_release: FirstRelease::Same,
        has_used_columns: wide.has_used_columns,
        sheet,
    })
}
