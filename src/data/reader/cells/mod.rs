//! The second stage: the content as rows of cells. The content tells its kind, whatever the file's name.

mod arrays;
mod columnar;
mod delimited;
mod memory;
mod records;
mod rows;
mod stata;
mod workbook;

use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use encoding_rs::Encoding;
pub use rows::Rows;

use super::bytes::{Content, is_workbook};
use super::guesses::Guess;
use super::spelling::numbers::Decimal;
use crate::data::file::DataFile;
use crate::error::{Error, Result};
use crate::settings::{Section, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Text {
        delimiter: u8,
    },
    Workbook,
    /// Parquet, Feather or Stata, whose first row is the names of their columns.
    Columns,
    /// Columns that a program has handed over.
    Memory,
}

impl Kind {
    /// The decimal mark that files of this kind usually have.
    pub fn usual_decimal(self) -> Decimal {
        if self == (Self::Text { delimiter: b';' }) { Decimal::Comma } else { Decimal::Point }
    }
}

#[derive(Debug)]
pub struct Cells {
    /// The file, as messages name it.
    pub name: String,
    pub kind: Kind,
    pub rows: Rows,
    /// The names of the columns that the file declares to be its index.
    pub index: Vec<String>,
}

/// The cells of a table in memory, which has no row of names.
pub fn of_columns(file: &DataFile) -> Result<Cells> {
    let name = file.path.display().to_string();
    let rows = memory::read(&file.columns).map_err(|cause| Error::input(&name, cause))?;
    Ok(Cells { name, kind: Kind::Memory, rows, index: Vec::new() })
}

pub fn read(data: &Section, content: Content, guesses: &mut Vec<Guess>) -> Result<Cells> {
    let Content { mut name, bytes, limit, sheet } = content;
    let refuse = |cause| Error::input(&name, cause);
    let mut index = Vec::new();
    let (rows, kind, described) = if is_workbook(&bytes) {
        let (rows, sheet) =
            guarded(|| workbook::read(&bytes, sheet.as_deref(), limit, guesses)).map_err(refuse)?;
        name.extend(sheet.map(|sheet| format!(", sheet \"{sheet}\"")));
        (rows, Kind::Workbook, "a workbook".to_owned())
    } else if sheet.is_some() {
        return Err(data.error("sheet", format!("{name} is not a workbook")));
    } else if let Some(format) = columnar::Format::of(&bytes) {
        let rows = guarded(|| format.read(&bytes, limit, &mut index)).map_err(refuse)?;
        (rows, Kind::Columns, format!("{format:?}"))
    } else if stata::is_stata(&bytes) {
        let rows = guarded(|| stata::read(&bytes, limit)).map_err(refuse)?;
        (rows, Kind::Columns, "a Stata file".to_owned())
    } else {
        let (rows, delimiter) =
            delimited::read(&decode(data, &bytes, guesses)?, guesses).map_err(refuse)?;
        (
            rows,
            Kind::Text { delimiter },
            format!("text, whose lines split best at {:?}", char::from(delimiter)),
        )
    };
    guesses.push(Guess::Format { kind: described });
    Ok(Cells { name, kind, rows, index })
}

/// The readers of binary formats trust some of what a damaged file says.
fn guarded<T>(read: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err("the file is damaged; save it again".into()))
}

fn decode<'a>(data: &Section, bytes: &'a [u8], guesses: &mut Vec<Guess>) -> Result<Cow<'a, str>> {
    let Some(label) = data.optional::<String>("encoding")? else {
        guesses.extend(text::foreign_lines(bytes).next().map(|(line, _)| Guess::Encoding { line }));
        return Ok(text::decode(bytes));
    };
    let encoding = Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        data.error(
            "encoding",
            "unknown encoding; try one like \"windows-1251\", \"gbk\" or \"shift_jis\"",
        )
    })?;
    Ok(text::tidy(&encoding.decode(bytes).0).into_owned().into())
}
