//! All that the reader decides without being told, each with its reason and the key that overrules it.

use std::fmt::{self, Display};

/// Who hears of a guess.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weight {
    /// Only `fit --dry-run` shows it.
    Routine,
    Note,
    /// Even `--quiet` shows it, since the results are wrong if the guess is.
    Warning,
}

/// One decision about a file. Lines count from 1, and names are those of columns.
#[derive(Clone, Debug, PartialEq)]
pub enum Guess {
    Unpacked {
        format: &'static str,
    },
    Member {
        name: String,
    },
    Format {
        kind: String,
    },
    Encoding {
        line: usize,
    },
    Sheet {
        name: String,
    },
    UnsavedFormulas {
        count: usize,
        first: String,
    },
    FarCells {
        count: usize,
        first: String,
    },
    StrayQuotes {
        count: usize,
        line: usize,
    },

    Header {
        lines: Vec<usize>,
    },
    Skipped {
        lines: String,
    },
    SecondTable {
        line: usize,
    },
    ShortRows {
        count: usize,
        line: usize,
    },
    TimesAcross {
        series: usize,
    },
    Calendar,

    Time {
        names: Vec<String>,
        spelling: &'static str,
        reason: &'static str,
    },
    NoTime,
    UnreadTime {
        name: String,
    },
    Backwards {
        name: String,
    },
    Reversed,
    Sorted {
        line: usize,
    },
    Copies {
        count: usize,
        line: usize,
    },
    /// Rows that a later one of the same time replaces.
    Superseded {
        count: usize,
        line: usize,
    },
    /// `data.repeated` makes one series of rows that these columns tell apart.
    MixedLabels {
        names: Vec<String>,
    },
    Long {
        name: String,
        series: usize,
    },

