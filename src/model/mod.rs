//! What a family declares, and what follows from its declarations alone.
//!
//! A family's [`Specification`] has three parts: its [`Parameters`], an [`Emission`] that gives the
//! density of the data in each state, and a [`Process`] that gives the law of the next observation.
//! [`HiddenModel`] derives the filter, the smoother, the Viterbi path and the score from the first
//! two. The harness sees every model through the narrower [`Model`].
//!
//! Parameter values cross all these traits as flat slices, in the order of the [`Layout`].

mod affordable;
mod autoregression;
mod block;
mod chain;
mod chain_prior;
mod context;
mod coordinates;
pub mod covariances;
mod declaration;
pub mod density;
mod emission;
pub mod error_keys;
mod error_places;
mod estimator;
mod fit;
mod hidden;
mod inverted_wishart;
pub mod ladder;
mod law;
mod layout;
mod likelihood;
pub mod matrices;
mod meaning;
mod names;
pub mod order;
mod parameters;
mod prior;
mod process;
mod product_prior;
mod restrictions;
mod scalar_priors;
mod sequences;
mod shift;
pub mod simulation;
mod simulator;
mod specification;
mod states;
mod support;
pub mod text;
mod traits;
mod truth;
mod walk;

pub use autoregression::Autoregression;
pub use block::Block;
pub use chain::{Chain, ChainScratch, Transitions};
pub use context::{Context, Control, Earlier, Timing};
pub use coordinates::{Coordinates, Cube, Slopes};
pub use declaration::{Declaration, Entry, PriorKey};
pub use density::Density;
pub use emission::{Emission, LogDensities, Span, Weights};
pub use error_places::{ErrorPlaces, LawMoment};
pub use estimator::{Estimator, Footprint};
pub use fit::{
    Fit, FitError, LikelihoodKind, Output, OwnEstimands, OwnForecasts, Statistic, evenly_spaced,
    spaced_positions,
};
pub use hidden::HiddenModel;
pub use inverted_wishart::{InvertedWishart, NO_PRIOR};
#[cfg(test)]
pub use law::tests as test_laws;
pub use law::{Distribution, Law, Moments};
pub use layout::{Layout, Parameter, Place, SwitchingParameter};
pub use likelihood::{Components, Likelihood, QUADRATURE_ERROR, Scored};
pub use meaning::Meaning;
pub use names::{ParameterName, SeriesNames};
pub use parameters::Parameters;
pub use prior::{Prior, PriorRecipe, PriorSettings, PriorShare};
pub use process::Process;
pub use product_prior::ProductPrior;
pub use restrictions::Restrictions;
pub use scalar_priors::{CENTRED_KEY, DeclaredPrior, ScalarPriors};
pub use shift::{Centring, Input, Shift};
pub use simulator::{Conditions, Simulated, Simulator, Truth};
pub use specification::{ContinuousTime, Presample, Specification};
pub use states::StateProbabilities;
pub use support::Support;
pub use text::ModelText;
pub use traits::{Family, Model, Request, read_chain, read_states};
pub use truth::TrueValues;
pub use walk::StateWalk;
