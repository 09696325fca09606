//! What the fits add up to: bias, RMSE, coverage and cost over the replications.
//!
//! Summaries are always computed from the fits, in the order of their keys, and never from other
//! summaries. So they are the same however the work was divided.

pub mod calibration;
pub mod choice;
mod gather;
mod method;
mod paired;
mod performance;
mod precision;
mod running;
pub mod statistics;
mod study;
mod tables;

pub use method::MethodSummary;
pub use performance::{Figure, Performance};
pub use precision::survey;
pub use study::{ScenarioSummary, Summary};
