//! Markov chains: transition and rate matrices, and the filter, smoother and path sampler.

mod backward;
mod edge_smoother;
pub mod edges;
pub mod embedding;
mod filter;
mod forward;
mod hidden_chain;
mod links;
mod log_space;
mod matrices;
pub mod occupation;
pub mod operator;
#[cfg(any(test, feature = "bench"))]
pub mod oracle;
pub mod path;
pub mod regular;
mod relative;
pub mod restarts;
pub mod score;
pub mod stationary;
#[cfg(test)]
mod tests;
pub mod timeline;
mod transfer;
pub mod trellis;
mod workspace;

pub use hidden_chain::HiddenChain;
pub use matrices::{RateMatrix, TransitionMatrix};
pub use relative::{LOWEST_LOG_RATIO, exponentiate};
pub use stationary::Initial;
pub use workspace::Filter;
