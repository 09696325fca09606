//! A report for other programs: Markdown, LaTeX, CSV and JSON.

mod latex;
mod markdown;
mod records;

pub use latex::latex;
pub use markdown::markdown;
pub use records::{csv, json};
