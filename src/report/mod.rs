//! Summaries as tables for people.

mod by_parameter;
pub mod check;
mod document;
mod fit;
pub mod formats;
pub mod numbers;
mod overview;
pub mod page;
mod precision;
mod statistics;
pub mod status;
mod study;
pub mod table;

pub use document::{Block, Report};
pub use fit::one_fit;
