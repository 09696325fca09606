//! Where the tables and the draws are in a results folder.

use std::path::{Path, PathBuf};

use super::files::safe_name;

/// Every table that is derived from the parts.
pub const TABLES: [&str; 19] = [
    "fits",
    "estimates",
    "statistics",
    "states",
    "timings",
    "scenarios",
    "performance",
    "efficiency",
    "calibration",
    "rejections",
    "scores",
    "choices",
    "diebold_mariano",
    "moments",
    "correlations",
    "forecasts",
    "forecast_states",
    "simulations",
    "responses",
];

pub fn table(folder: &Path, name: &str) -> PathBuf {
    folder.join(format!("{name}.parquet"))
}

/// The folder of the replies of users' generators.
pub fn generated(folder: &Path) -> PathBuf {
    folder.join("generated")
}

/// The folder that holds the draws of one method in one scenario.
pub fn draws_folder(folder: &Path, scenario: &str, label: &str) -> PathBuf {
    folder.join("draws").join(safe_name(scenario)).join(safe_name(label))
}

pub fn draws_file(draws_folder: &Path, replication: usize) -> PathBuf {
    table(draws_folder, &replication.to_string())
}

/// The inverse of [`draws_file`].
pub fn replication_of(draws_file: &Path) -> Option<usize> {
    draws_file.file_name()?.to_str()?.strip_suffix(".parquet")?.parse().ok()
}
