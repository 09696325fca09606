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

// From the top layer down: a module uses only those listed after it.
mod lab;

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

/// What the benchmarks measure. It is no part of the API, and may change in any release.
#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod internals {
    pub use crate::markov::{Filter, TransitionMatrix, oracle};
}

pub use error::{Error, Result};
pub use lab::Lab;
pub use report::Report;
