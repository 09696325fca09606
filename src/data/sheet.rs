//! A file of any kind as a header and rows of cells, each row with its line number.

use std::fmt::Display;
use std::ops::Range;
use std::panic::{UnwindSafe, catch_unwind};
use std::path::Path;

use encoding_rs::Encoding;

use super::names::{is_time_name, plain};
use super::numbers::{self, Decimal};
use super::outline::{Header, Outline};
use super::rows::Rows;
use super::{DataFile, columnar, dates, delimited, workbook};
use crate::error::{Error, Result, suggest};
use crate::settings::{Node, Section, Value, text};

/// A table of text.
#[derive(Debug)]
pub struct Sheet {
    /// The file, as messages name it.
    pub name: String,
    /// A row index has no name.
    pub header: Vec<String>,
    /// The decimal mark that files of this kind usually have.
    pub usual_decimal: Decimal,
    /// What the user should know of how the file was read.
    pub notes: Vec<String>,
    cells: Rows,
    body: Range<usize>,
}

impl Sheet {
    /// A file of which the user has said nothing more.
    pub fn of(file: &DataFile) -> Result<Self> {
        Self::open(&Section::root(Node::new(Value::table([]), "")), file)
    }

    pub fn read(path: &Path) -> Result<Self> {
        Self::of(&DataFile { bytes: text::read_bytes(path)?, path: path.to_owned() })
    }

    /// The content tells the kind of file, whatever its name.
    pub fn open(data: &Section, file: &DataFile) -> Result<Self> {
        let bytes = &file.bytes[..];
        let mut name = file.path.display().to_string();
        let mut notes = Vec::new();
        let mut usual_decimal = Decimal::Point;
        let refuse = |cause| Error::input(file.path.display(), cause);
        let wanted = data.optional::<String>("sheet")?;
        let cells = if workbook::is_workbook(bytes) {
            let (cells, sheet) =
                guarded(|| workbook::read(bytes, wanted.as_deref())).map_err(refuse)?;
            if let Some(sheet) = sheet {
                name = format!("{name}, sheet \"{sheet}\"");
                notes.extend(wanted.is_none().then(|| {
                    format!("sheet \"{sheet}\" has the most numbers; data.sheet chooses another")
                }));
            }
            cells
        } else if wanted.is_some() {
            return Err(data.error("sheet", format!("{name} is not a workbook")));
        } else if columnar::is_parquet(bytes) {
            guarded(|| columnar::read(bytes)).map_err(refuse)?
        } else {
            let (cells, delimiter) =
                delimited::read(&decode(data, bytes, &mut notes)?).map_err(refuse)?;
            usual_decimal = Decimal::of(delimiter);
            cells
        };
        let header =
            if columnar::is_parquet(bytes) { Header::Row(0) } else { read_header(data, &cells)? };
        let Outline { header, body } = Outline::find(&cells, header);
        if body.is_empty() {
            return Err(Error::input(&name, "the file has no rows of data"));
        }
        notes.extend(skipped(&cells, header, &body));
        let sheet =
            Self { name, header: names(&cells, header, &body), usual_decimal, notes, cells, body };
        sheet.check_widths().map(|()| sheet)
    }

    fn check_widths(&self) -> Result<()> {
        let cells = &self.cells;
        let width = self.header.len();
        let named =
            self.header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let is_ragged = |&row: &usize| {
            cells.width(row) < named
                || (width..cells.width(row)).any(|at| !cells.cell(row, at).is_empty())
        };
        let Some(row) = self.body.clone().find(is_ragged) else { return Ok(()) };
        let cause = format!(
            "the row has {} cells but the header has {width}; quote cells that hold the \
             delimiter, or give the header's line as data.header",
            cells.width(row)
        );
        Err(Error::input(format!("{}, line {}", self.name, cells.line(row)), cause))
    }

    pub fn rows(&self) -> usize {
        self.body.len()
    }

    pub fn line(&self, row: usize) -> usize {
        self.cells.line(self.body.start + row)
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        self.cells.cell(self.body.start + row, column)
    }

