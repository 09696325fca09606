//! Summaries as tables for people.

mod across;
pub mod check;
mod document;
mod fit;
pub mod formats;
mod kinds;
mod measures;
pub mod numbers;
mod overview;
pub mod page;
mod precision;
mod remarks;
mod sheet;
mod statistics;
pub mod status;
mod study;
pub mod table;

pub use document::{Block, Report};
pub use fit::one_fit;
