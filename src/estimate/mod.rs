//! The estimators that serve every family, and the drivers around a family's own.

pub mod bfgs;
pub mod chains;
pub mod command;
mod derived;
pub mod em;
pub mod fixed;
#[cfg(test)]
pub mod geweke;
pub mod labels;
pub mod metropolis;
pub mod ml;
pub mod posterior;
pub mod standard_errors;
pub mod starts;
#[cfg(test)]
pub mod test_kit;

pub use derived::derive_model;