    /// Whether the file stores the cell as a number rather than as text.
    pub fn is_typed(&self, row: usize, column: usize) -> bool {
        self.cells.is_typed(self.body.start + row, column)
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.rows()).map(move |row| self.cell(row, column))
    }

    /// Whether at least half of the first cells that are not missing pass a test.
    pub fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let filled = self.column(column).filter(|cell| !numbers::is_missing(cell)).take(1000);
        let passed = filled.clone().filter(|cell| test(cell)).count();
        passed > 0 && 2 * passed >= filled.count()
    }

    /// The column with this name, or failing that with this name in another case or spacing.
    pub fn find(&self, name: &str) -> Result<usize, String> {
        let matching = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..self.header.len()).filter(|&column| same(&self.header[column])).collect()
        };
        let exact = matching(&|known| known == name);
        let found =
            if exact.is_empty() { matching(&|known| plain(known) == plain(name)) } else { exact };
        match found[..] {
            [column] => Ok(column),
            [] => Err(format!(
                "{} has no column \"{name}\"; {}",
                self.name,
                suggest(name, &self.header)
            )),
            _ => Err(format!("{} has several columns named \"{name}\"", self.name)),
        }
    }

    pub fn error(&self, row: usize, column: usize, cause: impl Display) -> Error {
        let name = &self.name;
        let line = self.line(row);
        let column = &self.header[column];
        Error::input(format!("{name}, line {line}, column \"{column}\""), cause)
    }

    /// An error about a whole column.
    pub fn column_error(&self, column: usize, cause: impl Display) -> Error {
        let first = self.line(0);
        let last = self.line(self.rows() - 1);
        let name = &self.name;
        let column = &self.header[column];
        Error::input(format!("{name}, lines {first} to {last}, column \"{column}\""), cause)
    }
}

/// The readers of binary formats trust some of what a damaged file says.
fn guarded<T>(read: impl FnOnce() -> Result<T, String> + UnwindSafe) -> Result<T, String> {
    catch_unwind(read).unwrap_or_else(|_| Err("the file is damaged; save it again".into()))
}

fn decode(data: &Section, bytes: &[u8], notes: &mut Vec<String>) -> Result<String> {
    let Some(label) = data.optional::<String>("encoding")? else {
        notes.extend(text::foreign_lines(bytes).next().map(|(line, _)| {
            format!("line {line} is neither UTF-8 nor Western European; if names look wrong, set data.encoding")
        }));
        return Ok(text::decode(bytes));
    };
    let encoding = Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        data.error(
            "encoding",
            "unknown encoding; try one like \"windows-1251\", \"gbk\" or \"shift_jis\"",
        )
    })?;
    Ok(text::tidy(&encoding.decode(bytes).0))
}

fn read_header(data: &Section, cells: &Rows) -> Result<Header> {
    match data.node("header").map(|node| &node.value) {
        None => Ok(Header::Unknown),
        Some(Value::Bool(false)) => Ok(Header::Absent),
        Some(Value::Bool(true)) => Ok(Header::Row(0)),
        Some(_) => {
            let line: usize = data.required("header")?;
            let row = (0..cells.len()).find(|&row| cells.line(row) == line);
            row.map(Header::Row).ok_or_else(|| {
                data.error("header", format!("the data file has nothing on line {line}"))
            })
        }
    }
}

fn names(cells: &Rows, header: Option<usize>, body: &Range<usize>) -> Vec<String> {
    let Some(header) = header else {
        let filled = |row| cells.cells(row).enumerate().filter(|(_, cell)| !cell.is_empty()).last();
        let width = body.clone().filter_map(filled).map(|(at, _)| at + 1).max().unwrap_or(0);
        return (1..=width.min(cells.width(body.start)))
            .map(|column| format!("column{column}"))
            .collect();
    };
    let is_index = |name: &str| name.starts_with("Unnamed: ") || name.starts_with("__index_level_");
    let name = |cell: &str| if is_index(cell) { String::new() } else { cell.replace('\n', " ") };
    // R writes no cell above its row names.
    let has_row_names = body.clone().zip(1..).all(|(row, number)| {
        let label = cells.cell(row, 0);
        let last = cells.cell(row, cells.width(header));
        !last.is_empty() && (label.parse() == Ok(number) || dates::is_date(label))
    }) && !is_time_name(cells.cell(header, 0));
    has_row_names.then(String::new).into_iter().chain(cells.cells(header).map(name)).collect()
}

/// A note of the rows that are neither header nor data.
fn skipped(cells: &Rows, header: Option<usize>, body: &Range<usize>) -> Option<String> {
    let runs = [
        0..header.unwrap_or(0),
        header.map_or(0, |row| row + 1)..body.start,
        body.end..cells.len(),
    ];
    let lines = |run: &Range<usize>| match (cells.line(run.start), cells.line(run.end - 1)) {
        (first, last) if first == last => format!("line {first}"),
        (first, last) => format!("lines {first} to {last}"),
    };
    let runs: Vec<String> = runs.iter().filter(|run| !run.is_empty()).map(lines).collect();
    (!runs.is_empty()).then(|| format!("skipped {} as titles or footnotes", runs.join(" and ")))
}
