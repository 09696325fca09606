//! The estimators that serve every family, and the drivers around a family's own.

pub mod bfgs;
pub mod chains;
pub mod climb;
pub mod clustering;
pub mod command;
mod curvature;
mod derived;
pub mod em;
pub mod fixed;
#[cfg(test)]
pub mod geweke;
pub mod labels;
pub mod maximiser;
pub mod ml;
pub mod partition;
pub mod problem;
pub mod sampling;
pub mod search;
mod soundness;
pub mod standard_errors;
pub mod starts;
pub mod surface;
#[cfg(test)]
pub mod test_kit;

pub use derived::{derive_model, derive_shared};
