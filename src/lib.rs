//! Monte Carlo studies and fits of Markov-switching time-series models.
//!
//! An experiment is a TOML document. Running it fills a folder with Parquet tables and returns
//! a [`Report`]:
//!
//! ```
//! let experiment = r#"
//!     replications = 20
//!     model = { family = "diffusion", states = 2 }
//!
//!     [simulate]
//!     observations = 500
//!     truth = { drift = [0.1, -0.2], volatility = [1, 3], rate = [[-0.05, 0.05], [0.1, -0.1]] }
//!
//!     [methods.dem]
//!     [methods.dmcmc]
//!     chains = 2
//! "#;
//! let folder = tempfile::tempdir()?;
//! let report = switchlab::Lab::new().run(experiment, &folder)?;
//! println!("{report}");
//! assert!(folder.path().join("performance.parquet").exists());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`fit`] fits one model to an array in memory. [`declare`] adds a family, and [`extend`] an estimator.

// What the benchmarks reach is no part of the API.
#![cfg_attr(feature = "bench", allow(missing_docs))]

// From the top layer down: a module uses only those listed after it.
/// What the Python package is built on. It is no part of the API, and may change in any release.
#[doc(hidden)]
pub mod embed;

mod lab;

mod single_fit;

mod cli;

mod report;

mod runner;

mod summary;

mod store;

mod experiment;

mod fitting;

mod families;

mod analysis;

mod estimate;

mod model;

mod data;

mod settings;

mod diagnostics;

mod markov;

mod numerics;

mod machine;

mod error;

#[cfg(test)]
mod testing;

/// The traits and types with which to add an estimator or a model to a [`Lab`].
///
/// The programs in the repository's `examples/` folder do both. All that is documented here
/// keeps working in later releases; items hidden from these pages are the crate's own.
pub mod extend {
    pub use ndarray;

    pub use crate::data::{Dataset, Design};
    pub use crate::estimate::chains::{Chains, Sampler};
    pub use crate::markov::{HiddenChain, Initial};
    pub use crate::model::{
        Block, Context, Estimator, Family, Fit, FitError, Layout, Likelihood, Model, Parameter,
        PriorSettings, Request, Simulator, StateProbabilities, Truth, read_states,
    };
    pub use crate::numerics::random::Stream;
    pub use crate::settings::{Section, Setting};
}

/// The traits and types with which a family declares a model, and the core derives the rest.
///
/// A [`Specification`](declare::Specification) gives [`Parameters`](declare::Parameters), an
/// [`Emission`](declare::Emission) and a [`Process`](declare::Process), and
/// [`derive_model`](declare::derive_model) makes a whole model of them. The repository's
/// `examples/poisson.rs` does so. The built-in families are written on the same traits.
pub mod declare {
    pub use crate::estimate::derive_model;
    pub use crate::extend::*;
    pub use crate::model::{
        Declaration, Density, Distribution, Emission, Entry, Law, LogDensities, Meaning, Moments,
        Parameters, Place, Presample, Prior, PriorKey, PriorRecipe, Process, Span, Specification,
        Support, Transitions, Weights,
    };
}

/// The tables of a [`Fitted`].
pub mod tables {
    pub use crate::analysis::forecast::{ForecastRow, SimulatedRow};
    pub use crate::analysis::paths::{Moment, Paths};
    pub use crate::analysis::responses::ResponseRow;
    pub use crate::diagnostics::Estimate;
    pub use crate::fitting::{EstimateRow, StateRows};
    pub use crate::model::{LikelihoodKind, Statistic};
}

/// What the benchmarks measure. It is no part of the API, and may change in any release.
#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod internals;

pub use error::{Error, Result};
pub use fitting::{Fitted, Status};
pub use lab::Lab;
pub use report::Report;
pub use single_fit::{Cancellation, FitOptions, fit};
