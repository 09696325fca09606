//! Comparing the names of columns.

const TIME_NAMES: [&str; 10] =
    ["date", "time", "t", "datetime", "timestamp", "period", "year", "quarter", "month", "day"];

/// A column name without case, spaces or underscores.
pub fn plain(name: &str) -> String {
    name.chars().filter(|c| !c.is_whitespace() && *c != '_').flat_map(char::to_lowercase).collect()
}

/// Whether a column with this name usually holds the times of the rows.
pub fn is_time_name(name: &str) -> bool {
    TIME_NAMES.contains(&plain(name).as_str())
}
