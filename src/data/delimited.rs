//! Text files, separated by commas, semicolons, tabs, bars or blanks.

use csv::{ReaderBuilder, StringRecord};

use super::dates::is_date;
use super::numbers::{Decimal, parse};
use super::outline::is_value;
use super::rows::Rows;

/// How many records decide the delimiter.
const SAMPLE: usize = 200;

/// The rows, and the delimiter that separated their cells.
pub fn read(text: &str) -> Result<(Rows, u8), String> {
    if text.contains('\0') {
        return Err("this is not a text, Excel or Parquet file; save it as CSV".into());
    }
    let delimiter = guess_delimiter(text);
    let spaced = (delimiter == b' ').then(|| text.replace('\t', " "));
    let text = spaced.as_deref().unwrap_or(text);
    let mut reader = reader(text, delimiter);
    let mut record = StringRecord::new();
    let mut rows = Rows::default();
    while reader.read_record(&mut record).map_err(|cause| cause.to_string())? {
        for (at, cell) in record.iter().enumerate() {
            // NumPy writes the header as a comment.
            let is_comment =
                at == 0 && (cell.starts_with("# ") || (cell, delimiter) == ("#", b' '));
            let cell = if is_comment { &cell[1..] } else { cell };
            // The reader sees no quotes after a space.
            let cell =
                cell.strip_prefix(" \"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell);
            if delimiter != b' ' || !cell.is_empty() {
                rows.push_text(cell);
            }
        }
        rows.end_row(first_line(&record, text));
    }
    Ok((rows, delimiter))
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

/// The reader's position is that before any empty lines which it skipped.
fn first_line(record: &StringRecord, text: &str) -> usize {
    record.position().map_or(0, |position| {
        let ahead = text.as_bytes().iter().skip(position.byte() as usize);
        position.line() as usize + ahead.take_while(|&&byte| byte == b'\n').count()
    })
}

/// The first delimiter that splits most of the first rows that hold values. Commas and blanks
/// come last, since they also stand inside numbers.
fn guess_delimiter(text: &str) -> u8 {
    let splits = |&delimiter: &u8| {
        let records = reader(text, delimiter).into_records().take(SAMPLE).flatten();
        let widths = records.filter(|record| record.iter().any(|cell| is_value(cell.trim()))).map(
            |record| record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty()).count(),
        );
        let widths: Vec<usize> = widths.collect();
        // A title that one delimiter splits must not outvote the rows that it leaves whole.
        let lines =
            text.lines().take(SAMPLE).filter(|line| line.contains(|c: char| c.is_ascii_digit()));
        let split = widths.iter().filter(|&&width| width > 1).count();
        2 * split > widths.len() && 4 * split > lines.count()
    };
    let candidates = [b'\t', b';', b'|', b',', b' '].into_iter();
    let keeps_commas = commas_are_in_numbers(text) || is_column_of_decimal_commas(text);
    let mut candidates = candidates.filter(|&mark| mark != b',' || !keeps_commas);
    // In a single column, any delimiter but the comma does no harm.
    candidates.find(splits).unwrap_or(b'\t')
}

/// Whether the first line has no comma, and the others are values once they are split at blanks.
fn commas_are_in_numbers(text: &str) -> bool {
    let mut lines = text.lines().filter(|line| !line.trim().is_empty()).take(SAMPLE);
    let is_number =
        |word| [Decimal::Comma, Decimal::Point].iter().any(|&mark| parse(word, mark).is_some());
    lines.next().is_some_and(|first| !first.contains(','))
        && lines.flat_map(str::split_whitespace).all(|word| is_number(word) || is_date(word))
}

/// Whether each line is one number with a decimal comma. Without a header that looks like two
/// columns of integers, but nobody writes an integer as the `-0` of `-0,5` or the `05` of `1,05`.
fn is_column_of_decimal_commas(text: &str) -> bool {
    let lines = || text.lines().map(str::trim).take(SAMPLE);
    let is_no_pair = |(whole, fraction): (&str, &str)| {
        whole == "-0" || (fraction.len() > 1 && fraction.starts_with('0'))
    };
    lines().all(|line| !line.contains('.') && parse(line, Decimal::Comma).is_some())
        && lines().filter_map(|line| line.split_once(',')).any(is_no_pair)
}
