//! What all families share: the traits, chains, labels, and the drivers of EM and ML.

pub mod analysis;
pub mod bfgs;
pub mod chains;
pub mod command;
mod context;
pub mod em;
mod fit;
pub mod fixed;
#[cfg(test)]
pub mod geweke;
pub mod labels;
mod layout;
mod model;
pub mod order;
pub mod outcome;
pub mod parametric;
pub mod predictor;
pub mod ranks;
pub mod standard_errors;
pub mod starts;
mod states;
pub mod tables;

pub use context::{Context, Control};
pub use fit::{Fit, FitError, Statistic};
pub use layout::{Block, Layout, Parameter, Place};
pub use model::{
    Estimator, Family, Likelihood, Model, PriorSettings, Request, Simulator, Truth, read_states,
};
pub use states::StateProbabilities;
