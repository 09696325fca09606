//! Text files, separated by commas, semicolons, tabs, bars or blanks.

use super::records::Records;
use super::rows::Rows;
use crate::data::reader::guesses::Guess;
use crate::data::reader::spelling::dates::is_date;
use crate::data::reader::spelling::is_value;
use crate::data::reader::spelling::numbers::{Decimal, parse};

/// How many records decide the delimiter.
const SAMPLE: usize = 200;

/// The rows, and the delimiter that separated their cells.
pub fn read(text: &str, guesses: &mut Vec<Guess>) -> Result<(Rows, u8), String> {
    if text.contains('\0') {
        return Err(
            "this is not a text, Excel, Parquet, Feather or Stata file; save it as CSV".into()
        );
    }
    let delimiter = guess_delimiter(text);
    let spaced = (delimiter == b' ').then(|| text.replace('\t', " "));
    let text = spaced.as_deref().unwrap_or(text);
    let mut records = Records::new(text, delimiter);
    let mut rows = Rows::with_room_for(text.len());
    while let Some((record, line)) = records.advance()? {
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
        rows.end_row(line);
    }
    let strays = &records.stray_quotes;
    guesses.extend(strays.first().map(|&line| Guess::StrayQuotes { count: strays.len(), line }));
    Ok((rows, delimiter))
}

/// The first delimiter that splits most of the first rows that hold values. Commas and blanks
/// come last, since they also stand inside numbers.
fn guess_delimiter(text: &str) -> u8 {
    // Under a wrong delimiter a quote may never close, and the whole file would be read.
    let text = &text[..text.match_indices('\n').nth(5 * SAMPLE).map_or(text.len(), |(at, _)| at)];
    let splits = |&delimiter: &u8| {
        let mut records = Records::new(text, delimiter);
        let mut widths = Vec::new();
        for _ in 0..SAMPLE {
            let Ok(Some((record, _))) = records.advance() else { break };
            if record.iter().any(|cell| is_value(cell.trim())) {
                widths.push(
                    record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty()).count(),
                );
            }
        }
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
