//! The families: each folder holds a model and its estimators.

pub mod counts;
pub mod diffusion;
pub mod regression;
pub mod volatility;
