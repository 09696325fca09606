//! The traits and types through which every family is known.

pub mod chain;
mod context;
pub mod errors;
pub mod fit;
pub mod laws;
pub mod layout;
pub mod order;
pub mod parametric;
pub mod predictor;
pub mod priors;
pub mod space;
pub mod states;
pub mod tables;
mod traits;

pub use context::{Context, Control};
pub use fit::{Fit, FitError, Statistic};
pub use layout::{Block, Layout, Parameter, Place};
pub use states::StateProbabilities;
pub use traits::{
    Estimator, Family, Likelihood, Model, PriorSettings, Request, Simulator, Truth, read_states,
};
