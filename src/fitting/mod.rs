//! One fit in memory: from an estimator's raw output to labelled, diagnosed tables.

pub mod outcome;
pub mod ranks;
mod tables;

pub use tables::{EstimateRow, StateRows, Status};