    NotSeries {
        columns: Vec<(String, &'static str)>,
    },
    /// A value that looks like a code for a missing one.
    Code {
        name: String,
        value: f64,
        count: usize,
        line: usize,
        is_kept: bool,
    },
    Dropped {
        rows: usize,
    },
    /// A long run of missing values, which a change would span.
    Hole {
        count: usize,
        from: usize,
        to: usize,
        is_kept: bool,
    },
    /// A long stretch of time without rows.
    Jump {
        count: usize,
        from: String,
        to: String,
    },
    EmptySequences {
        count: usize,
        first: String,
    },
    Closes {
        names: Vec<String>,
    },
    Indicators {
        names: Vec<String>,
    },
    /// The series that are transformed, and how.
    Changes {
        series: Vec<(String, &'static str)>,
    },
    /// Why a series has its transform, or none.
    Reason {
        name: String,
        reason: &'static str,
    },
    Read {
        summary: String,
    },
}

impl Guess {
    pub fn weight(&self) -> Weight {
        use Guess::*;
        match self {
            Unpacked { .. }
            | Format { .. }
            | Header { .. }
            | Time { .. }
            | NoTime
            | Reason { .. } => Weight::Routine,
            UnsavedFormulas { .. }
            | StrayQuotes { .. }
            | UnreadTime { .. }
            | Backwards { .. }
            | Sorted { .. }
            | MixedLabels { .. }
            | Code { .. }
            | Hole { .. }
            | Jump { .. } => Weight::Warning,
            _ => Weight::Note,
        }
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn quoted(names: &[String]) -> String {
    Vec::from_iter(names.iter().map(|name| format!("\"{name}\""))).join(" and ")
}

/// The end of a sentence about the first of several things.
fn and_more(count: usize) -> String {
    if count > 1 { format!(" (and {} more)", count - 1) } else { String::new() }
}

impl Display for Guess {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Guess::*;
        out.write_str(&match self {
            Unpacked { format } => format!("unpacked the file, since it begins like {format}"),
            Member { name } => format!("\"{name}\" is the archive's largest table; data.sheet chooses another"),
            Format { kind } => format!("the content is {kind}"),
            Encoding { line } => format!(
                "line {line} is neither UTF-8 nor Western European; if names look wrong, set data.encoding"
            ),
            Sheet { name } => format!(
                "sheet \"{name}\" has the most numbers of those that are not hidden; data.sheet chooses another"
            ),
            UnsavedFormulas { count, first } => format!(
                "the formula in cell {first}{} has no saved value, and counts as missing; open the \
                 workbook in a spreadsheet program and save it",
                and_more(*count)
            ),
            FarCells { count, first } => {
                format!("left out cell {first}{}, which lies far to the right of the table", and_more(*count))
            }
            StrayQuotes { count, line } => format!(
                "the quote on line {line}{} is taken as a plain character, since it would enclose \
                 the rows that follow",
                and_more(*count)
            ),

            Header { lines } if lines.is_empty() => {
                "there is no header, since no line above the numbers names them; data.header gives its line".into()
            }
            Header { lines } => format!(
                "the names are on line {}, which fits the columns of numbers best; data.header chooses another",
                Vec::from_iter(lines.iter().map(usize::to_string)).join(" and ")
            ),
            Skipped { lines } => format!("skipped {lines} as titles or footnotes"),
            SecondTable { line } => {
                format!("only the first table is read; for the one that follows, set data.header = {line}")
            }
            ShortRows { count, line } => format!(
                "line {line}{} is shorter than the header, so its last columns count as missing",
                and_more(*count)
            ),
            TimesAcross { series } => format!(
                "the header holds times, so each of the {series} rows is a series; data.columns chooses them by name"
            ),
            Calendar => "the columns are the parts of a year, so they are joined into one series; \
                         data.columns keeps them apart".into(),

            Time { names, spelling, reason } => {
                format!("the time is in {}, as {spelling}, since {reason}; data.time chooses otherwise", quoted(names))
            }
            NoTime => "no column holds times, so the rows are taken in their order; data.time names one".into(),
            UnreadTime { name } => format!(
                "\"{name}\" holds no dates that can be read, so the first row is taken as the oldest; \
                 if it is not, write the dates like 2024-01-31"
            ),
            Backwards { name } => format!(
                "the dates in \"{name}\" run backwards, and with data.time = false so does the fit"
            ),
            Reversed => "reversed the rows, since the newest came first".into(),
            Sorted { line } => format!("sorted the rows by time, since line {line} is out of order"),
            Copies { count, line } => {
                format!("dropped line {line}{}, which repeats an earlier line cell for cell", and_more(*count))
            }
            Superseded { count, line } => format!(
                "dropped line {line}{} for a later row of the same time, as data.repeated asks",
                and_more(*count)
            ),
            MixedLabels { names } => format!(
                "rows of the same time differ in {}, and data.repeated takes them as one series; \
                 if they are several, set data.by = {} or keep one with data.where",
                quoted(names),
                toml::Value::from(names[0].as_str())
            ),
            Long { name, series } => format!(
                "each time has a row for each \"{name}\", so its {series} values are the series; data.where \
                 keeps one, and data.sequence takes them as sequences of one series"
            ),

            NotSeries { columns } => format!(
                "not taken as series: {}; data.columns chooses otherwise",
                Vec::from_iter(columns.iter().map(|(name, why)| format!("{name} ({why})"))).join(", ")
            ),
            Code { name, value, count, line, is_kept } => format!(
                "{value:?} in \"{name}\" on line {line}{} lies far outside the other values, {}",
                and_more(*count),
                match is_kept {
                    true => "but is fitted; if it stands for a missing value, add it to data.missing_codes",
                    false => "and counts as missing; data.missing_codes = [] keeps it",
                }
            ),
            Dropped { rows } => format!(
                "dropped {} with missing values; data.missing chooses otherwise",
                counted(*rows, "row")
            ),
            Hole { count, from, to, is_kept } => format!(
                "lines {from} to {to} have no values{}, {}",
                and_more(*count),
                match is_kept {
                    true => "and stay as a gap, since a change across them is not one step",
                    false => "and the change across them counts as one step; data.missing = \"keep\" leaves a gap",
                }
            ),
            Jump { count, from, to } => format!(
                "there are no rows between {from} and {to}{}, which counts as one step; data.from or \
                 data.to keeps one side, and rows with the missing dates and empty cells leave a gap",
                and_more(*count)
            ),
            EmptySequences { count, first } => format!(
                "left out {count} of the sequences, first \"{first}\": after gaps, changes and lags no row is left"
            ),
            Closes { names } => format!(
                "of the day's quotes, {} {} fitted; --columns chooses otherwise",
                quoted(names),
                if names.len() == 1 { "is" } else { "are" }
            ),
            Indicators { names } => format!(
                "left out {}, since an indicator of 0 and 1 is not a series; --columns fits it, and --reference shades its periods in the charts",
                quoted(names)
            ),
            Changes { series } => format!(
                "the data look like prices or levels, so this fits {}; --transform chooses otherwise",
                Vec::from_iter(series.iter().map(|(name, kind)| format!("the {kind} of {name}"))).join(", ")
            ),
            Reason { name, reason } => format!("\"{name}\" {reason}"),
            Read { summary } => summary.clone(),
        })
    }
}
