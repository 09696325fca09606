//! Summaries as tables for people.

mod across;
mod backtest;
pub mod check;
mod design;
mod document;
mod evidence;
mod findings;
mod fit;
pub mod formats;
mod glossary;
mod kinds;
pub mod layout;
mod measures;
pub mod numbers;
mod overview;
pub mod page;
mod precision;
mod readable;
mod regimes;
mod remarks;
mod sheet;
mod statistics;
pub mod status;
mod study;
pub mod table;

pub use document::{Block, Report};
pub use fit::one_fit;
pub use remarks::troubles;
