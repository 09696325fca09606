//! The library as another language sees it: keys as JSON, and tables as columns.

mod columns;
mod diagnose;
mod fit;
mod keywords;
mod monitor;
mod reuse;
mod simulate;
pub mod study;

use std::ffi::OsString;

pub use columns::{Table, Values};
pub use diagnose::diagnose;
pub use fit::Fit;
pub use monitor::Monitor;

pub use crate::data::Column;
use crate::experiment::Catalogue;
pub use crate::experiment::Host;

/// The names of all tables that a results folder may have.
pub const TABLES: &[&str] = &crate::store::paths::TABLES;

/// Acts as the `switchlab` command, and returns its exit status.
pub fn main(host: &Host, words: Vec<OsString>) -> u8 {
    crate::cli::main(&Catalogue::hosted_by(host), words)
}
