//! What the fits add up to: bias, RMSE, coverage and cost over the replications.
//!
//! Summaries are always computed from the fits, in the order of their keys, and never from other
//! summaries. So they are the same however the work was divided.

pub mod calibration;
pub mod choice;
mod critical_value;
pub mod diebold_mariano;
mod gather;
pub mod intervals;
mod method;
mod paired;
mod performance;
pub mod portrait;
mod precision;
pub mod running;
mod size_adjustment;
pub mod statistics;
mod study;
mod tables;

pub use intervals::Interval;
pub use method::{Example, MethodSummary};
pub use performance::{Figure, Performance};
pub use precision::survey;
pub use study::{ScenarioSummary, Summary};
