//! What a single cell or name says.

pub mod clocks;
pub mod dates;
pub mod languages;
pub mod missing_codes;
pub mod names;
pub mod numbers;
pub mod periods;

pub fn is_value(cell: &str) -> bool {
    numbers::is_numeric(cell) || dates::is_date(cell)
}
