//! Where the tables and the draws are in a results folder.

use std::path::{Path, PathBuf};

use super::names::within;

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

pub fn experiment(folder: &Path) -> PathBuf {
    folder.join("experiment.toml")
}

pub fn parts(folder: &Path) -> PathBuf {
    folder.join("parts")
}

/// What shards know of the parts that they do not read.
pub fn inventory(folder: &Path) -> PathBuf {
    folder.join("inventory.json")
}

/// The folder of all draws.
pub fn draws(folder: &Path) -> PathBuf {
    folder.join("draws")
}

/// The folder that holds the draws of one method in one scenario.
pub fn draws_folder(folder: &Path, scenario: &str, label: &str) -> PathBuf {
    within(&within(&draws(folder), scenario), label)
}

pub fn draws_file(draws_folder: &Path, replication: usize) -> PathBuf {
    table(draws_folder, &replication.to_string())
}

/// The inverse of [`draws_file`].
pub fn replication_of(draws_file: &Path) -> Option<usize> {
    draws_file.file_name()?.to_str()?.strip_suffix(".parquet")?.parse().ok()
}
